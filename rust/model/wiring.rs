// SPDX-License-Identifier: GPL-2.0

//! Which streams exist, and what feeds what.

use crate::declaration::makes_streams;
use crate::{pad::Role, Config, Declaration, Editor, Endpoint, Error, Inputs, Pad};
use crate::{MbusCode, PadIndex, Result, Route, Routing, Sizes, StreamId};
use core::ops::DerefMut;

/// Where tables get their memory.
pub trait Storage {
    /// An owned slice.
    type Array<T>: DerefMut<Target = [T]>;

    /// Allocates `len` copies of `value`.
    fn array<T: Copy>(len: usize, value: T) -> Result<Self::Array<T>>;
}

/// The place of a stream in the tables of one [`Wiring`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Slot(usize);

impl Slot {
    /// The index into a table that has an entry for each stream.
    #[inline]
    pub const fn index(self) -> usize {
        self.0
    }
}

/// The streams of a pad. Their slots follow each other, in the order of their ids.
#[derive(Clone, Copy, Default)]
struct PadStreams {
    ids: u64,
    first: usize,
}

#[derive(Clone, Copy)]
struct WiredStream {
    pad: &'static Pad,
    endpoint: Endpoint,
    /// Its part of the list of peers.
    peers: (usize, usize),
}

/// The streams of a sub-device under one routing table.
///
/// Finding a stream takes constant time, and so does finding each stream at the other end of its
/// routes.
pub struct Wiring<S: Storage> {
    declaration: &'static Declaration,
    routes: S::Array<Route>,
    pads: S::Array<PadStreams>,
    streams: S::Array<WiredStream>,
    peers: S::Array<Slot>,
}

impl<S: Storage> Wiring<S> {
    /// The wiring that a sub-device starts with.
    pub fn new(declaration: &'static Declaration) -> Result<Self> {
        match &declaration.routing {
            Some(routing) => Self::with_routes(declaration, &Self::settled(routing)?),
            None => Self::connect(declaration, S::array(0, Route::default())?),
        }
    }

    /// The wiring that an application asks for with `VIDIOC_SUBDEV_S_ROUTING`.
    pub fn with_routes(declaration: &'static Declaration, request: &[Route]) -> Result<Self> {
        let routing = declaration.routing.as_ref().ok_or(Error::Invalid)?;
        for route in request {
            let sink = declaration.pad(route.sink.pad)?;
            let source = declaration.pad(route.source.pad)?;
            if (!sink.is_sink() || source.is_sink()) && !makes_streams(sink, source) {
                return Err(Error::Invalid);
            }
        }
        if request.len() > routing.limit {
            return Err(Error::TooManyRoutes);
        }
        let wiring = Self::connect(declaration, Self::table(routing, request)?)?;
        wiring.check(routing)?;
        Ok(wiring)
    }

    fn settled(routing: &Routing) -> Result<S::Array<Route>> {
        let mut table = S::array(routing.defaults.len(), Route::default())?;
        for (stored, route) in table.iter_mut().zip(routing.settled_defaults()) {
            *stored = route;
        }
        Ok(table)
    }

    /// The table that is stored for a request.
    fn table(routing: &Routing, request: &[Route]) -> Result<S::Array<Route>> {
        if !routing.fixed {
            let mut table = S::array(request.len(), Route::default())?;
            for (stored, route) in table.iter_mut().zip(request) {
                *stored = Route::between(route.sink, route.source, route.active);
            }
            return Ok(table);
        }
        let mut table = Self::settled(routing)?;
        for stored in table.iter_mut() {
            stored.active = stored.required;
        }
        for route in request {
            match table.iter_mut().find(|stored| stored.joins_same(route)) {
                Some(stored) if route.active || !stored.required => stored.active |= route.active,
                _ => return Err(Error::Impossible),
            }
        }
        for stored in table.iter_mut() {
            stored.required = false;
        }
        Ok(table)
    }

