// SPDX-License-Identifier: GPL-2.0

//! A media device, and the pipelines that run along its links.
//!
//! Of a capture node it knows only a `VideoEntity` and a `Consumer`.
//!
//! May use: no other room.
//!
//! C header: `include/media/media-device.h`

mod connector;
mod identity;
mod media_pipeline;
mod pipeline;
mod pipeline_pad;
mod video_entity;

pub use identity::{Identity, Validation};
pub use pipeline_pad::PipelinePad;

pub(crate) use connector::Connector;
pub(crate) use pipeline::{is_internal, Pipeline, Run};
pub(crate) use video_entity::{link_errors, Consumer, VideoEntity};

use core::{cell::UnsafeCell, fmt};
use kernel::sync::atomic::{Atomic, AtomicFlag, Relaxed};
use kernel::sync::MutexGuard;
use subdev_core::call::RemoteSubdev;
use subdev_core::graph::{entities, Entity, MediaDevice, MediaPad, RawDevices};
use subdev_core::registration::{Owner, Ports};
use subdev_core::sys::log::Complaints;
use subdev_core::sys::prelude::*;
use subdev_core::sys::video::{lock_graph, Parent};

/// `MEDIA_PAD_FL_INTERNAL`, which only vendors' kernels have.
pub(crate) const PAD_FL_INTERNAL: u32 = 0x8;

/// A media device and its V4L2 device. Nodes keep it after the driver is unbound.
///
/// # Invariants
///
/// - It lives in an [`Arc`], and both structures of `raw` are initialised.
/// - `runs` is accessed only under the graph mutex.
#[pin_data(PinnedDrop)]
pub(crate) struct Graph {
    #[pin]
    raw: RawDevices,
    #[pin]
    complaints: Complaints,
    /// The capture nodes share it, and with it their indices and their priority.
    #[pin]
    pub(crate) parent: Parent,
    runs: UnsafeCell<KVec<Run>>,
    pub(crate) ports: Pin<KBox<Ports>>,
    /// Whether the system is on its way to or from sleep, so that no pipeline may start.
    pub(crate) asleep: AtomicFlag,
    /// The number of entities when no source was missing, or zero if one is known to have left.
    whole: Atomic<usize>,
    pub(crate) device: ARef<Device>,
    pub(crate) module: &'static ThisModule,
    read_only: bool,
    pub(crate) node_centric: bool,
    pub(crate) validation: Validation,
    /// Whether its driver has chosen the bus info.
    has_bus_info: bool,
}

// SAFETY: The C structures have their own locks, and the graph mutex guards `runs`.
// Any thread may take them.
unsafe impl Send for Graph {}
// SAFETY: As above.
unsafe impl Sync for Graph {}

impl Graph {
    pub(crate) fn media(&self) -> *mut b::media_device {
        self.raw.media.get()
    }

    pub(crate) fn v4l2(&self) -> *mut b::v4l2_device {
        self.raw.v4l2.get()
    }

    pub(crate) fn driver_name(&self) -> &CStr {
        // SAFETY: The name is terminated, and nothing writes it after `GraphGuard::new`.
        unsafe { CStr::from_char_ptr((&raw const (*self.media()).driver_name).cast()) }
    }

    pub(crate) fn model(&self) -> &CStr {
        // SAFETY: The name is terminated, and nothing writes it after `GraphGuard::new`.
        unsafe { CStr::from_char_ptr((&raw const (*self.media()).model).cast()) }
    }

    /// The bus info, if the driver has chosen it.
    pub(crate) fn bus_info(&self) -> Option<&CStr> {
        // SAFETY: The text is terminated, and nothing writes it after `GraphGuard::new`.
        let text = unsafe { CStr::from_char_ptr((&raw const (*self.media()).bus_info).cast()) };
        self.has_bus_info.then_some(text)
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
}

impl MediaDevice for Graph {
    fn is_read_only(&self) -> bool {
        self.read_only
    }

    unsafe fn is_streaming(&self, sink: MediaPad<'_>) -> bool {
        // SAFETY: The trait requires that `sink` is in this graph, so the graph mutex is held.
        unsafe { &*self.runs.get() }
            .iter()
            .any(|run| run.enters(sink))
    }

    fn unbind(&self, chosen: &dyn Fn(RemoteSubdev<'_>) -> bool) {
        let doom = |graph: &mut Locked<'_>| {
            let runs = graph.runs_mut().iter_mut();
            runs.filter(|run| run.uses(chosen)).for_each(Run::doom);
        };
        // A capture stops its own hardware first, while the sources still send.
        doom(&mut self.lock());
        pipeline::abort_doomed(self);
        {
            // Another pipeline may have started since.
            let mut graph = self.lock();
            doom(&mut graph);
            graph.stop_runs(&|run| run.uses(chosen), Run::cut);
            graph.any().inspect(|any| any.part_all_from(chosen));
            // A C driver may follow its links as it stops, so they go only now.
            let is_chosen = |entity: &Entity<'_>| entity.subdev().is_some_and(chosen);
            for entity in graph.entities().filter(is_chosen) {
                entity.remove_links();
                self.whole.store(0, Relaxed);
            }
            graph.any().inspect(|any| self.ports.unbind(*any, chosen));
        }
        pipeline::abort_doomed(self);
    }

