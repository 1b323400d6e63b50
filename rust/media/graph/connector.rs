// SPDX-License-Identifier: GPL-2.0

//! Connectors, and other entities that have a place in a graph but no node and no driver.
//!
//! C header: `include/media/media-entity.h`

use super::Graph;
use kernel::str::CString;
use subdev_core::sys::prelude::*;

/// Dropping it takes the entity and its links out of the graph.
///
/// # Invariants
///
/// `raw` points to `_pads` and `_name`. It is in the graph, or in none.
pub(crate) struct Connector {
    raw: Pin<KBox<Opaque<b::media_entity>>>,
    _pads: KVec<Opaque<b::media_pad>>,
    _name: CString,
    _graph: Arc<Graph>,
}

// SAFETY: The graph mutex guards the C structures, and any thread may take it.
unsafe impl Send for Connector {}

impl Connector {
    /// Adds an entity with this `MEDIA_ENT_F_*`, and a pad for each of `are_sinks`.
    pub(crate) fn new(
        graph: Arc<Graph>,
        name: &CStr,
        function: u32,
        are_sinks: &[bool],
    ) -> Result<Self> {
        let mut pads = KVec::with_capacity(are_sinks.len(), GFP_KERNEL)?;
        for is_sink in are_sinks {
            let flags = if *is_sink {
                b::MEDIA_PAD_FL_SINK
            } else {
                b::MEDIA_PAD_FL_SOURCE
            } as c_ulong;
            pads.push(Opaque::new(c_struct!(media_pad { flags })), GFP_KERNEL)?;
        }
        let (name, count) = (CString::try_from(name)?, pads.len().try_into()?);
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

impl Drop for Connector {
    fn drop(&mut self) {
        // SAFETY: The entity is valid, and so is its media device if it is still in that.
        unsafe { b::media_device_unregister_entity(self.entity()) };
    }
}
