// SPDX-License-Identifier: GPL-2.0

//! Making links, when applications may change them, and what a C pipeline asks of them.
//!
//! C header: `include/media/media-entity.h`

use super::{Entity, MediaPad};
use crate::device::{PadSet, Subdev};
use crate::sys::prelude::*;
use core::ptr;

/// How a link starts, and whether applications can change that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[repr(u32)]
pub enum Link {
    /// Disabled at first.
    Disabled = 0,
    /// Enabled at first.
    Enabled = b::MEDIA_LNK_FL_ENABLED,
    /// Always enabled.
    Immutable = b::MEDIA_LNK_FL_ENABLED | b::MEDIA_LNK_FL_IMMUTABLE,
}

/// Whether a link may be made or enabled. A refusal has its reason for the log.
type Verdict = Result<(), (Error, &'static str)>;

impl MediaPad<'_> {
    /// Whether this is an input of a multiplexer that has an enabled link into another.
    pub fn is_passed_over(self) -> bool {
        let Some(subdev) = self.entity().local() else {
            return false;
        };
        let mut rivals = PadSet::default();
        (subdev.rivals(self.index())).for_each(|pad| rivals.set(pad, pad != self.index()));
        let mut taken = self.entity().enabled_sinks();
        rivals != PadSet::default() && taken.any(|sink| rivals.contains(sink.index()))
    }

    /// Makes way for an enabled link into this sink pad, and has any multiplexer select it.
    fn admit_link(self) -> Verdict {
        if self.remote().is_some() {
            return Err((EBUSY, "the sink pad has an enabled link already"));
        }
        if self.is_passed_over() {
            return Err((EBUSY, "another input has an enabled link already"));
        }
        self.select()
    }

    /// Has any multiplexer that this is an input of select it.
    fn select(self) -> Verdict {
        let subdev = self.entity().local();
        let selected = subdev.map_or(Ok(()), |subdev| subdev.select(self.index()));
        selected.map_err(|error| (error, "the multiplexer cannot select that input"))
    }

    /// Links this source pad to `sink`. A refusal is logged for `device`.
    pub fn link_to(self, sink: Self, link: Link, device: &Device) -> Result {
        self.link_if(sink, link as u32, device, Self::admit_link)
    }

    /// Links this source pad to `sink` with any `MEDIA_LNK_FL_*`, whatever other links `sink` has.
    pub fn link_with_flags(self, sink: Self, flags: u32, device: &Device) -> Result {
        self.link_if(sink, flags, device, Self::select)
    }

    /// Checks and creates a link. An enabled one needs the consent of `admit` for its sink pad.
    fn link_if(
        self,
        sink: Self,
        flags: u32,
        device: &Device,
        admit: fn(Self) -> Verdict,
    ) -> Result {
        let known = b::MEDIA_LNK_FL_ENABLED | b::MEDIA_LNK_FL_IMMUTABLE | b::MEDIA_LNK_FL_DYNAMIC;
        let verdict = if self.is_sink() || !sink.is_sink() {
            Err((EINVAL, "that is not from a source pad to a sink pad"))
        } else if self.entity() == sink.entity() {
            // The core would make the link, and follow a freed pointer as it removes the entity.
            Err((EINVAL, "both pads belong to one entity"))
        } else if flags & !known != 0 {
            Err((EINVAL, "a flag is unknown"))
        } else if flags & b::MEDIA_LNK_FL_ENABLED != 0 {
            admit(sink)
        } else {
            Ok(())
        };
        verdict.map_err(|(error, why)| {
            probe_error(
                device,
                error,
                format_args!("cannot link {self} -> {sink}: {why}"),
            )
        })?;
        self.create_link(sink, flags)
    }

    /// Only for a source pad and a sink pad of two entities.
    fn create_link(self, sink: Self, flags: u32) -> Result {
        let (from, to) = (self.entity(), sink.entity());
        let create = || {
            // SAFETY: The pads exist and have these directions, and the graph is locked.
            to_result(unsafe {
                b::media_create_pad_link(
                    from.as_raw(),
                    self.index(),
                    to.as_raw(),
                    sink.index(),
                    flags,
                )
            })
        };
        // A sink calls only a source that has operations. The locks of two sub-devices of one
        // `media::Builder` have no order.
        let local = from.local();
        let has_ops = local.map_or(from.subdev().is_some(), |source| source.is_async());
        let Some(subdev) = to.local().filter(|_| has_ops) else {
            return create();
        };
        let (ends, enabled) = (
            (self.as_raw(), sink.index()),
            flags & b::MEDIA_LNK_FL_ENABLED != 0,
        );
        // SAFETY: Locks are taken against the flow of frames. A source of another driver comes
        // through a notifier, which has the sink let go of it, as one of ours does itself.
        unsafe { subdev.add_source(ends, local.map(Into::into), enabled, &create) }
    }

    /// The same for a source that comes when it likes, and so does not take a sink pad or a
    /// multiplexer from the source that it has.
    pub(crate) fn link_late(self, sink: Self, link: Link, device: &Device) -> Result {
        let is_taken = || sink.remote().is_some() || sink.is_passed_over();
        match link {
            Link::Enabled if is_taken() => self.link_to(sink, Link::Disabled, device),
            link => self.link_to(sink, link, device),
        }
    }
}

/// The operations of each entity that a builder has added.
pub static ENTITY_OPS: Operations<b::media_entity_operations> =
    Operations(c_struct!(media_entity_operations {
        link_setup: Some(link_setup),
        has_pad_interdep: Some(independent),
    }));

