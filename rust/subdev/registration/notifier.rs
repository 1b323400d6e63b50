// SPDX-License-Identifier: GPL-2.0

//! Binding the sub-devices that the firmware connects to the ports of a device.
//!
//! C header: `include/media/v4l2-async.h`

use super::Ports;
use crate::call::RemoteSubdev;
use crate::graph;
use crate::graph::{is_ours, Entity};
use crate::hardware::firmware::EndpointNode;
use crate::sys::{listener::Listener, prelude::*};

/// Whoever waits for sources: a media device, or a chip in another driver's.
pub trait Owner: Send + Sync {
    /// The ports that the sources are bound to.
    fn ports(&self) -> &Ports;

    /// Stops the streams that come from the `chosen` sub-devices, and lets go of those.
    fn release(&self, chosen: &dyn Fn(RemoteSubdev<'_>) -> bool);
}

#[pin_data]
struct Waiter {
    #[pin]
    raw: Opaque<b::v4l2_async_notifier>,
    owner: Arc<dyn Owner>,
}

/// The core allocates and frees it.
#[repr(C)]
struct Connection {
    raw: b::v4l2_async_connection,
    /// The index of its port.
    port: usize,
}

/// Dropping it unbinds the sources.
///
/// # Invariants
///
/// The notifier is initialised for a V4L2 device or a sub-device that its owner keeps. Each of its
/// connections is a [`Connection`].
pub struct Notifier {
    waiter: Pin<KBox<Waiter>>,
    _listeners: KVec<Listener>,
}

// SAFETY: The async core guards a notifier with its own lock, on any thread.
unsafe impl Send for Notifier {}

impl Notifier {
    /// Waits for the source of each port of `owner`.
    ///
    /// # Safety
    ///
    /// `init` initialises the notifier that it gets, which is zero and stays in place, for a V4L2 device
    /// or a sub-device that `owner` keeps. From now on only the async core adds sub-devices to that V4L2
    /// device.
    pub unsafe fn new(
        owner: Arc<dyn Owner>,
        init: &dyn Fn(*mut b::v4l2_async_notifier),
    ) -> Result<Self> {
        // The async core tells nothing of a sub-device behind a bridge, and tells of the others in
        // the middle of their `remove`, when they may no longer be able to stop.
        let listening = owner.clone();
        let listeners = Listener::unbinding(move |device| {
            if device != ffi::raw_device(&listening.ports().device) {
                listening.release(&|source| source.device() == device);
            }
        })?;
        let waiter = pin_init!(Waiter {
            raw <- ffi::zeroed_then(|raw: *mut b::v4l2_async_notifier| {
                init(raw);
                // SAFETY: The slot is valid for writing.
                unsafe { (*raw).ops = OPS.as_ptr() };
            }),
            owner,
        });
        let this = Self {
            waiter: KBox::pin_init(waiter, GFP_KERNEL)?,
            _listeners: listeners,
        };
        let (raw, ports) = (this.waiter.raw.get(), this.waiter.owner.ports());
        let (device, size) = (&ports.device, size_of::<Connection>() as c_uint);
        for (index, (port, _)) in ports.sinks().enumerate() {
            let endpoint = EndpointNode::find(device, port, ENXIO)?;
            // SAFETY: The notifier is initialised and not registered, and the endpoint is valid.
            let added =
                unsafe { b::__v4l2_async_nf_add_fwnode_remote(raw, endpoint.as_raw(), size) };
            let refuse =
                |error| probe_error(device, error, format_args!("port {port} leads nowhere"));
            let added = from_err_ptr(added).map_err(refuse)?;
            // SAFETY: The core has allocated a whole `Connection`, and does not look at it yet.
            unsafe { (*added.cast::<Connection>()).port = index };
        }
        // SAFETY: The notifier is initialised and not registered.
        match to_result(unsafe { b::v4l2_async_nf_register(raw) }) {
            Err(error) if error == EEXIST => {
                Err(probe_error(device, error, "a source is connected twice"))
            }
            // `bind` has logged any other cause.
            registered => registered.map(|()| this),
        }
    }
}

impl Drop for Notifier {
    fn drop(&mut self) {
        // SAFETY: The notifier is initialised. It need not be registered for either call.
        unsafe {
            b::v4l2_async_nf_unregister(self.waiter.raw.get());
            b::v4l2_async_nf_cleanup(self.waiter.raw.get());
        }
        // The core reports nothing of a source that another notifier holds too.
        self.waiter.owner.release(&|_| true);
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
unsafe fn owner<'a>(notifier: *mut b::v4l2_async_notifier) -> &'a dyn Owner {
    // SAFETY: The notifier of a `Notifier` is that field of a `Waiter`, which lives as long.
    unsafe { &*(*container_of!(Opaque::cast_from(notifier), Waiter, raw)).owner }
}

/// Whether a C sub-device could go without notice to a chip of ours. The core tells only the
/// notifier that has bound it first. One of ours then tells all that have it as their source.
///
/// # Safety
///
/// As for [`bound`].
unsafe fn may_vanish(notifier: *mut b::v4l2_async_notifier, source: RemoteSubdev<'_>) -> bool {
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
    source: RemoteSubdev<'_>,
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
            owner(notifier).ports(),
            (*source.as_raw()).v4l2_dev == here,
            may_vanish(notifier, source),
            b::media_entity_get_fwnode_pad(source.entity(), endpoint, direction),
        )
    };
    let refuse = |error, why: &str| refusal(&ports.device, source.name(), error, why);
    // A sub-device with several ports is in the graph of the receiver that came first.
    if !is_here {
        return Err(refuse(EBUSY, "it is in another media device"));
    }
    if may_vanish {
        return Err(refuse(EBUSY, "a C driver has bound it first"));
    }
    to_result(index).map_err(|error| refuse(error, "it has no such source pad"))?;
    // SAFETY: The source is valid, and the async core's lock guards its list of connections.
    let mut earlier = unsafe { ffi::list_nodes(&raw mut (*source.as_raw()).asc_list) };
    // Its last receiver may have left it running. But a bridge would pass the stop on to its own source,
    // which is bound only after it.
    if earlier.next().is_none() && (source.is_decoder() || !source.is_unfed()) {
        source.halt();
    }
    // SAFETY: Each connection of a `Notifier` is a `Connection`.
    let port = unsafe { (*connection.cast::<Connection>()).port };
    let pad = index.try_into()?;
    let bind = |source: Entity<'_>| ports.bind(port, source.pad(pad).ok_or(EINVAL)?);
    // SAFETY: The source stays in its media device during this call, which the core makes without the
    // graph mutex.
    let bound = unsafe { Entity::locked(source.entity(), bind) };
    bound.unwrap_or_else(|| Err(refuse(ENOLINK, "it is in no media device")))
}

/// Has `owner`, and all else of ours in the same media device, let go of `source`.
///
/// # Safety
///
/// The async core's lock is held, and the graph mutex is not.
unsafe fn release(owner: &dyn Owner, source: RemoteSubdev<'_>) {
    let is_source = |other: RemoteSubdev<'_>| other.as_raw() == source.as_raw();
    // SAFETY: The source is registered, and its V4L2 device is null or valid.
    if let Some(media) = unsafe { graph::of_v4l2((*source.as_raw()).v4l2_dev) } {
        media.unbind(&is_source);
    }
    owner.release(&is_source);
    let part = |source: Entity<'_>| {
        source.part_all_from(&is_source);
        let is_chip = |it: &Entity<'_>| it.local().is_some_and(|it| it.is_async());
        for pad in source.neighbours().filter(is_chip).flat_map(Entity::pads) {
            // SAFETY: A pad of a chip of ours is in no pipeline but one of this receiver's.
            unsafe { source.leave_pipeline(pad) };
        }
    };
    // SAFETY: A media device outlives the entities in it, and this thread does not hold its mutex.
    unsafe { Entity::locked(source.entity(), part) };
}

/// Gives each C sub-device the core's node, unless it has one or its receiver is a C driver.
///
/// # Safety
///
/// `v4l2` is registered. The async core's lock is held, and the graph mutex is not.
pub unsafe fn add_nodes(v4l2: *mut b::v4l2_device) -> Result {
    // SAFETY: The V4L2 device is valid, and its list cannot change under the async core's lock.
    unsafe {
        let add = |read_only| to_result(b::__v4l2_device_register_subdev_nodes(v4l2, read_only));
        graph::of_v4l2(v4l2).map_or(Ok(()), |media| add(media.is_read_only()))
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
        let source = RemoteSubdev::new(subdev);
        match bind(notifier, source, connection) {
            Ok(()) => {}
            Err(_) if cannot_be_refused(notifier, subdev) => return 0,
            Err(error) => return error.to_errno(),
        }
        // The node comes last: a C driver whose probe fails frees what an open node would still
        // use.
        let added = add_nodes((*subdev).v4l2_dev);
        ffi::status(added.inspect_err(|_| release(owner(notifier), source)))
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
    // SAFETY: The notifier keeps its V4L2 device, which is registered. The core holds its own lock,
    // and not the graph mutex.
    unsafe {
        let v4l2 = (*notifier).v4l2_dev;
        graph::of_v4l2(v4l2).inspect(|media| media.complete());
        ffi::status(add_nodes(v4l2))
    }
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
    unsafe { release(owner(notifier), RemoteSubdev::new(subdev)) };
}
