// SPDX-License-Identifier: GPL-2.0

//! Frame intervals.

use super::supported;
use crate::device::Client;
use crate::sys::{convert::raw_interval, prelude::*};
use subdev_model::{Fraction, MbusCode, Size};

/// `which` was a reserved field once, so it counts only if the client has the capability for it.
fn prepare<const HELD: bool>(client: &Client<HELD>, call: &mut b::v4l2_subdev_frame_interval) {
    if !client.knows_interval_which() {
        call.which = b::V4L2_SUBDEV_FORMAT_ACTIVE;
    }
    call.reserved = [0; 7];
}

pub(crate) fn get<const HELD: bool>(
    client: &Client<HELD>,
    call: &mut b::v4l2_subdev_frame_interval,
) -> Result {
    prepare(client, call);
    supported(client.subdev.declaration.has_intervals())?;
    let at = client.address(call.which, call.pad, &mut call.stream)?;
    call.interval = raw_interval(client.interval(at)?);
    Ok(())
}

pub(crate) fn set<const HELD: bool>(
    client: &Client<HELD>,
    call: &mut b::v4l2_subdev_frame_interval,
) -> Result {
    prepare(client, call);
    supported(client.subdev.declaration.has_intervals())?;
    client.may_set(call.which)?;
    let at = client.address(call.which, call.pad, &mut call.stream)?;
    let request = Fraction::new(call.interval.numerator, call.interval.denominator);
    call.interval = raw_interval(client.set_interval(at, request)?);
    Ok(())
}

pub(crate) fn enumerate<const HELD: bool>(
    client: &Client<HELD>,
    call: &mut b::v4l2_subdev_frame_interval_enum,
) -> Result {
    supported(client.subdev.declaration.has_intervals())?;
    let at = client.address(call.which, call.pad, &mut call.stream)?;
    let code = MbusCode::from_raw(call.code).ok_or(EINVAL)?;
    let (size, index) = (Size::new(call.width, call.height), call.index as usize);
    let interval = client.interval_at(at, code, size, index)?;
    call.interval = raw_interval(interval);
    call.reserved = [0; 7];
    Ok(())
}
