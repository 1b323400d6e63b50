// SPDX-License-Identifier: GPL-2.0

//! What every raw camera sensor has in common.
//!
//! A driver implements [`Sensor`], and [`RawSensor`] makes a sub-device [`Driver`] of it. That one
//! chooses the closest mode, keeps the blanking and exposure ranges in step with the mode and with
//! each other, shows the Bayer order that the flips give, has the sensor on only while it streams,
//! and writes every control after power-up and none while the sensor is off.
//!
//! May use: `control`, `event`, `hardware`, `device`.

pub use crate::hardware::{Mounting, Orientation};

use crate::control::{id, Control, Controls, Range};
use crate::device::{DebugRegisters, Driver, Function, State, Stream};
use crate::event::Events;
#[cfg(CONFIG_COMMON_CLK)]
use crate::hardware::power::Power;
use crate::hardware::Csi2;
use kernel::prelude::*;
use subdev_model::{Declaration, Flips, Inputs, MbusCode, Pad, PixelArray, Size, Sizes};

const UNKNOWN: Range = Range::only(0);

/// The pixels that are read in a second, blanking included.
pub const PIXEL_RATE: Control<i64> = Control::integer64(id::PIXEL_RATE, UNKNOWN).dependent();
/// The pixels of blanking after each line.
pub const HBLANK: Control<i32> = Control::integer(id::HBLANK, UNKNOWN).resets_with_size();
/// The lines of blanking after each frame.
pub const VBLANK: Control<i32> = Control::integer(id::VBLANK, UNKNOWN).resets_with_size();
/// The exposure time, in lines.
pub const EXPOSURE: Control<i32> = Control::integer(id::EXPOSURE, UNKNOWN).dependent();
/// The analogue gain, in the sensor's own units.
pub const ANALOGUE_GAIN: Control<i32> = Control::integer(id::ANALOGUE_GAIN, UNKNOWN);
/// Whether left and right are exchanged.
pub const HFLIP: Control<bool> = Control::boolean(id::HFLIP, false).modifies_layout();
/// Whether top and bottom are exchanged.
pub const VFLIP: Control<bool> = Control::boolean(id::VFLIP, false).modifies_layout();

/// The image pad of a raw sensor. `codes` are those of the picture when it is not flipped.
pub const fn pad(codes: &'static [MbusCode], sizes: Sizes, array: PixelArray) -> Pad {
    Pad::origin(codes)
        .sizes(sizes)
        .pixel_array(array)
        .map_code(|code, inputs| code.flipped(flips(inputs)))
}

/// The values of both flip controls. A [`State`] will do for `inputs`.
pub fn flips(inputs: &dyn Inputs) -> Flips {
    Flips {
        horizontal: inputs.control(id::HFLIP) != 0,
        vertical: inputs.control(id::VFLIP) != 0,
    }
}

/// The size on the image pad. It costs less to get than the whole format.
pub fn image_size(state: &State<'_>) -> Result<Size> {
    state.size(0)
}

/// The length of a line in pixels and that of a frame in lines, blanking included.
pub fn frame_size(state: &State<'_>) -> Result<Size> {
    let size = image_size(state)?;
    Ok(Size::new(
        size.width.saturating_add_signed(state.get(HBLANK)),
        size.height.saturating_add_signed(state.get(VBLANK)),
    ))
}

/// How a sensor reads frames of one size.
///
/// # Examples
///
/// Lines of 2200 pixels, at least 16 lines of blanking, and 30 frames a second by default:
///
/// ```
/// use subdev::{control::Range, sensor::Timing, Size};
///
/// fn timing(size: Size) -> Timing {
///     let frame_length = Range::new(i64::from(size.height) + 16, 0xffff).default(1125);
///     Timing::new(74_250_000, Range::only(2200), frame_length)
///         .exposure(Range::new(1, 0xffff).default(500), 4)
/// }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    pixel_rate: i64,
    line_length: Range,
    frame_length: Range,
    exposure: Range,
    exposure_margin: u32,
}

impl Timing {
    /// A line takes `line_length` pixels at `pixel_rate`, and a frame `frame_length` lines. Both
    /// lengths include the blanking.
    #[inline]
    pub const fn new(pixel_rate: i64, line_length: Range, frame_length: Range) -> Self {
        Self {
            pixel_rate,
            line_length,
            frame_length,
            exposure: Range::new(1, i32::MAX as i64),
            exposure_margin: 0,
        }
    }

    /// Keeps the exposure within `range`, and `margin` lines short of the frame length.
    #[inline]
    pub const fn exposure(mut self, range: Range, margin: u32) -> Self {
        self.exposure = range;
        self.exposure_margin = margin;
        self
    }
}

