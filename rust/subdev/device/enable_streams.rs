// SPDX-License-Identifier: GPL-2.0

//! Streams that another driver enables through the C operations, and the streams that feed them.
//!
//! Such a driver enables only the sub-device next to it, and may not hold the graph mutex. So each
//! sub-device keeps a list of its remote pads, and calls their sub-devices under its state lock. A
//! pipeline of a Rust capture node does not use this file: it starts each sub-device itself.

use super::{Active, Subdev};
use crate::call::{RemoteSubdev, Source};
use crate::sys::prelude::*;
use subdev_model::{PadStream, StreamIndex};

/// The source pad at the other end of a link into a sink pad.
struct RemotePad {
    /// The index of the sink pad.
    pad: u16,
    source: *mut b::media_pad,
    /// The sub-device of `source`, if this framework runs it.
    local: Option<Arc<Subdev>>,
    enabled: bool,
}

impl RemotePad {
    fn source(&self) -> Source<'_> {
        // SAFETY: By the invariant of `RemotePads`, `source` is a source pad of a registered
        // sub-device. It stays registered while `self` is borrowed, because removing `self` takes
        // the state lock, which the borrower holds.
        unsafe { Source::new(self.source, self.local.is_some()) }
    }

    /// Enables a stream of the pad. A local sub-device is called directly, because it counts its
    /// users, while the C core would refuse a second one.
    fn enable(&self, at: PadStream) -> Result {
        match &self.local {
            Some(subdev) => subdev.enable(&mut subdev.active.lock(), &|it| it == at),
            None => self.source().subdev().start(at),
        }
    }

    fn disable(&self, at: PadStream) {
        match &self.local {
            Some(subdev) => subdev.active.lock().disable(&|it| it == at),
            None => self.source().subdev().stop(at),
        }
    }
}

/// A remote pad, and one of its streams.
type Remote<'a> = (&'a RemotePad, PadStream);

/// The remote pads whose sub-devices have C operations, whether their drivers are C or Rust.
///
/// # Invariants
///
/// Each entry is a source pad of a registered sub-device, whose state lock is taken after ours. The
/// entry is removed, under our state lock, before that sub-device is unregistered.
#[derive(Default)]
pub(super) struct RemotePads(KVec<RemotePad>);

impl RemotePads {
    fn enabled(&self, pad: u16) -> Option<&RemotePad> {
        self.0.iter().find(|it| it.pad == pad && it.enabled)
    }

    /// The source of the enabled link into `pad`.
    pub(super) fn get(&self, pad: u16) -> Option<Source<'_>> {
        self.enabled(pad).map(RemotePad::source)
    }
}

/// A source stream that another driver has enabled. Each call of [`Subdev::enable`] adds an entry.
#[derive(Clone, Copy)]
pub(super) struct EnabledSource {
    source: StreamIndex,
    /// False before the start, and once a remote sub-device that feeds the stream has been unbound.
    /// The claim still lasts until the other driver disables the stream.
    started: bool,
}

impl Active {
    /// The remote stream that feeds `sink`, if the frames of `sink` pass on to `source`.
    fn remote(&self, sink: StreamIndex, source: StreamIndex) -> Option<Remote<'_>> {
        let at = self.table.map.pad_stream(sink).ok()?;
        let remote = self.settings.remote_pads.enabled(at.pad.get())?;
        let passes = self.table.view(&self.settings).passes(sink, source);
        passes.then(|| (remote, at.on_pad(remote.source().index())))
    }

    /// Whether any of the `chosen` remote streams feeds the stream `source`.
    fn uses(&self, source: StreamIndex, chosen: &dyn Fn(&RemotePad, PadStream) -> bool) -> bool {
        let mut sinks = self.table.map.peers(source).iter();
        sinks.any(|sink| (self.remote(*sink, source)).is_some_and(|(pad, at)| chosen(pad, at)))
    }

    /// The [remote](Self::remote) stream, unless an entry that is started uses it. A remote stream
    /// is enabled for its first user and disabled after its last.
    fn exclusive_remote(&self, sink: StreamIndex, source: StreamIndex) -> Option<Remote<'_>> {
        let (remote, at) = self.remote(sink, source)?;
        let same = |other: &RemotePad, there| (other.source, there) == (remote.source, at);
        let shared = (self.enabled.iter()).any(|it| it.started && self.uses(it.source, &same));
        (!shared).then_some((remote, at))
    }

    /// Starts the stream of an entry of `enabled`. The driver starts before the remote streams are
    /// enabled, so that nothing is sent to a chip that is not ready.
    fn start_entry(&mut self, index: usize) -> Result {
        let source = self.enabled.get(index).ok_or(EINVAL)?.source;
        self.start(source)?;
        let map = self.table.map.clone();
        for (done, sink) in map.peers(source).iter().enumerate() {
            if let Some((remote, at)) = self.exclusive_remote(*sink, source) {
                let enabled = remote.enable(at);
                enabled.inspect_err(|_| self.stop_with_remotes(source, done))?;
            }
        }
        self.enabled.get_mut(index).ok_or(EINVAL)?.started = true;
        Ok(())
    }

    /// Disables the remote streams of the first `count` sinks of `stream`, then stops the driver.
    fn stop_with_remotes(&mut self, stream: StreamIndex, count: usize) {
        for sink in self.table.map.peers(stream).iter().take(count) {
            if let Some((remote, at)) = self.exclusive_remote(*sink, stream) {
                remote.disable(at);
            }
        }
        self.stop(stream);
    }

    /// Undoes [`start_entry`](Self::start_entry), if the entry is started.
    fn stop_entry(&mut self, index: usize) {
        if let Some(entry) = self.enabled.get_mut(index).filter(|it| it.started) {
            entry.started = false;
            let source = entry.source;
            self.stop_with_remotes(source, usize::MAX);
        }
    }

    /// Whether another driver has enabled any stream.
    pub(crate) fn is_enabled(&self) -> bool {
        !self.enabled.is_empty()
    }

    /// Undoes one [`enable`](Subdev::enable) of each of the `chosen` streams that is enabled.
    pub(crate) fn disable(&mut self, chosen: &dyn Fn(PadStream) -> bool) {
        let map = self.table.map.clone();
        let is_chosen = |stream: &_| map.pad_stream(*stream).is_ok_and(chosen);
        for stream in map.streams().filter(is_chosen) {
            // Take the earliest entry: if an unbound source has stopped any, that is one of them.
            if let Some(index) = self.enabled.iter().position(|it| it.source == stream) {
                self.remove_entry(index);
            }
        }
    }

    /// Disables the streams that other drivers have enabled, except for the first `kept` entries.
    pub(crate) fn disable_all(&mut self, kept: usize) {
        for index in (kept..self.enabled.len()).rev() {
            self.remove_entry(index);
        }
    }

    /// Stops an entry of `enabled`, removes it, and releases its claim.
    fn remove_entry(&mut self, index: usize) {
        self.stop_entry(index);
        if let Ok(enabled) = self.enabled.remove(index) {
            self.release(enabled.source);
        }
    }
}

