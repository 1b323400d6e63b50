// SPDX-License-Identifier: GPL-2.0

//! The ioctls of a sub-device's node.

#[cfg(CONFIG_COMPAT)]
mod compat;
mod control;
mod debug;
mod event;
mod ext_control;
pub(crate) mod format;
pub(crate) mod interval;
#[cfg(CONFIG_VIDEO_ADV_DEBUG)]
mod register;
mod routing;
pub(crate) mod selection;
mod signal;

pub use crate::control::handler::Handler;
pub use control::ControlCall;

use super::Call;
use crate::device::Client;
use crate::sys::{file::OpenFile, prelude::*};
use ext_control::ExtIoctl;

/// Matches an ioctl number against a table of `NUMBER => handler`, and copies the argument.
///
/// A handler gets the call, the copy, and what follows its name in parentheses. A name in brackets
/// is an [`Answer`](crate::sys::user::Answer).
macro_rules! table {
    (
        $call:expr, $number:expr, $argument:expr;
        {$(
            $(#[$attribute:meta])*
            $name:path => $($handler:ident)::+ $(($extra:expr))? $([$answer:ident])?,
        )*}
        else $otherwise:expr
    ) => {
        match $number {
            $($(#[$attribute])* $name => {
                $crate::node::ioctl::outlined($call, $argument, |call, at| {
                    let answer = $crate::node::ioctl::table!(@answer $($answer)?);
                    $crate::sys::user::with_argument::<{ $name }, _>(at, answer, |argument| {
                        $($handler)::+(&call, argument $(, $extra)?)
                    })
                })
            })*
            _ => $otherwise,
        }
    };
    (@answer) => { $crate::sys::user::Answer::OnSuccess };
    (@answer $answer:ident) => { $crate::sys::user::Answer::$answer };
}
use table;

/// What the system call returns. The dispatcher passes it on untouched, and so needs no frame.
pub type Status = c_long;

fn status(result: Result) -> Status {
    ffi::status(result) as Status
}

/// Gives each ioctl a function of its own, so that none pays for the stack frame of another. The
/// handler captures nothing, so all that it needs arrives in registers.
#[inline(never)]
fn outlined<C>(call: C, argument: usize, handler: impl FnOnce(C, usize) -> Result) -> Status {
    status(handler(call, argument))
}

#[inline]
pub(super) fn dispatch(call: Call<'_>, number: u32, argument: usize) -> Status {
    table! {
        call, number, argument; {
            b::C_VIDIOC_SUBDEV_QUERYCAP => query_capabilities,
            b::C_VIDIOC_SUBDEV_G_CLIENT_CAP => get_client_capabilities,
            b::C_VIDIOC_SUBDEV_S_CLIENT_CAP => set_client_capabilities,

            b::C_VIDIOC_SUBDEV_G_FMT => format::get,
            b::C_VIDIOC_SUBDEV_S_FMT => format::set,
            b::C_VIDIOC_SUBDEV_ENUM_MBUS_CODE => format::enumerate_codes,
            b::C_VIDIOC_SUBDEV_ENUM_FRAME_SIZE => format::enumerate_sizes,

            b::C_VIDIOC_SUBDEV_G_SELECTION => selection::get,
            b::C_VIDIOC_SUBDEV_S_SELECTION => selection::set,
            b::C_VIDIOC_SUBDEV_G_CROP => selection::get_crop,
            b::C_VIDIOC_SUBDEV_S_CROP => selection::set_crop,

            b::C_VIDIOC_SUBDEV_G_FRAME_INTERVAL => interval::get,
            b::C_VIDIOC_SUBDEV_S_FRAME_INTERVAL => interval::set,
            b::C_VIDIOC_SUBDEV_ENUM_FRAME_INTERVAL => interval::enumerate,

            b::C_VIDIOC_SUBDEV_G_ROUTING => routing::get,
            b::C_VIDIOC_SUBDEV_S_ROUTING => routing::set,

            b::C_VIDIOC_SUBDEV_G_STD => signal::get_standard,
            b::C_VIDIOC_SUBDEV_S_STD => signal::set_standard,
            b::C_VIDIOC_SUBDEV_ENUMSTD => signal::enumerate_standards,
            b::C_VIDIOC_SUBDEV_QUERYSTD => signal::query_standard,
            b::C_VIDIOC_SUBDEV_G_DV_TIMINGS => signal::get_timings,
            b::C_VIDIOC_SUBDEV_S_DV_TIMINGS => signal::set_timings,
            b::C_VIDIOC_SUBDEV_ENUM_DV_TIMINGS => signal::enumerate_timings,
            b::C_VIDIOC_SUBDEV_QUERY_DV_TIMINGS => signal::query_timings [Always],
            b::C_VIDIOC_SUBDEV_DV_TIMINGS_CAP => signal::timings_capabilities,
            b::C_VIDIOC_SUBDEV_G_EDID => signal::get_edid [Always],
            b::C_VIDIOC_SUBDEV_S_EDID => signal::set_edid [Always],

            b::C_VIDIOC_QUERYCTRL => control::query,
            b::C_VIDIOC_QUERY_EXT_CTRL => control::query_extended,
            b::C_VIDIOC_QUERYMENU => control::query_menu,
            b::C_VIDIOC_G_CTRL => control::get,
            b::C_VIDIOC_S_CTRL => control::set,
            b::C_VIDIOC_G_EXT_CTRLS => ext_control::native(ExtIoctl::Get) [Always],
            b::C_VIDIOC_S_EXT_CTRLS => ext_control::native(ExtIoctl::Set) [Always],
            b::C_VIDIOC_TRY_EXT_CTRLS => ext_control::native(ExtIoctl::Try) [Always],

            b::C_VIDIOC_SUBSCRIBE_EVENT => event::subscribe,
            b::C_VIDIOC_UNSUBSCRIBE_EVENT => event::unsubscribe,

            b::C_VIDIOC_LOG_STATUS => debug::log_status,
            #[cfg(CONFIG_VIDEO_ADV_DEBUG)]
            b::C_VIDIOC_DBG_G_REGISTER => register::get,
            #[cfg(CONFIG_VIDEO_ADV_DEBUG)]
            b::C_VIDIOC_DBG_S_REGISTER => register::set,
            #[cfg(CONFIG_VIDEO_ADV_DEBUG)]
            b::C_VIDIOC_DBG_G_CHIP_INFO => register::chip_info,
        }
        else dispatch_rest(call, number, argument)
    }
}

/// Whether an ioctl applies to every pad, so that only a sub-device without pads lacks it.
pub(super) fn needs_pad(number: u32) -> bool {
    matches!(
        number,
        b::C_VIDIOC_SUBDEV_G_FMT
            | b::C_VIDIOC_SUBDEV_S_FMT
            | b::C_VIDIOC_SUBDEV_ENUM_MBUS_CODE
            | b::C_VIDIOC_SUBDEV_ENUM_FRAME_SIZE
    )
}

/// The ioctls that are shared with video nodes, or whose number depends on the caller's word size.
#[inline(never)]
fn dispatch_rest(call: Call<'_>, number: u32, argument: usize) -> Status {
    let events = call.has_events().then_some(call.file);
    if let Some(result) = events.and_then(|file| dequeue_event(file, number, argument)) {
        return result;
    }
    #[cfg(CONFIG_COMPAT)]
    if compat::is_caller() {
        return compat::dispatch(call, number, argument);
    }
    status(Err(ENOTTY))
}

/// Serves `number` for a video node, if it queries, gets, sets or tries controls.
pub fn controls(call: ControlCall<'_>, number: u32, argument: usize) -> Option<Status> {
    let sets = [b::C_VIDIOC_S_CTRL, b::C_VIDIOC_S_EXT_CTRLS].contains(&number);
    #[cfg(CONFIG_COMPAT)]
    let sets = sets || (number == compat::S_EXT_CTRLS && compat::is_caller());
    if sets && !call.file.has_priority() {
        return Some(status(Err(EBUSY)));
    }
    #[cfg(CONFIG_COMPAT)]
    if let Some(result) = compat::control_values(&call, number, argument) {
        return Some(result);
    }
    Some(table! {
        call, number, argument; {
            b::C_VIDIOC_QUERYCTRL => control::query,
            b::C_VIDIOC_QUERY_EXT_CTRL => control::query_extended,
            b::C_VIDIOC_G_CTRL => control::get,
            b::C_VIDIOC_S_CTRL => control::set,
            b::C_VIDIOC_G_EXT_CTRLS => ext_control::native(ExtIoctl::Get) [Always],
            b::C_VIDIOC_S_EXT_CTRLS => ext_control::native(ExtIoctl::Set) [Always],
            b::C_VIDIOC_TRY_EXT_CTRLS => ext_control::native(ExtIoctl::Try) [Always],
        }
        else return None
    })
}

/// Serves `number` if it is a form of `VIDIOC_DQEVENT`.
pub fn dequeue_event(file: OpenFile<'_>, number: u32, argument: usize) -> Option<Status> {
    #[cfg(CONFIG_COMPAT)]
    if let Some(result) = compat::dequeue_event(file, number, argument) {
        return Some(result);
    }
    Some(table! {
        file, number, argument; {
            b::C_VIDIOC_DQEVENT => event::dequeue [Assured],
        }
        else return None
    })
}

fn query_capabilities(client: &Client, answer: &mut b::v4l2_subdev_capability) -> Result {
    answer.version = b::C_LINUX_VERSION_CODE;
    if client.read_only {
        answer.capabilities |= b::V4L2_SUBDEV_CAP_RO_SUBDEV;
    }
    if client.subdev.declaration.has_routing() {
        answer.capabilities |= b::V4L2_SUBDEV_CAP_STREAMS;
    }
    Ok(())
}

fn get_client_capabilities(
    client: &Client,
    answer: &mut b::v4l2_subdev_client_capability,
) -> Result {
    answer.capabilities = client.capabilities().into();
    Ok(())
}

fn set_client_capabilities(client: &Client, call: &mut b::v4l2_subdev_client_capability) -> Result {
    call.capabilities = client.set_capabilities(call.capabilities).into();
    Ok(())
}

/// `ENOTTY` unless the sub-device has what an ioctl is about.
fn supported(condition: bool) -> Result {
    condition.then_some(()).ok_or(ENOTTY)
}
