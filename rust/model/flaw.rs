// SPDX-License-Identifier: GPL-2.0

//! Mistakes in a declaration that the rules work around, and that its author should hear of.

use crate::{Declaration, Pad, Rect, Route, Size};
use core::fmt;

/// A mistake, and what is done about it. Pads go by their numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// A source pad has sizes, but no step that could produce them.
    SizesWithoutCrop(u16),
    /// A source pad cannot take what a sink pad gives it: (source, sink).
    Unreachable(u16, u16),
    /// For a frame size, a pixel array reads a window that is not among its active pixels.
    Readout(u16, Size, Rect),
    /// A default route leads into a stream that another one feeds.
    Merging(Route),
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SizesWithoutCrop(pad) => write!(
                f,
                "source pad {pad} has sizes but no crop; they limit what its sink pads take"
            ),
            Self::Unreachable(source, sink) => write!(
                f,
                "source pad {source} cannot take what sink pad {sink} gives it; \
                 it reports the closest size that it can"
            ),
            Self::Readout(pad, size, window) => write!(
                f,
                "pad {pad} reads {window} for {size}, which is not among the active pixels; \
                 it is moved inside them"
            ),
            Self::Merging(Route { sink, source, .. }) => write!(
                f,
                "the default route {sink} -> {source} is a second one into that stream; \
                 it starts inactive"
            ),
        }
    }
}

/// The first flaw of a pixel array. Of a range of sizes, the two ends are tried.
fn readout(index: u16, pad: &Pad) -> Option<Flaw> {
    let array = pad.pixel_array?;
    let declared = array.readout?;
    let entries = (0..).map_while(|entry| pad.sizes.entry(entry));
    let mut sizes = entries.flat_map(|(least, most)| [least, most]);
    let size = sizes.find(|size| declared(*size) != array.window(*size))?;
    Some(Flaw::Readout(index, size, declared(size)))
}

/// Whether the model has to correct a size on its way from `sink` to `source`.
fn is_unreachable(sink: &Pad, source: &Pad) -> bool {
    let corrected = |size| source.arriving(size) != source.resize.map_or(size, |to| to(size));
    match (sink.canvas, source.resize) {
        (Some(canvas), _) => corrected(canvas),
        (None, Some(_)) => corrected(sink.sizes.least()),
        (None, None) => sink.sizes.meet(&source.intake()).is_none(),
    }
}

/// Calls `report` for each flaw of `declaration`.
pub fn find_flaws(declaration: &Declaration, mut report: impl FnMut(Flaw)) {
    let pads = || (0..).zip(declaration.pads);
    for (index, pad) in pads() {
        readout(index, pad).map(&mut report);
        if !pad.is_source() || !pad.sized {
            continue;
        }
        if !pad.crops {
            report(Flaw::SizesWithoutCrop(index));
        }
        let feeds = |sink| declaration.has_routing() || pad.fed_by.contains(&sink);
        let mut sinks = pads().filter(|(sink, other)| other.is_sink() && feeds(*sink));
        if let Some((sink, _)) = sinks.find(|(_, sink)| is_unreachable(sink, pad)) {
            report(Flaw::Unreachable(index, sink));
        }
    }
    if let Some(routing) = &declaration.routing {
        for (declared, settled) in routing.defaults.iter().zip(routing.settled_defaults()) {
            if declared.active != settled.active {
                report(Flaw::Merging(*declared));
            }
        }
    }
}
