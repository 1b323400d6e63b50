// SPDX-License-Identifier: GPL-2.0

//! Sizes and rectangles, in pixels.

use core::fmt;

/// The product of two `u32`s, which cannot overflow a `u64`.
pub(crate) const fn product(first: u32, second: u32) -> u64 {
    (first as u64).wrapping_mul(second as u64)
}

/// A width and a height.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Size {
    /// Pixels in a line.
    pub width: u32,
    /// Lines in a frame.
    pub height: u32,
}

impl Size {
    /// Creates a size.
    pub const fn new(width: u32, height: u32) -> Self {
        Self { width, height }
    }

    /// Whether this size is neither wider nor higher than `other`.
    pub const fn fits_in(self, other: Self) -> bool {
        self.width <= other.width && self.height <= other.height
    }

    /// The smaller width with the smaller height.
    pub fn min(self, other: Self) -> Self {
        Self::new(self.width.min(other.width), self.height.min(other.height))
    }

    /// The greater width with the greater height.
    pub fn max(self, other: Self) -> Self {
        Self::new(self.width.max(other.width), self.height.max(other.height))
    }

    /// This size minus `margin`, and at least zero, in each direction.
    pub const fn less(self, margin: Self) -> Self {
        Self::new(
            self.width.saturating_sub(margin.width),
            self.height.saturating_sub(margin.height),
        )
    }

    /// Orders sizes by how well they answer a request for `wanted`: by the sum of the differences
    /// in width and height, and then by the number of pixels.
    pub(crate) fn rank(self, wanted: Self) -> (u64, u64) {
        let width = u64::from(self.width.abs_diff(wanted.width));
        let height = u64::from(self.height.abs_diff(wanted.height));
        (width.saturating_add(height), self.area())
    }

    pub(crate) fn area(self) -> u64 {
        product(self.width, self.height)
    }

    /// Combines the two widths, and the two heights.
    pub(crate) fn zip(self, other: Self, f: impl Fn(u32, u32) -> u32) -> Self {
        Self::new(f(self.width, other.width), f(self.height, other.height))
    }

    /// Divides the width and the height by those of `divisors`, rounding down.
    pub(crate) fn divided(self, divisors: Self) -> Self {
        self.zip(divisors, |length, by| length.checked_div(by).unwrap_or(0))
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.width, self.height)
    }
}

/// A window of a picture.
///
/// A window lies inside its bounds, so its offsets are never negative.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rect {
    /// The first column.
    pub left: u32,
    /// The first line.
    pub top: u32,
    /// The extent.
    pub size: Size,
}

impl Rect {
    /// Creates a rectangle.
    pub const fn new(left: u32, top: u32, width: u32, height: u32) -> Self {
        let size = Size::new(width, height);
        Self { left, top, size }
    }

    /// A rectangle of `size` with this [offset](Self::offset).
    pub(crate) const fn at(offset: Size, size: Size) -> Self {
        Self::new(offset.width, offset.height, size.width, size.height)
    }

    /// The columns to the left of the rectangle, and the lines above it.
    pub(crate) const fn offset(self) -> Size {
        Size::new(self.left, self.top)
    }

    /// The whole of a picture.
    pub const fn whole(size: Size) -> Self {
        Self::new(0, 0, size.width, size.height)
    }

    /// The size of the smallest picture that holds this window.
    pub const fn reach(self) -> Size {
        Size::new(
            self.left.saturating_add(self.size.width),
            self.top.saturating_add(self.size.height),
        )
    }
}

impl fmt::Display for Rect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "({},{})/{}", self.left, self.top, self.size)
    }
}
