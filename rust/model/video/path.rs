// SPDX-License-Identifier: GPL-2.0

//! Negotiating a whole pipeline from the format of its capture node.
//!
//! The sub-devices may be anyone's, so nothing is known of them but their answers. A search sets
//! formats on them from the origin on, and keeps the best that arrives.

mod lists;
mod walk;

pub use lists::SizeEntry;

use crate::format::{product, Field, Format, FormatRequest, MbusCode, Size};
use crate::video::{FrameLayout, LayoutRequest, Layouts};
use core::ops::ControlFlow;
use walk::Walk;

/// No path has more sub-devices.
pub const MAX_BLOCKS: usize = 8;

/// How often a search begins anew from its own answer.
const ROUNDS: u32 = 5;
const LARGEST: Size = Size::new(u32::MAX, u32::MAX);

/// A sub-device, with one stream that goes in and one that comes out.
pub trait Block {
    /// Why it refuses a call.
    type Error;

    /// Sets the format of the input, and returns the answer. Not called for an origin.
    fn receive(&mut self, format: &Format) -> Result<Format, Self::Error>;

    /// Sets the format of the output, scaling if it can, and returns the answer.
    fn send(&mut self, request: &FormatRequest) -> Result<Format, Self::Error>;

    /// `VIDIOC_SUBDEV_ENUM_MBUS_CODE` of the output.
    fn code_at(&self, index: usize) -> Option<MbusCode>;

    /// The greatest size of an entry of `VIDIOC_SUBDEV_ENUM_FRAME_SIZE` of the output.
    fn size_at(&self, code: MbusCode, index: usize) -> Option<Size>;
}

/// What to ask of each block of a path.
#[derive(Clone, Copy, Debug, Default)]
pub struct Plan {
    steps: [(Option<MbusCode>, Size); MAX_BLOCKS],
    /// The field order to ask of the origin.
    field: Option<Field>,
}

impl Plan {
    /// The plan that makes blocks send these formats, from the origin on.
    pub fn repeating(formats: impl Iterator<Item = Format>) -> Self {
        let mut plan = Self::default();
        for (step, format) in plan.steps.iter_mut().zip(formats) {
            *step = (Some(format.code), format.size);
            plan.field.get_or_insert(format.field);
        }
        plan
    }

    /// The request for a block, which gets `incoming` unless it is the origin.
    fn request(&self, step: (Option<MbusCode>, Size), incoming: Option<&Format>) -> FormatRequest {
        let same_code = incoming.filter(|format| step.0.is_none_or(|code| code == format.code));
        FormatRequest {
            size: step.1,
            code: step.0.or(incoming.map(|format| format.code)),
            field: incoming.map(|format| format.field).or(self.field),
            colorimetry: same_code.map(|it| it.colorimetry).unwrap_or_default(),
        }
    }

    /// Sets up the blocks, and returns what the last one sends.
    pub fn apply<B: Block>(&self, blocks: &mut [B]) -> Result<Option<Format>, B::Error> {
        let mut flowing = None;
        for (block, step) in blocks.iter_mut().zip(self.steps) {
            if let Some(format) = &flowing {
                block.receive(format)?;
            }
            flowing = Some(block.send(&self.request(step, flowing.as_ref()))?);
        }
        Ok(flowing)
    }
}

/// Blocks that may be tried out, from the origin on, and the capture node after them.
///
/// Each call leaves the blocks in whatever state it tried last.
pub struct Path<'a, B> {
    blocks: &'a mut [B],
    layouts: &'a Layouts<'a>,
}

impl<'a, B: Block> Path<'a, B> {
    /// A path with more than [`MAX_BLOCKS`] delivers nothing.
    pub fn new(blocks: &'a mut [B], layouts: &'a Layouts<'a>) -> Self {
        Self { blocks, layouts }
    }

    /// `VIDIOC_TRY_FMT`: the layout closest to `request` of those that the blocks can deliver, and
    /// how they do. The pixel format counts most, then the size.
    ///
    /// Of the ways to one layout it takes that whose origin need not be scaled up, then that which
    /// keeps the shape of the picture best, then that with the smallest origin.
    pub fn negotiate(&mut self, request: &LayoutRequest) -> Option<(FrameLayout, Plan)> {
        let mut request = *request;
        // A search looks around the size that it is given, but an answer has to be its own answer.
        // What it finds from the ends alone is that.
        for round in 0..=ROUNDS {
            let around = round != ROUNDS - 1;
            let found = self.search(&request, around)?;
            let answer = (found.0.pixel_format.fourcc(), found.0.size);
            let asked = (request.fourcc, self.layouts.sizes.nearest(request.size));
            if answer == asked && around {
                return Some(found);
            }
            (request.fourcc, request.size) = answer;
        }
        None
    }

    /// Looks `around` the size of `request`, and unless that arrives, from the least and the
    /// greatest size.
    fn search(&mut self, request: &LayoutRequest, around: bool) -> Option<(FrameLayout, Plan)> {
        let wanted = self.layouts.sizes.nearest(request.size);
        let mut best: Option<(_, (FrameLayout, Plan))> = None;
        let starts = [request.size, Size::default(), LARGEST];
        for size in starts.into_iter().skip((!around).into()) {
            let request = LayoutRequest { size, ..*request };
            Walk::run(self.blocks, self.layouts, &request, &mut |arrival| {
                let (size, origin) = (arrival.layout.size, arrival.origin);
                let rank = (
                    (arrival.format_rank, size.rank(wanted)),
                    (!size.fits_in(origin), distortion(origin, size)),
                    origin.area(),
                );
                if best.is_none_or(|(least, _)| rank < least) {
                    best = Some((rank, (arrival.layout, *arrival.plan)));
                }
                ControlFlow::Continue(())
            });
            if best.is_some_and(|(((format_rank, (gap, _)), ..), _)| (format_rank, gap) == (0, 0)) {
                break;
            }
        }
        best.map(|(_, found)| found)
    }
}

/// How much scaling changes the shape of a picture, in sixteenths. So shapes that are nearly the
/// same count as equal.
fn distortion(from: Size, to: Size) -> u64 {
    let wide = product(from.width, to.height);
    let high = product(from.height, to.width);
    let ratio = wide
        .max(high)
        .saturating_mul(16)
        .checked_div(wide.min(high));
    ratio.unwrap_or(u64::MAX)
}
