// SPDX-License-Identifier: GPL-2.0

//! The threads that send the frames of an origin.
//!
//! One tick is one frame. Where the machine cannot make frames fast enough, a clock slows down, so
//! that an application never sees a gap that it has not caused.

use crate::origin::{Begun, Origin, Settings};
use crate::trouble::Trouble;
use kernel::{prelude::*, sync::Arc, time::Delta};
use subdev::{virt::Ticker, Events};

/// Gives what a frame is made with, from the settings at the start of the one before and at its own.
pub(crate) type Delay = fn(Settings, Settings) -> Settings;

pub(crate) struct Clock {
    origin: Arc<Origin>,
    /// Where each frame is announced.
    events: Option<Events>,
    /// The frame that is being drawn.
    frame: Option<Begun>,
}

impl Clock {
    pub(crate) fn new(origin: &Arc<Origin>, events: Option<&Events>) -> Self {
        Self {
            origin: origin.clone(),
            events: events.cloned(),
            frame: None,
        }
    }

    /// Sends frames until the result is dropped. A frame that no capture has a buffer for is not
    /// made, and does not use up a sequence number. So a slow application sees every frame.
    pub(crate) fn start_waiting(mut self) -> Result<Ticker> {
        Ticker::start_in_steps(c"vpipe", move || {
            if self.frame.is_none() {
                let settings = self.origin.settings();
                if !self.begin(settings, false, &|| false) {
                    return Some(settings.period());
                }
            }
            self.deliver()
        })
    }

    /// Sends frames as a camera does, whether or not there are buffers for them. Only the first
    /// waits for one, like hardware that cannot start without.
    pub(crate) fn start_running(mut self, trouble: Arc<Trouble>, delay: Delay) -> Result<Ticker> {
        let mut earlier = self.origin.settings();
        let (mut is_prepared, mut runs) = (false, false);
        Ticker::start_in_steps(c"vpipe", move || {
            if !is_prepared {
                // The first drawing is slow, and would make the first interval a short one.
                is_prepared = self.draw_ahead(&earlier);
                return is_prepared.then(|| earlier.period());
            }
            if self.frame.is_none() {
                let now = self.origin.settings();
                let settings = delay(core::mem::replace(&mut earlier, now), now);
                if trouble.stall.is_on() {
                    return Some(settings.period());
                }
                if trouble.lose.take() {
                    self.announce(&mut self.origin.output.lock().sequence);
                    return Some(settings.period());
                }
                runs = self.begin(settings, runs, &|| trouble.faulty.take());
                if !runs {
                    return Some(settings.period());
                }
            }
            self.deliver()
        })
    }

    /// Draws a slice of the next frame, and tells whether that is whole.
    fn draw_ahead(&self, settings: &Settings) -> bool {
        let output = &mut *self.origin.output.lock();
        let mut outlets = output.outlets.iter_mut();
        outlets.all(|outlet| outlet.draw(output.sequence, settings))
    }

    /// Uses up the `next` sequence number, and returns it.
    fn announce(&self, next: &mut u32) -> u32 {
        if let Some(events) = &self.events {
            events.frame_sync(*next);
        }
        core::mem::replace(next, next.wrapping_add(1))
    }

    /// Begins a frame if a capture has a buffer, or `anyway`, and tells whether it has.
    fn begin(&mut self, settings: Settings, anyway: bool, is_faulty: &dyn Fn() -> bool) -> bool {
        let mut output = self.origin.output.lock();
        let mut has_buffer = false;
        for outlet in output.outlets.iter_mut() {
            has_buffer |= outlet.begin();
        }
        self.frame = (has_buffer || anyway).then(|| Begun {
            sequence: self.announce(&mut output.sequence),
            settings,
            is_faulty: has_buffer && is_faulty(),
        });
        self.frame.is_some()
    }

    /// Draws a slice of the frame that has begun. Once each capture has the frame, gives its period.
    fn deliver(&mut self) -> Option<Delta> {
        let mut output = self.origin.output.lock();
        let mut outlets = output.outlets.iter_mut();
        let sent = self
            .frame
            .take_if(|frame| outlets.all(|outlet| outlet.deliver(frame)));
        sent.map(|frame| frame.settings.period())
    }
}
