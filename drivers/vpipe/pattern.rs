// SPDX-License-Identifier: GPL-2.0

//! The origins that send finished colours: the pattern generators, and the sensor of the webcam.

use crate::blocks::{RGB, SIZES};
use crate::clock::Clock;
use crate::origin::Origin;
use crate::picture::{Pattern, TEST_PATTERN};
use kernel::{prelude::*, sync::Arc};
use subdev::{
    control::Controls, virt::Ticker, Declaration, Fraction, Function, Pad, State, Stream,
};

pub(crate) const fn fps(rate: u32) -> Fraction {
    Fraction::new(1, rate)
}

const INTERVALS: &[Fraction] = &[fps(60), fps(30), fps(15), fps(10), fps(5)];
const PADS: &[Pad] = &[Pad::origin(RGB).sizes(SIZES).intervals(INTERVALS, fps(30))];

pub(crate) struct Generator {
    declaration: &'static Declaration,
    origin: Arc<Origin>,
    clock: Option<Ticker>,
}

impl Generator {
    pub(crate) fn new(origin: &Arc<Origin>) -> Self {
        Self {
            declaration: &const { Declaration::new(PADS) },
            origin: origin.clone(),
            clock: None,
        }
    }

    /// A generator that acts as a camera sensor, whose picture keeps its shape at every size.
    pub(crate) fn camera(declaration: &'static Declaration, origin: &Arc<Origin>) -> Self {
        origin.settings.lock().picture.undistorted = true;
        Self {
            declaration,
            ..Self::new(origin)
        }
    }
}

impl subdev::Driver for Generator {
    fn function(&self) -> Function {
        match self.origin.trouble {
            Some(_) => Function::CameraSensor,
            // The media API has no function for a generator. A camera sensor would need an exposure
            // and a pixel array, so it passes for a bridge from a bus that is not in the graph.
            None => Function::Bridge,
        }
    }

    fn declaration(&self) -> &'static Declaration {
        self.declaration
    }

    fn controls(&self, controls: &mut Controls) -> Result {
        controls.add(TEST_PATTERN)
    }

    fn write_controls(&mut self, state: &State<'_>) -> Result {
        self.origin.settings.lock().picture.pattern = Pattern::selected(state);
        Ok(())
    }

    fn start(&mut self, stream: &Stream<'_>) -> Result {
        let interval = stream.interval().ok_or(EINVAL)?;
        self.origin.settings.lock().set_interval(interval);
        self.clock = Some(Clock::new(&self.origin, None).start()?);
        Ok(())
    }

    fn stop(&mut self, _: &Stream<'_>) {
        self.clock = None;
    }
}
