// SPDX-License-Identifier: GPL-2.0

//! Configuring all that feeds a capture node, from the format and the interval of that node.
//!
//! The model searches on TRY states. Only what it has found is then set on the ACTIVE ones.

mod hop;

use super::{Graph, Locked, Terminal};
use crate::device::Which;
use crate::sys::ffi;
use hop::Hop;
use kernel::prelude::*;
use subdev_model::{Endpoint, Fraction, FrameLayout, LayoutRequest, Path, PixelFormat, Plan};
use subdev_model::{SizeEntry, MAX_BLOCKS};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    /// To list what the hardware can do, whatever it is doing now.
    List,
    Try,
    Set,
}

/// An entry of `VIDIOC_ENUM_FRAMEINTERVALS`.
pub(crate) enum IntervalEntry {
    Discrete(Fraction),
    /// The shortest and the longest.
    Continuous(Fraction, Fraction),
}

/// A capture node, and the sub-devices before it in a locked graph.
///
/// Whatever needs them fails with `EPIPE` if one is missing, or if they can deliver nothing.
pub(crate) struct Steering<'a> {
    graph: Locked<'a>,
    terminal: &'a Terminal,
}

/// The time between the frames that leave the last of `hops`.
fn interval(hops: &[Hop<'_>]) -> Result<Fraction> {
    hops.iter().rev().find_map(Hop::interval).ok_or(ENOTTY)
}

fn set_interval(hops: &[Hop<'_>], wanted: Fraction) -> Result<Fraction> {
    let mut flowing = None;
    for hop in hops {
        hop.set_interval(flowing, wanted)?;
        flowing = hop.interval().or(flowing);
    }
    flowing.ok_or(ENOTTY)
}

impl<'a> Steering<'a> {
    pub(crate) fn new(graph: &'a Graph, terminal: &'a Terminal) -> Self {
        let graph = graph.lock();
        Self { graph, terminal }
    }

    fn is_streaming(&self) -> bool {
        self.graph
            .runs()
            .iter()
            .any(|run| run.ends_at(self.terminal))
    }

    /// The sub-devices, from the origin on.
    fn hops(&self, purpose: Purpose) -> Result<KVec<Hop<'_>>> {
        let which = match purpose {
            Purpose::Set => Which::Active,
            _ => Which::Try,
        };
        let others = || {
            let runs = self.graph.runs().iter();
            runs.filter(move |run| purpose != Purpose::List && !run.ends_at(self.terminal))
        };
        let mut hops = KVec::new();
        let (mut source, mut at) = (self.terminal.source(&self.graph), Endpoint::default());
        while hops.len() < MAX_BLOCKS {
            let pad = source.ok_or(EPIPE)?;
            let hop = Hop::new(pad, at.on_pad(pad.index()), which, &|subdev| {
                others().any(|run| run.uses(|user| user.as_raw() == subdev.as_raw()))
            });
            // A stream that no route leads to is as good as no link.
            let hop = hop.map_err(|error| if error == EINVAL { EPIPE } else { error })?;
            let input = hop.input();
            hops.push(hop, GFP_KERNEL)?;
            let Some(input) = input else {
                hops.reverse();
                return Ok(hops);
            };
            let sink = pad.entity().pad(input.pad.get());
            (source, at) = (sink.and_then(|sink| sink.remote()), input);
        }
        self.graph.graph.complain(format_args!(
            "\"{}\" has a loop or more than {MAX_BLOCKS} sub-devices before it",
            ffi::text(self.terminal.video.name())
        ));
        Err(ELOOP)
    }

    fn search<R>(
        &self,
        purpose: Purpose,
        ask: impl FnOnce(&mut Path<'_, Hop<'_>>) -> Option<R>,
    ) -> Result<Option<R>> {
        let mut hops = self.hops(purpose)?;
        Ok(ask(&mut Path::new(&mut hops, &self.terminal.layouts)))
    }

    fn plan(&self, purpose: Purpose, request: &LayoutRequest) -> Result<(FrameLayout, Plan)> {
        let found = self.search(purpose, |path| path.negotiate(request))?;
        found.ok_or(EPIPE)
    }

    /// Whether the ACTIVE formats agree on each link, and give frames of `layout`.
    fn delivers(&self, hops: &[Hop<'_>], layout: &FrameLayout) -> Result<bool> {
        let mut links = hops.iter().zip(hops.iter().skip(1));
        if links.any(|(hop, next)| next.misfits(hop).next().is_some()) {
            return Ok(false);
        }
        let arriving = hops.last().ok_or(EPIPE)?.sent()?;
        Ok(self.terminal.layouts.receive(layout, &arriving).is_ok())
    }

    /// Sets `plan` on the ACTIVE states, or leaves them as they were.
    fn commit(&self, layout: &FrameLayout, plan: &Plan) -> Result {
        let mut hops = self.hops(Purpose::Set)?;
        let before = Plan::repeating(hops.iter().map_while(|hop| hop.sent().ok()));
        let pace = interval(&hops);
        let applied = plan.apply(&mut hops).and_then(|_| {
            for (hop, next) in hops.iter().zip(hops.iter().skip(1)) {
                next.accept_other_streams(hop)?;
            }
            // A C driver may answer ACTIVE otherwise than TRY.
            self.delivers(&hops, layout)?.then_some(()).ok_or(EPIPE)
        });
        if applied.is_err() {
            // The first error is the one to report, and nothing more can be done about a second.
            let _ = before.apply(&mut hops);
            let _ = pace.and_then(|pace| set_interval(&hops, pace));
        }
        applied
    }

    /// `VIDIOC_TRY_FMT`
    pub(crate) fn try_layout(&self, request: &LayoutRequest) -> Result<FrameLayout> {
        Ok(self.plan(Purpose::Try, request)?.0)
    }

    /// The closest to the node's layout that could be delivered if no other capture streamed.
    pub(crate) fn possible_layout(&self) -> Result<FrameLayout> {
        Ok(self.plan(Purpose::List, &self.terminal.layout().into())?.0)
    }

    /// `VIDIOC_S_FMT`, for a node that does not stream.
    pub(crate) fn set_layout(&self, request: &LayoutRequest) -> Result<FrameLayout> {
        let (layout, plan) = self.plan(Purpose::Try, request)?;
        self.commit(&layout, &plan).map(|()| layout)
    }

    /// Has the sub-devices deliver the node's layout, unless they do. They may have come since it
    /// was set, or another capture may have changed them.
    pub(crate) fn restore(&self) -> Result {
        let layout = self.terminal.layout();
        if self.is_streaming() || self.delivers(&self.hops(Purpose::Set)?, &layout)? {
            return Ok(());
        }
        match self.plan(Purpose::Try, &layout.into())? {
            (found, _)
                if (found.pixel_format, found.size) != (layout.pixel_format, layout.size) =>
            {
                Err(EPIPE)
            }
            (_, plan) => self.commit(&layout, &plan),
        }
    }

    /// `VIDIOC_G_PARM`. Fails with `ENOTTY` if no sub-device has an interval.
    pub(crate) fn interval(&self) -> Result<Fraction> {
        interval(&self.hops(Purpose::Set)?)
    }

    /// `VIDIOC_S_PARM`
    pub(crate) fn set_interval(&self, wanted: Fraction) -> Result<Fraction> {
        let hops = self.hops(Purpose::Set)?;
        let before = interval(&hops)?;
        if self.is_streaming() {
            return Err(EBUSY);
        }
        set_interval(&hops, wanted).inspect_err(|_| {
            // As in `commit`.
            let _ = set_interval(&hops, before);
        })
    }

    /// `VIDIOC_ENUM_FMT`
    pub(crate) fn format_at(&self, index: usize) -> Result<Option<PixelFormat>> {
        self.search(Purpose::List, |path| path.format_at(index))
    }

    /// `VIDIOC_ENUM_FRAMESIZES`
    pub(crate) fn sizes_at(&self, fourcc: u32, index: usize) -> Result<Option<SizeEntry>> {
        self.search(Purpose::List, |path| path.sizes_at(fourcc, index))
    }

    /// `VIDIOC_ENUM_FRAMEINTERVALS`
    pub(crate) fn intervals_at(
        &self,
        request: &LayoutRequest,
        index: u32,
    ) -> Result<IntervalEntry> {
        self.interval()?;
        let (layout, plan) = self.plan(Purpose::List, request)?;
        if (layout.pixel_format.fourcc(), layout.size) != (request.fourcc, request.size) {
            return Err(EINVAL);
        }
        let mut hops = self.hops(Purpose::List)?;
        plan.apply(&mut hops)?;
        let pacer = hops.iter().rfind(|hop| hop.interval_at(0).is_some());
        let entry = |index| pacer.and_then(|hop| hop.interval_at(index));
        // A sub-device lists a range as its two ends, so only a value between them tells.
        if let (Some(first), Some(last), None) = (entry(0), entry(1), entry(2)) {
            let between = Fraction::reduced(
                u64::from(first.numerator).saturating_add(last.numerator.into()),
                u64::from(first.denominator).saturating_add(last.denominator.into()),
            );
            if set_interval(&hops, between) == Ok(between) {
                let range = IntervalEntry::Continuous(first, last);
                return (index == 0).then_some(range).ok_or(EINVAL);
            }
        }
        entry(index).map(IntervalEntry::Discrete).ok_or(EINVAL)
    }
}