    fn connect(declaration: &'static Declaration, routes: S::Array<Route>) -> Result<Self> {
        let mut pads = S::array(declaration.pads.len(), PadStreams::default())?;
        for (streams, pad) in pads.iter_mut().zip(declaration.pads) {
            let has_one = pad.is_origin() && pad.records.is_none();
            streams.ids = u64::from(!declaration.has_routing() || has_one);
        }
        let recorded = if declaration.is_recorded() {
            &*routes
        } else {
            &[]
        };
        for route in recorded.iter().filter(|route| route.active) {
            let streams = pads.get_mut(usize::from(route.source.pad.0));
            streams.ok_or(Error::Invalid)?.ids |= route.source.stream.bit();
        }
        // The counts below are those of routes and of pads, which lie in memory, so none wraps.
        let mut ends = 0_usize;
        for (end, _) in edges(declaration, &routes) {
            let streams = pads.get_mut(usize::from(end.pad.0));
            streams.ok_or(Error::Invalid)?.ids |= end.stream.bit();
            ends = ends.wrapping_add(1);
        }
        let mut count = 0_usize;
        for streams in pads.iter_mut() {
            streams.first = count;
            count = count.wrapping_add(streams.ids.count_ones() as usize);
        }

        let blank = WiredStream {
            pad: &const { Pad::source() },
            endpoint: Endpoint::default(),
            peers: (0, 0),
        };
        let mut streams = S::array(count, blank)?;
        let endpoints = (0..).zip(pads.iter()).flat_map(|(pad, streams)| {
            ids(streams.ids).map(move |stream| Endpoint {
                pad: PadIndex(pad),
                stream,
            })
        });
        for (stream, endpoint) in streams.iter_mut().zip(endpoints) {
            stream.pad = declaration.pad(endpoint.pad)?;
            stream.endpoint = endpoint;
        }

        // Count the peers of each stream, give each its part of one list, then fill the parts.
        for (end, _) in edges(declaration, &routes) {
            let stream = streams.get_mut(locate(&pads, end)?.0);
            let (_, count) = &mut stream.ok_or(Error::Invalid)?.peers;
            *count = count.wrapping_add(1);
        }
        let mut taken = 0_usize;
        for stream in streams.iter_mut() {
            let count = stream.peers.1;
            stream.peers = (taken, taken);
            taken = taken.wrapping_add(count);
        }
        let mut peers = S::array(ends, Slot(0))?;
        for (end, other) in edges(declaration, &routes) {
            let stream = streams.get_mut(locate(&pads, end)?.0);
            let stream = stream.ok_or(Error::Invalid)?;
            let peer = peers.get_mut(stream.peers.1);
            *peer.ok_or(Error::Invalid)? = locate(&pads, other)?;
            stream.peers.1 = stream.peers.1.wrapping_add(1);
        }

        Ok(Self {
            declaration,
            routes,
            pads,
            streams,
            peers,
        })
    }

    /// Checks the restrictions of the hardware.
    fn check(&self, routing: &Routing) -> Result {
        let mut partner = None;
        for slot in self.slots() {
            let (pad, peers) = (self.pad(slot)?, self.peers(slot));
            let mut possible = match pad.role {
                Role::Sink => routing.duplicates || peers.len() == 1,
                Role::Source => peers.len() == 1,
                Role::Origin => peers.is_empty(),
            };
            if !routing.mixes {
                let own = self.endpoint(slot)?.pad;
                for peer in peers {
                    let other = self.endpoint(*peer)?.pad;
                    possible &= !partner.is_some_and(|(a, b)| a == own && b != other);
                    partner = Some((own, other));
                }
            }
            if !possible {
                return Err(Error::Impossible);
            }
        }
        Ok(())
    }

    /// The default configuration of each stream.
    pub fn defaults(&self, inputs: &dyn Inputs) -> Result<S::Array<Config>> {
        let mut configs = S::array(self.streams.len(), Config::BLANK)?;
        Editor::new(self, &mut configs, inputs).reset()?;
        Ok(configs)
    }

