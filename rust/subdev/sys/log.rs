// SPDX-License-Identifier: GPL-2.0

//! The one line in the log that says why a probe, or a start, fails.

use crate::sys::prelude::*;
use core::{fmt, ptr};

/// Logs why a probe fails, or records why it is deferred, and returns `error`.
pub fn probe_error(device: &Device, error: Error, why: impl fmt::Display) -> Error {
    log_probe_error(device, error, format_args!("{why}"))
}

#[cold]
#[inline(never)]
fn log_probe_error(device: &Device, error: Error, message: fmt::Arguments<'_>) -> Error {
    let (device, format) = (ffi::raw_device(device), c"%pA\n".as_char_ptr());
    // SAFETY: The device is valid, and `%pA` takes a pointer to `Arguments`.
    unsafe { b::dev_err_probe(device, error.to_errno(), format, ptr::from_ref(&message)) };
    error
}

/// Logs why the entity `name` cannot be registered, and returns `error`.
pub fn refusal(device: &Device, name: &CStr, error: Error, why: impl fmt::Display) -> Error {
    let name = ffi::text(name);
    log_probe_error(device, error, format_args!("\"{name}\": {why}"))
}

/// Logs errors that user space can cause, unless there have been too many lately.
#[pin_data]
pub struct Complaints {
    #[pin]
    limit: Opaque<b::ratelimit_state>,
}

impl Complaints {
    /// A limit with the kernel's default rate.
    pub fn new() -> impl PinInit<Self> {
        pin_init!(Self {
            // SAFETY: The slot is valid and stays in place.
            limit <- ffi::zeroed_then(|state| unsafe { b::subdev_rs_ratelimit_init(state) }),
        })
    }

    /// Counts one more entry in the log, and tells whether it may be made.
    pub(crate) fn allow(&self) -> bool {
        // SAFETY: The state is initialised, and has its own lock.
        unsafe { b::___ratelimit(self.limit.get(), c"v4l2_subdev_rs".as_char_ptr()) != 0 }
    }

    /// Logs `message` as an error of `device`, if the limit allows it.
    pub fn log(&self, device: &Device, message: fmt::Arguments<'_>) {
        if self.allow() {
            dev_err!(device, "{}\n", message);
        }
    }
}
