// SPDX-License-Identifier: GPL-2.0

//! The names that a builder gives to the entities that it adds, and to their pads.

use crate::sys::prelude::*;

/// A sub-device of the `Builder` or the [`AsyncBuilder`](super::AsyncBuilder) that returned it.
#[derive(Clone, Copy, Debug)]
pub struct SubdevId(#[doc(hidden)] pub usize);

/// A capture node of the `Builder` that returned it.
#[derive(Clone, Copy, Debug)]
pub struct CaptureId(#[doc(hidden)] pub usize);

/// Any entity of a builder.
#[derive(Clone, Copy, Debug)]
pub enum EntityId {
    /// A sub-device.
    Subdev(SubdevId),
    /// A capture node.
    Capture(CaptureId),
    /// The connector that was added after this many others.
    Connector(usize),
}

/// One end of a link: an entity, and the index of one of its pads.
#[derive(Clone, Copy, Debug)]
pub struct PadId(pub EntityId, pub u16);

impl SubdevId {
    /// One of its pads.
    pub const fn pad(self, index: u16) -> PadId {
        PadId(EntityId::Subdev(self), index)
    }
}

impl CaptureId {
    /// Its only pad.
    pub const fn pad(self) -> PadId {
        PadId(EntityId::Capture(self), 0)
    }
}

/// Logs that a builder of `device` has been given an id that is not its own, and returns the error.
pub fn foreign_id(device: &Device) -> Error {
    probe_error(device, EINVAL, "an entity belongs to another builder")
}
