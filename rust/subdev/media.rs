// SPDX-License-Identifier: GPL-2.0

//! Media devices: sub-devices and capture nodes, joined by links.
//!
//! May use: `bindings`, `sys`, `hardware`, `source`, `device`, `node`, `peers`, `graph`,
//! `capture`.
//!
//! C header: `include/media/media-device.h`
//!
//! # Examples
//!
//! ```
//! use kernel::{device::Bound, device::Device, prelude::*};
//! use subdev::media::{Builder, Identity, Link, Registration};
//!
//! fn register(
//!     device: &Device<Bound>,
//!     module: &'static ThisModule,
//!     sensor: impl subdev::Driver,
//!     dma: impl subdev::capture::Driver,
//! ) -> Result<Registration> {
//!     let mut media = Builder::new(device, module, Identity::new(c"Example camera"))?;
//!     let sensor = media.add(c"Sensor", sensor)?;
//!     let capture = media.add_capture(c"Capture", dma)?;
//!     media.link(sensor.pad(0), capture.pad(), Link::Immutable)?;
//!     media.register()
//! }
//! ```

mod async_builder;
pub(crate) mod async_subdev;
mod chip;
mod common;
mod devnode;
mod listener;
mod membership;
mod notifier;
pub mod replica;
mod report;

pub use crate::graph::{Identity, Link, Receiver, Stage};
pub use crate::source::Source;
pub use async_builder::AsyncBuilder;

pub(crate) use common::Common;

use crate::bindings as b;
use crate::capture::{self, CaptureMember, Engine};
use crate::device::{Driver, DriverGuard, Function, Subdev};
use crate::graph::{Entity, Graph, GraphGuard, Inert, Locked, MediaPad};
use crate::hardware::{firmware::EndpointNode, Context, Interrupt, Requested};
use crate::sys::log::{probe_error, refusal};
use devnode::MediaNode;
use kernel::{
    device::{Bound, Device},
    error::to_result,
    prelude::*,
    sync::{atomic::Relaxed, Arc},
};
use listener::Listener;
use notifier::Notifier;
use report::ReportFile;

/// A sub-device of the [`Builder`] or the [`AsyncBuilder`] that returned it.
#[derive(Clone, Copy, Debug)]
pub struct SubdevId(usize);

/// A capture node of the [`Builder`] that returned it.
#[derive(Clone, Copy, Debug)]
pub struct CaptureId(usize);

#[derive(Clone, Copy, Debug)]
enum EntityId {
    Subdev(SubdevId),
    Capture(CaptureId),
}

/// One end of a link.
#[derive(Clone, Copy, Debug)]
pub struct PadId(EntityId, u16);

impl SubdevId {
    /// One of its pads.
    pub const fn pad(self, index: u16) -> PadId {
        PadId(EntityId::Subdev(self), index)
    }
}

impl CaptureId {
    /// Its only pad.
    pub const fn pad(self) -> PadId {
        PadId(EntityId::Capture(self), 0)
    }
}

/// A registered media device. A driver keeps it in its device data.
///
/// Its pipelines stop before the system sleeps, and start again afterwards.
///
/// Dropping it removes the nodes, wakes whoever waits on them, stops the streams, waits for the
/// calls that are running, and drops the drivers. Handles that are still open get `ENODEV`.
///
/// # Invariants
///
/// The entity of each capture is in `graph`, and each sub-device is registered with it.
pub struct Registration {
    report: Option<ReportFile>,
    sleep: Option<Listener>,
    notifier: Option<Notifier>,
    devnode: Option<MediaNode>,
    captures: KVec<CaptureMember>,
    interrupts: KVec<Requested>,
    subdevs: KVec<DriverGuard>,
    inert: KVec<Inert>,
    graph: GraphGuard,
}

// SAFETY: A shared reference gives access to nothing: the type has no `&self` method.
unsafe impl Sync for Registration {}

impl Drop for Registration {
    fn drop(&mut self) {
        self.report = None;
        self.sleep = None;
        // A C bridge can stop only while its source is registered, so every pipeline ends first.
        self.captures.iter_mut().for_each(CaptureMember::close);
        // A driver may wait for an interrupt as it stops.
        self.interrupts.clear();
        // It points to pads of the entities below.
        self.notifier = None;
        self.captures.clear();
        while let Some(guard) = self.subdevs.pop() {
            // SAFETY: The sub-device is registered.
            unsafe { b::v4l2_device_unregister_subdev(guard.subdev().as_raw()) };
        }
        self.inert.clear();
        self.devnode = None;
    }
}

