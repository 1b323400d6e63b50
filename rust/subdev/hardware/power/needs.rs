// SPDX-License-Identifier: GPL-2.0

//! What a chip needs to run, and in which order.

use kernel::{clk::Hertz, prelude::*, time::Delta};

/// One step in switching a chip on. To switch it off, the steps are undone in the opposite order.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Step {
    /// Enables this regulator.
    Supply(&'static CStr),
    /// Short for a [`Supply`](Self::Supply) of each of these regulators, in this order.
    Supplies(&'static [&'static CStr]),
    /// Starts the device's only clock, which has to run at one of these rates. An empty list allows
    /// any rate.
    ///
    /// Outside of a device tree, the property `clock-frequency` sets the rate, or stands for a
    /// clock that the firmware runs.
    Clock(&'static [Hertz]),
    /// Makes this GPIO active, if the board has it.
    Enable(&'static CStr),
    /// Makes this GPIO, a reset or a power-down line, inactive, if the board has it.
    Release(&'static CStr),
    /// Waits here during power-up only. As the last step, it is the chip's start-up time.
    Wait(Delta),
    /// Waits here during power-down only.
    Linger(Delta),
}

/// What a chip needs to run: the steps that switch it on, and how long it stays on after a use.
///
/// # Examples
///
/// A chip that leaves power-down before it has its clock, and keeps the clock for a moment after it
/// is back in reset:
///
/// ```
/// use kernel::{clk::Hertz, time::Delta};
/// use subdev::power::{Needs, Step};
///
/// const NEEDS: Needs = Needs::new().sequence(&[
///     Step::Supplies(&[c"dovdd", c"avdd", c"dvdd"]),
///     Step::Release(c"powerdown"),
///     Step::Clock(&[Hertz::from_khz(19_200), Hertz::from_mhz(24)]),
///     Step::Linger(Delta::from_micros(50)),
///     Step::Release(c"reset"),
///     Step::Wait(Delta::from_millis(20)),
/// ]);
/// ```
#[derive(Clone, Copy)]
pub struct Needs {
    pub(super) sequence: &'static [Step],
    pub(super) autosuspend: Delta,
}

impl Needs {
    /// A chip that needs nothing but its power domain.
    #[expect(clippy::new_without_default)]
    #[inline]
    pub const fn new() -> Self {
        Self {
            sequence: &[],
            autosuspend: Delta::ZERO,
        }
    }

    /// The steps that switch the chip on. After the last of them, the chip has to answer.
    #[inline]
    pub const fn sequence(mut self, steps: &'static [Step]) -> Self {
        self.sequence = steps;
        self
    }

    /// How long the chip stays on after its last use, in case another follows. Without this, it
    /// goes off at once. `power/autosuspend_delay_ms` in sysfs changes the delay.
    #[inline]
    pub const fn autosuspend(mut self, delay: Delta) -> Self {
        self.autosuspend = delay;
        self
    }
}
