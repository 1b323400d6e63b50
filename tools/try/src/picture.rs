// SPDX-License-Identifier: GPL-2.0

//! Turning a captured frame into a PNG.

use anyhow::{bail, ensure, Context, Result};
use std::{fs::File, io::Write, path::Path};

pub struct Frame<'a> {
    pub width: u32,
    pub height: u32,
    /// The bytes from the start of a line to that of the next.
    pub stride: u32,
    /// A Bayer order or `GREY`, and a depth, as in `BGGR10`: a sample of more than 8 bits is a
    /// little-endian word. Or the order of the bytes of one or two pixels, as in `RGB` and `YUYV`,
    /// where `h` and `l` are the halves of RGB565.
    pub samples: &'a str,
    pub bytes: &'a [u8],
}

/// Where in a group of bytes, or in a square of four samples, each component is.
#[derive(Clone, Copy)]
enum Layout {
    Grey {
        depth: u8,
    },
    Bayer {
        depth: u8,
        red: usize,
    },
    Rgb {
        size: usize,
        places: [usize; 3],
    },
    Rgb565 {
        high: usize,
    },
    /// For `pixels` that share their U and V.
    Yuv {
        size: usize,
        pixels: usize,
        places: [usize; 3],
    },
}

impl Layout {
    fn new(samples: &str) -> Option<Self> {
        let (order, depth) = samples.split_at_checked(4).unwrap_or((samples, ""));
        let places = |[a, b, c]: [char; 3]| Some([order.find(a)?, order.find(b)?, order.find(c)?]);
        let size = samples.len();
        Some(match (order, depth.parse()) {
            ("GREY", Ok(depth @ 8..=16)) => Self::Grey { depth },
            ("RGGB" | "GRBG" | "GBRG" | "BGGR", Ok(depth @ 8..=16)) => Self::Bayer {
                depth,
                red: order.find('R')?,
            },
            _ if !depth.is_empty() => return None,
            ("RGB" | "BGR" | "ARGB", _) => Self::Rgb {
                size,
                places: places(['R', 'G', 'B'])?,
            },
            ("lh" | "hl", _) => Self::Rgb565 {
                high: order.find('h')?,
            },
            ("YUYV" | "UYVY" | "YVYU" | "VYUY" | "YUV" | "AYUV", _) => Self::Yuv {
                size,
                pixels: order.matches('Y').count(),
                places: places(['Y', 'U', 'V'])?,
            },
            _ => return None,
        })
    }

    fn bytes_per_pixel(self) -> usize {
        match self {
            Self::Grey { depth } | Self::Bayer { depth, .. } => depth.div_ceil(8).into(),
            Self::Rgb { size, .. } => size,
            Self::Rgb565 { .. } => 2,
            Self::Yuv { size, pixels, .. } => size / pixels,
        }
    }

    /// Fills `out` with the RGB of line `y`. Each of `lines` holds just its pixels.
    fn convert(self, lines: &[&[u8]], y: usize, out: &mut [u8]) {
        let line = |y: usize| lines.get(y).copied().unwrap_or_default();
        let at = |bytes: &[u8], index: usize| bytes.get(index).copied().unwrap_or(0);
        let own = line(y);
        match self {
            Self::Grey { depth } => {
                let samples = narrow(own, depth);
                fill(out, |x| [at(&samples, x); 3]);
            }
            Self::Bayer { depth, red } => {
                let rows = [red / 2, 1 - red / 2].map(|parity| nearest(y, parity, lines.len()));
                let [reds, blues] = rows.map(|y| narrow(line(y), depth));
                fill(out, |x| {
                    let [r, b] =
                        [red % 2, 1 - red % 2].map(|parity| nearest(x, parity, reds.len()));
                    let greens = u16::from(at(&reds, b)) + u16::from(at(&blues, r));
                    [at(&reds, r), (greens / 2) as u8, at(&blues, b)]
                });
            }
            Self::Rgb { size, places } => {
                fill(out, |x| places.map(|place| at(own, x * size + place)))
            }
            Self::Rgb565 { high } => fill(out, |x| {
                let (h, l) = (at(own, 2 * x + high), at(own, 2 * x + 1 - high));
                let (red, green, blue) = (h & 0xf8, h << 5 | l >> 5 << 2, l << 3);
                // The top bits fill the bottom, so that white stays white.
                [red | red >> 5, green | green >> 6, blue | blue >> 5]
            }),
            Self::Yuv {
                size,
                pixels,
                places: [luma, u, v],
            } => fill(out, |x| {
                let group = x / pixels * size;
                // The last pixel of an odd width has one half of its colour, and borrows the other.
                let chroma = |place: usize| {
                    let before = || own.get((group + place).checked_sub(size)?);
                    own.get(group + place)
                        .or_else(before)
                        .copied()
                        .unwrap_or(128)
                };
                rgb(at(own, x * (size / pixels) + luma), chroma(u), chroma(v))
            }),
        }
    }
}

