// SPDX-License-Identifier: GPL-2.0

//! What a receiver learns of the bus that leaves a pad, and of the streams on that bus.

use super::status;
use crate::control::Moment;
use crate::device::{Subdev, MAX_PACKETS};
use crate::hardware::Bus;
use crate::sys::prelude::*;

fn bus(subdev: &Subdev, pad: u32) -> Result<Bus> {
    // rp1-cfe and others ask for pad 0, whichever pad they are linked to.
    let pad = subdev.source_pad_for(pad).map_or(pad, u32::from);
    let mut active = subdev.active.lock();
    let (driver, state) = active.driver(Moment::Current)?;
    driver.bus_in(pad, &state)?.ok_or(ENOIOCTLCMD)
}

/// # Safety
///
/// Called through `v4l2_subdev_call`, for one of our sub-devices.
pub(super) unsafe extern "C" fn get_mbus_config(
    raw: *mut b::v4l2_subdev,
    pad: c_uint,
    config: *mut b::v4l2_mbus_config,
) -> c_int {
    // SAFETY: The calling driver keeps the sub-device, and lends the answer, which the core zeroes.
    let (subdev, config) = unsafe { (Subdev::from_raw(raw), &mut *config) };
    status(bus(&subdev, pad).map(|bus| *config = bus.to_raw()))
}

fn describe(subdev: &Subdev, pad: u32, answer: &mut b::v4l2_mbus_frame_desc) -> Result {
    let mut active = subdev.active.lock();
    let (driver, state) = active.driver(Moment::Current)?;
    let Some(Bus::Csi2(_)) = driver.bus_in(pad, &state)? else {
        return Err(ENOIOCTLCMD);
    };
    if state.streams(pad).nth(MAX_PACKETS).is_some() {
        return Err(ENOSPC);
    }
    answer.type_ = b::V4L2_MBUS_FRAME_DESC_TYPE_CSI2;
    for ((count, entry), stream) in (1..).zip(&mut answer.entry).zip(state.streams(pad)) {
        let packets = driver.packets(&stream)?;
        entry.stream = stream.pad_stream().stream.get();
        entry.pixelcode = stream.format().code.raw();
        entry.bus.csi2 = b::v4l2_mbus_frame_desc_entry_csi2 {
            vc: packets.channel,
            dt: packets.data_type,
        };
        answer.num_entries = count;
    }
    Ok(())
}

/// # Safety
///
/// Called through `v4l2_subdev_call`, for one of our sub-devices.
pub(super) unsafe extern "C" fn get_frame_desc(
    raw: *mut b::v4l2_subdev,
    pad: c_uint,
    answer: *mut b::v4l2_mbus_frame_desc,
) -> c_int {
    // SAFETY: The calling driver keeps the sub-device, and lends the answer, which the core zeroes.
    let (subdev, answer) = unsafe { (Subdev::from_raw(raw), &mut *answer) };
    status(describe(&subdev, pad, answer))
}