/// Stops the pipelines before the system sleeps, and starts them again afterwards.
///
/// A notifier runs before any device is suspended and after all have resumed, so the order of the
/// receiver, the sensor and the bus between them does not matter.
fn follow_sleep(graph: Arc<Graph>, members: &[CaptureMember]) -> Result<Listener> {
    let mut captures = KVec::new();
    for member in members {
        captures.push(member.capture().clone(), GFP_KERNEL)?;
    }
    Listener::sleep(move |asleep| {
        // A start that misses this holds the queue lock of its capture, which is taken next.
        graph.asleep.store(asleep, Relaxed);
        for capture in captures.iter() {
            capture.follow_sleep(asleep);
        }
    })
}

fn stranger(device: &Device) -> Error {
    probe_error(
        device,
        EINVAL,
        format_args!("an entity belongs to another builder"),
    )
}

/// Puts a media device together. If a step fails, one line in the log says why.
///
/// # Examples
///
/// A receiver, whose sensor has a driver of its own:
///
/// ```
/// use kernel::prelude::*;
/// use subdev::media::{Builder, Link, Registration};
///
/// fn register(
///     mut media: Builder,
///     bridge: impl subdev::Driver,
///     dma: impl subdev::capture::Driver,
/// ) -> Result<Registration> {
///     let bridge = media.add(c"CSI-2", bridge)?;
///     let capture = media.add_capture(c"Capture", dma)?;
///     media.connect(0, bridge.pad(0), Link::Immutable, ())?;
///     media.link(bridge.pad(1), capture.pad(), Link::Enabled)?;
///     media.register()
/// }
/// ```
pub struct Builder(Registration);

impl Builder {
    /// Begins a media device for `device`. Open nodes keep `module` loaded.
    pub fn new(
        device: &Device<Bound>,
        module: &'static ThisModule,
        identity: Identity<'_>,
    ) -> Result<Self> {
        Ok(Self(Registration {
            report: None,
            sleep: None,
            notifier: None,
            devnode: None,
            captures: KVec::new(),
            interrupts: KVec::new(),
            subdevs: KVec::new(),
            inert: KVec::new(),
            graph: GraphGuard::new(device, module, identity)?,
        }))
    }

    fn graph(&self) -> &Arc<Graph> {
        self.0.graph.graph()
    }

    /// Adds a sub-device. Its entity's name is cut to 51 bytes.
    pub fn add(&mut self, name: &CStr, driver: impl Driver) -> Result<SubdevId> {
        self.add_boxed(name, KBox::new(driver, GFP_KERNEL)?)
    }

    fn add_boxed(&mut self, name: &CStr, driver: KBox<dyn Driver>) -> Result<SubdevId> {
        self.0.subdevs.reserve(1, GFP_KERNEL)?;
        let graph = self.graph();
        let guard = membership::new_subdev(&graph.device, graph.module, name, driver, false)?;
        let raw = guard.subdev().as_raw();
        // SAFETY: Both are initialised, and the registration unregisters the sub-device before it
        // drops it. No module is named, as the driver would otherwise keep itself loaded.
        to_result(unsafe {
            b::__v4l2_device_register_subdev(graph.v4l2(), raw, core::ptr::null_mut())
        })?;
        let id = SubdevId(self.0.subdevs.len());
        // INVARIANT: The sub-device is registered. There is room for it, so this cannot fail.
        self.0.subdevs.push(guard, GFP_KERNEL)?;
        Ok(id)
    }

    /// Adds a capture node. Its name is cut to 31 bytes.
    pub fn add_capture(&mut self, name: &CStr, driver: impl capture::Driver) -> Result<CaptureId> {
        self.add_engine(name, Engine::Cpu(KBox::new(driver, GFP_KERNEL)?))
    }

    /// Adds a capture node whose buffers are `memory`, which hardware writes to.
    ///
    /// Fails with `EINVAL` if that is the memory of another device.
    pub fn add_dma_capture(
        &mut self,
        name: &CStr,
        memory: capture::Memory,
        driver: impl capture::DmaDriver,
    ) -> Result<CaptureId> {
        self.add_engine(name, Engine::Dma(KBox::new(driver, GFP_KERNEL)?, memory))
    }

