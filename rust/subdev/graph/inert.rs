// SPDX-License-Identifier: GPL-2.0

//! Entities that have a place in a graph, but no node and no driver.
//!
//! C header: `include/media/media-entity.h`

use super::Graph;
use crate::bindings as b;
use crate::device::{Original, Role};
use crate::sys::ffi::{self, c_struct};
use kernel::{error::to_result, prelude::*, str::CString, sync::Arc, types::Opaque};

/// Dropping it takes the entity and its links out of the graph.
///
/// # Invariants
///
/// `raw` points to `_pads` and `_name`. It is in the graph, or in none.
pub(crate) struct Inert {
    raw: Pin<KBox<Opaque<b::media_entity>>>,
    _pads: KVec<Opaque<b::media_pad>>,
    _name: CString,
    _graph: Arc<Graph>,
}

// SAFETY: The graph mutex guards the C structures, and any thread may take it.
unsafe impl Send for Inert {}

impl Inert {
    /// Adds an entity with the name and the pads of `original`, and this `MEDIA_ENT_F_*`.
    pub(crate) fn new(graph: Arc<Graph>, original: &Original, function: u32) -> Result<Self> {
        let mut pads = KVec::with_capacity(original.pads.len(), GFP_KERNEL)?;
        for pad in original.pads.iter() {
            let flags = match pad.role {
                Role::Sink => b::MEDIA_PAD_FL_SINK,
                _ => b::MEDIA_PAD_FL_SOURCE,
            } as c_ulong;
            pads.push(Opaque::new(c_struct!(media_pad { flags })), GFP_KERNEL)?;
        }
        let (name, count) = (CString::try_from(&*original.name)?, pads.len().try_into()?);
        let raw = KBox::pin_init(ffi::zeroed_then(|_| ()), GFP_KERNEL)?;
        let entity: *mut b::media_entity = raw.get();
        // SAFETY: The entity is zeroed, which makes it part of no other structure, and is ours
        // alone. The result keeps the memory of the name and of the pads in place.
        unsafe {
            ((*entity).name, (*entity).function) = (name.as_char_ptr(), function);
            let first = Opaque::cast_into(pads.as_ptr());
            to_result(b::media_entity_pads_init(entity, count, first))?;
            to_result(b::media_device_register_entity(graph.media(), entity))?;
        }
        Ok(Self {
            raw,
            _pads: pads,
            _name: name,
            _graph: graph,
        })
    }

    pub(crate) fn entity(&self) -> *mut b::media_entity {
        self.raw.get()
    }
}

impl Drop for Inert {
    fn drop(&mut self) {
        // SAFETY: The entity is valid, and so is its media device if it is still in that.
        unsafe { b::media_device_unregister_entity(self.entity()) };
    }
}
