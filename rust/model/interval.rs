// SPDX-License-Identifier: GPL-2.0

//! Frame intervals.

use crate::geometry::product;
use crate::mistake::{ensure, Checked};
use crate::sizes::common_divisor;
use crate::{Inputs, Size};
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
    #[inline]
    pub const fn new(numerator: u32, denominator: u32) -> Self {
        Self {
            numerator,
            denominator,
        }
    }

    /// A fraction of long numbers, in its lowest terms. If those are still too long, it is rounded.
    #[inline]
    pub fn reduced(numerator: u64, denominator: u64) -> Self {
        let divisor = common_divisor(numerator, denominator);
        let [numerator, denominator] =
            [numerator, denominator].map(|n| n.checked_div(divisor).unwrap_or(0));
        let excess = u32::BITS.saturating_sub((numerator | denominator).leading_zeros());
        Self::new((numerator >> excess) as u32, (denominator >> excess) as u32)
    }

    /// Whether this is no greater than `other`.
    #[inline]
    pub(crate) const fn is_at_most(self, other: Self) -> bool {
        product(self.numerator, other.denominator) <= product(other.numerator, self.denominator)
    }

    /// Whether this is a positive, finite time.
    #[inline]
    pub(crate) const fn is_valid(self) -> bool {
        self.numerator > 0 && self.denominator > 0
    }

    /// The entry of `list` that is closest to this time, and of two such the first.
    #[inline]
    fn nearest_in(self, list: &[Self]) -> Option<Self> {
        // The distance to `entry`, times both denominators.
        let gap = |entry: Self| {
            let ours = product(self.numerator, entry.denominator);
            ours.abs_diff(product(entry.numerator, self.denominator))
        };
        #[expect(
            clippy::arithmetic_side_effects,
            reason = "64 bits times 32 fit in 128"
        )]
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

/// The frame intervals of a pad or of a mode.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Intervals {
    None,
    List(&'static [Fraction]),
    /// The shortest and the longest.
    Range(Fraction, Fraction),
    Derived(fn(Size, &dyn Inputs) -> Fraction),
}

impl Intervals {
    #[inline]
    pub(crate) const fn exist(&self) -> bool {
        !matches!(self, Self::None)
    }

    #[inline]
    pub(crate) const fn check(&self) -> Checked {
        let mut rest = match self {
            Self::List([]) => return Err("the list of intervals is empty"),
            Self::List(list) => *list,
            Self::Range(shortest, longest) => &[*shortest, *longest],
            Self::None | Self::Derived(_) => &[],
        };
        while let [entry, tail @ ..] = rest {
            ensure!(entry.is_valid(), "an interval has a zero in it");
            rest = tail;
        }
        if let Self::Range(shortest, longest) = self {
            ensure!(
                shortest.is_at_most(*longest),
                "the shortest interval exceeds the longest"
            );
        }
        Ok(())
    }

    /// The one that is closest to `wanted`, or the first if that has a zero in it.
    #[inline(never)]
    pub(crate) fn nearest(&self, wanted: Fraction) -> Option<Fraction> {
        match *self {
            _ if !wanted.is_valid() => self.entry(0),
            Self::List(list) => wanted.nearest_in(list),
            Self::Range(shortest, _) if wanted.is_at_most(shortest) => Some(shortest),
            Self::Range(_, longest) if longest.is_at_most(wanted) => Some(longest),
            Self::Range(..) => Some(wanted),
            Self::None | Self::Derived(_) => None,
        }
    }

    /// The interval of frames of `size`, if it is derived. It has no zero.
    #[inline]
    pub(crate) fn derived(&self, size: Size, inputs: &dyn Inputs) -> Option<Fraction> {
        let Self::Derived(derive) = self else {
            return None;
        };
        let derived = derive(size, inputs);
        Some(Fraction::new(
            derived.numerator.max(1),
            derived.denominator.max(1),
        ))
    }

    /// An entry of the enumeration, which cannot show more of a range than its ends.
    #[inline]
    pub(crate) fn entry(&self, index: usize) -> Option<Fraction> {
        match (*self, index) {
            (Self::List(list), _) => list.get(index).copied(),
            (Self::Range(shortest, _), 0) => Some(shortest),
            (Self::Range(shortest, longest), 1) if !longest.is_at_most(shortest) => Some(longest),
            _ => None,
        }
    }
}
