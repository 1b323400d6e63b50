// SPDX-License-Identifier: GPL-2.0

//! Platform devices that no firmware describes.

use core::ptr::NonNull;
use subdev_core::sys::prelude::*;

/// A platform device that no firmware describes. Dropping it unbinds and removes it.
///
/// # Examples
///
/// Two devices for the platform driver `mycam`:
///
/// ```
/// use kernel::prelude::*;
/// use subdev::virt::PlatformDevice;
///
/// fn add_devices() -> Result<[PlatformDevice; 2]> {
///     let add = |name| PlatformDevice::new(name, c"mycam");
///     Ok([add(c"mycam-left")?, add(c"mycam-right")?])
/// }
/// ```
///
/// # Invariants
///
/// The device has been added, and this holds a reference to it.
pub struct PlatformDevice(NonNull<b::platform_device>);

// SAFETY: A device may be unregistered from any thread.
unsafe impl Send for PlatformDevice {}
// SAFETY: A shared reference allows nothing.
unsafe impl Sync for PlatformDevice {}

impl PlatformDevice {
    /// Adds the device `name`, which only the platform driver `driver` binds to.
    pub fn new(name: &CStr, driver: &CStr) -> Result<Self> {
        // SAFETY: The core copies both strings. A device that could not be added is put.
        unsafe {
            let raw = b::platform_device_alloc(name.as_char_ptr(), b::PLATFORM_DEVID_NONE);
            let device = NonNull::new(raw).ok_or(ENOMEM)?;
            let (text, length) = (driver.as_char_ptr(), driver.count_bytes());
            to_result(b::__device_set_driver_override(
                &raw mut (*raw).dev,
                text,
                length,
            ))
            .and_then(|()| to_result(b::platform_device_add(raw)))
            .inspect_err(|_| b::platform_device_put(raw))?;
            Ok(Self(device))
        }
    }
}

impl Drop for PlatformDevice {
    fn drop(&mut self) {
        // SAFETY: The device has been added, and the reference is ours.
        unsafe { b::platform_device_unregister(self.0.as_ptr()) };
    }
}
