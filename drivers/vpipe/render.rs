// SPDX-License-Identifier: GPL-2.0

//! Drawing what arrives at a capture.
//!
//! Cropping, scaling and composing treat columns and lines independently. So all steps between an
//! origin and a capture come down to two tables, which tell for each column and each line of the
//! captured frame where in the origin's frame it is from. No frame in between is ever stored.

use crate::origin::{Origin, Painter, Settings};
use crate::picture::{Frame, Pattern, Picture};
use crate::pixel::Store;
use crate::slices::Slices;
use core::{num::NonZeroU32, ops::Range};
use kernel::{prelude::*, sync::Arc};
use subdev::{media::PipelinePad, virt, Field, FrameLayout, MbusCode, Size};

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

    /// Each place that comes from the earlier step, and where it is there.
    #[inline]
    fn covered(&self) -> impl Iterator<Item = (usize, u32)> + '_ {
        let places = self.0.iter().enumerate();
        places.filter_map(|(index, earlier)| Some((index, (*earlier)?)))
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
fn frame_size(stage: PipelinePad<'_>) -> Size {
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
    /// What it shows once no slice is left.
    picture: Option<Picture>,
    undrawn: Slices,
}

impl Layer {
    fn draw(&self, lines: Range<u32>, sequence: u32, store: Store, memory: &mut [u8]) {
        let picture = self.picture.unwrap_or_default();
        let frame = Frame::new(picture, self.size, self.origin.variant, sequence);
        for line in lines.map(|line| line as usize) {
            let Some(&Some(y)) = self.lines.0.get(line) else {
                continue;
            };
            let mut lines = store.lines(memory, line);
            for (column, x) in self.columns.covered() {
                let (colour, parity) = (frame.colour(x, y), (x % 2, y % 2));
                store.put(&mut lines, column, colour, parity);
            }
        }
    }
}

/// A captured frame, without padding.
pub(crate) struct Canvas {
    code: MbusCode,
    store: Store,
    /// A later one covers an earlier one. What none covers is black.
    layers: KVec<Layer>,
    memory: KVVec<u8>,
    /// The frame that is being drawn, or was last.
    sequence: u32,
}

impl Canvas {
    pub(crate) fn new(
        source: PipelinePad<'_>,
        layout: &FrameLayout,
        origins: &[Arc<Origin>],
    ) -> Result<Self> {
        let Size { width, height } = frame_size(source);
        let code = source.format().code;
        let store = Store::new(code, layout, height);
        let mut this = Self {
            code,
            store,
            layers: KVec::new(),
            sequence: 0,
            memory: virt::frame_memory(store.frame_bytes())?,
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
                undrawn: Slices::default(),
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

    /// Marks each layer that differs in the frame `sequence` as undrawn, and all that cover it.
    fn plan(&mut self, sequence: u32, settings: &Settings) {
        let has_moved = core::mem::replace(&mut self.sequence, sequence) != sequence;
        let (mut stale, mut first) = (false, Some(settings.picture));
        for layer in self.layers.iter_mut() {
            let picture = first
                .take()
                .unwrap_or_else(|| layer.origin.settings().picture);
            stale |= layer.picture.replace(picture) != Some(picture);
            stale |= has_moved && picture.pattern == Pattern::MovingBars;
            if stale {
                layer.undrawn =
                    Slices::new(layer.lines.0.len() as u32, layer.columns.0.len() as u32);
            }
        }
    }

    fn is_whole(&self) -> bool {
        self.layers.iter().all(|layer| layer.undrawn.is_done())
    }

    /// The origin whose clock drives the capture.
    pub(crate) fn first_origin(&self) -> Result<&Arc<Origin>> {
        Ok(&self.layers.first().ok_or(EPIPE)?.origin)
    }
}

impl Painter for Canvas {
    /// `settings` are those of the [first origin](Self::first_origin).
    fn draw(&mut self, sequence: u32, settings: &Settings) -> bool {
        // Another origin's picture may change in the middle of a frame, and waits for the next.
        if self.is_whole() || sequence != self.sequence {
            self.plan(sequence, settings);
        }
        for layer in self.layers.iter_mut() {
            if let Some(lines) = layer.undrawn.next() {
                layer.draw(lines, sequence, self.store, &mut self.memory);
                break;
            }
        }
        self.is_whole()
    }

    fn frame(&self) -> &[u8] {
        &self.memory
    }

    fn pitch(&self) -> usize {
        self.store.line_bytes
    }
}
