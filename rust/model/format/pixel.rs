// SPDX-License-Identifier: GPL-2.0

//! Pixel formats, and which of them hold the samples of a code.

use crate::format::{BayerOrder, Encoding, MbusCode};
use core::fmt::{self, Write};

/// Where the chroma of a planar format is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Chroma {
    /// One if Cb and Cr are interleaved, two if each has a plane.
    pub(crate) planes: u8,
    /// Whether two lines of the picture share one line of chroma, as in 4:2:0.
    pub(crate) halved: bool,
    /// Whether each plane has memory of its own.
    pub(crate) separate: bool,
}

/// How samples lie in memory: a `V4L2_PIX_FMT_*` or `V4L2_META_FMT_*` value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PixelFormat {
    fourcc: u32,
    bits: u8,
    /// A line has room for a multiple of this many pixels, which is a power of two.
    group: u8,
    pub(crate) chroma: Option<Chroma>,
}

impl PixelFormat {
    pub(crate) const fn new(fourcc: &[u8; 4], bits: u8) -> Self {
        Self {
            fourcc: u32::from_le_bytes(*fourcc),
            bits,
            group: 1,
            chroma: None,
        }
    }

    /// The value in the user space API.
    pub const fn fourcc(self) -> u32 {
        self.fourcc
    }

    /// The bits that a pixel takes, padding included. Of a planar format only the luma counts.
    /// Zero for a compressed format.
    pub const fn bits_per_pixel(self) -> u32 {
        self.bits as u32
    }

    /// The bytes that `width` pixels take.
    pub const fn line_bytes(self, width: u32) -> u32 {
        let spare = (self.group as u32).saturating_sub(1);
        let pixels = width.saturating_add(spare) & !spare;
        pixels.saturating_mul(self.bits as u32).div_ceil(8)
    }

    /// Whether its planes lie in separate pieces of memory, which takes the multi-planar API.
    pub const fn has_separate_planes(self) -> bool {
        matches!(self.chroma, Some(Chroma { separate: true, .. }))
    }
}

impl fmt::Display for PixelFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let letters = self.fourcc.to_le_bytes();
        letters.iter().try_for_each(|c| f.write_char((*c).into()))
    }
}

/// A way in which hardware stores what it receives. It maps media bus codes to pixel formats.
///
/// The packings from [`Luma`](Self::Luma) to [`Yuv420M`](Self::Yuv420M) take 8-bit YUV codes, and
/// the last two take 8-bit RGB codes. The order of the samples on the bus does not matter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Packing {
    /// The [pixel format](MbusCode::pixel_format) of a code that is not compressed. A raw sample of
    /// 10 to 16 bits takes two bytes.
    Plain,
    /// As CSI-2 sends it: Bayer and monochrome samples of 10, 12 and 14 bits without gaps, and the
    /// colours of `RGB888_1X24` and `BGR888_1X24` in reverse. Any other code is stored as with
    /// [`Plain`](Self::Plain).
    Csi2,
    /// The pixel format of a compressed code, such as JPEG. Frames vary in length.
    Compressed,
    /// `V4L2_PIX_FMT_GREY`: the chroma is dropped.
    Luma,
    /// `V4L2_PIX_FMT_YUYV`
    Yuyv,
    /// `V4L2_PIX_FMT_YVYU`
    Yvyu,
    /// `V4L2_PIX_FMT_UYVY`
    Uyvy,
    /// `V4L2_PIX_FMT_VYUY`
    Vyuy,
    /// `V4L2_PIX_FMT_NV16`
    Nv16,
    /// `V4L2_PIX_FMT_NV12`
    Nv12,
    /// `V4L2_PIX_FMT_NV21`
    Nv21,
    /// `V4L2_PIX_FMT_YUV420`
    Yuv420,
    /// `V4L2_PIX_FMT_NV12M`
    Nv12M,
    /// `V4L2_PIX_FMT_YUV420M`
    Yuv420M,
    /// `V4L2_PIX_FMT_RGB24`
    Rgb24,
    /// `V4L2_PIX_FMT_BGR24`
    Bgr24,
}

