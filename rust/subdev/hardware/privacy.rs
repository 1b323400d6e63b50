// SPDX-License-Identifier: GPL-2.0

//! The LED that shows that a camera is streaming.
//!
//! The V4L2 core finds the LED, but lights it only for calls from C drivers, and lets go of it
//! before the sub-device has stopped. So the framework takes the LED over.
//!
//! C header: `include/linux/leds.h`

use crate::bindings as b;
use core::ptr::{self, NonNull};
use kernel::error::from_err_ptr;

/// # Invariants
///
/// A `Led` holds a reference to the LED, whose files in sysfs are disabled.
pub(crate) struct Led(NonNull<b::led_classdev>);

// SAFETY: An LED may be set and put on any thread.
unsafe impl Send for Led {}

impl Led {
    /// Takes the LED that the core has got for a sub-device, if it is still there.
    ///
    /// # Safety
    ///
    /// `subdev` is valid, and the core has not put its LED. Nothing else writes `privacy_led`
    /// meanwhile, and during the first call for a sub-device nothing else reads it.
    pub(crate) unsafe fn take(subdev: *mut b::v4l2_subdev) -> Option<Self> {
        // SAFETY: `subdev` is valid, and nothing writes `privacy_led` during this read.
        let raw = NonNull::new(from_err_ptr(unsafe { (*subdev).privacy_led }).ok()?)?;
        // SAFETY: Only the first call finds an LED, and during it nothing else uses the field.
        unsafe { (*subdev).privacy_led = ptr::null_mut() };
        Some(Self(raw))
    }

    pub(crate) fn set(&self, lit: bool) {
        // SAFETY: By the invariant, `self` holds a reference to the LED.
        unsafe { b::subdev_rs_led_set(self.0.as_ptr(), lit) };
    }
}

impl Drop for Led {
    fn drop(&mut self) {
        // SAFETY: By the invariant, `self` holds the reference that is put here.
        unsafe { b::subdev_rs_led_put(self.0.as_ptr()) };
    }
}
