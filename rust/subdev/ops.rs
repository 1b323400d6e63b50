// SPDX-License-Identifier: GPL-2.0

//! The operations through which other drivers, most of them written in C, call a Rust sub-device.
//!
//! The state lock is the lock of each C state, so most calls that take a state arrive with it held.
//!
//! May use: `bindings`, `sys`, `control`, `hardware`, `device`, `node`.
//!
//! C header: `include/media/v4l2-subdev.h`

mod bus;
mod streams;
mod try_state;

use crate::device::{Client, Subdev, TryState};
use crate::node::ioctl::{format, interval, selection};
use crate::sys::prelude::*;

pub(crate) static OPS: Operations<b::v4l2_subdev_ops> = Operations(c_struct!(v4l2_subdev_ops {
    video: VIDEO_OPS.as_ptr(),
    pad: PAD_OPS.as_ptr(),
}));

static VIDEO_OPS: Operations<b::v4l2_subdev_video_ops> =
    Operations(c_struct!(v4l2_subdev_video_ops {
        s_stream: Some(streams::s_stream),
    }));

/// Makes an operation of the handler of an ioctl.
macro_rules! operation {
    ($handler:path, $argument:ident) => {{
        /// # Safety
        ///
        /// Called through `v4l2_subdev_call`, for one of our sub-devices.
        unsafe extern "C" fn operation(
            raw: *mut b::v4l2_subdev,
            state: *mut b::v4l2_subdev_state,
            call: *mut b::$argument,
        ) -> c_int {
            // SAFETY: The calling driver keeps the sub-device registered, and lends the argument
            // and a state that it has locked or has for itself. The core has checked that the
            // argument is not null, and that the pad exists.
            status(unsafe {
                let (which, pad) = ((*call).which, (*call).pad);
                serve(raw, state, which, pad, &mut |client| {
                    $handler(client, &mut *call)
                })
            })
        }
        Some(operation)
    }};
}

static PAD_OPS: Operations<b::v4l2_subdev_pad_ops> = Operations(c_struct!(v4l2_subdev_pad_ops {
    get_fmt: operation!(format::get, v4l2_subdev_format),
    set_fmt: operation!(format::set, v4l2_subdev_format),
    enum_mbus_code: operation!(format::enumerate_codes, v4l2_subdev_mbus_code_enum),
    enum_frame_size: operation!(format::enumerate_sizes, v4l2_subdev_frame_size_enum),
    get_selection: operation!(selection::get, v4l2_subdev_selection),
    set_selection: operation!(selection::set, v4l2_subdev_selection),
    get_frame_interval: operation!(interval::get, v4l2_subdev_frame_interval),
    set_frame_interval: operation!(interval::set, v4l2_subdev_frame_interval),
    enum_frame_interval: operation!(interval::enumerate, v4l2_subdev_frame_interval_enum),
    get_frame_desc: Some(bus::get_frame_desc),
    get_mbus_config: Some(bus::get_mbus_config),
    enable_streams: Some(streams::enable),
    disable_streams: Some(streams::disable),
}));

/// C drivers know an operation that a sub-device lacks by `ENOIOCTLCMD`.
fn status(result: Result) -> c_int {
    ffi::status(result.map_err(|error| if error == ENOTTY { ENOIOCTLCMD } else { error }))
}

/// Runs the handler of an ioctl for another driver.
///
/// # Safety
///
/// `raw` is one of our sub-devices, and has the pad `pad`. `state` is null, or is a state of that
/// sub-device which this thread has locked or has for itself.
#[inline(never)]
unsafe fn serve(
    raw: *mut b::v4l2_subdev,
    state: *mut b::v4l2_subdev_state,
    which: u32,
    pad: u32,
    handler: &mut dyn FnMut(&Client<true>) -> Result,
) -> Result {
    // SAFETY: `raw` is one of our sub-devices, whose ACTIVE state never moves, and `state` is null
    // or valid. Some drivers leave a TRY state of their own unlocked.
    let (subdev, is_own, is_locked) = unsafe {
        let has_our_lock = !state.is_null() && (*state).lock == (*raw).state_lock;
        (
            Subdev::from_raw(raw),
            !state.is_null() && state != (*raw).active_state,
            has_our_lock && b::subdev_rs_mutex_is_mine((*raw).state_lock),
        )
    };
    let try_state = match which {
        b::V4L2_SUBDEV_FORMAT_TRY if is_own => TryState::Defaults,
        b::V4L2_SUBDEV_FORMAT_TRY => TryState::Active,
        _ => TryState::None,
    };
    let _guard = (!is_locked).then(|| subdev.active.lock());
    // SAFETY: This thread holds the state lock, through the C driver or through the guard, and
    // neither of those borrows the data behind the lock.
    let client = unsafe { Client::under_lock(subdev.into(), try_state) }?;
    match try_state {
        // SAFETY: `state` is a TRY state of the calling driver, and has the pad.
        TryState::Defaults => unsafe { try_state::with(&client, state, pad, handler) },
        TryState::Active | TryState::None => handler(&client),
    }
}
