// SPDX-License-Identifier: GPL-2.0

//! The formats and the intervals of a video node, in the single-planar or the multi-planar API.

use crate::{abi::*, enumerate, Result, Video};

/// A width and a height.
pub type Size = (u32, u32);

/// Where the union begins in a `v4l2_format`.
const UNION: usize = std::mem::offset_of!(v4l2_format, pix);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Layout {
    pub fourcc: [u8; 4],
    pub size: Size,
    /// The stride and the length of each piece of memory.
    pub planes: Vec<(u32, u32)>,
}

impl Video {
    pub fn is_multi_planar(&self) -> bool {
        self.kind == V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE
    }

    /// Makes one of the three format calls.
    pub fn layout_call(
        &self,
        ioctl: Ioctl<v4l2_format>,
        fourcc: &[u8; 4],
        (width, height): Size,
        stride: u32,
    ) -> Result<Layout> {
        let mut call = v4l2_format {
            kind: self.kind,
            ..Default::default()
        };
        // Both structures begin with these three.
        (call.pix.width, call.pix.height) = (width, height);
        call.pix.pixelformat = u32::from_le_bytes(*fourcc);
        fn planar(call: &mut v4l2_format) -> &mut v4l2_pix_format_mplane {
            let bytes = &mut bytemuck::bytes_of_mut(call)[UNION..];
            bytemuck::from_bytes_mut(&mut bytes[..size_of::<v4l2_pix_format_mplane>()])
        }
        match self.is_multi_planar() {
            true => planar(&mut call).plane_fmt[0].bytesperline = stride,
            false => call.pix.bytesperline = stride,
        }
        self.call(ioctl, &mut call)?;
        let mut planes = vec![(call.pix.bytesperline, call.pix.sizeimage)];
        if self.is_multi_planar() {
            let format = planar(&mut call);
            let used = &format.plane_fmt[..format.num_planes.into()];
            planes = Vec::from_iter(used.iter().map(|it| (it.bytesperline, it.sizeimage)));
        }
        Ok(Layout {
            fourcc: call.pix.pixelformat.to_le_bytes(),
            size: (call.pix.width, call.pix.height),
            planes,
        })
    }

    pub fn layout(&self) -> Result<Layout> {
        self.layout_call(VIDIOC_G_FMT, &[0; 4], (0, 0), 0)
    }

    pub fn fourccs(&self) -> Result<Vec<[u8; 4]>> {
        Ok(Vec::from_iter(
            self.pixel_formats(0)?.into_iter().map(u32::to_le_bytes),
        ))
    }

    /// The least size, the greatest size and the step of each entry. One size has a step of zero.
    pub fn sizes(&self, fourcc: &[u8; 4]) -> Result<Vec<[Size; 3]>> {
        enumerate(|index| {
            let request = v4l2_frmsizeenum {
                index,
                pixel_format: u32::from_le_bytes(*fourcc),
                ..Default::default()
            };
            let entry = self.ask(VIDIOC_ENUM_FRAMESIZES, request)?;
            Ok(match (entry.kind, entry.values) {
                (V4L2_FRMSIZE_TYPE_DISCRETE, [w, h, ..]) => [(w, h), (w, h), (0, 0)],
                (_, [min_w, max_w, step_w, min_h, max_h, step_h]) => {
                    [(min_w, min_h), (max_w, max_h), (step_w, step_h)]
                }
            })
        })
    }

    /// The shortest and the longest interval of each entry.
    pub fn intervals(&self, fourcc: &[u8; 4], size: Size) -> Result<Vec<[v4l2_fract; 2]>> {
        enumerate(|index| {
            let request = v4l2_frmivalenum {
                index,
                pixel_format: u32::from_le_bytes(*fourcc),
                width: size.0,
                height: size.1,
                ..Default::default()
            };
            let entry = self.ask(VIDIOC_ENUM_FRAMEINTERVALS, request)?;
            let longest = usize::from(entry.kind != V4L2_FRMIVAL_TYPE_DISCRETE);
            Ok([entry.values[0], entry.values[longest]])
        })
    }

    /// `VIDIOC_S_PARM`, or without an interval `VIDIOC_G_PARM`.
    pub fn pace(&self, interval: Option<v4l2_fract>) -> Result<v4l2_fract> {
        let request = v4l2_streamparm {
            kind: self.kind,
            interval: interval.unwrap_or_default(),
            ..Default::default()
        };
        let ioctl = interval.map_or(VIDIOC_G_PARM, |_| VIDIOC_S_PARM);
        Ok(self.ask(ioctl, request)?.interval)
    }
}
