// SPDX-License-Identifier: GPL-2.0

//! Drawing a frame a few lines at a time.
//!
//! A large frame can take seconds. Between two slices its clock holds no lock and no buffer, and
//! can be stopped.

use core::ops::Range;

const PIXELS_IN_SLICE: u32 = 1 << 16;

/// The lines, or the columns, that are yet to be drawn. By default there are none.
#[derive(Default)]
pub(crate) struct Slices {
    rest: Range<u32>,
    step: u32,
}

impl Slices {
    /// All of `count` lines with `length` pixels each.
    pub(crate) fn new(count: u32, length: u32) -> Self {
        Self {
            rest: 0..count,
            step: PIXELS_IN_SLICE.div_ceil(length.max(1)),
        }
    }

    pub(crate) fn is_done(&self) -> bool {
        self.rest.is_empty()
    }
}

impl Iterator for Slices {
    type Item = Range<u32>;

    fn next(&mut self) -> Option<Range<u32>> {
        let end = self.rest.start.saturating_add(self.step).min(self.rest.end);
        let start = core::mem::replace(&mut self.rest.start, end);
        (start < end).then_some(start..end)
    }
}
