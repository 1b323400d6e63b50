// SPDX-License-Identifier: GPL-2.0

//! How links start, and when applications may change them.
//!
//! C header: `include/media/media-entity.h`

use super::{Graph, Locked, MediaPad};
use crate::bindings as b;
use crate::sys::ffi::{self, c_struct, Operations};
use core::mem::ManuallyDrop;
use kernel::{
    prelude::*,
    sync::{Mutex, MutexGuard},
};

/// How a link starts, and whether applications can change that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[repr(u32)]
pub enum Link {
    /// Disabled at first.
    Disabled = 0,
    /// Enabled at first.
    Enabled = b::MEDIA_LNK_FL_ENABLED,
    /// Always enabled.
    Immutable = b::MEDIA_LNK_FL_ENABLED | b::MEDIA_LNK_FL_IMMUTABLE,
}

/// The operations of each entity that the framework serves.
pub(crate) static ENTITY_OPS: Operations<b::media_entity_operations> =
    Operations(c_struct!(media_entity_operations {
        link_setup: Some(link_setup),
        has_pad_interdep: Some(independent),
    }));

/// Ends a C pipeline at our sink pads. From there on, each stream starts and stops on its own.
extern "C" fn independent(_: *mut b::media_entity, _: c_uint, _: c_uint) -> bool {
    false
}

/// Refuses to change a link that carries data, or to enable a second link into a sink pad or a
/// multiplexer. The core asks the sink last, so a link that it accepts is set up.
///
/// # Safety
///
/// Called by the core, with the graph mutex held, for a pad of one of our entities.
unsafe extern "C" fn link_setup(
    entity: *mut b::media_entity,
    local: *const b::media_pad,
    _remote: *const b::media_pad,
    flags: u32,
) -> c_int {
    // SAFETY: The pad is in a graph that is locked. If that is not ours, it is a source pad, of
    // which only the flags are read.
    let pad = unsafe { MediaPad::new(local.cast_mut()) };
    if !pad.is_sink() {
        return 0;
    }
    // SAFETY: Only a `Builder` adds our entities that have sink pads, so the media device is that
    // of a graph. Its mutex is held, and this guard never unlocks it.
    let locked = unsafe {
        let media = (*entity).graph_obj.mdev;
        ManuallyDrop::new(Locked {
            graph: Graph::from_media(media),
            _guard: MutexGuard::new(Mutex::from_raw(&raw mut (*media).graph_mutex), ()),
        })
    };
    if locked.runs().iter().any(|run| run.enters(pad)) {
        return EBUSY.to_errno();
    }
    if flags & b::MEDIA_LNK_FL_ENABLED == 0 {
        return 0;
    }
    ffi::status(pad.admit_link().map_err(|(error, _)| error))
}
