// SPDX-License-Identifier: GPL-2.0

//! Streams that another driver starts through the C operations, and passing those on upstream.
//!
//! Such a driver starts only the sub-device next to it, and may not hold the graph mutex. So each
//! sub-device knows its own sources, and calls them under its state lock. A pipeline of ours does
//! not come this way: it starts each sub-device itself.

use super::{Active, Stream, Subdev};
use crate::bindings as b;
use crate::source::{Peer, Source};
use crate::sys::ffi::{self, errno};
use core::fmt;
use kernel::{prelude::*, sync::Arc};
use subdev_model::{Endpoint, Mismatch, Slot};

/// A link into a sink pad.
struct Feed {
    pad: u16,
    source: *mut b::media_pad,
    /// The sub-device of that, if it is one of ours.
    ours: Option<Arc<Subdev>>,
    enabled: bool,
}

impl Feed {
    fn source(&self) -> Source<'_> {
        // SAFETY: The source stays registered while this is borrowed, which takes the state lock.
        unsafe { Source::new(self.source) }
    }

    /// One of ours counts its users, where the core would refuse the second.
    fn start(&self, at: Endpoint) -> Result {
        match &self.ours {
            Some(subdev) => subdev.enable(&mut subdev.active.lock(), &|it| it == at),
            None => self.source().peer().start(at),
        }
    }

    fn stop(&self, at: Endpoint) {
        match &self.ours {
            Some(subdev) => subdev.active.lock().disable(&|it| it == at),
            None => self.source().peer().stop(at),
        }
    }
}

/// The links that come from other drivers' sub-devices, or from others that those can call.
///
/// # Invariants
///
/// Each is from a source pad of a registered sub-device, whose state lock comes after this one's.
/// It is taken out, under the state lock, before that sub-device is unregistered.
#[derive(Default)]
pub(super) struct Feeds(KVec<Feed>);

impl Feeds {
    fn enabled(&self, pad: u16) -> Option<&Feed> {
        self.0.iter().find(|feed| feed.pad == pad && feed.enabled)
    }

    /// The source of the enabled link into `pad`.
    pub(super) fn get(&self, pad: u16) -> Option<Source<'_>> {
        self.enabled(pad).map(Feed::source)
    }
}

/// A source stream that is claimed for another driver. It has one of these for each start.
#[derive(Clone, Copy)]
pub(super) struct Relayed {
    source: Slot,
    /// It is not once a source has left. The claim lasts until that driver stops the stream.
    started: bool,
}

/// Why a sink stream does not get what it expects.
pub(crate) struct Starved<'a> {
    sink: &'a CStr,
    at: Endpoint,
    /// Without a mismatch, the source does not send the stream.
    source: Option<(Source<'a>, Option<Mismatch>)>,
}

impl fmt::Display for Starved<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((source, _)) = &self.source {
            write!(
                f,
                "\"{}\":{} -> ",
                ffi::text(source.entity()),
                source.index()
            )?;
        }
        let (pad, stream) = (self.at.pad.get(), self.at.stream.get());
        write!(f, "\"{}\":{pad} stream {stream}: ", ffi::text(self.sink))?;
        match &self.source {
            None => f.write_str("no link is enabled"),
            Some((_, None)) => f.write_str("the sink expects it, but the source does not send it"),
            Some((_, Some(mismatch))) => mismatch.fmt(f),
        }
    }
}

impl Active {
    /// The sink streams that feed a source stream.
    fn sinks(&self, source: Slot) -> impl Iterator<Item = Stream<'_>> {
        let stream = self.state().at(source).into_iter();
        stream.flat_map(|stream| stream.peers())
    }

    /// What those need upstream, and no stream that has been started needs too.
    fn needs(&self, source: Slot) -> impl Iterator<Item = (&Feed, Endpoint)> {
        let upstream = |sink: Stream<'_>| {
            let feed = self.settings.feeds.enabled(sink.endpoint().pad.get())?;
            Some((feed, sink.endpoint().on_pad(feed.source().index())))
        };
        let all = move |source| self.sinks(source).filter_map(upstream);
        all(source).filter(move |(feed, at)| {
            let started = self.relayed.iter().filter(|other| other.started);
            let mut shared = started.flat_map(|other| all(other.source));
            !shared.any(|(other, there)| (other.source, there) == (feed.source, *at))
        })
    }

    fn mark(&mut self, index: usize, started: bool) -> Option<Slot> {
        let relayed = self.relayed.get_mut(index)?;
        (core::mem::replace(&mut relayed.started, started) != started).then_some(relayed.source)
    }

    /// Starts the driver, and then the sources, so that none sends to a chip that is not ready.
    fn start_relayed(&mut self, index: usize) -> Result {
        let slot = self.relayed.get(index).ok_or(EINVAL)?.source;
        self.start(slot)?;
        let started = self
            .needs(slot)
            .enumerate()
            .try_for_each(|(done, (feed, at))| {
                let undo = |_: &_| self.stop_upstream(slot, done);
                feed.start(at).inspect_err(undo)
            });
        started.inspect_err(|_| self.stop(slot))?;
        self.mark(index, true);
        Ok(())
    }

    fn stop_upstream(&self, slot: Slot, count: usize) {
        for (feed, at) in self.needs(slot).take(count) {
            feed.stop(at);
        }
    }

    fn stop_relayed(&mut self, index: usize) {
        if let Some(slot) = self.mark(index, false) {
            self.stop_upstream(slot, usize::MAX);
            self.stop(slot);
        }
    }

    /// Whether another driver has started any stream.
    pub(crate) fn is_enabled(&self) -> bool {
        !self.relayed.is_empty()
    }

    /// Undoes one start of each of the `chosen` streams, if another driver has started it.
    pub(crate) fn disable(&mut self, chosen: &dyn Fn(Endpoint) -> bool) {
        let wiring = self.table.wiring.clone();
        for slot in wiring
            .slots()
            .filter(|slot| wiring.endpoint(*slot).is_ok_and(chosen))
        {
            // If a source has left, it is the earliest that has stopped.
            if let Some(index) = self.relayed.iter().position(|it| it.source == slot) {
                self.end_relayed(index);
            }
        }
    }

    /// Undoes the starts of other drivers, but for the first `kept`.
    pub(crate) fn disable_all(&mut self, kept: usize) {
        for index in (kept..self.relayed.len()).rev() {
            self.end_relayed(index);
        }
    }

    fn end_relayed(&mut self, index: usize) {
        self.stop_relayed(index);
        if let Ok(relayed) = self.relayed.remove(index) {
            self.release(relayed.source);
        }
    }
}

