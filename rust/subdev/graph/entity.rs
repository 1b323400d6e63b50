// SPDX-License-Identifier: GPL-2.0

//! The entities and the pads of a locked graph, and the walk along its links.
//!
//! C header: `include/media/media-entity.h`

use super::{is_ours, Graph, Terminal};
use crate::bindings as b;
use crate::device::Subdev;
use crate::source::{Peer, Source};
use crate::sys::{ffi, video::lock_graph};
use core::{fmt, marker::PhantomData};
use kernel::{
    container_of,
    error::from_err_ptr,
    prelude::*,
    sync::{atomic::Relaxed, ArcBorrow},
};

/// # Safety
///
/// `media` is a media device that stays locked for `'a`.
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
/// The entity is in a media device, ours or a C driver's, that stays locked for `'a`.
#[derive(Clone, Copy)]
pub(crate) struct Entity<'a>(*mut b::media_entity, PhantomData<&'a ()>);

impl<'a> Entity<'a> {
    /// # Safety
    ///
    /// The invariant holds.
    pub(crate) unsafe fn new(raw: *mut b::media_entity) -> Self {
        Self(raw, PhantomData)
    }

    /// Runs `call` with the media device of an entity locked, unless it is in none.
    ///
    /// # Safety
    ///
    /// The entity is valid. Its media device outlives the call, and is not locked by this thread.
    pub(crate) unsafe fn locked<R>(
        raw: *mut b::media_entity,
        call: impl FnOnce(Entity<'_>) -> R,
    ) -> Option<R> {
        // SAFETY: The caller says so. A C receiver may be taking all entities out of its media
        // device, which it does under the mutex.
        unsafe {
            let media = (*raw).graph_obj.mdev;
            let _locked = (!media.is_null()).then(|| lock_graph(media))?;
            ((*raw).graph_obj.mdev == media).then(|| call(Entity::new(raw)))
        }
    }

    pub(crate) fn as_raw(self) -> *mut b::media_entity {
        self.0
    }

    /// The graph that it is in, unless the media device is a C driver's.
    pub(super) fn graph(self) -> Option<&'a Graph> {
        // SAFETY: The entity is in a media device, which stays locked.
        unsafe { Graph::of_media((*self.0).graph_obj.mdev) }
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
    pub(crate) fn neighbours(self) -> impl Iterator<Item = Entity<'a>> {
        // SAFETY: The entity is valid, and its graph is locked.
        unsafe { entities((*self.0).graph_obj.mdev) }
    }

    pub(super) fn has_links(self) -> bool {
        // SAFETY: The entity is valid, and the graph is locked.
        unsafe { (*self.0).num_links > 0 }
    }

    /// The sink pad of each enabled link into it.
    pub(super) fn enabled_sinks(self) -> impl Iterator<Item = MediaPad<'a>> {
        let mask = b::C_MEDIA_LNK_FL_LINK_TYPE | b::MEDIA_LNK_FL_ENABLED;
        // SAFETY: The list holds the links of the entity, and cannot change under the mutex. One
        // whose type is zero is a data link, and has a sink pad.
        unsafe {
            ffi::list_nodes(&raw mut (*self.0).links)
                .map(|node| container_of!(node, b::media_link, list))
                .filter(move |link| (**link).flags as u32 & mask == b::MEDIA_LNK_FL_ENABLED)
                .map(|link| MediaPad((*link).__bindgen_anon_2.sink, PhantomData))
                .filter(move |sink| sink.entity().0 == self.0)
        }
    }

    /// Whether its graph has every source that any driver in it has waited for.
    fn is_in_whole_graph(self) -> bool {
        let whole = self.graph().map(|graph| graph.whole.load(Relaxed));
        whole == Some(self.neighbours().count())
    }

    /// Whether a C sub-device in a started C pipeline lacks an input that it would start.
    ///
    /// Such a driver counts on its receiver to wait for every source, and follows a null or stale
    /// pointer without one. But a sink pad may also stand for a connector: that of a decoder, or
    /// one that has no link although no source is missing.
    pub(super) fn is_starved(self) -> bool {
        // SAFETY: The entity is valid, and so are its operations if it has any.
        let operations = unsafe { (*self.0).ops.as_ref() };
        let whole = self.is_in_whole_graph();
        let sinks = || {
            self.pads()
                .filter(|pad| pad.is_sink() && (pad.has_links() || !whole))
        };
        let unlinked = |pad: MediaPad<'_>| pad.remote().is_none();
        if self.subdev().is_some_and(Peer::is_decoder) {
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
        unsafe { b::__media_entity_remove_links(self.0) };
        self.detach();
    }

    /// Ties a lens or a flash to this entity.
    pub(crate) fn attach(self, ancillary: Self) -> Result {
        // SAFETY: Both are in the graph, which is locked. `detach` removes the link in time.
        from_err_ptr(unsafe { b::media_create_ancillary_link(self.0, ancillary.0) }).map(drop)
    }

    /// Removes the ancillary links that lead to the entity. The core removes them only along with
    /// the entity that they come from, and until then shows applications what may have been freed.
    pub(crate) fn detach(self) {
        // SAFETY: The list holds the graph objects of links, and the mutex guards it. The search
        // starts anew after each removal. An ancillary link has no twin, so what removes a link of
        // an interface does all that is needed.
        unsafe {
            let object = &raw mut (*self.0).graph_obj;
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

    /// Has each sub-device of ours in its media device let go of the `chosen` sources.
    pub(crate) fn part_all_from(self, chosen: &dyn Fn(Peer<'_>) -> bool) {
        for entity in self.neighbours() {
            if let Ok(Server::Subdev(subdev)) = entity.server() {
                subdev.lose_sources(chosen);
            }
        }
    }

    pub(crate) fn server(self) -> Result<Server<'a>> {
        // SAFETY: The type of an entity tells what it is part of. The only video nodes with our
        // operations are terminals. Each stays alive, and registered, while it is in the graph.
        unsafe {
            let ours = is_ours(self.0);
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
/// The pad is in a media device that stays locked for `'a`.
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

    /// Fails unless this is a source pad of a sub-device.
    pub(super) fn source(self) -> Result<Source<'a>> {
        let fits = self.entity().subdev().is_some() && !self.is_sink();
        // SAFETY: A sub-device is registered while it is in the graph.
        let source = || unsafe { Source::new(self.0, is_ours(self.entity().0)) };
        fits.then(source).ok_or(EINVAL)
    }

    pub(super) fn has_links(self) -> bool {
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
