// SPDX-License-Identifier: GPL-2.0

//! The entities of one chip in another driver's media device: the links between them, and its ports.
//!
//! The async core knows only those that receivers wait for. The first of those, the lead, brings
//! the others along, and looks for the sources.

use super::notifier::Ports;
use crate::bindings as b;
use crate::device::Subdev;
use crate::graph::{Entity, Graph, Link, ASYNC_ENTITY_OPS};
use crate::hardware::firmware::EndpointNode;
use crate::source::Peer;
use crate::sys::ffi::{self, Operations};
use crate::sys::log::refusal;
use core::ptr::{self, NonNull};
use kernel::{
    container_of,
    device::{property::FwNode, Device},
    error::to_result,
    prelude::*,
    sync::{aref::ARef, Arc},
};

/// The index of a member, and that of one of its pads.
pub(super) type End = (usize, u16);

pub(super) struct Member {
    pub(super) subdev: Arc<Subdev>,
    /// Whether it is registered with the async core.
    pub(super) is_offered: bool,
    /// The node that it is known by, if that is not the device's.
    pub(super) node: Option<ARef<FwNode>>,
}

/// It does not change once it is [adopted](Self::adopt).
pub(super) struct Chip {
    pub(super) device: ARef<Device>,
    pub(super) members: KVec<Member>,
    /// The first that is offered. A chip that is registered has one.
    pub(super) lead: Option<usize>,
    /// Each leads to a later member, so their locks have an order.
    pub(super) links: KVec<(End, End, Link)>,
    /// The sink pad of each port that has a source.
    pub(super) inputs: KVec<(u32, End, Link)>,
    /// The source pad of each port that the driver has named.
    pub(super) outputs: KVec<(u32, End)>,
}

// SAFETY: A firmware node may be used and put on any thread. All else is `Send` and `Sync`.
unsafe impl Send for Chip {}
// SAFETY: As above.
unsafe impl Sync for Chip {}

static OPS_WITH_PORTS: Operations<b::media_entity_operations> =
    Operations(b::media_entity_operations {
        get_fwnode_pad: Some(get_fwnode_pad),
        ..ASYNC_ENTITY_OPS.0
    });

impl Chip {
    /// Tells the members of their chip.
    ///
    /// # Safety
    ///
    /// None is registered yet. The chip stays in place until all have been unregistered.
    pub(super) unsafe fn adopt(&self) {
        for Member { subdev, .. } in &self.members {
            // Many receivers pass the node of the device for that of an endpoint, which only an
            // entity without the operation is sure to survive. That has its first source pad linked.
            let first = subdev.source_pads().next();
            let named = self.outputs.iter().map(|(port, _)| *port);
            let ports = Iterator::chain(named, subdev.source_pads().map(u32::from));
            let mut wired = ports.filter(|port| EndpointNode::of(&self.device, *port).is_some());
            let is_other =
                |pad| Some(pad) != first && subdev.source_pads().any(|source| source == pad);
            let has_choice = self.has_several_outlets()
                || wired.any(|port| self.pad_of(subdev, port).is_some_and(is_other));
            // SAFETY: Nothing else knows of the sub-device yet.
            unsafe {
                (*subdev.as_raw()).dev_priv = ptr::from_ref(self).cast_mut().cast();
                if has_choice {
                    (*subdev.entity()).ops = OPS_WITH_PORTS.as_ptr();
                }
            }
        }
    }

    /// The chip of a sub-device, unless a media device of its own driver has that.
    ///
    /// # Safety
    ///
    /// The sub-device is in a V4L2 device, or is joining or leaving one.
    pub(super) unsafe fn of(subdev: &Subdev) -> Option<&Self> {
        // SAFETY: The field is null, or `adopt` has set it.
        unsafe { (*subdev.as_raw()).dev_priv.cast::<Self>().as_ref() }
    }

    /// Whether ports lead out of more than one member.
    pub(super) fn has_several_outlets(&self) -> bool {
        let mut members = self.outputs.iter().map(|(_, (member, _))| member);
        let first = members.next();
        members.any(|member| Some(member) != first)
    }

    pub(super) fn member(&self, index: usize) -> Result<&Subdev> {
        Ok(&self.members.get(index).ok_or(EINVAL)?.subdev)
    }

    fn is(&self, index: usize, subdev: &Subdev) -> bool {
        self.member(index).is_ok_and(|it| ptr::eq(it, subdev))
    }

    fn is_led_by(&self, subdev: &Subdev) -> bool {
        self.lead.is_some_and(|lead| self.is(lead, subdev))
    }

    /// Those that the lead brings along.
    fn followers(&self) -> impl DoubleEndedIterator<Item = &Subdev> {
        let followers = self.members.iter().filter(|member| !member.is_offered);
        followers.map(|member| &*member.subdev)
    }

    fn lose_sources(&self, chosen: &dyn Fn(Peer<'_>) -> bool) {
        for member in &self.members {
            member.subdev.lose_sources(chosen);
        }
    }

    /// Links a pad of `source` to a member, if both are in one media device. Tells whether they are.
    ///
    /// # Safety
    ///
    /// `known` is the entity of one end, and stays in its V4L2 device during the call. The graph
    /// mutex is not held.
    unsafe fn link(
        &self,
        (source, pad): (*mut b::media_entity, u16),
        (member, sink): End,
        link: Link,
        known: *mut b::media_entity,
    ) -> Result<bool> {
        let target = self.member(member)?.entity();
        let make = |known: Entity<'_>| {
            let find = |raw, pad| known.neighbours().find(|it| it.as_raw() == raw)?.pad(pad);
            let (from, to) = find(source, pad).zip(find(target, sink))?;
            Some(from.link_late(to, link, &self.device))
        };
        // SAFETY: The caller says so.
        let made = unsafe { Entity::locked(known, make) }.flatten();
        Ok(made.transpose()?.is_some())
    }

