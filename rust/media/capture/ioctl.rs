// SPDX-License-Identifier: GPL-2.0

//! The file operations and the ioctl table of a capture node.
//!
//! C header: `include/media/v4l2-ioctl.h`

mod format;
mod lists;
mod parameters;

use super::{mapping, Capture};
use subdev_core::event;
use subdev_core::node::ioctl::{self, ControlCall, Status};
use subdev_core::sys::{file::OpenFile, prelude::*, video::NodeOwner};

pub(super) static FILE_OPS: Operations<b::v4l2_file_operations> =
    Operations(c_struct!(v4l2_file_operations {
        open: Some(b::v4l2_fh_open),
        release: Some(b::vb2_fop_release),
        poll: Some(poll),
        mmap: Some(mapping::mmap),
        read: Some(read),
        unlocked_ioctl: Some(unlocked_ioctl),
    }));

/// Makes an ioctl operation of a method of [`Capture`].
macro_rules! operation {
    ($method:ident($type:ident)) => {{
        /// # Safety
        ///
        /// Called by `video_ioctl2`, which holds the queue lock.
        unsafe extern "C" fn call(
            file: *mut b::file,
            _: *mut c_void,
            argument: *mut b::$type,
        ) -> c_int {
            // SAFETY: The file is an open one of a capture. The argument is the core's own copy.
            let (capture, argument) = unsafe { (Capture::from_file(file), &mut *argument) };
            ffi::status(capture.$method(argument))
        }
        Some(call)
    }};
}

/// The core offers the video or the metadata operations, by the capabilities of the node.
const COMMON_OPS: b::v4l2_ioctl_ops = c_struct!(v4l2_ioctl_ops {
    vidioc_querycap: operation!(query_capabilities(v4l2_capability)),
    vidioc_enum_framesizes: operation!(enumerate_sizes(v4l2_frmsizeenum)),
    vidioc_enum_fmt_vid_cap: operation!(enumerate_formats(v4l2_fmtdesc)),
    vidioc_g_fmt_vid_cap: operation!(get_format(v4l2_format)),
    vidioc_try_fmt_vid_cap: operation!(try_format(v4l2_format)),
    vidioc_s_fmt_vid_cap: operation!(set_format(v4l2_format)),
    vidioc_g_fmt_vid_cap_mplane: operation!(get_format(v4l2_format)),
    vidioc_try_fmt_vid_cap_mplane: operation!(try_format(v4l2_format)),
    vidioc_s_fmt_vid_cap_mplane: operation!(set_format(v4l2_format)),
    vidioc_enum_fmt_meta_cap: operation!(enumerate_formats(v4l2_fmtdesc)),
    vidioc_g_fmt_meta_cap: operation!(get_format(v4l2_format)),
    vidioc_try_fmt_meta_cap: operation!(try_format(v4l2_format)),
    vidioc_s_fmt_meta_cap: operation!(set_format(v4l2_format)),
    vidioc_reqbufs: Some(b::vb2_ioctl_reqbufs),
    vidioc_create_bufs: Some(b::vb2_ioctl_create_bufs),
    vidioc_remove_bufs: Some(b::vb2_ioctl_remove_bufs),
    vidioc_prepare_buf: Some(b::vb2_ioctl_prepare_buf),
    vidioc_querybuf: Some(b::vb2_ioctl_querybuf),
    vidioc_qbuf: Some(b::vb2_ioctl_qbuf),
    vidioc_dqbuf: Some(b::vb2_ioctl_dqbuf),
    vidioc_expbuf: Some(b::vb2_ioctl_expbuf),
    vidioc_streamon: Some(b::vb2_ioctl_streamon),
    vidioc_streamoff: Some(b::vb2_ioctl_streamoff),
    vidioc_subscribe_event: Some(subscribe),
    vidioc_unsubscribe_event: Some(unsubscribe),
});

pub(super) static IOCTL_OPS: Operations<b::v4l2_ioctl_ops> = Operations(COMMON_OPS);

/// The operations of a video-node-centric capture. The core serves the input of any other.
pub(super) static VIDEO_CENTRIC_OPS: Operations<b::v4l2_ioctl_ops> =
    Operations(b::v4l2_ioctl_ops {
        vidioc_enum_frameintervals: operation!(enumerate_intervals(v4l2_frmivalenum)),
        vidioc_g_parm: operation!(get_parameters(v4l2_streamparm)),
        vidioc_s_parm: operation!(set_parameters(v4l2_streamparm)),
        vidioc_enum_input: operation!(enumerate_inputs(v4l2_input)),
        vidioc_g_input: Some(get_input),
        vidioc_s_input: Some(set_input),
        ..COMMON_OPS
    });

