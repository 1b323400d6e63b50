// SPDX-License-Identifier: GPL-2.0

//! Frame intervals.

use core::fmt;

/// A time in seconds.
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

    /// Whether this is a positive, finite time.
    pub(crate) const fn is_valid(self) -> bool {
        self.numerator > 0 && self.denominator > 0
    }

    /// The entry of `list` that is closest to this time, and of two such the first.
    pub(crate) fn nearest_in(self, list: &[Self]) -> Option<Self> {
        // The distance to `entry`, times both denominators.
        let gap = |entry: Self| {
            let ours = u64::from(self.numerator) * u64::from(entry.denominator);
            ours.abs_diff(u64::from(entry.numerator) * u64::from(self.denominator))
        };
        let scaled =
            |entry: Self, other: Self| u128::from(gap(entry)) * u128::from(other.denominator);
        list.iter()
            .copied()
            .min_by(|a, b| scaled(*a, *b).cmp(&scaled(*b, *a)))
    }
}

impl fmt::Display for Fraction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.numerator, self.denominator)
    }
}
