// SPDX-License-Identifier: GPL-2.0

//! Making links, when applications may change them, and what a C pipeline asks of them.
//!
//! C header: `include/media/media-entity.h`

use super::{Entity, Locked, MediaPad, Server};
use crate::bindings as b;
use crate::device::{PadSet, Subdev};
use crate::sys::ffi::{self, c_struct, Operations};
use crate::sys::log::probe_error;
use core::{mem::ManuallyDrop, ptr};
use kernel::{
    device::Device,
    error::to_result,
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

impl MediaPad<'_> {
    /// Whether this is an input of a multiplexer that has an enabled link into another.
    pub(crate) fn is_passed_over(self) -> bool {
        let Ok(Server::Subdev(subdev)) = self.entity().server() else {
            return false;
        };
        let mut rivals = PadSet::default();
        (subdev.rivals(self.index())).for_each(|pad| rivals.set(pad, pad != self.index()));
        let mut taken = self.entity().enabled_sinks();
        rivals != PadSet::default() && taken.any(|sink| rivals.contains(sink.index()))
    }

    /// Makes way for an enabled link into this sink pad, and has any multiplexer select it.
    fn admit_link(self) -> Result<(), (Error, &'static str)> {
        if self.remote().is_some() {
            return Err((EBUSY, "the sink pad has an enabled link already"));
        }
        if self.is_passed_over() {
            return Err((EBUSY, "another input has an enabled link already"));
        }
        let Ok(Server::Subdev(subdev)) = self.entity().server() else {
            return Ok(());
        };
        let selected = subdev.select(self.index());
        selected.map_err(|error| (error, "the multiplexer cannot select that input"))
    }

    /// Checks that a link can lead from this pad to `sink`.
    pub(super) fn check_link(self, sink: Self) -> Result<(), &'static str> {
        if self.is_sink() || !sink.is_sink() {
            return Err("that is not from a source pad to a sink pad");
        }
        // The core would make it, and follow a freed pointer as it removes the entity.
        if self.entity().as_raw() == sink.entity().as_raw() {
            return Err("both pads belong to one entity");
        }
        Ok(())
    }

    /// Links this source pad to `sink`. A refusal is logged for `device`.
    pub(crate) fn link_to(self, sink: Self, link: Link, device: &Device) -> Result {
        let refuse = |error, why| {
            Err(probe_error(
                device,
                error,
                format_args!("cannot link {self} -> {sink}: {why}"),
            ))
        };
        self.check_link(sink).or_else(|why| refuse(EINVAL, why))?;
        if link != Link::Disabled {
            sink.admit_link()
                .or_else(|(error, why)| refuse(error, why))?;
        }
        let (from, to) = (self.entity(), sink.entity());
        let create = || {
            // SAFETY: The pads exist and have these directions, and the graph is locked.
            to_result(unsafe {
                let (from, to) = (from.as_raw(), to.as_raw());
                b::media_create_pad_link(from, self.index(), to, sink.index(), link as u32)
            })
        };
        match (from.server()?, to.server()?) {
            // The locks of two sub-devices of a builder have no order.
            (Server::Subdev(source), _) if !source.is_async() => create(),
            // SAFETY: Locks are taken against the flow of frames. A source of another driver comes
            // through a notifier, which has the sink let go of it, as one of ours does itself.
            (source, Server::Subdev(subdev)) => unsafe {
                let ours = match source {
                    Server::Subdev(ours) => Some(ours.into()),
                    _ => None,
                };
                let ends = (self.as_raw(), sink.index());
                subdev.add_source(ends, ours, link != Link::Disabled, &create)
            },
            _ => create(),
        }
    }

    /// The same for a source that comes when it likes, and so does not take a sink pad or a
    /// multiplexer from the source that it has.
    pub(crate) fn link_late(self, sink: Self, link: Link, device: &Device) -> Result {
        let is_taken = || sink.remote().is_some() || sink.is_passed_over();
        match link {
            Link::Enabled if is_taken() => self.link_to(sink, Link::Disabled, device),
            link => self.link_to(sink, link, device),
        }
    }
}

/// The operations of each entity that a builder has added.
pub(crate) static ENTITY_OPS: Operations<b::media_entity_operations> =
    Operations(c_struct!(media_entity_operations {
        link_setup: Some(link_setup),
        has_pad_interdep: Some(independent),
    }));

