// SPDX-License-Identifier: GPL-2.0

//! Starting and stopping. The caller may hold the graph mutex, so these operations never take it.

use crate::device::Subdev;
use crate::sys::prelude::*;
use subdev_model::PadStream;

fn among(pad: u32, streams: u64) -> impl Fn(PadStream) -> bool {
    move |at| u32::from(at.pad.get()) == pad && streams >> at.stream.get() & 1 != 0
}

/// # Safety
///
/// Called by the core for one of our sub-devices, with its ACTIVE state locked.
pub(super) unsafe extern "C" fn enable(
    raw: *mut b::v4l2_subdev,
    _: *mut b::v4l2_subdev_state,
    pad: u32,
    streams: u64,
) -> c_int {
    // SAFETY: The sub-device is ours and registered. The core holds its state lock, and borrows
    // none of the data behind that lock.
    unsafe {
        let subdev = Subdev::from_raw(raw);
        let enabled = subdev.enable(&mut ffi::held(&subdev.active), &among(pad, streams));
        // The caller may stop through `s_stream`, which the core passes on only after a start.
        ffi::status(enabled.inspect(|()| (*raw).s_stream_enabled = true))
    }
}

/// # Safety
///
/// Called by the core for one of our sub-devices, with its ACTIVE state locked.
pub(super) unsafe extern "C" fn disable(
    raw: *mut b::v4l2_subdev,
    _: *mut b::v4l2_subdev_state,
    pad: u32,
    streams: u64,
) -> c_int {
    // SAFETY: The sub-device is ours and registered. The core holds its state lock, and borrows
    // none of the data behind that lock.
    unsafe {
        let subdev = Subdev::from_raw(raw);
        let mut active = ffi::held(&subdev.active);
        active.disable(&among(pad, streams));
        (*raw).s_stream_enabled &= active.is_enabled();
    }
    0
}

/// Starts or stops every source stream, as `s_stream` names none. The core's helper for this needs
/// a media device. An old receiver has none, and some receivers free theirs before they stop.
///
/// # Safety
///
/// Called through `v4l2_subdev_call`, for one of our sub-devices.
pub(super) unsafe extern "C" fn s_stream(raw: *mut b::v4l2_subdev, enable: c_int) -> c_int {
    // SAFETY: The sub-device is ours, and the calling driver keeps it registered.
    let subdev = unsafe { Subdev::from_raw(raw) };
    let active = &mut *subdev.active.lock();
    if enable != 0 {
        return ffi::status(subdev.enable(active, &|_| true));
    }
    active.disable(&|_| true);
    0
}
