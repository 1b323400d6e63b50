// SPDX-License-Identifier: GPL-2.0

//! The entities and the pads of a locked graph, and the walk along its links.
//!
//! C header: `include/media/media-entity.h`

use super::{Graph, Link, Terminal, ENTITY_OPS};
use crate::bindings as b;
use crate::device::Subdev;
use crate::peers::Peer;
use crate::sys::{ffi, log::probe_error};
use core::{fmt, marker::PhantomData};
use kernel::{
    container_of,
    device::Device,
    error::{from_err_ptr, to_result},
    prelude::*,
    sync::{atomic::Relaxed, ArcBorrow},
};

/// # Safety
///
/// `media` is that of a [`Graph`] that stays locked for `'a`.
pub(super) unsafe fn entities<'a>(media: *mut b::media_device) -> impl Iterator<Item = Entity<'a>> {
    // SAFETY: The list holds the graph objects of entities, and cannot change under the mutex.
    unsafe {
        ffi::list_nodes(&raw mut (*media).entities).map(|node| {
            let entity = container_of!(graph_object(node), b::media_entity, graph_obj);
            Entity(entity, PhantomData)
        })
    }
}

/// # Safety
///
/// `node` is the list node of a graph object.
unsafe fn graph_object(node: *mut b::list_head) -> *mut b::media_gobj {
    // SAFETY: The caller says so.
    unsafe { container_of!(node, b::media_gobj, list) }
}

