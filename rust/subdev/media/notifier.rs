// SPDX-License-Identifier: GPL-2.0

//! Binding the sub-devices that the firmware connects to a media device.
//!
//! C header: `include/media/v4l2-async.h`

use super::entity::{Entity, Pad};
use super::{listener::Listener, pipeline, Graph, Link, Source, ENTITY_OPS};
use crate::ffi::{self, c_struct, Operations};
use crate::firmware::{probe_error, refusal, EndpointNode};
use crate::{bindings as b, peer::Peer};
use kernel::{
    error::{from_err_ptr, to_result},
    prelude::*,
    sync::{atomic::Relaxed, Arc},
    types::Opaque,
};

/// The hardware behind a port that [`Builder::connect`](super::Builder::connect) has connected.
///
/// The framework calls one method at a time, with the graph locked and no sub-device locked, and
/// none after the media device is unregistered.
#[allow(unused_variables)]
pub trait Receiver: Send + 'static {
    /// A source has arrived. An error refuses it, and fails the probe of whichever came last.
    ///
    /// But a C source that comes last, and that another port has accepted, only loses this link.
    fn bound(&mut self, source: Source<'_>) -> Result {
        Ok(())
    }

    /// A pipeline is about to start through this port: its links are valid, and none of its drivers
    /// has been started for it. This is the time to read the lanes and the link frequency.
    ///
    /// It is called again when the pipeline resumes after system sleep.
    fn prepare(&mut self, source: Source<'_>) -> Result {
        Ok(())
    }

    /// The source has gone, and the pipelines that it fed have stopped.
    fn unbound(&mut self) {}
}

/// A port that has nothing to do.
impl Receiver for () {}

/// A connected port. It exists only under the graph mutex.
///
/// # Invariants
///
/// `sink` is in the graph. So is `source`, a pad of a sub-device, if there is one.
pub(super) struct Input {
    port: u32,
    /// It is only ever compared.
    connection: *mut b::v4l2_async_connection,
    sink: *mut b::media_pad,
    link: Link,
    source: Option<*mut b::media_pad>,
    receiver: KBox<dyn Receiver>,
}

/// Calls [`Receiver::prepare`] for each port that `run` crosses.
pub(super) fn prepare(inputs: &mut [Input], run: &pipeline::Run) -> Result {
    for input in inputs {
        // SAFETY: The pads are in the graph, which is locked.
        let (sink, source) = unsafe { (Pad::new(input.sink), input.source.map(|p| Pad::new(p))) };
        if let Some(source) = source.filter(|_| run.enters(sink) && sink.remote() == source) {
            input.receiver.prepare(Source::new(source)?)?;
        }
    }
    Ok(())
}

/// The notifier of a graph. Dropping it unbinds the sources, and drops the receivers.
///
/// # Invariants
///
/// `raw` is initialised for the V4L2 device of `graph`. Each of its connections has an [`Input`].
pub(super) struct Notifier {
    raw: Pin<KBox<Opaque<b::v4l2_async_notifier>>>,
    graph: Arc<Graph>,
    _listeners: KVec<Listener>,
}

// SAFETY: The async core guards a notifier with its own lock, on any thread.
unsafe impl Send for Notifier {}

impl Notifier {
    pub(super) fn new(graph: Arc<Graph>) -> Result<Self> {
        // SAFETY: The slot is zeroed and stays in place. The result keeps the V4L2 device.
        let raw = ffi::zeroed_then(|raw: *mut b::v4l2_async_notifier| unsafe {
            b::v4l2_async_nf_init(raw, graph.v4l2());
            (*raw).ops = OPS.as_ptr();
        });
        // The async core tells nothing of a sub-device behind a bridge, and tells of the others in
        // the middle of their `remove`, when they may no longer be able to stop.
        let theirs = graph.clone();
        let listeners = Listener::unbinding(move |device| {
            if device != ffi::raw_device(&theirs.device) {
                depart(&theirs, |subdev| subdev.device() == device);
            }
        })?;
        Ok(Self {
            raw: KBox::pin_init(raw, GFP_KERNEL)?,
            graph,
            _listeners: listeners,
        })
    }

