// SPDX-License-Identifier: GPL-2.0

//! A declaration that contradicts itself does not compile.

use subdev::{Declaration, MbusCode, Pad, Route, Routing, Size, Sizes};

const GREY: &[MbusCode] = &[MbusCode::Y8_1X8];
const SINK: Pad = Pad::sink(GREY);

// ERROR: a source pad is fed either by sink pads or by routes
pub const UNFED: Declaration = Declaration::new(&[SINK, Pad::source()]);

// ERROR: a source pad is fed by sink pads
pub const FED_BY_NOTHING: Declaration = Declaration::new(&[SINK, Pad::source().fed_by(&[2])]);

// ERROR: a route leads from a sink pad to a source pad
pub const BACKWARDS: Declaration = Declaration::routed(
    &[SINK, Pad::source()],
    Routing::transport(&[Route::new((1, 0), (0, 0))]),
);

// ERROR: streams are numbered from 0 to 63
pub const NO_SUCH_STREAM: Route = Route::new((0, 64), (1, 0));

// ERROR: only a sink pad scales
pub const SCALING_SOURCE: Pad = Pad::source().scale();

// ERROR: the default is supported
pub const ODD_DEFAULT: Pad = SINK.default_format(MbusCode::Y10_1X10, Size::new(16, 16));

// ERROR: the ends of a range are multiples of its step
pub const OFF_STEP: Sizes = Sizes::range(Size::new(15, 16), Size::new(64, 64)).step(2, 2);
