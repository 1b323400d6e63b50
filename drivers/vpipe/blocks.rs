// SPDX-License-Identifier: GPL-2.0

//! The sub-devices between the origins and the captures. They only declare: a capture works out
//! from their configuration what they would do to a frame.

use kernel::prelude::*;
use subdev::control::{id, Control, Controls, Range};
use subdev::{Declaration, Function, MbusCode, MbusCode::*, Pad, Route, Routing, Size, Sizes};

const LARGEST: Size = Size::new(8192, 8192);
const DEFAULT: Size = Size::new(640, 480);

pub(crate) const SIZES: Sizes = Sizes::range(Size::new(16, 16), LARGEST).step(2, 2);
pub(crate) const METADATA_SIZE: Size = Size::new(16, 16);

pub(crate) const RGB: &[MbusCode] = &[RGB888_1X24];
pub(crate) const BAYER: &[MbusCode] = &[
    SGRBG8_1X8,
    SRGGB8_1X8,
    SBGGR8_1X8,
    SGBRG8_1X8,
    SGRBG10_1X10,
    SRGGB10_1X10,
    SBGGR10_1X10,
    SGBRG10_1X10,
];

/// The private controls are in `include/uapi/vpipe.h`.
pub(crate) const CID_BASE: u32 = id::USER_BASE | 0xf100;

/// Sensor and Frontend both have this control.
pub(crate) const DIGITAL_GAIN: Control<i32> =
    Control::integer(id::DIGITAL_GAIN, Range::new(256, 4095));

pub(crate) struct Block {
    function: Function,
    declaration: &'static Declaration,
    gain: Option<Control<i32>>,
}

impl Block {
    pub(crate) const fn new(function: Function, declaration: &'static Declaration) -> Self {
        Self {
            function,
            declaration,
            gain: None,
        }
    }
}

impl subdev::Driver for Block {
    fn function(&self) -> Function {
        self.function
    }

    fn declaration(&self) -> &'static Declaration {
        self.declaration
    }

    fn controls(&self, controls: &mut Controls) -> Result {
        self.gain.map_or(Ok(()), |gain| controls.add(gain))
    }
}

pub(crate) const FRONTEND: Block = Block {
    // The range differs from the sensor's, so that one can tell whose control a video node shows.
    gain: Some(DIGITAL_GAIN.range(Range::new(256, 1023))),
    ..Block::new(
        // libcamera would take an ISP that follows a sensor for the sensor itself.
        Function::PixelFormatter,
        &Declaration::new(&[
            Pad::sink(BAYER).sizes(Sizes::range(Size::new(18, 18), LARGEST).step(2, 2)),
            Pad::source()
                .fed_by(&[0])
                .resize(|size| size.less(Size::new(2, 2))),
        ]),
    )
};

pub(crate) const SCALER: Block = Block::new(
    Function::Scaler,
    &Declaration::new(&[
        Pad::sink(BAYER).sizes(SIZES).crop().scale(),
        Pad::source().fed_by(&[0]),
    ]),
);

const CROPPING_SINK: Pad = Pad::sink(RGB).sizes(SIZES).crop();
const CROPPING_SOURCE: Pad = Pad::source().sizes(SIZES).crop();

pub(crate) const CROPPER: Block = Block::new(
    Function::PixelFormatter,
    &Declaration::new(&[CROPPING_SINK, Pad::source().fed_by(&[0])]),
);

pub(crate) const SPLITTER: Block = Block::new(
    Function::Scaler,
    &Declaration::new(&[
        CROPPING_SINK.scale(),
        CROPPING_SOURCE.fed_by(&[0]),
        CROPPING_SOURCE.fed_by(&[0]),
    ]),
);

const CANVAS: Size = Size::new(1920, 1080);

pub(crate) const COMPOSER: Block = Block::new(
    Function::Composer,
    &Declaration::new(&[
        CROPPING_SINK.compose(CANVAS),
        CROPPING_SINK.compose(CANVAS),
        CROPPING_SOURCE.fed_by(&[0, 1]),
        CROPPING_SOURCE.fed_by(&[0, 1]),
    ]),
);

const ANY_SINK: Pad = Pad::sink(MbusCode::ALL)
    .sizes(SIZES)
    .any_field()
    .default_format(SGRBG8_1X8, DEFAULT);

const GATHER: &[Route] = &[Route::new((0, 0), (2, 0)), Route::new((1, 0), (2, 1))];
const SCATTER: &[Route] = &[Route::new((0, 0), (1, 0)), Route::new((0, 1), (2, 0))];

pub(crate) const BRIDGE: Block = Block::new(
    Function::Bridge,
    &Declaration::routed(
        &[ANY_SINK, ANY_SINK, Pad::source()],
        Routing::transport(GATHER),
    ),
);

pub(crate) const RECEIVER: Block = Block::new(
    Function::Bridge,
    &Declaration::routed(
        &[ANY_SINK, Pad::source(), Pad::source()],
        Routing::transport(SCATTER),
    ),
);

pub(crate) const TRANSMITTER: Block = Block::new(
    Function::Bridge,
    &Declaration::routed(
        &[
            Pad::sink(BAYER).sizes(SIZES),
            Pad::sink(&[META_8]).sizes(Sizes::list(&[METADATA_SIZE])),
            Pad::source(),
        ],
        Routing::fixed(&[
            Route::new((0, 0), (2, 0)).always_active(),
            Route::new((1, 0), (2, 1)),
        ]),
    ),
);

/// A receiver that expects metadata on stream 1, so that its pipeline streams as it is loaded.
pub(crate) const METADATA_RECEIVER: Block = Block::new(
    Function::Bridge,
    &Declaration::routed(
        &[
            ANY_SINK.stream_defaults(&[(1, META_8, METADATA_SIZE)]),
            Pad::source(),
            Pad::source(),
        ],
        Routing::transport(SCATTER),
    ),
);
