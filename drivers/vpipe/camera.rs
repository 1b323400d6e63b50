// SPDX-License-Identifier: GPL-2.0

//! The sub-devices of the `camera` pipeline.
//!
//! The sensors stand in for two that libcamera knows. They have the gain law, the black level and
//! the control delays of those, and nothing else of them need be true.

use crate::blocks::Block;
use crate::clock::{Clock, Delay};
use crate::origin::{Origin, Pixels, Settings};
use crate::readout::{FULL_EXPOSURE, UNIT_GAIN};
use crate::sensors::MOUNTING;
use crate::trouble::Trouble;
use core::marker::PhantomData;
use kernel::{prelude::*, sync::Arc};
use subdev::control::{id, Control, Controls, Range};
use subdev::sensor::{self, Mounting, RawSensor, Sensor, Timing};
use subdev::{capture::Formats, virt::Ticker, Colorimetry, Colorspace, Declaration, EventKind};
use subdev::{Events, Function, MbusCode, MbusCode::*, Mode, Packing, Pad, PixelArray, Rect};
use subdev::{Size, Sizes, State};

/// A line takes the same time in every mode, so a new format keeps the brightness.
const LINE_RATE: i64 = 48_000;
const USUAL_FRAME_LENGTH: i64 = LINE_RATE / 30;
const LEAST_BLANKING: i64 = 32;
const MOST_LINES: i64 = 0xffff;

/// Without this, grey would pass for that of a video signal.
const RAW: Colorimetry = Colorimetry::new(Colorspace::Raw);

const SIZES: Sizes = Sizes::range(Size::new(8, 8), Size::new(4096, 4096)).step(2, 2);

const fn frames(codes: &'static [MbusCode]) -> Formats {
    Formats::new(codes, SIZES).packings(&[Packing::Plain, Packing::Csi2])
}

/// What tells the two cameras apart.
pub(crate) trait Chip: Send + 'static {
    const NAME: &'static CStr;
    const PIXELS: Pixels;
    const PAD: Pad;
    const LINK_FREQUENCIES: &'static [i64];
    const GAIN: Range;
    const DELAY: Delay;
    /// The sink of its receiver, which starts with the format that the sensor does.
    const SINK: Pad;
    const FRAMES: Formats;

    const RECEIVER: Block = Block::new(
        Function::Bridge,
        &Declaration::new(&[Self::SINK, Pad::source().fed_by(&[0])]),
    );

    /// The pixels of a line, blanking included.
    fn line_length(width: u32) -> i64;

    /// The factor of a value of the gain control, times [`UNIT_GAIN`].
    fn gain(code: u32) -> u32;
}

pub(crate) struct Imx219;

impl Imx219 {
    const LINE_BLANKING: u32 = 160;

    const DEFAULT: Size = Size::new(640, 480);
    /// All that it sends, however it is flipped.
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
}

impl Chip for Imx219 {
    const NAME: &'static CStr = c"imx219 0-0010";
    const PIXELS: Pixels = Pixels {
        array: Size::new(3280, 2464),
        black: 64 << 6,
    };
    const PAD: Pad = sensor::pad(
        &[SRGGB8_1X8, SRGGB10_1X10],
        Sizes::ANY,
        PixelArray::new(Self::PIXELS.array, Rect::whole(Self::PIXELS.array)),
    )
    .modes(Self::MODES)
    .default_format(SRGGB8_1X8, Self::DEFAULT);
    const LINK_FREQUENCIES: &'static [i64] = &[
        Self::link_frequency(1640),
        Self::link_frequency(1280),
        Self::link_frequency(640),
        Self::link_frequency(320),
    ];
    const GAIN: Range = Range::new(0, 232);
    const DELAY: Delay = |before, now| Settings {
        gain: now.gain,
        defocus: now.defocus,
        ..before
    };
    const SINK: Pad = Pad::sink(Self::CODES)
        .sizes(SIZES)
        .default_format(SRGGB8_1X8, Self::DEFAULT);
    const FRAMES: Formats = frames(Self::CODES).default_size(Self::DEFAULT);

    fn line_length(width: u32) -> i64 {
        i64::from(width).saturating_add(Self::LINE_BLANKING.into())
    }

    #[expect(
        clippy::arithmetic_side_effects,
        reason = "the divisor is from 1 to 256"
    )]
    fn gain(code: u32) -> u32 {
        UNIT_GAIN * 256 / (256 - code.min(255))
    }
}

