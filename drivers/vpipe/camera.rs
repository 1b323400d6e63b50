// SPDX-License-Identifier: GPL-2.0

//! The sub-devices of the `camera` pipeline.
//!
//! The sensors stand in for two chips that libcamera knows. They have the gain law, the black level
//! and the control delays of those chips, and may differ from them in anything else.

use crate::settings::{Response, Settings, FULL_EXPOSURE, UNIT_GAIN};
use crate::{blocks::Block, origin::Origin, sensor::Model};
use kernel::{prelude::*, sync::Arc};
use subdev::control::{id, Control, Controls, Range};
use subdev::sensor::{self, Timing};
use subdev::{capture::Formats, Colorimetry, Colorspace, Declaration, Function, MbusCode};
use subdev::{MbusCode::*, Mode, Packing, Pad, PixelArray, Rect, Size, Sizes, State};

/// A line takes the same time in every mode, so a new format keeps the brightness.
const LINE_RATE: i64 = 48_000;
const USUAL_FRAME_LENGTH: i64 = LINE_RATE / 30;
const LEAST_BLANKING: i64 = 32;
const MOST_LINES: i64 = 0xffff;

/// Without this, the monochrome codes would get the colorimetry of a video signal.
const RAW: Colorimetry = Colorimetry::new(Colorspace::Raw);

const SIZES: Sizes = Sizes::range(Size::new(8, 8), Size::new(4096, 4096)).step(2, 2);

const fn frames(codes: &'static [MbusCode]) -> Formats {
    Formats::new(codes, SIZES).packings(&[Packing::Plain, Packing::Csi2])
}

/// The timing of frames of `size`, whose lines have `line` pixels with their blanking.
fn timing(size: Size, line: i64) -> Timing {
    let least = i64::from(size.height).saturating_add(LEAST_BLANKING);
    let frame = Range::new(least, MOST_LINES).default(USUAL_FRAME_LENGTH);
    let exposure = Range::new(1, MOST_LINES).default(FULL_EXPOSURE.into());
    Timing::new(line.saturating_mul(LINE_RATE), Range::only(line), frame).exposure(exposure, 4)
}

/// A sensor, with the receiver and the capture after it.
pub(crate) trait Camera: Model {
    const NAME: &'static CStr;
    /// The sink of the receiver, which starts with the same format as the sensor.
    const SINK: Pad;
    const FRAMES: Formats;

    const RECEIVER: Block = Block::new(
        Function::Bridge,
        &Declaration::new(&[Self::SINK, Pad::source().fed_by(&[0])]),
    );
}

pub(crate) struct Imx219;

impl Imx219 {
    const ARRAY: Size = Size::new(3280, 2464);
    const LINE_BLANKING: u32 = 160;

    const DEFAULT: Size = Size::new(640, 480);
    /// The codes that the sensor sends, with any flips.
    const CODES: &[MbusCode] = &[
        SRGGB8_1X8,
        SGRBG8_1X8,
        SGBRG8_1X8,
        SBGGR8_1X8,
        SRGGB10_1X10,
        SGRBG10_1X10,
        SGBRG10_1X10,
        SBGGR10_1X10,
    ];
    const MODES: &[Mode] = &[
        Mode::new(Size::new(1640, 1232)),
        Self::mode(1, Size::new(1280, 720), Rect::new(360, 512, 2560, 1440)),
        Self::mode(2, Self::DEFAULT, Rect::new(40, 32, 3200, 2400)),
        Self::mode(3, Size::new(320, 240), Rect::new(40, 32, 3200, 2400)),
    ];

    const fn mode(index: u8, size: Size, window: Rect) -> Mode {
        Mode::new(size).reads(window).link_frequency(index)
    }

    /// Two lanes, and both edges of the clock, carry the lines of ten bits a pixel.
    #[expect(
        clippy::arithmetic_side_effects,
        reason = "it only makes constants, as the module is compiled"
    )]
    const fn link_frequency(width: u32) -> i64 {
        (width + Self::LINE_BLANKING) as i64 * LINE_RATE * 10 / 4
    }

    #[expect(
        clippy::arithmetic_side_effects,
        reason = "the divisor is from 1 to 256"
    )]
    fn gain(code: u32) -> u32 {
        UNIT_GAIN * 256 / (256 - code.min(255))
    }
}

