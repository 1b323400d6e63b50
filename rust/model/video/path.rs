// SPDX-License-Identifier: GPL-2.0

//! Negotiating a whole pipeline from the format of its capture node.
//!
//! The sub-devices may belong to any driver, so the search knows only their answers. It tries
//! formats on each in turn, starting at the *origin*, the sub-device that makes the frames. Of the
//! formats that reach the capture node, it keeps the best.

mod lists;
mod walk;

pub use lists::SizeEntry;

use crate::format::{product, Field, Format, FormatRequest, MbusCode, Size};
use crate::video::{FrameLayout, LayoutRequest, Layouts};
use core::ops::ControlFlow::Continue;

/// The most sub-devices that a path can have.
pub const MAX_BLOCKS: usize = 8;

/// How often a search may start again from its own answer.
const ROUNDS: u32 = 5;
const LARGEST: Size = Size::new(u32::MAX, u32::MAX);

/// A sub-device, with one stream that goes in and one that comes out.
pub trait Block {
    /// The error of a call that it refuses.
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
    /// The code and the size to ask of the output of each block.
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

    /// The request for the output of a block. Each block but the origin has an `incoming` format.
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

/// A chain of blocks from the origin on, and the capture node after them.
///
/// The methods try formats on the blocks, and leave them in the state that was tried last.
pub struct Path<'a, B> {
    blocks: &'a mut [B],
    layouts: &'a Layouts<'a>,
}

impl<'a, B: Block> Path<'a, B> {
    /// Creates a path. With more than [`MAX_BLOCKS`] blocks, it delivers nothing.
    pub fn new(blocks: &'a mut [B], layouts: &'a Layouts<'a>) -> Self {
        Self { blocks, layouts }
    }

    /// `VIDIOC_TRY_FMT`: the layout closest to `request` that the blocks can deliver, and the plan
    /// that delivers it. The pixel format counts most, then the size.
    ///
    /// If several plans deliver the layout, it prefers one that does not scale the picture up, then
    /// one that best keeps the aspect ratio, then the one whose origin sends the smallest size.
    pub fn negotiate(&mut self, request: &LayoutRequest) -> Option<(FrameLayout, Plan)> {
        let mut request = *request;
        // A request for the answer must give the same answer, but what a search finds depends on
        // the size that it starts from. So search again from each answer until it is stable. In
        // case it drifts, the last round but one starts only from the least and the greatest size.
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

    /// Finds the best layout for `request`. It starts from the requested size if `around` is set,
    /// and then from the least and the greatest size, until the request is met exactly.
    fn search(&mut self, request: &LayoutRequest, around: bool) -> Option<(FrameLayout, Plan)> {
        let wanted = self.layouts.sizes.nearest(request.size);
        let mut best: Option<(_, (FrameLayout, Plan))> = None;
        let starts = [request.size, Size::default(), LARGEST];
        for size in starts.into_iter().skip((!around).into()) {
            let request = LayoutRequest { size, ..*request };
            self.walk(&request, &mut |arrival| {
                let (size, origin) = (arrival.layout.size, arrival.origin);
                let closeness = (arrival.format_rank, size.rank(wanted));
                let scaling = (!size.fits_in(origin), distortion(origin, size));
                let rank = (closeness, scaling, origin.area());
                if best.is_none_or(|(least, _)| rank < least) {
                    best = Some((rank, (arrival.layout, *arrival.plan)));
                }
                Continue(())
            });
            let is_exact = |(format_rank, (gap, _))| format_rank == 0 && gap == 0;
            if best.is_some_and(|((closeness, ..), _)| is_exact(closeness)) {
                break;
            }
        }
        best.map(|(_, found)| found)
    }
}

/// How much scaling changes the aspect ratio. It is rounded to sixteenths, so that ratios which are
/// nearly the same count as equal.
fn distortion(from: Size, to: Size) -> u64 {
    let wide = product(from.width, to.height);
    let high = product(from.height, to.width);
    let (greater, smaller) = (wide.max(high).saturating_mul(16), wide.min(high));
    greater.checked_div(smaller).unwrap_or(u64::MAX)
}