    /// What the sub-device can do.
    #[inline]
    pub fn declaration(&self) -> &'static Declaration {
        self.declaration
    }

    /// The routing table, with its inactive routes.
    pub fn routes(&self) -> &[Route] {
        &self.routes
    }

    /// Finds a stream. Only pads without routing, and the ends of active routes, have any.
    #[inline]
    pub fn slot(&self, endpoint: Endpoint) -> Result<Slot> {
        locate(&self.pads, endpoint)
    }

    /// Every stream, ordered by pad and id.
    pub fn slots(&self) -> impl ExactSizeIterator<Item = Slot> + Clone {
        (0..self.streams.len()).map(Slot)
    }

    /// The streams of one pad.
    pub fn slots_on(&self, pad: PadIndex) -> impl Iterator<Item = Slot> + Clone {
        let streams = self.pads.get(usize::from(pad.0)).copied();
        let PadStreams { ids, first } = streams.unwrap_or_default();
        (first..first.wrapping_add(ids.count_ones() as usize)).map(Slot)
    }

    #[inline]
    fn stream(&self, slot: Slot) -> Result<&WiredStream> {
        self.streams.get(slot.0).ok_or(Error::Invalid)
    }

    /// The pad and the id of a stream.
    #[inline]
    pub fn endpoint(&self, slot: Slot) -> Result<Endpoint> {
        Ok(self.stream(slot)?.endpoint)
    }

    /// The description of the pad of a stream.
    #[inline]
    pub fn pad(&self, slot: Slot) -> Result<&'static Pad> {
        Ok(self.stream(slot)?.pad)
    }

    /// The source streams that a sink stream feeds, or the sink streams that feed a source stream.
    #[inline]
    pub fn peers(&self, slot: Slot) -> &[Slot] {
        self.pad_and_peers(slot).map_or(&[], |(_, peers)| peers)
    }

    /// The sink pads that a multiplexer cannot have selected along with `pad`, and that itself.
    /// There are none if it is no input of a multiplexer.
    pub fn rivals(&self, pad: u16) -> impl Iterator<Item = u16> {
        let choices = self.declaration.pads.iter().map(Pad::choices);
        choices
            .filter(move |it| it.contains(&pad))
            .flatten()
            .copied()
    }

    /// Whether any pad is [elaborate](Pad::is_elaborate). The setters keep that case out of their
    /// short path.
    #[inline]
    pub(crate) fn is_elaborate(&self) -> bool {
        self.declaration.elaborate
    }

    /// The pad of a stream, with the sizes that [frames of `code`](Pad::for_code) and
    /// [its peers](Pad::narrowed) leave it.
    pub(crate) fn narrowed(&self, slot: Slot, code: MbusCode) -> Result<(Pad, Option<Sizes>)> {
        let (pad, peers) = self.pad_and_peers(slot)?;
        if !self.is_elaborate() {
            return Ok((*pad, None));
        }
        let peers = peers.iter().filter_map(|peer| self.pad(*peer).ok());
        Ok(pad
            .for_code(code)
            .narrowed(peers.map(|peer| peer.for_code(code))))
    }

    #[inline]
    pub(crate) fn pad_and_peers(&self, slot: Slot) -> Result<(&'static Pad, &[Slot])> {
        let stream = self.stream(slot)?;
        let peers = self.peers.get(stream.peers.0..stream.peers.1);
        Ok((stream.pad, peers.ok_or(Error::Invalid)?))
    }
}

#[inline]
fn locate(pads: &[PadStreams], endpoint: Endpoint) -> Result<Slot> {
    let streams = pads.get(usize::from(endpoint.pad.0));
    let bit = endpoint.stream.bit();
    match streams {
        Some(streams) if streams.ids & bit != 0 => {
            // The kernel is built without an instruction for this count, and most calls are for
            // the first stream of their pad.
            let before = match streams.ids & bit.wrapping_sub(1) {
                0 => return Ok(Slot(streams.first)),
                lower => lower.count_ones(),
            };
            Ok(Slot(streams.first.wrapping_add(before as usize)))
        }
        _ => Err(Error::Invalid),
    }
}

/// The members of a set of streams.
#[inline]
fn ids(mut set: u64) -> impl Iterator<Item = StreamId> {
    core::iter::from_fn(move || {
        let id = (set != 0).then_some(StreamId(set.trailing_zeros() as u8));
        set &= set.wrapping_sub(1);
        id
    })
}

/// Every way that data takes through the sub-device, once from each end.
#[inline]
fn edges<'a>(
    declaration: &'a Declaration,
    routes: &'a [Route],
) -> impl Iterator<Item = (Endpoint, Endpoint)> + 'a {
    let on_pad = |pad| Endpoint::default().on_pad(pad);
    let declared = (0..).zip(declaration.pads).flat_map(move |(source, pad)| {
        let sinks = pad.fed_by.iter();
        sinks.map(move |sink| (on_pad(*sink), on_pad(source)))
    });
    let all_enter = !declaration.is_recorded();
    let enters =
        move |it: &Route| all_enter || declaration.pad(it.sink.pad).is_ok_and(Pad::is_sink);
    let routed = routes.iter().filter(move |it| it.active && enters(it));
    declared
        .chain(routed.map(|route| (route.sink, route.source)))
        .flat_map(|(sink, source)| [(sink, source), (source, sink)])
}
