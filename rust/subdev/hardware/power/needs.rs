// SPDX-License-Identifier: GPL-2.0

//! What a chip needs to run, and in which order.

use kernel::{clk::Hertz, prelude::*, time::Delta};

/// The most lines that [`Needs`] takes outside of a sequence.
const MAX_LINES: usize = 8;

/// One step in switching a chip on. To switch it off, the steps are undone in the opposite order.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Step {
    /// Enables this regulator.
    Supply(&'static CStr),
    /// Starts the device's only clock, which has to run at one of these rates. With none, any will do.
    ///
    /// Outside of a device tree, the property `clock-frequency` sets the rate, or stands for a clock
    /// that the firmware runs.
    Clock(&'static [Hertz]),
    /// Makes this GPIO active, if the board has it.
    Enable(&'static CStr),
    /// Makes this GPIO, a reset or a power-down line, inactive, if the board has it.
    Release(&'static CStr),
    /// Waits on the way up.
    Wait(Delta),
    /// Waits on the way down.
    Linger(Delta),
}

/// What a chip needs to run. It gets the supplies, then the clock, then its enable lines, and
/// then leaves reset. It loses them in the opposite order. Any other order is a
/// [`sequence`](Self::sequence).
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
///
/// A chip that leaves power-down before it has its clock:
///
/// ```
/// use kernel::{clk::Hertz, time::Delta};
/// use subdev::power::{Needs, Step};
///
/// const NEEDS: Needs = Needs::new().sequence(&[
///     Step::Supply(c"dovdd"),
///     Step::Release(c"powerdown"),
///     Step::Clock(&[Hertz::from_khz(19_200), Hertz::from_mhz(24)]),
///     Step::Linger(Delta::from_micros(50)),
///     Step::Release(c"reset"),
///     Step::Wait(Delta::from_millis(20)),
/// ]);
/// ```
#[derive(Clone, Copy)]
pub struct Needs {
    supplies: &'static [&'static CStr],
    clock: Option<Hertz>,
    /// The name of each line, and its logical value while the chip runs.
    lines: [Option<(&'static CStr, bool)>; MAX_LINES],
    /// Whether there was no room for a line.
    pub(super) has_lost_line: bool,
    sequence: &'static [Step],
    start_up_time: Delta,
    pub(super) autosuspend: Delta,
}

impl Needs {
    /// A chip that needs nothing but its power domain.
    #[expect(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self {
            supplies: &[],
            clock: None,
            lines: [None; MAX_LINES],
            has_lost_line: false,
            sequence: &[],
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
        self.has_lost_line = true;
        self
    }

    /// These steps, after what the methods above have named. Those take no more than eight lines,
    /// but a sequence has any number.
    pub const fn sequence(mut self, steps: &'static [Step]) -> Self {
        self.sequence = steps;
        self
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

    /// Calls `add` with each step, and with the rates that a clock may have.
    pub(super) fn each_step(&self, add: &mut dyn FnMut(Step, &[Hertz]) -> Result) -> Result {
        for name in self.supplies {
            add(Step::Supply(name), &[])?;
        }
        if let Some(rate) = self.clock {
            add(Step::Clock(&[]), &[rate])?;
        }
        // Of two lines with one name, the later holds.
        for kind in [true, false] {
            let mut declared = self.lines.iter().flatten();
            while let Some(&(name, running)) = declared.next() {
                if running == kind && declared.clone().all(|(later, _)| *later != name) {
                    add(
                        if running {
                            Step::Enable(name)
                        } else {
                            Step::Release(name)
                        },
                        &[],
                    )?;
                }
            }
        }
        for step in self.sequence {
            add(
                *step,
                if let Step::Clock(rates) = step {
                    rates
                } else {
                    &[]
                },
            )?;
        }
        add(Step::Wait(self.start_up_time), &[])
    }
}
