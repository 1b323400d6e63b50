// SPDX-License-Identifier: GPL-2.0

//! Sizes and rectangles, in pixels.

use core::fmt;

/// The product of two numbers, for which the longer type always has room.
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

    /// Whether neither direction exceeds that of `other`.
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

    /// What is left when `margin` is taken away.
    pub const fn less(self, margin: Self) -> Self {
        Self::new(
            self.width.saturating_sub(margin.width),
            self.height.saturating_sub(margin.height),
        )
    }

    /// Orders sizes by how well they answer a request for `wanted`: by the sum of the differences in
    /// width and height, and then by the number of pixels.
    pub(crate) fn rank(self, wanted: Self) -> (u64, u64) {
        let width = u64::from(self.width.abs_diff(wanted.width));
        let height = u64::from(self.height.abs_diff(wanted.height));
        (width.saturating_add(height), self.area())
    }

    pub(crate) fn area(self) -> u64 {
        product(self.width, self.height)
    }

    /// Each direction divided by that of `divisors`, and rounded down.
    pub(crate) fn divided(self, divisors: Self) -> Self {
        Self::new(
            self.width.checked_div(divisors.width).unwrap_or(0),
            self.height.checked_div(divisors.height).unwrap_or(0),
        )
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
        Self {
            left,
            top,
            size: Size::new(width, height),
        }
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