    /// # Safety
    ///
    /// The notifier is not registered. `sink` stays in the graph until the notifier is dropped.
    pub(super) unsafe fn add(
        &mut self,
        port: u32,
        sink: *mut b::media_pad,
        link: Link,
        receiver: KBox<dyn Receiver>,
    ) -> Result {
        let endpoint = EndpointNode::find(&self.graph.device, port, ENXIO)?;
        self.graph.lock().inputs_mut().reserve(1, GFP_KERNEL)?;
        let size = size_of::<b::v4l2_async_connection>() as c_uint;
        // SAFETY: The notifier is initialised and not registered, and the endpoint is valid.
        let connection = from_err_ptr(unsafe {
            b::__v4l2_async_nf_add_fwnode_remote(self.raw.get(), endpoint.as_raw(), size)
        })
        .map_err(|error| {
            probe_error(
                &self.graph.device,
                error,
                format_args!("port {port} leads nowhere"),
            )
        })?;
        let input = Input {
            port,
            connection,
            sink,
            link,
            source: None,
            receiver,
        };
        // INVARIANT: There is room for the input, so this cannot fail.
        Ok(self.graph.lock().inputs_mut().push(input, GFP_KERNEL)?)
    }

    /// # Safety
    ///
    /// This is called once, and no sub-device is added to the graph afterwards but by the core.
    pub(super) unsafe fn register(&mut self) -> Result {
        // SAFETY: The notifier is initialised and not registered.
        to_result(unsafe { b::v4l2_async_nf_register(self.raw.get()) }).inspect_err(|error| {
            // `bind` has logged any other cause.
            if *error == EEXIST {
                let why = format_args!("a source is connected twice");
                probe_error(&self.graph.device, EEXIST, why);
            }
        })
    }
}

impl Drop for Notifier {
    fn drop(&mut self) {
        // SAFETY: The notifier is initialised. It need not be registered for either call.
        unsafe {
            b::v4l2_async_nf_unregister(self.raw.get());
            b::v4l2_async_nf_cleanup(self.raw.get());
        }
        // The core reports nothing for a source that another notifier holds too.
        depart(&self.graph, |_| true);
        let inputs = core::mem::take(self.graph.lock().inputs_mut());
        drop(inputs);
    }
}

static OPS: Operations<b::v4l2_async_notifier_operations> =
    Operations(c_struct!(v4l2_async_notifier_operations {
        bound: Some(bound),
        complete: Some(complete),
        unbind: Some(unbind),
    }));

/// Gives each C sub-device the core's node, unless it has one.
///
/// # Safety
///
/// The async core's lock is held, so the list of sub-devices stays as it is. The graph mutex is not.
unsafe fn add_nodes(graph: &Graph) -> Result {
    // SAFETY: The V4L2 device is registered, and the caller vouches for the locks.
    to_result(unsafe { b::__v4l2_device_register_subdev_nodes(graph.v4l2(), graph.read_only) })
}

/// # Safety
///
/// As for [`bound`].
unsafe fn bind(
    graph: &Graph,
    subdev: *mut b::v4l2_subdev,
    connection: *mut b::v4l2_async_connection,
) -> Result {
    let device = &graph.device;
    // SAFETY: The sub-device is registered, and a connection of ours matches an endpoint.
    let (name, is_ours, entity, index) = unsafe {
        let entity = &raw mut (*subdev).entity;
        let endpoint = (*connection).match_.__bindgen_anon_1.fwnode;
        let direction = b::MEDIA_PAD_FL_SOURCE as c_ulong;
        (
            CStr::from_char_ptr((&raw const (*subdev).name).cast()),
            (*subdev).v4l2_dev == graph.v4l2(),
            entity,
            b::media_entity_get_fwnode_pad(entity, endpoint, direction),
        )
    };
    let refuse = |error, why: core::fmt::Arguments<'_>| refusal(device, name, error, why);
    // A sub-device with several ports is in the graph of the receiver that came first.
    if !is_ours {
        return Err(refuse(EBUSY, format_args!("it is in another media device")));
    }
    to_result(index).map_err(|error| refuse(error, format_args!("it has no such source pad")))?;

    let mut graph = graph.lock();
    // SAFETY: The entity is in this graph.
    let raw = unsafe { graph.pad(entity, index.try_into()?) }?.as_raw();
    let mut inputs = graph.inputs_mut().iter_mut();
    let input = inputs
        .find(|input| input.connection == connection)
        .ok_or(EINVAL)?;
    // SAFETY: The pads are in the graph, which is locked.
    let (source, sink) = unsafe { (Pad::new(raw), Pad::new(input.sink)) };
    let accepted = input.receiver.bound(Source::new(source)?);
    accepted.map_err(|error| refuse(error, format_args!("port {} refuses it", input.port)))?;
    let linked = source.link_to(sink, input.link, device);
    linked.inspect_err(|_| input.receiver.unbound())?;
    // INVARIANT: The core calls `unbind` before the sub-device leaves the graph.
    input.source = Some(raw);
    Ok(())
}

