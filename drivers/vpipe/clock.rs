// SPDX-License-Identifier: GPL-2.0

//! The threads that send the frames of an origin.
//!
//! One tick is one frame. Where the machine cannot make frames fast enough, a clock slows down, so
//! that an application never sees a gap that it has not caused.

use crate::origin::{Origin, Settings};
use crate::trouble::Trouble;
use kernel::{prelude::*, sync::Arc};
use subdev::{virt::Ticker, Events};

/// Gives what a frame is made with, from the settings at the start of the one before and at its own.
pub(crate) type Delay = fn(Settings, Settings) -> Settings;

pub(crate) struct Clock {
    origin: Arc<Origin>,
    /// Where each frame is announced.
    events: Option<Events>,
    sequence: u32,
}

impl Clock {
    pub(crate) fn new(origin: &Arc<Origin>, events: Option<&Events>) -> Self {
        Self {
            origin: origin.clone(),
            events: events.cloned(),
            sequence: 0,
        }
    }

    /// Sends frames until the result is dropped. A frame that no capture has a buffer for is not
    /// made, and does not use up a sequence number. So a slow application sees every frame.
    pub(crate) fn start_waiting(mut self) -> Result<Ticker> {
        Ticker::start(c"vpipe", move || {
            let settings = self.origin.settings();
            self.send(&settings, false, &|| false);
            settings.period()
        })
    }

    /// Sends frames as a camera does, whether or not there are buffers for them. Only the first
    /// waits for one, like hardware that cannot start without.
    pub(crate) fn start_running(mut self, trouble: Arc<Trouble>, delay: Delay) -> Result<Ticker> {
        let (mut earlier, mut runs) = (None, false);
        Ticker::start(c"vpipe", move || {
            let now = self.origin.settings();
            let Some(before) = earlier.replace(now) else {
                // The first drawing is slow, and would make the first interval a short one.
                for outlet in self.origin.outlets.lock().iter_mut() {
                    outlet.prepare(&now);
                    self.sequence = self.sequence.max(outlet.take_first_sequence());
                }
                return now.period();
            };
            let settings = delay(before, now);
            if trouble.stall.is_on() {
                return settings.period();
            }
            if trouble.lose.take() {
                self.announce();
                self.sequence = self.sequence.wrapping_add(1);
            } else {
                runs = self.send(&settings, runs, &|| trouble.faulty.take());
            }
            settings.period()
        })
    }

    fn announce(&self) {
        if let Some(events) = &self.events {
            events.frame_sync(self.sequence);
        }
    }

    /// Makes a frame if a capture has a buffer, or `anyway`, and tells whether it has.
    fn send(&mut self, settings: &Settings, anyway: bool, is_faulty: &dyn Fn() -> bool) -> bool {
        let mut outlets = self.origin.outlets.lock();
        for outlet in outlets.iter_mut() {
            self.sequence = self.sequence.max(outlet.take_first_sequence());
        }
        let mut begun = anyway;
        if begun {
            self.announce();
        }
        for outlet in outlets.iter_mut() {
            outlet.deliver(settings, self.sequence, &mut || {
                if !core::mem::replace(&mut begun, true) {
                    self.announce();
                }
                is_faulty()
            });
        }
        self.sequence = self.sequence.wrapping_add(begun.into());
        begun
    }
}
