// SPDX-License-Identifier: GPL-2.0

//! What a sub-device driver implements.

use super::{Draft, State, Stream};
use crate::control::{Controls, Range};
use crate::event::Events;
#[cfg(CONFIG_COMMON_CLK)]
use crate::hardware::power::Power;
use crate::hardware::{Bus, Interrupt, Packets};
use crate::signal::{Standard, Timings, VideoInput};
use crate::sys::prelude::*;
use subdev_model::Declaration;

/// What a sub-device is for: its `MEDIA_ENT_F_*` value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[repr(u32)]
pub enum Function {
    /// A camera sensor.
    CameraSensor = b::MEDIA_ENT_F_CAM_SENSOR,
    /// A lens controller.
    Lens = b::MEDIA_ENT_F_LENS,
    /// A flash controller.
    Flash = b::MEDIA_ENT_F_FLASH,
    /// A decoder of analogue video.
    AnalogueDecoder = b::MEDIA_ENT_F_ATV_DECODER,
    /// A decoder of digital video.
    DigitalDecoder = b::MEDIA_ENT_F_DV_DECODER,
    /// A television or radio tuner.
    Tuner = b::MEDIA_ENT_F_TUNER,
    /// Joins several pictures into one.
    Composer = b::MEDIA_ENT_F_PROC_VIDEO_COMPOSER,
    /// Crops, or rearranges pixels.
    PixelFormatter = b::MEDIA_ENT_F_PROC_VIDEO_PIXEL_FORMATTER,
    /// Converts between encodings.
    EncodingConverter = b::MEDIA_ENT_F_PROC_VIDEO_PIXEL_ENC_CONV,
    /// Scales.
    Scaler = b::MEDIA_ENT_F_PROC_VIDEO_SCALER,
    /// An image signal processor.
    Isp = b::MEDIA_ENT_F_PROC_VIDEO_ISP,
    /// Chooses between inputs.
    Multiplexer = b::MEDIA_ENT_F_VID_MUX,
    /// Carries video from one bus to another.
    Bridge = b::MEDIA_ENT_F_VID_IF_BRIDGE,
}

