// SPDX-License-Identifier: GPL-2.0

//! The entities of one chip in another driver's media device: the links between them, and its
//! ports.
//!
//! The async core knows only those that receivers wait for. The first of those, the lead, brings
//! the others along, and looks for the sources.

use super::{Owner, Ports};
use crate::call::RemoteSubdev;
use crate::device::Subdev;
use crate::graph::{Entity, Link, ASYNC_ENTITY_OPS};
use crate::hardware::firmware::EndpointNode;
use crate::sys::prelude::*;
use core::ptr;
use kernel::device::property::FwNode;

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
    /// The ports that have a source.
    pub(super) inputs: Pin<KBox<Ports>>,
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
            // entity without the operation is sure to survive. That has its first source pad
            // linked.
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

    fn lose_sources(&self, chosen: &dyn Fn(RemoteSubdev<'_>) -> bool) {
        for member in &self.members {
            member.subdev.lose_sources(chosen);
        }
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
        if media.is_null() && !(self.links.is_empty() && self.inputs.sinks().next().is_none()) {
            let why = "it needs links, but its receiver has no media device";
            return Err(refusal(&self.device, subdev.name(), EINVAL, why));
        }
        for &(from, to, link) in &self.links {
            if self.is(from.0, subdev) || self.is(to.0, subdev) {
                let (source, sink) = (self.member(from.0)?.entity(), self.member(to.0)?.entity());
                // The other end may be yet to come, or may be in another media device.
                let link = |own: Entity<'_>| {
                    let find = |raw, pad| own.neighbours().find(|it| it.as_raw() == raw)?.pad(pad);
                    let (source, sink) = find(source, from.1).zip(find(sink, to.1))?;
                    Some(source.link_late(sink, link, &self.device))
                };
                // SAFETY: The member stays during this call, which the core makes without the
                // mutex.
                unsafe { Entity::locked(subdev.entity(), link) }
                    .flatten()
                    .transpose()?;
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
            // comes before the lead in the list of the V4L2 device, so a walk of that has passed
            // it.
            unsafe { b::v4l2_device_unregister_subdev(follower.as_raw()) };
        }
    }

    /// The pad of a member that a port stands for. Unless the driver has named it, that is the
    /// source pad with its number, or else the first.
    fn pad_of(&self, subdev: &Subdev, port: u32) -> Option<u16> {
        if let Some((_, (member, pad))) = self.outputs.iter().find(|it| it.0 == port) {
            return self.is(*member, subdev).then_some(*pad);
        }
        match self.inputs.sinks().find(|it| it.0 == port) {
            Some((_, sink)) => subdev.index_of(sink),
            None => subdev.source_pad_for(port),
        }
    }
}

impl Owner for Chip {
    fn ports(&self) -> &Ports {
        &self.inputs
    }

    fn release(&self, chosen: &dyn Fn(RemoteSubdev<'_>) -> bool) {
        // The links between members stay until those leave, as a driver may use them to stop.
        let is_member = |raw| self.members.iter().any(|it| it.subdev.as_raw() == raw);
        self.lose_sources(&|source| chosen(source) && !is_member(source.as_raw()));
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
