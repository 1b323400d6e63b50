// SPDX-License-Identifier: GPL-2.0

//! Video and metadata capture nodes.

use crate::{abi::*, enumerate, Entity, Errno, Memory, Node, Result, PATIENCE};
use nix::{libc, poll::PollFlags};
use std::{
    ops::Deref,
    os::fd::{FromRawFd, OwnedFd},
};

/// A handle on a capture node.
#[derive(Clone, Debug)]
pub struct Video {
    node: Node,
    pub entity: Entity,
    /// The buffer type.
    pub kind: u32,
}

impl Deref for Video {
    type Target = Node;

    fn deref(&self) -> &Node {
        &self.node
    }
}

/// The pixel format that holds a bus format unconverted.
fn pixel_format(code: u32) -> Option<u32> {
    Some(match code {
        MEDIA_BUS_FMT_SBGGR8_1X8 => V4L2_PIX_FMT_SBGGR8,
        MEDIA_BUS_FMT_SGBRG8_1X8 => V4L2_PIX_FMT_SGBRG8,
        MEDIA_BUS_FMT_SGRBG8_1X8 => V4L2_PIX_FMT_SGRBG8,
        MEDIA_BUS_FMT_SRGGB8_1X8 => V4L2_PIX_FMT_SRGGB8,
        MEDIA_BUS_FMT_SBGGR10_1X10 => V4L2_PIX_FMT_SBGGR10,
        MEDIA_BUS_FMT_SGBRG10_1X10 => V4L2_PIX_FMT_SGBRG10,
        MEDIA_BUS_FMT_SGRBG10_1X10 => V4L2_PIX_FMT_SGRBG10,
        MEDIA_BUS_FMT_SRGGB10_1X10 => V4L2_PIX_FMT_SRGGB10,
        MEDIA_BUS_FMT_RGB888_1X24 => V4L2_PIX_FMT_RGB24,
        MEDIA_BUS_FMT_UYVY8_1X16 => V4L2_PIX_FMT_UYVY,
        MEDIA_BUS_FMT_META_8 => V4L2_META_FMT_GENERIC_8,
        _ => return None,
    })
}

impl Video {
    pub fn open(entity: &Entity) -> Result<Self> {
        let node = Node::open(entity.path())?;
        let capabilities = node.get(VIDIOC_QUERYCAP)?.device_caps;
        let kind = match capabilities & (V4L2_CAP_META_CAPTURE | V4L2_CAP_VIDEO_CAPTURE_MPLANE) {
            0 => V4L2_BUF_TYPE_VIDEO_CAPTURE,
            V4L2_CAP_META_CAPTURE => V4L2_BUF_TYPE_META_CAPTURE,
            _ => V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE,
        };
        Ok(Self {
            node,
            entity: entity.clone(),
            kind,
        })
    }

    /// Another handle on the same node.
    #[track_caller]
    pub fn reopen(&self) -> Self {
        Self::open(&self.entity).unwrap()
    }

    /// Makes one of the three format calls.
    pub fn format_call(
        &self,
        ioctl: Ioctl<v4l2_format>,
        pix: v4l2_pix_format,
    ) -> Result<v4l2_format> {
        self.ask(
            ioctl,
            v4l2_format {
                kind: self.kind,
                pix,
                ..Default::default()
            },
        )
    }

    pub fn format(&self) -> Result<v4l2_pix_format> {
        Ok(self.format_call(VIDIOC_G_FMT, Default::default())?.pix)
    }

    pub fn set_format(&self, pix: v4l2_pix_format) -> Result<v4l2_pix_format> {
        Ok(self.format_call(VIDIOC_S_FMT, pix)?.pix)
    }

    /// Sets the image format that takes `format` from the bus as it is.
    pub fn accept(&self, format: v4l2_mbus_framefmt) -> Result<v4l2_pix_format> {
        self.set_format(v4l2_pix_format {
            width: format.width,
            height: format.height,
            pixelformat: pixel_format(format.code).ok_or(Errno::ENODATA)?,
            field: format.field,
            ..Default::default()
        })
    }

    /// The pixel formats for one bus code, or for all with 0.
    pub fn pixel_formats(&self, mbus_code: u32) -> Result<Vec<u32>> {
        enumerate(|index| {
            let request = v4l2_fmtdesc {
                index,
                kind: self.kind,
                mbus_code,
                ..Default::default()
            };
            Ok(self.ask(VIDIOC_ENUM_FMT, request)?.pixelformat)
        })
    }

    /// Returns how many buffers there are now.
    pub fn request_buffers(&self, memory: u32, count: u32) -> Result<u32> {
        let request = v4l2_requestbuffers {
            count,
            kind: self.kind,
            memory,
            ..Default::default()
        };
        Ok(self.ask(VIDIOC_REQBUFS, request)?.count)
    }

    /// The argument that names a buffer.
    pub fn buffer(&self, memory: u32, index: u32) -> v4l2_buffer {
        v4l2_buffer {
            index,
            kind: self.kind,
            memory,
            ..Default::default()
        }
    }

    pub fn queue(&self, index: u32) -> Result {
        self.ask(VIDIOC_QBUF, self.buffer(V4L2_MEMORY_MMAP, index))
            .map(drop)
    }

    /// Waits until `VIDIOC_DQBUF` has a buffer or an error to give, and tells whether it has.
    pub fn becomes_ready(&self) -> bool {
        !self.poll(PollFlags::POLLIN, PATIENCE).is_empty()
    }

    #[track_caller]
    pub(crate) fn wait_for_frame(&self) {
        assert!(
            self.becomes_ready(),
            "no frame came from {}",
            self.entity.name
        );
    }

    /// Waits for a filled buffer.
    pub fn dequeue(&self, memory: u32) -> Result<v4l2_buffer> {
        self.wait_for_frame();
        self.ask(VIDIOC_DQBUF, self.buffer(memory, 0))
    }

    pub fn map(&self, index: u32) -> Result<Memory> {
        let buffer = self.ask(VIDIOC_QUERYBUF, self.buffer(V4L2_MEMORY_MMAP, index))?;
        Memory::map(&self.node, buffer.m, buffer.length as usize)
    }

    /// A buffer as a dma-buf.
    pub fn export(&self, index: u32) -> Result<OwnedFd> {
        let flags = (libc::O_RDWR | libc::O_CLOEXEC) as u32;
        let request = v4l2_exportbuffer {
            kind: self.kind,
            index,
            flags,
            ..Default::default()
        };
        let fd = self.ask(VIDIOC_EXPBUF, request)?.fd;
        // SAFETY: The kernel has just opened `fd` for us.
        Ok(unsafe { OwnedFd::from_raw_fd(fd) })
    }

    pub fn stream_on(&self) -> Result {
        self.ask(VIDIOC_STREAMON, self.kind).map(drop)
    }

    pub fn stream_off(&self) -> Result {
        self.ask(VIDIOC_STREAMOFF, self.kind).map(drop)
    }
}
