// SPDX-License-Identifier: GPL-2.0

//! The sizes that hardware supports, and rounding to them.

use crate::{Rect, Size};

/// No size is greater in either direction, which keeps all arithmetic on sizes far from overflow.
const LIMIT: Size = Size::new(1 << 16, 1 << 16);

/// Which way a size that the hardware lacks is moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rounding {
    /// To the closest size. A tie rounds down.
    Nearest,
    /// Up, if there is a greater size: `V4L2_SEL_FLAG_GE`.
    Up,
    /// Down, if there is a smaller size: `V4L2_SEL_FLAG_LE`.
    Down,
}

impl Rounding {
    /// Moves `value` to a multiple of `step` from `low` to `high`, or to `high` if there is none.
    #[inline]
    fn apply(self, value: u32, low: u32, high: u32, step: u32) -> u32 {
        let value = value.max(low).min(high);
        match value.checked_rem(step) {
            Some(excess @ 1..) => self.between_steps(value, excess, low, high, step),
            _ => value,
        }
    }

    #[inline(never)]
    fn between_steps(self, value: u32, excess: u32, low: u32, high: u32, step: u32) -> u32 {
        let below = value - excess;
        let above = below.saturating_add(step);
        let up = match self {
            Self::Nearest => excess > step / 2,
            Self::Up => true,
            Self::Down => false,
        };
        match (below >= low, above <= high) {
            (true, true) if up => above,
            (true, _) => below,
            (false, true) => above,
            (false, false) => high,
        }
    }
}

/// The sizes that a pad supports.
#[derive(Clone, Copy, Debug)]
pub struct Sizes {
    pub(crate) min: Size,
    pub(crate) max: Size,
    step: Size,
    /// The only sizes. If empty, any step from `min` to `max` will do.
    pub(crate) list: &'static [Size],
}

impl Sizes {
    /// Every size up to the framework's limit, 65536 in each direction.
    pub const ANY: Self = Self::range(Size::new(1, 1), LIMIT);

    /// Every size from `min` to `max`.
    pub const fn range(min: Size, max: Size) -> Self {
        assert!(min.width > 0 && min.height > 0, "a size is not empty");
        assert!(min.fits_in(max), "the least size exceeds the greatest");
        assert!(max.fits_in(LIMIT), "no size exceeds 65536");
        Self {
            min,
            max,
            step: Size::new(1, 1),
            list: &[],
        }
    }

    /// Makes sizes and offsets multiples of these steps.
    pub const fn step(mut self, horizontal: u32, vertical: u32) -> Self {
        assert!(self.list.is_empty(), "a list of sizes has no step");
        assert!(horizontal > 0 && vertical > 0, "a step is not zero");
        self.step = Size::new(horizontal, vertical);
        assert!(
            self.is_aligned(self.min) && self.is_aligned(self.max),
            "the ends of a range are multiples of its step"
        );
        self
    }

    /// These sizes and no others. The first is the default.
    pub const fn list(list: &'static [Size]) -> Self {
        let [first, ..] = list else {
            panic!("a list of sizes is not empty");
        };
        let mut rest = list;
        while let [size, tail @ ..] = rest {
            Self::range(*size, *size);
            rest = tail;
        }
        Self {
            list,
            ..Self::range(*first, *first)
        }
    }

    const fn is_aligned(&self, size: Size) -> bool {
        let horizontal = size.width.checked_rem(self.step.width);
        let vertical = size.height.checked_rem(self.step.height);
        matches!((horizontal, vertical), (Some(0), Some(0)))
    }

    /// The horizontal and the vertical step of a range.
    pub const fn steps(&self) -> Size {
        self.step
    }

    /// Whether `size` is supported.
    pub const fn contains(&self, size: Size) -> bool {
        let mut rest = self.list;
        while let [entry, tail @ ..] = rest {
            if entry.width == size.width && entry.height == size.height {
                return true;
            }
            rest = tail;
        }
        self.min.fits_in(size) && size.fits_in(self.max) && self.is_aligned(size)
    }

    /// The supported size that is closest to `size`.
    ///
    /// In a list that is the entry whose differences in width and height have the least sum, and
    /// of two such the one with fewer pixels.
    #[inline]
    pub fn nearest(&self, size: Size) -> Size {
        let distance = |entry: &Size| {
            let width = u64::from(entry.width.abs_diff(size.width));
            let height = u64::from(entry.height.abs_diff(size.height));
            (
                width + height,
                u64::from(entry.width) * u64::from(entry.height),
            )
        };
        match self.list.iter().copied().min_by_key(distance) {
            Some(entry) => entry,
            None => self.round(size, self.min, self.max, Rounding::Nearest),
        }
    }

    /// The least and the greatest size of an entry of `VIDIOC_SUBDEV_ENUM_FRAME_SIZE`.
    #[inline]
    pub fn entry(&self, index: usize) -> Option<(Size, Size)> {
        match self.list.get(index) {
            Some(size) => Some((*size, *size)),
            None => (index == 0).then_some((self.min, self.max)),
        }
    }

    /// Moves `size` to a step from `least` to `most`. Where there is none, `most` is the answer.
    #[inline]
    fn round(&self, size: Size, least: Size, most: Size, rounding: Rounding) -> Size {
        Size::new(
            rounding.apply(size.width, least.width, most.width, self.step.width),
            rounding.apply(size.height, least.height, most.height, self.step.height),
        )
    }

    /// The supported window of a picture of size `bounds` that is closest to `request`.
    ///
    /// Its size is settled first, within `limits`; then it is moved inside the picture.
    #[inline]
    pub(crate) fn window(
        &self,
        request: Rect,
        bounds: Size,
        limits: Option<(Size, Size)>,
        rounding: Rounding,
    ) -> Rect {
        let (mut least, mut most) = (self.min, self.max.min(bounds));
        if let Some(limits) = limits {
            (least, most) = (least.max(limits.0), most.min(limits.1));
        }
        let size = self.round(request.size, least, most, rounding);
        let room = bounds.less(size);
        let offset = |value, room, step| Rounding::Nearest.apply(value, 0, room, step);
        Rect {
            left: offset(request.left, room.width, self.step.width),
            top: offset(request.top, room.height, self.step.height),
            size,
        }
    }
}
