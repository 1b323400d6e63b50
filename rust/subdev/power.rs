// SPDX-License-Identifier: GPL-2.0

//! The supplies, the clock and the reset line of a chip, and its runtime power management.
//!
//! C headers: `include/linux/gpio/consumer.h`, `include/linux/pm_runtime.h`

use crate::{bindings as b, ffi, firmware::probe_error};
use kernel::{
    clk::{Clk, Hertz},
    device::{Bound, Device},
    error::{from_err_ptr, to_result},
    prelude::*,
    regulator::{Disabled, Enabled, Regulator},
    sync::aref::ARef,
    time::{delay::fsleep, Delta},
};

/// What a chip needs to run. It gets the supplies, then the clock, and then leaves reset.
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
    /// The name of the line, and its logical value while the chip runs.
    line: Option<(&'static CStr, bool)>,
    start_up_time: Delta,
}

impl Needs {
    /// A chip that needs nothing but its power domain.
    #[expect(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self {
            supplies: &[],
            clock: None,
            line: None,
            start_up_time: Delta::ZERO,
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
    pub const fn reset_line(mut self, name: &'static CStr) -> Self {
        self.line = Some((name, false));
        self
    }

    /// In place of a reset line, the GPIO `name`, which is active while the chip runs.
    pub const fn enable_line(mut self, name: &'static CStr) -> Self {
        self.line = Some((name, true));
        self
    }

    /// How long the chip takes from there until it answers.
    pub const fn start_up_time(mut self, time: Delta) -> Self {
        self.start_up_time = time;
        self
    }
}

/// # Invariants
///
/// `raw` is an output that this owns, or null for a line that the board lacks.
struct Line {
    raw: *mut b::gpio_desc,
    running: bool,
}

// SAFETY: A GPIO may be set and released on any thread.
unsafe impl Send for Line {}

impl Line {
    fn new(device: &Device, name: &CStr, running: bool) -> Result<Self> {
        let (device, name) = (ffi::raw_device(device), name.as_char_ptr());
        // SAFETY: The device and the name are valid.
        let raw = from_err_ptr(unsafe { b::subdev_rs_gpio_get(device, name, !running) })?;
        Ok(Self { raw, running })
    }

    fn let_run(&self, run: bool) -> Result {
        // SAFETY: The descriptor is ours, or null, which the core allows.
        to_result(unsafe { b::subdev_rs_gpio_set(self.raw, run == self.running) })
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        // SAFETY: The descriptor is ours, or null, which the helper allows.
        unsafe { b::subdev_rs_gpio_put(self.raw) };
    }
}

/// Switches a chip on and off. It starts off, and dropping this switches it off.
///
/// The device is runtime active while the chip is on, and so are its power domain and its parents.
///
/// # Invariants
///
/// This has enabled the runtime power management of `device`. While `on`, it holds a usage count.
pub struct Power {
    /// The next one to enable is last. Each list has room for all supplies.
    disabled: KVec<Regulator<Disabled>>,
    enabled: KVec<Regulator<Enabled>>,
    clock: Option<Clk>,
    clock_runs: bool,
    line: Option<Line>,
    start_up_time: Delta,
    on: bool,
    device: ARef<Device>,
}

impl Power {
    /// Gets what the chip needs. The log names whatever is missing or unsuitable.
    ///
    /// Fails with `EBUSY` if the runtime power management of the device is enabled already.
    pub fn new(device: &Device<Bound>, needs: &Needs) -> Result<Self> {
        let clock = needs.clock.map(|rate| clock(device, rate)).transpose()?;
        let mut disabled = KVec::with_capacity(needs.supplies.len(), GFP_KERNEL)?;
        let enabled = KVec::with_capacity(needs.supplies.len(), GFP_KERNEL)?;
        for name in needs.supplies.iter().rev() {
            let supply = Regulator::<Disabled>::get(device, name).map_err(|error| {
                let name = ffi::text(name);
                probe_error(device, error, format_args!("cannot get the supply {name}"))
            })?;
            disabled.push(supply, GFP_KERNEL)?;
        }
        let line = needs.line.map(|(name, running)| {
            Line::new(device, name, running).map_err(|error| {
                let name = ffi::text(name);
                probe_error(device, error, format_args!("cannot get the {name} line"))
            })
        });
        let line = line.transpose()?;
        // SAFETY: The device is valid.
        to_result(unsafe { b::subdev_rs_pm_enable(ffi::raw_device(device)) })?;
        Ok(Self {
            disabled,
            enabled,
            clock,
            clock_runs: false,
            line,
            start_up_time: needs.start_up_time,
            on: false,
            device: ARef::from(&**device),
        })
    }

    /// Switches the chip on, unless it is, and waits until it answers. A failure leaves it off.
    pub fn on(&mut self) -> Result {
        if self.on {
            return Ok(());
        }
        // SAFETY: The device is valid.
        to_result(unsafe { b::subdev_rs_pm_get(ffi::raw_device(&self.device)) })?;
        self.on = true;
        self.raise().inspect_err(|_| self.off())
    }

    fn raise(&mut self) -> Result {
        while let Some(supply) = self.disabled.pop() {
            match supply.try_into_enabled() {
                Ok(supply) => self.enabled.push(supply, GFP_KERNEL)?,
                Err(failure) => {
                    self.disabled.push(failure.regulator, GFP_KERNEL)?;
                    return Err(failure.error);
                }
            }
        }
        if let Some(clock) = &self.clock {
            clock.prepare_enable()?;
            self.clock_runs = true;
        }
        self.line.iter().try_for_each(|line| line.let_run(true))?;
        fsleep(self.start_up_time);
        Ok(())
    }

    /// Switches the chip off, unless it is. It forgets its registers.
    pub fn off(&mut self) {
        if !core::mem::take(&mut self.on) {
            return;
        }
        // The rest has to go off even if the line is stuck.
        let _ = self.line.iter().try_for_each(|line| line.let_run(false));
        if let (Some(clock), true) = (&self.clock, core::mem::take(&mut self.clock_runs)) {
            clock.disable_unprepare();
        }
        while let Some(supply) = self.enabled.pop() {
            // There is room in both lists. A supply that stays on, which the regulator core logs,
            // keeps those before it on too, so that the order holds.
            match supply.try_into_disabled() {
                Ok(supply) => drop(self.disabled.push_within_capacity(supply)),
                Err(failure) => {
                    drop(self.enabled.push_within_capacity(failure.regulator));
                    break;
                }
            }
        }
        // SAFETY: The device is valid, and the usage count is ours.
        unsafe { b::subdev_rs_pm_put(ffi::raw_device(&self.device)) };
    }

    /// Has the chip on for the time of `call`, as at probe, and off afterwards.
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
        // SAFETY: The device is valid, and this has enabled its runtime power management.
        unsafe { b::subdev_rs_pm_disable(ffi::raw_device(&self.device)) };
    }
}

fn clock(device: &Device, rate: Hertz) -> Result<Clk> {
    let clock = Clk::get(device, None)
        .map_err(|error| probe_error(device, error, format_args!("cannot get the clock")))?;
    let (found, needed) = (clock.rate().as_hz(), rate.as_hz());
    if found != needed {
        dev_err!(device, "the clock runs at {found} Hz, not at {needed} Hz\n");
        return Err(EINVAL);
    }
    Ok(clock)
}