/// Those of a sub-device that joins another driver's media device.
pub(crate) static ASYNC_ENTITY_OPS: Operations<b::media_entity_operations> =
    Operations(c_struct!(media_entity_operations {
        link_setup: Some(link_setup),
        link_validate: Some(link_validate),
        has_pad_interdep: Some(routed),
    }));

/// Whether the framework serves an entity.
///
/// # Safety
///
/// The entity is valid.
pub(crate) unsafe fn is_ours(entity: *mut b::media_entity) -> bool {
    // SAFETY: The operations of an entity are null or valid.
    let theirs = unsafe { (*entity).ops.as_ref() }.and_then(|ops| ops.link_setup);
    // The function is not generic, and so has one address.
    let pair = theirs.zip(ENTITY_OPS.0.link_setup);
    pair.is_some_and(|(theirs, ours)| ptr::fn_addr_eq(theirs, ours))
}

/// Ends a C pipeline at our sink pads. From there on, each stream starts and stops on its own.
extern "C" fn independent(_: *mut b::media_entity, _: c_uint, _: c_uint) -> bool {
    false
}

/// Leads a C pipeline from the pad `from` to `to`, if frames pass between them. In a graph of ours
/// it leads only upstream, so that it still ends at the first sink pad of ours.
///
/// # Safety
///
/// Called by the core, with the graph mutex held, for one of our sub-devices.
unsafe extern "C" fn routed(entity: *mut b::media_entity, from: c_uint, to: c_uint) -> bool {
    // SAFETY: The entity is in a media device that is locked.
    let entity = unsafe { Entity::new(entity) };
    let pad = from.try_into().ok().and_then(|index| entity.pad(index));
    let (Ok(Server::Subdev(subdev)), Some(pad)) = (entity.server(), pad) else {
        return false;
    };
    (!pad.is_sink() || entity.graph().is_none()) && are_joined(&subdev, from, to)
}

/// Whether frames pass between two pads, in either direction.
pub(super) fn are_joined(subdev: &Subdev, from: c_uint, to: c_uint) -> bool {
    let active = subdev.active.lock();
    for stream in active.state().streams(from) {
        if (stream.peers()).any(|end| c_uint::from(end.endpoint().pad.get()) == to) {
            return true;
        }
    }
    false
}

/// # Safety
///
/// Called by the core, with the graph mutex held, for an enabled link into one of our sub-devices.
unsafe extern "C" fn link_validate(link: *mut b::media_link) -> c_int {
    // SAFETY: A data link has a sink pad, which is in a media device that is locked.
    let sink = unsafe { MediaPad::new((*link).__bindgen_anon_2.sink) };
    ffi::status(match sink.entity().server() {
        // A pipeline of ours finds the fault itself, and logs it.
        Ok(Server::Subdev(subdev)) => {
            subdev.validate(sink.index(), sink.entity().graph().is_none())
        }
        _ => Err(EINVAL),
    })
}

/// Refuses to change a link that carries data, or to enable a second link into a sink pad or a
/// multiplexer. The core asks the sink last, so a link that it accepts is set up.
///
/// # Safety
///
/// Called by the core, with the graph mutex held, for a pad of one of our entities.
unsafe extern "C" fn link_setup(
    _: *mut b::media_entity,
    local: *const b::media_pad,
    remote: *const b::media_pad,
    flags: u32,
) -> c_int {
    // SAFETY: The pad is in a media device that is locked.
    let pad = unsafe { MediaPad::new(local.cast_mut()) };
    if !pad.is_sink() {
        return 0;
    }
    if let Some(graph) = pad.entity().graph() {
        // SAFETY: The graph mutex is held, and this guard never unlocks it.
        let _guard =
            unsafe { MutexGuard::new(Mutex::from_raw(&raw mut (*graph.media()).graph_mutex), ()) };
        let locked = ManuallyDrop::new(Locked { graph, _guard });
        if locked.runs().iter().any(|run| run.enters(pad)) {
            return EBUSY.to_errno();
        }
    }
    let enables = flags & b::MEDIA_LNK_FL_ENABLED != 0;
    if let Some(Err((error, _))) = enables.then(|| pad.admit_link()) {
        return error.to_errno();
    }
    match pad.entity().server() {
        Ok(Server::Subdev(subdev)) => {
            ffi::status(subdev.switch_source((remote.cast_mut(), pad.index()), enables))
        }
        _ => 0,
    }
}
