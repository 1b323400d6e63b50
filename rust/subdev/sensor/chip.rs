// SPDX-License-Identifier: GPL-2.0

//! What the driver of a raw sensor implements.

use super::{Mounting, Timing, HFLIP, VFLIP};
use crate::control::{Control, Controls, Range};
use crate::device::{DebugRegisters, Draft, State, Stream};
use crate::event::Events;
#[cfg(CONFIG_COMMON_CLK)]
use crate::hardware::power::Power;
use crate::hardware::Csi2;
use kernel::prelude::*;
use subdev_model::{Pad, Size};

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
    /// The image [pad](super::pad), followed by any origins that stream along with it, such as a
    /// pad for embedded data.
    const PADS: &'static [Pad];

    /// The range of [`ANALOGUE_GAIN`](super::ANALOGUE_GAIN).
    const GAIN: Range;

    /// The flips that the sensor has.
    ///
    /// A flip that keeps the code, and so may change while streaming, is a plain boolean control:
    ///
    /// ```
    /// use subdev::control::{id, Control};
    ///
    /// const FLIPS: &[Control<bool>] = &[Control::boolean(id::VFLIP, false)];
    /// ```
    const FLIPS: &'static [Control<bool>] = &[HFLIP, VFLIP];

    /// Tells how frames of `size`, a size of the image pad, are read. A sensor has to implement
    /// either this method or [`timing_in`](Self::timing_in), or it does not compile.
    fn timing(&self, size: Size) -> Timing {
        const {
            // The block reads from `Self`, so the compiler can evaluate it only for a given sensor,
            // and does so only if the default of `timing_in` calls this default.
            let _gain = Self::GAIN;
            panic!("a `Sensor` has to implement `timing` or `timing_in`")
        }
    }

    /// Tells the timing of a sensor for which more than the size counts: the code, the mode, the
    /// binning or a control.
    ///
    /// Like [`control_range`](Self::control_range), this must not touch hardware. For a
    /// [derived interval](super::interval), `state` may have a format that is only listed or tried.
    ///
    /// ```
    /// use kernel::prelude::*;
    /// use subdev::{control::Range, sensor::Timing, Size, State};
    ///
    /// fn timing_in(size: Size, state: &State<'_>) -> Result<Timing> {
    ///     let format = state.stream(0, 0)?.format();
    ///     let rate = 1_600_000_000_i64.checked_div(format.code.depth().into()).ok_or(EINVAL)?;
    ///     let frame_length = Range::new(i64::from(size.height) + 110, 0xffff);
    ///     Ok(Timing::new(rate, Range::only(1530), frame_length))
    /// }
    /// ```
    fn timing_in(&self, size: Size, state: &State<'_>) -> Result<Timing> {
        Ok(self.timing(size))
    }

    /// See [`Driver::revise`](crate::device::Driver::revise). It serves the variants of a sensor.
    ///
    /// ```
    /// use kernel::prelude::*;
    /// use subdev::{Draft, MbusCode, Pad};
    ///
    /// fn revise(draft: &mut Draft, is_monochrome: bool) -> Result {
    ///     if is_monochrome {
    ///         draft.set_pad(0, &const { Pad::origin(&[MbusCode::Y10_1X10]) })?;
    ///     }
    ///     Ok(())
    /// }
    /// ```
    fn revise(&self, draft: &mut Draft) -> Result {
        Ok(())
    }

    /// The items of the link frequency control, in hertz. The control follows the
    /// [mode](subdev_model::Mode::link_frequency). Without items, there is no such control.
    ///
    /// A sensor leaves out the modes whose frequency its board does not allow:
    ///
    /// ```
    /// use kernel::prelude::*;
    /// use subdev::{firmware::Port, Draft, Mode, Size};
    ///
    /// const FREQUENCIES: &[i64] = &[640_000_000, 320_000_000];
    /// const MODES: &[Mode] = &[
    ///     Mode::new(Size::new(4208, 3120)),
    ///     Mode::new(Size::new(2104, 1560)).link_frequency(1),
    /// ];
    ///
    /// fn revise(draft: &mut Draft, port: &Port) -> Result {
    ///     let allowed = |hertz: &i64| port.link_frequencies().contains(&hertz.unsigned_abs());
    ///     draft.keep_modes(0, |mode| FREQUENCIES.get(mode).is_some_and(allowed))
    /// }
    /// ```
    fn link_frequencies(&self) -> &[i64] {
        &[]
    }

    /// How the camera is mounted. libcamera expects to be told.
    fn mounting(&self) -> Mounting {
        Mounting::default()
    }

    /// The bus that the image pad sends on.
    fn bus(&self) -> Option<Csi2> {
        None
    }

    /// The power, which is switched on before [`prepare`](Self::prepare), and off after
    /// [`stop`](Self::stop) or a failure to start.
    #[cfg(CONFIG_COMMON_CLK)]
    fn power(&mut self) -> Option<&mut Power> {
        None
    }

    /// Adds the sensor's own controls to those that [every raw sensor has](super).
    fn controls(&self, controls: &mut Controls) -> Result {
        Ok(())
    }

    /// See [`Driver::read_control`](crate::device::Driver::read_control). The sensor may be off.
    fn read_control(&mut self, id: u32) -> Result<i64> {
        Err(EINVAL)
    }

    /// See [`Driver::control_range`](crate::device::Driver::control_range). It is asked only for
    /// the sensor's own controls.
    fn control_range(&self, id: u32, state: &State<'_>) -> Result<Range> {
        Err(EINVAL)
    }

    /// See [`Driver::adjust_control`](crate::device::Driver::adjust_control).
    fn adjust_control(&self, id: u32, value: i64, state: &State<'_>) -> Result<i64> {
        Err(EINVAL)
    }

    /// See [`Driver::events`](crate::device::Driver::events).
    fn events(&self) -> Option<&Events> {
        None
    }

    /// See [`Driver::registers`](crate::device::Driver::registers).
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
