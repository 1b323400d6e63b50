// SPDX-License-Identifier: GPL-2.0

//! Trying out the formats that blocks can send to each other.

use super::{Block, Plan};
use crate::format::{product, Format, MbusCode, Size};
use crate::video::{FrameLayout, LayoutRequest, Layouts};
use core::{num::NonZeroU64, ops::ControlFlow};

/// A walk makes no more calls, whatever the blocks enumerate.
const MAX_CALLS: u32 = 1 << 15;
/// How many sizes a block is asked for, with each code, to make up for what happens after it.
const MAX_AIMS: u32 = 20;

/// Frames that have reached the capture node.
pub(super) struct Arrival<'a> {
    pub(super) plan: &'a Plan,
    pub(super) code: MbusCode,
    pub(super) layout: FrameLayout,
    /// Zero for the pixel format that was asked for. The others follow in the node's order.
    pub(super) format_rank: usize,
    /// The size that the origin sends.
    pub(super) origin: Size,
}

/// What has become of a frame that a block has sent.
#[derive(Clone, Copy)]
struct Fate {
    /// Its size at the capture node.
    size: Size,
    /// An input on the way has got the first size, and has gone on as if it were the second.
    refusal: Option<(Size, Size)>,
}

impl Fate {
    fn rank(self, wanted: Size) -> (u64, bool) {
        (self.size.rank(wanted).0, self.refusal.is_some())
    }
}

/// What to send in place of `sent`, which has become `got`, so that it becomes `needed`. The blocks
/// between may scale by a fixed ratio, cut off a border, or only shrink: there is a size for each.
#[inline(never)]
fn corrections(sent: Size, got: Size, needed: Size) -> [Size; 3] {
    let lengths = |sent: u32, got: u32, needed: u32| {
        let scaled = product(sent, needed) / NonZeroU64::new(got.into()).unwrap_or(NonZeroU64::MIN);
        [
            u32::try_from(scaled).unwrap_or(u32::MAX),
            sent.saturating_add(needed).saturating_sub(got),
            sent.saturating_add(if got < needed { (sent / 8).max(16) } else { 0 }),
        ]
    };
    let [a, b, c] = lengths(sent.width, got.width, needed.width);
    let [x, y, z] = lengths(sent.height, got.height, needed.height);
    [Size::new(a, x), Size::new(b, y), Size::new(c, z)]
}

/// The sizes that a block is asked for to get a wanted one to the capture node.
struct Aims {
    /// The first is next.
    sizes: [Option<Size>; 6],
    left: u32,
    /// How near a frame has come to the wanted size.
    closest: u64,
}

impl Aims {
    fn new(wanted: Size) -> Self {
        Self {
            sizes: [Some(wanted), None, None, None, None, None],
            left: MAX_AIMS,
            closest: u64::MAX,
        }
    }

    fn pop(&mut self) -> Option<Size> {
        let next = self.sizes[0].take()?;
        self.sizes.rotate_left(1);
        self.left = self.left.checked_sub(1)?;
        Some(next)
    }

    /// Goes on from a frame that has come nearer than any before, and mends one that was refused.
    #[inline(never)]
    fn learn(&mut self, sent: Size, fate: Fate, wanted: Size) {
        let (gap, is_refused) = fate.rank(wanted);
        if gap < self.closest {
            let [scaled, shifted, roomy] = corrections(sent, fate.size, wanted).map(Some);
            (self.sizes, self.closest) = ([scaled, shifted, roomy, None, None, None], gap);
        }
        if let Some((got, needed)) = fate.refusal {
            let [scaled, shifted, _] = corrections(sent, got, needed);
            let free = self.sizes.iter_mut().filter(|place| place.is_none());
            free.zip([shifted, scaled])
                .for_each(|(place, size)| *place = Some(size));
        }
        if gap == 0 && !is_refused {
            self.left = 0;
        }
    }
}

/// What one block has sent of one input.
struct Attempts {
    /// The latest formats. Many requests have the same answer, which is followed only once.
    recent: [Option<(MbusCode, Size)>; 4],
    best: Option<Fate>,
}

pub(super) struct Walk<'a> {
    layouts: &'a Layouts<'a>,
    request: LayoutRequest,
    visit: &'a mut dyn FnMut(&Arrival<'_>) -> ControlFlow<()>,
    plan: Plan,
    origin: Size,
    /// Whether every link so far is valid. If not, the walk goes on only to see where it leads.
    is_valid: bool,
    calls_left: u32,
}

