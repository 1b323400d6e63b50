// SPDX-License-Identifier: GPL-2.0

//! Trying out the formats that blocks can send to each other.

use super::{Block, Path, Plan};
use crate::format::{product, Format, MbusCode, Size};
use crate::video::{FrameLayout, LayoutRequest, Layouts};
use core::{num::NonZeroU64, ops::ControlFlow};

/// The most calls that a walk makes, however much the blocks enumerate.
const MAX_CALLS: u32 = 1 << 15;
/// The most sizes that a block is asked for, with each code, to make up for later blocks.
const MAX_GUESSES: u32 = 20;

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

type Visitor<'a> = dyn FnMut(&Arrival<'_>) -> ControlFlow<()> + 'a;

/// What the later blocks have made of a frame that a block has sent.
#[derive(Clone, Copy)]
struct Feedback {
    /// Its size at the capture node.
    size: Size,
    /// If an input on the way has refused a size: that size, and the one that it chose instead.
    refusal: Option<(Size, Size)>,
}

impl Feedback {
    /// Less is better: the distance from `wanted`, then whether a link was invalid.
    fn rank(self, wanted: Size) -> (u64, bool) {
        (self.size.rank(wanted).0, self.refusal.is_some())
    }
}

/// Guesses what to send so that `needed` comes out, given that `sent` came out as `got`. There is a
/// guess for blocks that scale by a fixed ratio, one for blocks that cut off a border, and one for
/// blocks that can only shrink.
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

/// The [rank](Arrival::format_rank) and the fourcc of the best pixel format that stores `code`.
fn pixel_format(layouts: &Layouts<'_>, code: MbusCode, wanted: u32) -> Option<(usize, u32)> {
    let mut first = None;
    for (offer, rank) in layouts.offers().zip(1..) {
        if offer.code == code && offer.format.fourcc() == wanted {
            return Some((0, wanted));
        } else if offer.code == code {
            first = first.or(Some((rank, offer.format.fourcc())));
        }
    }
    first
}

/// The sizes to ask of a block, so that the wanted size reaches the capture node.
struct Guesses {
    /// A queue, whose first entry is tried next.
    sizes: [Option<Size>; 6],
    left: u32,
    /// How near a frame has come to the wanted size.
    closest: u64,
}

impl Guesses {
    fn new(wanted: Size) -> Self {
        Self {
            sizes: [Some(wanted), None, None, None, None, None],
            left: MAX_GUESSES,
            closest: u64::MAX,
        }
    }

    fn pop(&mut self) -> Option<Size> {
        let next = self.sizes[0].take()?;
        self.sizes.rotate_left(1);
        self.left = self.left.checked_sub(1)?;
        Some(next)
    }

    /// Makes new guesses if the frame has come nearer than any before, or if an input refused it.
    #[inline(never)]
    fn learn(&mut self, sent: Size, feedback: Feedback, wanted: Size) {
        let (gap, is_refused) = feedback.rank(wanted);
        if gap < self.closest {
            let [scaled, shifted, roomy] = corrections(sent, feedback.size, wanted).map(Some);
            (self.sizes, self.closest) = ([scaled, shifted, roomy, None, None, None], gap);
        }
        if let Some((got, needed)) = feedback.refusal {
            let [scaled, shifted, _] = corrections(sent, got, needed);
            let free = self.sizes.iter_mut().filter(|place| place.is_none());
            for (place, size) in free.zip([shifted, scaled]) {
                *place = Some(size);
            }
        }
        if gap == 0 && !is_refused {
            self.left = 0;
        }
    }
}

/// The attempts to get frames from one block to the capture node, while its input stays the same.
struct Attempts<'a> {
    /// The index of the block.
    depth: usize,
    incoming: Option<&'a Format>,
    /// The formats that the block has sent last. Many requests have the same answer, which needs
    /// to be followed only once.
    recent: [Option<(MbusCode, Size)>; 4],
    best: Option<Feedback>,
}

/// A depth-first search through the formats of the blocks.
struct Walk<'a, B> {
    blocks: &'a mut [B],
    layouts: &'a Layouts<'a>,
    request: LayoutRequest,
    visit: &'a mut Visitor<'a>,
    plan: Plan,
    origin: Size,
    /// Whether every link so far is valid. If not, the walk goes on only to see where it leads.
    is_valid: bool,
    calls_left: u32,
}

