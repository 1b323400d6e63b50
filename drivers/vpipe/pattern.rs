// SPDX-License-Identifier: GPL-2.0

//! The RGB pattern generators.

use crate::blocks::{RGB, SIZES};
use crate::origin::Origin;
use crate::picture::{Pattern, TEST_PATTERN};
use kernel::{prelude::*, sync::Arc};
use subdev::{
    control::Controls, virt::Ticker, Declaration, Fraction, Function, Pad, State, Stream,
};

const fn fps(rate: u32) -> Fraction {
    Fraction::new(1, rate)
}

const INTERVALS: &[Fraction] = &[fps(60), fps(30), fps(15), fps(10), fps(5)];
const PADS: &[Pad] = &[Pad::origin(RGB).sizes(SIZES).intervals(INTERVALS, fps(30))];

pub(crate) struct Generator {
    origin: Arc<Origin>,
    clock: Option<Ticker>,
}

impl Generator {
    pub(crate) fn new(origin: &Arc<Origin>) -> Self {
        Self {
            origin: origin.clone(),
            clock: None,
        }
    }
}

impl subdev::Driver for Generator {
    fn function(&self) -> Function {
        // The media API has no function for a generator. As a camera sensor it would need an
        // exposure and a pixel array; as a bridge, it is one from a bus that is not in the graph.
        Function::Bridge
    }

    fn declaration(&self) -> &'static Declaration {
        &const { Declaration::new(PADS) }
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
        self.clock = Some(self.origin.clone().start(None)?);
        Ok(())
    }

    fn stop(&mut self, _: &Stream<'_>) {
        self.clock = None;
    }
}
