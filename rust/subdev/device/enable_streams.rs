// SPDX-License-Identifier: GPL-2.0

//! Streams that another driver starts through the C operations, and passing those on upstream.
//!
//! Such a driver starts only the sub-device next to it, and may not hold the graph mutex. So each
//! sub-device knows its own sources, and calls them under its state lock. A pipeline of ours does
//! not come this way: it starts each sub-device itself.

use super::{Active, Subdev};
use crate::call::{RemoteSubdev, Source};
use crate::sys::prelude::*;
use subdev_model::{PadStream, StreamIndex};

/// A link into a sink pad.
struct RemotePad {
    pad: u16,
    source: *mut b::media_pad,
    /// The sub-device of that, if it is one of ours.
    ours: Option<Arc<Subdev>>,
    enabled: bool,
}

impl RemotePad {
    fn source(&self) -> Source<'_> {
        // SAFETY: The source stays registered while this is borrowed, which takes the state lock.
        unsafe { Source::new(self.source, self.ours.is_some()) }
    }

    /// One of ours counts its users, where the core would refuse the second.
    fn start(&self, at: PadStream) -> Result {
        match &self.ours {
            Some(subdev) => subdev.enable(&mut subdev.active.lock(), &|it| it == at),
            None => self.source().peer().start(at),
        }
    }

    fn stop(&self, at: PadStream) {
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
pub(super) struct RemotePads(KVec<RemotePad>);

impl RemotePads {
    fn enabled(&self, pad: u16) -> Option<&RemotePad> {
        self.0.iter().find(|feed| feed.pad == pad && feed.enabled)
    }

    /// The source of the enabled link into `pad`.
    pub(super) fn get(&self, pad: u16) -> Option<Source<'_>> {
        self.enabled(pad).map(RemotePad::source)
    }
}

/// A source stream that is claimed for another driver. It has one of these for each start.
#[derive(Clone, Copy)]
pub(super) struct EnabledSource {
    source: StreamIndex,
    /// It is not once a source has left. The claim lasts until that driver stops the stream.
    started: bool,
}

impl Active {
    /// The link of a sink stream and the stream at its other end, if frames pass on to `source`.
    fn upstream(&self, sink: StreamIndex, source: StreamIndex) -> Option<(&RemotePad, PadStream)> {
        let at = self.table.map.pad_stream(sink).ok()?;
        let feed = self.settings.remote_pads.enabled(at.pad.get())?;
        let passes = self.table.view(&self.settings).passes(sink, source);
        passes.then(|| (feed, at.on_pad(feed.source().index())))
    }

    /// Whether a source stream takes any of the `chosen` streams upstream.
    fn uses(&self, source: StreamIndex, chosen: &dyn Fn(&RemotePad, PadStream) -> bool) -> bool {
        let mut sinks = self.table.map.peers(source).iter();
        sinks.any(|sink| (self.upstream(*sink, source)).is_some_and(|(feed, at)| chosen(feed, at)))
    }

    /// As [`upstream`](Self::upstream), unless a stream that has been started takes that too.
    fn unshared(&self, sink: StreamIndex, source: StreamIndex) -> Option<(&RemotePad, PadStream)> {
        let (feed, at) = self.upstream(sink, source)?;
        let same = |other: &RemotePad, there| (other.source, there) == (feed.source, at);
        let shared = (self.enabled.iter()).any(|it| it.started && self.uses(it.source, &same));
        (!shared).then_some((feed, at))
    }

    fn mark(&mut self, index: usize, started: bool) -> Option<StreamIndex> {
        let enabled = self.enabled.get_mut(index)?;
        (core::mem::replace(&mut enabled.started, started) != started).then_some(enabled.source)
    }

    /// Starts the driver, and then the sources, so that none sends to a chip that is not ready.
    fn start_enabled_source(&mut self, index: usize) -> Result {
        let stream = self.enabled.get(index).ok_or(EINVAL)?.source;
        self.start(stream)?;
        let map = self.table.map.clone();
        for (done, sink) in map.peers(stream).iter().enumerate() {
            if let Some(Err(error)) = self
                .unshared(*sink, stream)
                .map(|(feed, at)| feed.start(at))
            {
                self.stop_with_sources(stream, done);
                return Err(error);
            }
        }
        self.mark(index, true);
        Ok(())
    }

