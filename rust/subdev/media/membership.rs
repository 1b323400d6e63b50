// SPDX-License-Identifier: GPL-2.0

//! What a sub-device gets when it joins a V4L2 device, be that a Rust or a C driver's.
//!
//! From then until it leaves, it has a node.
//!
//! C header: `include/media/v4l2-subdev.h`

use crate::bindings as b;
use crate::device::{Driver, DriverGuard, Subdev};
use crate::graph::{Entity, Graph, ENTITY_OPS};
use crate::node::SubdevNode;
use crate::peers::from_c;
use crate::sys::ffi::{self, c_struct, Operations};
use crate::sys::video::lock_graph;
use kernel::{device::Device, prelude::*};

/// Creates a sub-device that is ready to be registered.
pub(super) fn new_subdev(
    device: &Device,
    module: &'static ThisModule,
    name: &CStr,
    driver: KBox<dyn Driver>,
) -> Result<DriverGuard> {
    let guard = DriverGuard::new(device, module, name, driver, &from_c::OPS)?;
    let raw = guard.subdev().as_raw();
    // SAFETY: The sub-device is initialised, and nothing else knows of it yet.
    unsafe {
        (*raw).internal_ops = INTERNAL_OPS.as_ptr();
        (*raw).entity.ops = ENTITY_OPS.as_ptr();
    }
    Ok(guard)
}

static INTERNAL_OPS: Operations<b::v4l2_subdev_internal_ops> =
    Operations(c_struct!(v4l2_subdev_internal_ops {
        registered: Some(registered),
        unregistered: Some(unregistered),
    }));

/// # Safety
///
/// Called by the core for one of our sub-devices, which has just joined a V4L2 device.
unsafe extern "C" fn registered(raw: *mut b::v4l2_subdev) -> c_int {
    // SAFETY: Whoever registers a sub-device keeps it until it is unregistered.
    let subdev = unsafe { Subdev::from_raw(raw) };
    // SAFETY: The new receiver cannot call the sub-device before this has returned, and the last
    // one has left. Unregistering puts the LED, but only after `AsyncRegistration` has adopted it.
    let graph = unsafe {
        subdev.adopt_led();
        // The core's record may be stale: `unregistered` has stopped the streams behind its back.
        (*raw).s_stream_enabled = false;
        (*raw).enabled_pads = 0;
        Graph::owning((*raw).v4l2_dev)
    };
    let read_only = graph.is_some_and(|graph| graph.read_only);
    let add_node = || {
        // The box comes first, so that no node appears for a sub-device that then fails.
        let place = KBox::new_uninit(GFP_KERNEL)?;
        // SAFETY: The entity stays in its graph until `unregistered` has dropped the node.
        let node = unsafe { SubdevNode::new(subdev.into(), read_only) }?;
        subdev.active.lock().membership = Some(place.write(node));
        Ok(())
    };
    ffi::status(add_node())
}

/// # Safety
///
/// Called by the core for one of our sub-devices, which is leaving its V4L2 device.
unsafe extern "C" fn unregistered(raw: *mut b::v4l2_subdev) {
    // SAFETY: Whoever registers a sub-device keeps it until it is unregistered, and the core clears
    // `v4l2_dev` only after this call.
    let (subdev, graph) = unsafe { (Subdev::from_raw(raw), Graph::owning((*raw).v4l2_dev)) };
    // If it is behind a C bridge, the core tells only that.
    if let Some(graph) = graph {
        graph.depart(|other| other.as_raw() == raw);
    }

    // SAFETY: A media device outlives the entities in it. A C receiver may be taking them all out
    // of its own, which it does under the mutex.
    unsafe {
        let media = (*raw).entity.graph_obj.mdev;
        if !media.is_null() {
            let _locked = lock_graph(media);
            if (*raw).entity.graph_obj.mdev == media {
                Entity::detach(&raw mut (*raw).entity);
            }
        }
    }

    // Dropping the node takes the graph mutex, which comes before the state lock.
    let node = subdev.active.lock().membership.take();
    drop(node);

    // A C receiver may go without stopping its source, or stop it only later. For that call the
    // core's record stays as it is.
    from_c::stop(&subdev);
}