    fn add_engine(&mut self, name: &CStr, engine: Engine) -> Result<CaptureId> {
        let capture = CaptureMember::new(self.graph().clone(), name, engine)?;
        let id = CaptureId(self.0.captures.len());
        self.0.captures.push(capture, GFP_KERNEL)?;
        Ok(id)
    }

    /// Calls `handler` for each interrupt on `line`, from now until every capture has stopped for
    /// good. It tells whether its device was the cause, as others may share the line.
    ///
    /// The handler runs in the interrupt itself, and must not sleep. It may complete a
    /// [`DmaBuffer`](capture::DmaBuffer), take the next one, and send [events](crate::Events).
    pub fn handle_interrupt(
        &mut self,
        line: Interrupt,
        handler: impl Fn() -> bool + Send + Sync + 'static,
    ) -> Result {
        let graph = self.graph();
        // SAFETY: The registration frees the line before it lets go of the graph and its name.
        let requested = unsafe { line.request(graph.driver_name(), Context::Atomic, handler) };
        let requested = requested.map_err(|error| {
            probe_error(
                &graph.device,
                error,
                format_args!("cannot request its interrupt"),
            )
        })?;
        Ok(self.0.interrupts.push(requested, GFP_KERNEL)?)
    }

    fn entity(&self, id: EntityId) -> Result<*mut b::media_entity> {
        match id {
            EntityId::Subdev(id) => self.0.subdevs.get(id.0).map(|it| it.subdev().entity()),
            EntityId::Capture(id) => self.0.captures.get(id.0).map(CaptureMember::entity),
        }
        .ok_or_else(|| stranger(&self.graph().device))
    }

    fn pad<'a>(&self, _graph: &'a Locked<'_>, id: PadId) -> Result<MediaPad<'a>> {
        // SAFETY: The entity is in the graph, which is locked.
        let entity = unsafe { Entity::new(self.entity(id.0)?) };
        entity.pad(id.1).ok_or_else(|| {
            let (device, name) = (&self.graph().device, entity.name());
            refusal(device, name, EINVAL, format_args!("it has no pad {}", id.1))
        })
    }

    /// Links a source pad to a sink pad.
    ///
    /// Fails with `EINVAL` if either is something else or both are of one entity, and with `EBUSY`
    /// if this would give the sink, or the [multiplexer](subdev_model::Pad::selects) that it is
    /// an input of, a second enabled link.
    pub fn link(&mut self, source: PadId, sink: PadId, link: Link) -> Result {
        let graph = self.graph().lock();
        let (from, to) = (self.pad(&graph, source)?, self.pad(&graph, sink)?);
        from.link_to(to, link, &self.graph().device)
    }

    /// Ties a lens or a flash to its sensor, with an ancillary link.
    ///
    /// Fails with `EINVAL` if `ancillary` has another [function](crate::device::Function).
    ///
    /// # Examples
    ///
    /// ```
    /// use kernel::prelude::*;
    /// use subdev::control::{id, Control, Controls};
    /// use subdev::media::{Builder, SubdevId};
    /// use subdev::{Declaration, Function};
    ///
    /// struct Torch;
    ///
    /// impl subdev::Driver for Torch {
    ///     fn function(&self) -> Function {
    ///         Function::Flash
    ///     }
    ///
    ///     fn declaration(&self) -> &'static Declaration {
    ///         &const { Declaration::new(&[]) }
    ///     }
    ///
    ///     fn controls(&self, controls: &mut Controls) -> Result {
    ///         controls.add(Control::standard_menu(id::FLASH_LED_MODE, 3, 0))
    ///     }
    /// }
    ///
    /// fn add_torch(media: &mut Builder, sensor: SubdevId) -> Result {
    ///     let torch = media.add(c"Torch", Torch)?;
    ///     media.attach(sensor, torch)
    /// }
    /// ```
    pub fn attach(&mut self, primary: SubdevId, ancillary: SubdevId) -> Result {
        let subdev = |id: SubdevId| self.0.subdevs.get(id.0).map(DriverGuard::subdev);
        let pair = subdev(primary).zip(subdev(ancillary));
        let (primary, ancillary) = pair.ok_or_else(|| stranger(&self.graph().device))?;
        if !matches!(ancillary.function, Function::Lens | Function::Flash) {
            let why = "it is attached to another entity, but is no lens and no flash";
            return Err(refusal(&ancillary.device, ancillary.name(), EINVAL, why));
        }
        let _graph = self.graph().lock();
        // SAFETY: The entities are in the graph, which is locked.
        unsafe { Entity::new(primary.entity()).attach(Entity::new(ancillary.entity())) }
    }

