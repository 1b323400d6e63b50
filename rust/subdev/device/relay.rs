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
use kernel::prelude::*;
use subdev_model::{Endpoint, Mismatch, Slot};

/// A link into a sink pad.
struct Feed {
    pad: u16,
    source: *mut b::media_pad,
    enabled: bool,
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
    /// The source of the enabled link into `pad`.
    pub(super) fn get(&self, pad: u16) -> Option<Source<'_>> {
        let feed = self.0.iter().find(|feed| feed.pad == pad && feed.enabled)?;
        // SAFETY: The source stays registered while this is borrowed, which takes the state lock.
        Some(unsafe { Source::new(feed.source) })
    }
}

/// A source stream that is claimed for another driver.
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

/// The source of a sink stream, and that stream there.
fn upstream<'a>(sink: &Stream<'a>) -> Option<(Source<'a>, Endpoint)> {
    let source = sink.source().ok()?;
    Some((source, sink.endpoint().on_pad(source.index())))
}

impl Active {
    /// The sink streams that feed a source stream.
    fn sinks(&self, source: Slot) -> impl Iterator<Item = Stream<'_>> {
        let stream = self.state().at(source).into_iter();
        stream.flat_map(|stream| stream.peers())
    }

    /// What those need upstream, and no stream that has been started needs too.
    fn needs(&self, source: Slot) -> impl Iterator<Item = (Source<'_>, Endpoint)> {
        let all = |source| self.sinks(source).filter_map(|sink| upstream(&sink));
        all(source).filter(move |(source, at)| {
            let started = self.relayed.iter().filter(|other| other.started);
            let mut shared = started.flat_map(|other| all(other.source));
            !shared.any(|(other, there)| other.is(source) && there == *at)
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
            .try_for_each(|(done, (source, at))| {
                let undo = |_: &_| self.stop_upstream(slot, done);
                source.peer().start(at).inspect_err(undo)
            });
        started.inspect_err(|_| self.stop(slot))?;
        self.mark(index, true);
        Ok(())
    }

    fn stop_upstream(&self, slot: Slot, count: usize) {
        for (source, at) in self.needs(slot).take(count) {
            source.peer().stop(at);
        }
    }

    fn stop_relayed(&mut self, index: usize) {
        if let Some(slot) = self.mark(index, false) {
            self.stop_upstream(slot, usize::MAX);
            self.stop(slot);
        }
    }

    /// Stops and releases the `chosen` ones of the streams that another driver has started.
    pub(crate) fn disable(&mut self, chosen: &dyn Fn(Endpoint) -> bool) {
        for index in (0..self.relayed.len()).rev() {
            let Some(slot) = self.relayed.get(index).map(|it| it.source) else {
                continue;
            };
            if self.table.wiring.endpoint(slot).is_ok_and(chosen) {
                self.end_relayed(index);
            }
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

    /// Starts the `chosen` source streams for another driver, but for those that it has started. A
    /// failure leaves none of them running.
    pub(crate) fn enable(&self, active: &mut Active, chosen: &dyn Fn(Endpoint) -> bool) -> Result {
        if active.membership.is_none() {
            return Err(ENODEV);
        }
        let (wiring, before) = (active.table.wiring.clone(), active.relayed.len());
        let mut start = || {
            for source in wiring.slots() {
                let at = wiring.endpoint(source).map_err(errno)?;
                let is_taken = active.relayed.iter().any(|it| it.source == source);
                if is_taken || !chosen(at) || wiring.pad(source).map_err(errno)?.is_sink() {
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
        start().inspect_err(|_| {
            let added = (before..active.relayed.len()).rev();
            added.for_each(|index| active.end_relayed(index));
        })
    }

    /// Notes a link from `source` into `pad`, if `create` makes it.
    ///
    /// # Safety
    ///
    /// That is a source pad of a sub-device which never takes this one's lock under its own, and
    /// which is [let go of](Self::lose_sources) before it is unregistered.
    pub(crate) unsafe fn add_source(
        &self,
        (source, pad): (*mut b::media_pad, u16),
        enabled: bool,
        create: &dyn Fn() -> Result,
    ) -> Result {
        let Feeds(feeds) = &mut self.active.lock().settings.feeds;
        feeds.reserve(1, GFP_KERNEL)?;
        create()?;
        let feed = Feed {
            pad,
            source,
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
        // SAFETY: The source of a feed is registered.
        (active.settings.feeds.0).retain(|feed| !is_chosen(unsafe { Source::new(feed.source) }));
    }
}
