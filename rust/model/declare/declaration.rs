// SPDX-License-Identifier: GPL-2.0

//! What a sub-device can do.

use crate::declare::{Pad, Routing};
use crate::format::{ensure, Checked, Error, PadIndex, Result};

/// An entity of the media controller has fewer pads than this.
const MAX_PADS: usize = 512;

/// The pads of a sub-device and the routes between them.
///
/// The constructors panic on a description that contradicts itself. In a constant, where a
/// declaration belongs, that is a compile error. What is known only at probe goes into a `Draft`.
///
/// # Examples
///
/// ```
/// # use subdev_model as subdev;
/// use subdev::{Declaration, MbusCode, Pad};
///
/// const DEBAYER: Declaration = Declaration::new(&[
///     Pad::sink(&[MbusCode::SRGGB8_1X8, MbusCode::SRGGB10_1X10]).crop(),
///     Pad::source().fed_by(&[0]).converts_to(&[MbusCode::RGB888_1X24]),
/// ]);
/// assert!(DEBAYER.has_selections() && !DEBAYER.has_routing());
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Declaration {
    pub(crate) pads: &'static [Pad],
    pub(crate) routing: Option<Routing>,
    pub(super) selections: bool,
    intervals: bool,
    /// Whether [`Rules`](crate::Rules) replace the steps of all pads.
    pub(crate) has_rules: bool,
    /// Whether the setters have to leave their short path: a pad is [elaborate](Pad::is_elaborate),
    /// or has to be kept from splitting Bayer cells.
    pub(crate) elaborate: bool,
}

impl Declaration {
    pub(crate) const fn checked(pads: &'static [Pad], routing: Option<Routing>) -> Checked<Self> {
        ensure!(
            pads.len() < MAX_PADS,
            "the sub-device has more than 511 pads"
        );
        if let Some(routing) = &routing {
            ensure!(check_routes(pads, routing));
        }
        let mut this = Self {
            pads,
            routing,
            selections: false,
            intervals: false,
            has_rules: false,
            elaborate: false,
        };
        let (mut has_bayer, mut splits_cells) = (false, false);
        const_for!(pad in pads => {
            ensure!(pad.check());
            ensure!(
                !pad.is_source() || !pad.fed_by.is_empty() || routing.is_some(),
                "nothing feeds a source pad: it needs `fed_by`, or a routing table"
            );
            ensure!(
                pad.fed_by.is_empty() || routing.is_none(),
                "a source pad has `fed_by`, but the sub-device has a routing table"
            );
            const_for!(sink in pad.fed_by => {
                ensure!(
                    matches!(nth(pads, *sink), Some(pad) if pad.is_sink()),
                    "`fed_by` names a pad that is missing, or is no sink"
                );
            });
            this.selections |= pad.crops || pad.composes || pad.pixel_array.is_some();
            this.intervals |= pad.has_intervals();
            this.elaborate |= pad.is_elaborate();
            has_bayer |= pad.lists_bayer();
            splits_cells |= pad.splits_cells();
        });
        this.elaborate |= has_bayer && splits_cells;
        Ok(this)
    }

    #[track_caller]
    const fn assured(pads: &'static [Pad], routing: Option<Routing>) -> Self {
        match Self::checked(pads, routing) {
            Ok(this) => this,
            Err(message) => panic!("{}", message),
        }
    }

    /// A sub-device with one stream on each pad. A lens or a flash has no pad.
    pub const fn new(pads: &'static [Pad]) -> Self {
        Self::assured(pads, None)
    }

    /// A sub-device with a routing table.
    pub const fn routed(pads: &'static [Pad], routing: Routing) -> Self {
        Self::assured(pads, Some(routing))
    }

    /// The pads.
    pub const fn pads(&self) -> &'static [Pad] {
        self.pads
    }

    /// Whether there is a routing table.
    pub const fn has_routing(&self) -> bool {
        self.routing.is_some()
    }

    /// Whether any pad has a selection target.
    pub const fn has_selections(&self) -> bool {
        self.selections
    }

    /// Whether any pad has a frame interval.
    pub const fn has_intervals(&self) -> bool {
        self.intervals
    }

    pub(crate) fn pad(&self, index: PadIndex) -> Result<&'static Pad> {
        nth(self.pads, index.0).ok_or(Error::Invalid)
    }
}

const fn check_routes(pads: &'static [Pad], routing: &Routing) -> Checked {
    ensure!(
        routing.defaults.len() <= routing.limit,
        "there are more default routes than the limit allows"
    );
    const_for!(route in routing.defaults => {
        let ends = (nth(pads, route.sink.pad.0), nth(pads, route.source.pad.0));
        ensure!(
            matches!(ends, (Some(sink), Some(source))
                if (sink.is_sink() && source.is_source()) || routing.makes_stream(sink, source)),
            "a default route does not lead from a sink pad to a source pad"
        );
    });
    Ok(())
}

/// `pads.get(index)`, which a `const fn` cannot call.
const fn nth(pads: &'static [Pad], index: u16) -> Option<&'static Pad> {
    match pads.split_at_checked(index as usize) {
        Some((_, rest)) => rest.first(),
        None => None,
    }
}
