// SPDX-License-Identifier: GPL-2.0

//! Binding the sub-devices that the firmware connects to a media device.
//!
//! C header: `include/media/v4l2-async.h`

use super::listener::Listener;
use crate::bindings as b;
use crate::graph::{Graph, Link, Receiver, ENTITY_OPS};
use crate::hardware::firmware::EndpointNode;
use crate::sys::ffi::{self, c_struct, Operations};
use crate::sys::log::{probe_error, refusal};
use kernel::{
    error::{from_err_ptr, to_result},
    prelude::*,
    sync::Arc,
    types::Opaque,
};

/// The notifier of a graph. Dropping it unbinds the sources, and drops the receivers.
///
/// # Invariants
///
/// `raw` is initialised for the V4L2 device of `graph`. Each of its connections has an input there.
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
                theirs.depart(|subdev| subdev.device() == device);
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
        let connect = || {
            let size = size_of::<b::v4l2_async_connection>() as c_uint;
            // SAFETY: The notifier is initialised and not registered, and the endpoint is valid.
            from_err_ptr(unsafe {
                b::__v4l2_async_nf_add_fwnode_remote(self.raw.get(), endpoint.as_raw(), size)
            })
            .map_err(|error| {
                probe_error(
                    &self.graph.device,
                    error,
                    format_args!("port {port} leads nowhere"),
                )
            })
        };
        // SAFETY: Dropping the notifier removes the inputs.
        unsafe { self.graph.add_input(port, sink, link, receiver, connect) }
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
        self.graph.remove_inputs();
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
    // SAFETY: The entity is in this graph. The core calls `unbind` before it leaves.
    unsafe { graph.arrive(connection, entity, index.try_into()?) }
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
    ffi::status(added.inspect_err(|_| graph.depart(|other| other.as_raw() == subdev)))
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
    graph.complete();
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
    graph.depart(|other| other.as_raw() == subdev);
}
