// SPDX-License-Identifier: GPL-2.0

//! The nodes of the C sub-devices in a media device of ours.
//!
//! The async core tells a receiver nothing of a lens, or of a sensor behind a C bridge, until every
//! source is there. But the media core tells of each new entity. That call comes with the graph
//! mutex held, and before the sub-device is complete, so a work item makes the node.
//!
//! C headers: `include/media/media-device.h`, `include/media/v4l2-async.h`

use crate::graph::Graph;
use core::ptr;
use subdev_core::graph::is_ours;
use subdev_core::registration::add_nodes;
use subdev_core::sys::prelude::*;

/// Gives a node to each C sub-device that joins the graph, until this is dropped.
///
/// # Invariants
///
/// `work` is initialised, and `watcher` is on the list of the graph's media device.
#[pin_data(PinnedDrop)]
pub(super) struct RemoteNodes {
    #[pin]
    watcher: Opaque<b::media_entity_notify>,
    #[pin]
    work: Opaque<b::work_struct>,
    graph: Arc<Graph>,
}

// SAFETY: The cores guard both structures with their own locks, on any thread.
unsafe impl Send for RemoteNodes {}

impl RemoteNodes {
    /// The caller drops the result before it unregisters the media device, and lets only the async
    /// core add sub-devices meanwhile.
    pub(super) fn new(graph: Arc<Graph>) -> Result<Pin<KBox<Self>>> {
        let this = pin_init!(Self {
            watcher <- ffi::zeroed_then(|_| ()),
            // SAFETY: The slot is valid and stays in place.
            work <- ffi::zeroed_then(|work| unsafe { b::subdev_rs_init_work(work, Some(run)) }),
            graph,
        });
        let this = KBox::pin_init(this, GFP_KERNEL)?;
        let watcher = this.watcher.get();
        // SAFETY: Both structures are pinned, and `drop` takes the watcher off the list.
        unsafe {
            (*watcher).notify = Some(notify);
            (*watcher).notify_data = this.work.get().cast();
            // INVARIANT: This puts it on the list.
            b::media_device_register_entity_notify(this.graph.media(), watcher);
        }
        Ok(this)
    }
}

#[pinned_drop]
impl PinnedDrop for RemoteNodes {
    fn drop(self: Pin<&mut Self>) {
        // SAFETY: The watcher is on the list. Once it is off, nothing queues the work any more.
        unsafe {
            b::media_device_unregister_entity_notify(self.graph.media(), self.watcher.get());
            b::cancel_work_sync(self.work.get());
        }
    }
}

/// # Safety
///
/// Called by the media core for a new entity, with the work of a [`RemoteNodes`].
unsafe extern "C" fn notify(entity: *mut b::media_entity, work: *mut c_void) {
    // SAFETY: The entity is valid. The work is initialised, and stays while the watcher is listed.
    unsafe {
        if !is_ours(entity) {
            b::subdev_rs_queue_work(work.cast());
        }
    }
}

/// # Safety
///
/// Called by the work queue, for the work of a [`RemoteNodes`].
unsafe extern "C" fn run(work: *mut b::work_struct) {
    // SAFETY: The `RemoteNodes` waits for this call before it goes, and goes before the V4L2
    // device.
    unsafe { catch_up(&(*container_of!(Opaque::cast_from(work), RemoteNodes, work)).graph) }
}

/// Makes the nodes that are missing. A probe calls this itself and does not wait for the work: on
/// the way to system sleep the work is frozen, and sleep waits for the probe.
///
/// # Safety
///
/// The V4L2 device of `graph` is registered, and only the async core adds sub-devices to it.
pub(super) unsafe fn catch_up(graph: &Graph) {
    // The async core's lock is private. But a notifier that waits for nothing completes under it.
    static OPS: Operations<b::v4l2_async_notifier_operations> =
        Operations(c_struct!(v4l2_async_notifier_operations {
            complete: Some(complete),
        }));
    let mut notifier = c_struct!(v4l2_async_notifier { ops: OPS.as_ptr() });
    let notifier = ptr::from_mut(&mut notifier);
    // SAFETY: The V4L2 device is registered. The notifier stays in place until the core has
    // forgotten it, and has no connection to clean up.
    let status = unsafe {
        b::v4l2_async_nf_init(notifier, graph.v4l2());
        let status = b::v4l2_async_nf_register(notifier);
        b::v4l2_async_nf_unregister(notifier);
        status
    };
    if status != 0 {
        graph.complain(format_args!("a sub-device gets no node: error {status}"));
    }
}

/// # Safety
///
/// Called by the async core, with its lock held, for the notifier of [`catch_up`].
unsafe extern "C" fn complete(notifier: *mut b::v4l2_async_notifier) -> c_int {
    // SAFETY: `catch_up` keeps the graph. The core holds its own lock, and not the graph mutex.
    ffi::status(unsafe { add_nodes((*notifier).v4l2_dev) })
}
