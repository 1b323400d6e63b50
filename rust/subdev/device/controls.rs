// SPDX-License-Identifier: GPL-2.0

//! What the control core calls: the way from a control to the driver of its sub-device.

use super::{subdev::Active, Subdev};
use crate::bindings as b;
use crate::control::{Cause, Moment};
use crate::sys::ffi::{self, c_struct, Operations};
use crate::sys::log::refusal;
use kernel::{
    prelude::*,
    sync::{Arc, MutexGuard},
};

pub(super) static OPS: Operations<b::v4l2_ctrl_ops> = Operations(c_struct!(v4l2_ctrl_ops {
    g_volatile_ctrl: Some(read),
    try_ctrl: Some(adjust),
    s_ctrl: Some(write),
}));

/// Puts the controls of a sub-device under its state lock, and gives dependent ones their ranges.
///
/// # Safety
///
/// Nothing else knows of the sub-device yet.
pub(super) unsafe fn attach(subdev: &Arc<Subdev>) -> Result {
    let Some(handler) = &subdev.handler else {
        return Ok(());
    };
    let mut active = subdev.active.lock();
    // SAFETY: Nothing else uses the handler or its controls. The sub-device owns them, and its lock
    // is still in place when it drops the handler.
    unsafe { (*handler.as_raw()).lock = ffi::raw_mutex(&subdev.active) };
    let data = Arc::as_ptr(subdev).cast_mut().cast();
    // SAFETY: The callbacks are `OPS`, which expect the sub-device that owns the controls.
    unsafe { active.settings.controls.set_private_data(data) };
    refresh(&mut active, Cause::Creation).map_err(|error| {
        let id = active.settings.controls.last_asked();
        refusal(
            &subdev.device,
            subdev.name(),
            error,
            format_args!(
                "control {id:#010x} is dependent, but `control_range` gives no range for it"
            ),
        )
    })
}

/// Brings dependent controls in line with the ACTIVE state. If this fails, they are as they were.
#[inline]
pub(super) fn follow_format(
    active: &mut MutexGuard<'_, Active>,
    resized: impl FnOnce(&Active) -> bool,
) -> Result {
    if !active.settings.controls.has_dependents() {
        return Ok(());
    }
    let cause = if resized(active) {
        Cause::Resize
    } else {
        Cause::Other
    };
    refresh(active, cause)
}

fn refresh(active: &mut MutexGuard<'_, Active>, cause: Cause) -> Result {
    let Some(refresh) = active.settings.controls.refresh()? else {
        return Ok(());
    };
    active.settings.controls.cause = cause;
    // SAFETY: The controls stay locked. The callbacks borrow the state anew, and nothing that was
    // borrowed from the guard is used after them.
    let result = unsafe { refresh.run() };
    active.settings.controls.cause = Cause::Other;
    result?;

    // If no value has changed, the core has not called `write`.
    active.settings.controls.publish_ranges(Moment::Current);
    Ok(())
}

/// Runs a callback of the core on the state of the control's sub-device.
///
/// # Safety
///
/// `master` is a control of an attached sub-device. Its handler is locked, and this thread is not
/// using a reference to the state.
unsafe fn with_state(master: *mut b::v4l2_ctrl, call: impl FnOnce(&mut Active) -> Result) -> c_int {
    // SAFETY: The private data is the sub-device that owns the control, and the handler's lock is
    // its state lock.
    let mut active = unsafe { ffi::held(&(*(*master).priv_.cast::<Subdev>()).active) };
    ffi::status(call(&mut active))
}

/// Moves the new values of dependent controls into the ranges that the other new values give.
///
/// # Safety
///
/// Called by the core, with the handler locked.
unsafe extern "C" fn adjust(master: *mut b::v4l2_ctrl) -> c_int {
    let adjust = |active: &mut Active| {
        let (driver, state) = active.driver(Moment::Pending(master))?;
        let controls = &state.settings.controls;
        controls.adjust(master, |id| driver.control_range(id, &state))
    };
    // SAFETY: The core was entered from an ioctl or from `refresh`, which borrow nothing meanwhile.
    unsafe { with_state(master, adjust) }
}

/// # Safety
///
/// Called by the core, with the handler locked.
unsafe extern "C" fn write(master: *mut b::v4l2_ctrl) -> c_int {
    let write = |active: &mut Active| {
        let (driver, mut state) = active.driver(Moment::Pending(master))?;
        let controls = &state.settings.controls;
        if controls.cause != Cause::Creation {
            if let Err(error) = driver.write_controls(&state) {
                state.moment = Moment::Undo(master);
                // The first error is the one to report.
                let _ = driver.write_controls(&state);
                return Err(error);
            }
        }
        if controls.has_dependents_with(master) {
            controls.publish_ranges(state.moment);
        }
        Ok(())
    };
    // SAFETY: The core was entered from an ioctl or from `refresh`, which borrow nothing meanwhile.
    unsafe { with_state(master, write) }
}

/// # Safety
///
/// Called by the core, with the handler locked.
unsafe extern "C" fn read(master: *mut b::v4l2_ctrl) -> c_int {
    let read = |active: &mut Active| {
        let (driver, state) = active.driver(Moment::Current)?;
        let controls = &state.settings.controls;
        controls.read_volatile(master, |id| driver.read_control(id))
    };
    // SAFETY: The core was entered from an ioctl, which borrows nothing meanwhile.
    unsafe { with_state(master, read) }
}
