// SPDX-License-Identifier: GPL-2.0

//! Putting a picture into memory, in the pixel format of a capture.

mod components;
mod raw;

pub(crate) use raw::{sample, GROUP};

use crate::picture::Colour;
use kernel::prelude::*;
use subdev::{capture::Buffer, virt, Encoding, FrameLayout, MbusCode, Size};

/// The frame that a capture copies into its buffers. It is all zeros at first.
pub(crate) struct Packer {
    /// The layout of the buffers.
    layout: FrameLayout,
    /// The layout of `memory`. Each line has room for whole [groups](GROUP), and no other padding.
    own: FrameLayout,
    memory: KVVec<u8>,
    /// Only a raw format has these.
    tables: Option<raw::Tables>,
    /// The line that is being packed, as colours and as raw samples.
    colours: KVVec<Colour>,
    samples: KVVec<u8>,
}

impl Packer {
    /// `size` is that of `layout`, or twice as high if a buffer gets every other line.
    pub(crate) fn new(layout: &FrameLayout, size: Size) -> Result<Self> {
        let (format, room) = (layout.pixel_format, size.width.next_multiple_of(GROUP));
        let mut own = *layout;
        (own.size, own.stride) = (size, format.line_bytes(room));

        // The code of the source will not do, as a replica's source may have any.
        let mut codes = MbusCode::ALL.iter();
        let code = codes.find(|code| layout.packing.of(**code) == Some(format));
        let code = *code.ok_or(EINVAL)?;
        let is_raw = matches!(code.encoding(), Encoding::Bayer(_) | Encoding::Luma);
        Ok(Self {
            layout: *layout,
            own,
            memory: virt::frame_memory(own.bytes() as usize)?,
            tables: is_raw.then(|| raw::Tables::new(code, format)).transpose()?,
            colours: KVVec::from_elem([0; 3], room as usize, GFP_KERNEL)?,
            samples: KVVec::from_elem(0, room as usize, GFP_KERNEL)?,
        })
    }

    pub(crate) fn size(&self) -> Size {
        self.own.size
    }

    /// Stores line `y`, whose colours `draw` paints on black.
    pub(crate) fn pack_line(&mut self, y: u32, draw: impl FnOnce(&mut [Colour])) {
        let width = self.own.size.width as usize;
        let (colours, spare) = self.colours.split_at_mut(width);
        colours.fill([0; 3]);
        draw(colours);
        // The last pixel of an odd width has no neighbour to share its chroma with.
        spare.fill(colours.last().copied().unwrap_or_default());
        self.store_line(y);
    }

    fn store_line(&mut self, y: u32) {
        for index in 0..3 {
            let Some(line) = line(&mut self.memory, &self.own, index, y) else {
                return;
            };
            let Some(tables) = &self.tables else {
                components::store(self.own.pixel_format, index, &self.colours, line);
                continue;
            };
            let pixels = self.samples.iter_mut().zip(self.colours.iter());
            for ((level, colour), x) in pixels.zip(0..self.own.size.width) {
                *level = sample(tables.order, *colour, x, y);
            }
            tables.store(&self.samples, line);
        }
    }

    /// Stores a whole frame in a raw format. `levels` has a byte for each pixel, in lines of whole
    /// [groups](GROUP), and `value` gives the sample for a level, at 16 bits.
    pub(crate) fn pack_levels(&mut self, levels: &[u8], value: &dyn Fn(u8) -> u16) {
        if let Some(tables) = &mut self.tables {
            tables.fill(value);
            tables.store(levels, &mut self.memory);
        }
    }

    /// Stores `bytes` as they are, at the start of the frame.
    pub(crate) fn pack_bytes(&mut self, bytes: &[u8]) {
        if let Some(start) = self.memory.get_mut(..bytes.len()) {
            start.copy_from_slice(bytes);
        }
    }

    /// Copies the frame to `buffer`, or one of its fields if a buffer holds only that.
    #[expect(
        clippy::arithmetic_side_effects,
        reason = "a frame has less than 4 GiB, and three planes at most"
    )]
    pub(crate) fn copy_to(&self, buffer: &mut Buffer<'_>, bottom: bool) -> Result {
        let (own, layout) = (&self.own, &self.layout);
        let is_field = own.size != layout.size;
        if !is_field && own.stride == layout.stride && own.stride == layout.line_bytes() {
            return buffer.write(0, &self.memory);
        }
        let (first, step) = (u32::from(is_field && bottom), 1 + u32::from(is_field));
        let mut index = 0;
        while let Some((from, to)) = own.plane(index).zip(layout.plane(index)) {
            // Planes that hold only Cb or only Cr have lines of half the length.
            let length = layout.line_bytes() >> u32::from(from.stride < own.stride);
            for y in 0..to.bytes.checked_div(to.stride).ok_or(EINVAL)? {
                let start = (from.offset + (first + y * step) * from.stride) as usize;
                let line = self.memory.get(start..start + length as usize);
                buffer.write((to.offset + y * to.stride) as usize, line.ok_or(ERANGE)?)?;
            }
            index += 1;
        }
        Ok(())
    }
}

/// The line of plane `index` that is made from line `y` of the picture.
///
/// Where two lines of the picture share their chroma, it is made from the first.
fn line<'a>(frame: &'a mut [u8], layout: &FrameLayout, index: u32, y: u32) -> Option<&'a mut [u8]> {
    let plane = layout.plane(index)?;
    let is_halved = plane.bytes.checked_div(plane.stride)? < layout.size.height;
    if is_halved && y % 2 != 0 {
        return None;
    }
    let lines = frame.get_mut(plane.offset as usize..)?;
    let mut lines = lines.chunks_exact_mut(plane.stride as usize);
    lines.nth((y >> u32::from(is_halved)) as usize)
}
