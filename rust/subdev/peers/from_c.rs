// SPDX-License-Identifier: GPL-2.0

//! The operations through which a C driver calls a Rust sub-device.
//!
//! The sub-device has no C `active_state`, so the core treats it as one without streams: it lets
//! only stream 0 through, and turns `v4l2_subdev_enable_streams` into `s_stream`.
//!
//! C header: `include/media/v4l2-subdev.h`

use crate::bindings as b;
use crate::device::{Claim, Client, Subdev, Which};
use crate::hardware::{Csi2, Packets, Parallel};
use crate::node::ioctl::{format, interval, selection};
use crate::sys::ffi::{self, c_struct, errno, Operations};
use kernel::{
    prelude::*,
    sync::{Arc, ArcBorrow},
};
use subdev_model::Endpoint;

pub(crate) static OPS: Operations<b::v4l2_subdev_ops> = Operations(c_struct!(v4l2_subdev_ops {
    video: VIDEO_OPS.as_ptr(),
    pad: PAD_OPS.as_ptr(),
}));

static VIDEO_OPS: Operations<b::v4l2_subdev_video_ops> =
    Operations(c_struct!(v4l2_subdev_video_ops {
        s_stream: Some(s_stream),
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
            // SAFETY: The caller keeps the sub-device, and lends the argument and its TRY state.
            // The core has checked the argument for null, and the pad.
            let (subdev, call, trial) = unsafe {
                let trial = trial_config(state, (*call).which, (*call).pad);
                (Subdev::from_raw(raw), &mut *call, trial)
            };
            relay(subdev, call.pad, trial, $handler, call)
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
    get_frame_desc: Some(get_frame_desc),
    get_mbus_config: Some(get_mbus_config),
}));

/// C drivers know an operation that a sub-device lacks by `ENOIOCTLCMD`.
fn status(result: Result) -> c_int {
    ffi::status(result.map_err(|error| if error == ENOTTY { ENOIOCTLCMD } else { error }))
}

/// What the caller of a TRY operation keeps for a pad.
///
/// # Safety
///
/// For a TRY operation, `state` is null, or is the caller's for `'a` and has that pad if it has any.
unsafe fn trial_config<'a>(
    state: *mut b::v4l2_subdev_state,
    which: u32,
    pad: u32,
) -> Option<&'a mut b::v4l2_subdev_pad_config> {
    if which != b::V4L2_SUBDEV_FORMAT_TRY || state.is_null() {
        return None;
    }
    // SAFETY: The caller says so.
    unsafe {
        let pads = (*state).pads;
        (!pads.is_null()).then(|| &mut *pads.add(pad as usize))
    }
}

/// Runs the handler of an ioctl for a C driver.
fn relay<T>(
    subdev: ArcBorrow<'_, Subdev>,
    pad: u32,
    trial: Option<&mut b::v4l2_subdev_pad_config>,
    handler: fn(&Client, &mut T) -> Result,
    call: &mut T,
) -> c_int {
    status(serve(subdev, pad, trial, &mut |client| {
        handler(client, call)
    }))
}

/// The part of [`relay`] that is the same for each type of argument.
///
/// The TRY state of a C driver is a C structure. It is loaded into a table for the time of the
/// call. The window, the format and the interval are all that an origin has to remember.
#[inline(never)]
fn serve(
    subdev: ArcBorrow<'_, Subdev>,
    pad: u32,
    trial: Option<&mut b::v4l2_subdev_pad_config>,
    handler: &mut dyn FnMut(&Client) -> Result,
) -> Result {
    let client = match trial {
        Some(_) => Client::new(subdev.into(), false)?,
        None => Client::without_trial(subdev.into()),
    };
    client.set_capabilities(b::V4L2_SUBDEV_CLIENT_CAP_INTERVAL_USES_WHICH.into());
    let Some(config) = trial else {
        return handler(&client);
    };

    let which = b::V4L2_SUBDEV_FORMAT_TRY;
    let mut picture = c_struct!(v4l2_subdev_format {
        which,
        pad,
        format: config.format
    });
    let mut rate = c_struct!(v4l2_subdev_frame_interval {
        which,
        pad,
        interval: config.interval
    });
    let mut window = c_struct!(v4l2_subdev_selection {
        which,
        pad,
        target: b::V4L2_SEL_TGT_CROP,
        r: config.crop
    });
    // A new state is zero, which stands for the defaults.
    if config.crop.width != 0 {
        // Only a pad that has a window takes one.
        let _ = selection::set(&client, &mut window);
    }
    if config.format.code != 0 {
        format::set(&client, &mut picture)?;
    }
    if config.crop.width != 0 {
        // One that only pans has gone back with the format.
        window.flags = b::V4L2_SEL_FLAG_KEEP_CONFIG;
        window.r = config.crop;
        let _ = selection::set(&client, &mut window);
    }
    if config.interval.denominator != 0 {
        // Only a pad that has intervals takes one.
        let _ = interval::set(&client, &mut rate);
    }
    handler(&client)?;
    format::get(&client, &mut picture)?;
    config.format = picture.format;
    if selection::get(&client, &mut window).is_ok() {
        config.crop = window.r;
    }
    if interval::get(&client, &mut rate).is_ok() {
        config.interval = rate.interval;
    }
    Ok(())
}

