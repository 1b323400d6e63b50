// SPDX-License-Identifier: GPL-2.0

//! Where frames come from: what a sub-device and its clock share with the captures.

use crate::picture::Picture;
use kernel::{
    prelude::*,
    sync::{new_mutex, new_spinlock, Arc, Mutex, SpinLock},
    time::{Delta, NSEC_PER_SEC},
};
use subdev::{Fraction, Size};

/// What the next frame is made with.
#[derive(Clone, Copy, Default)]
pub(crate) struct Settings {
    pub(crate) picture: Picture,
    pub(crate) exposure: u32,
    /// The value of the control, or the factor if the origin's brightness follows it.
    pub(crate) gain: u32,
    /// How far the lens is from its best position.
    pub(crate) defocus: u32,
    pub(crate) period_ns: i64,
}

impl Settings {
    /// Sets the time between frames to `ticks` of a clock with `rate` ticks in a second.
    pub(crate) fn set_period(&mut self, ticks: i64, rate: i64) {
        self.period_ns = ticks.saturating_mul(NSEC_PER_SEC) / rate.max(1);
    }

    pub(crate) fn set_interval(&mut self, interval: Fraction) {
        self.set_period(interval.numerator.into(), interval.denominator.into());
    }

    pub(crate) fn period(&self) -> Delta {
        Delta::from_nanos(self.period_ns)
    }
}

/// What draws the frames of a capture.
pub(crate) trait Painter: Send {
    /// The frame with this sequence number. It is drawn only if it differs from the last one.
    fn frame(&mut self, sequence: u32, settings: &Settings) -> &[u8];

    /// The bytes from one line of that to the next.
    fn pitch(&self) -> usize;
}

/// A running capture, as the clock of its origin sees it.
pub(crate) trait Outlet: Send {
    /// The name of the capture.
    fn name(&self) -> &CStr;

    /// The least sequence number for its first frame. After one call, it is 0.
    fn take_first_sequence(&mut self) -> u32;

    /// Draws a frame ahead of its delivery.
    fn prepare(&mut self, settings: &Settings);

    /// Fills the next buffer, if there is one, after a call of `begin`. That tells whether to mark
    /// it as faulty.
    fn deliver(&mut self, settings: &Settings, sequence: u32, begin: &mut dyn FnMut() -> bool);
}

/// What a frame shows of the sensor that it comes from.
#[derive(Clone, Copy)]
pub(crate) struct Pixels {
    pub(crate) array: Size,
    /// The value without light, at 16 bits.
    pub(crate) black: u16,
}

/// A sensor, a pattern generator or a decoder.
#[pin_data]
pub(crate) struct Origin {
    pub(crate) name: &'static CStr,
    /// Makes its pictures differ from those of the other origins of its pipeline.
    pub(crate) variant: u32,
    /// Only a sensor that turns light into values has these.
    pub(crate) pixels: Option<Pixels>,
    #[pin]
    pub(crate) settings: SpinLock<Settings>,
    /// The running captures that this origin's clock drives.
    #[pin]
    pub(crate) outlets: Mutex<KVec<KBox<dyn Outlet>>>,
}

impl Origin {
    pub(crate) fn new(
        name: &'static CStr,
        variant: u32,
        pixels: Option<Pixels>,
    ) -> Result<Arc<Self>> {
        let origin = pin_init!(Self {
            name,
            variant,
            pixels,
            settings <- new_spinlock!(Settings::default()),
            outlets <- new_mutex!(KVec::new()),
        });
        Arc::pin_init(origin, GFP_KERNEL)
    }

    pub(crate) fn settings(&self) -> Settings {
        *self.settings.lock()
    }
}