    /// Stops what the first `count` sinks of a stream take, and then the driver.
    fn stop_with_sources(&mut self, stream: StreamIndex, count: usize) {
        for sink in self.table.map.peers(stream).iter().take(count) {
            if let Some((feed, at)) = self.unshared(*sink, stream) {
                feed.stop(at);
            }
        }
        self.stop(stream);
    }

    fn stop_enabled_source(&mut self, index: usize) {
        if let Some(stream) = self.mark(index, false) {
            self.stop_with_sources(stream, usize::MAX);
        }
    }

    /// Whether another driver has started any stream.
    pub(crate) fn is_enabled(&self) -> bool {
        !self.enabled.is_empty()
    }

    /// Undoes one start of each of the `chosen` streams, if another driver has started it.
    pub(crate) fn disable(&mut self, chosen: &dyn Fn(PadStream) -> bool) {
        let map = self.table.map.clone();
        for stream in map
            .streams()
            .filter(|stream| map.pad_stream(*stream).is_ok_and(chosen))
        {
            // If a source has left, it is the earliest that has stopped.
            if let Some(index) = self.enabled.iter().position(|it| it.source == stream) {
                self.end_enabled_source(index);
            }
        }
    }

    /// Undoes the starts of other drivers, but for the first `kept`.
    pub(crate) fn disable_all(&mut self, kept: usize) {
        for index in (kept..self.enabled.len()).rev() {
            self.end_enabled_source(index);
        }
    }

    fn end_enabled_source(&mut self, index: usize) {
        self.stop_enabled_source(index);
        if let Ok(enabled) = self.enabled.remove(index) {
            self.release(enabled.source);
        }
    }
}

impl Subdev {
    /// Starts the `chosen` source streams for another driver. A failure starts none of them.
    pub(crate) fn enable(&self, active: &mut Active, chosen: &dyn Fn(PadStream) -> bool) -> Result {
        if active.membership.is_none() {
            return Err(ENODEV);
        }
        let (map, before) = (active.table.map.clone(), active.enabled.len());
        let mut start = || {
            for source in map.streams() {
                let at = map.pad_stream(source).map_err(errno)?;
                if !chosen(at) || map.pad(source).map_err(errno)?.is_sink() {
                    continue;
                }
                // The pipeline may have been validated long ago, for another stream, or never.
                for sink in active.state().at(source)?.peers() {
                    self.validate(&sink)?;
                }
                let started = false;
                active
                    .enabled
                    .push(EnabledSource { source, started }, GFP_KERNEL)?;
                active.claim(source);
            }
            (before..active.enabled.len()).try_for_each(|index| active.start_enabled_source(index))
        };
        start().inspect_err(|_| active.disable_all(before))
    }

    /// Stops every stream that another driver has started.
    pub fn disable_streams(&self) {
        self.active.lock().disable_all(0);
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
        let RemotePads(remote_pads) = &mut self.active.lock().settings.remote_pads;
        remote_pads.reserve(1, GFP_KERNEL)?;
        create()?;
        let feed = RemotePad {
            pad,
            source,
            ours,
            enabled,
        };
        Ok(remote_pads.push(feed, GFP_KERNEL)?)
    }

    /// Notes that such a link is switched. Fails with `EBUSY` if another driver has started a stream
    /// through the pad.
    pub(crate) fn switch_source(&self, link: (*mut b::media_pad, u16), enabled: bool) -> Result {
        let active = &mut *self.active.lock();
        let is_there = |feed: &RemotePad, _| feed.pad == link.1;
        if (active.enabled.iter()).any(|it| active.uses(it.source, &is_there)) {
            return Err(EBUSY);
        }
        let mut remote_pads = active.settings.remote_pads.0.iter_mut();
        if let Some(feed) = remote_pads.find(|feed| (feed.source, feed.pad) == link) {
            feed.enabled = enabled;
        }
        Ok(())
    }

    /// Stops the streams that another driver has started from the `chosen` sub-devices, and lets go
    /// of those.
    pub(crate) fn lose_sources(&self, chosen: &dyn Fn(RemoteSubdev<'_>) -> bool) {
        let active = &mut *self.active.lock();
        let is_chosen = |feed: &RemotePad| chosen(feed.source().peer());
        for index in 0..active.enabled.len() {
            let uses = |it: &EnabledSource| active.uses(it.source, &|feed, _| is_chosen(feed));
            if active.enabled.get(index).is_some_and(uses) {
                active.stop_enabled_source(index);
            }
        }
        (active.settings.remote_pads.0).retain(|feed| !is_chosen(feed));
    }
}
