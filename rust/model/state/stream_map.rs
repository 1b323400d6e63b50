// SPDX-License-Identifier: GPL-2.0

//! Which streams exist, and what feeds what.

use crate::declare::{Declaration, Inputs, Pad, Role, Route, Routing};
use crate::format::StreamIndex;
use crate::format::{Error, MbusCode, PadIndex, PadStream, Result, Sizes, StreamConfig, StreamId};
use crate::state::Editor;
use core::ops::DerefMut;

/// Where tables get their memory.
pub trait Storage {
    /// An owned slice.
    type Array<T>: DerefMut<Target = [T]>;

    /// Allocates `len` copies of `value`.
    fn array<T: Copy>(len: usize, value: T) -> Result<Self::Array<T>>;
}

/// The streams of a pad. Their indices follow each other, in the order of their ids.
#[derive(Clone, Copy, Default)]
struct PadStreams {
    ids: u64,
    first: usize,
}

#[derive(Clone, Copy)]
struct MappedStream {
    pad: &'static Pad,
    at: PadStream,
    /// The start and the end of its part of the list of peers.
    peers: (usize, usize),
}

/// The streams of a sub-device under one routing table.
///
/// Finding a stream takes constant time, and so does finding each stream at the other end of its
/// routes.
pub struct StreamMap<S: Storage> {
    declaration: &'static Declaration,
    routes: S::Array<Route>,
    pads: S::Array<PadStreams>,
    streams: S::Array<MappedStream>,
    peers: S::Array<StreamIndex>,
}

impl<S: Storage> StreamMap<S> {
    /// The streams under the default routing table.
    pub fn new(declaration: &'static Declaration) -> Result<Self> {
        match &declaration.routing {
            Some(routing) => Self::with_routes(declaration, &Self::settled(routing)?),
            None => Self::connect(declaration, S::array(0, Route::default())?),
        }
    }

