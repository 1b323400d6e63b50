// SPDX-License-Identifier: GPL-2.0

//! The calls of a sequence. They hold plain values, so any part of a sequence can be replayed.

use std::fmt;
use uapi::{abi::*, Size};

/// A (pad, stream) pair.
pub type End = (u32, u32);

#[derive(Clone, Copy, Debug)]
pub struct At {
    pub which: u32,
    pub pad: u32,
    pub stream: u32,
}

#[derive(Clone, Copy, Debug)]
pub struct Selection {
    pub target: u32,
    pub flags: u32,
    pub r: v4l2_rect,
    /// Through `G_CROP` or `S_CROP`.
    pub old: bool,
}

#[derive(Clone, Debug)]
pub struct Routing {
    pub which: u32,
    pub len_routes: u32,
    pub routes: Vec<v4l2_subdev_route>,
}

#[derive(Clone, Copy, Debug)]
pub enum CaptureCall {
    GetLayout,
    TryLayout([u8; 4], Size),
    SetLayout([u8; 4], Size),
    /// `S_PARM`, or without an interval `G_PARM`.
    Pace(Option<v4l2_fract>),
    RequestBuffers(u32),
    Queue,
    Dequeue,
    Export,
    StreamOn,
    StreamOff,
    Reopen,
}

#[derive(Clone, Debug)]
pub enum Call {
    GetFormat(At),
    SetFormat(At, v4l2_mbus_framefmt),
    /// Enumerates the code and the size with these indices, and sets them.
    SetListed(At, u32, u32),
    GetSelection(At, Selection),
    SetSelection(At, Selection),
    GetInterval(At),
    SetInterval(At, v4l2_fract),
    GetRouting(Routing),
    SetRouting(Routing),
    TryControls(Vec<(u32, i32)>),
    SetControls(Vec<(u32, i32)>),
    /// The id of a control, and the flags.
    Subscribe(u32, u32),
    /// From one control, or from all.
    Unsubscribe(Option<u32>),
    SetStandard(u64),
    SetTimings(v4l2_dv_timings),
    SetClientCapabilities(u64),
    /// Enables or disables the link into an input of a multiplexer.
    SetLink(u32, bool),
    /// An ioctl number, and an address that faults.
    BadPointer(u32, u64),
    Unknown(u32),
    Reopen,
    Capture(CaptureCall),
    /// Configures the pipeline anew, and streams to the capture.
    Start,
    Stop,
}

impl Call {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::SetFormat(..) | Self::SetListed(..) => "S_FMT",
            Self::SetSelection(..) => "S_SELECTION",
            Self::SetInterval(..) => "S_FRAME_INTERVAL",
            Self::SetRouting(_) => "S_ROUTING",
            Self::SetControls(_) => "S_EXT_CTRLS",
            Self::SetLink(..) => "SETUP_LINK",
            Self::Subscribe(..) => "SUBSCRIBE_EVENT",
            Self::Capture(CaptureCall::RequestBuffers(_)) => "REQBUFS",
            Self::Start => "STREAMON",
            _ => "other",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Step {
    pub entity: String,
    /// That of the user with this number.
    pub handle: usize,
    /// As a 32-bit program, if the argument has the same layout there.
    pub narrow: bool,
    pub call: Call,
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = if self.narrow { ", 32-bit" } else { "" };
        let (entity, handle) = (&self.entity, self.handle);
        write!(f, "{entity}, handle {handle}{width}: {:?}", self.call)
    }
}