/// Ends the pipelines that the `chosen` sub-devices take part in, and removes their links, so that
/// no other starts.
pub(crate) fn depart(graph: &Graph, chosen: impl Fn(Peer<'_>) -> bool) {
    {
        let mut graph = graph.lock();
        let runs = graph.runs_mut().iter_mut();
        runs.filter(|run| run.uses(&chosen))
            .for_each(pipeline::Run::cut);

        // A C driver may follow its links as it stops, so they go only now.
        let is_chosen = |entity: &Entity<'_>| entity.subdev().is_some_and(&chosen);
        for entity in graph.entities().filter(is_chosen) {
            entity.remove_links();
            graph.graph.whole.store(0, Relaxed);
        }
        for input in graph.inputs_mut().iter_mut() {
            // SAFETY: The pads of an input are in the graph, which is locked.
            let leaves = |source: &mut _| is_chosen(&unsafe { Pad::new(*source) }.entity());
            if input.source.take_if(leaves).is_some() {
                input.receiver.unbound();
            }
        }
    }
    pipeline::report_cuts(graph);
}

/// Whether the core would leave a C sub-device bound by an earlier connection, while its probe
/// fails and frees it, if this one were refused.
///
/// # Safety
///
/// As for [`bound`].
unsafe fn cannot_be_refused(
    notifier: *mut b::v4l2_async_notifier,
    subdev: *mut b::v4l2_subdev,
) -> bool {
    // SAFETY: Both are valid, and their lists are initialised and guarded by the core's lock.
    unsafe {
        let is_listed = |head| ffi::list_nodes(head).next().is_some();
        // A notifier that fails to register unbinds all that it has.
        is_listed(&raw mut (*notifier).notifier_entry)
            && is_listed(&raw mut (*subdev).asc_list)
            && (*subdev).entity.ops != ENTITY_OPS.as_ptr()
    }
}

/// # Safety
///
/// Called by the async core, with its lock held, for a [`Notifier`].
unsafe extern "C" fn bound(
    notifier: *mut b::v4l2_async_notifier,
    subdev: *mut b::v4l2_subdev,
    connection: *mut b::v4l2_async_connection,
) -> c_int {
    // SAFETY: The notifier keeps its graph.
    let graph = unsafe { Graph::from_v4l2((*notifier).v4l2_dev) };
    // SAFETY: The arguments are the core's.
    match unsafe {
        (
            bind(graph, subdev, connection),
            cannot_be_refused(notifier, subdev),
        )
    } {
        (Ok(()), _) => {}
        (Err(_), true) => return 0,
        (Err(error), false) => return error.to_errno(),
    }
    // The node comes last: a C driver whose probe fails frees what an open node would still use.
    // SAFETY: The core holds its own lock, and not the graph mutex.
    let added = unsafe { add_nodes(graph) };
    ffi::status(added.inspect_err(|_| depart(graph, |other| other.as_raw() == subdev)))
}

/// Notes that no source is missing, and serves the sub-devices that one has brought along, such as
/// its lens.
///
/// # Safety
///
/// Called by the async core, with its lock held, for a [`Notifier`].
unsafe extern "C" fn complete(notifier: *mut b::v4l2_async_notifier) -> c_int {
    // SAFETY: The notifier keeps its graph.
    let graph = unsafe { Graph::from_v4l2((*notifier).v4l2_dev) };
    {
        let locked = graph.lock();
        // A sub-device that is about to go has lost its links already.
        let is_leaving = |entity: Entity<'_>| entity.pads().next().is_some() && !entity.has_links();
        let is_source = |entity: &Entity<'_>| {
            entity
                .subdev()
                .is_some_and(|subdev| subdev.device() != ffi::raw_device(&graph.device))
        };
        if !locked.entities().filter(is_source).any(is_leaving) {
            graph.whole.store(locked.entities().count(), Relaxed);
        }
    }
    // SAFETY: The core holds its own lock, and not the graph mutex.
    ffi::status(unsafe { add_nodes(graph) })
}

/// The core calls this once for a sub-device, however many ports it is connected to.
///
/// # Safety
///
/// Called by the async core, with its lock held, for a [`Notifier`].
unsafe extern "C" fn unbind(
    notifier: *mut b::v4l2_async_notifier,
    subdev: *mut b::v4l2_subdev,
    _connection: *mut b::v4l2_async_connection,
) {
    // SAFETY: The notifier keeps its graph.
    let graph = unsafe { Graph::from_v4l2((*notifier).v4l2_dev) };
    depart(graph, |other| other.as_raw() == subdev);
}
