// SPDX-License-Identifier: GPL-2.0

//! The supplies, the clock and the lines of a chip, and its power management.

mod needs;
mod rails;
mod routine;
mod runtime;

pub use needs::{Needs, Step};
pub use routine::{Managed, Routine};

pub(crate) use runtime::init;

use crate::sys::prelude::*;
use kernel::{clk::Hertz, devres::Devres};
use routine::Shared;
use runtime::{Callbacks, Chip};

/// Who keeps a chip on.
#[derive(Clone, Copy)]
enum Holder {
    Driver = 1,
    Node = 2,
}

/// The power of a chip. Dropping this switches the chip off.
///
/// The chip is on exactly while its device is runtime active: from [`on`](Self::on) until the
/// [delay](Needs::autosuspend) after [`off`](Self::off), and while user space, a device link or an
/// [open node](crate::device::Driver::power_while_open) asks for it. While the system sleeps, only `on` and an
/// open node keep it so, and not even those if it is [`Managed`].
///
/// # Examples
///
/// ```
/// use kernel::{device::Bound, device::Device, prelude::*};
/// use subdev::cci::{Register, Registers};
/// use subdev::power::{Needs, Power, Step};
///
/// const NEEDS: Needs = Needs::new().sequence(&[Step::Supply(c"vdd"), Step::Enable(c"enable")]);
///
/// fn probe(device: &Device<Bound>, registers: &mut Registers) -> Result<Power> {
///     let mut power = Power::new(device, &NEEDS)?;
///     power.during(|| registers.identify(Register::u16(0x0000), 0x0219))?;
///     Ok(power)
/// }
/// ```
///
/// # Invariants
///
/// This holds a usage count of the device for each holder of the chip.
pub struct Power {
    chip: Arc<Chip>,
    /// `None` only while this is dropped.
    callbacks: Option<Devres<Callbacks>>,
}

impl Power {
    /// Gets what the chip needs. The log names whatever is missing or unsuitable.
    ///
    /// Fails with `EBUSY` if something else manages the power of the device.
    #[inline]
    pub fn new(device: &Device<Bound>, needs: &Needs) -> Result<Self> {
        Self::with(device, needs, None)
    }

    fn with(
        device: &Device<Bound>,
        needs: &Needs,
        routine: Option<Arc<dyn Shared>>,
    ) -> Result<Self> {
        let chip = Chip::new(device, rails::Rails::new(device, needs)?, routine)?;
        let callbacks = Callbacks::new(device, chip.clone(), needs.autosuspend)?;
        Ok(Self {
            chip,
            callbacks: Some(callbacks),
        })
    }

    fn device(&self) -> *mut b::device {
        ffi::raw_device(&self.chip.device)
    }

    /// The rate of the clock, if the chip needs one.
    #[inline]
    pub fn clock_rate(&self) -> Option<Hertz> {
        self.chip.state.lock().rails.clock_rate
    }

    fn hold(&mut self, holder: Holder) -> Result {
        if self.chip.state.lock().holders & holder as u8 != 0 {
            return Ok(());
        }
        // SAFETY: The device is valid.
        to_result(unsafe { b::subdev_rs_pm_get(self.device()) })?;
        // The core does not call back while the system sleeps, nor in a kernel without `CONFIG_PM`.
        let raised = {
            let mut state = self.chip.state.lock();
            state.holders |= holder as u8;
            state.raise()
        };
        raised.inspect_err(|_| self.release(holder, true))
    }

    fn release(&mut self, holder: Holder, at_once: bool) {
        {
            let mut state = self.chip.state.lock();
            if state.holders & holder as u8 == 0 {
                return;
            }
            state.holders &= !(holder as u8);
            if state.holders == 0 && (state.asleep || cfg!(not(CONFIG_PM))) {
                state.lower();
            }
        }
        // SAFETY: The device is valid, and the usage count is ours.
        unsafe { b::subdev_rs_pm_put(self.device(), at_once) };
    }

    /// Switches the chip on, unless it is, waits until it answers, and keeps it on.
    pub fn on(&mut self) -> Result {
        self.hold(Holder::Driver)
    }

    /// Lets the chip go off, and forget its registers.
    pub fn off(&mut self) {
        self.release(Holder::Driver, false);
    }

    /// As [`off`](Self::off) without the delay, so that a chip that has failed starts afresh.
    #[inline]
    pub(crate) fn give_up(&mut self) {
        self.release(Holder::Driver, true);
    }

    /// The same as `on` and `off`, for the open node. Neither undoes what the driver has asked for.
    pub(crate) fn for_node(&mut self, on: bool) -> Result {
        if on {
            return self.hold(Holder::Node);
        }
        self.release(Holder::Node, false);
        Ok(())
    }

    /// Has the chip [on](Self::on) for the time of `call`, as at probe.
    pub fn during<R>(&mut self, call: impl FnOnce() -> Result<R>) -> Result<R> {
        self.on()?;
        let result = call();
        self.off();
        result
    }
}

impl Drop for Power {
    fn drop(&mut self) {
        self.off();
        self.release(Holder::Node, false);
        self.callbacks = None;
        self.chip.state.lock().lower();
        // SAFETY: The device is valid.
        unsafe { b::subdev_rs_pm_set_suspended(self.device()) };
    }
}
