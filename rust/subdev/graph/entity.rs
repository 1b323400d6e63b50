// SPDX-License-Identifier: GPL-2.0

//! The entities and the pads of a locked graph, and the walk along its links.
//!
//! C header: `include/media/media-entity.h`

use super::{is_ours, MediaDevice};
use crate::call::{RemoteSubdev, Source};
use crate::device::{PadName, Subdev};
use crate::sys::{prelude::*, video::lock_graph};
use core::{fmt, marker::PhantomData};
use kernel::sync::ArcBorrow;

/// # Safety
///
/// `media` is a media device that stays locked for `'a`.
pub unsafe fn entities<'a>(media: *mut b::media_device) -> impl Iterator<Item = Entity<'a>> {
    // SAFETY: The list holds the graph objects of entities, and cannot change under the mutex.
    unsafe {
        ffi::list_nodes(&raw mut (*media).entities).map(|node| {
            let entity = container_of!(graph_object(node), b::media_entity, graph_obj);
            Entity(entity, PhantomData)
        })
    }
}

/// The entries of a C pipeline, from its origin outwards.
///
/// # Safety
///
/// The pipeline has been started, and its media device stays locked while the result is in use.
pub unsafe fn pipeline_entries(
    pipeline: *mut b::media_pipeline,
) -> impl Iterator<Item = *mut b::media_pipeline_pad> {
    // SAFETY: The list holds such entries, and changes only under the graph mutex.
    unsafe {
        ffi::list_nodes(&raw mut (*pipeline).pads)
            .map(|node| container_of!(node, b::media_pipeline_pad, list))
    }
}

/// # Safety
///
/// `node` is the list node of a graph object.
unsafe fn graph_object(node: *mut b::list_head) -> *mut b::media_gobj {
    // SAFETY: `node` is the field `list` of a `media_gobj`.
    unsafe { container_of!(node, b::media_gobj, list) }
}

/// # Invariants
///
/// The entity is in a media device, ours or a C driver's, that stays locked for `'a`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Entity<'a>(*mut b::media_entity, PhantomData<&'a ()>);

impl<'a> Entity<'a> {
    /// # Safety
    ///
    /// The entity is in a media device that stays locked for `'a`.
    pub unsafe fn new(raw: *mut b::media_entity) -> Self {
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
        // SAFETY: The entity is valid, and its media device outlives the call. A C receiver may be
        // taking all entities out of that under the mutex, so the second look is the one that
        // counts.
        unsafe {
            let media = (*raw).graph_obj.mdev;
            let _locked = (!media.is_null()).then(|| lock_graph(media))?;
            ((*raw).graph_obj.mdev == media).then(|| call(Entity::new(raw)))
        }
    }

    /// The C structure.
    pub fn as_raw(self) -> *mut b::media_entity {
        self.0
    }

