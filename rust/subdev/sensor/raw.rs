// SPDX-License-Identifier: GPL-2.0

//! The sub-device driver that a raw sensor gets.

use super::{image_size, Sensor, ANALOGUE_GAIN, EXPOSURE, HBLANK, PIXEL_RATE, VBLANK};
use crate::control::{id, Control, Controls, Range};
use crate::device::{DebugRegisters, Draft, Driver, Function, State, Stream};
use crate::event::Events;
use crate::hardware::Bus;
use kernel::prelude::*;
use subdev_model::Declaration;

const LINK_FREQUENCY: Control<usize> = Control::integer_menu(id::LINK_FREQ, &[], 0)
    .read_only()
    .adjusted();

/// The sub-device driver of a [`Sensor`].
///
/// # Examples
///
/// ```
/// use kernel::prelude::*;
/// use subdev::media::{Builder, SubdevId};
/// use subdev::sensor::{RawSensor, Sensor};
///
/// fn add(media: &mut Builder, chip: impl Sensor) -> Result<SubdevId> {
///     media.add(c"Sensor", RawSensor::new(chip))
/// }
/// ```
pub struct RawSensor<S> {
    sensor: S,
    /// How many of its pads are sending.
    streams: u32,
}

impl<S: Sensor> RawSensor<S> {
    /// Wraps a sensor that is not streaming.
    pub fn new(sensor: S) -> Self {
        Self { sensor, streams: 0 }
    }

    fn power_up(&mut self) -> Result {
        #[cfg(CONFIG_COMMON_CLK)]
        if let Some(power) = self.sensor.power() {
            power.on()?;
        }
        Ok(())
    }

    #[cfg_attr(not(CONFIG_COMMON_CLK), expect(unused_variables))]
    fn power_down(&mut self, has_failed: bool) {
        #[cfg(CONFIG_COMMON_CLK)]
        match self.sensor.power() {
            Some(power) if has_failed => power.give_up(),
            Some(power) => power.off(),
            None => {}
        }
    }

    fn program(&mut self, state: &State<'_>) -> Result {
        let sensor = &mut self.sensor;
        sensor.prepare(&state.stream(0, 0)?)?;
        let started = sensor.write_controls(state).and_then(|()| sensor.start());
        started.inspect_err(|_| sensor.stop())
    }
}

impl<S: Sensor> Driver for RawSensor<S> {
    fn function(&self) -> Function {
        Function::CameraSensor
    }

    fn declaration(&self) -> &'static Declaration {
        &const { Declaration::new(S::PADS) }
    }

    fn revise(&self, draft: &mut Draft) -> Result {
        self.sensor.revise(draft)
    }

    fn controls(&self, controls: &mut Controls) -> Result {
        controls.add(PIXEL_RATE)?;
        // The exposure depends on the vertical blanking, and so comes after it.
        for control in &const { [HBLANK, VBLANK, EXPOSURE, ANALOGUE_GAIN.range(S::GAIN)] } {
            controls.add(*control)?;
        }
        S::FLIPS.iter().try_for_each(|flip| controls.add(*flip))?;
        if let items @ [_, ..] = self.sensor.link_frequencies() {
            controls.add_numbers(LINK_FREQUENCY, items)?;
        }
        self.sensor.mounting().add_controls(controls)?;
        self.sensor.controls(controls)
    }

    fn events(&self) -> Option<&Events> {
        self.sensor.events()
    }

    fn bus_in(&self, pad: u32, _: &State<'_>) -> Result<Option<Bus>> {
        Ok(self.sensor.bus().filter(|_| pad == 0).map(Bus::Csi2))
    }

    fn read_control(&mut self, id: u32) -> Result<i64> {
        self.sensor.read_control(id)
    }

    fn registers(&mut self) -> Option<&mut dyn DebugRegisters> {
        self.sensor.registers()
    }

    fn control_range(&self, id: u32, state: &State<'_>) -> Result<Range> {
        let size = image_size(state)?;
        let timing = self.sensor.timing_in(size, state)?;
        let minus = |pixels: u32| i64::from(pixels).wrapping_neg();
        match id {
            id::PIXEL_RATE => Ok(Range::only(timing.pixel_rate)),
            id::HBLANK => Ok(timing.line_length.shifted(minus(size.width))),
            id::VBLANK => Ok(timing.frame_length.shifted(minus(size.height))),
            id::EXPOSURE => {
                let lines = size.height.saturating_add_signed(state.get(VBLANK));
                let longest = lines.saturating_sub(timing.exposure_margin);
                Ok(timing.exposure.up_to(longest.into()))
            }
            _ => self.sensor.control_range(id, state),
        }
    }

    fn adjust_control(&self, id: u32, value: i64, state: &State<'_>) -> Result<i64> {
        if id == id::LINK_FREQ && !self.sensor.link_frequencies().is_empty() {
            return Ok(state.stream(0, 0)?.link_frequency().try_into()?);
        }
        self.sensor.adjust_control(id, value, state)
    }

    fn write_controls(&mut self, state: &State<'_>) -> Result {
        match self.streams {
            0 => Ok(()),
            _ => self.sensor.write_controls(state),
        }
    }

    fn start(&mut self, stream: &Stream<'_>) -> Result {
        if self.streams == 0 {
            self.power_up()?;
            self.program(stream.state())
                .inspect_err(|_| self.power_down(true))?;
        }
        self.streams = self.streams.saturating_add(1);
        Ok(())
    }

    fn stop(&mut self, _: &Stream<'_>) {
        self.streams = self.streams.saturating_sub(1);
        if self.streams == 0 {
            self.sensor.stop();
            self.power_down(false);
        }
    }
}
