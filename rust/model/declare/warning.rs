// SPDX-License-Identifier: GPL-2.0

//! Mistakes in a declaration that the model works around, and that its author should hear of.

use crate::declare::{Declaration, Pad, Route};
use crate::format::{Rect, Rounding, Size};
use core::fmt;

/// A mistake in a declaration. It displays with the workaround. Each `u16` is the index of a pad.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Warning {
    /// A source pad has sizes, but no step that could produce them.
    SizesWithoutCrop(u16),
    /// A source pad cannot take what a sink pad gives it: (source, sink).
    Unreachable(u16, u16),
    /// For a frame size, a pixel array reads a window that is not among its active pixels.
    Readout(u16, Size, Rect),
    /// The sizes of a pad leave one of its codes no mode.
    ModesBeyond(u16),
    /// No binning makes a size of the pad from one of its windows.
    Unbinnable(u16, Rect),
    /// A default route leads into a stream that another one feeds.
    Merging(Route),
}

impl fmt::Display for Warning {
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
            Self::ModesBeyond(pad) => write!(
                f,
                "a code of pad {pad} has no mode within the pad's sizes; it keeps all its modes"
            ),
            Self::Unbinnable(pad, window) => write!(
                f,
                "no binning makes a size of pad {pad} from the window {window}; \
                 it reports the closest size that it has"
            ),
            Self::Merging(Route { sink, source, .. }) => write!(
                f,
                "the default route {sink} -> {source} is a second one into that stream; \
                 it starts inactive"
            ),
        }
    }
}

/// The first warning about the pixel array of a pad. Only the two ends of a range are tried.
fn array_warning(index: u16, pad: &Pad) -> Option<Warning> {
    pad.pixel_array.as_ref()?;
    for code in pad.codes.iter().copied() {
        let pad = pad.for_code(code);
        let array = pad.pixel_array.as_ref()?;
        if array.is_windowed() {
            for end in [Size::default(), array.bounds.size] {
                let window = array.nearest_window(Rect::whole(end), Rounding::Nearest);
                if pad.binned(code, window, end).is_none() {
                    return Some(Warning::Unbinnable(index, window));
                }
            }
            continue;
        }
        for (least, most) in (0..).map_while(|entry| pad.entry(code, array.active, entry)) {
            for size in [least, most] {
                let declared = pad.declared_readout(array, code, size);
                if declared != array.inside(declared) {
                    return Some(Warning::Readout(index, size, declared));
                }
            }
        }
    }
    None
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

/// Calls `report` for each warning of `declaration`.
pub fn find_warnings(declaration: &Declaration, mut report: impl FnMut(Warning)) {
    let pads = || (0..).zip(declaration.pads);
    for (index, pad) in pads() {
        array_warning(index, pad).map(&mut report);
        if !pad.has_modes_within_sizes() {
            report(Warning::ModesBeyond(index));
        }
        if !pad.is_source() || !pad.sized {
            continue;
        }
        if !pad.crops {
            report(Warning::SizesWithoutCrop(index));
        }
        let feeds = |sink| declaration.has_routing() || pad.fed_by.contains(&sink);
        let mut sinks = pads().filter(|(sink, other)| other.is_sink() && feeds(*sink));
        if let Some((sink, _)) = sinks.find(|(_, sink)| is_unreachable(sink, pad)) {
            report(Warning::Unreachable(index, sink));
        }
    }
    if let Some(routing) = &declaration.routing {
        for (declared, settled) in routing.defaults.iter().zip(routing.settled_defaults()) {
            if declared.active != settled.active {
                report(Warning::Merging(*declared));
            }
        }
    }
}
