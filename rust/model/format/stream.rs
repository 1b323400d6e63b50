// SPDX-License-Identifier: GPL-2.0

//! How a stream is named, and what is stored for it.

use crate::format::{Colorimetry, Error, Field, Format, Fraction, MbusCode, Rect, Result, Size};
use core::fmt;

/// The number of a pad.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct PadIndex(pub(crate) u16);

impl PadIndex {
    /// The number.
    pub const fn get(self) -> u16 {
        self.0
    }
}

/// The number of a stream on a pad, from 0 to 63.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct StreamId(pub(crate) u8);

impl StreamId {
    /// The number.
    pub const fn get(self) -> u32 {
        self.0 as u32
    }

    /// The bit of this stream in a set of streams.
    pub(crate) const fn bit(self) -> u64 {
        1 << (self.0 % 64)
    }
}

/// A stream on a pad.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct PadStream {
    /// The pad.
    pub pad: PadIndex,
    /// The stream.
    pub stream: StreamId,
}

impl PadStream {
    /// Returns `None` for numbers that no pad or stream can have.
    pub const fn new(pad: u32, stream: u32) -> Option<Self> {
        if pad > u16::MAX as u32 || stream >= u64::BITS {
            return None;
        }
        Some(Self {
            pad: PadIndex(pad as u16),
            stream: StreamId(stream as u8),
        })
    }

    /// The same stream on another pad.
    pub const fn on_pad(self, pad: u16) -> Self {
        Self {
            pad: PadIndex(pad),
            stream: self.stream,
        }
    }
}

impl fmt::Display for PadStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.pad.0, self.stream.0)
    }
}

/// The index of a stream in the tables of one [`StreamMap`](crate::StreamMap).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StreamIndex(pub(crate) usize);

impl StreamIndex {
    /// The index into a table that has an entry for each stream.
    pub const fn get(self) -> usize {
        self.0
    }
}

/// The state of one stream on one pad.
///
/// A step that the pad lacks passes the picture unchanged, and its rectangle says so.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StreamConfig {
    /// The format on the pad.
    pub format: Format,
    /// The part of the incoming picture that is kept. For a sensor, the pixels that are read.
    pub crop: Rect,
    /// The size that the cropped picture is scaled to, and its place.
    pub compose: Rect,
    /// The time between frames.
    pub interval: Fraction,
    /// The size of the picture that `crop` is cut from.
    pub input: Size,
}

impl StreamConfig {
    pub(crate) const BLANK: Self = Self {
        format: Format {
            size: Size::new(0, 0),
            code: MbusCode::FIXED,
            field: Field::None,
            colorimetry: Colorimetry {
                colorspace: 0,
                encoding: 0,
                quantization: 0,
                transfer: 0,
            },
            has_field: false,
        },
        crop: Rect::new(0, 0, 0, 0),
        compose: Rect::new(0, 0, 0, 0),
        interval: Fraction::new(0, 0),
        input: Size::new(0, 0),
    };

    /// Lets `format` through unchanged.
    #[inline(always)]
    pub fn pass(&mut self, format: Format) {
        (self.format, self.input) = (format, format.size);
        self.crop = Rect::whole(format.size);
        self.compose = self.crop;
    }
}

/// A selection target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SelectionTarget {
    /// `V4L2_SEL_TGT_CROP`
    Crop,
    /// `V4L2_SEL_TGT_CROP_DEFAULT`
    CropDefault,
    /// `V4L2_SEL_TGT_CROP_BOUNDS`
    CropBounds,
    /// `V4L2_SEL_TGT_NATIVE_SIZE`
    NativeSize,
    /// `V4L2_SEL_TGT_COMPOSE`
    Compose,
    /// `V4L2_SEL_TGT_COMPOSE_BOUNDS`
    ComposeBounds,
}

impl SelectionTarget {
    /// The target that has this value in the user space API, if it is valid on a sub-device.
    pub const fn from_raw(raw: u32) -> Result<Self> {
        Ok(match raw {
            0x0000 => Self::Crop,
            0x0001 => Self::CropDefault,
            0x0002 => Self::CropBounds,
            0x0003 => Self::NativeSize,
            0x0100 => Self::Compose,
            0x0102 => Self::ComposeBounds,
            _ => return Err(Error::Invalid),
        })
    }
}
