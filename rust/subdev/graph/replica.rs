// SPDX-License-Identifier: GPL-2.0

//! What makes a graph look and start like that of another device.
//!
//! C header: `include/media/media-entity.h`

use super::link::{are_joined, ENTITY_OPS};
use super::{validation, Entity, Graph, MediaPad, Server};
use crate::bindings as b;
use crate::device::Original;
use crate::sys::ffi::{self, c_struct, Operations};
use kernel::{error::to_result, prelude::*};

/// `MEDIA_PAD_FL_INTERNAL`, which vendors' kernels have. Without routes it means something else.
const INTERNAL: c_ulong = 0x8;

/// Which links have to be valid for a capture node of a replica to start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Validation {
    /// Those that its frames cross, as in any other media device of the framework.
    Upstream,
    /// Also all others that `media_pipeline_start` reaches, as in that of a C driver.
    Connected,
}

static REPLICA_OPS: Operations<b::media_entity_operations> =
    Operations(b::media_entity_operations {
        link_validate: Some(link_validate),
        has_pad_interdep: Some(interdependent),
        ..ENTITY_OPS.0
    });

impl Entity<'_> {
    /// Gives it the id and the flags of `original`, and those of its pads.
    ///
    /// # Safety
    ///
    /// The media node is not registered yet. The entity is the last in its graph, and has no links.
    /// Each other one has a lower id.
    pub(crate) unsafe fn imitate(self, original: &Original) {
        let (raw, known) = (
            self.as_raw(),
            b::MEDIA_PAD_FL_MUST_CONNECT as c_ulong | INTERNAL,
        );
        // SAFETY: The entity and its pads are valid, and the graph is locked. The core uses an id
        // only to find an entity in its list, which stays in order. The type of an entity is zero.
        unsafe {
            (*raw).graph_obj.id = original.id;
            (*raw).flags = original.flags as c_ulong;
            for (pad, original) in self.pads().zip(original.pads.iter()) {
                let flags = &mut (*pad.as_raw()).flags;
                *flags = *flags & !known | original.flags as c_ulong & known;
            }
            if let Ok(Server::Subdev(_)) = self.server() {
                (*raw).ops = REPLICA_OPS.as_ptr();
            }
        }
    }
}

impl MediaPad<'_> {
    /// Whether this is a sink pad that stands for a part of its own entity.
    pub(crate) fn is_internal(self) -> bool {
        // SAFETY: The pad is valid.
        let is_marked = unsafe { (*self.as_raw()).flags & INTERNAL != 0 };
        let is_routed =
            |server| matches!(server, Server::Subdev(it) if it.declaration.has_routing());
        is_marked && !self.has_links() && self.entity().server().is_ok_and(is_routed)
    }

    /// Links this pad to `sink` with any `MEDIA_LNK_FL_*`, whatever other links that has.
    pub(crate) fn link_as(self, sink: Self, flags: u32) -> Result {
        let known = b::MEDIA_LNK_FL_ENABLED | b::MEDIA_LNK_FL_IMMUTABLE | b::MEDIA_LNK_FL_DYNAMIC;
        if flags & !known != 0 || self.check_link(sink).is_err() {
            return Err(EINVAL);
        }
        let enabled = flags & b::MEDIA_LNK_FL_ENABLED != 0;
        if let (true, Ok(Server::Subdev(subdev))) = (enabled, sink.entity().server()) {
            subdev.select(sink.index())?;
        }
        let (from, to) = (self.entity().as_raw(), sink.entity().as_raw());
        // SAFETY: The pads exist and have these directions, and the graph is locked.
        to_result(unsafe { b::media_create_pad_link(from, self.index(), to, sink.index(), flags) })
    }
}

/// Has the core validate all that is connected to `pad`, which is in `graph`.
pub(super) fn validate_connected(graph: &Graph, pad: MediaPad<'_>) -> Result {
    let mut pipeline = c_struct!(media_pipeline {});
    // SAFETY: The graph is locked. No pad of a replica is in another pipeline, as only this makes
    // one. A start that fails forgets it, and so does the stop, before it goes out of scope.
    let started = unsafe {
        to_result(b::__media_pipeline_start(pad.as_raw(), &mut pipeline))
            .inspect(|()| b::__media_pipeline_stop(pad.as_raw()))
    };
    let why = match started {
        Err(error) if error == ENOLINK => "a pad that must be connected has no enabled link",
        Err(error) if error == E2BIG => "the media core follows no more than 256 pads in a row",
        _ => return started,
    };
    graph.complain(format_args!("the pipeline of {pad} does not start: {why}"));
    started
}

/// # Safety
///
/// Called by the core, with the graph mutex held, for an enabled link into a replica.
unsafe extern "C" fn link_validate(link: *mut b::media_link) -> c_int {
    // SAFETY: A data link has two pads, which are in a media device that is locked.
    let [source, sink] = unsafe {
        let ends = [
            (*link).__bindgen_anon_1.source,
            (*link).__bindgen_anon_2.sink,
        ];
        ends.map(|pad| MediaPad::new(pad))
    };
    // An entity that only keeps its place has no format to compare.
    let fault = validation::faults_from(Some(source), sink).find(|_| source.source().is_ok());
    ffi::status(match fault.zip(sink.entity().graph()) {
        Some((fault, graph)) => Err(graph.refuse(&fault)),
        None => Ok(()),
    })
}

/// As in C, all pads of a sub-device without routes belong to one pipeline, but for the inputs that
/// a multiplexer passes over.
///
/// # Safety
///
/// Called by the core, with the graph mutex held, for a replica.
unsafe extern "C" fn interdependent(
    entity: *mut b::media_entity,
    from: c_uint,
    to: c_uint,
) -> bool {
    // SAFETY: The entity is in a media device that is locked.
    let Ok(Server::Subdev(subdev)) = unsafe { Entity::new(entity) }.server() else {
        return false;
    };
    match subdev.declaration.has_routing() {
        true => are_joined(&subdev, from, to),
        false => !subdev.ignores(from) && !subdev.ignores(to),
    }
}