fn fill(out: &mut [u8], colour: impl Fn(usize) -> [u8; 3]) {
    for (x, pixel) in out.chunks_exact_mut(3).enumerate() {
        pixel.copy_from_slice(&colour(x));
    }
}

/// Of `index` and the next, the one with this parity. At the edge, it is the one before.
fn nearest(index: usize, parity: usize, count: usize) -> usize {
    let next = index + ((index ^ parity) & 1);
    if next < count {
        next
    } else {
        index.saturating_sub(1)
    }
}

/// The top 8 bits of each sample.
fn narrow(line: &[u8], depth: u8) -> Vec<u8> {
    if depth == 8 {
        return line.to_vec();
    }
    let words = line
        .chunks_exact(2)
        .map(|word| u16::from_le_bytes([word[0], word[1]]));
    words
        .map(|word| (word >> (depth - 8)).min(255) as u8)
        .collect()
}

/// From ITU-R BT.601 in limited range.
fn rgb(y: u8, u: u8, v: u8) -> [u8; 3] {
    let (y, u, v) = (
        298 * (i32::from(y) - 16),
        i32::from(u) - 128,
        i32::from(v) - 128,
    );
    [409 * v, -100 * u - 208 * v, 516 * u].map(|part| ((y + part + 128) >> 8).clamp(0, 255) as u8)
}

/// Writes `frame` at its full size, in RGB of 8 bits.
pub fn write_png(frame: &Frame, path: &Path) -> Result<()> {
    let Frame {
        width,
        height,
        stride,
        samples,
        bytes,
    } = *frame;
    let Some(layout) = Layout::new(samples) else {
        bail!("no picture can be made of {samples:?} samples");
    };
    ensure!(
        width > 0 && height > 0,
        "a frame of {width}x{height} has no pixels"
    );
    let length = (width as usize).saturating_mul(layout.bytes_per_pixel());
    ensure!(
        length <= stride as usize,
        "{width} pixels of {samples} do not fit in a line of {stride} bytes"
    );
    // The last line needs no padding.
    let lines = bytes.chunks(stride as usize).take(height as usize);
    let lines: Vec<_> = lines.filter_map(|line| line.get(..length)).collect();
    ensure!(
        lines.len() == height as usize,
        "{} bytes hold only {} of the frame's {height} lines",
        bytes.len(),
        lines.len()
    );
    let write = || -> Result<()> {
        let mut encoder = png::Encoder::new(File::create(path)?, width, height);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fast);
        let mut writer = encoder.write_header()?;
        let mut stream = writer.stream_writer_with_size(1 << 16)?;
        let mut out = vec![0; width as usize * 3];
        for y in 0..lines.len() {
            layout.convert(&lines, y, &mut out);
            stream.write_all(&out)?;
        }
        stream.finish()?;
        Ok(writer.finish()?)
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}
