// SPDX-License-Identifier: GPL-2.0

//! Fractions: frame intervals, and the ratios of scalers.

use crate::format::{product, sizes::common_divisor};
use core::fmt;

/// A time in seconds, or the ratio of two lengths.
///
/// # Examples
///
/// ```
/// # use subdev_model as subdev;
/// use subdev::{Fraction, MbusCode, Pad};
///
/// const FPS_30: Fraction = Fraction::new(1, 30);
/// const CAMERA: Pad =
///     Pad::origin(&[MbusCode::UYVY8_1X16]).intervals(&[Fraction::new(1, 60), FPS_30], FPS_30);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Fraction {
    /// The numerator.
    pub numerator: u32,
    /// The denominator.
    pub denominator: u32,
}

impl Fraction {
    /// Creates a fraction.
    pub const fn new(numerator: u32, denominator: u32) -> Self {
        Self {
            numerator,
            denominator,
        }
    }

    /// A fraction of 64-bit numbers, in its lowest terms. It is rounded if those exceed 32 bits.
    pub fn reduced(numerator: u64, denominator: u64) -> Self {
        let divisor = common_divisor(numerator, denominator);
        let [numerator, denominator] =
            [numerator, denominator].map(|n| n.checked_div(divisor).unwrap_or(0));
        let excess = u32::BITS.saturating_sub((numerator | denominator).leading_zeros());
        Self::new((numerator >> excess) as u32, (denominator >> excess) as u32)
    }

    /// Whether this is no greater than `other`.
    pub(crate) const fn is_at_most(self, other: Self) -> bool {
        product(self.numerator, other.denominator) <= product(other.numerator, self.denominator)
    }

    /// Whether neither the numerator nor the denominator is zero.
    pub(crate) const fn is_valid(self) -> bool {
        self.numerator > 0 && self.denominator > 0
    }

    /// The entry of `list` that is closest to this fraction. In a tie, the earlier entry wins.
    pub(crate) fn nearest_in(self, list: &[Self]) -> Option<Self> {
        // The distance to `entry`, times both denominators.
        let gap = |entry: Self| {
            let ours = product(self.numerator, entry.denominator);
            ours.abs_diff(product(entry.numerator, self.denominator))
        };
        let scaled = |a: Self, b: Self| u128::from(gap(a)).saturating_mul(b.denominator.into());
        let entries = list.iter().copied();
        entries.min_by(|a, b| scaled(*a, *b).cmp(&scaled(*b, *a)))
    }
}

impl fmt::Display for Fraction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.numerator, self.denominator)
    }
}
