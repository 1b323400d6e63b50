// SPDX-License-Identifier: GPL-2.0

//! The graph of a media device, its links, and the pipelines that run along them.
//!
//! Of a capture node it knows only a [`Terminal`] and a [`Consumer`].
//!
//! May use: `bindings`, `sys`, `control`, `hardware`, `source`, `device`.
//!
//! C header: `include/media/media-device.h`

mod chain;
mod entity;
mod inert;
mod input;
mod link;
mod pipeline;
mod replica;
mod stage;
mod steering;
mod terminal;
pub(crate) mod validation;

pub use input::Receiver;
pub use link::Link;
pub use replica::Validation;
pub use stage::Stage;

pub(crate) use entity::{Entity, MediaPad, Server};
pub(crate) use inert::Inert;
pub(crate) use link::{is_ours, ASYNC_ENTITY_OPS, ENTITY_OPS};
pub(crate) use pipeline::Pipeline;
pub(crate) use steering::{IntervalEntry, Steering};
pub(crate) use terminal::{Consumer, Terminal};

use crate::bindings as b;
use crate::sys::ffi::{self, c_struct, Operations};
use crate::sys::log::Complaints;
use crate::sys::video::{lock_graph, Parent};
use core::{cell::UnsafeCell, fmt};
use input::Input;
use kernel::{
    container_of,
    device::{Bound, Device},
    prelude::*,
    sync::atomic::{Atomic, AtomicFlag},
    sync::{aref::ARef, Arc, MutexGuard},
    types::Opaque,
};
use pipeline::Run;

/// How a media device presents itself.
///
/// # Examples
///
/// ```
/// use subdev::media::Identity;
///
/// const FIXED_CAMERA: Identity<'_> = Identity::new(c"Door camera").read_only(true);
/// ```
#[derive(Clone, Copy)]
pub struct Identity<'a> {
    model: &'a CStr,
    driver: Option<&'a CStr>,
    read_only: bool,
    node_centric: bool,
    /// A replica's bus info, and how it validates.
    replica: Option<(&'a CStr, Validation)>,
}

impl<'a> Identity<'a> {
    /// A device of this model.
    pub const fn new(model: &'a CStr) -> Self {
        Self {
            model,
            driver: None,
            read_only: false,
            node_centric: false,
            replica: None,
        }
    }

    /// Reports this driver name, in place of that of the driver which is bound to the device.
    pub const fn driver_name(mut self, name: &'a CStr) -> Self {
        self.driver = Some(name);
        self
    }

    /// Chooses whether the sub-device nodes refuse to change the ACTIVE state.
    pub const fn read_only(mut self, read_only: bool) -> Self {
        self.read_only = read_only;
        self
    }

    /// Chooses whether it is for applications that know nothing of pads. The format and the frame
    /// interval that they set on a video capture node then configure every sub-device before that,
    /// and the sub-device nodes are [read-only](Self::read_only).
    #[inline]
    pub const fn video_node_centric(mut self, centric: bool) -> Self {
        self.node_centric = centric;
        self
    }

    pub(crate) fn replica(mut self, bus_info: &'a CStr, validation: Validation) -> Self {
        self.replica = Some((bus_info, validation));
        self
    }
}

