// SPDX-License-Identifier: GPL-2.0

//! The graph of a media device, and the walk along it.
//!
//! C header: `include/media/media-entity.h`

use super::{notifier::Input, pipeline::Run, Identity, Link};
use crate::ffi::{self, c_struct, Operations};
use crate::{bindings as b, capture::Capture, peer::Peer, subdev::Subdev};
use core::{cell::UnsafeCell, fmt, marker::PhantomData, mem::ManuallyDrop};
use kernel::{
    container_of,
    device::{Bound, Device},
    error::to_result,
    prelude::*,
    sync::{aref::ARef, Arc, ArcBorrow, Mutex, MutexGuard},
    types::Opaque,
};

/// A media device and its V4L2 device. Nodes keep it after the driver is unbound.
///
/// # Invariants
///
/// - It lives in an [`Arc`], and `media` and `v4l2` are initialised.
/// - `runs` and `inputs` are accessed only under the graph mutex.
#[pin_data(PinnedDrop)]
pub(crate) struct Graph {
    #[pin]
    media: Opaque<b::media_device>,
    #[pin]
    v4l2: Opaque<b::v4l2_device>,
    #[pin]
    log_limit: Opaque<b::ratelimit_state>,
    runs: UnsafeCell<KVec<Run>>,
    inputs: UnsafeCell<KVec<Input>>,
    pub(crate) device: ARef<Device>,
    pub(crate) module: &'static ThisModule,
    pub(super) read_only: bool,
}

// SAFETY: The C structures have their own locks, and the graph mutex guards `runs` and `inputs`.
// Any thread may take them.
unsafe impl Send for Graph {}
// SAFETY: As above.
unsafe impl Sync for Graph {}

impl Graph {
    /// # Safety
    ///
    /// `v4l2` is the V4L2 device of a graph that lives for `'a`.
    pub(super) unsafe fn from_v4l2<'a>(v4l2: *mut b::v4l2_device) -> &'a Self {
        // SAFETY: The caller says so.
        unsafe { &*container_of!(Opaque::cast_from(v4l2), Self, v4l2) }
    }

    pub(crate) fn media(&self) -> *mut b::media_device {
        self.media.get()
    }

    pub(super) fn v4l2(&self) -> *mut b::v4l2_device {
        self.v4l2.get()
    }

    pub(crate) fn driver_name(&self) -> &CStr {
        // SAFETY: The name is terminated, and nothing writes it after `Owned::new`.
        unsafe { CStr::from_char_ptr((&raw const (*self.media()).driver_name).cast()) }
    }

    pub(crate) fn model(&self) -> &CStr {
        // SAFETY: The name is terminated, and nothing writes it after `Owned::new`.
        unsafe { CStr::from_char_ptr((&raw const (*self.media()).model).cast()) }
    }

    pub(super) fn lock(&self) -> Locked<'_> {
        // SAFETY: The media device is initialised, and outlives the guard.
        let guard = unsafe { lock_raw(self.media()) };
        Locked {
            graph: self,
            _guard: guard,
        }
    }

    /// Logs an error that user space can cause, unless there have been too many lately.
    pub(super) fn complain(&self, message: fmt::Arguments<'_>) {
        // SAFETY: The state is initialised, and has its own lock.
        if unsafe { b::___ratelimit(self.log_limit.get(), c"v4l2_subdev_rs".as_char_ptr()) } != 0 {
            dev_err!(self.device, "{}\n", message);
        }
    }
}

#[pinned_drop]
impl PinnedDrop for Graph {
    fn drop(self: Pin<&mut Self>) {
        // SAFETY: The media device is initialised, and every user of it has kept this graph.
        unsafe { b::media_device_cleanup(self.media()) };
    }
}

/// Keeps the V4L2 device of a graph registered.
///
/// The nodes of C sub-devices count references to the V4L2 device, which holds one to the graph.
pub(super) struct Owned(pub(super) Arc<Graph>);