impl Subdev {
    /// Enables the `chosen` source streams for another driver. A failure enables none of them.
    pub(crate) fn enable(&self, active: &mut Active, chosen: &dyn Fn(PadStream) -> bool) -> Result {
        if active.node.is_none() {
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
                let entry = EnabledSource { source, started };
                active.enabled.push(entry, GFP_KERNEL)?;
                active.claim(source);
            }
            (before..active.enabled.len()).try_for_each(|index| active.start_entry(index))
        };
        start().inspect_err(|_| active.disable_all(before))
    }

    /// Disables every stream that another driver has enabled.
    pub fn disable_streams(&self) {
        self.active.lock().disable_all(0);
    }

    /// Calls `create` to make a link from `source` into `pad`, and adds `source` to the remote pads
    /// if that succeeds. `local` is the sub-device of `source`, if this framework runs it.
    ///
    /// # Safety
    ///
    /// `source` is a source pad of a registered sub-device, which never takes our state lock under
    /// its own, and which is passed to [`lose_sources`](Self::lose_sources) before it is
    /// unregistered.
    pub(crate) unsafe fn add_source(
        &self,
        (source, pad): (*mut b::media_pad, u16),
        local: Option<Arc<Subdev>>,
        enabled: bool,
        create: &dyn Fn() -> Result,
    ) -> Result {
        let RemotePads(remote_pads) = &mut self.active.lock().settings.remote_pads;
        remote_pads.reserve(1, GFP_KERNEL)?;
        create()?;
        let remote = RemotePad {
            pad,
            source,
            local,
            enabled,
        };
        Ok(remote_pads.push(remote, GFP_KERNEL)?)
    }

    /// Notes that the link from a remote pad is enabled or disabled. Fails with `EBUSY` if another
    /// driver has enabled a stream that passes through the sink pad.
    pub(crate) fn switch_source(&self, link: (*mut b::media_pad, u16), enabled: bool) -> Result {
        let active = &mut *self.active.lock();
        let is_there = |remote: &RemotePad, _| remote.pad == link.1;
        if (active.enabled.iter()).any(|it| active.uses(it.source, &is_there)) {
            return Err(EBUSY);
        }
        let mut remote_pads = active.settings.remote_pads.0.iter_mut();
        if let Some(remote) = remote_pads.find(|remote| (remote.source, remote.pad) == link) {
            remote.enabled = enabled;
        }
        Ok(())
    }

    /// Stops the enabled streams that the `chosen` sub-devices feed, and forgets their remote pads.
    pub(crate) fn lose_sources(&self, chosen: &dyn Fn(RemoteSubdev<'_>) -> bool) {
        let active = &mut *self.active.lock();
        let is_chosen = |remote: &RemotePad| chosen(remote.source().subdev());
        for index in 0..active.enabled.len() {
            let uses = |it: &EnabledSource| active.uses(it.source, &|pad, _| is_chosen(pad));
            if active.enabled.get(index).is_some_and(uses) {
                active.stop_entry(index);
            }
        }
        active.settings.remote_pads.0.retain(|it| !is_chosen(it));
    }
}