impl Capture {
    fn query_capabilities(&self, answer: &mut b::v4l2_capability) -> Result {
        self.graph.describe(answer);
        Ok(())
    }

    /// Serves the ioctls that it has in common with a sub-device's node. They take no queue lock.
    fn serve(&self, file: OpenFile<'_>, number: u32, argument: usize) -> Option<Status> {
        ioctl::dequeue_event(file, number, argument).or_else(|| {
            let merged = self.merged.as_ref()?;
            let call = ControlCall {
                file,
                handler: merged.handler.as_ref()?,
                subdevs: &merged.subdevs,
            };
            ioctl::controls(call, number, argument)
        })
    }

    /// A call that the node's removal has interrupted fails with `ENODEV`, whatever videobuf2 says.
    fn outcome(&self, status: isize) -> isize {
        if status < 0 && !self.video().is_registered() {
            return ENODEV.to_errno() as isize;
        }
        status
    }
}

/// # Safety
///
/// Called by `video_ioctl2`.
unsafe extern "C" fn get_input(_: *mut b::file, _: *mut c_void, index: *mut c_uint) -> c_int {
    // SAFETY: The argument is the core's own copy.
    unsafe { *index = 0 };
    0
}

extern "C" fn set_input(_: *mut b::file, _: *mut c_void, index: c_uint) -> c_int {
    ffi::status((index == 0).then_some(()).ok_or(EINVAL))
}

/// # Safety
///
/// Called by `video_ioctl2`.
unsafe extern "C" fn subscribe(
    handle: *mut b::v4l2_fh,
    request: *const b::v4l2_event_subscription,
) -> c_int {
    // SAFETY: The handle is an open one of a capture, and the request is the core's own copy.
    ffi::status(unsafe {
        let capture = Capture::from_video((*handle).vdev);
        let events = capture.merged.as_ref().map_or(&[][..], |it| &it.events);
        event::subscribe(handle, &*request, events.iter(), 1)
    })
}

/// # Safety
///
/// Called by `video_ioctl2`.
unsafe extern "C" fn unsubscribe(
    handle: *mut b::v4l2_fh,
    request: *const b::v4l2_event_subscription,
) -> c_int {
    // SAFETY: The handle is an open one, and the request is the core's own copy.
    ffi::status(unsafe { event::unsubscribe(handle, &*request) })
}

/// # Safety
///
/// Called by the core for an open file of a capture.
unsafe extern "C" fn unlocked_ioctl(
    file: *mut b::file,
    number: c_uint,
    argument: c_ulong,
) -> c_long {
    // SAFETY: The file is open, and `v4l2_fh_open` made its private data. The node has the ioctl
    // operations that `video_ioctl2` needs.
    unsafe {
        let capture = Capture::from_file(file);
        let served = capture.serve(OpenFile::new(file), number, argument);
        served.unwrap_or_else(|| capture.outcome(b::video_ioctl2(file, number, argument)))
    }
}

/// # Safety
///
/// Called by the core for an open file of a capture.
unsafe extern "C" fn read(
    file: *mut b::file,
    to: *mut c_char,
    count: usize,
    position: *mut b::loff_t,
) -> isize {
    // SAFETY: The file is an open one of a capture.
    let capture = unsafe { Capture::from_file(file) };
    // SAFETY: The arguments are those of a file operation, and the node has a queue.
    let status = unsafe { b::vb2_fop_read(file, to, count, position) };
    if status == EIO.to_errno() as isize {
        // videobuf2 keeps its error until `STREAMOFF`, which it refuses to a reader.
        let (_locked, queue) = (capture.streaming.lock(), capture.queue.get());
        // SAFETY: The file is open. The queue is initialised and locked, and nothing borrows the
        // data of that lock.
        unsafe {
            let is_ours = (*queue).owner == OpenFile::new(file).handle().cast();
            if is_ours && b::subdev_rs_vb2_has_failed_reader(queue) {
                capture.release_queue();
            }
        }
    }
    capture.outcome(status)
}

/// # Safety
///
/// Called by the core for an open file of a capture.
unsafe extern "C" fn poll(file: *mut b::file, table: *mut b::poll_table_struct) -> b::__poll_t {
    // SAFETY: The arguments are those of a file operation, and the node has a queue.
    let (capture, ready) = unsafe { (Capture::from_file(file), b::vb2_fop_poll(file, table)) };
    // The core has checked for removal before the wait began, so this makes up for a wake-up
    // between the two.
    if !capture.video().is_registered() {
        return b::C_EPOLLERR | b::C_EPOLLHUP | b::C_EPOLLPRI;
    }
    ready
}
