// SPDX-License-Identifier: GPL-2.0

//! The sub-devices of one chip in another driver's media device, their links and the chip's ports.
//!
//! The async core knows only the members that are offered to receivers. The first of those is the
//! primary: it registers the internal members with its V4L2 device, and its notifier waits for the
//! sources.

use super::{Owner, Ports};
use crate::call::RemoteSubdev;
use crate::device::Subdev;
use crate::graph::{Entity, Link, ASYNC_ENTITY_OPS};
use crate::hardware::firmware::EndpointNode;
use crate::sys::prelude::*;
use core::ptr;
use kernel::device::property::FwNode;

/// The index of a member, and that of one of its pads.
pub(super) type MemberPad = (usize, u16);

pub(super) struct Member {
    pub(super) subdev: Arc<Subdev>,
    /// Whether it is registered with the async core.
    pub(super) is_offered: bool,
    /// The firmware node that it is known by, if that is not the device's.
    pub(super) node: Option<ARef<FwNode>>,
}

/// A chip does not change once it has [adopted](Self::adopt) its members.
pub(super) struct Chip {
    pub(super) device: ARef<Device>,
    pub(super) members: KVec<Member>,
    /// The index of the first member that is offered. A registered chip has one.
    pub(super) primary: Option<usize>,
    /// Each link leads to a later member, so the locks of the members have an order.
    pub(super) links: KVec<(MemberPad, MemberPad, Link)>,
    /// The ports that have a source.
    pub(super) inputs: Pin<KBox<Ports>>,
    /// The source pad of each port that the driver has named.
    pub(super) outputs: KVec<(u32, MemberPad)>,
}

// SAFETY: A firmware node may be used and put on any thread. All else is `Send` and `Sync`.
unsafe impl Send for Chip {}
// SAFETY: A shared reference only reads the firmware nodes. All else is `Sync`.
unsafe impl Sync for Chip {}

static OPS_WITH_PORTS: Operations<b::media_entity_operations> =
    Operations(b::media_entity_operations {
        get_fwnode_pad: Some(get_fwnode_pad),
        ..ASYNC_ENTITY_OPS.0
    });

impl Chip {
    /// Has each member point to this chip.
    ///
    /// # Safety
    ///
    /// No member is registered yet. The chip stays in place until all have been unregistered.
    pub(super) unsafe fn adopt(&self) {
        for Member { subdev, .. } in &self.members {
            // Many receivers pass the node of the device for that of an endpoint, which only an
            // entity without `get_fwnode_pad` is sure to survive. The core links the first source
            // pad of such an entity, so only one with another choice gets the operation.
            let first = subdev.source_pads().next();
            let named = self.outputs.iter().map(|(port, _)| *port);
            let ports = Iterator::chain(named, subdev.source_pads().map(u32::from));
            let mut wired = ports.filter(|port| EndpointNode::of(&self.device, *port).is_some());
            let is_other =
                |pad| Some(pad) != first && subdev.source_pads().any(|source| source == pad);
            let has_choice = self.has_several_senders()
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

    /// The chip of a sub-device, unless a `media::Builder` has added that.
    ///
    /// # Safety
    ///
    /// The sub-device is in a V4L2 device, or is joining or leaving one.
    pub(super) unsafe fn of(subdev: &Subdev) -> Option<&Self> {
        // SAFETY: The field is null, or `adopt` has set it.
        unsafe { (*subdev.as_raw()).dev_priv.cast::<Self>().as_ref() }
    }

    /// Whether ports lead out of more than one member.
    pub(super) fn has_several_senders(&self) -> bool {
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

    fn is_primary(&self, subdev: &Subdev) -> bool {
        self.primary.is_some_and(|primary| self.is(primary, subdev))
    }

    /// The members that are not offered, and so come with the primary.
    fn internal_members(&self) -> impl DoubleEndedIterator<Item = &Subdev> {
        let internal = self.members.iter().filter(|member| !member.is_offered);
        internal.map(|member| &*member.subdev)
    }

    fn lose_sources(&self, chosen: &dyn Fn(RemoteSubdev<'_>) -> bool) {
        for member in &self.members {
            member.subdev.lose_sources(chosen);
        }
    }

    /// Links a member to those that have joined before it. The primary also registers the internal
    /// members.
    ///
    /// # Safety
    ///
    /// The member is joining a V4L2 device, and [leaves](Self::leave) that even if this fails. The
    /// graph mutex is not held.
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
        for &(from, to, link) in &self.links {
            if self.is(from.0, subdev) || self.is(to.0, subdev) {
                let source = self.member(from.0)?.pad(from.1);
                let sink = self.member(to.0)?.pad(to.1);
                // The other end may be yet to come, or may be in another media device.
                let link = |own: Entity<'_>| match (own.find_pad(source), own.find_pad(sink)) {
                    (Some(source), Some(sink)) => source.link_async(sink, link, &self.device),
                    _ => Ok(()),
                };
                // SAFETY: The member stays during this call, which the core makes without the
                // mutex.
                unsafe { Entity::locked(subdev.entity(), link) }.transpose()?;
            }
        }
        for internal in self.internal_members().filter(|_| self.is_primary(subdev)) {
            // SAFETY: Both are initialised, and an internal member leaves with the primary, which
            // holds the module for both.
            to_result(unsafe {
                b::__v4l2_device_register_subdev(v4l2, internal.as_raw(), ptr::null_mut())
            })?;
        }
        Ok(())
    }

    /// # Safety
    ///
    /// The member is leaving its V4L2 device.
    pub(super) unsafe fn leave(&self, subdev: &Subdev) {
        self.lose_sources(&|other| other.as_raw() == subdev.as_raw());
        for internal in self
            .internal_members()
            .rev()
            .filter(|_| self.is_primary(subdev))
        {
            // SAFETY: The member is valid, and the core does nothing if it is not registered. It
            // comes before the primary in the list of the V4L2 device, so a walk of that has passed
            // it.
            unsafe { b::v4l2_device_unregister_subdev(internal.as_raw()) };
        }
    }

    /// The pad of a member that a port stands for. Unless the driver has named one, that is the
    /// source pad with the number of the port, or else the first source pad.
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
        let (node, name) = ((*endpoint).local_fwnode, c"remote-endpoint".as_char_ptr());
        if b::fwnode_property_present(node, name) {
            Chip::of(&subdev).and_then(|chip| chip.pad_of(&subdev, (*endpoint).port))
        } else {
            // The node is no endpoint, so its port is whatever `reg` its parent has.
            subdev.source_pads().next()
        }
    };
    pad.map_or(ENXIO.to_errno(), c_int::from)
}
