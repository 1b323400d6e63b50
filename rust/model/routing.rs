// SPDX-License-Identifier: GPL-2.0

//! Streams, routes, and what hardware allows of them.

use core::fmt;

/// The most routes in a table.
pub const MAX_ROUTES: usize = 256;

/// The number of a pad.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct PadIndex(pub(crate) u16);

impl PadIndex {
    /// The number.
    #[inline]
    pub const fn get(self) -> u16 {
        self.0
    }
}

/// The number of a stream on a pad, from 0 to 63.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct StreamId(pub(crate) u8);

impl StreamId {
    /// The number.
    #[inline]
    pub const fn get(self) -> u32 {
        self.0 as u32
    }

    /// The bit of this stream in a set of streams.
    #[inline]
    pub(crate) const fn bit(self) -> u64 {
        1 << (self.0 % 64)
    }
}

/// A stream on a pad.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Endpoint {
    /// The pad.
    pub pad: PadIndex,
    /// The stream.
    pub stream: StreamId,
}

impl Endpoint {
    /// Returns `None` for numbers that no pad or stream can have.
    #[inline]
    pub const fn new(pad: u32, stream: u32) -> Option<Self> {
        if pad > u16::MAX as u32 || stream >= u64::BITS {
            return None;
        }
        Some(Self {
            pad: PadIndex(pad as u16),
            stream: StreamId(stream as u8),
        })
    }

    /// The same stream on another pad.
    #[inline]
    pub const fn on_pad(self, pad: u16) -> Self {
        Self {
            pad: PadIndex(pad),
            stream: self.stream,
        }
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.pad.0, self.stream.0)
    }
}

/// The way of a stream through a sub-device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Route {
    /// Where it comes in.
    pub sink: Endpoint,
    /// Where it leaves.
    pub source: Endpoint,
    /// Whether it has state and carries data.
    pub active: bool,
    pub(crate) required: bool,
}

impl Route {
    /// An active route from one (pad, stream) to another.
    #[inline]
    pub const fn new(sink: (u32, u32), source: (u32, u32)) -> Self {
        match (
            Endpoint::new(sink.0, sink.1),
            Endpoint::new(source.0, source.1),
        ) {
            (Some(sink), Some(source)) => Self::between(sink, source, true),
            _ => panic!("the route names a stream above 63, or a pad above 65535"),
        }
    }

    /// A route between two checked endpoints.
    #[inline]
    pub const fn between(sink: Endpoint, source: Endpoint, active: bool) -> Self {
        Self {
            sink,
            source,
            active,
            required: false,
        }
    }

    /// Makes the route inactive at first.
    #[inline]
    pub const fn inactive(self) -> Self {
        Self::between(self.sink, self.source, false)
    }

    /// Marks a route of a [fixed](Routing::fixed) table that cannot be disabled.
    #[inline]
    pub const fn always_active(self) -> Self {
        Self {
            active: true,
            required: true,
            ..self
        }
    }

    #[inline]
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
}

impl Routing {
    /// For hardware that transports streams: applications replace the table, which starts as given.
    #[inline]
    pub const fn transport(defaults: &'static [Route]) -> Self {
        Self {
            defaults,
            fixed: false,
            duplicates: true,
            mixes: true,
            limit: MAX_ROUTES,
        }
    }

    /// For hardware that generates streams: applications only enable and disable these routes.
    #[inline]
    pub const fn fixed(routes: &'static [Route]) -> Self {
        Self {
            fixed: true,
            ..Self::transport(routes)
        }
    }

    /// Changes nothing: no table merges streams.
    #[inline]
    pub const fn no_merging(self) -> Self {
        self
    }

    /// Refuses a sink stream that goes to two source streams.
    #[inline]
    pub const fn no_duplication(mut self) -> Self {
        self.duplicates = false;
        self
    }

    /// The same as [`no_duplication`](Self::no_duplication).
    #[inline]
    pub const fn one_to_one(self) -> Self {
        self.no_duplication()
    }

    /// Refuses a pad whose streams come from, or go to, more than one other pad.
    #[inline]
    pub const fn no_mixing(mut self) -> Self {
        self.mixes = false;
        self
    }

    /// Refuses a table with more than this many routes, active or not.
    #[inline]
    pub const fn limit(mut self, routes: usize) -> Self {
        assert!(routes <= MAX_ROUTES, "the limit exceeds 256 routes");
        self.limit = routes;
        self
    }

    /// The default routes. Of active ones into one stream, one stays active: the first that cannot
    /// be disabled, or else the first.
    #[inline]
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