/// Those of a sub-device that joins another driver's media device.
pub(crate) static ASYNC_ENTITY_OPS: Operations<b::media_entity_operations> =
    Operations(c_struct!(media_entity_operations {
        link_setup: Some(link_setup),
        link_validate: Some(link_validate),
        has_pad_interdep: Some(routed),
    }));

/// Those of a sub-device in a media device that validates every connected link.
pub static CONNECTED_ENTITY_OPS: Operations<b::media_entity_operations> =
    Operations(b::media_entity_operations {
        has_pad_interdep: Some(interdependent),
        ..ASYNC_ENTITY_OPS.0
    });

/// Whether the framework serves an entity.
///
/// # Safety
///
/// The entity is valid.
pub unsafe fn is_ours(entity: *mut b::media_entity) -> bool {
    // SAFETY: The operations of an entity are null or valid.
    let theirs = unsafe { (*entity).ops.as_ref() }.and_then(|ops| ops.link_setup);
    // The function is not generic, and so has one address.
    let pair = theirs.zip(ENTITY_OPS.0.link_setup);
    pair.is_some_and(|(theirs, ours)| ptr::fn_addr_eq(theirs, ours))
}

/// Ends a C pipeline at our sink pads. From there on, each stream starts and stops on its own.
extern "C" fn independent(_: *mut b::media_entity, _: c_uint, _: c_uint) -> bool {
    false
}

/// Leads a C pipeline from the pad `from` to `to`, if frames pass between them. In a graph of ours
/// it leads only upstream, so that it still ends at the first sink pad of ours.
///
/// # Safety
///
/// Called by the core, with the graph mutex held, for one of our sub-devices.
unsafe extern "C" fn routed(entity: *mut b::media_entity, from: c_uint, to: c_uint) -> bool {
    // SAFETY: The entity is in a media device that is locked.
    let entity = unsafe { Entity::new(entity) };
    let pad = from.try_into().ok().and_then(|index| entity.pad(index));
    let (Some(subdev), Some(pad)) = (entity.local(), pad) else {
        return false;
    };
    (!pad.is_sink() || entity.media_device().is_none()) && are_joined(&subdev, from, to)
}

/// As in C, all pads of a sub-device without routes belong to one pipeline, but for the inputs that
/// a multiplexer passes over.
///
/// # Safety
///
/// Called by the core, with the graph mutex held, for one of our sub-devices.
unsafe extern "C" fn interdependent(
    entity: *mut b::media_entity,
    from: c_uint,
    to: c_uint,
) -> bool {
    // SAFETY: The entity is in a media device that is locked.
    unsafe { Entity::new(entity) }
        .local()
        .is_some_and(|subdev| {
            if subdev.declaration.has_routing() {
                are_joined(&subdev, from, to)
            } else {
                !subdev.ignores(from) && !subdev.ignores(to)
            }
        })
}

/// Whether frames pass between two pads, in either direction.
fn are_joined(subdev: &Subdev, from: c_uint, to: c_uint) -> bool {
    let active = subdev.active.lock();
    for stream in active.state().streams(from) {
        if (stream.peers()).any(|end| c_uint::from(end.pad_stream().pad.get()) == to) {
            return true;
        }
    }
    false
}

/// # Safety
///
/// Called by the core, with the graph mutex held, for an enabled link into one of our sub-devices.
unsafe extern "C" fn link_validate(link: *mut b::media_link) -> c_int {
    // SAFETY: A data link has two pads, which are in a media device that is locked.
    let [source, sink] = unsafe {
        let (source, sink) = (
            (*link).__bindgen_anon_1.source,
            (*link).__bindgen_anon_2.sink,
        );
        [MediaPad::new(source), MediaPad::new(sink)]
    };
    // An entity that is no sub-device has no format to compare.
    let error = sink
        .link_errors(Some(source))
        .find(|_| source.source().is_ok());
    let Some((error, subdev)) = error.zip(sink.entity().local()) else {
        return 0;
    };
    // Behind a C sub-device, a pipeline of ours finds the error itself, and logs it.
    if !subdev.is_async() || sink.entity().media_device().is_none() {
        subdev.refuse_link(&error);
    }
    EPIPE.to_errno()
}

/// Refuses to change a link that carries data, or to enable a second link into a sink pad or a
/// multiplexer. The core asks the sink last, so a link that it accepts is set up.
///
/// # Safety
///
/// Called by the core, with the graph mutex held, for a pad of one of our entities.
unsafe extern "C" fn link_setup(
    _: *mut b::media_entity,
    local: *const b::media_pad,
    remote: *const b::media_pad,
    flags: u32,
) -> c_int {
    // SAFETY: The pad is in a media device that is locked.
    let pad = unsafe { MediaPad::new(local.cast_mut()) };
    if !pad.is_sink() {
        return 0;
    }
    let media = pad.entity().media_device();
    // SAFETY: The pad is in that media device.
    if media.is_some_and(|media| unsafe { media.is_streaming(pad) }) {
        return EBUSY.to_errno();
    }
    let enables = flags & b::MEDIA_LNK_FL_ENABLED != 0;
    if let Some(Err((error, _))) = enables.then(|| pad.admit_link()) {
        return error.to_errno();
    }
    let (ends, subdev) = ((remote.cast_mut(), pad.index()), pad.entity().local());
    subdev.map_or(0, |subdev| ffi::status(subdev.switch_source(ends, enables)))
}
