// SPDX-License-Identifier: GPL-2.0

//! Starting and stopping the streams of one sub-device.

use super::state::{Table, View};
use super::subdev::Active;
use super::{Function, Stream, Subdev};
use crate::control::Moment;
use crate::sys::prelude::*;
use subdev_model::{PadStream, StreamIndex};

/// How many claims there are on a stream, and how many of them have started it.
#[derive(Clone, Copy, Default)]
struct Counts {
    claims: u32,
    starts: u32,
}

/// How many pipelines use each stream of the ACTIVE state.
///
/// A count is bounded by the memory that the claims take, so it cannot overflow.
pub(crate) struct Usage {
    streams: KVVec<Counts>,
    claims: usize,
    /// Whether all streams count as running if one does. The streams of a sensor share one readout.
    together: bool,
}

impl Usage {
    pub(crate) fn new(table: &Table, function: Function) -> Result<Self> {
        Ok(Self {
            streams: KVVec::from_elem(Counts::default(), table.configs.len(), GFP_KERNEL)?,
            claims: 0,
            together: function == Function::CameraSensor,
        })
    }

    #[inline]
    pub(crate) fn is_running(&self, stream: StreamIndex) -> bool {
        let own = || self.streams.get(stream.get()).is_some_and(|n| n.claims > 0);
        !self.is_idle() && (self.together || own())
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.claims == 0
    }

    /// Adds `change` to the claims on a source stream and on the sink streams that feed it.
    fn count(&mut self, view: View<'_>, source: StreamIndex, change: i8) {
        self.claims = self.claims.saturating_add_signed(change.into());
        let sinks = view.map().peers(source).iter();
        for stream in Iterator::chain(sinks.filter(|it| view.passes(**it, source)), [&source]) {
            if let Some(counts) = self.streams.get_mut(stream.get()) {
                counts.claims = counts.claims.saturating_add_signed(change.into());
            }
        }
    }

    fn starts(&mut self, source: StreamIndex) -> Result<&mut u32> {
        Ok(&mut self.streams.get_mut(source.get()).ok_or(EINVAL)?.starts)
    }
}

impl Active {
    /// Keeps a source stream from being changed until [`release`](Self::release) is called.
    pub(super) fn claim(&mut self, source: StreamIndex) {
        self.usage.count(self.table.view(&self.settings), source, 1);
        self.settings.controls.set_streaming(true);
    }

    pub(super) fn release(&mut self, source: StreamIndex) {
        let view = self.table.view(&self.settings);
        self.usage.count(view, source, -1);
        self.settings.controls.set_streaming(!self.usage.is_idle());
    }

    /// Counts a start of a claimed stream. The driver is called only for the first.
    pub(super) fn start(&mut self, source: StreamIndex) -> Result {
        if *self.usage.starts(source)? == 0 {
            // The privacy LED is lit before the first frame is taken.
            self.led.iter().for_each(|led| led.set(true));
            let started = self.driver(Moment::Start);
            let started = started.and_then(|(driver, state)| driver.start(&state.at(source)?));
            started.inspect_err(|_| self.update_led())?;
        }
        let starts = self.usage.starts(source)?;
        *starts = starts.saturating_add(1);
        Ok(())
    }

    /// Undoes [`start`](Self::start). The driver stops the stream unless another claim needs it.
    pub(super) fn stop(&mut self, source: StreamIndex) {
        let mut stop = || -> Result {
            let starts = self.usage.starts(source)?;
            *starts = starts.saturating_sub(1);
            if *starts == 0 {
                let (driver, state) = self.driver(Moment::Current)?;
                driver.stop(&state.at(source)?);
            }
            Ok(())
        };
        // This fails only if the driver is gone, and then there is nothing to stop.
        let _ = stop();
        self.update_led();
    }

    /// Turns the privacy LED off, unless a stream is still started.
    fn update_led(&self) {
        let stopped = |_: &_| self.usage.streams.iter().all(|n| n.starts == 0);
        if let Some(led) = self.led.as_ref().filter(stopped) {
            led.set(false);
        }
    }
}

/// One use of a source stream. Dropping it ends that use, and stops the stream if it was the last.
///
/// While a claim exists, these cannot change: the stream, the sink streams that feed it, the
/// routing table, the input of its multiplexer, and the controls that streaming locks.
pub struct Claim {
    subdev: Arc<Subdev>,
    source: StreamIndex,
    started: bool,
}

impl Claim {
    /// Claims a source stream, if the sub-device has it.
    pub fn new(subdev: Arc<Subdev>, at: PadStream) -> Option<Self> {
        let source = {
            let active = &mut *subdev.active.lock();
            let map = &active.table.map;
            let is_source = |stream: &_| map.pad(*stream).is_ok_and(|pad| !pad.is_sink());
            let source = map.index_of(at).ok().filter(is_source)?;
            active.claim(source);
            source
        };
        Some(Self {
            subdev,
            source,
            started: false,
        })
    }

    /// Calls `look` with the stream, under the state lock.
    pub fn inspect<R>(&self, look: impl FnOnce(&Stream<'_>) -> Result<R>) -> Result<R> {
        let active = self.subdev.active.lock();
        look(&active.state().at(self.source)?)
    }

    /// Has the driver start the stream, unless another claim has started it.
    pub fn start(&mut self) -> Result {
        if !self.started {
            self.subdev.active.lock().start(self.source)?;
            self.started = true;
        }
        Ok(())
    }

    /// Undoes [`start`](Self::start).
    pub fn stop(&mut self) {
        if core::mem::take(&mut self.started) {
            self.subdev.active.lock().stop(self.source);
        }
    }

    /// The sub-device that has the stream.
    pub fn subdev(&self) -> &Subdev {
        &self.subdev
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.stop();
        self.subdev.active.lock().release(self.source);
    }
}
