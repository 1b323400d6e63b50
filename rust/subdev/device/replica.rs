// SPDX-License-Identifier: GPL-2.0

//! What is known of another device's entity, and the driver of a sub-device that stands in for it.

use super::{Draft, Driver, Function};
use core::cell::Cell;
use kernel::{prelude::*, str::CString};
use subdev_model::{Declaration, Pad, Record, Route, Routing};

/// Where the frames on a pad come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// From its link. One with the flag `0x8`, a route and no link is internal: they start there.
    Sink,
    /// They are made on this source pad.
    Origin,
    /// From all of its inputs, or by the routes.
    Source,
    /// From the input whose link was enabled last, or else from the first.
    Selector,
}

/// A pad of an [`Original`].
#[non_exhaustive]
pub struct OriginalPad {
    /// What it does.
    pub role: Role,
    /// Its `MEDIA_PAD_FL_*`. Those for its direction are ignored.
    pub flags: u32,
    /// The sink pads that feed it, unless the entity has routes. The first is the one that its
    /// record has come from.
    pub inputs: KVec<u16>,
    /// Its streams, if the entity is a sub-device.
    pub records: KVec<Record>,
}

impl OriginalPad {
    /// One without inputs and streams.
    #[inline]
    pub const fn new(role: Role, flags: u32) -> Self {
        Self {
            role,
            flags,
            inputs: KVec::new(),
            records: KVec::new(),
        }
    }
}

/// An entity of another device.
#[non_exhaustive]
pub struct Original {
    /// Its id.
    pub id: u32,
    /// Its name.
    pub name: CString,
    /// Its `MEDIA_ENT_FL_*`.
    pub flags: u32,
    /// Its pads.
    pub pads: KVec<OriginalPad>,
    /// Its routing table. A route between origins stands for a stream that is made on the second.
    pub routes: Option<KVec<Route>>,
}

impl Original {
    /// One without pads and routes.
    #[inline]
    pub const fn new(id: u32, name: CString, flags: u32) -> Self {
        Self {
            id,
            name,
            flags,
            pads: KVec::new(),
            routes: None,
        }
    }
}

/// It has no hardware, and so only declares.
pub(crate) struct Replica {
    function: Function,
    draft: Cell<Option<Draft>>,
}

const PLAIN: &Declaration = &Declaration::new(&[]);

impl Replica {
    pub(crate) fn new(original: &Original, function: Function) -> Result<Self> {
        let mut draft = Draft::new(match original.routes {
            Some(_) => &const { Declaration::routed(&[], Routing::transport(&[])) },
            None => PLAIN,
        });
        for (index, pad) in original.pads.iter().enumerate() {
            let index = index.try_into()?;
            let template = match pad.role {
                Role::Sink => &const { Pad::sink(subdev_model::MbusCode::ALL) },
                Role::Origin => &const { Pad::origin(subdev_model::MbusCode::ALL) },
                Role::Source => &const { Pad::source() },
                Role::Selector => &const { Pad::source().selects(&[]) },
            };
            draft.set_pad(index, template)?;
            draft.records(index, &pad.records)?;
            if !pad.inputs.is_empty() {
                draft.fed_by(index, &pad.inputs)?;
            }
        }
        if let Some(routes) = &original.routes {
            draft.routes(routes)?;
        }
        let draft = Cell::new(Some(draft));
        Ok(Self { function, draft })
    }
}

impl Driver for Replica {
    fn function(&self) -> Function {
        self.function
    }

    fn declaration(&self) -> &'static Declaration {
        PLAIN
    }

    fn revise(&self, draft: &mut Draft) -> Result {
        *draft = self.draft.take().ok_or(EINVAL)?;
        Ok(())
    }
}
