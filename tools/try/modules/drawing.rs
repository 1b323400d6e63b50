// SPDX-License-Identifier: GPL-2.0

//! vpipe's landscape in a pixel format, at a cost that hardly grows with the size of the frame.
//!
//! The scene has few units, so the frame is drawn in tiles of one colour and about one unit each.
//! A row of tiles is a band. Only its first two lines are kept, as the others repeat them.

#![expect(
    clippy::arithmetic_side_effects,
    reason = "a side has from 1 to 16384 pixels, and a pixel from 1 to 6 bytes"
)]

use crate::picture::{Colour, Frame, Picture};
use crate::raw::{self, Tables, GROUP};
use kernel::prelude::*;
use subdev::{capture::Buffer, virt, Encoding, FrameLayout, MbusCode, Size};

/// The most tiles that a frame has.
const TILES: Size = Size::new(1024, 768);

pub(crate) struct Drawing {
    layout: FrameLayout,
    scene: Frame,
    /// Its sides are even, so that it holds whole Bayer cells.
    tile: Size,
    /// Two lines for each band, of `stride` bytes each. They have room for whole groups.
    lines: KVVec<u8>,
    stride: usize,
    /// How many bands have been drawn.
    drawn: u32,
    /// Only a raw format has these.
    tables: Option<Tables>,
    /// The colour of each tile of the band that is being drawn.
    tiles: KVVec<Colour>,
    /// The line that is being stored, as colours or as raw samples.
    colours: KVVec<Colour>,
    samples: KVVec<u8>,
}

impl Drawing {
    pub(crate) fn new(layout: &FrameLayout) -> Result<Self> {
        let (format, size) = (layout.pixel_format, layout.size);
        let side = |pixels: u32, tiles| pixels.div_ceil(tiles).next_multiple_of(2);
        let tile = Size::new(
            side(size.width, TILES.width),
            side(size.height, TILES.height),
        );
        let room = size.width.next_multiple_of(GROUP);
        let stride = format.line_bytes(room) as usize;
        let mut codes = MbusCode::ALL.iter();
        let code = codes.find(|code| code.pixel_format() == Some(format));
        let code = *code.ok_or(EINVAL)?;
        let is_raw = matches!(code.encoding(), Encoding::Bayer(_) | Encoding::Luma);
        Ok(Self {
            layout: *layout,
            scene: Frame::new(Picture::default(), size, 0, 0),
            tile,
            lines: virt::frame_memory(2 * stride * size.height.div_ceil(tile.height) as usize)?,
            stride,
            drawn: 0,
            tables: is_raw.then(|| Tables::new(code, format)).transpose()?,
            tiles: KVVec::from_elem([0; 3], size.width.div_ceil(tile.width) as usize, GFP_KERNEL)?,
            colours: KVVec::from_elem([0; 3], room as usize, GFP_KERNEL)?,
            samples: KVVec::from_elem(0, room as usize, GFP_KERNEL)?,
        })
    }

    /// Draws the next band, and tells whether there was one.
    pub(crate) fn draw_band(&mut self) -> bool {
        let mut bands = self.lines.chunks_exact_mut(2 * self.stride);
        let Some(band) = bands.nth(self.drawn as usize) else {
            return false;
        };
        let (top, width) = (self.drawn * self.tile.height, self.tile.width);
        self.drawn += 1;
        for (colour, column) in self.tiles.iter_mut().zip(0..) {
            let [red, green, blue] = self.scene.landscape(column * width, top);
            *colour = [red as u8, green as u8, blue as u8];
        }

        let (first, second) = band.split_at_mut(self.stride);
        let Some(tables) = &self.tables else {
            let runs = self.colours.chunks_mut(width as usize);
            (runs.zip(self.tiles.iter())).for_each(|(run, colour)| run.fill(*colour));
            crate::components::store(self.layout.pixel_format, 0, &self.colours, first);
            second.copy_from_slice(first);
            return true;
        };
        for (line, y) in [(first, 0), (second, 1)] {
            let runs = self.samples.chunks_mut(width as usize);
            for (run, colour) in runs.zip(self.tiles.iter()) {
                let sample = |x| raw::sample(tables.order, *colour, x, y);
                let cell = [sample(0), sample(1)];
                (run.chunks_exact_mut(2)).for_each(|pair| pair.copy_from_slice(&cell));
            }
            tables.store(&self.samples, line);
        }
        true
    }

    pub(crate) fn copy_to(&self, buffer: &mut Buffer<'_>) -> Result {
        let length = self.layout.line_bytes() as usize;
        for y in 0..self.layout.size.height {
            let start = (y / self.tile.height * 2 + y % 2) as usize * self.stride;
            let line = self.lines.get(start..start + length).ok_or(ERANGE)?;
            buffer.write(y as usize * self.layout.stride as usize, line)?;
        }
        Ok(())
    }
}