pub(crate) struct Imx296;

impl Imx296 {
    /// All that it sends, however it is flipped.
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
}

impl Chip for Imx296 {
    const NAME: &'static CStr = c"imx296 1-001a";
    const PIXELS: Pixels = Pixels {
        array: Size::new(1456, 1088),
        black: 60 << 6,
    };
    const PAD: Pad = sensor::pad(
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
        PixelArray::new(Self::PIXELS.array, Rect::whole(Self::PIXELS.array))
            .window(Sizes::range(Size::new(16, 16), Self::PIXELS.array).step(4, 4))
            .binning(&[1, 2])
            .binning_if(|_, factors| factors.width == factors.height),
    )
    .colorimetry(RAW);
    const LINK_FREQUENCIES: &'static [i64] = &[];
    const GAIN: Range = Range::new(0, 480);
    const DELAY: Delay = |before, _| before;
    const SINK: Pad = Pad::sink(Self::CODES)
        .sizes(SIZES)
        .default_format(SBGGR8_1X8, Self::PIXELS.array);
    const FRAMES: Formats = frames(Self::CODES)
        .default_size(Self::PIXELS.array)
        .multi_planar();

    fn line_length(_: u32) -> i64 {
        1600
    }

    fn gain(code: u32) -> u32 {
        /// A tenth of a decibel, with 24 fractional bits.
        const STEP: u64 = 16_971_487;
        let factor = (0..code).fold(1 << 24, |factor: u64, _| factor.saturating_mul(STEP) >> 24);
        (factor.saturating_mul(UNIT_GAIN.into()) >> 24) as u32
    }
}

pub(crate) struct StandIn<C> {
    origin: Arc<Origin>,
    trouble: Arc<Trouble>,
    events: Events,
    clock: Option<Ticker>,
    chip: PhantomData<C>,
}

impl<C: Chip> StandIn<C> {
    pub(crate) fn driver(origin: &Arc<Origin>, trouble: &Arc<Trouble>) -> Result<RawSensor<Self>> {
        Ok(RawSensor::new(Self {
            origin: origin.clone(),
            trouble: trouble.clone(),
            events: Events::new(&[EventKind::FrameSync])?,
            clock: None,
            chip: PhantomData,
        }))
    }
}

impl<C: Chip> Sensor for StandIn<C> {
    const PADS: &'static [Pad] = &[C::PAD];
    const GAIN: Range = C::GAIN;

    fn timing(&self, size: Size) -> Timing {
        let line = C::line_length(size.width);
        let frame = Range::new(
            i64::from(size.height).saturating_add(LEAST_BLANKING),
            MOST_LINES,
        );
        let exposure = Range::new(1, MOST_LINES).default(FULL_EXPOSURE.into());
        Timing::new(
            line.saturating_mul(LINE_RATE),
            Range::only(line),
            frame.default(USUAL_FRAME_LENGTH),
        )
        .exposure(exposure, 4)
    }

    fn link_frequencies(&self) -> &[i64] {
        C::LINK_FREQUENCIES
    }

    fn mounting(&self) -> Mounting {
        MOUNTING
    }

    fn events(&self) -> Option<&Events> {
        Some(&self.events)
    }

    fn write_controls(&mut self, state: &State<'_>) -> Result {
        let lines = sensor::frame_size(state)?.height;
        let gain = C::gain(state.get(sensor::ANALOGUE_GAIN).unsigned_abs());
        let mut settings = self.origin.settings.lock();
        settings.picture.flips = sensor::flips(state);
        settings.exposure = state.get(sensor::EXPOSURE).unsigned_abs();
        settings.gain = gain;
        settings.set_period(lines.into(), LINE_RATE);
        Ok(())
    }

    fn start(&mut self) -> Result {
        let clock = Clock::new(&self.origin, Some(&self.events));
        self.clock = Some(clock.start_running(self.trouble.clone(), C::DELAY)?);
        Ok(())
    }

    fn stop(&mut self) {
        self.clock = None;
    }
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
