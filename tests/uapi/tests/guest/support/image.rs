// SPDX-License-Identifier: GPL-2.0

//! Pictures, computed step by step as hardware would. vpipe itself stores no step.

use uapi::{abi::*, Pipeline, Video};

pub type Colour = [u8; 3];

/// The items of the test pattern menu.
pub const BARS: i32 = 1;
pub const RAMPS: i32 = 2;
pub const MOVING_BARS: i32 = 3;

#[derive(Clone, PartialEq)]
pub struct Image<P> {
    pub width: u32,
    pub height: u32,
    pub pixels: Vec<P>,
}

/// A pixel of the ramps of the `source`th source of a pipeline.
pub fn ramp(source: u32, x: u32, y: u32) -> Colour {
    [x + 2 * y, 3 * x + y, x + 5 * y].map(|n| ((n + 50 * source) % 251) as u8)
}

/// Makes each of these sub-devices show its ramps.
pub fn show_ramps(pipeline: &Pipeline, names: &[&str]) {
    for name in names {
        pipeline
            .subdev(name)
            .set_control(V4L2_CID_TEST_PATTERN, RAMPS)
            .unwrap();
    }
}

impl<P: Copy + PartialEq + std::fmt::Debug> Image<P> {
    pub fn new(width: u32, height: u32, pixel: impl Fn(u32, u32) -> P) -> Self {
        let places = (0..height).flat_map(|y| (0..width).map(move |x| (x, y)));
        Self {
            width,
            height,
            pixels: places.map(|(x, y)| pixel(x, y)).collect(),
        }
    }

    /// Captures a frame. `decode` gets the `bytes` of each pixel.
    fn capture(video: &Video, bytes: u32, decode: fn(&[u8]) -> P) -> Self {
        let (data, format) = (
            video.capture().unwrap().planes.remove(0),
            video.format().unwrap(),
        );
        assert_eq!(data.len(), format.sizeimage as usize);
        Self::new(format.width, format.height, |x, y| {
            decode(&data[(y * format.bytesperline + x * bytes) as usize..])
        })
    }

    pub fn at(&self, x: u32, y: u32) -> P {
        assert!(x < self.width);
        self.pixels[(y * self.width + x) as usize]
    }

    pub fn crop(&self, window: v4l2_rect) -> Self {
        Self::new(window.width, window.height, |x, y| {
            self.at(x + window.left as u32, y + window.top as u32)
        })
    }

    /// Drops or repeats squares of `cell` pixels.
    pub fn scale(&self, width: u32, height: u32, cell: u32) -> Self {
        let from =
            |n: u32, old: u32, new: u32| n / cell * (old / cell) / (new / cell) * cell + n % cell;
        Self::new(width, height, |x, y| {
            self.at(from(x, self.width, width), from(y, self.height, height))
        })
    }

    pub fn flip(&self, horizontal: bool, vertical: bool) -> Self {
        let from = |n, length, flipped| if flipped { length - 1 - n } else { n };
        Self::new(self.width, self.height, |x, y| {
            self.at(
                from(x, self.width, horizontal),
                from(y, self.height, vertical),
            )
        })
    }

    pub fn paste(&mut self, other: &Self, left: u32, top: u32) {
        for (y, line) in (top..).zip(other.pixels.chunks(other.width as usize)) {
            self.pixels[(y * self.width + left) as usize..][..line.len()].copy_from_slice(line);
        }
    }

    #[track_caller]
    pub fn assert_is(&self, expected: &Self) {
        assert_eq!((self.width, self.height), (expected.width, expected.height));
        for (index, (got, expected)) in (0..).zip(self.pixels.iter().zip(&expected.pixels)) {
            assert_eq!(
                got,
                expected,
                "at ({}, {})",
                index % self.width,
                index / self.width
            );
        }
    }
}

impl Image<Colour> {
    /// A window of the ramps of a source.
    pub fn ramps(source: u32, window: v4l2_rect) -> Self {
        Self::new(window.width, window.height, |x, y| {
            ramp(source, x + window.left as u32, y + window.top as u32)
        })
    }

    /// The eight colour bars, moved left by `shift` pixels.
    pub fn bars(width: u32, height: u32, shift: u32) -> Self {
        const ON: u8 = 255;
        #[rustfmt::skip]
        const COLOURS: [Colour; 8] = [
            [ON, ON, ON], [ON, ON, 0], [0, ON, ON], [0, ON, 0],
            [ON, 0, ON], [ON, 0, 0], [0, 0, ON], [0, 0, 0],
        ];
        Self::new(width, height, |x, _| {
            COLOURS[((x + shift) % width * 8 / width) as usize]
        })
    }

    pub fn rgb(video: &Video) -> Self {
        Self::capture(video, 3, |bytes| [bytes[0], bytes[1], bytes[2]])
    }

    /// What a GRBG sensor sees of this picture.
    pub fn mosaic(&self) -> Image<u8> {
        const CHANNELS: [[usize; 2]; 2] = [[1, 0], [2, 1]];
        Image::new(self.width, self.height, |x, y| {
            self.at(x, y)[CHANNELS[y as usize % 2][x as usize % 2]]
        })
    }
}

impl Image<u8> {
    pub fn raw8(video: &Video) -> Self {
        Self::capture(video, 1, |bytes| bytes[0])
    }
}

impl Image<u16> {
    pub fn raw10(video: &Video) -> Self {
        Self::capture(video, 2, |bytes| u16::from_le_bytes([bytes[0], bytes[1]]))
    }
}
