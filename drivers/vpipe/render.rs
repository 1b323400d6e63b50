// SPDX-License-Identifier: GPL-2.0

//! Drawing what arrives at a capture.
//!
//! Cropping, scaling and composing treat columns and lines independently. So all steps between an
//! origin and a capture come down to two tables, which tell for each column and each line of the
//! captured frame where in the origin's frame it is from. No frame in between is ever stored.

use crate::origin::Origin;
use crate::picture::{Colour, Frame, Pattern, Picture};
use core::num::NonZeroU32;
use kernel::{prelude::*, sync::Arc};
use subdev::{media::Stage, virt, BayerOrder, Encoding, Field, FrameLayout, MbusCode, Size};

/// For each column, or each line, of the captured frame: the one at an earlier step, if any.
struct Axis(KVVec<Option<u32>>);

/// The start and the length of a rectangle along one axis.
type Span = (u32, u32);

impl Axis {
    fn new(length: u32, position: impl Fn(u32) -> Option<u32>) -> Result<Self> {
        let mut table = KVVec::with_capacity(length as usize, GFP_KERNEL)?;
        for index in 0..length {
            table.push(position(index), GFP_KERNEL)?;
        }
        Ok(Self(table))
    }

    /// Goes back through a source crop at `offset`, a sink compose and a sink crop. Scaling takes
    /// the nearest earlier group of `cell` pixels.
    fn back(&self, offset: u32, compose: Span, crop: Span, cell: NonZeroU32) -> Result<Self> {
        Self::new(self.0.len() as u32, |index| {
            let position = (*self.0.get(index as usize)?)? + offset;
            let inside = position.checked_sub(compose.0).filter(|n| *n < compose.1)?;
            let scaled = (inside / cell * crop.1).checked_div(compose.1)?;
            Some(crop.0 + scaled * cell.get() + inside % cell)
        })
    }
}

/// The size of a whole frame, also where its fields come one by one.
fn frame_size(stage: Stage<'_>) -> Size {
    let (size, field) = (stage.format().size, stage.format().field);
    Size::new(
        size.width,
        size.height << u32::from(field == Field::Alternate),
    )
}

/// The part of a captured frame that comes from one origin.
struct Layer {
    origin: Arc<Origin>,
    size: Size,
    columns: Axis,
    lines: Axis,
    drawn: Option<Picture>,
}

/// A captured frame, without padding.
pub(crate) struct Canvas {
    code: MbusCode,
    line_bytes: usize,
    pixel_bits: u32,
    /// A later one covers an earlier one. What none covers is black.
    layers: KVec<Layer>,
    memory: KVVec<u8>,
}

impl Canvas {
    pub(crate) fn new(
        source: Stage<'_>,
        layout: &FrameLayout,
        origins: &[Arc<Origin>],
    ) -> Result<Self> {
        let line_bytes = layout.line_bytes() as usize;
        let Size { width, height } = frame_size(source);
        let mut this = Self {
            code: source.format().code,
            line_bytes,
            pixel_bits: layout.pixel_format.bits_per_pixel(),
            layers: KVec::new(),
            memory: virt::frame_memory(line_bytes * height as usize)?,
        };
        this.add_layers(
            source,
            Axis::new(width, Some)?,
            Axis::new(height, Some)?,
            origins,
        )?;
        Ok(this)
    }

    /// Follows the frames from a source pad to their origins. No pipeline is deeper than three.
    fn add_layers(
        &mut self,
        source: Stage<'_>,
        columns: Axis,
        lines: Axis,
        origins: &[Arc<Origin>],
    ) -> Result {
        if let Some(origin) = origins.iter().find(|origin| origin.name == source.entity()) {
            let layer = Layer {
                origin: origin.clone(),
                size: frame_size(source),
                columns,
                lines,
                drawn: None,
            };
            return Ok(self.layers.push(layer, GFP_KERNEL)?);
        }
        // Scaling whole cells keeps the Bayer pattern.
        let cell = NonZeroU32::MIN.saturating_add(self.code.bayer_order().is_some().into());
        for sink in source.inputs() {
            let (window, to, from) = (source.crop(), sink.compose(), sink.crop());
            let columns = columns.back(
                window.left,
                (to.left, to.size.width),
                (from.left, from.size.width),
                cell,
            )?;
            let lines = lines.back(
                window.top,
                (to.top, to.size.height),
                (from.top, from.size.height),
                cell,
            )?;
            self.add_layers(sink.inputs().next().ok_or(EPIPE)?, columns, lines, origins)?;
        }
        Ok(())
    }

