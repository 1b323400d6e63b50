// SPDX-License-Identifier: GPL-2.0

//! What videobuf2 calls. It holds the queue lock for each of these.

use super::{pool, Capture};
use core::ptr::NonNull;
use kernel::sync::ArcBorrow;
use subdev_core::sys::{prelude::*, video::NodeOwner};
use subdev_model::Field;

pub(super) static OPS: Operations<b::vb2_ops> = Operations(c_struct!(vb2_ops {
    queue_setup: Some(queue_setup),
    buf_prepare: Some(buf_prepare),
    buf_queue: Some(buf_queue),
    start_streaming: Some(start_streaming),
    stop_streaming: Some(stop_streaming),
}));

impl Capture {
    /// Stops streaming, frees the buffers, and leaves the queue to whoever asks next. Buffers that
    /// are mapped or exported keep their memory.
    ///
    /// # Safety
    ///
    /// The queue lock is held, and its data is not borrowed, as the callbacks below borrow it.
    pub(super) unsafe fn release_queue(&self) {
        // SAFETY: The queue is initialised and locked.
        unsafe {
            b::vb2_queue_release(self.queue.get());
            (*self.queue.get()).owner = core::ptr::null_mut();
        }
    }
}

/// # Safety
///
/// `queue` is that of a capture which lives for `'a`.
pub(super) unsafe fn owner<'a>(queue: *mut b::vb2_queue) -> ArcBorrow<'a, Capture> {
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
    // SAFETY: The queue is a capture's, and the others point to variables of the caller, who has
    // room for that many sizes.
    let (capture, count, planes, sizes) = unsafe {
        let sizes = sizes.cast::<[c_uint; b::VB2_MAX_PLANES as usize]>();
        (owner(queue), &mut *count, &mut *planes, &mut *sizes)
    };
    // SAFETY: The queue lock is held, and no caller of videobuf2 borrows its data.
    if unsafe { ffi::held(&capture.streaming) }.closing {
        // A `read` that was on its way would allocate for a device that has lost its driver.
        return ENODEV.to_errno();
    }
    capture.follow_link();
    let layout = capture.layout();
    let needed = || pool::memory_planes(&layout).map(|plane| plane.bytes);
    let wanted = needed().count();
    if *planes == 0 {
        *planes = wanted as c_uint;
        sizes.iter_mut().zip(needed()).for_each(|(to, it)| *to = it);
    }
    // `VIDIOC_CREATE_BUFS` brings its own sizes.
    if *planes as usize != wanted || sizes.iter().zip(needed()).any(|(size, it)| *size < it) {
        return EINVAL.to_errno();
    }
    // SAFETY: The queue is valid and locked.
    if !unsafe { (*queue).fileio }.is_null() {
        *count = capture.formats.read_buffers();
    }
    0
}

/// # Safety
///
/// Called by videobuf2.
unsafe extern "C" fn buf_prepare(buffer: *mut b::vb2_buffer) -> c_int {
    // SAFETY: The buffer is valid, and its queue is a capture's. Each buffer of a V4L2 queue starts
    // a `vb2_v4l2_buffer`.
    unsafe {
        let capture = owner((*buffer).vb2_queue);
        let layout = capture.layout();
        // What `vmalloc` has allocated itself has a kernel address, and hardware needs none.
        let may_lack_address = (*buffer).memory != b::VB2_MEMORY_MMAP && !capture.uses_dma();
        for (needed, index) in pool::memory_planes(&layout).zip(0..) {
            if may_lack_address && b::vb2_plane_vaddr(buffer, index).is_null() {
                return EFAULT.to_errno();
            }
            match (*buffer).planes.get_mut(index as usize) {
                Some(plane) if plane.length >= needed.bytes => plane.bytesused = needed.bytes,
                _ => return EINVAL.to_errno(),
            }
        }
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
    // SAFETY: The buffer is valid, and its queue is a capture's.
    let capture = unsafe { owner((*buffer).vb2_queue) };
    // SAFETY: The buffer has been prepared, and is handed over by this call.
    unsafe { capture.pool.add(NonNull::new_unchecked(buffer)) };
    if capture.uses_dma() {
        // SAFETY: The queue lock is held, and no caller of videobuf2 borrows its data.
        unsafe { ffi::held(&capture.streaming) }.buffer_queued();
    }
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
    ffi::status(result.inspect_err(|_| capture.pool.give_back(b::VB2_BUF_STATE_QUEUED)))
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
    capture.pool.give_back(b::VB2_BUF_STATE_ERROR);
}
