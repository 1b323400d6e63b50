// SPDX-License-Identifier: GPL-2.0

//! The file operations and the format ioctls of a capture node.
//!
//! C header: `include/media/v4l2-ioctl.h`

use super::Capture;
use crate::node::ioctl::{self, ControlCall, Status};
use crate::sys::ffi::{self, c_struct, Operations};
use crate::sys::file::OpenFile;
use crate::sys::video::NodeOwner;
use crate::{bindings as b, event};
use kernel::{prelude::*, sync::atomic::Relaxed};
use subdev_model::{Colorimetry, Field, FrameLayout, LayoutRequest, MbusCode, PixelFormat, Size};

pub(super) static FILE_OPS: Operations<b::v4l2_file_operations> =
    Operations(c_struct!(v4l2_file_operations {
        open: Some(b::v4l2_fh_open),
        release: Some(b::vb2_fop_release),
        poll: Some(poll),
        mmap: Some(b::vb2_fop_mmap),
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
pub(super) static IOCTL_OPS: Operations<b::v4l2_ioctl_ops> =
    Operations(c_struct!(v4l2_ioctl_ops {
        vidioc_querycap: operation!(query_capabilities(v4l2_capability)),
        vidioc_enum_framesizes: operation!(enumerate_sizes(v4l2_frmsizeenum)),
        vidioc_enum_fmt_vid_cap: operation!(enumerate_formats(v4l2_fmtdesc)),
        vidioc_g_fmt_vid_cap: operation!(get_format(v4l2_format)),
        vidioc_try_fmt_vid_cap: operation!(try_format(v4l2_format)),
        vidioc_s_fmt_vid_cap: operation!(set_format(v4l2_format)),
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
    }));

impl Capture {
    fn query_capabilities(&self, answer: &mut b::v4l2_capability) -> Result {
        ffi::set_name(&mut answer.driver, self.graph.driver_name().to_bytes());
        ffi::set_name(&mut answer.card, self.graph.model().to_bytes());
        Ok(())
    }

    /// The pixel format of `code`, if the node offers it under the code filter of `ENUM_FMT`.
    fn offered(code: &MbusCode, filter: u32) -> Option<PixelFormat> {
        let format = code
            .pixel_format()
            .filter(|format| format.bits_per_pixel() > 0);
        format.filter(|_| filter == 0 || filter == code.raw())
    }

    fn enumerate_formats(&self, call: &mut b::v4l2_fmtdesc) -> Result {
        let offered = |code| Self::offered(code, call.mbus_code);
        let (mut codes, mut wanted) = (self.formats.codes, call.index);
        while let [code, later @ ..] = codes {
            // Several codes may have one pixel format, which is listed for the last of them.
            match offered(code) {
                Some(format) if later.iter().any(|code| offered(code) == Some(format)) => {}
                Some(format) if wanted == 0 => {
                    call.pixelformat = format.fourcc();
                    return Ok(());
                }
                Some(_) => wanted -= 1,
                None => {}
            }
            codes = later;
        }
        Err(EINVAL)
    }

    fn enumerate_sizes(&self, call: &mut b::v4l2_frmsizeenum) -> Result {
        let mut formats = self
            .formats
            .codes
            .iter()
            .filter_map(|code| Self::offered(code, 0));
        let known = formats.any(|format| format.fourcc() == call.pixel_format);
        let entry = self.formats.sizes.entry(call.index as usize);
        let (min, max) = entry.filter(|_| known).ok_or(EINVAL)?;
        if min == max {
            let Size { width, height } = min;
            call.type_ = b::V4L2_FRMSIZE_TYPE_DISCRETE;
            call.__bindgen_anon_1.discrete = b::v4l2_frmsize_discrete { width, height };
        } else {
            let step = self.formats.sizes.steps();
            call.type_ = b::V4L2_FRMSIZE_TYPE_STEPWISE;
            call.__bindgen_anon_1.stepwise = b::v4l2_frmsize_stepwise {
                min_width: min.width,
                max_width: max.width,
                step_width: step.width,
                min_height: min.height,
                max_height: max.height,
                step_height: step.height,
            };
        }
        Ok(())
    }

    fn request(&self, call: &b::v4l2_format) -> LayoutRequest {
        // SAFETY: Any bits are valid for these members of the unions.
        let (meta, pix, encoding) = unsafe {
            let pix = call.fmt.pix;
            (call.fmt.meta, pix, pix.__bindgen_anon_1.ycbcr_enc)
        };
        if self.formats.is_metadata() {
            return LayoutRequest {
                fourcc: meta.dataformat,
                size: Size::new(meta.width, meta.height),
                stride: meta.bytesperline,
                ..Default::default()
            };
        }
        LayoutRequest {
            fourcc: pix.pixelformat,
            size: Size::new(pix.width, pix.height),
            stride: pix.bytesperline,
            field: Field::from_raw(pix.field),
            colorimetry: Colorimetry::from_raw(
                pix.colorspace,
                encoding,
                pix.quantization,
                pix.xfer_func,
            ),
        }
    }

    fn answer(&self, call: &mut b::v4l2_format, layout: &FrameLayout) {
        let Size { width, height } = layout.size;
        if self.formats.is_metadata() {
            call.fmt.meta = b::v4l2_meta_format {
                dataformat: layout.pixel_format.fourcc(),
                buffersize: layout.bytes(),
                width,
                height,
                bytesperline: layout.stride,
            };
            return;
        }
        call.fmt.pix = b::v4l2_pix_format {
            width,
            height,
            pixelformat: layout.pixel_format.fourcc(),
            field: layout.field.raw(),
            bytesperline: layout.stride,
            sizeimage: layout.bytes(),
            colorspace: layout.colorimetry.colorspace.into(),
            priv_: b::V4L2_PIX_FMT_PRIV_MAGIC,
            flags: 0,
            __bindgen_anon_1: b::v4l2_pix_format__bindgen_ty_1 {
                ycbcr_enc: layout.colorimetry.encoding.into(),
            },
            quantization: layout.colorimetry.quantization.into(),
            xfer_func: layout.colorimetry.transfer.into(),
        };
    }

    /// The closest layout. What `request` leaves open is as the link delivers it.
    fn negotiate(&self, mut request: LayoutRequest) -> Result<FrameLayout> {
        let offered = self.terminal.offered(&self.graph);
        let formats = self.formats.under(offered.map(|format| format.field));
        let layout = formats.negotiate(&request)?;
        match offered.filter(|format| format.code.pixel_format() == Some(layout.pixel_format)) {
            Some(format) => request.complete(&format),
            None => return Ok(layout),
        }
        formats.negotiate(&request)
    }

    /// Only for callers that hold the queue lock.
    fn has_buffers(&self) -> bool {
        // SAFETY: The queue is initialised. The call only reads a flag.
        unsafe { b::subdev_rs_vb2_is_busy(self.queue.get()) }
    }

    /// Gives a layout that nobody has set the field order and the colorimetry of the link.
    pub(super) fn follow_link(&self) {
        if self.chosen.load(Relaxed) || self.has_buffers() {
            return;
        }
        if let Ok(layout) = self.negotiate(self.formats.default_request()) {
            self.terminal.set_layout(layout);
        }
    }

    fn get_format(&self, call: &mut b::v4l2_format) -> Result {
        self.follow_link();
        self.answer(call, &self.layout());
        Ok(())
    }

    fn try_format(&self, call: &mut b::v4l2_format) -> Result {
        self.answer(call, &self.negotiate(self.request(call))?);
        Ok(())
    }

    fn set_format(&self, call: &mut b::v4l2_format) -> Result {
        if self.has_buffers() {
            return Err(EBUSY);
        }
        let layout = self.negotiate(self.request(call))?;
        self.terminal.set_layout(layout);
        self.chosen.store(true, Relaxed);
        self.answer(call, &layout);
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
            ioctl::control_values(call, number, argument)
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
unsafe extern "C" fn subscribe(
    handle: *mut b::v4l2_fh,
    request: *const b::v4l2_event_subscription,
) -> c_int {
    // SAFETY: The handle is an open one of a capture, and the request is the core's own copy.
    ffi::status(unsafe {
        let capture = Capture::from_video((*handle).vdev);
        let merged = capture.merged.as_ref().into_iter();
        event::subscribe(
            handle,
            &*request,
            merged.flat_map(|merged| &merged.events),
            1,
        )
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
    // SAFETY: The arguments are those of a file operation, and the node has a queue.
    unsafe { Capture::from_file(file).outcome(b::vb2_fop_read(file, to, count, position)) }
}

/// # Safety
///
/// Called by the core for an open file of a capture.
unsafe extern "C" fn poll(file: *mut b::file, table: *mut b::poll_table_struct) -> b::__poll_t {
    // SAFETY: The arguments are those of a file operation, and the node has a queue.
    let (capture, ready) = unsafe { (Capture::from_file(file), b::vb2_fop_poll(file, table)) };
    // The core's check came before the wait began, so a wake-up between the two is made up for.
    if !capture.video().is_registered() {
        return b::C_EPOLLERR | b::C_EPOLLHUP | b::C_EPOLLPRI;
    }
    ready
}