impl Model for Imx219 {
    const PADS: &'static [Pad] = &[sensor::pad(
        &[SRGGB8_1X8, SRGGB10_1X10],
        Sizes::ANY,
        PixelArray::new(Self::ARRAY, Rect::whole(Self::ARRAY)),
    )
    .modes(Self::MODES)
    .default_format(SRGGB8_1X8, Self::DEFAULT)];
    const GAIN: Range = Range::new(0, 232);
    const LINK_FREQUENCIES: &'static [i64] = &[
        Self::link_frequency(1640),
        Self::link_frequency(1280),
        Self::link_frequency(640),
        Self::link_frequency(320),
    ];
    const RESPONSE: Option<Response> = Some(Response {
        array: Self::ARRAY,
        black: 64 << 6,
        gain: Self::gain,
        delay: |before, now| Settings {
            gain: now.gain,
            defocus: now.defocus,
            ..before
        },
    });

    fn timing(size: Size) -> Timing {
        timing(size, size.width.saturating_add(Self::LINE_BLANKING).into())
    }
}

impl Camera for Imx219 {
    const NAME: &'static CStr = c"imx219 0-0010";
    const SINK: Pad = Pad::sink(Self::CODES)
        .sizes(SIZES)
        .default_format(SRGGB8_1X8, Self::DEFAULT);
    const FRAMES: Formats = frames(Self::CODES).default_size(Self::DEFAULT);
}

pub(crate) struct Imx296;

impl Imx296 {
    const ARRAY: Size = Size::new(1456, 1088);

    /// The codes that the sensor sends, with any flips.
    const CODES: &[MbusCode] = &[
        SBGGR8_1X8,
        SGBRG8_1X8,
        SGRBG8_1X8,
        SRGGB8_1X8,
        SBGGR10_1X10,
        SGBRG10_1X10,
        SGRBG10_1X10,
        SRGGB10_1X10,
        SBGGR12_1X12,
        SGBRG12_1X12,
        SGRBG12_1X12,
        SRGGB12_1X12,
        SBGGR14_1X14,
        SGBRG14_1X14,
        SGRBG14_1X14,
        SRGGB14_1X14,
        Y8_1X8,
        Y10_1X10,
        Y12_1X12,
        Y14_1X14,
    ];

    fn gain(code: u32) -> u32 {
        /// A tenth of a decibel, with 24 fractional bits.
        const STEP: u64 = 16_971_487;
        let factor = (0..code).fold(1 << 24, |factor: u64, _| factor.saturating_mul(STEP) >> 24);
        (factor.saturating_mul(UNIT_GAIN.into()) >> 24) as u32
    }
}

impl Model for Imx296 {
    const PADS: &'static [Pad] = &[sensor::pad(
        &[
            SBGGR8_1X8,
            SBGGR10_1X10,
            SBGGR12_1X12,
            SBGGR14_1X14,
            Y8_1X8,
            Y10_1X10,
            Y12_1X12,
            Y14_1X14,
        ],
        Sizes::ANY,
        PixelArray::new(Self::ARRAY, Rect::whole(Self::ARRAY))
            .window(Sizes::range(Size::new(16, 16), Self::ARRAY).step(4, 4))
            .binning(&[1, 2])
            .binning_if(|_, factors| factors.width == factors.height),
    )
    .colorimetry(RAW)];
    const GAIN: Range = Range::new(0, 480);
    const RESPONSE: Option<Response> = Some(Response {
        array: Self::ARRAY,
        black: 60 << 6,
        gain: Self::gain,
        delay: |before, _| before,
    });

    fn timing(size: Size) -> Timing {
        timing(size, 1600)
    }
}

impl Camera for Imx296 {
    const NAME: &'static CStr = c"imx296 1-001a";
    const SINK: Pad = Pad::sink(Self::CODES)
        .sizes(SIZES)
        .default_format(SBGGR8_1X8, Self::ARRAY);
    const FRAMES: Formats = frames(Self::CODES).default_size(Self::ARRAY).multi_planar();
}

/// Where the picture is sharp. libcamera's software ISP does not focus, so the lens starts there.
const BEST_POSITION: i32 = 400;
const FOCUS: Control<i32> = Control::integer(
    id::FOCUS_ABSOLUTE,
    Range::new(0, 1023).default(BEST_POSITION as i64),
);

/// The lens in front of an origin.
pub(crate) struct Lens(pub(crate) Arc<Origin>);

impl subdev::Driver for Lens {
    fn function(&self) -> Function {
        Function::Lens
    }

    fn declaration(&self) -> &'static Declaration {
        &const { Declaration::new(&[]) }
    }

    fn controls(&self, controls: &mut Controls) -> Result {
        controls.add(FOCUS)
    }

    fn write_controls(&mut self, state: &State<'_>) -> Result {
        self.0.settings.lock().defocus = state.get(FOCUS).abs_diff(BEST_POSITION);
        Ok(())
    }
}
