// SPDX-License-Identifier: GPL-2.0

//! What a media device consists of, and the order in which that comes and goes.

use super::devnode::MediaNode;
use super::listener::Listener;
use super::notifier::Notifier;
use super::peer_nodes::{self, PeerNodes};
use super::report::ReportFile;
use super::{membership, stranger, CaptureId, Common, EntityId, PadId, SubdevId};
use crate::bindings as b;
use crate::capture::{CaptureMember, Engine};
use crate::device::{Driver, DriverGuard, Subdev};
use crate::graph::{Entity, Graph, GraphGuard, Inert, Locked, MediaPad};
use crate::hardware::Requested;
use crate::sys::log::refusal;
use kernel::{
    error::to_result,
    prelude::*,
    sync::{atomic::Relaxed, Arc},
};

/// # Invariants
///
/// The entity of each capture is in `graph`, and each sub-device is registered with it.
pub(super) struct Parts {
    report: Option<ReportFile>,
    sleep: Option<Listener>,
    peer_nodes: Option<Pin<KBox<PeerNodes>>>,
    pub(super) notifier: Option<Notifier>,
    devnode: Option<MediaNode>,
    captures: KVec<CaptureMember>,
    pub(super) interrupts: KVec<Requested>,
    subdevs: KVec<DriverGuard>,
    pub(super) inert: KVec<Inert>,
    graph: GraphGuard,
}

impl Parts {
    pub(super) fn new(graph: GraphGuard) -> Self {
        Self {
            report: None,
            sleep: None,
            peer_nodes: None,
            notifier: None,
            devnode: None,
            captures: KVec::new(),
            interrupts: KVec::new(),
            subdevs: KVec::new(),
            inert: KVec::new(),
            graph,
        }
    }

    pub(super) fn graph(&self) -> &Arc<Graph> {
        self.graph.graph()
    }

    pub(super) fn add(&mut self, name: &CStr, driver: KBox<dyn Driver>) -> Result<SubdevId> {
        self.subdevs.reserve(1, GFP_KERNEL)?;
        let graph = self.graph();
        let guard = membership::new_subdev(&graph.device, graph.module, name, driver, false)?;
        let raw = guard.subdev().as_raw();
        // SAFETY: Both are initialised, and `drop` unregisters the sub-device before it drops it.
        // No module is named, as the driver would otherwise keep itself loaded.
        to_result(unsafe {
            b::__v4l2_device_register_subdev(graph.v4l2(), raw, core::ptr::null_mut())
        })?;
        let id = SubdevId(self.subdevs.len());
        // INVARIANT: The sub-device is registered. There is room for it, so this cannot fail.
        self.subdevs.push(guard, GFP_KERNEL)?;
        Ok(id)
    }

    pub(super) fn add_capture(&mut self, name: &CStr, engine: Engine) -> Result<CaptureId> {
        let capture = CaptureMember::new(self.graph().clone(), name, engine)?;
        let id = CaptureId(self.captures.len());
        self.captures.push(capture, GFP_KERNEL)?;
        Ok(id)
    }

    pub(super) fn subdev(&self, id: SubdevId) -> Result<&Arc<Subdev>> {
        let subdev = self.subdevs.get(id.0).map(DriverGuard::subdev);
        subdev.ok_or_else(|| stranger(&self.graph().device))
    }

    pub(super) fn capture(&mut self, id: CaptureId) -> Result<&mut CaptureMember> {
        let capture = self.captures.get_mut(id.0);
        capture.ok_or_else(|| stranger(&self.graph.graph().device))
    }

    pub(super) fn entity(&self, id: EntityId) -> Result<*mut b::media_entity> {
        match id {
            EntityId::Subdev(id) => self.subdevs.get(id.0).map(|it| it.subdev().entity()),
            EntityId::Capture(id) => self.captures.get(id.0).map(CaptureMember::entity),
        }
        .ok_or_else(|| stranger(&self.graph().device))
    }

    pub(super) fn pad<'a>(&self, _graph: &'a Locked<'_>, id: PadId) -> Result<MediaPad<'a>> {
        // SAFETY: The entity is in the graph, which is locked.
        let entity = unsafe { Entity::new(self.entity(id.0)?) };
        entity.pad(id.1).ok_or_else(|| {
            let (device, name) = (&self.graph().device, entity.name());
            refusal(device, name, EINVAL, format_args!("it has no pad {}", id.1))
        })
    }

    /// Creates the capture nodes and the media node, and waits for the sources.
    ///
    /// # Safety
    ///
    /// This is called once, and nothing is added afterwards.
    pub(super) unsafe fn register(mut self) -> Result<Self> {
        let (graph, common) = (self.graph.graph(), Common::get()?);
        self.sleep = Some(follow_sleep(graph.clone(), &self.captures)?);
        for capture in self.captures.iter_mut() {
            capture.publish()?;
        }
        if let Some(notifier) = &mut self.notifier {
            self.peer_nodes = Some(PeerNodes::new(graph.clone())?);
            // SAFETY: This is the only call, and only the core adds sub-devices from here on. The
            // graph's guard keeps the V4L2 device registered.
            unsafe {
                notifier.register()?;
                peer_nodes::catch_up(graph);
            }
        }
        self.devnode = Some(MediaNode::new(graph.clone(), common)?);
        self.report = Some(common.reports.add(graph.clone()));
        Ok(self)
    }
}

impl Drop for Parts {
    fn drop(&mut self) {
        self.report = None;
        self.sleep = None;
        self.peer_nodes = None;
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