    /// The streams under the routing table that an application asks for with `VIDIOC_SUBDEV_S_ROUTING`.
    pub fn with_routes(declaration: &'static Declaration, request: &[Route]) -> Result<Self> {
        let routing = declaration.routing.as_ref().ok_or(Error::Invalid)?;
        for route in request {
            let sink = declaration.pad(route.sink.pad)?;
            let source = declaration.pad(route.source.pad)?;
            if (!sink.is_sink() || source.is_sink()) && !routing.makes_stream(sink, source) {
                return Err(Error::Invalid);
            }
        }
        if request.len() > routing.limit {
            return Err(Error::TooManyRoutes);
        }
        let map = Self::connect(declaration, Self::table(routing, request)?)?;
        map.check(routing)?;
        Ok(map)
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
        let between_origins = declaration.routing.is_some_and(|it| it.between_origins);
        for (streams, pad) in pads.iter_mut().zip(declaration.pads) {
            let has_one = pad.is_origin() && !between_origins;
            streams.ids = u64::from(!declaration.has_routing() || has_one);
        }
        let declaring = if between_origins { &*routes } else { &[] };
        for route in declaring.iter().filter(|route| route.active) {
            let streams = pads.get_mut(usize::from(route.source.pad.0));
            streams.ok_or(Error::Invalid)?.ids |= route.source.stream.bit();
        }
        // The counts below are those of routes and of pads, which lie in memory, so none wraps.
        let mut ends = 0_usize;
        each_edge(declaration, &routes, |end, _| {
            let streams = pads.get_mut(usize::from(end.pad.0));
            streams.ok_or(Error::Invalid)?.ids |= end.stream.bit();
            ends = ends.wrapping_add(1);
            Ok(())
        })?;
        let mut count = 0_usize;
        for streams in pads.iter_mut() {
            streams.first = count;
            count = count.wrapping_add(streams.ids.count_ones() as usize);
        }

        let blank = MappedStream {
            pad: &const { Pad::source() },
            at: PadStream::default(),
            peers: (0, 0),
        };
        let mut streams = S::array(count, blank)?;
        let names = (0..).zip(pads.iter()).flat_map(|(pad, streams)| {
            ids(streams.ids).map(move |stream| PadStream {
                pad: PadIndex(pad),
                stream,
            })
        });
        for (stream, at) in streams.iter_mut().zip(names) {
            stream.pad = declaration.pad(at.pad)?;
            stream.at = at;
        }

        // Count the peers of each stream, give each its part of one list, then fill the parts.
        each_edge(declaration, &routes, |end, _| {
            let stream = streams.get_mut(locate(&pads, end)?.0);
            let (_, count) = &mut stream.ok_or(Error::Invalid)?.peers;
            *count = count.wrapping_add(1);
            Ok(())
        })?;
        let mut taken = 0_usize;
        for stream in streams.iter_mut() {
            let count = stream.peers.1;
            stream.peers = (taken, taken);
            taken = taken.wrapping_add(count);
        }
        let mut peers = S::array(ends, StreamIndex(0))?;
        each_edge(declaration, &routes, |end, other| {
            let stream = streams.get_mut(locate(&pads, end)?.0);
            let stream = stream.ok_or(Error::Invalid)?;
            let peer = peers.get_mut(stream.peers.1);
            *peer.ok_or(Error::Invalid)? = locate(&pads, other)?;
            stream.peers.1 = stream.peers.1.wrapping_add(1);
            Ok(())
        })?;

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
        for stream in self.streams() {
            let (pad, peers) = (self.pad(stream)?, self.peers(stream));
            let mut possible = match pad.role {
                Role::Sink => routing.duplicates || peers.len() == 1,
                Role::Source => peers.len() == 1,
                Role::Origin => peers.is_empty(),
            };
            if !routing.mixes {
                let own = self.pad_stream(stream)?.pad;
                for peer in peers {
                    let other = self.pad_stream(*peer)?.pad;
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
    pub fn defaults(&self, inputs: &dyn Inputs) -> Result<S::Array<StreamConfig>> {
        let mut configs = S::array(self.streams.len(), StreamConfig::BLANK)?;
        Editor::new(self, &mut configs, inputs).reset()?;
        Ok(configs)
    }

    /// What the sub-device can do.
    pub fn declaration(&self) -> &'static Declaration {
        self.declaration
    }

    /// The routing table, with its inactive routes.
    pub fn routes(&self) -> &[Route] {
        &self.routes
    }

    /// Finds a stream. Only pads without routing, and the ends of active routes, have any.
    pub fn index_of(&self, at: PadStream) -> Result<StreamIndex> {
        locate(&self.pads, at)
    }

    /// Every stream, ordered by pad and id.
    pub fn streams(&self) -> impl ExactSizeIterator<Item = StreamIndex> + Clone {
        (0..self.streams.len()).map(StreamIndex)
    }

    /// The streams of one pad.
    pub fn streams_on(&self, pad: PadIndex) -> impl Iterator<Item = StreamIndex> + Clone {
        let streams = self.pads.get(usize::from(pad.0)).copied();
        let PadStreams { ids, first } = streams.unwrap_or_default();
        (first..first.wrapping_add(ids.count_ones() as usize)).map(StreamIndex)
    }

    fn stream(&self, stream: StreamIndex) -> Result<&MappedStream> {
        self.streams.get(stream.0).ok_or(Error::Invalid)
    }

    /// The pad and the id of a stream.
    pub fn pad_stream(&self, stream: StreamIndex) -> Result<PadStream> {
        Ok(self.stream(stream)?.at)
    }

    /// The description of the pad of a stream.
    pub fn pad(&self, stream: StreamIndex) -> Result<&'static Pad> {
        Ok(self.stream(stream)?.pad)
    }

    /// The source streams that a sink stream feeds, or the sink streams that feed a source stream.
    pub fn peers(&self, stream: StreamIndex) -> &[StreamIndex] {
        self.pad_and_peers(stream).map_or(&[], |(_, peers)| peers)
    }

    /// The sink pads that share a multiplexer with `pad`, including `pad`.
    pub fn rivals(&self, pad: u16) -> impl Iterator<Item = u16> {
        let choices = self.declaration.pads.iter().map(Pad::choices);
        choices
            .filter(move |it| it.contains(&pad))
            .flatten()
            .copied()
    }

    /// Whether any pad is [elaborate](Pad::is_elaborate). The setters keep that case out of their
    /// short path.
    pub(crate) fn is_elaborate(&self) -> bool {
        self.declaration.elaborate
    }

    /// The pad of a stream, with the sizes that [frames of `code`](Pad::for_code) and
    /// [its peers](Pad::narrowed) leave it.
    pub(crate) fn narrowed(
        &self,
        stream: StreamIndex,
        code: MbusCode,
    ) -> Result<(Pad, Option<Sizes>)> {
        let (pad, peers) = self.pad_and_peers(stream)?;
        if !self.is_elaborate() {
            return Ok((*pad, None));
        }
        let peers = peers.iter().filter_map(|peer| self.pad(*peer).ok());
        Ok(pad
            .for_code(code)
            .narrowed(peers.map(|peer| peer.for_code(code))))
    }

    #[inline(always)]
    pub(crate) fn pad_and_peers(
        &self,
        stream: StreamIndex,
    ) -> Result<(&'static Pad, &[StreamIndex])> {
        let stream = self.stream(stream)?;
        let peers = self.peers.get(stream.peers.0..stream.peers.1);
        Ok((stream.pad, peers.ok_or(Error::Invalid)?))
    }
}

#[inline(always)]
fn locate(pads: &[PadStreams], at: PadStream) -> Result<StreamIndex> {
    let streams = pads.get(usize::from(at.pad.0));
    let bit = at.stream.bit();
    match streams {
        Some(streams) if streams.ids & bit != 0 => {
            // The kernel is built without an instruction for this count, and most calls are for
            // the first stream of their pad.
            let before = match streams.ids & bit.wrapping_sub(1) {
                0 => return Ok(StreamIndex(streams.first)),
                lower => lower.count_ones(),
            };
            Ok(StreamIndex(streams.first.wrapping_add(before as usize)))
        }
        _ => Err(Error::Invalid),
    }
}

/// The members of a set of streams.
fn ids(mut set: u64) -> impl Iterator<Item = StreamId> {
    core::iter::from_fn(move || {
        let id = (set != 0).then_some(StreamId(set.trailing_zeros() as u8));
        set &= set.wrapping_sub(1);
        id
    })
}

/// Shows `visit` every way that data takes through the sub-device, once from each end.
#[inline(always)]
fn each_edge(
    declaration: &Declaration,
    routes: &[Route],
    mut visit: impl FnMut(PadStream, PadStream) -> Result,
) -> Result {
    let mut both = |sink, source| visit(sink, source).and_then(|()| visit(source, sink));
    let on_pad = |pad| PadStream::default().on_pad(pad);
    for (source, pad) in (0..u16::MAX).zip(declaration.pads) {
        for sink in pad.fed_by {
            both(on_pad(*sink), on_pad(source))?;
        }
    }
    let all_enter = !declaration.routing.is_some_and(|it| it.between_origins);
    let enters = |it: &Route| all_enter || declaration.pad(it.sink.pad).is_ok_and(Pad::is_sink);
    let mut routed = routes.iter().filter(|it| it.active && enters(it));
    routed.try_for_each(|route| both(route.sink, route.source))
}
