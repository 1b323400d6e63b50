// SPDX-License-Identifier: GPL-2.0

//! What videobuf2 calls. It holds the queue lock for each of these.

use super::Capture;
use crate::bindings as b;
use crate::sys::ffi::{self, c_struct, Operations};
use crate::sys::video::NodeOwner;
use core::ptr::NonNull;
use kernel::{prelude::*, sync::ArcBorrow};
use subdev_model::Field;

pub(super) static OPS: Operations<b::vb2_ops> = Operations(c_struct!(vb2_ops {
    queue_setup: Some(queue_setup),
    buf_prepare: Some(buf_prepare),
    buf_queue: Some(buf_queue),
    start_streaming: Some(start_streaming),
    stop_streaming: Some(stop_streaming),
}));

/// # Safety
///
/// `queue` is that of a capture which lives for `'a`.
unsafe fn owner<'a>(queue: *mut b::vb2_queue) -> ArcBorrow<'a, Capture> {
    // SAFETY: The private data of the queue is the node of its capture.
    unsafe { Capture::from_video((*queue).drv_priv.cast()) }
}

/// # Safety
///
/// Called by videobuf2.
unsafe extern "C" fn queue_setup(
    queue: *mut b::vb2_queue,
    count: *mut c_uint,
    planes: *mut c_uint,
    sizes: *mut c_uint,
    _devices: *mut *mut b::device,
) -> c_int {
    // SAFETY: The queue is a capture's, and the others point to variables of the caller.
    let (capture, count, planes, size) =
        unsafe { (owner(queue), &mut *count, &mut *planes, &mut *sizes) };
    capture.follow_link();
    let needed = capture.layout().bytes();
    match *planes {
        0 => (*planes, *size) = (1, needed),
        // `VIDIOC_CREATE_BUFS` brings its own size.
        1 if *size >= needed => {}
        _ => return EINVAL.to_errno(),
    }
    let affordable = ffi::affordable(*size as usize);
    *count = (*count).min(affordable.try_into().unwrap_or(c_uint::MAX));
    if *count == 0 {
        return ENOMEM.to_errno();
    }
    0
}

/// # Safety
///
/// Called by videobuf2.
unsafe extern "C" fn buf_prepare(buffer: *mut b::vb2_buffer) -> c_int {
    // SAFETY: The buffer is valid and has one plane, and its queue is a capture's. Each buffer of a
    // V4L2 queue starts a `vb2_v4l2_buffer`.
    unsafe {
        let layout = owner((*buffer).vb2_queue).layout();
        if b::vb2_plane_vaddr(buffer, 0).is_null() {
            return EFAULT.to_errno();
        }
        let [plane, ..] = &mut (*buffer).planes;
        if plane.length < layout.bytes() {
            return EINVAL.to_errno();
        }
        plane.bytesused = layout.bytes();
        (*buffer.cast::<b::vb2_v4l2_buffer>()).field = match layout.field {
            Field::Alternate => Field::Top.raw(),
            field => field.raw(),
        };
    }
    0
}

/// # Safety
///
/// Called by videobuf2.
unsafe extern "C" fn buf_queue(buffer: *mut b::vb2_buffer) {
    // SAFETY: The buffer is valid, has been prepared, and is handed over by this call.
    unsafe {
        owner((*buffer).vb2_queue)
            .buffers
            .add(NonNull::new_unchecked(buffer))
    };
}

/// # Safety
///
/// Called by videobuf2.
unsafe extern "C" fn start_streaming(queue: *mut b::vb2_queue, _count: c_uint) -> c_int {
    // SAFETY: The queue is a capture's.
    let capture = unsafe { owner(queue) };
    // SAFETY: The queue lock is held, and no caller of videobuf2 borrows its data.
    let mut streaming = unsafe { ffi::held(&capture.streaming) };
    let result = streaming.stream_on(&capture.into());
    ffi::status(result.inspect_err(|_| capture.buffers.give_back(b::VB2_BUF_STATE_QUEUED)))
}

/// # Safety
///
/// Called by videobuf2.
unsafe extern "C" fn stop_streaming(queue: *mut b::vb2_queue) {
    // SAFETY: The queue is a capture's.
    let capture = unsafe { owner(queue) };
    // SAFETY: The queue lock is held, and no caller of videobuf2 borrows its data.
    let mut streaming = unsafe { ffi::held(&capture.streaming) };
    streaming.stream_off(&capture);
    capture.buffers.give_back(b::VB2_BUF_STATE_ERROR);
}
