// SPDX-License-Identifier: GPL-2.0

//! What the control core calls, and the upkeep of dependent controls.

use super::list::{Cause, List, Moment};
use crate::ffi::{self, c_struct, Operations};
use crate::subdev::{Active, Subdev};
use crate::{bindings as b, firmware::refusal};
use kernel::{
    error::to_result,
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
pub(crate) unsafe fn attach(subdev: &Arc<Subdev>) -> Result {
    let Some(handler) = &subdev.handler else {
        return Ok(());
    };
    let mut active = subdev.active.lock();
    // SAFETY: Nothing else uses the handler or its controls. The sub-device owns them, and its lock
    // is still in place when it drops the handler.
    unsafe {
        (*handler.as_raw()).lock = ffi::raw_mutex(&subdev.active);
        for entry in active.settings.controls.entries.iter() {
            (*entry.raw).priv_ = Arc::as_ptr(subdev).cast_mut().cast();
        }
    }
    refresh(&mut active, Cause::Creation).map_err(|error| {
        let id = active.settings.controls.last_asked.get();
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
pub(crate) fn follow_format(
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

/// Sets a dependent control to the value that it has, which takes its cluster through [`adjust`].
fn refresh(active: &mut MutexGuard<'_, Active>, cause: Cause) -> Result {
    let controls = &mut active.settings.controls;
    // The core refuses to set a control that is locked, so one that never is comes first.
    let dependents = controls.dependents();
    let Some(entry) = dependents.min_by_key(|entry| entry.spec.locked_while_streaming) else {
        return Ok(());
    };
    let (raw, kind) = (entry.raw, entry.spec.kind);
    let value = entry.number(Moment::Current).ok_or(EINVAL)?;

    controls.cause = cause;
    // SAFETY: The control is valid, has that type, and is locked. The callbacks borrow the state
    // anew, and nothing that was borrowed from the guard is used after them.
    let status = unsafe {
        match kind {
            b::V4L2_CTRL_TYPE_INTEGER64 => b::__v4l2_ctrl_s_ctrl_int64(raw, value),
            _ => b::__v4l2_ctrl_s_ctrl(raw, value as i32),
        }
    };
    active.settings.controls.cause = Cause::Other;
    to_result(status)?;

    // If no value has changed, the core has not called `write`.
    publish_ranges(&active.settings.controls, Moment::Current);
    Ok(())
}

/// Shows applications the ranges that [`adjust`] has just found, and moved the values into.
fn publish_ranges(controls: &List, moment: Moment) {
    for entry in controls.dependents() {
        let range = entry.found_range.get();
        let Some(value) = entry.number(moment).filter(|_| range != entry.range()) else {
            continue;
        };
        // The range event carries the current value, and the call below overwrites the new one.
        entry.store(false, value);
        // SAFETY: The control is valid and locked. As `accept` changes no value, the core only
        // stores the range and sends an event; it calls back for nothing else.
        unsafe {
            b::__v4l2_ctrl_modify_range(entry.raw, range.min, range.max, range.step, range.default)
        };
    }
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

/// Stands in for the core's check of a dependent control's value.
pub(super) extern "C" fn accept(_: *const b::v4l2_ctrl, _: b::v4l2_ctrl_ptr) -> c_int {
    0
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
        for entry in controls
            .dependents()
            .filter(|entry| entry.master() == master)
        {
            controls.last_asked.set(entry.spec.id);
            let range = driver.control_range(entry.spec.id, &state)?;
            let value = match controls.cause {
                Cause::Creation => range.default,
                Cause::Resize if entry.spec.resets_with_size => range.default,
                _ => range.closest(entry.number(state.moment).ok_or(EINVAL)?),
            };
            entry.store(true, value);
            entry.found_range.set(range);
        }
        Ok(())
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
        if controls.dependents().any(|entry| entry.master() == master) {
            publish_ranges(controls, state.moment);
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
        for entry in state.settings.controls.entries.iter() {
            if entry.volatile && entry.master() == master {
                entry.store(true, entry.closest(driver.read_control(entry.spec.id)?));
            }
        }
        Ok(())
    };
    // SAFETY: The core was entered from an ioctl, which borrows nothing meanwhile.
    unsafe { with_state(master, read) }
}