impl<'a> Walk<'a> {
    /// Shows `visit` what arrives when each block is asked for each of its codes with the size of
    /// `request`, with the size of its input, and with the sizes that it lists.
    pub(super) fn run<B: Block>(
        blocks: &mut [B],
        layouts: &'a Layouts<'a>,
        request: &LayoutRequest,
        visit: &'a mut dyn FnMut(&Arrival<'_>) -> ControlFlow<()>,
    ) {
        let mut fields = layouts.interlaced.iter().chain(layouts.fields).copied();
        let usual = fields.clone().next();
        let mut walk = Self {
            layouts,
            request: LayoutRequest {
                size: layouts.sizes.nearest(request.size),
                ..*request
            },
            visit,
            plan: Plan {
                field: fields.find(|it| Some(*it) == request.field).or(usual),
                ..Plan::default()
            },
            origin: Size::default(),
            is_valid: true,
            calls_left: MAX_CALLS,
        };
        walk.try_codes(blocks, 0, None);
    }

    /// Counts a call, if one may still be made.
    fn spend(&mut self) -> Option<()> {
        self.calls_left = self.calls_left.checked_sub(1)?;
        Some(())
    }

    /// Gives `incoming` to the block at `depth`, and tries what that can make of it.
    fn enter<B: Block>(
        &mut self,
        blocks: &mut [B],
        depth: usize,
        incoming: &Format,
    ) -> Option<Fate> {
        let Some(block) = blocks.get_mut(depth) else {
            return self.arrive(incoming);
        };
        let taken = block.receive(incoming).ok()?;
        let resized = Format {
            size: taken.size,
            ..*incoming
        };
        taken.receives(&resized).ok()?;
        let refusal = (taken.size != incoming.size).then_some((incoming.size, taken.size));
        let was_valid = self.is_valid;
        self.is_valid &= refusal.is_none();
        let fate = self.try_codes(blocks, depth, Some(&resized));
        self.is_valid = was_valid;
        fate.map(|fate| Fate {
            refusal: refusal.or(fate.refusal),
            ..fate
        })
    }

    fn try_codes<B: Block>(
        &mut self,
        blocks: &mut [B],
        depth: usize,
        incoming: Option<&Format>,
    ) -> Option<Fate> {
        let mut attempts = Attempts {
            recent: [None; 4],
            best: None,
        };
        for index in 0.. {
            // A block that lists nothing is still asked once.
            let code = blocks.get(depth).and_then(|block| block.code_at(index));
            if self.spend().is_none() || (code.is_none() && index > 0) {
                break;
            }
            self.try_code(blocks, depth, incoming, code, &mut attempts);
        }
        attempts.best
    }

    #[inline(always)]
    fn try_code<B: Block>(
        &mut self,
        blocks: &mut [B],
        depth: usize,
        incoming: Option<&Format>,
        code: Option<MbusCode>,
        attempts: &mut Attempts,
    ) {
        let wanted = self.request.size;
        let (mut aims, mut listed) = (Aims::new(wanted), 0..usize::MAX);
        let mut unscaled = incoming.map(|format| format.size);
        while self.spend().is_some() {
            let aim = aims.pop();
            let Some(size) = aim
                .or_else(|| unscaled.take())
                .or_else(|| blocks.get(depth)?.size_at(code?, listed.next()?))
            else {
                return;
            };

            let request = self.plan.request((code, size), incoming);
            let sent = blocks.get_mut(depth).map(|block| block.send(&request));
            let (Some(Ok(sent)), Some(step)) = (sent, self.plan.steps.get_mut(depth)) else {
                continue;
            };
            if attempts.recent.contains(&Some((sent.code, sent.size))) {
                continue;
            }
            attempts.recent.rotate_right(1);
            attempts.recent[0] = Some((sent.code, sent.size));
            *step = (code, size);
            if depth == 0 {
                self.origin = sent.size;
            }

            let Some(fate) = self.enter(blocks, depth.saturating_add(1), &sent) else {
                continue;
            };
            if attempts
                .best
                .is_none_or(|best| fate.rank(wanted) < best.rank(wanted))
            {
                attempts.best = Some(fate);
            }
            if aim.is_some() || fate.refusal.is_some() {
                aims.learn(sent.size, fate, wanted);
            }
        }
    }

    /// Gives `format` to the capture node.
    #[inline(never)]
    fn arrive(&mut self, format: &Format) -> Option<Fate> {
        let offers = self.layouts.offers().zip(1..);
        let (format_rank, fourcc) = offers
            .filter(|(offer, _)| offer.code == format.code)
            .map(|(offer, place)| (place, offer.format.fourcc()))
            .map(|(place, fourcc)| {
                (
                    if fourcc == self.request.fourcc {
                        0
                    } else {
                        place
                    },
                    fourcc,
                )
            })
            .min()?;
        let request = LayoutRequest {
            fourcc,
            size: format.size,
            stride: self.request.stride,
            ..Default::default()
        };
        let layout = self.layouts.negotiate(&request, Some(format))?;
        let fate = Fate {
            size: format.size,
            refusal: (layout.size != format.size).then_some((format.size, layout.size)),
        };
        if fate.refusal.is_some() || !self.is_valid {
            return Some(fate);
        }
        self.layouts.receives(&layout, format).ok()?;
        let arrival = Arrival {
            plan: &self.plan,
            code: format.code,
            layout: self.layouts.packed(&layout, format.code),
            format_rank,
            origin: self.origin,
        };
        if (self.visit)(&arrival).is_break() {
            self.calls_left = 0;
        }
        Some(fate)
    }
}
