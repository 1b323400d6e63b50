// SPDX-License-Identifier: GPL-2.0

//! The LED that shows that a camera is streaming.
//!
//! The C core finds it, but lights it only for calls from C drivers, and lets go of it before the
//! sub-device has stopped. So the framework takes it over.
//!
//! C header: `include/linux/leds.h`

use crate::bindings as b;
use core::ptr::{self, NonNull};
use kernel::error::from_err_ptr;

/// # Invariants
///
/// This holds a reference to the LED, whose files in sysfs are disabled.
pub(crate) struct Led(NonNull<b::led_classdev>);

// SAFETY: An LED may be set and put on any thread.
unsafe impl Send for Led {}

impl Led {
    /// Takes the LED that the core has got for a sub-device, if it is still there.
    ///
    /// # Safety
    ///
    /// The sub-device is valid, and the core has not put its LED. Nothing else writes the field
    /// meanwhile, and nothing reads it unless this has been called before.
    pub(crate) unsafe fn take(subdev: *mut b::v4l2_subdev) -> Option<Self> {
        // SAFETY: The caller says so.
        let raw = NonNull::new(from_err_ptr(unsafe { (*subdev).privacy_led }).ok()?)?;
        // SAFETY: This is the first call, so nothing else uses the field.
        unsafe { (*subdev).privacy_led = ptr::null_mut() };
        Some(Self(raw))
    }

    pub(crate) fn set(&self, lit: bool) {
        // SAFETY: The LED is valid.
        unsafe { b::subdev_rs_led_set(self.0.as_ptr(), lit) };
    }
}

impl Drop for Led {
    fn drop(&mut self) {
        // SAFETY: The reference is ours.
        unsafe { b::subdev_rs_led_put(self.0.as_ptr()) };
    }
}
