// SPDX-License-Identifier: GPL-2.0

//! Getting, trying and setting the format of a capture node.

use crate::capture::{pool, Capture};
use kernel::sync::atomic::Relaxed;
use subdev_core::sys::prelude::*;
use subdev_model::{Colorimetry, Field, FrameLayout, LayoutRequest, Size};

fn request(call: &b::v4l2_format) -> LayoutRequest {
    // SAFETY: Any bits are valid for each member of the union.
    let (meta, pix, planar) = unsafe { (call.fmt.meta, call.fmt.pix, call.fmt.pix_mp) };
    match call.type_ {
        b::V4L2_BUF_TYPE_META_CAPTURE => LayoutRequest {
            fourcc: meta.dataformat,
            size: Size::new(meta.width, meta.height),
            stride: meta.bytesperline,
            ..Default::default()
        },
        b::V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE => LayoutRequest {
            fourcc: planar.pixelformat,
            size: Size::new(planar.width, planar.height),
            stride: planar.plane_fmt[0].bytesperline,
            field: Field::from_raw(planar.field),
            colorimetry: Colorimetry::from_raw(
                planar.colorspace,
                // SAFETY: Both members of the union are integers of one size.
                unsafe { planar.__bindgen_anon_1.ycbcr_enc }.into(),
                planar.quantization.into(),
                planar.xfer_func.into(),
            ),
        },
        _ => LayoutRequest {
            fourcc: pix.pixelformat,
            size: Size::new(pix.width, pix.height),
            stride: pix.bytesperline,
            field: Field::from_raw(pix.field),
            colorimetry: Colorimetry::from_raw(
                pix.colorspace,
                // SAFETY: Both members of the union are integers of one size.
                unsafe { pix.__bindgen_anon_1.ycbcr_enc },
                pix.quantization,
                pix.xfer_func,
            ),
        },
    }
}

fn answer(call: &mut b::v4l2_format, layout: &FrameLayout) {
    let (Size { width, height }, colorimetry) = (layout.size, layout.colorimetry);
    let pixelformat = layout.pixel_format.fourcc();
    match call.type_ {
        b::V4L2_BUF_TYPE_META_CAPTURE => {
            call.fmt.meta = b::v4l2_meta_format {
                dataformat: pixelformat,
                buffersize: layout.bytes(),
                width,
                height,
                bytesperline: layout.stride,
            }
        }
        b::V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE => {
            let mut format = c_struct!(v4l2_pix_format_mplane {
                width,
                height,
                pixelformat,
                field: layout.field.raw(),
                colorspace: colorimetry.colorspace.into(),
                __bindgen_anon_1: b::v4l2_pix_format_mplane__bindgen_ty_1 {
                    ycbcr_enc: colorimetry.encoding,
                },
                quantization: colorimetry.quantization,
                xfer_func: colorimetry.transfer,
            });
            for (to, plane) in format.plane_fmt.iter_mut().zip(pool::memory_planes(layout)) {
                (to.sizeimage, to.bytesperline) = (plane.bytes, plane.stride);
                format.num_planes = format.num_planes.saturating_add(1);
            }
            call.fmt.pix_mp = format;
        }
        _ => {
            call.fmt.pix = b::v4l2_pix_format {
                width,
                height,
                pixelformat,
                field: layout.field.raw(),
                bytesperline: layout.stride,
                sizeimage: layout.bytes(),
                colorspace: colorimetry.colorspace.into(),
                priv_: b::V4L2_PIX_FMT_PRIV_MAGIC,
                flags: 0,
                __bindgen_anon_1: b::v4l2_pix_format__bindgen_ty_1 {
                    ycbcr_enc: colorimetry.encoding.into(),
                },
                quantization: colorimetry.quantization.into(),
                xfer_func: colorimetry.transfer.into(),
            }
        }
    }
}

impl Capture {
    /// The core lets both video types through, as the table has operations for both.
    pub(super) fn check_type(&self, kind: u32) -> Result {
        // SAFETY: The queue is initialised, and its type does not change.
        let ours = unsafe { (*self.queue.get()).type_ };
        (kind == ours).then_some(()).ok_or(EINVAL)
    }

    /// The closest layout. What `request` leaves open is as the link delivers it.
    fn negotiate(&self, request: &LayoutRequest) -> Result<FrameLayout> {
        if self.is_video_centric() {
            return Ok(self.video_centric().try_layout(request)?);
        }
        let offered = self.video_entity.offered(&self.graph);
        let (layouts, mut request) = (&self.video_entity.layouts, *request);
        if let Some(offered) = offered.filter(|_| self.formats.follows_source) {
            let own = layouts.format(request.fourcc);
            let format = own.or(layouts.format_of(offered.code));
            request.fourcc = format.map_or(0, |format| format.fourcc());
        }
        layouts.negotiate(&request, offered.as_ref()).ok_or(EINVAL)
    }

    /// Only for callers that hold the queue lock.
    fn has_buffers(&self) -> bool {
        // SAFETY: The queue is initialised. The call only reads a flag.
        unsafe { b::subdev_rs_vb2_is_busy(self.queue.get()) }
    }

    /// Unless an application has set the layout, gives it the field order and the colorimetry of
    /// the link, and also its size if the node follows its source.
    pub(in crate::capture) fn follow_link(&self) {
        if self.chosen.load(Relaxed) || self.has_buffers() {
            return;
        }
        let mut request = self.formats.default_request();
        let offered = || self.video_entity.offered(&self.graph);
        if let Some(offered) = self.formats.follows_source.then(offered).flatten() {
            request.size = offered.size;
        }
        if let Ok(layout) = self.negotiate(&request) {
            self.video_entity.set_layout(layout);
        }
    }

    pub(super) fn get_format(&self, call: &mut b::v4l2_format) -> Result {
        self.check_type(call.type_)?;
        self.follow_link();
        // Another input, or a flip, may have made the format that was set impossible.
        if self.is_video_centric() && self.chosen.load(Relaxed) && !self.has_buffers() {
            if let Ok(layout) = self.video_centric().possible_layout() {
                self.video_entity.set_layout(layout);
            }
        }
        answer(call, &self.layout());
        Ok(())
    }

    pub(super) fn try_format(&self, call: &mut b::v4l2_format) -> Result {
        self.check_type(call.type_)?;
        answer(call, &self.negotiate(&request(call))?);
        Ok(())
    }

    pub(super) fn set_format(&self, call: &mut b::v4l2_format) -> Result {
        self.check_type(call.type_)?;
        if self.has_buffers() {
            return Err(EBUSY);
        }
        let layout = if self.is_video_centric() {
            self.video_centric().set_layout(&request(call))?
        } else {
            self.negotiate(&request(call))?
        };
        self.video_entity.set_layout(layout);
        self.chosen.store(true, Relaxed);
        answer(call, &layout);
        Ok(())
    }
}