    fn complete(&self) {
        let (graph, own) = (self.lock(), ffi::raw_device(&self.device));
        // A sub-device that is about to go has lost its links already.
        let is_leaving = |entity: Entity<'_>| entity.pads().next().is_some() && !entity.has_links();
        let is_source = |entity: &Entity<'_>| entity.subdev().is_some_and(|it| it.device() != own);
        if !graph.entities().filter(is_source).any(is_leaving) {
            self.whole.store(graph.entities().count(), Relaxed);
        }
    }
}

impl Owner for Graph {
    fn ports(&self) -> &Ports {
        &self.ports
    }

    fn release(&self, chosen: &dyn Fn(RemoteSubdev<'_>) -> bool) {
        self.unbind(chosen);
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
    /// `module` is that of the driver, and `framework` is this one.
    pub(crate) fn new(
        device: &Device<Bound>,
        module: &'static ThisModule,
        identity: Identity<'_>,
        framework: &ThisModule,
    ) -> Result<Self> {
        let raw_device = ffi::raw_device(device);
        // SAFETY: A bound device has a driver, and a driver has a name.
        let bound_driver = unsafe { CStr::from_char_ptr((*(*raw_device).driver).name) };
        let ports = Ports::new(device)?;
        let graph = pin_init!(Graph {
                    raw <- RawDevices::new(),
        complaints <- Complaints::new(),
                    parent <- Parent::new(),
                    runs: UnsafeCell::new(KVec::new()),
                    ports,
                    asleep: AtomicFlag::new(false),
                    whole: Atomic::new(0),
                    device: ARef::from(&**device),
                    module,
                    read_only: identity.read_only || identity.node_centric,
                    node_centric: identity.node_centric,
                    validation: identity.validation,
                    has_bus_info: identity.bus_info.is_some(),
                });
        let graph = Arc::pin_init(graph, GFP_KERNEL)?;
        let media = graph.media();
        // SAFETY: Nothing else knows of the graph, which keeps the device.
        unsafe {
            let driver = identity.driver.unwrap_or(bound_driver);
            let bus_info = identity.bus_info.unwrap_or_default();
            ffi::set_name(&mut (*media).driver_name, driver.to_bytes());
            ffi::set_name(&mut (*media).model, identity.model.to_bytes());
            ffi::set_name(&mut (*media).bus_info, bus_info.to_bytes());
            (*media).hw_revision = identity.hardware_revision;
            // INVARIANT: Nothing since the allocation can fail, so no graph is dropped before this.
            graph.raw.init(graph.clone(), framework, device);
        }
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

/// A graph whose mutex is held.
pub(crate) struct Locked<'a> {
    pub(crate) graph: &'a Graph,
    _guard: MutexGuard<'a, ()>,
}

impl Locked<'_> {
    pub(crate) fn runs(&self) -> &[Run] {
        // SAFETY: The graph mutex is held.
        unsafe { &*self.graph.runs.get() }
    }

    fn runs_mut(&mut self) -> &mut KVec<Run> {
        // SAFETY: The graph mutex is held, and there is one `Locked` for it.
        unsafe { &mut *self.graph.runs.get() }
    }

    /// Applies `stop` to the `chosen` runs, and tells the ports that no run crosses any more.
    fn stop_runs(&mut self, chosen: &dyn Fn(&Run) -> bool, stop: fn(&mut Run)) {
        self.runs_mut()
            .iter_mut()
            .filter(|run| chosen(run))
            .for_each(stop);
        let is_used = |sink: MediaPad<'_>| {
            self.runs()
                .iter()
                .any(|it| it.is_running() && it.enters(sink))
        };
        self.any()
            .inspect(|any| self.graph.ports.unprepare(*any, &is_used));
    }

    pub(crate) fn entities(&self) -> impl Iterator<Item = Entity<'_>> {
        // SAFETY: The graph is locked for as long as `self` is borrowed.
        unsafe { entities(self.graph.media()) }
    }

    fn any(&self) -> Option<Entity<'_>> {
        self.entities().next()
    }

    /// Has the core go on counting above the ids that the driver has chosen. It looks for the next
    /// entity by its id, and so would hide a later one with a smaller id from applications.
    pub(crate) fn skip_used_ids(&self) {
        let greatest = self.entities().map(Entity::id).max().unwrap_or(0);
        // SAFETY: The media device is initialised, and the graph mutex guards its count.
        let count = unsafe { &mut (*self.graph.media()).id };
        *count = greatest.max(*count);
    }

    /// Whether the graph has every source that any driver in it has waited for.
    fn is_whole(&self) -> bool {
        self.graph.whole.load(Relaxed) == self.entities().count()
    }
}
