// SPDX-License-Identifier: GPL-2.0

//! The entities, the pads and the links of a media device, be that ours or a C driver's.
//!
//! May use: `bindings`, `sys`, `call`, `device`.
//!
//! C header: `include/media/media-device.h`

mod entity;
mod link;
mod validation;

pub use entity::{entities, pipeline_entries, Entity, MediaPad};
pub use link::{is_ours, Link, CONNECTED_ENTITY_OPS, ENTITY_OPS};

pub(crate) use link::ASYNC_ENTITY_OPS;

use crate::call::RemoteSubdev;
use crate::sys::prelude::*;

/// A media device of the framework, as the sub-devices in it see it.
pub trait MediaDevice: Send + Sync {
    /// Whether its sub-device nodes refuse to change the ACTIVE state.
    fn is_read_only(&self) -> bool;

    /// Whether a pipeline runs through the link into `sink`.
    ///
    /// # Safety
    ///
    /// `sink` is in this media device, which therefore is locked.
    unsafe fn is_streaming(&self, sink: MediaPad<'_>) -> bool;

    /// Ends the pipelines that the `chosen` sub-devices take part in, and removes their links, so
    /// that no other pipeline starts. This takes the graph mutex.
    fn unbind(&self, chosen: &dyn Fn(RemoteSubdev<'_>) -> bool);

    /// Notes that the async core has bound every source. This takes the graph mutex.
    fn complete(&self);
}

/// The C structures of a [`MediaDevice`], from which callbacks find their way to it.
///
/// # Invariants
///
/// `owner` gives the media device that has this as a field, and which lives in an [`Arc`].
#[pin_data]
pub struct RawDevices {
    /// The `media_device`.
    #[pin]
    pub media: Opaque<b::media_device>,
    /// The `v4l2_device`.
    #[pin]
    pub v4l2: Opaque<b::v4l2_device>,
    owner: FindOwner,
}

type FindOwner = unsafe fn(*const RawDevices) -> *const dyn MediaDevice;

/// It is empty, and only marks a media device as ours.
static MEDIA_OPS: Operations<b::media_device_ops> = Operations(c_struct!(media_device_ops {}));

impl RawDevices {
    /// Both structures are zero, but for the fields that mark them as ours.
    ///
    /// # Safety
    ///
    /// `owner` keeps the invariant. If the V4L2 device is registered, it is given one reference to
    /// the media device, which its release puts.
    pub unsafe fn new(owner: FindOwner) -> impl PinInit<Self> {
        pin_init!(Self {
            // SAFETY: The slot is valid for writing.
            media <- ffi::zeroed_then(|raw: *mut b::media_device| unsafe {
                (*raw).ops = MEDIA_OPS.as_ptr();
            }),
            // SAFETY: The slot is valid for writing.
            v4l2 <- ffi::zeroed_then(|raw: *mut b::v4l2_device| unsafe {
                (*raw).release = Some(release);
            }),
            owner,
        })
    }
}

/// The media device that `media` is part of, unless it is a C driver's.
///
/// # Safety
///
/// `media` is valid for `'a`.
unsafe fn of_media<'a>(media: *mut b::media_device) -> Option<&'a dyn MediaDevice> {
    // SAFETY: Only the `media_device` of a `RawDevices` has these operations. The owner of that lives
    // for as long as its field.
    unsafe {
        let raw = ((*media).ops == MEDIA_OPS.as_ptr()).then_some(media)?;
        let devices = container_of!(Opaque::cast_from(raw), RawDevices, media);
        Some(&*((*devices).owner)(devices))
    }
}

/// The media device that `v4l2` is part of, unless it is a C driver's.
///
/// # Safety
///
/// `v4l2` is null, or is valid for `'a`.
pub(crate) unsafe fn of_v4l2<'a>(v4l2: *mut b::v4l2_device) -> Option<&'a dyn MediaDevice> {
    let ours: unsafe extern "C" fn(_) = release;
    // SAFETY: Only the `v4l2_device` of a `RawDevices` has this release function, which is not generic
    // and so has one address. The owner of that lives for as long as its field.
    unsafe {
        let is_ours = !v4l2.is_null() && core::ptr::fn_addr_eq((*v4l2).release?, ours);
        is_ours.then(|| &*owner(v4l2))
    }
}

/// # Safety
///
/// `v4l2` is that of a [`RawDevices`] which is valid.
unsafe fn owner(v4l2: *mut b::v4l2_device) -> *const dyn MediaDevice {
    // SAFETY: `v4l2` is that field, and by the invariant `owner` takes the whole.
    unsafe {
        let devices = container_of!(Opaque::cast_from(v4l2), RawDevices, v4l2);
        ((*devices).owner)(devices)
    }
}

/// # Safety
///
/// Called by the core, once, when nothing refers to the `v4l2_device` of a [`RawDevices`] any more.
#[inline(never)]
unsafe extern "C" fn release(v4l2: *mut b::v4l2_device) {
    // SAFETY: The media device is in an `Arc`, and `RawDevices::new` requires that the V4L2 device
    // has been given a reference to it.
    drop(unsafe { Arc::from_raw(owner(v4l2)) });
}