    /// Links `sink` to the sub-device that the firmware connects to a port of the device, whenever
    /// that one's driver is bound. It may be written in C or in Rust.
    ///
    /// The media device does not wait for it: until it is there, a pipeline through `sink` fails to
    /// start with `EPIPE`. If it goes while it streams, that pipeline stops and its capture node
    /// gives `EIO`. Its controls are on its own node only. Its link starts disabled if it leads into
    /// a multiplexer that has another input by then.
    ///
    /// Fails with `ENXIO` if the port is not connected, and with `EINVAL` if `sink` is no sink pad.
    pub fn connect(
        &mut self,
        port: u32,
        sink: PadId,
        link: Link,
        receiver: impl Receiver,
    ) -> Result {
        self.connect_boxed(port, sink, link, KBox::new(receiver, GFP_KERNEL)?)
    }

    fn connect_boxed(
        &mut self,
        port: u32,
        sink: PadId,
        link: Link,
        receiver: KBox<dyn Receiver>,
    ) -> Result {
        let sink = {
            let graph = self.graph().lock();
            let pad = self.pad(&graph, sink)?;
            if !pad.is_sink() {
                return Err(probe_error(
                    &self.graph().device,
                    EINVAL,
                    format_args!("cannot connect port {port} to {pad}: that is no sink pad"),
                ));
            }
            pad.as_raw()
        };
        let graph = self.graph().clone();
        let endpoint = EndpointNode::find(&graph.device, port, ENXIO)?;
        let notifier = match self.0.notifier.take() {
            Some(notifier) => notifier,
            None => Notifier::of_graph(graph.clone())?,
        };
        let notifier = self.0.notifier.insert(notifier);
        // SAFETY: Only `register` registers the notifier, and that ends the builder. The
        // registration drops the notifier, which removes the inputs, before its entities.
        unsafe {
            notifier.add(
                port,
                &endpoint,
                graph.add_input(port, sink, link, receiver)?,
            )
        }
    }

    fn pair(
        &mut self,
        capture: CaptureId,
        subdev: SubdevId,
    ) -> Result<(&mut CaptureMember, &Arc<Subdev>)> {
        let capture = self.0.captures.get_mut(capture.0);
        let pair = capture.zip(self.0.subdevs.get(subdev.0).map(DriverGuard::subdev));
        pair.ok_or_else(|| stranger(&self.0.graph.graph().device))
    }

    /// Shows the controls of a sub-device on a capture node too.
    ///
    /// Of two controls with one id, the node shows the one that was merged first.
    pub fn merge_controls(&mut self, capture: CaptureId, from: SubdevId) -> Result {
        let (capture, subdev) = self.pair(capture, from)?;
        capture.merge_controls(subdev)
    }

    /// Sends the [events](crate::Events) of a sub-device to a capture node too.
    pub fn forward_events(&mut self, capture: CaptureId, from: SubdevId) -> Result {
        let (capture, subdev) = self.pair(capture, from)?;
        let none = || {
            refusal(
                &subdev.device,
                subdev.name(),
                EINVAL,
                "it has no events to forward",
            )
        };
        capture.forward_events(subdev.events.clone().ok_or_else(none)?)
    }

    /// Creates the capture nodes and the media node.
    pub fn register(self) -> Result<Registration> {
        let mut this = self.0;
        let (graph, common) = (this.graph.graph(), Common::get()?);
        this.sleep = Some(follow_sleep(graph.clone(), &this.captures)?);
        for capture in this.captures.iter_mut() {
            capture.publish()?;
        }
        if let Some(notifier) = &mut this.notifier {
            // SAFETY: The builder ends here, so this happens once and it adds nothing more.
            unsafe { notifier.register() }?;
        }
        this.devnode = Some(MediaNode::new(graph.clone(), common)?);
        this.report = Some(common.reports.add(graph.clone()));
        Ok(this)
    }
}