impl Subdev {
    fn check<'a>(&'a self, sink: &Stream<'a>) -> Result<(), Starved<'a>> {
        let (at, mut source) = (sink.endpoint(), None);
        if let Ok(from) = sink.source() {
            let sent = from.format(at.stream.get()).ok();
            source = match sent.map(|sent| sink.format().receives(&sent)) {
                Some(Ok(())) => return Ok(()),
                verdict => Some((from, verdict.and_then(Result::err))),
            };
        }
        let sink = self.name();
        Err(Starved { sink, at, source })
    }

    fn complain(&self, fault: Starved<'_>) -> Error {
        (self.complaints).log(
            &self.device,
            format_args!("link validation failed: {fault}"),
        );
        EPIPE
    }

    /// Fails with `EPIPE` unless the sink pad `pad` gets each stream that it expects.
    pub(crate) fn validate(&self, pad: u16, logs: bool) -> Result {
        let active = self.active.lock();
        let checked = (active.state().streams(pad.into())).try_for_each(|sink| self.check(&sink));
        checked.map_err(|fault| if logs { self.complain(fault) } else { EPIPE })
    }

    /// Starts the `chosen` source streams for another driver. A failure starts none of them.
    pub(crate) fn enable(&self, active: &mut Active, chosen: &dyn Fn(Endpoint) -> bool) -> Result {
        if active.membership.is_none() {
            return Err(ENODEV);
        }
        let (wiring, before) = (active.table.wiring.clone(), active.relayed.len());
        let mut start = || {
            for source in wiring.slots() {
                let at = wiring.endpoint(source).map_err(errno)?;
                if !chosen(at) || wiring.pad(source).map_err(errno)?.is_sink() {
                    continue;
                }
                // The pipeline may have been validated long ago, for another stream, or never.
                let checked = active.sinks(source).try_for_each(|sink| self.check(&sink));
                checked.map_err(|fault| self.complain(fault))?;
                let started = false;
                active
                    .relayed
                    .push(Relayed { source, started }, GFP_KERNEL)?;
                active.claim(source);
            }
            (before..active.relayed.len()).try_for_each(|index| active.start_relayed(index))
        };
        start().inspect_err(|_| active.disable_all(before))
    }

    /// Notes a link from `source` into `pad`, if `create` makes it. The source may be one of `ours`.
    ///
    /// # Safety
    ///
    /// That is a source pad of a sub-device which never takes this one's lock under its own, and
    /// which is [let go of](Self::lose_sources) before it is unregistered.
    pub(crate) unsafe fn add_source(
        &self,
        (source, pad): (*mut b::media_pad, u16),
        ours: Option<Arc<Subdev>>,
        enabled: bool,
        create: &dyn Fn() -> Result,
    ) -> Result {
        let Feeds(feeds) = &mut self.active.lock().settings.feeds;
        feeds.reserve(1, GFP_KERNEL)?;
        create()?;
        let feed = Feed {
            pad,
            source,
            ours,
            enabled,
        };
        Ok(feeds.push(feed, GFP_KERNEL)?)
    }

    /// Notes that such a link is switched. Fails with `EBUSY` if another driver has started a stream
    /// through the pad.
    pub(crate) fn switch_source(&self, link: (*mut b::media_pad, u16), enabled: bool) -> Result {
        let active = &mut *self.active.lock();
        let is_there = |sink: Stream<'_>| sink.endpoint().pad.get() == link.1;
        if (active.relayed.iter()).any(|it| active.sinks(it.source).any(is_there)) {
            return Err(EBUSY);
        }
        let mut feeds = active.settings.feeds.0.iter_mut();
        if let Some(feed) = feeds.find(|feed| (feed.source, feed.pad) == link) {
            feed.enabled = enabled;
        }
        Ok(())
    }

    /// Stops the streams that another driver has started from the `chosen` sub-devices, and lets go
    /// of those.
    pub(crate) fn lose_sources(&self, chosen: &dyn Fn(Peer<'_>) -> bool) {
        let active = &mut *self.active.lock();
        let is_chosen = |source: Source<'_>| chosen(source.peer());
        for index in 0..active.relayed.len() {
            let slot = active.relayed.get(index).map(|it| it.source);
            let uses = |slot| {
                active
                    .sinks(slot)
                    .any(|sink| sink.source().is_ok_and(is_chosen))
            };
            if slot.is_some_and(uses) {
                active.stop_relayed(index);
            }
        }
        (active.settings.feeds.0).retain(|feed| !is_chosen(feed.source()));
    }
}
