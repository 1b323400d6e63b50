// SPDX-License-Identifier: GPL-2.0

//! The supplies, the clock and the lines of a chip, and its power management.

mod rails;
mod runtime;

pub(crate) use runtime::init;

use crate::bindings as b;
use crate::sys::ffi;
use kernel::{
    clk::Hertz,
    device::{Bound, Device},
    devres::Devres,
    error::to_result,
    prelude::*,
    sync::Arc,
    time::Delta,
};
use runtime::{Callbacks, Chip};

/// A chip has no more lines than this.
const MAX_LINES: usize = 8;

/// What a chip needs to run. It gets the supplies, then the clock, then its enable lines, and
/// then leaves reset. It loses them in the opposite order.
///
/// # Examples
///
/// ```
/// use kernel::{clk::Hertz, time::Delta};
/// use subdev::power::Needs;
///
/// const NEEDS: Needs = Needs::new()
///     .supplies(&[c"avdd", c"dvdd"])
///     .clock(Hertz::from_mhz(24))
///     .reset_line(c"reset")
///     .start_up_time(Delta::from_millis(5));
/// ```
#[derive(Clone, Copy)]
pub struct Needs {
    supplies: &'static [&'static CStr],
    clock: Option<Hertz>,
    /// The name of each line, and its logical value while the chip runs.
    lines: [Option<(&'static CStr, bool)>; MAX_LINES],
    start_up_time: Delta,
    autosuspend: Delta,
}

impl Needs {
    /// A chip that needs nothing but its power domain.
    #[expect(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self {
            supplies: &[],
            clock: None,
            lines: [None; MAX_LINES],
            start_up_time: Delta::ZERO,
            autosuspend: Delta::ZERO,
        }
    }

    /// These regulators, which are enabled in this order and disabled in the opposite one.
    pub const fn supplies(mut self, names: &'static [&'static CStr]) -> Self {
        self.supplies = names;
        self
    }

    /// The device's only clock, which has to run at this rate.
    pub const fn clock(mut self, rate: Hertz) -> Self {
        self.clock = Some(rate);
        self
    }

    /// The GPIO `name`, if the board has it, which is active while the chip is off.
    pub const fn reset_line(self, name: &'static CStr) -> Self {
        self.line(name, false)
    }

    /// The GPIO `name`, if the board has it, which is active while the chip runs.
    pub const fn enable_line(self, name: &'static CStr) -> Self {
        self.line(name, true)
    }

    const fn line(mut self, name: &'static CStr, running: bool) -> Self {
        let mut rest: &mut [_] = &mut self.lines;
        while let [place, later @ ..] = rest {
            if place.is_none() {
                *place = Some((name, running));
                return self;
            }
            rest = later;
        }
        panic!("the chip has more than 8 lines");
    }

    /// How long the chip takes from there until it answers.
    pub const fn start_up_time(mut self, time: Delta) -> Self {
        self.start_up_time = time;
        self
    }

    /// How long the chip stays on after its last use, in case another follows. Without this, it
    /// goes off at once. `power/autosuspend_delay_ms` in sysfs changes the delay.
    pub const fn autosuspend(mut self, delay: Delta) -> Self {
        self.autosuspend = delay;
        self
    }
}

/// The power of a chip. Dropping this switches the chip off.
///
/// The chip is on exactly while its device is runtime active: from [`on`](Self::on) until the
/// [delay](Needs::autosuspend) after [`off`](Self::off), and while user space or a device link asks
/// for it. While the system sleeps, only `on` keeps it so.
///
/// # Examples
///
/// ```
/// use kernel::{device::Bound, device::Device, prelude::*};
/// use subdev::cci::{Register, Registers};
/// use subdev::power::{Needs, Power};
///
/// const NEEDS: Needs = Needs::new().supplies(&[c"vdd"]).enable_line(c"enable");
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
/// This holds a usage count of the device while the chip is held.
pub struct Power {
    chip: Arc<Chip>,
    /// `None` only while this is dropped.
    callbacks: Option<Devres<Callbacks>>,
}

impl Power {
    /// Gets what the chip needs. The log names whatever is missing or unsuitable.
    ///
    /// Fails with `EBUSY` if something else manages the power of the device.
    pub fn new(device: &Device<Bound>, needs: &Needs) -> Result<Self> {
        let chip = Chip::new(device, rails::Rails::new(device, needs)?)?;
        let callbacks = Callbacks::new(device, chip.clone(), needs.autosuspend)?;
        Ok(Self {
            chip,
            callbacks: Some(callbacks),
        })
    }

    fn device(&self) -> *mut b::device {
        ffi::raw_device(&self.chip.device)
    }

    /// Switches the chip on, unless it is, waits until it answers, and keeps it on.
    pub fn on(&mut self) -> Result {
        if self.chip.state.lock().held {
            return Ok(());
        }
        // SAFETY: The device is valid.
        to_result(unsafe { b::subdev_rs_pm_get(self.device()) })?;
        // The core does not call back while the system sleeps, nor in a kernel without `CONFIG_PM`.
        let raised = {
            let mut state = self.chip.state.lock();
            state.held = true;
            state.rails.raise()
        };
        raised.inspect_err(|_| self.off())
    }

    /// Lets the chip go off, and forget its registers.
    pub fn off(&mut self) {
        {
            let mut state = self.chip.state.lock();
            if !core::mem::take(&mut state.held) {
                return;
            }
            if state.asleep || cfg!(not(CONFIG_PM)) {
                state.rails.lower();
            }
        }
        // SAFETY: The device is valid, and the usage count is ours.
        unsafe { b::subdev_rs_pm_put(self.device()) };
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
        self.callbacks = None;
        self.chip.state.lock().rails.lower();
        // SAFETY: The device is valid.
        unsafe { b::subdev_rs_pm_set_suspended(self.device()) };
    }
}