    /// The origin whose clock drives the capture.
    pub(crate) fn first_origin(&self) -> Result<&Arc<Origin>> {
        Ok(&self.layers.first().ok_or(EPIPE)?.origin)
    }

    pub(crate) fn line_bytes(&self) -> usize {
        self.line_bytes
    }

    /// The zeros of a canvas that is never drawn on.
    pub(crate) fn blank(&self) -> &[u8] {
        &self.memory
    }

    /// The frame with this sequence number. It is drawn only if it differs from the last one.
    ///
    /// `first` is the picture of the [first origin](Self::first_origin).
    pub(crate) fn frame(&mut self, sequence: u32, first: Picture) -> &[u8] {
        let (mut stale, bytes) = (false, self.pixel_bits as usize / 8);
        let mut first = Some(first);
        for layer in self.layers.iter_mut() {
            let picture = first
                .take()
                .unwrap_or_else(|| layer.origin.settings().picture);
            stale |= layer.drawn != Some(picture) || picture.pattern == Pattern::MovingBars;
            layer.drawn = Some(picture);
            if !stale {
                continue;
            }
            let frame = Frame::new(picture, layer.size, layer.origin.variant, sequence);
            let lines = self
                .memory
                .chunks_exact_mut(self.line_bytes)
                .zip(&layer.lines.0);
            for (line, y) in lines.filter_map(|(line, y)| Some((line, (*y)?))) {
                let columns = layer.columns.0.iter().enumerate();
                for (index, x) in columns.filter_map(|(index, x)| Some((index, (*x)?))) {
                    let (colour, parity) = (frame.colour(x, y), (x % 2, y % 2));
                    if let (Some(order), 10) = (self.code.bayer_order(), self.pixel_bits) {
                        pack(widen(filter(order, colour, parity)), index, line);
                    } else if let Some(pixel) = line.get_mut(index * bytes..(index + 1) * bytes) {
                        encode(self.code, colour, parity, pixel);
                    }
                }
                kernel::task::might_sleep();
            }
        }
        &self.memory
    }
}

/// The part of a colour that a Bayer pixel of an even or an odd column and line sees.
#[inline]
fn filter(order: BayerOrder, [red, green, blue]: Colour, parity: (u32, u32)) -> u8 {
    match (parity.0 == order.red().0, parity.1 == order.red().1) {
        (true, true) => red,
        (false, false) => blue,
        _ => green,
    }
}

/// A sample with ten bits.
#[inline]
fn widen(sample: u8) -> u16 {
    u16::from(sample) * 4 + u16::from(sample) / 64
}

/// Stores a sample of ten bits as CSI-2 does: a fifth byte has the low bits of four pixels.
#[inline]
fn pack(sample: u16, index: usize, line: &mut [u8]) {
    let (start, place) = (index / 4 * 5, index % 4);
    if let Some([highs @ .., lows]) = line.get_mut(start..start + 5) {
        if let Some(high) = highs.get_mut(place) {
            *high = (sample >> 2) as u8;
        }
        *lows = *lows & !(3 << (2 * place)) | (sample as u8 & 3) << (2 * place);
    }
}

/// Stores a colour in a pixel of an even or an odd column and line.
#[inline]
fn encode(code: MbusCode, colour: Colour, parity: (u32, u32), pixel: &mut [u8]) {
    let [red, green, blue] = colour;
    match (code.encoding(), pixel) {
        (Encoding::Bayer(order), [only]) => *only = filter(order, colour, parity),
        (Encoding::Bayer(order), [low, high]) => {
            [*low, *high] = widen(filter(order, colour, parity)).to_le_bytes()
        }
        (Encoding::Yuv, [chroma, luma]) => {
            // ITU-R BT.601 in limited range, with eight fractional bits.
            let mix = |[r, g, b]: [i32; 3], offset: i32| {
                let sum = r * i32::from(red) + g * i32::from(green) + b * i32::from(blue);
                (((sum + 128) >> 8) + offset) as u8
            };
            *luma = mix([66, 129, 25], 16);
            *chroma = match parity.0 {
                0 => mix([-38, -74, 112], 128),
                _ => mix([112, -94, -18], 128),
            };
        }
        (_, [r, g, b]) => [*r, *g, *b] = colour,
        _ => {}
    }
}
