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
        let time = ticks.saturating_mul(NSEC_PER_SEC);
        self.period_ns = time.checked_div(rate).unwrap_or(time);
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
    /// Draws [a slice](crate::slices) of the frame with this sequence number, and tells whether the
    /// frame is whole. Only a frame that differs from the last one is drawn.
    fn draw(&mut self, sequence: u32, settings: &Settings) -> bool;

    /// What has been drawn.
    fn frame(&self) -> &[u8];

    /// The bytes from one line of the frame to the next.
    fn pitch(&self) -> usize;
}

/// A running capture, as the clock of its origin sees it.
pub(crate) trait Outlet: Send {
    /// The name of the capture.
    fn name(&self) -> &CStr;

    /// Takes part in the frame that begins, if there is a buffer for it, and tells whether there is.
    fn begin(&mut self) -> bool;

    /// See [`Painter::draw`].
    fn draw(&mut self, sequence: u32, settings: &Settings) -> bool;

    /// Draws a slice of the frame that it takes part in, and after the last one fills a buffer. Tells
    /// whether nothing is left to do.
    fn deliver(&mut self, frame: &Begun) -> bool;
}

/// A frame that an origin has begun to send.
#[derive(Clone, Copy)]
pub(crate) struct Begun {
    pub(crate) sequence: u32,
    pub(crate) settings: Settings,
    pub(crate) is_faulty: bool,
}

/// Where the clock of an origin sends its frames.
#[derive(Default)]
pub(crate) struct Output {
    pub(crate) outlets: KVec<KBox<dyn Outlet>>,
    /// The number of the next frame. It outlasts the clock, which system sleep stops.
    pub(crate) sequence: u32,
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
    #[pin]
    pub(crate) output: Mutex<Output>,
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
            output <- new_mutex!(Output::default()),
        });
        Arc::pin_init(origin, GFP_KERNEL)
    }

    pub(crate) fn settings(&self) -> Settings {
        *self.settings.lock()
    }
}
