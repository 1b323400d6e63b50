// SPDX-License-Identifier: GPL-2.0

//! What is known of one stream of a board, and what follows from two such records.

use subdev_model::{
    Encoding, Format, Fraction, MbusCode, Packing, PixelFormat, Rect, SelectionTarget, Size,
};

/// A source pad that makes its frames smaller by at most this much trims them, and does not scale.
const MARGIN: Size = Size::new(16, 16);

/// A stream as it was seen on another device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record {
    /// Its id.
    pub stream: u8,
    /// Its format, whose colorimetry may be incomplete and which may have no field order.
    pub format: Format,
    /// Whether the original has not reported its format, so that `format` is only a guess.
    pub is_hidden: bool,
    /// Its frame interval, which may have a zero in it.
    pub interval: Option<Fraction>,
    /// `V4L2_SEL_TGT_CROP_BOUNDS`
    pub crop_bounds: Option<Rect>,
    /// `V4L2_SEL_TGT_CROP`
    pub crop: Option<Rect>,
    /// `V4L2_SEL_TGT_COMPOSE_BOUNDS`
    pub compose_bounds: Option<Rect>,
    /// `V4L2_SEL_TGT_COMPOSE`
    pub compose: Option<Rect>,
}

impl Record {
    /// The ways in which a replica's capture node stores pictures.
    pub const PACKINGS: &'static [Packing] = {
        use Packing::*;
        &[Plain, Csi2, Rgb24, Bgr24, Yuyv, Uyvy, Nv12, Nv16, Yuv420]
    };

    /// A record that has only a format.
    pub const fn new(stream: u8, format: Format) -> Self {
        Self {
            stream,
            format,
            is_hidden: false,
            interval: None,
            crop_bounds: None,
            crop: None,
            compose_bounds: None,
            compose: None,
        }
    }

    /// The rectangle for a target, if a record has room for it.
    pub fn selection_mut(&mut self, target: SelectionTarget) -> Option<&mut Option<Rect>> {
        match target {
            SelectionTarget::CropBounds => Some(&mut self.crop_bounds),
            SelectionTarget::Crop => Some(&mut self.crop),
            SelectionTarget::ComposeBounds => Some(&mut self.compose_bounds),
            SelectionTarget::Compose => Some(&mut self.compose),
            SelectionTarget::CropDefault | SelectionTarget::NativeSize => None,
        }
    }

    /// Whether it has any rectangle.
    pub const fn has_selections(&self) -> bool {
        self.crop_bounds.is_some()
            || self.crop.is_some()
            || self.compose_bounds.is_some()
            || self.compose.is_some()
    }

    /// The size after the last step of a sink.
    pub fn leaving(&self) -> Size {
        (self.compose.or(self.crop)).map_or(self.format.size, |rect| rect.size)
    }

    /// What this source stream does to the frames that it gets from `sink`.
    pub fn conversion_from(&self, sink: &Self) -> Conversion {
        if sink.is_hidden {
            return Conversion::default();
        }
        let has_canvas = self.crop_bounds.is_some_and(|it| it.size != sink.leaving());
        let cropped = self.crop.map_or(sink.leaving(), |crop| crop.size);
        let converts = self.format.code != sink.format.code;
        Conversion {
            converts,
            adapts: converts || cropped != self.format.size,
            has_canvas,
        }
    }

    /// The pixel format that a replica's capture node has for `code` until it is given another.
    pub fn pixel_format(code: MbusCode) -> Option<PixelFormat> {
        let packings = match code.encoding() {
            Encoding::Metadata => &[Packing::Plain],
            _ => Self::PACKINGS,
        };
        packings.iter().find_map(|packing| packing.of(code))
    }
}

/// What a recorded source does beyond passing frames on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conversion {
    /// It keeps its code when its sink gets another.
    pub converts: bool,
    /// Its format takes any code and size.
    pub adapts: bool,
    /// It is cut from a picture whose size does not follow its sink.
    pub has_canvas: bool,
}

impl Conversion {
    /// The new size of a source pad that has `size`, when its input goes from `before` to `after`.
    ///
    /// A source that trims a few pixels goes on doing so, and a source that scales keeps its size.
    pub fn resized(self, size: Size, before: Size, after: Size) -> Size {
        let margin = before.less(size);
        if !self.adapts {
            after
        } else if size.fits_in(before) && margin.fits_in(MARGIN) {
            after.less(margin).max(Size::new(1, 1))
        } else {
            size
        }
    }
}
