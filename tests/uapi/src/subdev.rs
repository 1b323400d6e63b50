// SPDX-License-Identifier: GPL-2.0

//! Sub-device nodes.

use crate::{abi::*, enumerate, Entity, Node, Result};
use std::{fmt, ops::Deref};

const EDID_BLOCK: usize = 128;

/// A handle on a sub-device.
#[derive(Clone, Debug)]
pub struct Subdev {
    node: Node,
    pub entity: Entity,
}

impl Deref for Subdev {
    type Target = Node;

    fn deref(&self) -> &Node {
        &self.node
    }
}

/// A (pad, stream) pair. A pad alone stands for its stream 0.
pub trait PadStream: Copy {
    fn pair(self) -> (u32, u32);
}

impl PadStream for u32 {
    fn pair(self) -> (u32, u32) {
        (self, 0)
    }
}

impl PadStream for (u32, u32) {
    fn pair(self) -> (u32, u32) {
        self
    }
}

impl Subdev {
    /// Opens a handle with every client capability.
    pub fn open(entity: &Entity) -> Result<Self> {
        let subdev = Self::open_legacy(entity)?;
        subdev.set_client_caps(
            V4L2_SUBDEV_CLIENT_CAP_STREAMS | V4L2_SUBDEV_CLIENT_CAP_INTERVAL_USES_WHICH,
        )?;
        Ok(subdev)
    }

    /// Opens a handle and makes no call on it.
    pub fn open_legacy(entity: &Entity) -> Result<Self> {
        Ok(Self {
            node: Node::open(entity.path())?,
            entity: entity.clone(),
        })
    }

    /// Another handle on the same sub-device.
    #[track_caller]
    pub fn reopen(&self) -> Self {
        Self::open(&self.entity).unwrap()
    }

    pub fn name(&self) -> &str {
        &self.entity.name
    }

    pub fn capabilities(&self) -> Result<u32> {
        Ok(self.get(VIDIOC_SUBDEV_QUERYCAP)?.capabilities)
    }

    pub fn set_client_caps(&self, capabilities: u64) -> Result<u64> {
        let request = v4l2_subdev_client_capability { capabilities };
        Ok(self.ask(VIDIOC_SUBDEV_S_CLIENT_CAP, request)?.capabilities)
    }

    pub fn at(&self, which: u32, at: impl PadStream) -> Pad<'_> {
        let (pad, stream) = at.pair();
        Pad {
            subdev: self,
            which,
            pad,
            stream,
        }
    }

    /// The ACTIVE state of a pad.
    pub fn active(&self, at: impl PadStream) -> Pad<'_> {
        self.at(ACTIVE, at)
    }

    /// The TRY state of a pad.
    pub fn trial(&self, at: impl PadStream) -> Pad<'_> {
        self.at(TRY, at)
    }

    fn routing_call(
        &self,
        ioctl: Ioctl<v4l2_subdev_routing>,
        which: u32,
        routes: &[v4l2_subdev_route],
    ) -> Result<Vec<v4l2_subdev_route>> {
        // The answer can be longer than the request.
        let mut room = routes.len().max(8);
        let (mut ioctl, mut table) = (ioctl, routes.to_vec());
        loop {
            table.resize(room, Default::default());
            let request = v4l2_subdev_routing {
                which,
                len_routes: room as u32,
                routes: table.as_mut_ptr() as u64,
                num_routes: routes.len() as u32,
                reserved: [0; 11],
            };
            let count = self.ask(ioctl, request)?.num_routes as usize;
            if count <= room {
                table.truncate(count);
                return Ok(table);
            }
            (ioctl, room) = (VIDIOC_SUBDEV_G_ROUTING, count);
        }
    }

    pub fn routes(&self, which: u32) -> Result<Vec<v4l2_subdev_route>> {
        self.routing_call(VIDIOC_SUBDEV_G_ROUTING, which, &[])
    }

    /// Sets the routing table and returns the one that was stored.
    pub fn set_routes(
        &self,
        which: u32,
        routes: &[v4l2_subdev_route],
    ) -> Result<Vec<v4l2_subdev_route>> {
        self.routing_call(VIDIOC_SUBDEV_S_ROUTING, which, routes)
    }

    /// Up to `blocks` blocks of the EDID of pad 0.
    pub fn edid(&self, start_block: u32, blocks: u32) -> Result<Vec<u8>> {
        let mut edid = vec![0u8; blocks as usize * EDID_BLOCK];
        let request = v4l2_edid {
            start_block,
            blocks,
            edid: edid.as_mut_ptr() as u64,
            ..Default::default()
        };
        let blocks = self.ask(VIDIOC_SUBDEV_G_EDID, request)?.blocks;
        edid.truncate(blocks as usize * EDID_BLOCK);
        Ok(edid)
    }

    pub fn set_edid(&self, edid: &[u8]) -> Result {
        let blocks = (edid.len() / EDID_BLOCK) as u32;
        let request = v4l2_edid {
            blocks,
            edid: edid.as_ptr() as u64,
            ..Default::default()
        };
        self.ask(VIDIOC_SUBDEV_S_EDID, request).map(drop)
    }

    /// The DV timings that pad 0 lists.
    pub fn timings(&self) -> Result<Vec<v4l2_dv_timings>> {
        enumerate(|index| {
            let request = v4l2_enum_dv_timings {
                index,
                ..Default::default()
            };
            Ok(self.ask(VIDIOC_SUBDEV_ENUM_DV_TIMINGS, request)?.timings)
        })
    }

    pub fn standards(&self) -> Result<Vec<v4l2_standard>> {
        enumerate(|index| {
            self.ask(
                VIDIOC_SUBDEV_ENUMSTD,
                v4l2_standard {
                    index,
                    ..Default::default()
                },
            )
        })
    }
}

