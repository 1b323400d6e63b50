// SPDX-License-Identifier: GPL-2.0

//! What the power management core calls.
//!
//! The `kernel` crate gives a driver no power management callbacks. So the framework installs its
//! own in the driver for as long as any of the driver's devices has a [`Power`](super::Power). It
//! cannot use the device's power domain instead, as ACPI or the SoC may have set one.
//!
//! C headers: `include/linux/pm.h`, `include/linux/pm_runtime.h`

use super::{rails::Rails, routine::Shared};
use crate::sys::prelude::*;
use crate::sys::tether::Tether;
use kernel::sync::{global_lock, new_mutex, Mutex};
use kernel::time::Delta;

pub(super) struct PowerState {
    pub(super) rails: Rails,
    routine: Option<Arc<dyn Shared>>,
    /// A bit for each `Holder` that is using the chip.
    pub(super) holders: u8,
    /// Whether the device has been suspended for system sleep.
    pub(super) asleep: bool,
    /// Why the last runtime resume has failed, if it has.
    pub(super) failure: Option<Error>,
}

impl PowerState {
    /// Switches the chip on, unless it is. A failure leaves it off.
    pub(super) fn raise(&mut self) -> Result {
        if self.rails.are_up() {
            return Ok(());
        }
        self.rails.raise()?;
        let woken = self.routine.iter().try_for_each(|routine| routine.wake());
        woken.inspect_err(|_| self.rails.lower())
    }

    /// Switches the chip off, unless it is.
    pub(super) fn lower(&mut self) {
        if let Some(routine) = self.routine.as_ref().filter(|_| self.rails.are_up()) {
            routine.rest();
        }
        self.rails.lower();
    }
}

/// A device whose power the framework manages.
#[pin_data]
pub(super) struct PmDevice {
    pub(super) device: ARef<Device>,
    /// The callbacks take this lock, so nobody holds it while calling the PM core.
    #[pin]
    pub(super) state: Mutex<PowerState>,
}

impl PmDevice {
    pub(super) fn new(
        device: &Device,
        rails: Rails,
        routine: Option<Arc<dyn Shared>>,
    ) -> Result<Arc<Self>> {
        let state = PowerState {
            rails,
            routine,
            holders: 0,
            asleep: false,
            failure: None,
        };
        let pm = pin_init!(Self {
            device: device.into(),
            state <- new_mutex!(state, "subdev::power"),
        });
        Arc::pin_init(pm, GFP_KERNEL)
    }

    /// # Safety
    ///
    /// The device is bound.
    unsafe fn driver(&self) -> *mut b::device_driver {
        // SAFETY: `self.device` is a reference, and `driver` does not change while it is bound.
        unsafe { (*ffi::raw_device(&self.device)).driver }
    }
}

global_lock! {
    /// The devices that have [`Callbacks`]. All of them are bound.
    // SAFETY: `init` runs before any driver is loaded.
    unsafe(uninit) static DEVICES: Mutex<KVec<Arc<PmDevice>>> = KVec::new();
}

/// # Safety
///
/// Called once, as the framework is loaded.
pub(crate) unsafe fn init() {
    // SAFETY: This is the only call, and no driver that could take the lock is loaded yet.
    unsafe { DEVICES.init() };
}

/// Makes a chip follow the power state of its device.
///
/// # Invariants
///
/// The device is in [`DEVICES`], and is bound to a driver that has [`OPS`]. [`Callbacks::new`] has
/// enabled its runtime power management.
pub(super) struct Callbacks(Arc<PmDevice>);

