// SPDX-License-Identifier: GPL-2.0

//! The test picture of a replica, in any pixel format.

use crate::picture::{Colour, Frame, Picture};
use crate::pixel::{filter, grey, luma_and_chroma, placed};
use core::ops::Range;
use subdev::{Encoding, FrameLayout, MbusCode};

/// The byte that a letter stands for. `h` and `l` are the halves of RGB565.
#[inline]
fn component(letter: u8, colour: Colour) -> u8 {
    let [red, green, blue] = colour;
    match letter {
        b'R' => red,
        b'G' => green,
        b'B' => blue,
        b'Y' => luma_and_chroma(colour, 0).0,
        b'U' => luma_and_chroma(colour, 0).1,
        b'V' => luma_and_chroma(colour, 1).1,
        b'h' => red & 0xf8 | green >> 5,
        b'l' => (green & 0x1c) << 3 | blue >> 3,
        b'A' => 0xff,
        _ => grey(colour),
    }
}

/// The bytes that a plane repeats, and for how many pixels they are.
///
/// A format that is not listed gets the brightness in each of its bytes.
fn pattern(layout: &FrameLayout, plane: u32) -> (&'static [u8], u32) {
    let bytes = layout.pixel_format.bits_per_pixel() as usize / 8;
    match (&layout.pixel_format.fourcc().to_le_bytes(), plane) {
        (b"YUYV", _) => (b"YUYV", 2),
        (b"YVYU", _) => (b"YVYU", 2),
        (b"UYVY", _) => (b"UYVY", 2),
        (b"VYUY", _) => (b"VYUY", 2),
        (b"AYUV", _) => (b"AYUV", 1),
        (b"YUV3", _) => (b"YUV", 1),
        (b"RGB3", _) => (b"RGB", 1),
        (b"BGR3", _) => (b"BGR", 1),
        (b"BA24" | b"BX24", _) => (b"ARGB", 1),
        (b"RGBP", _) => (b"lh", 1),
        (b"RGBR", _) => (b"hl", 1),
        (b"NV12" | b"NV16" | b"YU12", 0) => (b"Y", 1),
        (b"NV12" | b"NV16", _) => (b"UV", 2),
        (b"YU12", 1) => (b"U", 2),
        (b"YU12", _) => (b"V", 2),
        _ => (b"......".get(..bytes.max(1)).unwrap_or(b"."), 1),
    }
}

#[expect(
    clippy::arithmetic_side_effects,
    reason = "a line has fewer than 2^20 bytes"
)]
fn draw_components(line: &mut [u8], (letters, pixels): (&[u8], u32), at: impl Fn(u32) -> Colour) {
    for (group, bytes) in (0..).zip(line.chunks_mut(letters.len())) {
        let mut colour = at(group * pixels);
        for (index, (byte, letter)) in bytes.iter_mut().zip(letters).enumerate() {
            if pixels == 2 && index == 2 {
                colour = at(group * pixels + 1);
            }
            *byte = component(*letter, colour);
        }
    }
}

/// Stores samples of `depth` bits, each of which takes `bits`.
#[expect(
    clippy::arithmetic_side_effects,
    reason = "a line has fewer than 2^20 bytes, a sample 8 bits, and `depth` is 16 at most"
)]
fn draw_samples(line: &mut [u8], (depth, bits): (u32, u32), at: impl Fn(u32) -> u8) {
    for (group, bytes) in (0..).zip(line.chunks_mut(bits as usize / 2)) {
        let sample = |place| (u64::from(at(group * 4 + place)) * 0x101) >> (16 - depth);
        let four = (0..4).fold(0, |all, place| all | placed(sample(place), place, bits));
        for (byte, value) in bytes.iter_mut().zip(four.to_le_bytes()) {
            *byte = value;
        }
    }
}

/// Draws these lines of a frame of `layout`, which stores `code`.
#[expect(
    clippy::arithmetic_side_effects,
    reason = "no divisor is below 1, and each line is in a frame of less than 4 GiB"
)]
pub(super) fn draw(memory: &mut [u8], code: MbusCode, layout: &FrameLayout, lines: Range<u32>) {
    let scene = Frame::new(Picture::default(), layout.size, 0, 0);
    let bits = layout.pixel_format.bits_per_pixel().clamp(8, 16);
    let sample = (code.depth().min(bits), bits);
    for (index, plane) in (0..).map_while(|index| Some((index, layout.plane(index)?))) {
        let (pattern, stride) = (pattern(layout, index), plane.stride.max(1));
        // Two lines of the picture may share one of chroma.
        let shared = layout
            .size
            .height
            .div_ceil((plane.bytes / stride).max(1))
            .max(1);
        for y in lines.clone().filter(|y| y % shared == 0) {
            let start = plane.offset as usize + (y / shared) as usize * stride as usize;
            let length = stride.min(layout.line_bytes()) as usize;
            let line = memory.get_mut(start..start + length).unwrap_or_default();
            match code.encoding() {
                Encoding::Bayer(order) => draw_samples(line, sample, |x| {
                    filter(order, scene.colour(x, y), (x % 2, y % 2))
                }),
                Encoding::Luma => draw_samples(line, sample, |x| grey(scene.colour(x, y))),
                _ => draw_components(line, pattern, |x| scene.colour(x, y)),
            }
        }
    }
}
