// SPDX-License-Identifier: GPL-2.0

//! Where frames come from: the picture and the clock that a sub-device shares with the captures.

use crate::picture::Picture;
use kernel::{
    prelude::*,
    sync::{new_mutex, new_spinlock, Arc, Mutex, SpinLock},
    time::{Delta, NSEC_PER_SEC},
};
use subdev::{virt::Ticker, Events, Fraction};

/// What the next frame is made with.
#[derive(Clone, Copy, Default)]
pub(crate) struct Settings {
    pub(crate) picture: Picture,
    pub(crate) exposure: u32,
    pub(crate) gain: u32,
    period_ns: i64,
}

impl Settings {
    /// Sets the time between frames to `ticks` of a clock with `rate` ticks in a second.
    pub(crate) fn set_period(&mut self, ticks: i64, rate: i64) {
        self.period_ns = ticks.saturating_mul(NSEC_PER_SEC) / rate.max(1);
    }

    pub(crate) fn set_interval(&mut self, interval: Fraction) {
        self.set_period(interval.numerator.into(), interval.denominator.into());
    }
}

/// A running capture, as the clock of its origin sees it.
pub(crate) trait Outlet: Send {
    /// The name of the capture.
    fn name(&self) -> &CStr;

    /// The least sequence number for its first frame. After one call, it is 0.
    fn take_first_sequence(&mut self) -> u32;

    /// Fills the next buffer, if there is one, after a call of `begin`.
    fn deliver(&mut self, settings: &Settings, sequence: u32, begin: &mut dyn FnMut());
}

/// A sensor, a pattern generator or a decoder.
#[pin_data]
pub(crate) struct Origin {
    pub(crate) name: &'static CStr,
    /// Makes its pictures differ from those of the other origins of its pipeline.
    pub(crate) variant: u32,
    #[pin]
    pub(crate) settings: SpinLock<Settings>,
    /// The running captures that this origin's clock drives.
    #[pin]
    pub(crate) outlets: Mutex<KVec<KBox<dyn Outlet>>>,
}

impl Origin {
    pub(crate) fn new(name: &'static CStr, variant: u32) -> Result<Arc<Self>> {
        let origin = pin_init!(Self {
            name,
            variant,
            settings <- new_spinlock!(Settings::default()),
            outlets <- new_mutex!(KVec::new()),
        });
        Arc::pin_init(origin, GFP_KERNEL)
    }

    pub(crate) fn settings(&self) -> Settings {
        *self.settings.lock()
    }

    /// Sends frames until the result is dropped, and announces each through `events`.
    ///
    /// A frame that no capture has a buffer for is not made, and does not use up a sequence
    /// number. So a slow application on a slow machine still sees every frame.
    pub(crate) fn start(self: Arc<Self>, events: Option<Events>) -> Result<Ticker> {
        let mut sequence = 0u32;
        Ticker::start(c"vpipe", move || {
            let settings = self.settings();
            let mut begun = false;
            let mut outlets = self.outlets.lock();
            for outlet in outlets.iter_mut() {
                sequence = sequence.max(outlet.take_first_sequence());
            }
            for outlet in outlets.iter_mut() {
                outlet.deliver(&settings, sequence, &mut || {
                    if let (false, Some(events)) = (begun, &events) {
                        events.frame_sync(sequence);
                    }
                    begun = true;
                });
            }
            sequence = sequence.wrapping_add(begun.into());
            Delta::from_nanos(settings.period_ns)
        })
    }
}
