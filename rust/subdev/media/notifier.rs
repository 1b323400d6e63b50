// SPDX-License-Identifier: GPL-2.0

//! Binding the sub-devices that the firmware connects to the ports of a device.
//!
//! C header: `include/media/v4l2-async.h`

use super::{listener::Listener, peer_nodes};
use crate::bindings as b;
use crate::device::Subdev;
use crate::graph::{is_ours, Graph};
use crate::hardware::firmware::EndpointNode;
use crate::source::Peer;
use crate::sys::ffi::{self, c_struct, Operations};
use crate::sys::log::{probe_error, refusal};
use kernel::{
    container_of,
    device::Device,
    error::{from_err_ptr, to_result},
    prelude::*,
    sync::Arc,
    types::Opaque,
};

/// Whoever waits for sources: a media device, or a chip in another driver's.
pub(super) trait Ports: Send + Sync {
    fn device(&self) -> &Device;

    /// Links a pad of a source to the input with this index.
    ///
    /// # Safety
    ///
    /// The async core is binding `source` in the V4L2 device of these ports, and holds its lock.
    /// The source [departs](Self::depart) before it is unregistered.
    unsafe fn arrive(&self, input: usize, source: Peer<'_>, pad: u16) -> Result;

    /// The driver of `device` is about to be unbound, and can still stop.
    fn unbinding(&self, device: *mut b::device);

    /// The async core is unbinding `source`, and holds its lock.
    fn depart(&self, source: Peer<'_>);

    /// No source comes any more. The core reports nothing of one that another notifier holds too.
    fn close(&self);
}

impl Ports for Graph {
    fn device(&self) -> &Device {
        &self.device
    }

    unsafe fn arrive(&self, input: usize, source: Peer<'_>, pad: u16) -> Result {
        // SAFETY: The caller says so.
        unsafe { Graph::arrive(self, input, source.entity(), pad) }
    }

    fn unbinding(&self, device: *mut b::device) {
        Graph::depart(self, |subdev| subdev.device() == device);
    }

    fn depart(&self, source: Peer<'_>) {
        Graph::depart(self, |other| other.as_raw() == source.as_raw());
    }

    fn close(&self) {
        self.remove_inputs();
    }
}

#[pin_data]
struct Waiter {
    #[pin]
    raw: Opaque<b::v4l2_async_notifier>,
    ports: Arc<dyn Ports>,
}

/// The core allocates and frees it.
#[repr(C)]
struct Connection {
    raw: b::v4l2_async_connection,
    input: usize,
}

/// Dropping it unbinds the sources.
///
/// # Invariants
///
/// The notifier is initialised for a V4L2 device or a sub-device that the ports keep. Each of its
/// connections is a [`Connection`].
pub(super) struct Notifier {
    waiter: Pin<KBox<Waiter>>,
    _listeners: KVec<Listener>,
}

// SAFETY: The async core guards a notifier with its own lock, on any thread.
unsafe impl Send for Notifier {}

impl Notifier {
    /// `init` gets a notifier that is zero, and stays in place.
    fn new(ports: Arc<dyn Ports>, init: &dyn Fn(*mut b::v4l2_async_notifier)) -> Result<Self> {
        // The async core tells nothing of a sub-device behind a bridge, and tells of the others in
        // the middle of their `remove`, when they may no longer be able to stop.
        let theirs = ports.clone();
        let listeners = Listener::unbinding(move |device| {
            if device != ffi::raw_device(theirs.device()) {
                theirs.unbinding(device);
            }
        })?;
        let waiter = pin_init!(Waiter {
            raw <- ffi::zeroed_then(|raw: *mut b::v4l2_async_notifier| {
                init(raw);
                // SAFETY: The slot is valid.
                unsafe { (*raw).ops = OPS.as_ptr() };
            }),
            ports,
        });
        Ok(Self {
            waiter: KBox::pin_init(waiter, GFP_KERNEL)?,
            _listeners: listeners,
        })
    }

    pub(super) fn of_graph(graph: Arc<Graph>) -> Result<Self> {
        let v4l2 = graph.v4l2();
        // SAFETY: The notifier is valid, and the result keeps the V4L2 device.
        Self::new(graph, &|raw| unsafe { b::v4l2_async_nf_init(raw, v4l2) })
    }

    /// One that looks for its sources while a receiver is bound to `subdev`.
    ///
    /// # Safety
    ///
    /// `ports` keeps that sub-device.
    pub(super) unsafe fn of_subdev(ports: Arc<dyn Ports>, subdev: &Subdev) -> Result<Self> {
        // SAFETY: The notifier is valid, and the result keeps the sub-device.
        Self::new(ports, &|raw| unsafe {
            b::v4l2_async_subdev_nf_init(raw, subdev.as_raw())
        })
    }

    /// Waits for the other end of `endpoint`, which is to arrive at the input with this index.
    ///
    /// # Safety
    ///
    /// The notifier is not registered.
    pub(super) unsafe fn add(
        &mut self,
        port: u32,
        endpoint: &EndpointNode,
        input: usize,
    ) -> Result {
        let (raw, size) = (self.waiter.raw.get(), size_of::<Connection>() as c_uint);
        // SAFETY: The notifier is initialised and not registered, and the endpoint is valid.
        let added = unsafe { b::__v4l2_async_nf_add_fwnode_remote(raw, endpoint.as_raw(), size) };
        let added = from_err_ptr(added).map_err(|error| {
            let device = self.waiter.ports.device();
            probe_error(device, error, format_args!("port {port} leads nowhere"))
        })?;
        // SAFETY: The core has allocated a whole `Connection`, and does not look at it yet.
        unsafe { (*added.cast::<Connection>()).input = input };
        Ok(())
    }

    /// # Safety
    ///
    /// This is called once, and no sub-device is added to a graph afterwards but by the core.
    pub(super) unsafe fn register(&mut self) -> Result {
        // SAFETY: The notifier is initialised and not registered.
        to_result(unsafe { b::v4l2_async_nf_register(self.waiter.raw.get()) }).inspect_err(
            |error| {
                // `bind` has logged any other cause.
                if *error == EEXIST {
                    let why = format_args!("a source is connected twice");
                    probe_error(self.waiter.ports.device(), EEXIST, why);
                }
            },
        )
    }
}

impl Drop for Notifier {
    fn drop(&mut self) {
        // SAFETY: The notifier is initialised. It need not be registered for either call.
        unsafe {
            b::v4l2_async_nf_unregister(self.waiter.raw.get());
            b::v4l2_async_nf_cleanup(self.waiter.raw.get());
        }
        self.waiter.ports.close();
    }
}

static OPS: Operations<b::v4l2_async_notifier_operations> =
    Operations(c_struct!(v4l2_async_notifier_operations {
        bound: Some(bound),
        complete: Some(complete),
        unbind: Some(unbind),
    }));

/// # Safety
///
/// `notifier` is that of a [`Notifier`] that lives for `'a`.
unsafe fn ports<'a>(notifier: *mut b::v4l2_async_notifier) -> &'a dyn Ports {
    // SAFETY: The caller says so.
    unsafe { &*(*container_of!(Opaque::cast_from(notifier), Waiter, raw)).ports }
}

/// Whether a C sub-device could go without notice to a chip of ours. The core tells only the
/// notifier that has bound it first. One of ours then tells all that have it as their source.
///
/// # Safety
///
/// As for [`bound`].
unsafe fn may_vanish(notifier: *mut b::v4l2_async_notifier, source: Peer<'_>) -> bool {
    // SAFETY: Both are valid. The list holds connections, and the core's lock guards it.
    unsafe {
        let mut earlier = ffi::list_nodes(&raw mut (*source.as_raw()).asc_list)
            .map(|node| container_of!(node, b::v4l2_async_connection, asc_subdev_entry));
        !(*notifier).sd.is_null()
            && earlier.any(|connection| (*(*connection).notifier).ops != OPS.as_ptr())
            && !is_ours(source.entity())
    }
}

/// # Safety
///
/// As for [`bound`].
unsafe fn bind(
    notifier: *mut b::v4l2_async_notifier,
    source: Peer<'_>,
    connection: *mut b::v4l2_async_connection,
) -> Result {
    // SAFETY: The source is registered, and a connection of ours matches an endpoint.
    let (ports, is_here, may_vanish, index) = unsafe {
        let endpoint = (*connection).match_.__bindgen_anon_1.fwnode;
        let direction = b::MEDIA_PAD_FL_SOURCE as c_ulong;
        let here = match (*notifier).sd {
            own if own.is_null() => (*notifier).v4l2_dev,
            own => (*own).v4l2_dev,
        };
        (
            ports(notifier),
            (*source.as_raw()).v4l2_dev == here,
            may_vanish(notifier, source),
            b::media_entity_get_fwnode_pad(source.entity(), endpoint, direction),
        )
    };
    let refuse = |error, why: &str| refusal(ports.device(), source.name(), error, why);
    // A sub-device with several ports is in the graph of the receiver that came first.
    if !is_here {
        return Err(refuse(EBUSY, "it is in another media device"));
    }
    if may_vanish {
        return Err(refuse(EBUSY, "a C driver has bound it first"));
    }
    to_result(index).map_err(|error| refuse(error, "it has no such source pad"))?;
    // SAFETY: The source is in that V4L2 device, and a notifier of ours or the source itself
    // tells of its going. The connection is one of ours.
    unsafe {
        ports.arrive(
            (*connection.cast::<Connection>()).input,
            source,
            index.try_into()?,
        )
    }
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
            && !is_ours(&raw mut (*subdev).entity)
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
    // SAFETY: The arguments are the core's, and it has registered the sub-device.
    unsafe {
        let source = Peer::new(subdev);
        match bind(notifier, source, connection) {
            Ok(()) => {}
            Err(_) if cannot_be_refused(notifier, subdev) => return 0,
            Err(error) => return error.to_errno(),
        }
        // The node comes last: a C driver whose probe fails frees what an open node would still
        // use. A C receiver makes the nodes itself.
        let added =
            Graph::owning((*subdev).v4l2_dev).map_or(Ok(()), |graph| peer_nodes::add_all(graph));
        ffi::status(added.inspect_err(|_| ports(notifier).depart(source)))
    }
}

/// Notes that no source is missing, and serves the sub-devices that one has brought along, such as
/// its lens.
///
/// # Safety
///
/// Called by the async core, with its lock held, for the [`Notifier`] of a graph. It completes none
/// of a sub-device.
unsafe extern "C" fn complete(notifier: *mut b::v4l2_async_notifier) -> c_int {
    // SAFETY: The notifier keeps its graph.
    let graph = unsafe { Graph::from_v4l2((*notifier).v4l2_dev) };
    graph.complete();
    // SAFETY: The core holds its own lock, and not the graph mutex.
    ffi::status(unsafe { peer_nodes::add_all(graph) })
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
    // SAFETY: The notifier is ours, and the core unregisters the sub-device only after this call.
    unsafe { ports(notifier).depart(Peer::new(subdev)) };
}
