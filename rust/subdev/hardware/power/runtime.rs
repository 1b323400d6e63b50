// SPDX-License-Identifier: GPL-2.0

//! What the power management core calls.
//!
//! The `kernel` crate gives a driver no such callbacks. So the framework lends the driver its own
//! for as long as any of its devices has a [`Power`](super::Power). The place of a power domain
//! would not do, as ACPI or the SoC may have taken it.
//!
//! C headers: `include/linux/pm.h`, `include/linux/pm_runtime.h`

use super::{rails::Rails, routine::Shared};
use crate::sys::prelude::*;
use kernel::devres::Devres;
use kernel::sync::{global_lock, new_mutex, Mutex};
use kernel::time::Delta;

pub(super) struct ChipState {
    pub(super) rails: Rails,
    routine: Option<Arc<dyn Shared>>,
    /// A bit for each `Holder` that is using the chip.
    pub(super) holders: u8,
    /// Whether the device has been suspended for system sleep.
    pub(super) asleep: bool,
}

impl ChipState {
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

#[pin_data]
pub(super) struct Chip {
    pub(super) device: ARef<Device>,
    /// The callbacks take this lock, so nobody holds it while calling the core.
    #[pin]
    pub(super) state: Mutex<ChipState>,
}

impl Chip {
    pub(super) fn new(
        device: &Device,
        rails: Rails,
        routine: Option<Arc<dyn Shared>>,
    ) -> Result<Arc<Self>> {
        let state = ChipState {
            rails,
            routine,
            holders: 0,
            asleep: false,
        };
        let chip = pin_init!(Self {
            device: device.into(),
            state <- new_mutex!(state, "subdev::power"),
        });
        Arc::pin_init(chip, GFP_KERNEL)
    }

    /// # Safety
    ///
    /// The device is bound.
    unsafe fn driver(&self) -> *mut b::device_driver {
        // SAFETY: The device is valid, and the field does not change while it is bound.
        unsafe { (*ffi::raw_device(&self.device)).driver }
    }
}

global_lock! {
    /// The chips that have [`Callbacks`]. Their devices are bound.
    // SAFETY: `init` runs before any driver is loaded.
    unsafe(uninit) static CHIPS: Mutex<KVec<Arc<Chip>>> = KVec::new();
}

/// # Safety
///
/// Called once, as the framework is loaded.
pub(crate) unsafe fn init() {
    // SAFETY: The caller says so.
    unsafe { CHIPS.init() };
}

/// Has a chip follow the power state of its device.
///
/// # Invariants
///
/// The chip is in [`CHIPS`], and its device is bound to a driver that has [`OPS`]. This has enabled
/// the runtime power management of that device.
pub(super) struct Callbacks(Arc<Chip>);

impl Callbacks {
    pub(super) fn new(
        device: &Device<Bound>,
        chip: Arc<Chip>,
        delay: Delta,
    ) -> Result<Devres<Self>> {
        let raw = ffi::raw_device(device);
        {
            let mut chips = CHIPS.lock();
            // SAFETY: The device is bound. Only this file changes the field, under this lock.
            let (driver, operations) = unsafe { (chip.driver(), (*chip.driver()).pm) };
            let foreign = !operations.is_null() && operations != OPS.as_ptr();
            // SAFETY: The device is valid.
            if foreign || find(&chips, raw).is_some() || unsafe { b::subdev_rs_pm_is_enabled(raw) }
            {
                let why = format_args!("something else manages its power");
                return Err(probe_error(device, EBUSY, why));
            }
            chips.push(chip.clone(), GFP_KERNEL)?;
            // SAFETY: As above. The operations are static, and are taken back with the last chip.
            unsafe { (*driver).pm = OPS.as_ptr() };
        }
        let delay = delay.as_millis().clamp(0, c_int::MAX.into()) as c_int;
        // SAFETY: The device is valid.
        unsafe { b::subdev_rs_pm_enable(raw, delay) };
        // INVARIANT: A managed resource is dropped before its device is unbound.
        Devres::new(device, Self(chip))
    }
}

impl Drop for Callbacks {
    fn drop(&mut self) {
        // SAFETY: The device is valid, and this has enabled its runtime power management.
        unsafe { b::subdev_rs_pm_disable(ffi::raw_device(&self.0.device)) };
        let mut chips = CHIPS.lock();
        chips.retain(|chip| !Arc::ptr_eq(chip, &self.0));
        // SAFETY: The devices of this chip and of the listed ones are bound, and the lock is held.
        unsafe {
            let driver = self.0.driver();
            if chips.iter().all(|chip| chip.driver() != driver) {
                (*driver).pm = core::ptr::null();
            }
        }
        if chips.is_empty() {
            // Nothing frees a static when the framework is unloaded.
            *chips = KVec::new();
        }
    }
}

fn find(chips: &[Arc<Chip>], device: *mut b::device) -> Option<Arc<Chip>> {
    let mut chips = chips.iter();
    chips
        .find(|chip| ffi::raw_device(&chip.device) == device)
        .cloned()
}

/// Runs `call` on the chip of `device`. Other devices of its driver may have none.
fn with_state(device: *mut b::device, call: impl FnOnce(&mut ChipState) -> Result) -> c_int {
    let chip = find(&CHIPS.lock(), device);
    chip.map_or(0, |chip| ffi::status(call(&mut chip.state.lock())))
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

extern "C" fn runtime_resume(device: *mut b::device) -> c_int {
    with_state(device, ChipState::raise)
}

/// A chip that is in use stays on: a C receiver may be suspended later, and stop it only then.
/// One that has a routine restores itself, and need not.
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
/// Called by the core.
unsafe extern "C" fn resume(device: *mut b::device) -> c_int {
    with_state(device, |state| {
        state.asleep = false;
        // SAFETY: The core keeps the device. The call only reads its status.
        if unsafe { b::subdev_rs_pm_is_suspended(device) } {
            return Ok(());
        }
        state.raise()
    })
}
