// SPDX-License-Identifier: GPL-2.0

//! Keeping Bayer frames in whole cells of two by two pixels.
//!
//! An odd offset changes the order of the colours, and so does flipping a frame of odd size. So
//! wherever a pad chooses a size or an offset for a Bayer frame, it chooses an even one. A pad that
//! only receives or passes on frames takes any declared size, as its source may have no even one.

use crate::declare::{Pad, PixelArray};
use crate::format::{MbusCode, Sizes};

const fn has_bayer(codes: &[MbusCode]) -> bool {
    const_for!(code in codes => {
        if code.bayer_order().is_some() {
            return true;
        }
    });
    false
}

impl Pad {
    /// Whether any code that the pad lists, or may convert to, is a Bayer code.
    pub(crate) const fn lists_bayer(&self) -> bool {
        has_bayer(self.codes) || matches!(self.conversions, Some((codes, _)) if has_bayer(codes))
    }

    /// Whether the steps of a sink or a source pad, as they are declared, could split a cell.
    pub(crate) const fn splits_cells(&self) -> bool {
        let chooses = self.crops || self.scales || (self.is_source() && self.lists_bayer());
        chooses && !self.sizes.has_even_steps()
    }

    /// This pad, with the sizes that its steps have for frames of `code`.
    ///
    /// Setting the code of a source does not change its sizes. So a source that can convert to a
    /// Bayer code keeps to whole cells with every code.
    #[inline(never)]
    pub(crate) fn for_code(&self, code: MbusCode) -> Self {
        let mut pad = *self;
        let is_bayer = code.bayer_order().is_some();
        let has_cells = if self.is_source() {
            self.lists_bayer() || (is_bayer && self.codes.is_empty())
        } else {
            is_bayer
        };
        if has_cells {
            if self.splits_cells() {
                pad.sizes = self.sizes.in_cells();
            }
            pad.scaled = self.scaled.as_ref().map(Sizes::in_cells);
            pad.pixel_array = self.pixel_array.as_ref().map(PixelArray::in_cells);
        }
        pad
    }

    /// The part of `sizes` that a format with `code` can have: an origin makes only whole cells.
    pub(crate) fn formats_among(&self, sizes: &Sizes, code: MbusCode) -> Sizes {
        if self.is_origin() && code.bayer_order().is_some() {
            sizes.in_cells()
        } else {
            *sizes
        }
    }
}