impl Packing {
    /// The pixel format of `code`, if it can be stored this way.
    pub fn of(self, code: MbusCode) -> Option<PixelFormat> {
        let own = code.pixel_format();
        let plain = own.filter(|format| format.bits > 0);
        let is_rgb = code.encoding() == Encoding::Rgb && code.depth() == 8;
        let planar = |fourcc, planes, halved, separate| PixelFormat {
            group: 2,
            chroma: Some(Chroma {
                planes,
                halved,
                separate,
            }),
            ..PixelFormat::new(fourcc, 8)
        };
        let format = match self {
            Self::Plain => return plain,
            Self::Csi2 => return packed(code).or(plain),
            Self::Compressed => return own.filter(|format| format.bits == 0),
            Self::Rgb24 => return is_rgb.then_some(PixelFormat::new(b"RGB3", 24)),
            Self::Bgr24 => return is_rgb.then_some(PixelFormat::new(b"BGR3", 24)),
            Self::Luma => return has_halved_chroma(code).and(Some(PixelFormat::new(b"GREY", 8))),
            Self::Yuyv => PixelFormat::new(b"YUYV", 16),
            Self::Yvyu => PixelFormat::new(b"YVYU", 16),
            Self::Uyvy => PixelFormat::new(b"UYVY", 16),
            Self::Vyuy => PixelFormat::new(b"VYUY", 16),
            Self::Nv16 => planar(b"NV16", 1, false, false),
            Self::Nv12 => planar(b"NV12", 1, true, false),
            Self::Nv21 => planar(b"NV21", 1, true, false),
            Self::Yuv420 => planar(b"YU12", 2, true, false),
            Self::Nv12M => planar(b"NM12", 1, true, true),
            Self::Yuv420M => planar(b"YM12", 2, true, true),
        };
        // Hardware drops chroma, but does not make any up.
        let halves = format.chroma.is_some_and(|chroma| chroma.halved);
        (!has_halved_chroma(code)? || halves).then_some(format)
    }
}

/// Whether two lines share their chroma. `None` for anything but 8-bit YUV.
fn has_halved_chroma(code: MbusCode) -> Option<bool> {
    use MbusCode::*;
    match code {
        UYVY8_1_5X8 | VYUY8_1_5X8 | YUYV8_1_5X8 | YVYU8_1_5X8 | UYYVYY8_0_5X24 => Some(true),
        UV8_1X8 => None,
        _ => (code.encoding() == Encoding::Yuv && code.depth() == 8).then_some(false),
    }
}

/// The format in which CSI-2 sends a code, where that is not the code's own.
fn packed(code: MbusCode) -> Option<PixelFormat> {
    let (bits, group, letter, digit) = match (code.depth(), code.bus_width()) {
        _ if code == MbusCode::RGB888_1X24 => return MbusCode::BGR888_1X24.pixel_format(),
        _ if code == MbusCode::BGR888_1X24 => return MbusCode::RGB888_1X24.pixel_format(),
        (10, 10) => (10, 4, b'A', b'0'),
        (12, 12) => (12, 2, b'C', b'2'),
        (14, 14) => (14, 4, b'E', b'4'),
        _ => return None,
    };
    let fourcc = match code.encoding() {
        Encoding::Luma => [b'Y', b'1', digit, b'P'],
        Encoding::Bayer(BayerOrder::Bggr) => [b'p', b'B', letter, letter],
        Encoding::Bayer(BayerOrder::Gbrg) => [b'p', b'G', letter, letter],
        Encoding::Bayer(BayerOrder::Grbg) => [b'p', b'g', letter, letter],
        Encoding::Bayer(BayerOrder::Rggb) => [b'p', b'R', letter, letter],
        _ => return None,
    };
    Some(PixelFormat {
        group,
        ..PixelFormat::new(&fourcc, bits)
    })
}
