// SPDX-License-Identifier: GPL-2.0

//! Media devices without hardware that look like another, of which one configuration is known.
//!
//! All that describes one may come from user space. What does not fit together gives an error.
//!
//! # Examples
//!
//! ```
//! use kernel::prelude::*;
//! use subdev::media::replica::{Original, Replica};
//! use subdev::{media::Registration, Function};
//!
//! fn register(
//!     mut replica: Replica,
//!     [sensor, node]: &[Original; 2],
//!     filler: impl subdev::capture::Driver,
//! ) -> Result<Registration> {
//!     const ENABLED: u32 = 1;
//!     replica.add(sensor, Function::CameraSensor)?;
//!     replica.add_capture(node, filler)?;
//!     replica.link((sensor.id, 0), (node.id, 0), ENABLED)?;
//!     replica.register()
//! }
//! ```

pub use crate::device::{Original, OriginalPad, Role};
pub use crate::graph::Validation;
pub use subdev_model::{Record, Target};

use super::{registration::Parts, Builder, Identity, Registration};
use crate::bindings as b;
use crate::capture::{self, Engine};
use crate::device::{self, Function};
use crate::graph::{Entity, Inert};
use kernel::{
    device::{Bound, Device},
    prelude::*,
};

/// Puts a replica together. Entities are added in the order of their ids.
///
/// # Invariants
///
/// `entities` are all that the parts of `media` have, each with its id, in rising order.
pub struct Replica {
    media: Builder,
    entities: KVVec<(u32, *mut b::media_entity)>,
}

impl Replica {
    /// No entity has a greater id: the bits above hold the type of an object.
    pub const MAX_ID: u32 = (1 << 24) - 1;

    /// As [`Builder::new`]. The device reports `bus_info`, whatever bus it is on.
    pub fn new(
        device: &Device<Bound>,
        module: &'static ThisModule,
        identity: Identity<'_>,
        bus_info: &CStr,
        validation: Validation,
    ) -> Result<Self> {
        Ok(Self {
            media: Builder::new(device, module, identity.replica(bus_info, validation))?,
            entities: KVVec::new(),
        })
    }

    /// Makes what `add` has added look like `original`.
    fn imitate(
        &mut self,
        original: &Original,
        add: impl FnOnce(&mut Parts) -> Result<*mut b::media_entity>,
    ) -> Result {
        let last = self.entities.last().map_or(0, |(id, _)| *id);
        if original.id <= last || original.id > Self::MAX_ID {
            return Err(EINVAL);
        }
        self.entities.reserve(1, GFP_KERNEL)?;
        let entity = self.media.0.with(|parts| {
            let entity = add(parts)?;
            let _graph = parts.graph().lock();
            // SAFETY: The entity has just joined the graph, which is locked. Its id is the highest.
            unsafe { Entity::new(entity).imitate(original) };
            Ok(entity)
        })?;
        // INVARIANT: There is room, so this cannot fail.
        Ok(self.entities.push((original.id, entity), GFP_KERNEL)?)
    }

    /// Adds a sub-device whose streams start as [recorded](Record).
    pub fn add(&mut self, original: &Original, function: Function) -> Result {
        let driver = KBox::new(device::Replica::new(original, function)?, GFP_KERNEL)?;
        self.imitate(original, |parts| {
            let id = parts.add(&original.name, driver)?;
            parts.entity(id.pad(0).0)
        })
    }

    /// Adds a capture node. Until an application sets its format, that is the one of its link.
    #[inline]
    pub fn add_capture(&mut self, original: &Original, driver: impl capture::Driver) -> Result {
        if !matches!(&*original.pads, [pad] if pad.role == Role::Sink) {
            return Err(EINVAL);
        }
        let engine = Engine::Cpu(KBox::new(driver, GFP_KERNEL)?);
        self.imitate(original, |parts| {
            let id = parts.add_capture(&original.name, engine)?;
            parts.entity(id.pad().0)
        })
    }

    /// Adds an entity that only keeps a place: that of a video node, or else of a connector.
    pub fn add_inert(&mut self, original: &Original, is_video_node: bool) -> Result {
        let function = match is_video_node {
            true => b::MEDIA_ENT_F_IO_V4L,
            false => b::MEDIA_ENT_F_CONN_COMPOSITE,
        };
        self.imitate(original, |parts| {
            let inert = Inert::new(parts.graph().clone(), original, function)?;
            let entity = inert.entity();
            parts.inert.push(inert, GFP_KERNEL)?;
            Ok(entity)
        })
    }

    /// Links two pads, each given as (entity id, index), with these `MEDIA_LNK_FL_*`.
    ///
    /// Fails with `EINVAL` unless they are a source and a sink of two entities.
    pub fn link(&mut self, source: (u32, u16), sink: (u32, u16), flags: u32) -> Result {
        self.media.0.with(|parts| {
            let _graph = parts.graph().lock();
            let pad = |(id, index)| {
                let found = self.entities.binary_search_by_key(&id, |(id, _)| *id);
                // SAFETY: The entity is in the graph, which stays locked while the pad is used.
                unsafe { Entity::new(self.entities.get(found.ok()?)?.1) }.pad(index)
            };
            let (source, sink) = pad(source).zip(pad(sink)).ok_or(EINVAL)?;
            source.link_as(sink, flags)
        })
    }

    /// Creates the capture nodes and the media node.
    pub fn register(self) -> Result<Registration> {
        self.media.register()
    }
}