/// Who serves an entity.
pub(crate) enum Server<'a> {
    Subdev(ArcBorrow<'a, Subdev>),
    Terminal(&'a Terminal),
    Peer(Peer<'a>),
}

/// # Invariants
///
/// The entity is in a [`Graph`] that stays locked for `'a`.
#[derive(Clone, Copy)]
pub(crate) struct Entity<'a>(*mut b::media_entity, PhantomData<&'a ()>);

impl<'a> Entity<'a> {
    /// # Safety
    ///
    /// The invariant holds.
    pub(crate) unsafe fn new(raw: *mut b::media_entity) -> Self {
        Self(raw, PhantomData)
    }

    pub(crate) fn name(self) -> &'a CStr {
        // SAFETY: An entity in a graph has a name.
        unsafe { CStr::from_char_ptr((*self.0).name) }
    }

    pub(crate) fn pads(self) -> impl Iterator<Item = MediaPad<'a>> {
        // SAFETY: The entity is valid, and its pads do not change while it is in a graph.
        let (first, count) = unsafe { ((*self.0).pads, (*self.0).num_pads) };
        (0..count.into()).map(move |index| MediaPad(first.wrapping_add(index), PhantomData))
    }

    pub(crate) fn pad(self, index: u16) -> Option<MediaPad<'a>> {
        self.pads().nth(index.into())
    }

    /// The sub-device, whoever serves it, if the entity is one.
    pub(super) fn subdev(self) -> Option<Peer<'a>> {
        // SAFETY: The type of an entity tells what it is part of, and a sub-device is registered
        // while it is in the graph.
        unsafe {
            ((*self.0).obj_type == b::MEDIA_ENTITY_TYPE_V4L2_SUBDEV)
                .then(|| Peer::new(container_of!(self.0, b::v4l2_subdev, entity)))
        }
    }

    /// Every entity of its graph, itself too.
    pub(super) fn neighbours(self) -> impl Iterator<Item = Entity<'a>> {
        // SAFETY: The entity is valid, and its graph is locked.
        unsafe { entities((*self.0).graph_obj.mdev) }
    }

    pub(super) fn has_links(self) -> bool {
        // SAFETY: The entity is valid, and the graph is locked.
        unsafe { (*self.0).num_links > 0 }
    }

    /// Whether its graph has every source that any driver in it has waited for.
    fn is_in_whole_graph(self) -> bool {
        // SAFETY: The media device of the entity is that of a graph.
        let graph = unsafe { Graph::from_media((*self.0).graph_obj.mdev) };
        graph.whole.load(Relaxed) == self.neighbours().count()
    }

    /// Whether a C sub-device in a started C pipeline lacks an input that it would start.
    ///
    /// Such a driver counts on its receiver to wait for every source, and follows a null or stale
    /// pointer without one. But a sink pad may also stand for a connector: that of a decoder, or
    /// one that has no link although no source is missing.
    pub(super) fn is_starved(self) -> bool {
        const DECODERS: [u32; 3] = [
            b::MEDIA_ENT_F_ATV_DECODER,
            b::MEDIA_ENT_F_DV_DECODER,
            b::MEDIA_ENT_F_IO_DTV,
        ];
        // SAFETY: The entity is valid, and so are its operations if it has any.
        let (function, operations) = unsafe { ((*self.0).function, (*self.0).ops.as_ref()) };
        let whole = self.is_in_whole_graph();
        let sinks = || {
            self.pads()
                .filter(|pad| pad.is_sink() && (pad.has_links() || !whole))
        };
        let unlinked = |pad: MediaPad<'_>| pad.remote().is_none();
        if DECODERS.contains(&function) {
            false
        } else if operations.is_some_and(|operations| operations.has_pad_interdep.is_some()) {
            // Its routes have brought only the pads in use into the pipeline.
            sinks().any(|pad| !pad.pipeline().is_null() && unlinked(pad))
        } else {
            sinks().next().is_some() && sinks().all(unlinked)
        }
    }

    /// Changes the count of the started streams that need the entity, and returns the new one.
    pub(super) fn count_use(self, change: c_int) -> c_int {
        // SAFETY: The entity is valid, and the graph mutex guards the count.
        unsafe {
            (*self.0).use_count = (*self.0).use_count.saturating_add(change);
            (*self.0).use_count
        }
    }

    pub(super) fn remove_links(self) {
        // SAFETY: The entity is valid, and the graph is locked.
        unsafe {
            b::__media_entity_remove_links(self.0);
            Self::detach(self.0);
        }
    }

    /// Ties a lens or a flash to this entity.
    pub(crate) fn attach(self, ancillary: Self) -> Result {
        // SAFETY: Both are in the graph, which is locked. `detach` removes the link in time.
        from_err_ptr(unsafe { b::media_create_ancillary_link(self.0, ancillary.0) }).map(drop)
    }

    /// Removes the ancillary links that lead to an entity. The core removes them only along with
    /// the entity that they come from, and until then shows applications what may have been freed.
    ///
    /// # Safety
    ///
    /// The entity is in a media device, ours or not, whose graph mutex is held.
    pub(crate) unsafe fn detach(entity: *mut b::media_entity) {
        // SAFETY: The list holds the graph objects of links, and the mutex guards it. The search
        // starts anew after each removal. An ancillary link has no twin, so what removes a link of
        // an interface does all that is needed.
        unsafe {
            let object = &raw mut (*entity).graph_obj;
            let leads_here = |link: &*mut b::media_link| {
                (**link).flags as u32 & b::C_MEDIA_LNK_FL_LINK_TYPE
                    == b::MEDIA_LNK_FL_ANCILLARY_LINK
                    && (**link).__bindgen_anon_2.gobj1 == object
            };
            let next = || {
                ffi::list_nodes(&raw mut (*(*object).mdev).links)
                    .map(|node| container_of!(graph_object(node), b::media_link, graph_obj))
                    .find(leads_here)
            };
            core::iter::from_fn(next).for_each(|link| b::__media_remove_intf_link(link));
        }
    }

    pub(crate) fn server(self) -> Result<Server<'a>> {
        // SAFETY: The type of an entity tells what it is part of. The only video nodes with our
        // operations are terminals. Each stays alive, and registered, while it is in the graph.
        unsafe {
            let ours = (*self.0).ops == ENTITY_OPS.as_ptr();
            match (*self.0).obj_type {
                b::MEDIA_ENTITY_TYPE_V4L2_SUBDEV => {
                    let raw = container_of!(self.0, b::v4l2_subdev, entity);
                    Ok(if ours {
                        Server::Subdev(Subdev::from_raw(raw))
                    } else {
                        Server::Peer(Peer::new(raw))
                    })
                }
                b::MEDIA_ENTITY_TYPE_VIDEO_DEVICE if ours => {
                    let raw = container_of!(self.0, b::video_device, entity);
                    Ok(Server::Terminal(Terminal::from_video(raw)))
                }
                _ => Err(EINVAL),
            }
        }
    }
}

