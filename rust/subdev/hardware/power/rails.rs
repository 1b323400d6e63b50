// SPDX-License-Identifier: GPL-2.0

//! Switching the supplies, the clock and the lines of a chip.
//!
//! C header: `include/linux/gpio/consumer.h`

use super::Needs;
use crate::bindings as b;
use crate::sys::{ffi, log::probe_error};
use kernel::{
    clk::{Clk, Hertz},
    device::Device,
    error::{from_err_ptr, to_result},
    prelude::*,
    regulator::{Disabled, Enabled, Regulator},
    time::{delay::fsleep, Delta},
};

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
        let owner = ffi::raw_device(device);
        // SAFETY: The device and the name are valid.
        let raw = unsafe { b::subdev_rs_gpio_get(owner, name.as_char_ptr(), !running) };
        let raw = from_err_ptr(raw).map_err(|error| {
            let name = ffi::text(name);
            probe_error(device, error, format_args!("cannot get the {name} line"))
        })?;
        Ok(Self { raw, running })
    }

    /// The enable lines, and then the reset lines. Of two with one name, the later holds.
    fn all(device: &Device, needs: &Needs) -> Result<KVec<Self>> {
        let mut lines = KVec::new();
        for kind in [true, false] {
            let mut declared = needs.lines.iter().flatten();
            while let Some(&(name, running)) = declared.next() {
                if running == kind && declared.clone().all(|(later, _)| *later != name) {
                    lines.push(Self::new(device, name, running)?, GFP_KERNEL)?;
                }
            }
        }
        Ok(lines)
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

/// All that a chip [needs](Needs). It starts off.
pub(super) struct Rails {
    /// The next one to enable is last. Each list has room for all supplies.
    disabled: KVec<Regulator<Disabled>>,
    enabled: KVec<Regulator<Enabled>>,
    clock: Option<Clk>,
    clock_runs: bool,
    lines: KVec<Line>,
    start_up_time: Delta,
    up: bool,
}

impl Rails {
    pub(super) fn new(device: &Device, needs: &Needs) -> Result<Self> {
        let clock = needs.clock.map(|rate| clock(device, rate)).transpose()?;
        let mut disabled = KVec::with_capacity(needs.supplies.len(), GFP_KERNEL)?;
        for name in needs.supplies.iter().rev() {
            let supply = Regulator::<Disabled>::get(device, name).map_err(|error| {
                let name = ffi::text(name);
                probe_error(device, error, format_args!("cannot get the supply {name}"))
            })?;
            disabled.push(supply, GFP_KERNEL)?;
        }
        Ok(Self {
            disabled,
            enabled: KVec::with_capacity(needs.supplies.len(), GFP_KERNEL)?,
            clock,
            clock_runs: false,
            lines: Line::all(device, needs)?,
            start_up_time: needs.start_up_time,
            up: false,
        })
    }

    /// Switches the chip on, unless it is, and waits until it answers. A failure leaves it off.
    pub(super) fn raise(&mut self) -> Result {
        if core::mem::replace(&mut self.up, true) {
            return Ok(());
        }
        self.raise_each().inspect_err(|_| self.lower())
    }

    fn raise_each(&mut self) -> Result {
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
        self.lines.iter().try_for_each(|line| line.let_run(true))?;
        fsleep(self.start_up_time);
        Ok(())
    }

    /// Switches the chip off, unless it is.
    pub(super) fn lower(&mut self) {
        if !core::mem::take(&mut self.up) {
            return;
        }
        for line in self.lines.iter().rev() {
            // The rest has to go off even if a line is stuck.
            let _ = line.let_run(false);
        }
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
    }
}

impl Drop for Rails {
    fn drop(&mut self) {
        self.lower();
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