    /// The media device that it is in, unless that is a C driver's.
    pub(super) fn media_device(self) -> Option<&'a dyn MediaDevice> {
        // SAFETY: The entity is in a media device, which stays locked.
        unsafe { super::of_media((*self.0).graph_obj.mdev) }
    }

    /// Its name.
    pub fn name(self) -> &'a CStr {
        // SAFETY: An entity in a graph has a name.
        unsafe { CStr::from_char_ptr((*self.0).name) }
    }

    /// The id by which applications know it.
    pub fn id(self) -> u32 {
        // SAFETY: The entity is valid, and the graph mutex guards its id.
        unsafe { (*self.0).graph_obj.id }
    }

    /// Its pads, in their order.
    pub fn pads(self) -> impl Iterator<Item = MediaPad<'a>> {
        // SAFETY: The entity is valid, and its pads do not change while it is in a graph.
        let (first, count) = unsafe { ((*self.0).pads, (*self.0).num_pads) };
        (0..count.into()).map(move |index| MediaPad(first.wrapping_add(index), PhantomData))
    }

    /// The pad with this index.
    pub fn pad(self, index: u16) -> Option<MediaPad<'a>> {
        self.pads().nth(index.into())
    }

    /// The sub-device, written in C or in Rust, if the entity is one.
    pub fn subdev(self) -> Option<RemoteSubdev<'a>> {
        // SAFETY: The type of an entity tells what it is part of, and a sub-device is registered
        // while it is in the graph.
        unsafe {
            ((*self.0).obj_type == b::MEDIA_ENTITY_TYPE_V4L2_SUBDEV)
                .then(|| RemoteSubdev::new(container_of!(self.0, b::v4l2_subdev, entity)))
        }
    }

    /// Every entity of its media device, itself included.
    pub fn all_entities(self) -> impl Iterator<Item = Entity<'a>> {
        // SAFETY: The entity is valid, and its graph is locked.
        unsafe { entities((*self.0).graph_obj.mdev) }
    }

    /// The pad at `raw`, if that is in the same media device. The pointer is only compared.
    pub fn find_pad(self, raw: *mut b::media_pad) -> Option<MediaPad<'a>> {
        let mut pads = self.all_entities().flat_map(Self::pads);
        pads.find(|pad| pad.0 == raw)
    }

    /// Whether any link, enabled or not, has it at one end.
    pub fn has_links(self) -> bool {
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

    /// Removes every link that has it at one end.
    pub fn remove_links(self) {
        // SAFETY: The entity is valid, and the graph is locked.
        unsafe { b::__media_entity_remove_links(self.0) };
        self.remove_ancillary_links();
    }

    /// Ties a lens or a flash to this entity.
    pub fn attach(self, ancillary: Self) -> Result {
        // SAFETY: Both are in the graph, which is locked. The link is removed before either leaves.
        from_err_ptr(unsafe { b::media_create_ancillary_link(self.0, ancillary.0) }).map(drop)
    }

    /// Removes the ancillary links that lead to the entity. The core removes such a link only along
    /// with the entity that it comes from, and until then would show applications freed memory.
    pub(crate) fn remove_ancillary_links(self) {
        // SAFETY: The list holds the graph objects of links, and the mutex guards it. The search
        // starts anew after each removal. An ancillary link has no backlink, so the function for
        // the link of an interface does all that is needed.
        unsafe {
            let object = &raw mut (*self.0).graph_obj;
            let links = &raw mut (*(*object).mdev).links;
            let leads_here = |link: &*mut b::media_link| {
                let kind = (**link).flags as u32 & b::C_MEDIA_LNK_FL_LINK_TYPE;
                kind == b::MEDIA_LNK_FL_ANCILLARY_LINK && (**link).__bindgen_anon_2.gobj1 == object
            };
            while let Some(link) = ffi::list_nodes(links)
                .map(|node| container_of!(graph_object(node), b::media_link, graph_obj))
                .find(leads_here)
            {
                b::__media_remove_intf_link(link);
            }
        }
    }

    /// Has each Rust sub-device in its media device stop the streams that come from the `chosen`
    /// sources, and forget those sources.
    pub fn unbind_sources(self, chosen: &dyn Fn(RemoteSubdev<'_>) -> bool) {
        for subdev in self.all_entities().filter_map(Entity::local) {
            subdev.lose_sources(chosen);
        }
    }

    /// The sub-device, if the entity is one that the framework serves.
    pub fn local(self) -> Option<ArcBorrow<'a, Subdev>> {
        let raw = self.subdev()?.as_raw();
        // SAFETY: The entity is valid. A sub-device with our operations is part of a `Subdev`,
        // which stays registered, and so alive, while it is in the graph.
        unsafe { is_ours(self.0).then(|| Subdev::from_raw(raw)) }
    }

    /// Takes this entity, which is about to go, out of the pipeline that `member` is in, if any.
    ///
    /// A C receiver stops its pipeline later, and the core then writes to each pad that it started
    /// with. So the first pad, which is the receiver's own, takes the places of this entity's.
    ///
    /// # Safety
    ///
    /// `member` is in the same media device, and is in no pipeline that has been freed.
    pub(crate) unsafe fn leave_pipeline(self, member: MediaPad<'_>) {
        let pipeline = member.pipeline();
        if pipeline.is_null() {
            return;
        }
        let is_own = |raw| self.pads().any(|pad| pad.as_raw() == raw);
        // SAFETY: The pipeline has been started, and the graph is locked. Only a pad of this entity
        // is written to.
        unsafe {
            let first = pipeline_entries(pipeline).next().map(|entry| (*entry).pad);
            let Some(first) = first.filter(|pad| !is_own(*pad)) else {
                return;
            };
            for entry in pipeline_entries(pipeline).filter(|entry| is_own((**entry).pad)) {
                (*(*entry).pad).pipe = core::ptr::null_mut();
                (*entry).pad = first;
            }
        }
    }
}

/// # Invariants
///
/// The pad is in a media device that stays locked for `'a`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct MediaPad<'a>(*mut b::media_pad, PhantomData<&'a ()>);

impl<'a> MediaPad<'a> {
    /// # Safety
    ///
    /// The pad is in a media device that stays locked for `'a`.
    pub unsafe fn new(raw: *mut b::media_pad) -> Self {
        Self(raw, PhantomData)
    }

    /// The C structure.
    pub fn as_raw(self) -> *mut b::media_pad {
        self.0
    }

    /// The entity that it is on.
    pub fn entity(self) -> Entity<'a> {
        // SAFETY: By the invariant the pad is valid, and its entity is in the same locked graph.
        Entity(unsafe { (*self.0).entity }, PhantomData)
    }

    /// Its index on its entity.
    pub fn index(self) -> u16 {
        // SAFETY: By the invariant the pad is valid, and its index never changes.
        unsafe { (*self.0).index }
    }

    /// Whether frames come in through it.
    pub fn is_sink(self) -> bool {
        // SAFETY: By the invariant the pad is valid, and the graph mutex guards its flags.
        unsafe { (*self.0).flags & b::MEDIA_PAD_FL_SINK as c_ulong != 0 }
    }

    /// Fails unless this is a source pad of a sub-device.
    pub fn source(self) -> Result<Source<'a>> {
        let fits = self.entity().subdev().is_some() && !self.is_sink();
        // SAFETY: A sub-device is registered while it is in the graph.
        let source = || unsafe { Source::new(self.0, is_ours(self.entity().0)) };
        fits.then(source).ok_or(EINVAL)
    }

    /// Whether it has any link, enabled or not.
    pub fn has_links(self) -> bool {
        // SAFETY: The pad is valid, and the graph is locked.
        unsafe { (*self.0).num_links > 0 }
    }

    /// The C pipeline that the pad is in, or null.
    pub fn pipeline(self) -> *mut b::media_pipeline {
        // SAFETY: The pad is valid, and the graph mutex guards the field.
        unsafe { (*self.0).pipe }
    }

    /// Its name for the log.
    pub fn name(self) -> PadName<'a> {
        PadName(self.entity().name(), self.index())
    }

    /// The other end of the first enabled link.
    pub fn remote(self) -> Option<Self> {
        // SAFETY: The pad is valid, and its links cannot change under the mutex.
        let remote = unsafe { b::media_pad_remote_pad_first(self.0) };
        (!remote.is_null()).then_some(Self(remote, PhantomData))
    }
}

impl fmt::Display for MediaPad<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.name().fmt(f)
    }
}
