// SPDX-License-Identifier: GPL-2.0

//! The sizes that the IMX219 sends, and the clocks that it sends them with.

use kernel::clk::Hertz;
use subdev::control::Range;
use subdev::sensor::{self, Timing};
use subdev::{MbusCode, Mode, Pad, PixelArray, Rect, Size, Sizes};

const NATIVE: Size = Size::new(3296, 2480);
pub(crate) const ACTIVE: Rect = Rect::new(8, 8, 3280, 2464);

const FULL: Size = ACTIVE.size;
const FULL_HD: Size = Size::new(1920, 1080);
const MODES: &[Mode] = &[
    centred(FULL),
    centred(FULL_HD),
    centred(Size::new(1640, 1232)),
    centred(Size::new(640, 480)),
];

const CODES: &[MbusCode] = &[MbusCode::SRGGB10_1X10, MbusCode::SRGGB8_1X8];
const ARRAY: PixelArray = PixelArray::new(NATIVE, ACTIVE);
pub(crate) const IMAGE: Pad = sensor::pad(CODES, Sizes::ANY, ARRAY).modes(MODES);

/// How many pixels become one in each direction: two where they fit, for the wider view.
///
/// The chip reads binned lines in pairs, and its line counts are in pairs then too.
pub(crate) const fn binning(size: Size) -> u32 {
    let fits = size.fits_in(Size::new(FULL.width / 2, FULL.height / 2));
    if fits {
        2
    } else {
        1
    }
}

/// The mode that reads frames of `size` from the middle of the array.
#[expect(
    clippy::arithmetic_side_effects,
    reason = "it only makes `MODES`, as the module is compiled"
)]
const fn centred(size: Size) -> Mode {
    let read = Size::new(size.width * binning(size), size.height * binning(size));
    let (left, top) = (
        (NATIVE.width - read.width) / 2,
        (NATIVE.height - read.height) / 2,
    );
    Mode::new(size).reads(Rect::new(left, top, read.width, read.height))
}

pub(crate) const EXTERNAL_CLOCK: Hertz = Hertz::from_mhz(24);
/// Both PLLs have to divide an external clock of 24 MHz or more by this.
pub(crate) const PRE_DIVIDER: u32 = 3;
pub(crate) const PIXEL_DIVIDER: u32 = 5;
const PLL_INPUT: i64 = EXTERNAL_CLOCK.as_hz() as i64 / PRE_DIVIDER as i64;

/// The settings of both PLLs for a number of lanes.
pub(crate) struct Clocks {
    pub(crate) lanes: u8,
    pub(crate) array_multiplier: u32,
    pub(crate) output_multiplier: u32,
    /// The only item of the link frequency control.
    pub(crate) link_frequency: [i64; 1],
}

pub(crate) static CLOCKS: [Clocks; 2] = [Clocks::new(2, 57, 114), Clocks::new(4, 88, 91)];

impl Clocks {
    #[expect(
        clippy::arithmetic_side_effects,
        reason = "it only makes `CLOCKS`, as the module is compiled"
    )]
    const fn new(lanes: u8, array_multiplier: u32, output_multiplier: u32) -> Self {
        Self {
            lanes,
            array_multiplier,
            output_multiplier,
            // A lane carries a bit on each edge of its clock.
            link_frequency: [PLL_INPUT * output_multiplier as i64 / 2],
        }
    }

    #[expect(
        clippy::arithmetic_side_effects,
        reason = "the rate is 563.2 MHz at most, and the height has 32 of 64 bits"
    )]
    pub(crate) fn timing(&self, size: Size) -> Timing {
        let binning = binning(size);
        // The array is read two pixels at a time.
        let rate = 2 * self.array_multiplier * (PLL_INPUT as u32 / PIXEL_DIVIDER) * binning;
        // Shorter binned lines show artefacts at 10 bits.
        let shortest_line = if binning == 1 { 3448 } else { 3560 };
        // With two lanes, these lengths give 15, 30 and 60 frames a second.
        let usual_frame = match size {
            FULL => 3526,
            FULL_HD => 1763,
            _ => 1706,
        };
        let line = Range::new(shortest_line, 0x7ff0).step(8);
        let frame = Range::new(i64::from(size.height) + 32, 0xfffe).step(binning);
        let exposure = Range::new(4, 0xffff).step(binning).default(1600);
        Timing::new(rate.into(), line, frame.default(usual_frame)).exposure(exposure, 4 * binning)
    }
}
