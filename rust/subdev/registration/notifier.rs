// SPDX-License-Identifier: GPL-2.0

//! Binding the sub-devices that the firmware connects to the ports of a device.
//!
//! C header: `include/media/v4l2-async.h`

use super::Ports;
use crate::call::RemoteSubdev;
use crate::graph::{self, is_ours, Entity};
use crate::hardware::firmware::EndpointNode;
use crate::sys::{listener::Listener, prelude::*};
use core::ptr::NonNull;

/// What waits for sources: a media device of ours, or a chip in any media device.
pub trait Owner: Send + Sync {
    /// The ports that the sources are bound to.
    fn ports(&self) -> &Ports;

    /// Stops the streams that come from the `chosen` sub-devices, and forgets those sub-devices.
    fn release(&self, chosen: &dyn Fn(RemoteSubdev<'_>) -> bool);
}

#[pin_data]
struct NotifierData {
    #[pin]
    raw: Opaque<b::v4l2_async_notifier>,
    owner: Arc<dyn Owner>,
}

/// A `v4l2_async_connection` with its port. The core allocates and frees it.
#[repr(C)]
struct Connection {
    raw: b::v4l2_async_connection,
    /// The index of its port.
    port: usize,
}

/// A registered `v4l2_async_notifier`. Dropping it unbinds the sources.
///
/// # Invariants
///
/// The notifier is initialised for a V4L2 device or a sub-device that its owner keeps. Each of its
/// connections is a `Connection`.
pub struct Notifier {
    data: Pin<KBox<NotifierData>>,
    _listeners: KVec<Listener>,
}

// SAFETY: The async core guards a notifier with its own lock, on any thread.
unsafe impl Send for Notifier {}

impl Notifier {
    /// Waits for the source of each port of `owner`.
    ///
    /// # Safety
    ///
    /// `init` initialises the notifier that it gets, which is zero and stays in place, for a V4L2
    /// device or a sub-device that `owner` keeps. From now on only the async core adds sub-devices
    /// to that V4L2 device.
    pub unsafe fn new(
        owner: Arc<dyn Owner>,
        init: &dyn Fn(*mut b::v4l2_async_notifier),
    ) -> Result<Self> {
        // The async core does not report that a sub-device behind a bridge goes. It reports the
        // others in the middle of their `remove`, when they may no longer be able to stop.
        let listening = owner.clone();
        let listeners = Listener::unbinding(move |device| {
            if device != ffi::raw_device(&listening.ports().device) {
                listening.release(&|source| source.device() == device);
            }
        })?;
        let data = pin_init!(NotifierData {
            raw <- ffi::zeroed_then(|raw: *mut b::v4l2_async_notifier| {
                init(raw);
                // SAFETY: The slot is valid for writing.
                unsafe { (*raw).ops = OPS.as_ptr() };
            }),
            owner,
        });
        let this = Self {
            data: KBox::pin_init(data, GFP_KERNEL)?,
            _listeners: listeners,
        };
        let (raw, ports) = (this.data.raw.get(), this.data.owner.ports());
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
            b::v4l2_async_nf_unregister(self.data.raw.get());
            b::v4l2_async_nf_cleanup(self.data.raw.get());
        }
        // The core reports nothing of a source that another notifier holds too.
        self.data.owner.release(&|_| true);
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
    // SAFETY: The notifier of a `Notifier` is that field of a `NotifierData`, which lives as long.
    unsafe { &*(*container_of!(Opaque::cast_from(notifier), NotifierData, raw)).owner }
}

/// The connections by which `subdev` is bound.
///
/// # Safety
///
/// The async core is binding `subdev`, and holds its lock while the result is in use.
unsafe fn connections(
    subdev: *mut b::v4l2_subdev,
) -> impl Iterator<Item = *mut b::v4l2_async_connection> {
    // SAFETY: The core has initialised the list, which holds connections and which its lock guards.
    unsafe {
        ffi::list_nodes(&raw mut (*subdev).asc_list)
            .map(|node| container_of!(node, b::v4l2_async_connection, asc_subdev_entry))
    }
}

/// # Safety
///
/// The arguments are those of [`bound`].
unsafe fn bind(
    notifier: *mut b::v4l2_async_notifier,
    source: RemoteSubdev<'_>,
    connection: *mut b::v4l2_async_connection,
) -> Result {
    // SAFETY: The notifier is that of a `Notifier`, so the connection is a `Connection` and matches
    // an endpoint. The source is registered, and the async core's lock is held.
    let (ports, port, pad, is_first) = unsafe {
        let (ports, own) = (owner(notifier).ports(), NonNull::new((*notifier).sd));
        let refuse = |error, why| refusal(&ports.device, source.name(), error, why);
        // A sub-device with several ports is in the graph of the receiver that came first.
        let here = own.map_or((*notifier).v4l2_dev, |own| (*own.as_ptr()).v4l2_dev);
        if (*source.as_raw()).v4l2_dev != here {
            return Err(refuse(EBUSY, "it is in another media device"));
        }
        // The core tells only the first notifier that a sub-device goes. One of ours passes that on
        // to all that have the source, but a C driver's would leave a chip of ours unaware.
        let is_foreign = |it: *mut b::v4l2_async_connection| (*(*it).notifier).ops != OPS.as_ptr();
        let is_shared = connections(source.as_raw()).any(is_foreign);
        if is_shared && own.is_some() && !is_ours(source.entity()) {
            return Err(refuse(EBUSY, "a C driver has bound it first"));
        }
        let endpoint = (*connection).match_.__bindgen_anon_1.fwnode;
        let direction = b::MEDIA_PAD_FL_SOURCE as c_ulong;
        let pad = b::media_entity_get_fwnode_pad(source.entity(), endpoint, direction);
        to_result(pad).map_err(|error| refuse(error, "it has no such source pad"))?;
        let is_first = connections(source.as_raw()).next().is_none();
        let port = (*connection.cast::<Connection>()).port;
        (ports, port, pad.try_into()?, is_first)
    };
    // The last receiver of the source may have left it running. But a bridge would pass the stop on
    // to its own source, which is bound only after it.
    if is_first && (source.is_decoder() || !source.lacks_inputs()) {
        source.halt();
    }
    let bind = |source: Entity<'_>| ports.bind(port, source.pad(pad).ok_or(EINVAL)?);
    // SAFETY: The source stays in its media device during this call, which the core makes without
    // the graph mutex.
    let bound = unsafe { Entity::locked(source.entity(), bind) };
    let why = "it is in no media device";
    bound.unwrap_or_else(|| Err(refusal(&ports.device, source.name(), ENOLINK, why)))
}

/// Has `owner`, and all else of ours in the same media device, stop using `source`.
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
    let leave = |source: Entity<'_>| {
        source.unbind_sources(&is_source);
        let is_chip = |it: &Entity<'_>| it.local().is_some_and(|it| it.is_async());
        for pad in source.all_entities().filter(is_chip).flat_map(Entity::pads) {
            // SAFETY: A pad of a chip of ours is in no pipeline but one of this receiver's.
            unsafe { source.leave_pipeline(pad) };
        }
    };
    // SAFETY: A media device outlives the entities in it, and this thread does not hold its mutex.
    unsafe { Entity::locked(source.entity(), leave) };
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

/// # Safety
///
/// Called by the async core, with its lock held, for a [`Notifier`].
unsafe extern "C" fn bound(
    notifier: *mut b::v4l2_async_notifier,
    subdev: *mut b::v4l2_subdev,
    connection: *mut b::v4l2_async_connection,
) -> c_int {
    // SAFETY: The core has registered the sub-device and holds its own lock, which guards the
    // lists, but not the graph mutex.
    unsafe {
        let source = RemoteSubdev::new(subdev);
        // After a refusal the core would leave a C sub-device bound by an earlier connection, while
        // its probe fails and frees it. Only a notifier that is still registering, and so is not
        // listed, unbinds all that it has.
        let entry = &raw mut (*notifier).notifier_entry;
        let is_listed = ffi::list_nodes(entry).next().is_some();
        let is_bound = connections(subdev).next().is_some();
        match bind(notifier, source, connection) {
            Ok(()) => {}
            Err(_) if is_listed && is_bound && !is_ours(source.entity()) => return 0,
            Err(error) => return error.to_errno(),
        }
        // The node comes last: a C driver whose probe fails frees what an open node would still
        // use.
        let added = add_nodes((*subdev).v4l2_dev);
        ffi::status(added.inspect_err(|_| release(owner(notifier), source)))
    }
}

/// Notes that no source is missing, and gives nodes to the sub-devices that a source has brought
/// along, such as its lens.
///
/// # Safety
///
/// Called by the async core, with its lock held, for the [`Notifier`] of a media device. The core
/// never completes the notifier of a sub-device.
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