/// The hardware of a raw sensor.
///
/// # Examples
///
/// ```
/// use kernel::prelude::*;
/// use subdev::cci::{Register, Registers};
/// use subdev::control::Range;
/// use subdev::sensor::{self, Sensor, Timing};
/// use subdev::{MbusCode, Pad, PixelArray, Rect, Size, Sizes, State};
///
/// const CODES: &[MbusCode] = &[MbusCode::SBGGR10_1X10];
/// const SIZE: Size = Size::new(1280, 800);
/// const ARRAY: PixelArray = PixelArray::new(SIZE, Rect::whole(SIZE));
/// const STREAMING: Register = Register::u8(0x0100);
///
/// struct Chip(Registers);
///
/// impl Sensor for Chip {
///     const PADS: &'static [Pad] = &[sensor::pad(CODES, Sizes::list(&[SIZE]), ARRAY)];
///     const GAIN: Range = Range::new(16, 255);
///
///     fn timing(&self, _: Size) -> Timing {
///         Timing::new(80_000_000, Range::only(1456), Range::new(850, 0xffff))
///             .exposure(Range::new(1, 0xffff).default(400), 8)
///     }
///
///     fn write_controls(&mut self, state: &State<'_>) -> Result {
///         if state.changed(sensor::HFLIP).or(state.changed(sensor::VFLIP)).is_some() {
///             let flips = sensor::flips(state);
///             let order = u8::from(flips.horizontal) | u8::from(flips.vertical) << 1;
///             self.0.write(Register::u8(0x0101), order)?;
///         }
///         if state.changed(sensor::VBLANK).is_some() {
///             self.0.write(Register::u16(0x0340), sensor::frame_size(state)?.height)?;
///         }
///         for (control, at) in [(sensor::EXPOSURE, 0x0202), (sensor::ANALOGUE_GAIN, 0x0204)] {
///             if let Some(value) = state.changed(control) {
///                 self.0.write(Register::u16(at), value)?;
///             }
///         }
///         Ok(())
///     }
///
///     fn start(&mut self) -> Result {
///         self.0.write(STREAMING, 1)
///     }
///
///     fn stop(&mut self) {
///         // The failed transfer has been logged, and nothing more can be done.
///         let _ = self.0.write(STREAMING, 0);
///     }
/// }
/// ```
#[allow(unused_variables)]
pub trait Sensor: Send + 'static {
    /// The image [`pad`], and after it any origins that run with it, such as that of metadata.
    const PADS: &'static [Pad];

    /// The range of [`ANALOGUE_GAIN`].
    const GAIN: Range;

    /// How frames of `size`, one of those of the image pad, are read.
    fn timing(&self, size: Size) -> Timing;

    /// How the camera is mounted. libcamera expects to be told.
    fn mounting(&self) -> Mounting {
        Mounting::default()
    }

    /// The bus that the image pad sends on.
    fn bus(&self) -> Option<Csi2> {
        None
    }

    /// What is switched on before [`prepare`](Self::prepare), and off after [`stop`](Self::stop)
    /// or a failure to start.
    #[cfg(CONFIG_COMMON_CLK)]
    fn power(&mut self) -> Option<&mut Power> {
        None
    }

    /// Adds controls to those of this module.
    fn controls(&self, controls: &mut Controls) -> Result {
        Ok(())
    }

    /// See [`Driver::control_range`]. It is asked for the sensor's own controls.
    fn control_range(&self, id: u32, state: &State<'_>) -> Result<Range> {
        Err(EINVAL)
    }

    /// See [`Driver::adjust_control`].
    fn adjust_control(&self, id: u32, value: i64, state: &State<'_>) -> Result<i64> {
        Err(EINVAL)
    }

    /// See [`Driver::events`].
    fn events(&self) -> Option<&Events> {
        None
    }

    /// See [`Driver::registers`].
    fn registers(&mut self) -> Option<&mut dyn DebugRegisters> {
        None
    }

    /// Programs the mode.
    fn prepare(&mut self, image: &Stream<'_>) -> Result {
        Ok(())
    }

    /// Writes the controls that have [changed](State::changed): all of them after
    /// [`prepare`](Self::prepare), and later those that applications set while streaming.
    fn write_controls(&mut self, state: &State<'_>) -> Result;

    /// Starts sending frames.
    fn start(&mut self) -> Result;

    /// Stops sending frames. It follows each successful [`prepare`](Self::prepare), also if a later
    /// step has failed.
    fn stop(&mut self);
}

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

    fn power_down(&mut self) {
        #[cfg(CONFIG_COMMON_CLK)]
        if let Some(power) = self.sensor.power() {
            power.off();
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

    fn controls(&self, controls: &mut Controls) -> Result {
        controls.add(PIXEL_RATE)?;
        // The exposure depends on the vertical blanking, and so comes after it.
        for control in [HBLANK, VBLANK, EXPOSURE, ANALOGUE_GAIN.range(S::GAIN)] {
            controls.add(control)?;
        }
        controls.add(HFLIP)?;
        controls.add(VFLIP)?;
        self.sensor.mounting().add_controls(controls)?;
        self.sensor.controls(controls)
    }

    fn events(&self) -> Option<&Events> {
        self.sensor.events()
    }

    fn bus(&self, pad: u32) -> Option<Csi2> {
        self.sensor.bus().filter(|_| pad == 0)
    }

    fn registers(&mut self) -> Option<&mut dyn DebugRegisters> {
        self.sensor.registers()
    }

    fn control_range(&self, id: u32, state: &State<'_>) -> Result<Range> {
        let size = image_size(state)?;
        let timing = self.sensor.timing(size);
        Ok(match id {
            id::PIXEL_RATE => Range::only(timing.pixel_rate),
            id::HBLANK => timing.line_length.shifted(-i64::from(size.width)),
            id::VBLANK => timing.frame_length.shifted(-i64::from(size.height)),
            id::EXPOSURE => {
                let lines = size.height.saturating_add_signed(state.get(VBLANK));
                timing
                    .exposure
                    .up_to(lines.saturating_sub(timing.exposure_margin).into())
            }
            _ => self.sensor.control_range(id, state)?,
        })
    }

    fn adjust_control(&self, id: u32, value: i64, state: &State<'_>) -> Result<i64> {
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
                .inspect_err(|_| self.power_down())?;
        }
        self.streams += 1;
        Ok(())
    }

    fn stop(&mut self, _: &Stream<'_>) {
        self.streams = self.streams.saturating_sub(1);
        if self.streams == 0 {
            self.sensor.stop();
            self.power_down();
        }
    }
}