impl<B: Block> Path<'_, B> {
    /// Calls `visit` with each format that reaches the capture node. Each block is asked for each
    /// of its codes: with the size of `request`, with the size of its input, and with the sizes
    /// that it lists.
    pub(super) fn walk(&mut self, request: &LayoutRequest, visit: &mut Visitor<'_>) {
        let layouts = self.layouts;
        let mut fields = layouts.interlaced.iter().chain(layouts.fields).copied();
        let usual = fields.clone().next();
        let size = layouts.sizes.nearest(request.size);
        let mut walk = Walk {
            blocks: self.blocks,
            layouts,
            request: LayoutRequest { size, ..*request },
            visit,
            plan: Plan {
                field: fields.find(|it| Some(*it) == request.field).or(usual),
                ..Plan::default()
            },
            origin: Size::default(),
            is_valid: true,
            calls_left: MAX_CALLS,
        };
        walk.try_codes(0, None);
    }
}

impl<B: Block> Walk<'_, B> {
    /// Counts a call. Returns `None` if no more may be made.
    fn spend(&mut self) -> Option<()> {
        self.calls_left = self.calls_left.checked_sub(1)?;
        Some(())
    }

    /// Gives `incoming` to the block at `depth`, and tries what the block can make of it.
    fn enter(&mut self, depth: usize, incoming: &Format) -> Option<Feedback> {
        let Some(block) = self.blocks.get_mut(depth) else {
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
        let feedback = self.try_codes(depth, Some(&resized));
        self.is_valid = was_valid;
        let mut feedback = feedback?;
        feedback.refusal = refusal.or(feedback.refusal);
        Some(feedback)
    }

    /// Tries each code of the block at `depth`, and returns the best feedback.
    fn try_codes(&mut self, depth: usize, incoming: Option<&Format>) -> Option<Feedback> {
        let mut attempts = Attempts {
            depth,
            incoming,
            recent: [None; 4],
            best: None,
        };
        for index in 0.. {
            // A block that lists nothing is still asked once.
            let code = self.blocks.get(depth).and_then(|it| it.code_at(index));
            if self.spend().is_none() || (code.is_none() && index > 0) {
                break;
            }
            self.try_code(code, &mut attempts);
        }
        attempts.best
    }

    /// Asks a block for `code` in several sizes, and follows each new answer to the capture node.
    #[inline(always)]
    fn try_code(&mut self, code: Option<MbusCode>, attempts: &mut Attempts<'_>) {
        let (depth, incoming, wanted) = (attempts.depth, attempts.incoming, self.request.size);
        let (mut guesses, mut listed) = (Guesses::new(wanted), 0..usize::MAX);
        let mut unscaled = incoming.map(|format| format.size);
        while self.spend().is_some() {
            let guess = guesses.pop();
            let Some(size) = guess
                .or_else(|| unscaled.take())
                .or_else(|| self.blocks.get(depth)?.size_at(code?, listed.next()?))
            else {
                return;
            };

            let request = self.plan.request((code, size), incoming);
            let sent = self.blocks.get_mut(depth).map(|block| block.send(&request));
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

            let Some(feedback) = self.enter(depth.saturating_add(1), &sent) else {
                continue;
            };
            let rank = feedback.rank(wanted);
            if attempts.best.is_none_or(|best| rank < best.rank(wanted)) {
                attempts.best = Some(feedback);
            }
            if guess.is_some() || feedback.refusal.is_some() {
                guesses.learn(sent.size, feedback, wanted);
            }
        }
    }

    /// Gives `format` to the capture node.
    #[inline(never)]
    fn arrive(&mut self, format: &Format) -> Option<Feedback> {
        let (format_rank, fourcc) = pixel_format(self.layouts, format.code, self.request.fourcc)?;
        let request = LayoutRequest {
            fourcc,
            size: format.size,
            stride: self.request.stride,
            ..Default::default()
        };
        let layout = self.layouts.negotiate(&request, Some(format))?;
        let feedback = Feedback {
            size: format.size,
            refusal: (layout.size != format.size).then_some((format.size, layout.size)),
        };
        if feedback.refusal.is_some() || !self.is_valid {
            return Some(feedback);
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
        Some(feedback)
    }
}