/// It is empty, and only marks the media device of a graph.
static MEDIA_OPS: Operations<b::media_device_ops> = Operations(c_struct!(media_device_ops {}));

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
    complaints: Complaints,
    /// The capture nodes share it, and with it their indices and their priority.
    #[pin]
    pub(crate) parent: Parent,
    runs: UnsafeCell<KVec<Run>>,
    inputs: UnsafeCell<KVec<Input>>,
    /// Whether the system is on its way to or from sleep, so that no pipeline may start.
    pub(crate) asleep: AtomicFlag,
    /// The number of entities when no source was missing, or zero if one is known to have left.
    whole: Atomic<usize>,
    pub(crate) device: ARef<Device>,
    pub(crate) module: &'static ThisModule,
    pub(crate) read_only: bool,
    pub(crate) node_centric: bool,
    /// Only a replica has this.
    pub(crate) replica: Option<Validation>,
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
    pub(crate) unsafe fn from_v4l2<'a>(v4l2: *mut b::v4l2_device) -> &'a Self {
        // SAFETY: The caller says so.
        unsafe { &*container_of!(Opaque::cast_from(v4l2), Self, v4l2) }
    }

    /// The graph that `media` is part of, unless it is a C driver's.
    ///
    /// # Safety
    ///
    /// `media` is valid for `'a`.
    unsafe fn of_media<'a>(media: *mut b::media_device) -> Option<&'a Self> {
        // SAFETY: Only the media device inside a graph has these operations.
        unsafe {
            let is_ours = (*media).ops == MEDIA_OPS.as_ptr();
            is_ours.then(|| &*container_of!(Opaque::cast_from(media), Self, media))
        }
    }

    /// The graph that `v4l2` is part of, unless it is a C driver's.
    ///
    /// # Safety
    ///
    /// `v4l2` is valid for `'a`.
    pub(crate) unsafe fn owning<'a>(v4l2: *mut b::v4l2_device) -> Option<&'a Self> {
        let ours: unsafe extern "C" fn(_) = release;
        // SAFETY: Only the V4L2 device inside a graph has this release function, which is not
        // generic and so has one address.
        unsafe { core::ptr::fn_addr_eq((*v4l2).release?, ours).then(|| Self::from_v4l2(v4l2)) }
    }

    pub(crate) fn media(&self) -> *mut b::media_device {
        self.media.get()
    }

    pub(crate) fn v4l2(&self) -> *mut b::v4l2_device {
        self.v4l2.get()
    }

    pub(crate) fn driver_name(&self) -> &CStr {
        // SAFETY: The name is terminated, and nothing writes it after `GraphGuard::new`.
        unsafe { CStr::from_char_ptr((&raw const (*self.media()).driver_name).cast()) }
    }

    pub(crate) fn model(&self) -> &CStr {
        // SAFETY: The name is terminated, and nothing writes it after `GraphGuard::new`.
        unsafe { CStr::from_char_ptr((&raw const (*self.media()).model).cast()) }
    }

    pub(crate) fn bus_info(&self) -> &CStr {
        // SAFETY: The text is terminated, and nothing writes it after `GraphGuard::new`.
        unsafe { CStr::from_char_ptr((&raw const (*self.media()).bus_info).cast()) }
    }

    pub(crate) fn lock(&self) -> Locked<'_> {
        // SAFETY: The media device is initialised, and outlives the guard.
        let guard = unsafe { lock_graph(self.media()) };
        Locked {
            graph: self,
            _guard: guard,
        }
    }

    /// Logs an error that user space can cause, unless there have been too many lately.
    pub(crate) fn complain(&self, message: fmt::Arguments<'_>) {
        self.complaints.log(&self.device, message);
    }

    /// Logs that a driver has failed to start `what`, and returns `error`.
    fn failed_start(&self, what: &dyn fmt::Display, error: Error) -> Error {
        self.complain(format_args!(
            "{what} does not start: error {}",
            error.to_errno()
        ));
        error
    }

    /// Logs why a link is not valid, and returns the error for that.
    fn refuse(&self, fault: &dyn fmt::Display) -> Error {
        self.complain(format_args!("link validation failed: {fault}"));
        EPIPE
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
pub(crate) struct GraphGuard(Arc<Graph>);

impl GraphGuard {
    pub(crate) fn new(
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
                if let Some((bus_info, _)) = identity.replica {
                    ffi::set_name(&mut (*media).bus_info, bus_info.to_bytes());
                }
                (*media).dev = raw_device;
                (*media).ops = MEDIA_OPS.as_ptr();
                b::media_device_init(media);
            }),
            // SAFETY: The slot is zeroed and stays in place. With a name and no device the call
            // cannot fail. Given the device it would claim the driver data, which is the driver's.
            v4l2 <- ffi::zeroed_then(|v4l2: *mut b::v4l2_device| unsafe {
                ffi::set_name(&mut (*v4l2).name, device.name().to_bytes());
                b::v4l2_device_register(core::ptr::null_mut(), v4l2);
            }),
            complaints <- Complaints::new(),
            parent <- Parent::new(),
            runs: UnsafeCell::new(KVec::new()),
            inputs: UnsafeCell::new(KVec::new()),
            asleep: AtomicFlag::new(false),
            whole: Atomic::new(0),
            device: ARef::from(&**device),
            module,
            read_only: identity.read_only || identity.node_centric,
            node_centric: identity.node_centric,
            replica: identity.replica.map(|(_, validation)| validation),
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

    pub(crate) fn graph(&self) -> &Arc<Graph> {
        &self.0
    }
}

impl Drop for GraphGuard {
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
    // SAFETY: This takes back the reference that `GraphGuard::new` gave to the V4L2 device.
    drop(unsafe { Arc::from_raw(container_of!(Opaque::cast_from(v4l2), Graph, v4l2)) });
}

/// A graph whose mutex is held.
pub(crate) struct Locked<'a> {
    graph: &'a Graph,
    _guard: MutexGuard<'a, ()>,
}

impl Locked<'_> {
    fn runs(&self) -> &[Run] {
        // SAFETY: The graph mutex is held.
        unsafe { &*self.graph.runs.get() }
    }

    fn runs_mut(&mut self) -> &mut KVec<Run> {
        self.inputs_and_runs().1
    }

    /// Applies `stop` to the `chosen` runs, and tells the ports that no run crosses any more.
    fn stop_runs(&mut self, chosen: &dyn Fn(&Run) -> bool, stop: fn(&mut Run)) {
        let (inputs, runs) = self.inputs_and_runs();
        runs.iter_mut().filter(|run| chosen(run)).for_each(stop);
        input::unprepare(inputs, runs);
    }

    fn inputs_mut(&mut self) -> &mut KVec<Input> {
        self.inputs_and_runs().0
    }

    fn inputs_and_runs(&mut self) -> (&mut KVec<Input>, &mut KVec<Run>) {
        // SAFETY: The graph mutex is held, and there is one `Locked` for it.
        unsafe { (&mut *self.graph.inputs.get(), &mut *self.graph.runs.get()) }
    }

    /// # Safety
    ///
    /// `entity` is in this graph.
    unsafe fn pad(&self, entity: *mut b::media_entity, index: u16) -> Result<MediaPad<'_>> {
        // SAFETY: The entity is in the graph, which stays locked.
        unsafe { Entity::new(entity) }.pad(index).ok_or(EINVAL)
    }

    pub(crate) fn entities(&self) -> impl Iterator<Item = Entity<'_>> {
        // SAFETY: The graph is locked.
        unsafe { entity::entities(self.graph.media()) }
    }
}
