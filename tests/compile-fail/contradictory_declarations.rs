// SPDX-License-Identifier: GPL-2.0

//! A declaration that contradicts itself does not compile.

use subdev::{
    Declaration, Fraction, MbusCode, Mode, Pad, PixelArray, Rect, Route, Routing, Size, Sizes,
};

const GREY: &[MbusCode] = &[MbusCode::Y8_1X8];
const SINK: Pad = Pad::sink(GREY);

// ERROR: nothing feeds a source pad
pub const UNFED: Declaration = Declaration::new(&[SINK, Pad::source()]);

// ERROR: `fed_by` names a pad that is missing, or is no sink
pub const FED_BY_NOTHING: Declaration = Declaration::new(&[SINK, Pad::source().fed_by(&[2])]);

// ERROR: a default route does not lead from a sink pad to a source pad
pub const BACKWARDS: Declaration = Declaration::routed(
    &[SINK, Pad::source()],
    Routing::transport(&[Route::new((1, 0), (0, 0))]),
);

// ERROR: the route names a stream above 63
pub const NO_SUCH_STREAM: Route = Route::new((0, 64), (1, 0));

// ERROR: the pad scales, but is no sink
pub const SCALING_SOURCE: Pad = Pad::source().scale();

// ERROR: the default format is not among the pad's codes and sizes
pub const ODD_DEFAULT: Pad = SINK.default_format(MbusCode::Y10_1X10, Size::new(16, 16));

// ERROR: an end of the range is not a multiple of its step
pub const OFF_STEP: Sizes = Sizes::range(Size::new(15, 16), Size::new(64, 64)).step(2, 2);

const SIZE: Size = Size::new(64, 64);
const MODE: Mode = Mode::new(SIZE);
const ORIGIN: Pad = Pad::origin(&[MbusCode::Y8_1X8, MbusCode::Y10_1X10]);
const ONE: Fraction = Fraction::new(1, 1);

// ERROR: a mode has a code that its pad lacks
pub const FOREIGN_MODE: Pad = ORIGIN.modes(&[MODE.codes(&[MbusCode::Y12_1X12])]);

// ERROR: a code of the pad has no mode
pub const IDLE_CODE: Declaration = Declaration::new(&[ORIGIN.modes(&[MODE.codes(GREY)])]);

// ERROR: some modes have intervals, but another has none
pub const HALF_PACED: Declaration =
    Declaration::new(&[ORIGIN.modes(&[MODE, MODE.intervals(&[ONE])])]);

// ERROR: a mode reads pixels, but the pad has no pixel array
pub const NOTHING_TO_READ: Declaration =
    Declaration::new(&[ORIGIN.modes(&[MODE.reads(Rect::whole(SIZE))])]);

// ERROR: the active pixels are not among the windows
pub const SMALL_WINDOWS: Declaration = Declaration::new(&[ORIGIN.pixel_array(
    PixelArray::new(SIZE, Rect::whole(SIZE))
        .window(Sizes::range(Size::new(8, 8), Size::new(32, 32))),
)]);

// ERROR: the pad has scale limits, but does not scale
pub const IDLE_LIMITS: Declaration = Declaration::new(&[SINK.scale_limits(ONE, ONE)]);

// ERROR: the pad selects an input, but has steps of its own
pub const CROPPING_MUX: Declaration = Declaration::new(&[SINK, Pad::source().selects(&[0]).crop()]);

// ERROR: the pad has field orders, but follows no signal
pub const IDLE_FIELDS: Pad = ORIGIN.fields(&[subdev::Field::Alternate]);
