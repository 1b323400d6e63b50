// SPDX-License-Identifier: GPL-2.0

//! The numbers that a control can have.

use super::{spec::Shape, Entry, Range};
use core::cell::Cell;
use kernel::prelude::*;

impl Entry {
    fn is_item(&self, item: i64) -> bool {
        let skipped = (0..64).contains(&item) && self.spec.skipped >> item & 1 != 0;
        !skipped && !self.raw.has_empty_name(item as usize)
    }

    /// Refuses a number that is no item of a menu. Other controls take the closest number instead.
    #[inline]
    pub(super) fn check(&self, range: impl FnOnce() -> Range, value: i64) -> Result {
        if self.spec.is_menu() {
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

    /// The closest number to `value` in a range that [fits](Self::fit) the control.
    #[inline]
    pub(super) fn closest_in(&self, range: &Cell<Range>, value: i64) -> i64 {
        match (self.spec.shape, range.get()) {
            (Shape::Integer, range) if range.step == 1 => value.min(range.max).max(range.min),
            _ => self.closest_of_any_shape(range, value),
        }
    }

    #[inline(never)]
    fn closest_of_any_shape(&self, range: &Cell<Range>, value: i64) -> i64 {
        let range = range.get();
        match self.spec.shape {
            Shape::Integer => range.closest(value),
            Shape::Boolean => (value != 0).into(),
            // The core stores the bits in an `i32`.
            Shape::Bitmask => ((value & range.max) as i32).into(),
            Shape::Menu(_) | Shape::StandardMenu | Shape::IntegerMenu(_) => {
                self.closest_item(range, value).unwrap_or(range.default)
            }
            Shape::Button | Shape::String | Shape::Array(_) | Shape::Area(_) => 0,
        }
    }

    /// Cuts a range from the driver to what the control can hold. A menu keeps at least one item.
    #[inline]
    pub(super) fn fit(&self, range: Range) -> Range {
        let part = range.within(self.limits);
        match self.spec.shape {
            Shape::Integer => part,
            _ if self.spec.is_menu() => match self.closest_item(part, part.default) {
                Some(default) => Range::new(part.min, part.max).default(default),
                None => self.spec.range,
            },
            _ => self.spec.range,
        }
    }
}