impl Callbacks {
    pub(super) fn new(
        device: &Device<Bound>,
        pm: Arc<PmDevice>,
        delay: Delta,
    ) -> Result<Tether<Self>> {
        let raw = ffi::raw_device(device);
        let mut devices = DEVICES.lock();
        // SAFETY: The device is bound, so its driver is valid. Only this file changes the driver's
        // `pm`, and only under the lock of `DEVICES`.
        let (driver, operations) = unsafe { (pm.driver(), (*pm.driver()).pm) };
        let is_foreign = !operations.is_null() && operations != OPS.as_ptr();
        // SAFETY: `raw` comes from a reference to the device.
        let is_enabled = unsafe { b::subdev_rs_pm_is_enabled(raw) };
        if is_foreign || is_enabled || find(&devices, raw).is_some() {
            let why = "something else manages its power";
            return Err(probe_error(device, EBUSY, why));
        }
        devices.push(pm.clone(), GFP_KERNEL)?;
        // SAFETY: The driver is valid, and `DEVICES` is still locked. `OPS` is static, and `drop`
        // takes it out of the driver when the last of the driver's devices goes.
        unsafe { (*driver).pm = OPS.as_ptr() };
        drop(devices);

        let delay = delay.as_millis().clamp(0, c_int::MAX.into()) as c_int;
        // SAFETY: `raw` comes from a reference to the device.
        unsafe { b::subdev_rs_pm_enable(raw, delay) };
        // INVARIANT: A tethered value is dropped before its device is unbound.
        Tether::nested(device, Self(pm))
    }
}

impl Drop for Callbacks {
    fn drop(&mut self) {
        // SAFETY: `self.0` holds a reference to the device, whose runtime PM `new` has enabled.
        unsafe { b::subdev_rs_pm_disable(ffi::raw_device(&self.0.device)) };
        let mut devices = DEVICES.lock();
        devices.retain(|pm| !Arc::ptr_eq(pm, &self.0));
        // SAFETY: This device and the listed ones are bound, so their drivers are valid. The lock
        // of `DEVICES`, which guards a driver's `pm`, is held.
        unsafe {
            let driver = self.0.driver();
            if devices.iter().all(|pm| pm.driver() != driver) {
                (*driver).pm = core::ptr::null();
            }
        }
        if devices.is_empty() {
            // Nothing frees a static when the framework is unloaded.
            *devices = KVec::new();
        }
    }
}

fn find(devices: &[Arc<PmDevice>], device: *mut b::device) -> Option<Arc<PmDevice>> {
    let is_wanted = |pm: &&Arc<PmDevice>| ffi::raw_device(&pm.device) == device;
    devices.iter().find(is_wanted).cloned()
}

/// Runs `call` on the state of `device`, if it has one: [`OPS`] serves all devices of a driver.
fn with_state(device: *mut b::device, call: impl FnOnce(&mut PowerState) -> Result) -> c_int {
    let pm = find(&DEVICES.lock(), device);
    pm.map_or(0, |pm| ffi::status(call(&mut pm.state.lock())))
}

static OPS: Operations<b::dev_pm_ops> = Operations(c_struct!(dev_pm_ops {
    runtime_suspend: Some(runtime_suspend),
    runtime_resume: Some(runtime_resume),
    suspend: Some(suspend),
    freeze: Some(suspend),
    poweroff: Some(suspend),
    resume: Some(resume),
    thaw: Some(resume),
    restore: Some(resume),
}));

extern "C" fn runtime_suspend(device: *mut b::device) -> c_int {
    with_state(device, |state| {
        state.lower();
        Ok(())
    })
}

/// After any other error than `EAGAIN`, some kernels refuse every later resume.
///
/// # Safety
///
/// `device` is valid for the time of the call.
unsafe extern "C" fn runtime_resume(device: *mut b::device) -> c_int {
    with_state(device, |state| {
        state.failure = state.raise().err();
        if state.failure.is_none() {
            return Ok(());
        }
        // SAFETY: The PM core keeps `device` valid while it calls back.
        unsafe { b::subdev_rs_pm_leave_d0(device) };
        Err(EAGAIN)
    })
}

/// A chip that is in use stays on: a C receiver may be suspended later, and stop it only then.
/// A chip with a routine goes off anyway, as the routine restores it after the sleep.
extern "C" fn suspend(device: *mut b::device) -> c_int {
    with_state(device, |state| {
        state.asleep = true;
        if state.holders == 0 || state.routine.is_some() {
            state.lower();
        }
        Ok(())
    })
}

/// # Safety
///
/// `device` is valid for the time of the call.
unsafe extern "C" fn resume(device: *mut b::device) -> c_int {
    with_state(device, |state| {
        state.asleep = false;
        // SAFETY: The PM core keeps `device` valid while it calls back.
        if unsafe { b::subdev_rs_pm_is_suspended(device) } {
            return Ok(());
        }
        state.raise()
    })
}
