// SPDX-License-Identifier: GPL-2.0

//! The pictures that origins show.

use core::num::NonZeroU32;
use subdev::control::{id, Control};
use subdev::{Flips, Size, State};

pub(crate) const TEST_PATTERN: Control<usize> = Control::menu(
    id::TEST_PATTERN,
    &[c"Scene", c"Colour Bars", c"Ramps", c"Moving Bars"],
    0,
);

/// Red, green and blue.
pub(crate) type Colour = [u8; 3];

/// A sum of red, green and blue, whose weights have eight fractional bits.
#[inline]
#[expect(
    clippy::arithmetic_side_effects,
    reason = "each weight and each colour is below 256"
)]
pub(crate) fn mix([red, green, blue]: Colour, [r, g, b]: [i32; 3], offset: i32) -> u8 {
    let sum = r * i32::from(red) + g * i32::from(green) + b * i32::from(blue);
    (((sum + 128) >> 8) + offset) as u8
}

/// The brightness of a colour, in full range.
#[inline]
pub(crate) fn grey(colour: Colour) -> u8 {
    mix(colour, [77, 150, 29], 0)
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Pattern {
    #[default]
    Scene,
    Bars,
    Ramps,
    MovingBars,
    /// What a decoder shows when it cannot lock to its input.
    Blue,
}

impl Pattern {
    /// The pattern that [`TEST_PATTERN`] selects, or the scene where there is no such control.
    pub(crate) fn selected(state: &State<'_>) -> Self {
        match state.get(TEST_PATTERN) {
            1 => Self::Bars,
            2 => Self::Ramps,
            3 => Self::MovingBars,
            _ => Self::Scene,
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Picture {
    pub(crate) pattern: Pattern,
    pub(crate) flips: Flips,
    /// Whether a wide frame shows the top of the scene, and not all of it stretched.
    pub(crate) undistorted: bool,
}

/// One frame of a picture.
pub(crate) struct Frame {
    picture: Picture,
    width: NonZeroU32,
    height: NonZeroU32,
    variant: u32,
    sequence: u32,
    /// The units of the scene in a pixel, times 65536.
    scale: (u32, u32),
}

/// The scene has this many units, whatever the size of the frame.
const SCENE: Size = Size::new(1024, 768);
const HORIZON: u32 = 480;

impl Frame {
    pub(crate) fn new(picture: Picture, size: Size, variant: u32, sequence: u32) -> Self {
        let [width, height] =
            [size.width, size.height].map(|n| NonZeroU32::new(n).unwrap_or(NonZeroU32::MIN));
        let across = (SCENE.width << 16) / width;
        let down = if picture.undistorted {
            across
        } else {
            (SCENE.height << 16) / height
        };
        Self {
            picture,
            width,
            height,
            variant,
            sequence,
            scale: (across, down),
        }
    }

    /// The colour of a pixel.
    #[inline]
    #[expect(
        clippy::arithmetic_side_effects,
        reason = "a side has from 1 to 65536 pixels, and `variant` is below 4"
    )]
    pub(crate) fn colour(&self, x: u32, y: u32) -> Colour {
        let place = |value: u32, size: u32, flipped| {
            let value = value.min(size - 1);
            if flipped {
                size - 1 - value
            } else {
                value
            }
        };
        let x = place(x, self.width.get(), self.picture.flips.horizontal);
        let y = place(y, self.height.get(), self.picture.flips.vertical);
        match self.picture.pattern {
            Pattern::Scene => self.scene(x, y),
            Pattern::Bars => self.bars(x),
            Pattern::MovingBars => self.bars(x + self.sequence % self.width * 2),
            Pattern::Ramps => {
                [x + 2 * y, 3 * x + y, x + 5 * y].map(|n| ((n + 50 * self.variant) % 251) as u8)
            }
            Pattern::Blue => [0, 0, 255],
        }
    }

    /// White, yellow, cyan, green, magenta, red, blue and black.
    #[expect(
        clippy::arithmetic_side_effects,
        reason = "a line has 65536 pixels at most"
    )]
    fn bars(&self, x: u32) -> Colour {
        let bar = x % self.width * 8 / self.width;
        [2, 4, 1].map(|bit| if bar & bit == 0 { 255 } else { 0 })
    }

    /// The landscape, with grain in every pixel.
    #[expect(
        clippy::arithmetic_side_effects,
        reason = "`value` is 248 at most, and `grain` 7"
    )]
    fn scene(&self, x: u32, y: u32) -> Colour {
        let grain = (x.wrapping_mul(0x9e37_79b1) ^ y.wrapping_mul(0x85eb_ca6b)) >> 29;
        self.landscape(x, y).map(|value| (value + grain) as u8)
    }

    /// A sun and two ranges of hills above a chequered floor. No part of a colour is above 248.
    #[inline]
    #[expect(
        clippy::arithmetic_side_effects,
        reason = "the pixel is in the frame, so `u` and `v` are below 1024; `depth` is 40 or more"
    )]
    pub(crate) fn landscape(&self, x: u32, y: u32) -> [u32; 3] {
        let (u, v) = ((x * self.scale.0) >> 16, (y * self.scale.1) >> 16);
        let ridge = |period: u32, shift: u32| ((u + shift) % period).abs_diff(period / 2);
        let from_sun = u.abs_diff(760 - self.variant % 4 * 170).pow(2) + v.abs_diff(150).pow(2);

        let [red, green, blue] = if v >= HORIZON {
            let depth = v - HORIZON + 40;
            match ((u + 20 * depth - 512) * 3 / depth + 1600 / depth) % 2 {
                0 => [170, 50, 40],
                _ => [232, 220, 190],
            }
        } else if v > 360 + ridge(300, 60) / 2 + ridge(70, 0) / 3 {
            [30, 60 + v / 6, 50]
        } else if v > 230 + ridge(460, 130) * 2 / 3 + ridge(90, 20) / 2 {
            [50 + v / 8, 60 + v / 8, 130]
        } else if from_sun < 70 * 70 {
            [247, 220, 60]
        } else {
            [70 + v / 3, 140 + v / 5, 245 - v / 12]
        };
        match self.variant % 4 {
            0 => [red, green, blue],
            1 => [blue, green, red],
            2 => [green, blue, red],
            _ => [red, blue, green],
        }
    }
}