/// # Invariants
///
/// The pad is in a [`Graph`] that stays locked for `'a`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct MediaPad<'a>(*mut b::media_pad, PhantomData<&'a ()>);

impl<'a> MediaPad<'a> {
    /// # Safety
    ///
    /// The invariant holds.
    pub(super) unsafe fn new(raw: *mut b::media_pad) -> Self {
        Self(raw, PhantomData)
    }

    pub(crate) fn as_raw(self) -> *mut b::media_pad {
        self.0
    }

    pub(crate) fn entity(self) -> Entity<'a> {
        // SAFETY: The pad is valid.
        Entity(unsafe { (*self.0).entity }, PhantomData)
    }

    pub(crate) fn index(self) -> u16 {
        // SAFETY: The pad is valid.
        unsafe { (*self.0).index }
    }

    pub(crate) fn is_sink(self) -> bool {
        // SAFETY: The pad is valid.
        unsafe { (*self.0).flags & b::MEDIA_PAD_FL_SINK as c_ulong != 0 }
    }

    fn has_links(self) -> bool {
        // SAFETY: The pad is valid, and the graph is locked.
        unsafe { (*self.0).num_links > 0 }
    }

    /// The C pipeline that the pad is in, or null.
    pub(super) fn pipeline(self) -> *mut b::media_pipeline {
        // SAFETY: The pad is valid, and the graph mutex guards the field.
        unsafe { (*self.0).pipe }
    }

    /// The other end of the first enabled link.
    pub(crate) fn remote(self) -> Option<Self> {
        // SAFETY: The pad is valid, and its links cannot change under the mutex.
        let remote = unsafe { b::media_pad_remote_pad_first(self.0) };
        (!remote.is_null()).then_some(Self(remote, PhantomData))
    }

    /// Whether this is an input of a multiplexer that has an enabled link into another.
    pub(crate) fn is_passed_over(self) -> bool {
        let Ok(Server::Subdev(subdev)) = self.entity().server() else {
            return false;
        };
        let rivals = subdev.rivals(self.index());
        let mut rivals = rivals.filter_map(|index| self.entity().pad(index));
        rivals.any(|rival| rival != self && rival.remote().is_some())
    }

    /// Makes way for an enabled link into this sink pad, and has any multiplexer select it.
    pub(super) fn admit_link(self) -> Result<(), (Error, &'static str)> {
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

    /// Links this source pad to `sink`. A refusal is logged for `device`.
    pub(crate) fn link_to(self, sink: Self, link: Link, device: &Device) -> Result {
        let refuse = |error, why| {
            Err(probe_error(
                device,
                error,
                format_args!("cannot link {self} -> {sink}: {why}"),
            ))
        };
        if self.is_sink() || !sink.is_sink() {
            return refuse(EINVAL, "that is not from a source pad to a sink pad");
        }
        if link != Link::Disabled {
            sink.admit_link()
                .or_else(|(error, why)| refuse(error, why))?;
        }
        let (from, to) = (self.entity().0, sink.entity().0);
        // SAFETY: The pads exist and have these directions, and the graph is locked.
        to_result(unsafe {
            b::media_create_pad_link(from, self.index(), to, sink.index(), link as u32)
        })
    }
}

impl fmt::Display for MediaPad<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "\"{}\":{}",
            ffi::text(self.entity().name()),
            self.index()
        )
    }
}