impl Owned {
    pub(super) fn new(
        device: &Device<Bound>,
        module: &'static ThisModule,
        identity: Identity<'_>,
    ) -> Result<Self> {
        let raw_device = ffi::raw_device(device);
        // SAFETY: A bound device has a driver, and a driver has a name.
        let bound_driver = unsafe { CStr::from_char_ptr((*(*raw_device).driver).name) };
        let graph = pin_init!(Graph {
            // SAFETY: The slot is zeroed and stays in place. The graph keeps the device.
            media <- ffi::zeroed_then(|media: *mut b::media_device| unsafe {
                let driver = identity.driver.unwrap_or(bound_driver);
                ffi::set_name(&mut (*media).driver_name, driver.to_bytes());
                ffi::set_name(&mut (*media).model, identity.model.to_bytes());
                (*media).dev = raw_device;
                b::media_device_init(media);
            }),
            // SAFETY: The slot is zeroed and stays in place. With a name and no device the call
            // cannot fail. Given the device it would claim the driver data, which is the driver's.
            v4l2 <- ffi::zeroed_then(|v4l2: *mut b::v4l2_device| unsafe {
                ffi::set_name(&mut (*v4l2).name, device.name().to_bytes());
                b::v4l2_device_register(core::ptr::null_mut(), v4l2);
            }),
            // SAFETY: The slot is valid and stays in place.
            log_limit <- ffi::zeroed_then(|state| unsafe { b::subdev_rs_ratelimit_init(state) }),
            runs: UnsafeCell::new(KVec::new()),
            inputs: UnsafeCell::new(KVec::new()),
            device: ARef::from(&**device),
            module,
            read_only: identity.read_only,
        });
        let graph = Arc::pin_init(graph, GFP_KERNEL)?;
        // SAFETY: Nothing else knows of the graph. `v4l2_device_unregister` puts the device.
        unsafe {
            (*graph.v4l2()).dev = b::get_device(raw_device);
            (*graph.v4l2()).mdev = graph.media();
            (*graph.v4l2()).release = Some(release);
        }
        // This reference belongs to the V4L2 device.
        let _ = Arc::into_raw(graph.clone());
        Ok(Self(graph))
    }
}

impl Drop for Owned {
    fn drop(&mut self) {
        // SAFETY: The device is registered. This puts the reference that registering gave it.
        unsafe {
            b::v4l2_device_unregister(self.0.v4l2());
            b::v4l2_device_put(self.0.v4l2());
        }
    }
}

/// # Safety
///
/// Called by the core, once, when nothing refers to the V4L2 device of a graph any more.
unsafe extern "C" fn release(v4l2: *mut b::v4l2_device) {
    // SAFETY: This takes back the reference that `Owned::new` gave to the V4L2 device.
    drop(unsafe { Arc::from_raw(container_of!(Opaque::cast_from(v4l2), Graph, v4l2)) });
}

/// Whether `v4l2` is that of a Rust driver which has asked for read-only nodes.
///
/// # Safety
///
/// `v4l2` is valid, and so is its media device if it has one.
pub(crate) unsafe fn wants_read_only_nodes(v4l2: *mut b::v4l2_device) -> bool {
    let ours: unsafe extern "C" fn(_) = release;
    // SAFETY: Only the V4L2 device inside a graph has this release function, which is not generic
    // and so has one address.
    unsafe {
        (*v4l2)
            .release
            .is_some_and(|theirs| core::ptr::fn_addr_eq(theirs, ours))
            && Graph::from_v4l2(v4l2).read_only
    }
}

/// Takes the graph mutex of any media device.
///
/// # Safety
///
/// `media` is initialised, and lives for `'a`.
pub(crate) unsafe fn lock_raw<'a>(media: *mut b::media_device) -> MutexGuard<'a, ()> {
    // SAFETY: An initialised media device has an initialised mutex.
    unsafe { Mutex::from_raw(&raw mut (*media).graph_mutex) }.lock()
}

/// A graph whose mutex is held.
pub(super) struct Locked<'a> {
    pub(super) graph: &'a Graph,
    _guard: MutexGuard<'a, ()>,
}

