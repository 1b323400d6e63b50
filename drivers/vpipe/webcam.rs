// SPDX-License-Identifier: GPL-2.0

//! What the `webcam` pipeline can do.

use crate::blocks::Block;
use crate::pattern::fps;
use subdev::{capture::Formats, Declaration, Fraction, Function, MbusCode, MbusCode::*, Mode};
use subdev::{Packing, Pad, Size, Sizes};

const YUV: &[MbusCode] = &[YUYV8_1X16];
const YUV_OR_RGB: &[MbusCode] = &[YUYV8_1X16, RGB888_1X24];

const LARGEST: Size = Size::new(1920, 1080);
const DEFAULT: Size = Size::new(640, 480);
const SIZES: Sizes = Sizes::range(Size::new(16, 16), LARGEST).step(2, 2);

const SLOW: &[Fraction] = &[fps(30), fps(25), fps(15), fps(10), fps(5)];
const FAST: &[Fraction] = &[fps(60), fps(30), fps(25), fps(15), fps(10), fps(5)];

pub(crate) const SENSOR: Declaration = Declaration::new(&[Pad::origin(YUV)
    .modes(&[
        Mode::new(LARGEST).intervals(SLOW),
        Mode::new(Size::new(1280, 960)).intervals(SLOW),
        Mode::new(Size::new(1280, 720)),
        Mode::new(DEFAULT),
    ])
    .intervals(FAST, fps(30))
    .default_format(YUYV8_1X16, DEFAULT)]);

pub(crate) const SCALER: Block = Block::new(
    Function::Scaler,
    &Declaration::new(&[
        Pad::sink(YUV).sizes(SIZES).scale(),
        Pad::source().fed_by(&[0]).converts_to(YUV_OR_RGB),
    ]),
);

pub(crate) const FRAMES: Formats = Formats::new(
    YUV_OR_RGB,
    Sizes::list(&[
        LARGEST,
        Size::new(1280, 960),
        Size::new(1280, 720),
        Size::new(1024, 768),
        Size::new(960, 540),
        Size::new(800, 600),
        DEFAULT,
        Size::new(640, 360),
        Size::new(352, 288),
        Size::new(320, 240),
        Size::new(176, 144),
        Size::new(160, 120),
    ]),
)
.packings(&[Packing::Yuyv, Packing::Nv12, Packing::Plain, Packing::Luma]);
