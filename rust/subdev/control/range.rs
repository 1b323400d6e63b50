// SPDX-License-Identifier: GPL-2.0

//! The values that a control takes.

/// The least and the greatest value of a control, its step and its default.
///
/// # Examples
///
/// ```
/// use subdev::control::Range;
///
/// const EXPOSURE: Range = Range::new(4, 0xfffc).step(2).default(1000);
/// const PIXEL_RATE: Range = Range::only(74_250_000);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub(crate) min: i64,
    pub(crate) max: i64,
    pub(crate) step: u64,
    pub(crate) default: i64,
}

impl Range {
    /// Every value from `min` to `max`. The default is `min`.
    #[inline]
    pub const fn new(min: i64, max: i64) -> Self {
        Self {
            min,
            max: if max < min { min } else { max },
            step: 1,
            default: min,
        }
    }

    /// One value.
    #[inline]
    pub const fn only(value: i64) -> Self {
        Self::new(value, value)
    }

    /// Allows only every `step`th value, counted from the least.
    #[inline]
    pub const fn step(mut self, step: u32) -> Self {
        self.step = if step == 0 { 1 } else { step as u64 };
        self.max = self.floor(self.max);
        self.default(self.default)
    }

    /// Makes the closest allowed value to `value` the default.
    #[inline]
    pub const fn default(mut self, value: i64) -> Self {
        self.default = self.closest(value);
        self
    }

    /// Moves every value by `offset`.
    #[inline]
    pub const fn shifted(self, offset: i64) -> Self {
        Self {
            min: self.min.saturating_add(offset),
            max: self.max.saturating_add(offset),
            step: self.step,
            default: self.default.saturating_add(offset),
        }
    }

    /// Lowers the greatest value to at most `max`, but not below the least.
    #[inline]
    pub const fn up_to(mut self, max: i64) -> Self {
        if max < self.max {
            self.max = self.floor(if max < self.min { self.min } else { max });
        }
        if self.default > self.max {
            self.default = self.max;
        }
        self
    }

    /// Whether `value` is from the least to the greatest, on a step or not.
    pub(super) fn contains(&self, value: i64) -> bool {
        (self.min..=self.max).contains(&value)
    }

    /// The part of the range from `low` to `high`. If there is none, it is the closer limit.
    #[inline]
    pub(super) fn within(self, (low, high): (i64, i64)) -> Self {
        if low <= self.min && self.max <= high {
            return self;
        }
        let first = match self.closest(low) {
            below if below < low => below.saturating_add_unsigned(self.step).min(self.max),
            first => first,
        };
        let inside = |value: i64| value.min(high).max(low);
        Self::new(inside(first), inside(self.max))
            .step(self.step as u32)
            .default(self.default)
    }

    /// The last step at or below `value`, which must not be below `min`.
    #[inline]
    const fn floor(&self, value: i64) -> i64 {
        if self.step == 1 {
            return value;
        }
        match value.abs_diff(self.min).checked_rem(self.step) {
            Some(excess) => value.wrapping_sub(excess as i64),
            None => value,
        }
    }

    /// The closest allowed value. As in the control core, a tie rounds up.
    #[inline]
    pub const fn closest(&self, value: i64) -> i64 {
        let value = value.saturating_add((self.step / 2) as i64);
        if value < self.min {
            self.min
        } else if value > self.max {
            self.max
        } else {
            self.floor(value)
        }
    }
}
