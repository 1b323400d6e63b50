// SPDX-License-Identifier: GPL-2.0

//! Drawing what arrives at a capture.
//!
//! Cropping, scaling and composing treat columns and lines independently. So all steps between an
//! origin and a capture come down to two tables, which tell for each column and each line of the
//! captured frame where in the origin's frame it is from. No frame in between is ever stored.

use crate::picture::{Colour, Frame, Pattern, Picture};
use crate::{origin::Origin, outlet::Painter, packer::Packer, settings::Settings, slices::Slices};
use core::num::NonZeroU32;
use kernel::{prelude::*, sync::Arc};
use subdev::{media::PipelinePad, Field, Format, Size};

/// For each column, or each line, of the captured frame: its place at an earlier step, if any.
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
            let position = (*self.0.get(index as usize)?)?.checked_add(offset)?;
            let inside = position.checked_sub(compose.0).filter(|n| *n < compose.1)?;
            let scaled = (inside / cell)
                .checked_mul(crop.1)?
                .checked_div(compose.1)?;
            let within_crop = scaled.checked_mul(cell.get())?.checked_add(inside % cell)?;
            within_crop.checked_add(crop.0)
        })
    }
}

/// The size of a whole frame, also where its fields come one by one.
pub(crate) fn frame_size(pad: PipelinePad<'_>) -> Size {
    let Format { size, field, .. } = pad.format();
    let height = size.height << u32::from(field == Field::Alternate);
    Size::new(size.width, height)
}

/// The part of a captured frame that comes from one origin.
struct Layer {
    origin: Arc<Origin>,
    size: Size,
    columns: Axis,
    lines: Axis,
    /// What it shows in the frame that is being drawn, or was last.
    picture: Option<Picture>,
}

impl Layer {
    /// The line of the origin's frame that this line of the captured frame shows, if any.
    fn line(&self, line: u32) -> Option<u32> {
        *self.lines.0.get(line as usize)?
    }

    /// Paints its part of a line of the captured frame.
    fn draw(&self, line: u32, sequence: u32, colours: &mut [Colour]) {
        let (Some(y), Some(picture)) = (self.line(line), self.picture) else {
            return;
        };
        let frame = Frame::new(picture, self.size, self.origin.variant, sequence);
        for (colour, column) in colours.iter_mut().zip(self.columns.0.iter()) {
            if let Some(x) = column {
                *colour = frame.colour(*x, y);
            }
        }
    }
}

/// The pictures of the origins, as the blocks of a pipeline arrange them in a captured frame.
#[derive(Default)]
pub(crate) struct Canvas {
    /// A later layer covers an earlier one. What none covers is black.
    layers: KVec<Layer>,
    /// The frame that is being drawn, or was last.
    sequence: u32,
    undrawn: Slices,
}

impl Canvas {
    pub(crate) fn new(source: PipelinePad<'_>, origins: &[Arc<Origin>]) -> Result<Self> {
        let Size { width, height } = frame_size(source);
        let (columns, lines) = (Axis::new(width, Some)?, Axis::new(height, Some)?);
        let mut this = Self::default();
        this.add_layers(source, columns, lines, origins)?;
        Ok(this)
    }

    /// Follows the frames from a source pad to their origins. No pipeline is deeper than three.
    fn add_layers(
        &mut self,
        source: PipelinePad<'_>,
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
                picture: None,
            };
            return Ok(self.layers.push(layer, GFP_KERNEL)?);
        }
        // Scaling whole cells keeps the Bayer pattern.
        let is_bayer = source.format().code.bayer_order().is_some();
        let cell = NonZeroU32::MIN.saturating_add(is_bayer.into());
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

    /// Gives each layer its picture in the frame `sequence`, and tells whether any layer changes.
    fn advance(&mut self, sequence: u32, settings: &Settings) -> bool {
        let has_moved = core::mem::replace(&mut self.sequence, sequence) != sequence;
        let (mut changes, mut first) = (false, Some(settings.picture));
        for layer in self.layers.iter_mut() {
            let picture = first
                .take()
                .unwrap_or_else(|| layer.origin.settings().picture);
            changes |= layer.picture.replace(picture) != Some(picture);
            changes |= has_moved && picture.pattern == Pattern::MovingBars;
        }
        changes
    }

    /// The origin whose clock drives the capture.
    pub(crate) fn first_origin(&self) -> Result<&Arc<Origin>> {
        Ok(&self.layers.first().ok_or(EPIPE)?.origin)
    }
}

impl Painter for Canvas {
    /// `settings` are those of the [first origin](Self::first_origin).
    fn draw(&mut self, packer: &mut Packer, sequence: u32, settings: &Settings) -> bool {
        // Another origin's picture may change in the middle of a frame, and waits for the next.
        let is_new = self.undrawn.is_done() || sequence != self.sequence;
        if is_new && self.advance(sequence, settings) {
            self.undrawn = Slices::new(packer.size().height, packer.size().width);
        }
        for line in self.undrawn.next().unwrap_or_default() {
            // Only a composer leaves lines out. It sends RGB, where the packer's zeros are black.
            if self.layers.iter().any(|layer| layer.line(line).is_some()) {
                packer.pack_line(line, |colours| {
                    for layer in self.layers.iter() {
                        layer.draw(line, sequence, colours);
                    }
                });
            }
        }
        self.undrawn.is_done()
    }
}