    /// Links a member to those that have come before it, and brings the followers of the lead.
    ///
    /// # Safety
    ///
    /// The member is joining a V4L2 device, and [leaves](Self::leave) that even if this fails.
    pub(super) unsafe fn join(&self, subdev: &Subdev) -> Result {
        // SAFETY: The core has set the V4L2 device, which is valid.
        let (v4l2, media) = unsafe {
            let v4l2 = (*subdev.as_raw()).v4l2_dev;
            (v4l2, (*v4l2).mdev)
        };
        if media.is_null() && !(self.links.is_empty() && self.inputs.is_empty()) {
            let why = "it needs links, but its receiver has no media device";
            return Err(refusal(&self.device, subdev.name(), EINVAL, why));
        }
        for &((from, pad), to, link) in &self.links {
            if self.is(from, subdev) || self.is(to.0, subdev) {
                let source = (self.member(from)?.entity(), pad);
                // SAFETY: The member stays during this call, which the core makes without the mutex.
                unsafe { self.link(source, to, link, subdev.entity()) }?;
            }
        }
        for follower in self.followers().filter(|_| self.is_led_by(subdev)) {
            // SAFETY: Both are initialised, and the follower leaves with the lead. That holds the
            // module for both.
            to_result(unsafe {
                b::__v4l2_device_register_subdev(v4l2, follower.as_raw(), ptr::null_mut())
            })?;
        }
        Ok(())
    }

    /// # Safety
    ///
    /// The member is leaving its V4L2 device.
    pub(super) unsafe fn leave(&self, subdev: &Subdev) {
        self.lose_sources(&|other| other.as_raw() == subdev.as_raw());
        for follower in self.followers().rev().filter(|_| self.is_led_by(subdev)) {
            // SAFETY: The follower is valid, and the core does nothing if it is not registered. It
            // comes before the lead in the list of the V4L2 device, so a walk of that has passed it.
            unsafe { b::v4l2_device_unregister_subdev(follower.as_raw()) };
        }
    }

    /// The pad of a member that a port stands for. Unless the driver has named it, that is the source
    /// pad with its number, or else the first.
    fn pad_of(&self, subdev: &Subdev, port: u32) -> Option<u16> {
        let inputs = self.inputs.iter().map(|(port, end, _)| (*port, *end));
        let mut named = Iterator::chain(self.outputs.iter().copied(), inputs);
        if let Some((_, (member, pad))) = named.find(|(number, _)| *number == port) {
            return self.is(member, subdev).then_some(pad);
        }
        subdev.source_pad_for(port)
    }
}

impl Ports for Chip {
    fn device(&self) -> &Device {
        &self.device
    }

    unsafe fn arrive(&self, input: usize, source: Peer<'_>, pad: u16) -> Result {
        let &(_, sink, link) = self.inputs.get(input).ok_or(EINVAL)?;
        // SAFETY: The source is valid, and the async core's lock guards its list and keeps it.
        unsafe {
            // Its last receiver may have left it running.
            if ffi::list_nodes(&raw mut (*source.as_raw()).asc_list)
                .next()
                .is_none()
            {
                source.halt();
            }
            let linked = self.link((source.entity(), pad), sink, link, source.entity())?;
            let why = "the entity that it feeds is not in its media device";
            let refuse = || refusal(&self.device, source.name(), ENOLINK, why);
            linked.then_some(()).ok_or_else(refuse)
        }
    }

    fn unbinding(&self, device: *mut b::device) {
        self.lose_sources(&|source| source.device() == device);
    }

    fn depart(&self, source: Peer<'_>) {
        let raw = source.as_raw();
        // SAFETY: The source is valid, and its V4L2 device is null or valid.
        let graph =
            unsafe { NonNull::new((*raw).v4l2_dev).and_then(|it| Graph::owning(it.as_ptr())) };
        if let Some(graph) = graph {
            graph.depart(|other| other.as_raw() == raw);
        }
        self.lose_sources(&|other| other.as_raw() == raw);
        let part = |source: Entity<'_>| {
            source.part_all_from(&|other| other.as_raw() == raw);
            let is_member = |it: &Entity<'_>| {
                (self.members.iter()).any(|member| member.subdev.entity() == it.as_raw())
            };
            for pad in source.neighbours().filter(is_member).flat_map(Entity::pads) {
                // SAFETY: A pad of ours is in no pipeline but one of this receiver's.
                unsafe { source.leave_pipeline(pad) };
            }
        };
        // SAFETY: A media device outlives the entities in it, and the core does not hold its mutex.
        unsafe { Entity::locked(source.entity(), part) };
    }

    fn close(&self) {
        self.lose_sources(&|source| source.device() != ffi::raw_device(&self.device));
    }
}

/// # Safety
///
/// Called by the core for a member of a chip, which is in a V4L2 device.
unsafe extern "C" fn get_fwnode_pad(
    entity: *mut b::media_entity,
    endpoint: *mut b::fwnode_endpoint,
) -> c_int {
    // SAFETY: The entity is that of one of our sub-devices, and the endpoint is valid.
    let pad = unsafe {
        let subdev = Subdev::from_raw(container_of!(entity, b::v4l2_subdev, entity));
        // The port of a node that is no endpoint is whatever `reg` its parent has.
        match b::fwnode_property_present((*endpoint).local_fwnode, c"remote-endpoint".as_char_ptr())
        {
            true => Chip::of(&subdev).and_then(|chip| chip.pad_of(&subdev, (*endpoint).port)),
            false => subdev.source_pads().next(),
        }
    };
    pad.map_or(ENXIO.to_errno(), c_int::from)
}
