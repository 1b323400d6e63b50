// SPDX-License-Identifier: GPL-2.0

//! Enumerating what a path delivers.

use super::{Block, Path, LARGEST};
use crate::format::{CodeSet, PixelFormat, Size};
use crate::video::LayoutRequest;
use core::ops::ControlFlow::{self, Break, Continue};

/// The sizes that applications look for first. A path that scales, but not to a whole range, lists
/// those of them that it can deliver.
const COMMON_SIZES: [Size; 4] = [
    Size::new(320, 240),
    Size::new(640, 480),
    Size::new(1280, 720),
    Size::new(1920, 1080),
];
/// A range with a coarser step than this is listed as separate sizes.
const MAX_STEP: u32 = 256;

/// An entry of `VIDIOC_ENUM_FRAMESIZES`. It is one size if the two ends are equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SizeEntry {
    /// The least size.
    pub min: Size,
    /// The greatest size.
    pub max: Size,
    /// The distance between two widths, and between two heights.
    pub step: Size,
}

impl SizeEntry {
    fn new(min: Size, max: Size, step: Size) -> Self {
        Self { min, max, step }
    }
}

fn request(fourcc: u32, size: Size) -> LayoutRequest {
    LayoutRequest {
        fourcc,
        size,
        ..Default::default()
    }
}

impl<B: Block> Path<'_, B> {
    /// `VIDIOC_ENUM_FMT`
    pub fn format_at(&mut self, index: usize) -> Option<PixelFormat> {
        let mut arrives = CodeSet::new(&[]);
        for size in [Size::default(), LARGEST] {
            self.walk(&request(0, size), &mut |it| {
                arrives.insert(it.code);
                Continue(())
            });
        }
        let chosen = |code| arrives.contains(code);
        self.layouts.format_at(&chosen, index)
    }

    /// Calls `visit` with each size that arrives as `fourcc` when the path is asked for `size`.
    fn sizes(&mut self, fourcc: u32, size: Size, visit: &mut dyn FnMut(Size) -> ControlFlow<()>) {
        self.walk(&request(fourcc, size), &mut |it| match it.format_rank {
            0 => visit(it.layout.size),
            _ => Continue(()),
        });
    }

    fn delivers(&mut self, fourcc: u32, wanted: Size) -> bool {
        let mut found = false;
        self.sizes(fourcc, wanted, &mut |size| {
            found |= size == wanted;
            if found {
                Break(())
            } else {
                Continue(())
            }
        });
        found
    }

    /// `VIDIOC_ENUM_FRAMESIZES`. If the node lists its sizes, the entries are those that the path
    /// delivers. Otherwise there is one range if possible, or else single sizes ordered by area.
    pub fn sizes_at(&mut self, fourcc: u32, index: usize) -> Option<SizeEntry> {
        let own = self.layouts.sizes;
        if own.entry(0).is_some_and(|(min, max)| min == max) {
            let mut listed = (0..).map_while(|index| Some(own.entry(index)?.0));
            return self.delivered(fourcc, &mut listed, index);
        }

        let order = |size: &Size| (size.area(), size.width);
        let (mut found, mut count) = ([Size::default(); 48], 0_usize);
        for wanted in [Size::default(), LARGEST].into_iter().chain(COMMON_SIZES) {
            let is_common = COMMON_SIZES.contains(&wanted);
            self.sizes(fourcc, wanted, &mut |size| {
                let is_new = !found.contains(&size) && (!is_common || size == wanted);
                if let Some(place) = found.get_mut(count).filter(|_| is_new) {
                    (*place, count) = (size, count.saturating_add(1));
                }
                Continue(())
            });
        }
        let found = found.get(..count)?.iter().copied();
        let min = found.clone().reduce(Size::min)?;
        let max = found.clone().reduce(Size::max)?;
        if let Some(range) = self.range(fourcc, min, max) {
            return (index == 0).then_some(range);
        }
        let after = |last: &Size| {
            let later = found.clone().filter(|size| order(size) > order(last));
            later.min_by_key(order)
        };
        let mut ascending = core::iter::successors(after(&Size::default()), after);
        self.delivered(fourcc, &mut ascending, index)
    }

    /// The size with this index among those of `sizes` that the path delivers.
    fn delivered(
        &mut self,
        fourcc: u32,
        sizes: &mut dyn Iterator<Item = Size>,
        index: usize,
    ) -> Option<SizeEntry> {
        let size = sizes.filter(|size| self.delivers(fourcc, *size)).nth(index);
        size.map(|size| SizeEntry::new(size, size, Size::new(1, 1)))
    }

    /// The least distance, in each direction, from `min` to a greater size that the path delivers.
    fn step(&mut self, fourcc: u32, min: Size) -> Size {
        let mut step = LARGEST;
        for power in 0..=MAX_STEP.ilog2() {
            let reach = Size::new(1 << power, 1 << power);
            self.sizes(fourcc, min.zip(reach, u32::saturating_add), &mut |size| {
                let closer = |step: u32, beyond| if beyond > 0 { step.min(beyond) } else { step };
                step = step.zip(size.less(min), closer);
                Continue(())
            });
            if step.fits_in(reach) {
                break;
            }
        }
        step
    }

    /// The range from `min` to `max`, if the path seems to deliver all of it. Only the corners, the
    /// centre, and the sizes one step from each end are tried.
    fn range(&mut self, fourcc: u32, min: Size, max: Size) -> Option<SizeEntry> {
        let (room, step) = (max.less(min), self.step(fourcc, min));
        // The step in one direction, and how many steps there are.
        let axis = |room: u32, step: u32| match room {
            0 => Some((1, 0)),
            _ if step > MAX_STEP || room.checked_rem(step)? != 0 => None,
            _ => Some((step, room.checked_div(step)?)),
        };
        let (across, columns) = axis(room.width, step.width)?;
        let (down, rows) = axis(room.height, step.height)?;
        let places =
            |last: u32| [0, last, 1, last / 2, last.saturating_sub(1)].map(|n| n.min(last));
        let ([left, right, ..], [top, bottom, ..]) = (places(columns), places(rows));
        let diagonal = places(columns).into_iter().zip(places(rows));
        let length =
            |least: u32, steps: u32, step| least.saturating_add(steps.saturating_mul(step));
        let is_whole = [(left, bottom), (right, top)]
            .into_iter()
            .chain(diagonal)
            .map(|(x, y)| Size::new(length(min.width, x, across), length(min.height, y, down)))
            .all(|size| self.delivers(fourcc, size));
        is_whole.then_some(SizeEntry::new(min, max, Size::new(across, down)))
    }
}