impl Locked<'_> {
    pub(super) fn runs(&self) -> &[Run] {
        // SAFETY: The graph mutex is held.
        unsafe { &*self.graph.runs.get() }
    }

    pub(super) fn runs_mut(&mut self) -> &mut KVec<Run> {
        self.inputs_and_runs().1
    }

    pub(super) fn inputs_mut(&mut self) -> &mut KVec<Input> {
        self.inputs_and_runs().0
    }

    pub(super) fn inputs_and_runs(&mut self) -> (&mut KVec<Input>, &mut KVec<Run>) {
        // SAFETY: The graph mutex is held, and there is one `Locked` for it.
        unsafe { (&mut *self.graph.inputs.get(), &mut *self.graph.runs.get()) }
    }

    /// # Safety
    ///
    /// `entity` is in this graph.
    pub(super) unsafe fn pad(&self, entity: *mut b::media_entity, index: u16) -> Result<Pad<'_>> {
        // INVARIANT: The entity is in the graph, which stays locked.
        Entity(entity, PhantomData)
            .pads()
            .nth(index.into())
            .ok_or(EINVAL)
    }

    pub(super) fn entities(&self) -> impl Iterator<Item = Entity<'_>> {
        // SAFETY: The list holds the graph objects of entities, and cannot change under the mutex.
        unsafe {
            ffi::list_nodes(&raw mut (*self.graph.media()).entities).map(|node| {
                let entity = container_of!(graph_object(node), b::media_entity, graph_obj);
                Entity(entity, PhantomData)
            })
        }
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
pub(super) enum Server<'a> {
    Subdev(ArcBorrow<'a, Subdev>),
    Capture(ArcBorrow<'a, Capture>),
    Peer(Peer<'a>),
}

/// # Invariants
///
/// The entity is in a [`Graph`] that stays locked for `'a`.
#[derive(Clone, Copy)]
pub(super) struct Entity<'a>(*mut b::media_entity, PhantomData<&'a ()>);

impl<'a> Entity<'a> {
    pub(super) fn name(self) -> &'a CStr {
        // SAFETY: An entity in a graph has a name.
        unsafe { CStr::from_char_ptr((*self.0).name) }
    }

    pub(super) fn pads(self) -> impl Iterator<Item = Pad<'a>> {
        // SAFETY: The entity is valid, and its pads do not change while it is in a graph.
        let (first, count) = unsafe { ((*self.0).pads, (*self.0).num_pads) };
        (0..count.into()).map(move |index| Pad(first.wrapping_add(index), PhantomData))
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

    pub(super) fn remove_links(self) {
        // SAFETY: The entity is valid, and the graph is locked.
        unsafe { b::__media_entity_remove_links(self.0) };
    }

    pub(super) fn server(self) -> Result<Server<'a>> {
        // SAFETY: The type of an entity tells what it is part of. The only video nodes with our
        // operations are captures. Each stays alive, and registered, while it is in the graph.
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
                    Ok(Server::Capture(crate::node::Owner::from_video(raw)))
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
pub(super) struct Pad<'a>(*mut b::media_pad, PhantomData<&'a ()>);

impl<'a> Pad<'a> {
    /// # Safety
    ///
    /// The invariant holds.
    pub(super) unsafe fn new(raw: *mut b::media_pad) -> Self {
        Self(raw, PhantomData)
    }

    pub(super) fn as_raw(self) -> *mut b::media_pad {
        self.0
    }

    pub(super) fn entity(self) -> Entity<'a> {
        // SAFETY: The pad is valid.
        Entity(unsafe { (*self.0).entity }, PhantomData)
    }

    pub(super) fn index(self) -> u16 {
        // SAFETY: The pad is valid.
        unsafe { (*self.0).index }
    }

    pub(super) fn is_sink(self) -> bool {
        // SAFETY: The pad is valid.
        unsafe { (*self.0).flags & b::MEDIA_PAD_FL_SINK as c_ulong != 0 }
    }

    /// The other end of the first enabled link.
    pub(super) fn remote(self) -> Option<Self> {
        // SAFETY: The pad is valid, and its links cannot change under the mutex.
        let remote = unsafe { b::media_pad_remote_pad_first(self.0) };
        (!remote.is_null()).then_some(Self(remote, PhantomData))
    }

    pub(super) fn link_to(self, sink: Self, link: Link) -> Result {
        if self.is_sink() || !sink.is_sink() {
            return Err(EINVAL);
        }
        if link != Link::Disabled && sink.remote().is_some() {
            return Err(EBUSY);
        }
        let (from, to) = (self.entity().0, sink.entity().0);
        // SAFETY: The pads exist and have these directions, and the graph is locked.
        to_result(unsafe {
            b::media_create_pad_link(from, self.index(), to, sink.index(), link as u32)
        })
    }
}

impl fmt::Display for Pad<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "\"{}\":{}",
            ffi::text(self.entity().name()),
            self.index()
        )
    }
}

/// The operations of each entity that the framework serves.
pub(crate) static ENTITY_OPS: Operations<b::media_entity_operations> =
    Operations(c_struct!(media_entity_operations {
        link_setup: Some(link_setup),
    }));

/// Refuses to change a link that carries data, or to enable a second link into a sink pad.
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
    let pad = Pad(local.cast_mut(), PhantomData);
    if !pad.is_sink() {
        return 0;
    }
    // SAFETY: Only a `Builder` adds our entities that have sink pads, so the media device is that
    // of a graph. Its mutex is held, and this guard never unlocks it.
    let locked = unsafe {
        let media = (*entity).graph_obj.mdev;
        ManuallyDrop::new(Locked {
            graph: &*container_of!(Opaque::cast_from(media), Graph, media),
            _guard: MutexGuard::new(Mutex::from_raw(&raw mut (*media).graph_mutex), ()),
        })
    };
    let taken = flags & b::MEDIA_LNK_FL_ENABLED != 0 && pad.remote().is_some();
    if taken || locked.runs().iter().any(|run| run.enters(pad)) {
        return EBUSY.to_errno();
    }
    0
}
