// SPDX-License-Identifier: GPL-2.0

//! The frame intervals that a pad or a mode offers.

use crate::declare::Inputs;
use crate::format::{ensure, Checked, Fraction, Size};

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
    pub(crate) const fn exist(&self) -> bool {
        !matches!(self, Self::None)
    }

    pub(crate) const fn check(&self) -> Checked {
        let entries = match self {
            Self::List([]) => return Err("the list of intervals is empty"),
            Self::List(list) => *list,
            Self::Range(shortest, longest) => &[*shortest, *longest],
            Self::None | Self::Derived(_) => &[],
        };
        const_for!(entry in entries => {
            ensure!(entry.is_valid(), "an interval has a zero in it");
        });
        if let Self::Range(shortest, longest) = self {
            ensure!(
                shortest.is_at_most(*longest),
                "the shortest interval exceeds the longest"
            );
        }
        Ok(())
    }

    /// The interval that is closest to `wanted`. A zero in `wanted` asks for the first interval.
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

    /// The interval of frames of `size`, if it is derived. A zero from the driver becomes one.
    pub(crate) fn derived(&self, size: Size, inputs: &dyn Inputs) -> Option<Fraction> {
        let Self::Derived(derive) = self else {
            return None;
        };
        let interval = derive(size, inputs);
        let (numerator, denominator) = (interval.numerator.max(1), interval.denominator.max(1));
        Some(Fraction::new(numerator, denominator))
    }

    /// An entry of the enumeration, which cannot show more of a range than its ends.
    pub(crate) fn entry(&self, index: usize) -> Option<Fraction> {
        match (*self, index) {
            (Self::List(list), _) => list.get(index).copied(),
            (Self::Range(shortest, _), 0) => Some(shortest),
            (Self::Range(shortest, longest), 1) if !longest.is_at_most(shortest) => Some(longest),
            _ => None,
        }
    }
}
