// SPDX-License-Identifier: GPL-2.0

//! The origins that send finished colours: the pattern generators, and the sensor of the webcam.

use crate::blocks::{RGB, SIZES};
use crate::clock::Clock;
use crate::origin::Origin;
use crate::picture::{Pattern, TEST_PATTERN};
use crate::trouble::Trouble;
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
    /// Only a camera has this.
    trouble: Option<Arc<Trouble>>,
    clock: Option<Ticker>,
}

impl Generator {
    pub(crate) fn new(origin: &Arc<Origin>) -> Self {
        Self {
            declaration: &const { Declaration::new(PADS) },
            origin: origin.clone(),
            trouble: None,
            clock: None,
        }
    }

    /// One that is a camera: its clock runs on, and its picture keeps its shape at every size.
    pub(crate) fn camera(
        declaration: &'static Declaration,
        origin: &Arc<Origin>,
        trouble: &Arc<Trouble>,
    ) -> Self {
        origin.settings.lock().picture.undistorted = true;
        Self {
            declaration,
            trouble: Some(trouble.clone()),
            ..Self::new(origin)
        }
    }
}

impl subdev::Driver for Generator {
    fn function(&self) -> Function {
        match self.trouble {
            Some(_) => Function::CameraSensor,
            // The media API has no function for a generator. As a camera sensor it would need an
            // exposure and a pixel array; as a bridge, it is one from a bus that is not in the graph.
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
        let clock = Clock::new(&self.origin, None);
        self.clock = Some(match &self.trouble {
            Some(trouble) => clock.start_running(trouble.clone(), |_, now| now),
            None => clock.start_waiting(),
        }?);
        Ok(())
    }

    fn stop(&mut self, _: &Stream<'_>) {
        self.clock = None;
    }
}