/// One stream of one pad, in the TRY or the ACTIVE state.
#[derive(Clone, Copy)]
pub struct Pad<'a> {
    pub subdev: &'a Subdev,
    pub which: u32,
    pub pad: u32,
    pub stream: u32,
}

impl fmt::Debug for Pad<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}:{}/{} (which {})",
            self.subdev.name(),
            self.pad,
            self.stream,
            self.which
        )
    }
}

/// The argument of an ioctl on a [`Pad`], with the fields that follow.
macro_rules! request {
    ($at:expr, $type:ident { $($field:ident),* }) => {
        $type { which: $at.which, pad: $at.pad, stream: $at.stream, $($field,)* ..Default::default() }
    };
}

impl Pad<'_> {
    pub fn format(self) -> Result<v4l2_mbus_framefmt> {
        Ok(self
            .subdev
            .ask(VIDIOC_SUBDEV_G_FMT, request!(self, v4l2_subdev_format {}))?
            .format)
    }

    pub fn set_format(self, format: v4l2_mbus_framefmt) -> Result<v4l2_mbus_framefmt> {
        let request = request!(self, v4l2_subdev_format { format });
        Ok(self.subdev.ask(VIDIOC_SUBDEV_S_FMT, request)?.format)
    }

    pub fn size(self) -> Result<(u32, u32)> {
        Ok(self.format()?.size())
    }

    /// Sets the current format with another size.
    pub fn set_size(self, width: u32, height: u32) -> Result<v4l2_mbus_framefmt> {
        self.set_format(v4l2_mbus_framefmt {
            width,
            height,
            ..self.format()?
        })
    }

    pub fn selection(self, target: u32) -> Result<v4l2_rect> {
        let request = request!(self, v4l2_subdev_selection { target });
        Ok(self.subdev.ask(VIDIOC_SUBDEV_G_SELECTION, request)?.r)
    }

    pub fn set_selection(self, target: u32, r: v4l2_rect, flags: u32) -> Result<v4l2_rect> {
        let request = request!(self, v4l2_subdev_selection { target, r, flags });
        Ok(self.subdev.ask(VIDIOC_SUBDEV_S_SELECTION, request)?.r)
    }

    pub fn crop(self) -> Result<v4l2_rect> {
        self.selection(V4L2_SEL_TGT_CROP)
    }

    pub fn set_crop(self, r: v4l2_rect) -> Result<v4l2_rect> {
        self.set_selection(V4L2_SEL_TGT_CROP, r, 0)
    }

    pub fn compose(self) -> Result<v4l2_rect> {
        self.selection(V4L2_SEL_TGT_COMPOSE)
    }

    pub fn set_compose(self, r: v4l2_rect) -> Result<v4l2_rect> {
        self.set_selection(V4L2_SEL_TGT_COMPOSE, r, 0)
    }

    /// `G_CROP`.
    pub fn old_crop(self) -> Result<v4l2_rect> {
        Ok(self
            .subdev
            .ask(VIDIOC_SUBDEV_G_CROP, request!(self, v4l2_subdev_crop {}))?
            .rect)
    }

    /// `S_CROP`.
    pub fn set_old_crop(self, rect: v4l2_rect) -> Result<v4l2_rect> {
        Ok(self
            .subdev
            .ask(
                VIDIOC_SUBDEV_S_CROP,
                request!(self, v4l2_subdev_crop { rect }),
            )?
            .rect)
    }

    pub fn interval(self) -> Result<v4l2_fract> {
        let request = request!(self, v4l2_subdev_frame_interval {});
        Ok(self
            .subdev
            .ask(VIDIOC_SUBDEV_G_FRAME_INTERVAL, request)?
            .interval)
    }

    pub fn set_interval(self, interval: v4l2_fract) -> Result<v4l2_fract> {
        let request = request!(self, v4l2_subdev_frame_interval { interval });
        Ok(self
            .subdev
            .ask(VIDIOC_SUBDEV_S_FRAME_INTERVAL, request)?
            .interval)
    }

    pub fn code_at(self, index: u32) -> Result<u32> {
        let request = request!(self, v4l2_subdev_mbus_code_enum { index });
        Ok(self.subdev.ask(VIDIOC_SUBDEV_ENUM_MBUS_CODE, request)?.code)
    }

    pub fn codes(self) -> Result<Vec<u32>> {
        enumerate(|index| self.code_at(index))
    }

    pub fn size_at(self, code: u32, index: u32) -> Result<v4l2_subdev_frame_size_enum> {
        let request = request!(self, v4l2_subdev_frame_size_enum { index, code });
        self.subdev.ask(VIDIOC_SUBDEV_ENUM_FRAME_SIZE, request)
    }

    pub fn sizes(self, code: u32) -> Result<Vec<v4l2_subdev_frame_size_enum>> {
        enumerate(|index| self.size_at(code, index))
    }

    pub fn interval_at(self, format: v4l2_mbus_framefmt, index: u32) -> Result<v4l2_fract> {
        let v4l2_mbus_framefmt {
            code,
            width,
            height,
            ..
        } = format;
        let request = request!(
            self,
            v4l2_subdev_frame_interval_enum {
                index,
                code,
                width,
                height
            }
        );
        Ok(self
            .subdev
            .ask(VIDIOC_SUBDEV_ENUM_FRAME_INTERVAL, request)?
            .interval)
    }

    pub fn intervals(self, format: v4l2_mbus_framefmt) -> Result<Vec<v4l2_fract>> {
        enumerate(|index| self.interval_at(format, index))
    }
}
