// SPDX-License-Identifier: GPL-2.0

//! Frames in memory: the formats of capture nodes.

use crate::{Colorimetry, Field, Format, MbusCode, Mismatch, Size, Sizes};
use core::fmt::{self, Write};

/// How samples lie in memory: a `V4L2_PIX_FMT_*` or `V4L2_META_FMT_*` value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PixelFormat {
    fourcc: u32,
    bits: u32,
}

impl PixelFormat {
    #[inline]
    pub(crate) const fn new(fourcc: &[u8; 4], bits: u32) -> Self {
        Self {
            fourcc: u32::from_le_bytes(*fourcc),
            bits,
        }
    }

    /// The value in the user space API.
    #[inline]
    pub const fn fourcc(self) -> u32 {
        self.fourcc
    }

    /// The bits that a pixel takes, padding included. Zero for a compressed format.
    #[inline]
    pub const fn bits_per_pixel(self) -> u32 {
        self.bits
    }

    /// The bytes that `width` pixels take.
    #[inline]
    pub const fn line_bytes(self, width: u32) -> u32 {
        width.saturating_mul(self.bits).div_ceil(8)
    }
}

impl fmt::Display for PixelFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let letters = self.fourcc.to_le_bytes();
        letters.iter().try_for_each(|c| f.write_char((*c).into()))
    }
}

/// The format of a capture node as an application asks for it.
#[derive(Clone, Copy, Debug, Default)]
pub struct LayoutRequest {
    /// Any value.
    pub fourcc: u32,
    /// Any size.
    pub size: Size,
    /// The bytes from one line to the next. Too few ask for no padding.
    pub stride: u32,
    /// `None` for `V4L2_FIELD_ANY` or an unknown field order.
    pub field: Option<Field>,
    /// Any numbers.
    pub colorimetry: Colorimetry,
}

impl LayoutRequest {
    /// Takes the field order and the colorimetry of `source`, where the request leaves them open.
    #[inline]
    pub fn complete(&mut self, source: &Format) {
        self.field = self.field.or(Some(source.field));
        let (ours, theirs) = (self.colorimetry, source.colorimetry);
        // The other three follow from a colorspace that is given.
        if ours.colorspace == 0 {
            let or = |given, offered| if given == 0 { offered } else { given };
            self.colorimetry = Colorimetry {
                colorspace: theirs.colorspace,
                encoding: or(ours.encoding, theirs.encoding),
                quantization: or(ours.quantization, theirs.quantization),
                transfer: or(ours.transfer, theirs.transfer),
            };
        }
    }
}

/// How a frame lies in a buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FrameLayout {
    /// The format of the samples.
    pub pixel_format: PixelFormat,
    /// The size of the frame.
    pub size: Size,
    /// The bytes from one line to the next.
    pub stride: u32,
    /// How the lines are divided.
    pub field: Field,
    /// What the samples mean.
    pub colorimetry: Colorimetry,
}

impl FrameLayout {
    /// The layout that is closest to `request`, for a node that stores `codes` unconverted.
    ///
    /// Returns `None` if none of the codes has an uncompressed pixel format.
    pub fn negotiate(
        request: &LayoutRequest,
        codes: &[MbusCode],
        sizes: &Sizes,
        fields: &[Field],
    ) -> Option<Self> {
        let stored = |code: &MbusCode| Some((*code, code.pixel_format().filter(|p| p.bits > 0)?));
        let (code, pixel_format) = codes
            .iter()
            .filter_map(stored)
            .min_by_key(|(_, format)| format.fourcc != request.fourcc)?;
        let size = sizes.nearest(request.size);
        let least = pixel_format.line_bytes(size.width);
        // Padding is honoured up to the longest line, which keeps the size of a buffer in bounds.
        let most = pixel_format.line_bytes(sizes.max.width);
        let field = request.field.filter(|field| fields.contains(field));
        Some(Self {
            pixel_format,
            size,
            stride: request.stride.min(most).max(least),
            field: field.or(fields.first().copied()).unwrap_or(Field::None),
            colorimetry: request.colorimetry.completed(code),
        })
    }

    /// The bytes in a line, without its padding.
    #[inline]
    pub const fn line_bytes(&self) -> u32 {
        self.pixel_format.line_bytes(self.size.width)
    }

    /// The bytes in a frame.
    #[inline]
    pub const fn bytes(&self) -> u32 {
        self.stride.saturating_mul(self.size.height)
    }

    /// Checks that frames of format `source` fit this layout.
    pub fn receives(&self, source: &Format) -> Result<(), Mismatch> {
        let sink = Format {
            size: self.size,
            field: self.field,
            ..*source
        };
        sink.receives(source)?;
        if source.code.pixel_format() != Some(self.pixel_format) {
            return Err(Mismatch::PixelFormat(source.code, self.pixel_format));
        }
        Ok(())
    }
}
