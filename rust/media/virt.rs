// SPDX-License-Identifier: GPL-2.0

//! What a driver without hardware needs, and the `kernel` crate does not have.
//!
//! May use: `budget`.

mod parameter;
mod ticker;

pub use parameter::StringParameter;
pub use ticker::Ticker;

pub(crate) use ticker::{init, stop_tickers};

use crate::budget;
use core::ptr::NonNull;
use kernel::{error::to_result, prelude::*};
use subdev_core::bindings as b;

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

/// Allocates `bytes` zeros to draw a frame in.
///
/// Where there is not that much memory it fails with `ENOMEM`, and does not wake the OOM killer.
pub fn frame_memory(bytes: usize) -> Result<KVVec<u8>> {
    let flags = GFP_KERNEL | __GFP_NOWARN | __GFP_ZERO;
    let mut memory = budget::spend(bytes, false, || Ok(KVVec::with_capacity(bytes, flags)?))?;
    // SAFETY: The capacity is there, and the allocator has zeroed it.
    unsafe { memory.inc_len(bytes) };
    Ok(memory)
}