/// The driver of a sub-device.
///
/// The framework calls one method at a time, only for the ACTIVE state, and never after the
/// sub-device is unregistered; then it drops the driver. A method that fails should leave the
/// hardware as it found it: the framework restores the state.
///
/// # Examples
///
/// ```
/// use kernel::prelude::*;
/// use subdev::{Declaration, Function, MbusCode, Pad, Stream};
///
/// struct Cropper;
///
/// impl subdev::Driver for Cropper {
///     fn function(&self) -> Function {
///         Function::PixelFormatter
///     }
///
///     fn declaration(&self) -> &'static Declaration {
///         const PADS: &[Pad] = &[
///             Pad::sink(&[MbusCode::RGB888_1X24]).crop(),
///             Pad::source().fed_by(&[0]),
///         ];
///         &const { Declaration::new(PADS) }
///     }
///
///     fn start(&mut self, stream: &Stream<'_>) -> Result {
///         let window = stream.sink()?.crop();
///         pr_info!("starting at column {}\n", window.left);
///         Ok(())
///     }
/// }
/// ```
#[allow(unused_variables)]
pub trait Driver: Send + 'static {
    /// What the sub-device is for. Asked once.
    fn function(&self) -> Function;

    /// The pads, and the routes between them. Asked once.
    fn declaration(&self) -> &'static Declaration;

    /// Fits the declaration to what the driver has learnt at probe. Called once.
    fn revise(&self, draft: &mut Draft) -> Result {
        Ok(())
    }

    /// Adds the controls. Called once.
    fn controls(&self, controls: &mut Controls) -> Result {
        Ok(())
    }

    /// The events that the driver raises, beside those of its controls. Asked once.
    fn events(&self) -> Option<&Events> {
        None
    }

    /// The analogue standards or digital timings that the hardware receives. Asked once.
    fn video_input(&self) -> Option<VideoInput> {
        None
    }

    /// The bus that leaves a source pad for another chip. The receiver there asks for it, mostly
    /// just before it starts a stream, so the lanes and the link frequency may follow the format.
    ///
    /// # Examples
    ///
    /// A serializer that sends as fast as its sensor, on one lane if that will do:
    ///
    /// ```
    /// use kernel::prelude::*;
    /// use subdev::{Bus, Csi2, State};
    ///
    /// fn bus_in(wired: Csi2, state: &State<'_>) -> Result<Option<Bus>> {
    ///     let input = state.stream(0, 0)?;
    ///     let lanes = if input.format().size.width <= 640 { 1 } else { 4 };
    ///     let frequency = input.source()?.link_frequency()?;
    ///     Ok(Some(Bus::Csi2(wired.with_lanes(lanes).with_link_frequency(frequency))))
    /// }
    /// ```
    fn bus_in(&self, pad: u32, state: &State<'_>) -> Result<Option<Bus>> {
        Ok(None)
    }

    /// How a stream is marked as it leaves on a CSI-2 bus, for the frame descriptor. Hardware that
    /// cannot send [what the framework proposes](Stream::packets) says here what it does send.
    fn packets(&self, stream: &Stream<'_>) -> Result<Packets> {
        stream.packets()
    }

    /// The line whose interrupts [`handle_interrupt`](Self::handle_interrupt) serves. Asked once.
    ///
    /// The first interrupt may come before the sub-device has a node. The line is freed before the
    /// driver is dropped.
    fn interrupt(&self) -> Option<Interrupt> {
        None
    }

    /// Serves an interrupt, and tells whether the chip has raised it. An error counts as no.
    ///
    /// This runs on a thread while the line is masked, so it may sleep and reach the registers. It
    /// raises [`Events`], and sets controls through a [`Setter`](crate::control::Setter). It does
    /// not run while another method does, so no method may wait for an interrupt.
    fn handle_interrupt(&mut self, state: &State<'_>) -> Result<bool> {
        Ok(false)
    }

    /// The power that is kept on while the node is open, as for a lens or a flash. If the chip does
    /// not come on, `open` fails. A driver gives the same answer each time.
    #[cfg(CONFIG_COMMON_CLK)]
    fn power_while_open(&mut self) -> Option<&mut Power> {
        None
    }

    /// Applies a new format, selection, interval, routing table, standard, timings or EDID, or the
    /// input that a link has [selected](subdev_model::Pad::selects).
    ///
    /// Running streams never change, so hardware that is programmed in [`start`](Self::start) needs
    /// nothing here.
    fn apply(&mut self, state: &State<'_>) -> Result {
        // A driver without this method refuses no change, so setters need not save the old state.
        state.settings.applies.set(false);
        Ok(())
    }

    /// Starts sending a stream from a source pad. The entities downstream have started already.
    ///
    /// In the [state](Stream::state) of the stream, every control but the actions counts as
    /// [changed](State::changed).
    fn start(&mut self, stream: &Stream<'_>) -> Result {
        Ok(())
    }

    /// Stops a stream that [`start`](Self::start) has started.
    fn stop(&mut self, stream: &Stream<'_>) {}

    /// Applies the controls that have [changed](State::changed).
    ///
    /// If this fails it is called once more, with the old values of the same controls. An action,
    /// such as a button or a relative move, has a call of its own and is never repeated.
    fn write_controls(&mut self, state: &State<'_>) -> Result {
        Ok(())
    }

    /// Reads a [volatile](crate::control::Control::volatile) control from the hardware.
    ///
    /// A value that the control cannot have becomes the closest one that it can.
    fn read_control(&mut self, id: u32) -> Result<i64> {
        Err(EINVAL)
    }

    /// Tells the range of a [dependent](crate::control::Control::dependent) control.
    ///
    /// `state` may hold values or a format that an application only tries, so this must not touch
    /// hardware. It reads other controls from `state`, which is how the framework knows when to ask
    /// again.
    fn control_range(&self, id: u32, state: &State<'_>) -> Result<Range> {
        Err(EINVAL)
    }

    /// Tells what an [adjusted](crate::control::Control::adjusted) control makes of `value`.
    ///
    /// `value` is a request or the current value, and is within the range. A result that the
    /// control cannot have becomes the closest one that it can. A result may be adjusted again, and
    /// should then stay the same. Like [`control_range`](Self::control_range), this must not touch
    /// hardware, and reads other controls from `state`.
    fn adjust_control(&self, id: u32, value: i64, state: &State<'_>) -> Result<i64> {
        Err(EINVAL)
    }

    /// Senses the analogue standard at the input. `None` means that there is no signal.
    fn detect_standard(&mut self) -> Result<Option<Standard>> {
        Err(ENOTTY)
    }

    /// Senses the digital timings at the input. `None` means that there is no signal.
    fn detect_timings(&mut self) -> Result<Option<Timings>> {
        Err(ENOTTY)
    }

    /// The registers that the debug ioctls reach, in a kernel with `CONFIG_VIDEO_ADV_DEBUG`.
    fn registers(&mut self) -> Option<&mut dyn DebugRegisters> {
        None
    }

    /// Adds to the log of `VIDIOC_LOG_STATUS`, which shows the formats and controls already.
    fn log_status(&mut self) {}
}

/// Registers that an administrator can read and write through a sub-device's node.
///
/// # Examples
///
/// ```
/// use kernel::prelude::*;
/// use subdev::cci::{Register, Registers};
///
/// struct Chip(Registers);
///
/// impl subdev::DebugRegisters for Chip {
///     fn read(&mut self, address: u64) -> Result<(u64, u32)> {
///         let value = self.0.read(Register::u8(address.try_into()?))?;
///         Ok((value.into(), 1))
///     }
///
///     fn write(&mut self, address: u64, value: u64) -> Result {
///         self.0.write(Register::u8(address.try_into()?), value)
///     }
/// }
/// ```
pub trait DebugRegisters {
    /// Serves `VIDIOC_DBG_G_REGISTER`. Returns the value, and the register's size in bytes.
    fn read(&mut self, address: u64) -> Result<(u64, u32)>;

    /// Serves `VIDIOC_DBG_S_REGISTER`.
    fn write(&mut self, address: u64, value: u64) -> Result;
}
