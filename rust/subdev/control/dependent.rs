// SPDX-License-Identifier: GPL-2.0

//! The upkeep of controls whose range depends on the format or on other controls.

use super::{list::Entry, List, Moment, Range};
use crate::bindings as b;
use kernel::{error::to_result, prelude::*};

/// Why the framework itself is setting the controls.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Cause {
    #[default]
    Other,
    /// The sub-device is new, and its driver is not told.
    Creation,
    Resize,
}

/// Sets a dependent control to the value that it has, which takes its cluster through
/// [`List::adjust`].
pub(crate) struct Refresh {
    raw: *mut b::v4l2_ctrl,
    kind: b::v4l2_ctrl_type,
    value: i64,
}

impl Refresh {
    /// # Safety
    ///
    /// The list that gave this is still locked. Nothing borrows it, as the core calls back.
    pub(crate) unsafe fn run(self) -> Result {
        // SAFETY: The control is valid, has that type, and is locked.
        to_result(unsafe {
            match self.kind {
                b::V4L2_CTRL_TYPE_INTEGER64 => b::__v4l2_ctrl_s_ctrl_int64(self.raw, self.value),
                _ => b::__v4l2_ctrl_s_ctrl(self.raw, self.value as i32),
            }
        })
    }
}

impl List {
    pub(super) fn dependents(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| entry.spec.dependent)
    }

    #[inline]
    pub(crate) fn has_dependents(&self) -> bool {
        self.unchecked.is_some()
    }

    /// Whether the cluster of `master` has a dependent control.
    pub(crate) fn has_dependents_with(&self, master: *mut b::v4l2_ctrl) -> bool {
        self.dependents().any(|entry| entry.master() == master)
    }

    /// There is nothing to refresh without a dependent control.
    pub(crate) fn refresh(&self) -> Result<Option<Refresh>> {
        // The core refuses to set a control that is locked, so one that never is comes first.
        let dependents = self.dependents();
        let Some(entry) = dependents.min_by_key(|entry| entry.spec.locked_while_streaming) else {
            return Ok(None);
        };
        Ok(Some(Refresh {
            raw: entry.raw,
            kind: entry.spec.kind,
            value: entry.number(Moment::Current).ok_or(EINVAL)?,
        }))
    }

    /// Moves the new values in the cluster of `master` into the ranges that `range_of` gives.
    pub(crate) fn adjust(
        &self,
        master: *mut b::v4l2_ctrl,
        mut range_of: impl FnMut(u32) -> Result<Range>,
    ) -> Result {
        for entry in self.dependents().filter(|entry| entry.master() == master) {
            self.last_asked.set(entry.spec.id);
            let range = range_of(entry.spec.id)?;
            let value = match self.cause {
                Cause::Creation => range.default,
                Cause::Resize if entry.spec.resets_with_size => range.default,
                _ => range.closest(entry.number(Moment::Pending(master)).ok_or(EINVAL)?),
            };
            entry.store(true, value);
            entry.found_range.set(range);
        }
        Ok(())
    }

    /// The id of the control whose range [`adjust`](Self::adjust) has asked for last.
    pub(crate) fn last_asked(&self) -> u32 {
        self.last_asked.get()
    }

    /// Shows applications the ranges that [`adjust`](Self::adjust) has just found.
    pub(crate) fn publish_ranges(&self, moment: Moment) {
        for entry in self.dependents() {
            let range = entry.found_range.get();
            let Some(value) = entry.number(moment).filter(|_| range != entry.range()) else {
                continue;
            };
            // The range event carries the current value, and the call below overwrites the new one.
            entry.store(false, value);
            let Range {
                min,
                max,
                step,
                default,
            } = range;
            // SAFETY: The control is valid and locked. As `accept` changes no value, the core only
            // stores the range and sends an event; it calls back for nothing else.
            unsafe { b::__v4l2_ctrl_modify_range(entry.raw, min, max, step, default) };
        }
    }
}

/// Stands in for the core's check of a dependent control's value.
pub(super) extern "C" fn accept(_: *const b::v4l2_ctrl, _: b::v4l2_ctrl_ptr) -> c_int {
    0
}
