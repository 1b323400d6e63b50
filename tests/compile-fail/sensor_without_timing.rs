// SPDX-License-Identifier: GPL-2.0

//! A raw sensor says how it reads its frames.

use kernel::prelude::*;
use subdev::media::{Builder, SubdevId};
use subdev::sensor::{RawSensor, Sensor};
use subdev::{control::Range, MbusCode, Pad, State};

struct Chip;

// ERROR: a `Sensor` has to implement `timing` or `timing_in`
impl Sensor for Chip {
    const PADS: &'static [Pad] = &[Pad::origin(&[MbusCode::Y8_1X8])];
    const GAIN: Range = Range::new(0, 255);

    fn write_controls(&mut self, _: &State<'_>) -> Result {
        Ok(())
    }

    fn start(&mut self) -> Result {
        Ok(())
    }

    fn stop(&mut self) {}
}

/// Makes a sub-device of the chip.
pub fn add(media: &mut Builder) -> Result<SubdevId> {
    media.add(c"Sensor", RawSensor::new(Chip))
}
