// SPDX-License-Identifier: GPL-2.0

//! The ioctls whose argument has another layout in a 32-bit program.
//!
//! The core's conversions are not exported. On i386, and on no other 32-bit architecture, 64-bit
//! integers are aligned to four bytes.

use super::control::{ControlCall, HasControls};
use super::ext_control::{self, ExtIoctl};
use super::{event, signal, status, table, Call, Client, Status};
use crate::sys::{file::OpenFile, prelude::*, user::plain};
use kernel::ioctl;

#[derive(Clone, Copy)]
#[repr(C)]
struct ExtControls32 {
    which: u32,
    count: u32,
    error_idx: u32,
    request_fd: i32,
    reserved: u32,
    controls: u32,
}

#[derive(Clone, Copy)]
#[repr(C)]
struct Edid32 {
    pad: u32,
    start_block: u32,
    blocks: u32,
    reserved: [u32; 5],
    edid: u32,
}

#[derive(Clone, Copy)]
#[repr(C)]
#[cfg_attr(CONFIG_X86_64, repr(packed(4)))]
struct Standard32 {
    index: u32,
    id: u64,
    name: [u8; 24],
    frameperiod: b::v4l2_fract,
    framelines: u32,
    reserved: [u32; 4],
}

/// An event whose timestamp consists of two `Time`.
#[derive(Clone, Copy)]
#[repr(C)]
#[cfg_attr(CONFIG_X86_64, repr(packed(4)))]
struct Event32<Time: Copy> {
    kind: u32,
    payload: b::v4l2_event__bindgen_ty_1,
    pending: u32,
    sequence: u32,
    timestamp: [Time; 2],
    id: u32,
    reserved: [u32; 8],
}

plain! { ExtControls32, Edid32, Standard32, Event32<i32>, Event32<i64> }

/// The number that the ioctl `native` has when its argument is a `T`.
const fn resized<T>(native: u32) -> u32 {
    let size = (size_of::<T>() ^ ioctl::_IOC_SIZE(native)) as u32;
    native ^ (size << kernel::uapi::_IOC_SIZESHIFT)
}

const G_EXT_CTRLS: u32 = resized::<ExtControls32>(b::C_VIDIOC_G_EXT_CTRLS);
pub(super) const S_EXT_CTRLS: u32 = resized::<ExtControls32>(b::C_VIDIOC_S_EXT_CTRLS);
const TRY_EXT_CTRLS: u32 = resized::<ExtControls32>(b::C_VIDIOC_TRY_EXT_CTRLS);
const G_EDID: u32 = resized::<Edid32>(b::C_VIDIOC_SUBDEV_G_EDID);
const S_EDID: u32 = resized::<Edid32>(b::C_VIDIOC_SUBDEV_S_EDID);
const ENUMSTD: u32 = resized::<Standard32>(b::C_VIDIOC_SUBDEV_ENUMSTD);
const DQEVENT: u32 = resized::<Event32<i64>>(b::C_VIDIOC_DQEVENT);
const DQEVENT_TIME32: u32 = resized::<Event32<i32>>(b::C_VIDIOC_DQEVENT);

/// Whether the running system call is that of a 32-bit program.
pub(super) fn is_caller() -> bool {
    // SAFETY: The function has no requirements.
    unsafe { b::subdev_rs_in_compat_syscall() }
}

pub(super) fn dispatch(call: Call<'_>, number: u32, argument: usize) -> Status {
    let controls = call.controls().ok();
    if let Some(result) = controls.and_then(|call| control_values(&call, number, argument)) {
        return result;
    }
    table! {
        call, number, argument; {
            G_EDID => edid(signal::get_edid) [Always],
            S_EDID => edid(signal::set_edid) [Always],
            ENUMSTD => enumerate_standards,
        }
        else status(Err(ENOTTY))
    }
}

pub(super) fn control_values(
    call: &ControlCall<'_>,
    number: u32,
    argument: usize,
) -> Option<Status> {
    if !is_caller() {
        return None;
    }
    Some(table! {
        *call, number, argument; {
            G_EXT_CTRLS => controls(ExtIoctl::Get) [Always],
            S_EXT_CTRLS => controls(ExtIoctl::Set) [Always],
            TRY_EXT_CTRLS => controls(ExtIoctl::Try) [Always],
        }
        else return None
    })
}

pub(super) fn dequeue_event(file: OpenFile<'_>, number: u32, argument: usize) -> Option<Status> {
    if !is_caller() {
        return None;
    }
    Some(table! {
        file, number, argument; {
            DQEVENT => dequeue(|time| time) [Assured],
            // The clock is monotonic, so its seconds fit for 68 years after boot.
            DQEVENT_TIME32 => dequeue(|time| time as i32) [Assured],
        }
        else return None
    })
}

fn controls(call: &ControlCall<'_>, request: &mut ExtControls32, ioctl: ExtIoctl) -> Result {
    let mut native = c_struct!(v4l2_ext_controls {
        count: request.count,
        error_idx: request.error_idx,
        request_fd: request.request_fd,
        reserved: [request.reserved],
        controls: request.controls as usize as *mut b::v4l2_ext_control,
    });
    native.__bindgen_anon_1.which = request.which;
    let result = ext_control::serve(*call, &mut native, ioctl, true);
    // SAFETY: The union has one member.
    request.which = unsafe { native.__bindgen_anon_1.which };
    request.error_idx = native.error_idx;
    [request.reserved] = native.reserved;
    result
}

type EdidHandler = fn(&Client, &mut b::v4l2_edid) -> Result;

fn edid(client: &Client, request: &mut Edid32, handler: EdidHandler) -> Result {
    let mut native = b::v4l2_edid {
        pad: request.pad,
        start_block: request.start_block,
        blocks: request.blocks,
        reserved: request.reserved,
        edid: request.edid as usize as *mut u8,
    };
    let result = handler(client, &mut native);
    request.blocks = native.blocks;
    request.reserved = native.reserved;
    result
}

fn enumerate_standards(call: &Call<'_>, request: &mut Standard32) -> Result {
    let index = request.index;
    let mut native = c_struct!(v4l2_standard { index });
    signal::enumerate_standards(call, &mut native)?;
    request.id = native.id;
    request.name = native.name;
    request.frameperiod = native.frameperiod;
    request.framelines = native.framelines;
    request.reserved = native.reserved;
    Ok(())
}

fn dequeue<Time: Copy>(
    file: &OpenFile<'_>,
    answer: &mut Event32<Time>,
    time: fn(i64) -> Time,
) -> Result {
    let mut native = c_struct!(v4l2_event {});
    event::dequeue(file, &mut native)?;
    answer.kind = native.type_;
    answer.payload = native.u;
    answer.pending = native.pending;
    answer.sequence = native.sequence;
    answer.timestamp = [native.timestamp.tv_sec, native.timestamp.tv_nsec].map(time);
    answer.id = native.id;
    Ok(())
}
