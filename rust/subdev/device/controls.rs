// SPDX-License-Identifier: GPL-2.0

//! The way from a control to the driver of its sub-device.

use super::{subdev::Active, Driver, State, Subdev};
use crate::control::{Cause, Change, Collector, Host, List, Moment, Range, Sieve};
use crate::sys::prelude::*;
use core::ptr::null_mut;

/// The driver and its view of the state, under the state lock.
pub(crate) struct ControlHost<'a> {
    driver: &'a mut dyn Driver,
    /// The state, with the pending values of the controls.
    state: State<'a>,
}

impl Host for ControlHost<'_> {
    fn range(&self, id: u32) -> Result<Range> {
        self.driver.control_range(id, &self.state)
    }

    fn adjust(&self, id: u32, value: i64) -> Result<i64> {
        self.driver.adjust_control(id, value, &self.state)
    }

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
        // SAFETY: The state is borrowed exclusively, and the host has the only view of it. The
        // host lends that view to the driver only for the time of a method.
        let mut change = unsafe { Change::new(list, cause) };
        let result = call(list, &mut change, &mut ControlHost { driver, state });
        let touched = change.ids();
        drop(change);
        if touched.may_meet(self.active_state.reads) {
            self.update_active_state();
        }
        result
    }

    /// Brings dependent controls in line with the ACTIVE state. A failure changes no control.
    #[inline(never)]
    pub(super) fn refresh_controls(&mut self, cause: Cause) -> Result {
        self.change(cause, |_, change, host| {
            change.settle(host)?;
            change.apply(host, null_mut())
        })
    }
}

impl Subdev {
    /// Applies what the driver's setters have left. If the driver fails, the values are lost.
    #[inline(never)]
    fn collect_values(&self, active: &mut Active) {
        let result = active.change(Cause::Request, |_, change, host| {
            change.collect();
            change.settle(host)?;
            change.apply(host, null_mut())
        });
        if let (Err(error), Some(_)) = (result, &active.driver) {
            let (name, errno) = (ffi::text(self.name()), error.to_errno());
            let what = "a value of a setter is lost";
            dev_err!(self.device, "\"{}\": {}: error {}\n", name, what, errno);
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
/// No other thread can reach the sub-device yet.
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
        if let Err(error) = change.settle(host) {
            let entry = list.entry(change.culprit().ok_or(error)?)?;
            let why = if entry.is_adjusted() {
                "adjusted, but its driver gives no value or no range"
            } else {
                "dependent, but `control_range` gives no range"
            };
            let (device, name, id) = (&subdev.device, subdev.name(), entry.id());
            return Err(refusal(
                device,
                name,
                error,
                format_args!("control {id:#010x} is {why} for it"),
            ));
        }
        change.apply(host, null_mut())
    })?;
    for setter in active.settings.controls.setters() {
        setter.open(subdev.clone());
    }
    Ok(())
}

/// What the core calls when a C driver uses a control. The framework's own nodes bypass the core.
pub(super) static OPS: Operations<b::v4l2_ctrl_ops> = Operations(c_struct!(v4l2_ctrl_ops {
    g_volatile_ctrl: Some(callback::<G_VOLATILE_CTRL>),
    try_ctrl: Some(callback::<TRY_CTRL>),
    s_ctrl: Some(callback::<S_CTRL>),
}));

const G_VOLATILE_CTRL: u8 = 0;
const TRY_CTRL: u8 = 1;
const S_CTRL: u8 = 2;

/// # Safety
///
/// The core calls this as the operation `OP` of [`OPS`].
unsafe extern "C" fn callback<const OP: u8>(raw: *mut b::v4l2_ctrl) -> c_int {
    // SAFETY: The core passes the master of a cluster, holds the handler's lock, and validates new
    // values first. It was entered by a C driver, which borrows nothing of the sub-device's state.
    ffi::status(unsafe { serve(raw, OP) })
}

/// Reads, tries or sets the cluster whose master is `raw`.
///
/// # Safety
///
/// `raw` is a control of an attached sub-device. This thread holds the handler's lock, and is not
/// using a reference to the state. To try or set, the core has validated the cluster's new values.
unsafe fn serve(raw: *mut b::v4l2_ctrl, op: u8) -> Result {
    // SAFETY: `attach` has made the private data the sub-device that owns the control, and the
    // handler's lock its state lock.
    let (subdev, id, mut active) = unsafe {
        let subdev = &*(*raw).priv_.cast::<Subdev>();
        (subdev, (*raw).id, ffi::held(&subdev.active))
    };
    let place = subdev.handler.as_ref().and_then(|own| own.place(id));
    let cause = match op {
        S_CTRL => Cause::Request,
        _ => Cause::Try,
    };
    active.change(cause, |list, change, host| {
        let master = list.entry(place.ok_or(EINVAL)?)?;
        if op == G_VOLATILE_CTRL {
            for entry in list.with_members(master) {
                entry.answer_core(entry.read(host)?);
            }
            return Ok(());
        }
        for entry in list.with_members(master) {
            // SAFETY: The core has called back for this cluster, and has validated its values.
            unsafe { change.ask_from_core(entry) }?;
        }
        change.settle(host)?;
        for entry in list.with_members(master) {
            change.verify(entry)?;
            entry.answer_core(entry.result());
        }
        if op == S_CTRL {
            change.apply(host, null_mut())?;
        }
        Ok(())
    })
}
