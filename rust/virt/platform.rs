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

// SAFETY: The only use of the pointer is `platform_device_unregister`, which any thread may call.
unsafe impl Send for PlatformDevice {}
// SAFETY: No method takes `&self`, so threads that share a reference cannot reach the device.
unsafe impl Sync for PlatformDevice {}

impl PlatformDevice {
    /// Adds the device `name`, which only the platform driver `driver` binds to.
    pub fn new(name: &CStr, driver: &CStr) -> Result<Self> {
        // SAFETY: Both names are C strings, which the driver core copies. `raw` is used only if it
        // is not null. It then has one reference, which is put if the device cannot be added.
        unsafe {
            let raw = b::platform_device_alloc(name.as_char_ptr(), b::PLATFORM_DEVID_NONE);
            let device = NonNull::new(raw).ok_or(ENOMEM)?;
            let (text, length) = (driver.as_char_ptr(), driver.count_bytes());
            let overridden = b::__device_set_driver_override(&raw mut (*raw).dev, text, length);
            to_result(overridden)
                .and_then(|()| to_result(b::platform_device_add(raw)))
                .inspect_err(|_| b::platform_device_put(raw))?;
            // INVARIANT: The device has been added, and the reference from its allocation is kept.
            Ok(Self(device))
        }
    }
}

impl Drop for PlatformDevice {
    fn drop(&mut self) {
        // SAFETY: By the type invariants, the device has been added and `self` holds a reference.
        unsafe { b::platform_device_unregister(self.0.as_ptr()) };
    }
}
