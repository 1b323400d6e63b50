// SPDX-License-Identifier: GPL-2.0

//! The way from a control to the driver of its sub-device.

use super::{subdev::Active, Driver, State, Subdev};
use crate::control::{Cause, Change, Collector, Entry, Host, List, Moment, Range, Sieve};
use crate::sys::prelude::*;
use core::ptr::null_mut;

/// The driver and its view of the state, under the state lock.
pub(crate) struct ControlHost<'a> {
    driver: &'a mut dyn Driver,
    /// Its moment is `Pending`.
    state: State<'a>,
}

impl Host for ControlHost<'_> {
    #[inline]
    fn range(&self, id: u32) -> Result<Range> {
        self.driver.control_range(id, &self.state)
    }

    #[inline]
    fn adjust(&self, id: u32, value: i64) -> Result<i64> {
        self.driver.adjust_control(id, value, &self.state)
    }

    #[inline]
    fn read(&mut self, id: u32) -> Result<i64> {
        self.driver.read_control(id)
    }

    #[inline]
    fn write(&mut self, moment: Moment, touched: Sieve) -> Result {
        self.driver.write_controls(&State {
            moment,
            touched,
            ..self.state
        })
    }
}

impl Active {
    /// Runs `call` with the controls, a change of them, and their driver.
    #[inline]
    fn change<R>(
        &mut self,
        cause: Cause,
        call: impl FnOnce(&List, &mut Change<'_>, &mut ControlHost<'_>) -> Result<R>,
    ) -> Result<R> {
        let (driver, state) = self.driver(Moment::Pending)?;
        let list = &state.settings.controls;
        // SAFETY: The state is borrowed exclusively, and the only view of it is the host's. That
        // shows it to the driver for the time of a call.
        let mut change = unsafe { Change::new(list, cause) };
        let result = call(list, &mut change, &mut ControlHost { driver, state });
        let touched = change.ids();
        drop(change);
        if touched.may_meet(self.active_state.reads) {
            self.update_active_state();
        }
        result
    }

    /// Brings dependent controls in line with the ACTIVE state. If this fails, they are as they
    /// were.
    #[inline(never)]
    pub(super) fn refresh_controls(&mut self, cause: Cause) -> Result {
        self.change(cause, |_, change, host| {
            change.settle(host).map_err(|(_, error)| error)?;
            change.apply(host, null_mut())
        })
    }
}

impl Subdev {
    /// Applies what the driver's setters have left. If the driver then fails, that is lost.
    #[inline(never)]
    fn collect_values(&self, active: &mut Active) {
        let result = active.change(Cause::Request, |_, change, host| {
            change.collect();
            change.settle(host).map_err(|(_, error)| error)?;
            change.apply(host, null_mut())
        });
        if let (Err(error), Some(_)) = (result, &active.driver) {
            let (name, error) = (ffi::text(self.name()), error.to_errno());
            dev_err!(
                self.device,
                "{}\n",
                format_args!("\"{name}\": a value of a setter is lost: error {error}")
            );
        }
    }

    /// Takes the state lock, and runs `call` with the controls, a change of them, and their driver.
    #[inline]
    pub(crate) fn with_controls<R>(
        &self,
        cause: Cause,
        call: impl FnOnce(&List, &mut Change<'_>, &mut ControlHost<'_>) -> Result<R>,
    ) -> Result<R> {
        let active = &mut *self.active.lock();
        if !active.settings.controls.setters().is_empty() {
            self.collect_values(active);
        }
        active.change(cause, call)
    }
}

impl Collector for Subdev {
    fn collect(&self) {
        self.collect_values(&mut self.active.lock());
    }
}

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

    active.change(Cause::Creation, |list, change, host| {
        change.collect();
        change.settle(host).map_err(|(place, error)| {
            let entry = list.entry(place).ok();
            let id = entry.map_or(0, Entry::id);
            let why = match entry.is_some_and(Entry::is_adjusted) {
                true => "adjusted, but its driver gives no value or no range",
                false => "dependent, but `control_range` gives no range",
            };
            let (device, name) = (&subdev.device, subdev.name());
            refusal(
                device,
                name,
                error,
                format_args!("control {id:#010x} is {why} for it"),
            )
        })?;
        change.apply(host, null_mut())
    })?;
    for setter in active.settings.controls.setters() {
        setter.open(subdev.clone());
    }
    Ok(())
}

/// What the core calls when a C driver uses a control. Our own nodes do not go this way.
pub(super) static OPS: Operations<b::v4l2_ctrl_ops> = Operations(c_struct!(v4l2_ctrl_ops {
    g_volatile_ctrl: Some(read),
    try_ctrl: Some(try_value),
    s_ctrl: Some(set_value),
}));

/// Runs a callback of the core on the master of a cluster and its driver.
///
/// # Safety
///
/// `raw` is a control of an attached sub-device. Its handler is locked, and this thread is not
/// using a reference to the state.
unsafe fn serve(
    raw: *mut b::v4l2_ctrl,
    cause: Cause,
    call: impl FnOnce(&List, &Entry, &mut Change<'_>, &mut ControlHost<'_>) -> Result,
) -> c_int {
    // SAFETY: The private data is the sub-device that owns the control, and the handler's lock is
    // its state lock.
    let (subdev, id, mut active) = unsafe {
        let subdev = &*(*raw).priv_.cast::<Subdev>();
        (subdev, (*raw).id, ffi::held(&subdev.active))
    };
    let place = subdev.handler.as_ref().and_then(|own| own.place(id));
    ffi::status(active.change(cause, |list, change, host| {
        call(list, list.entry(place.ok_or(EINVAL)?)?, change, host)
    }))
}

/// # Safety
///
/// Called by the core, with the handler locked.
unsafe extern "C" fn read(raw: *mut b::v4l2_ctrl) -> c_int {
    // SAFETY: The core was entered by a C driver, which borrows nothing of ours.
    unsafe {
        serve(raw, Cause::Try, |list, master, _, host| {
            let mut entries = list.with_members(master);
            entries.try_for_each(|entry| entry.read(host).map(|value| entry.answer_core(value)))
        })
    }
}

/// # Safety
///
/// Called by the core, with the handler locked, for a cluster whose new values it has validated.
unsafe fn change_value(raw: *mut b::v4l2_ctrl, cause: Cause) -> c_int {
    // SAFETY: The core was entered by a C driver, which borrows nothing of ours. It has called back
    // for this cluster.
    unsafe {
        serve(raw, cause, |list, master, change, host| {
            let entries = list.with_members(master);
            entries
                .clone()
                .try_for_each(|entry| change.ask_from_core(entry))?;
            change.settle(host).map_err(|(_, error)| error)?;
            for entry in entries {
                change.verify(entry)?;
                entry.answer_core(entry.result());
            }
            match cause {
                Cause::Try => Ok(()),
                _ => change.apply(host, null_mut()),
            }
        })
    }
}

/// # Safety
///
/// As for [`change_value`].
unsafe extern "C" fn try_value(raw: *mut b::v4l2_ctrl) -> c_int {
    // SAFETY: The caller says so.
    unsafe { change_value(raw, Cause::Try) }
}

/// # Safety
///
/// As for [`change_value`].
unsafe extern "C" fn set_value(raw: *mut b::v4l2_ctrl) -> c_int {
    // SAFETY: The caller says so.
    unsafe { change_value(raw, Cause::Request) }
}
