// SPDX-License-Identifier: GPL-2.0

//! How colours and samples lie in memory.

use crate::picture::Colour;
use subdev::{BayerOrder, Encoding, FrameLayout, MbusCode, Packing};

/// The part of a colour that a Bayer pixel of an even or an odd column and line sees.
#[inline]
pub(crate) fn filter(order: BayerOrder, [red, green, blue]: Colour, parity: (u32, u32)) -> u8 {
    match (parity.0 == order.red().0, parity.1 == order.red().1) {
        (true, true) => red,
        (false, false) => blue,
        _ => green,
    }
}

/// A sum of the three colours, whose weights have eight fractional bits.
#[inline]
#[expect(
    clippy::arithmetic_side_effects,
    reason = "each weight and each colour is below 256"
)]
fn mix([red, green, blue]: Colour, [r, g, b]: [i32; 3], offset: i32) -> u8 {
    let sum = r * i32::from(red) + g * i32::from(green) + b * i32::from(blue);
    (((sum + 128) >> 8) + offset) as u8
}

/// What a pixel without a filter sees.
#[inline]
pub(crate) fn grey(colour: Colour) -> u8 {
    mix(colour, [77, 150, 29], 0)
}

/// The luma, and the chroma of an even or an odd column, by ITU-R BT.601 in limited range.
#[inline]
pub(crate) fn luma_and_chroma(colour: Colour, column: usize) -> (u8, u8) {
    let chroma = match column % 2 {
        0 => [-38, -74, 112],
        _ => [112, -94, -18],
    };
    (mix(colour, [66, 129, 25], 16), mix(colour, chroma, 128))
}

/// A raw sample as one of four neighbours that take `bits` each, in the little-endian number that
/// they are stored as.
///
/// CSI-2 sends the high eight bits of two or four samples, and then the low bits of all of them.
#[inline]
#[expect(
    clippy::arithmetic_side_effects,
    reason = "`place` is below 4, `bits` from 8 to 16, and no divisor below 2"
)]
pub(crate) fn placed(sample: u64, place: u32, bits: u32) -> u64 {
    let (extra, count) = match bits {
        10 | 14 => (bits - 8, 4),
        12 => (4, 2),
        _ => return sample << (place * bits),
    };
    let (start, place) = (place / count * count * bits, place % count);
    let (high, low) = (sample >> extra, sample % (1 << extra));
    (high << (8 * place) | low << (8 * count + place * extra)) << start
}

/// A sample with ten bits.
#[inline]
fn widen(sample: u8) -> u16 {
    (u16::from(sample) << 2) | (u16::from(sample) >> 6)
}

/// Stores a sample of ten bits as CSI-2 does: a fifth byte has the low bits of four pixels.
///
/// This runs for every pixel, and costs less than [`placed`] would.
#[inline]
#[expect(
    clippy::arithmetic_side_effects,
    reason = "a line has 8192 pixels at most"
)]
fn pack(sample: u16, index: usize, line: &mut [u8]) {
    let (start, place) = (index / 4 * 5, index % 4);
    if let Some([highs @ .., lows]) = line.get_mut(start..start + 5) {
        if let Some(high) = highs.get_mut(place) {
            *high = (sample >> 2) as u8;
        }
        *lows = *lows & !(3 << (2 * place)) | (sample as u8 & 3) << (2 * place);
    }
}

/// A way to store single pixels of a frame without padding.
#[derive(Clone, Copy)]
pub(crate) struct Store {
    encoding: Encoding,
    packing: Packing,
    bits: u32,
    pub(crate) line_bytes: usize,
    height: usize,
}

impl Store {
    /// `height` is that of a whole frame, which `layout` may hold a field of.
    pub(crate) fn new(code: MbusCode, layout: &FrameLayout, height: u32) -> Self {
        Self {
            encoding: code.encoding(),
            packing: layout.packing,
            bits: layout.pixel_format.bits_per_pixel(),
            line_bytes: layout.line_bytes() as usize,
            height: height as usize,
        }
    }

    pub(crate) fn frame_bytes(&self) -> usize {
        let chroma_lines = match self.packing {
            Packing::Nv12 => self.height.div_ceil(2),
            _ => 0,
        };
        self.line_bytes
            .saturating_mul(self.height.saturating_add(chroma_lines))
    }

    /// Line `y` of a frame, and the line of the chroma plane that is filled with it, if any.
    #[inline]
    pub(crate) fn lines<'a>(&self, frame: &'a mut [u8], y: usize) -> [&'a mut [u8]; 2] {
        let planes = frame.split_at_mut_checked(self.line_bytes.saturating_mul(self.height));
        let (first, chroma) = planes.unwrap_or_default();
        let line = |plane: &'a mut [u8], y| plane.chunks_exact_mut(self.line_bytes).nth(y);
        [line(first, y), line(chroma, y / 2).filter(|_| y % 2 == 0)].map(Option::unwrap_or_default)
    }

    /// Stores a colour at column `x` of such lines. `parity` is its place in a Bayer cell.
    #[inline]
    #[expect(
        clippy::arithmetic_side_effects,
        reason = "a line has 8192 pixels at most, of 3 bytes at most"
    )]
    pub(crate) fn put(
        &self,
        [line, chroma_line]: &mut [&mut [u8]; 2],
        x: usize,
        colour: Colour,
        parity: (u32, u32),
    ) {
        if let (Encoding::Bayer(order), 10) = (self.encoding, self.bits) {
            return pack(widen(filter(order, colour, parity)), x, line);
        }
        let bytes = self.bits as usize / 8;
        let Some(pixel) = line.get_mut(x * bytes..(x + 1) * bytes) else {
            return;
        };
        match (self.encoding, self.packing, pixel) {
            (Encoding::Bayer(order), _, [only]) => *only = filter(order, colour, parity),
            (Encoding::Bayer(order), _, [low, high]) => {
                [*low, *high] = widen(filter(order, colour, parity)).to_le_bytes()
            }
            (Encoding::Yuv, Packing::Yuyv, [luma, chroma]) | (Encoding::Yuv, _, [chroma, luma]) => {
                (*luma, *chroma) = luma_and_chroma(colour, x)
            }
            (Encoding::Yuv, _, [luma]) => {
                let chroma;
                (*luma, chroma) = luma_and_chroma(colour, x);
                if let Some(stored) = chroma_line.get_mut(x) {
                    *stored = chroma;
                }
            }
            (_, _, [r, g, b]) => [*r, *g, *b] = colour,
            _ => {}
        }
    }
}