fn bus(subdev: &Subdev, pad: u32) -> Result<b::v4l2_mbus_config> {
    let active = subdev.active.lock();
    let driver = active.driver.as_ref().ok_or(ENODEV)?;
    let parallel = || driver.parallel_bus(pad).map(Parallel::to_raw);
    let bus = driver.bus(pad).map(Csi2::to_raw).or_else(parallel);
    bus.ok_or(ENOTTY)
}

/// # Safety
///
/// Called through `v4l2_subdev_call`, for one of our sub-devices.
unsafe extern "C" fn get_mbus_config(
    raw: *mut b::v4l2_subdev,
    pad: c_uint,
    config: *mut b::v4l2_mbus_config,
) -> c_int {
    // SAFETY: The caller keeps the sub-device, and lends the answer, which the core has zeroed.
    let (subdev, config) = unsafe { (Subdev::from_raw(raw), &mut *config) };
    // The link frequency stays zero, which sends `v4l2_get_link_freq` to the control.
    status(bus(&subdev, pad).map(|bus| *config = bus))
}

fn describe(subdev: Arc<Subdev>, pad: u32, answer: &mut b::v4l2_mbus_frame_desc) -> Result {
    Csi2::from_raw(&bus(&subdev, pad)?).ok_or(ENOTTY)?;
    let at = Endpoint::new(pad, 0).ok_or(EINVAL)?;
    let format = Client::without_trial(subdev).view(Which::Active, |view| {
        let slot = view.wiring().slot(at);
        slot.and_then(|slot| view.format(slot)).map_err(errno)
    })?;
    let packets = Packets::of(format.code);
    let [entry, ..] = &mut answer.entry;
    entry.pixelcode = format.code.raw();
    entry.bus.csi2 = b::v4l2_mbus_frame_desc_entry_csi2 {
        vc: packets.channel,
        dt: packets.data_type,
    };
    answer.type_ = b::V4L2_MBUS_FRAME_DESC_TYPE_CSI2;
    answer.num_entries = 1;
    Ok(())
}

/// # Safety
///
/// Called through `v4l2_subdev_call`, for one of our sub-devices.
unsafe extern "C" fn get_frame_desc(
    raw: *mut b::v4l2_subdev,
    pad: c_uint,
    answer: *mut b::v4l2_mbus_frame_desc,
) -> c_int {
    // SAFETY: The caller keeps the sub-device, and lends the answer, which the core has zeroed.
    let (subdev, answer) = unsafe { (Subdev::from_raw(raw), &mut *answer) };
    status(describe(subdev.into(), pad, answer))
}

/// Starts every source stream, as `s_stream` names none. A failure leaves none running.
fn start(subdev: ArcBorrow<'_, Subdev>) -> Result {
    let wiring = {
        let active = subdev.active.lock();
        if active.membership.is_none() {
            return Err(ENODEV);
        }
        active.table.wiring.clone()
    };
    let mut claims = KVec::new();
    for slot in wiring.slots() {
        if !wiring.pad(slot).map_err(errno)?.is_sink() {
            let at = wiring.endpoint(slot).map_err(errno)?;
            claims.push(Claim::new(subdev.into(), at)?, GFP_KERNEL)?;
        }
    }
    claims.iter_mut().try_for_each(Claim::start)?;

    // A claim takes the state lock as it goes, so this guard goes first.
    let mut active = subdev.active.lock();
    if active.membership.is_none() {
        return Err(ENODEV);
    }
    core::mem::swap(&mut active.peer_claims, &mut claims);
    Ok(())
}

/// Stops what a C driver has started.
pub(crate) fn stop(subdev: &Subdev) {
    let claims = core::mem::take(&mut subdev.active.lock().peer_claims);
    drop(claims);
}

/// The caller may hold the graph mutex, so this never takes it.
///
/// # Safety
///
/// Called through `v4l2_subdev_call`, for one of our sub-devices.
unsafe extern "C" fn s_stream(raw: *mut b::v4l2_subdev, enable: c_int) -> c_int {
    // SAFETY: The caller keeps the sub-device.
    let subdev = unsafe { Subdev::from_raw(raw) };
    if enable != 0 {
        return ffi::status(start(subdev));
    }
    stop(&subdev);
    0
}
