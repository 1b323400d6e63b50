// SPDX-License-Identifier: GPL-2.0

//! The numbers that a control can have.

use super::spec::{Detail, Spec};
use super::Range;
use crate::sys::prelude::*;
use core::cell::Cell;

/// How the values of a control are checked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shape {
    Integer,
    Boolean,
    Bitmask,
    Menu,
    Button,
    /// A text, an array or an area. As a number it is zero.
    Payload,
}

impl Shape {
    fn of(spec: &Spec) -> Self {
        match (spec.kind, spec.detail) {
            (b::V4L2_CTRL_TYPE_STRING, _) | (_, Detail::Dimensions(_) | Detail::Area(_)) => {
                Self::Payload
            }
            (_, Detail::Menu(_) | Detail::IntegerMenu(_)) => Self::Menu,
            (b::V4L2_CTRL_TYPE_BOOLEAN, _) => Self::Boolean,
            (b::V4L2_CTRL_TYPE_BITMASK, _) => Self::Bitmask,
            (b::V4L2_CTRL_TYPE_BUTTON, _) => Self::Button,
            _ => Self::Integer,
        }
    }
}

/// What holds for the numbers of a control, whatever its range becomes.
///
/// # Invariants
///
/// Each of `names` is null or a static text.
pub(super) struct Domain {
    pub(super) shape: Shape,
    declared: Range,
    /// No range reaches beyond these.
    limits: (i64, i64),
    skipped: u64,
    /// The items of a menu with names, which the core points to.
    names: KVec<*const c_char>,
}

impl Domain {
    /// # Safety
    ///
    /// The invariant holds.
    pub(super) unsafe fn new(spec: &Spec, names: KVec<*const c_char>) -> Self {
        let shape = Shape::of(spec);
        Self {
            shape,
            declared: spec.range,
            limits: match shape {
                Shape::Menu => (0, spec.range.max),
                _ => spec.limits(),
            },
            skipped: spec.skipped,
            names,
        }
    }

    fn is_item(&self, item: i64) -> bool {
        let skipped = (0..64).contains(&item) && self.skipped >> item & 1 != 0;
        let name = self.names.get(item as usize).filter(|name| !name.is_null());
        // SAFETY: A name is a static text.
        !skipped && name.is_none_or(|name| unsafe { **name } != 0)
    }

    /// Refuses what is no item of a menu. Any other number has a [closest](Self::closest) one.
    #[inline]
    pub(super) fn check(&self, range: impl FnOnce() -> Range, value: i64) -> Result {
        if self.shape == Shape::Menu {
            range().contains(value).then_some(()).ok_or(ERANGE)?;
            self.is_item(value).then_some(()).ok_or(EINVAL)?;
        }
        Ok(())
    }

    fn closest_item(&self, range: Range, value: i64) -> Option<i64> {
        if range.contains(value) && self.is_item(value) {
            return Some(value);
        }
        let items = (range.min..=range.max).filter(|item| self.is_item(*item));
        items.min_by_key(|item| item.abs_diff(value))
    }

    #[inline(never)]
    fn closest_of_any(&self, range: &Cell<Range>, value: i64) -> i64 {
        let range = range.get();
        match self.shape {
            Shape::Integer => range.closest(value),
            Shape::Boolean => (value != 0).into(),
            // The core stores the bits in an `i32`.
            Shape::Bitmask => ((value & range.max) as i32).into(),
            Shape::Menu => self.closest_item(range, value).unwrap_or(range.default),
            Shape::Button | Shape::Payload => 0,
        }
    }

    /// The closest number in a range that [fits](Self::fit).
    #[inline]
    pub(super) fn closest(&self, range: &Cell<Range>, value: i64) -> i64 {
        match (self.shape, range.get()) {
            (
                Shape::Integer,
                Range {
                    min, max, step: 1, ..
                },
            ) => value.min(max).max(min),
            _ => self.closest_of_any(range, value),
        }
    }

    /// As much of a range from the driver as suits the control. That of a menu has an item.
    #[inline]
    pub(super) fn fit(&self, range: Range) -> Range {
        let part = range.within(self.limits);
        match self.shape {
            Shape::Integer => part,
            Shape::Menu => match self.closest_item(part, part.default) {
                Some(default) => Range::new(part.min, part.max).default(default),
                None => self.declared,
            },
            _ => self.declared,
        }
    }
}
