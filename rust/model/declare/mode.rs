// SPDX-License-Identifier: GPL-2.0

//! The modes of a pad: sizes, and what goes with them.

use crate::declare::Intervals;
use crate::format::{assure, Colorimetry, Fraction, MbusCode, Rect, Size, Sizes};

/// A frame size, or a range of sizes, with the codes, intervals and other settings that go with it.
/// A mode takes whatever it does not set from its [pad](crate::Pad::modes).
///
/// # Examples
///
/// ```
/// # use subdev_model as subdev;
/// use subdev::{Colorimetry, Colorspace, Fraction, MbusCode, Mode, Pad, PixelArray, Rect, Size};
///
/// const FPS_30: Fraction = Fraction::new(1, 30);
/// const FPS_60: Fraction = Fraction::new(1, 60);
/// const FULL: Size = Size::new(1920, 1080);
/// const MODES: &[Mode] = &[
///     Mode::new(FULL).intervals(&[FPS_30]),
///     Mode::new(Size::new(1280, 720))
///         .codes(&[MbusCode::UYVY8_1X16])
///         .reads(Rect::new(320, 180, 1280, 720))
///         .intervals(&[FPS_30, FPS_60])
///         .link_frequency(1)
///         .colorimetry(Colorimetry::new(Colorspace::Rec709)),
/// ];
/// const IMAGE: Pad = Pad::origin(&[MbusCode::UYVY8_1X16, MbusCode::SBGGR8_1X8])
///     .modes(MODES)
///     .pixel_array(PixelArray::new(FULL, Rect::whole(FULL)));
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Mode {
    pub(crate) sizes: Sizes,
    /// Empty if the mode has all the codes of its pad.
    pub(crate) codes: &'static [MbusCode],
    pub(crate) readout: Option<Rect>,
    pub(crate) intervals: Intervals,
    pub(crate) link_frequency: u8,
    pub(crate) colorimetry: Option<Colorimetry>,
}

impl Mode {
    /// A mode with frames of one size.
    pub const fn new(size: Size) -> Self {
        Self::with_sizes(Sizes::range(size, size))
    }

    /// A mode with frames of any of these sizes.
    ///
    /// # Examples
    ///
    /// A receiver whose lines have to fill whole bytes:
    ///
    /// ```
    /// # use subdev_model as subdev;
    /// use subdev::{MbusCode, Mode, Pad, Size, Sizes};
    ///
    /// const LINES: Sizes = Sizes::range(Size::new(16, 16), Size::new(4096, 4096));
    /// const INPUT: Pad = Pad::sink(&[MbusCode::SRGGB8_1X8, MbusCode::SRGGB10_1X10]).modes(&[
    ///     Mode::with_sizes(LINES).codes(&[MbusCode::SRGGB8_1X8]),
    ///     Mode::with_sizes(LINES.step(4, 1)).codes(&[MbusCode::SRGGB10_1X10]),
    /// ]);
    /// ```
    pub const fn with_sizes(sizes: Sizes) -> Self {
        Self {
            sizes,
            codes: &[],
            readout: None,
            intervals: Intervals::None,
            link_frequency: 0,
            colorimetry: None,
        }
    }

    /// Offers the mode only for these of the pad's codes.
    pub const fn codes(mut self, codes: &'static [MbusCode]) -> Self {
        assert!(!codes.is_empty(), "the mode has no code");
        self.codes = codes;
        self
    }

    /// Tells which part of the [pixel array](crate::PixelArray) is read.
    pub const fn reads(mut self, window: Rect) -> Self {
        self.readout = Some(window);
        self
    }

    /// Lets applications choose the frame interval from a list.
    ///
    /// The default is the entry closest to the pad's default interval, or else the first entry.
    pub const fn intervals(mut self, intervals: &'static [Fraction]) -> Self {
        self.intervals = Intervals::List(intervals);
        assure(self.intervals.check());
        self
    }

    /// Lets applications choose any frame interval in a [range](crate::Pad::interval_range).
    pub const fn interval_range(mut self, shortest: Fraction, longest: Fraction) -> Self {
        self.intervals = Intervals::Range(shortest, longest);
        assure(self.intervals.check());
        self
    }

    /// Tells which item of the link frequency menu goes with the mode. The default is the first.
    pub const fn link_frequency(mut self, item: u8) -> Self {
        self.link_frequency = item;
        self
    }

    /// Sets the [colorimetry](crate::Pad::colorimetry) of the mode.
    pub const fn colorimetry(mut self, colorimetry: Colorimetry) -> Self {
        self.colorimetry = Some(colorimetry);
        self
    }

    pub(crate) const fn has_code(&self, code: MbusCode) -> bool {
        const_for!(listed in self.codes => {
            if *listed as usize == code as usize {
                return true;
            }
        });
        self.codes.is_empty()
    }
}
