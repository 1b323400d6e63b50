// SPDX-License-Identifier: GPL-2.0

//! Routes, and what hardware allows of them.

use crate::declare::Pad;
use crate::format::PadStream;

/// The most routes in a table.
pub const MAX_ROUTES: usize = 256;

/// The path of a stream through a sub-device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Route {
    /// The pad and the stream where it comes in.
    pub sink: PadStream,
    /// The pad and the stream where it leaves.
    pub source: PadStream,
    /// Whether it has state and carries data.
    pub active: bool,
    /// Whether applications cannot deactivate the route.
    pub(crate) required: bool,
}

impl Route {
    /// An active route from one (pad, stream) to another.
    pub const fn new(sink: (u32, u32), source: (u32, u32)) -> Self {
        let sink = PadStream::new(sink.0, sink.1);
        match (sink, PadStream::new(source.0, source.1)) {
            (Some(sink), Some(source)) => Self::between(sink, source, true),
            _ => panic!("the route names a stream above 63, or a pad above 65535"),
        }
    }

    /// A route between two streams whose numbers have been checked.
    pub const fn between(sink: PadStream, source: PadStream, active: bool) -> Self {
        Self {
            sink,
            source,
            active,
            required: false,
        }
    }

    /// Makes the route inactive at first.
    pub const fn inactive(self) -> Self {
        Self::between(self.sink, self.source, false)
    }

    /// Marks a route of a [fixed](Routing::fixed) table that cannot be disabled.
    pub const fn always_active(mut self) -> Self {
        (self.active, self.required) = (true, true);
        self
    }

    /// Whether both routes have the same two ends.
    pub(crate) fn joins_same(&self, other: &Self) -> bool {
        self.sink == other.sink && self.source == other.source
    }
}

/// The routing tables that hardware allows. The restrictions concern active routes only.
///
/// No table leads two routes into one source stream.
///
/// # Examples
///
/// A bridge that sends up to four streams from two inputs over one link:
///
/// ```
/// # use subdev_model as subdev;
/// use subdev::{Declaration, MbusCode, Pad, Route, Routing};
///
/// const INPUT: Pad = Pad::sink(&[MbusCode::SRGGB10_1X10]);
/// const ROUTES: &[Route] = &[Route::new((0, 0), (2, 0)), Route::new((1, 0), (2, 1))];
/// const BRIDGE: Declaration = Declaration::routed(
///     &[INPUT, INPUT, Pad::source()],
///     Routing::transport(ROUTES).no_duplication().limit(4),
/// );
/// assert!(BRIDGE.has_routing());
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Routing {
    pub(crate) defaults: &'static [Route],
    pub(crate) fixed: bool,
    pub(crate) duplicates: bool,
    pub(crate) mixes: bool,
    pub(crate) limit: usize,
    pub(crate) between_origins: bool,
}

impl Routing {
    /// For hardware that transports streams: applications may replace these default routes.
    pub const fn transport(defaults: &'static [Route]) -> Self {
        Self {
            defaults,
            fixed: false,
            duplicates: true,
            mixes: true,
            limit: MAX_ROUTES,
            between_origins: false,
        }
    }

    /// For hardware that generates streams: applications only enable and disable these routes.
    pub const fn fixed(routes: &'static [Route]) -> Self {
        Self {
            fixed: true,
            ..Self::transport(routes)
        }
    }

    /// Refuses a sink stream that goes to two source streams.
    pub const fn no_duplication(mut self) -> Self {
        self.duplicates = false;
        self
    }

    /// Refuses a pad whose streams come from, or go to, more than one other pad.
    pub const fn no_mixing(mut self) -> Self {
        self.mixes = false;
        self
    }

    /// Allows a route from one [origin](crate::Pad::origin) to another. Such a route carries no
    /// frames: it declares a stream that is made on the second pad, as sensor drivers did before
    /// there were internal pads. An origin then has only the streams of its active routes.
    pub const fn between_origins(mut self) -> Self {
        self.between_origins = true;
        self
    }

    /// Refuses a table with more than this many routes, active or not.
    pub const fn limit(mut self, routes: usize) -> Self {
        assert!(routes <= MAX_ROUTES, "the limit exceeds 256 routes");
        self.limit = routes;
        self
    }

    /// Whether a route between these pads [declares a stream](Self::between_origins) of the second.
    pub(crate) const fn makes_stream(&self, from: &Pad, to: &Pad) -> bool {
        self.between_origins && from.is_origin() && to.is_origin()
    }

    /// The default routes. If several active routes lead into one stream, only one stays active:
    /// the first that cannot be disabled, or else the first.
    pub(crate) fn settled_defaults(&self) -> impl Iterator<Item = Route> + '_ {
        let routes = || self.defaults.iter().enumerate();
        routes().map(move |(index, route)| {
            let rivals = routes().filter(|(_, other)| other.active && other.source == route.source);
            match rivals.min_by_key(|(_, rival)| !rival.required) {
                Some((first, _)) if first == index => *route,
                _ => route.inactive(),
            }
        })
    }
}
