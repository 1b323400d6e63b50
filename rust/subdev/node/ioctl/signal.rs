// SPDX-License-Identifier: GPL-2.0

//! Analogue standards, digital video timings and EDID.

use crate::control::Moment;
use crate::device::Client;
use crate::signal::{Digital, Standard, VideoInput, EDID_BLOCK, MAX_EDID_BLOCKS};
use crate::sys::{prelude::*, user};
use core::mem;

fn standards(client: &Client) -> Result<&'static [Standard]> {
    let input = client.subdev.video_input.as_ref();
    input.and_then(VideoInput::standards).ok_or(ENOTTY)
}

fn digital(client: &Client) -> Result<&Digital> {
    let input = client.subdev.video_input.as_ref();
    input.and_then(VideoInput::as_digital).ok_or(ENOTTY)
}

fn check_pad(client: &Client, pad: u32) -> Result {
    let pads = client.subdev.declaration.pads();
    pads.get(pad as usize).map(drop).ok_or(EINVAL)
}

pub(super) fn get_standard(client: &Client, id: &mut u64) -> Result {
    let selected = client.subdev.active.lock().settings.input.standard;
    *id = selected.ok_or(ENOTTY)?.id();
    Ok(())
}

pub(super) fn set_standard(client: &Client, id: &mut u64) -> Result {
    let standards = standards(client)?;
    client.may_set(b::V4L2_SUBDEV_FORMAT_ACTIVE)?;
    // A request may name several standards. The first that the hardware has is taken.
    let found = standards.iter().find_map(|standard| standard.among(*id));
    let mut standard = Some(found.ok_or(EINVAL)?);
    client.set_input(true, |input| mem::swap(&mut input.standard, &mut standard))
}

pub(super) fn enumerate_standards(client: &Client, call: &mut b::v4l2_standard) -> Result {
    let standard = standards(client)?.get(call.index as usize).ok_or(EINVAL)?;
    standard.describe(call);
    Ok(())
}

pub(super) fn query_standard(client: &Client, id: &mut u64) -> Result {
    standards(client)?;
    let mut active = client.subdev.active.lock();
    let detected = active.driver(Moment::Current)?.0.detect_standard()?;
    *id = detected.map_or(0, Standard::id);
    Ok(())
}

pub(super) fn get_timings(client: &Client, timings: &mut b::v4l2_dv_timings) -> Result {
    let selected = client.subdev.active.lock().settings.input.timings;
    *timings = selected.ok_or(ENOTTY)?.raw();
    Ok(())
}

pub(super) fn set_timings(client: &Client, request: &mut b::v4l2_dv_timings) -> Result {
    let digital = digital(client)?;
    client.may_set(b::V4L2_SUBDEV_FORMAT_ACTIVE)?;
    let found = digital.find(request).ok_or(EINVAL)?;
    let mut timings = Some(found);
    client.set_input(true, |input| mem::swap(&mut input.timings, &mut timings))?;
    *request = found.raw();
    Ok(())
}

pub(super) fn enumerate_timings(client: &Client, call: &mut b::v4l2_enum_dv_timings) -> Result {
    let digital = digital(client)?;
    check_pad(client, call.pad)?;
    call.timings = digital.nth(call.index).ok_or(EINVAL)?.raw();
    call.reserved = [0; 2];
    Ok(())
}

pub(super) fn query_timings(client: &Client, timings: &mut b::v4l2_dv_timings) -> Result {
    let digital = digital(client)?;
    let mut active = client.subdev.active.lock();
    let detected = active.driver(Moment::Current)?.0.detect_timings()?;
    *timings = detected.ok_or(ENOLINK)?.raw();
    digital.find(timings).map(drop).ok_or(ERANGE)
}

pub(super) fn timings_capabilities(client: &Client, call: &mut b::v4l2_dv_timings_cap) -> Result {
    let digital = digital(client)?;
    check_pad(client, call.pad)?;
    *call = b::v4l2_dv_timings_cap {
        pad: call.pad,
        ..digital.capabilities()
    };
    Ok(())
}

fn edid_bytes(blocks: u32) -> usize {
    (blocks as usize).saturating_mul(EDID_BLOCK)
}

/// Checks what both EDID ioctls have in common. Returns how many blocks the hardware holds.
fn edid_capacity(client: &Client, call: &mut b::v4l2_edid) -> Result<u32> {
    let capacity = digital(client)?.edid_blocks;
    super::supported(capacity > 0)?;
    check_pad(client, call.pad)?;
    if call.blocks > MAX_EDID_BLOCKS {
        return Err(EINVAL);
    }
    if call.blocks > 0 && call.edid.is_null() {
        return Err(EFAULT);
    }
    call.reserved = [0; 5];
    Ok(capacity)
}

pub(super) fn get_edid(client: &Client, call: &mut b::v4l2_edid) -> Result {
    edid_capacity(client, call)?;
    // User memory may be slow to fault in, so it is not written under the state lock.
    let mut edid = KVVec::new();
    edid.extend_from_slice(&client.subdev.active.lock().settings.input.edid, GFP_KERNEL)?;

    let stored = u32::try_from(edid.len() / EDID_BLOCK)?;
    if (call.start_block, call.blocks) == (0, 0) {
        call.blocks = stored;
        return Ok(());
    }
    if stored == 0 {
        return Err(ENODATA);
    }
    if call.start_block >= stored {
        return Err(EINVAL);
    }
    let blocks = call.blocks.min(stored.saturating_sub(call.start_block));
    let rest = edid.get(edid_bytes(call.start_block)..);
    let part = rest.and_then(|rest| rest.get(..edid_bytes(blocks)));
    user::write_array(call.edid as usize, part.ok_or(EINVAL)?)?;
    call.blocks = blocks;
    Ok(())
}

pub(super) fn set_edid(client: &Client, call: &mut b::v4l2_edid) -> Result {
    let capacity = edid_capacity(client, call)?;
    if call.start_block != 0 {
        return Err(EINVAL);
    }
    if call.blocks > capacity {
        call.blocks = capacity;
        return Err(E2BIG);
    }
    let mut edid = user::read_array(call.edid as usize, edid_bytes(call.blocks))?;
    client.set_input(false, |input| mem::swap(&mut input.edid, &mut edid))
}
