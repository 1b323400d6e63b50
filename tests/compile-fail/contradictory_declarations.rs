// SPDX-License-Identifier: GPL-2.0

//! A declaration that contradicts itself does not compile.

use subdev::{Declaration, MbusCode, Pad, Route, Routing, Size, Sizes};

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
