// SPDX-License-Identifier: GPL-2.0

//! What every raw camera sensor has in common.
//!
//! A driver implements [`Sensor`], and [`RawSensor`] makes a sub-device driver of it. `RawSensor`
//! chooses the closest mode, keeps the blanking and exposure ranges in step with the mode and with
//! each other, and shows the Bayer order that the flips give. It powers the sensor only while the
//! sensor streams, writes every control after power-up, and writes none while the sensor is off.
//!
//! May use: `control`, `event`, `hardware`, `device`.

mod chip;
mod raw;

pub use crate::hardware::{Mounting, Orientation};
pub use chip::Sensor;
pub use raw::RawSensor;

use crate::control::{id, Control, Range};
use crate::device::State;
use kernel::prelude::*;
use subdev_model::{Flips, Fraction, Inputs, MbusCode, Pad, PixelArray, Size, Sizes};

/// Stands for a range that [`RawSensor`] gets from the sensor.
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
///
/// A sensor with [modes](Pad::modes) or a [window](PixelArray::window) passes [`Sizes::ANY`],
/// unless it has to limit their sizes. A sensor whose flips keep the Bayer order starts from
/// [`Pad::origin`] instead.
#[inline]
pub const fn pad(codes: &'static [MbusCode], sizes: Sizes, array: PixelArray) -> Pad {
    Pad::origin(codes)
        .sizes(sizes)
        .pixel_array(array)
        .map_code(|code, inputs| code.flipped(flips(inputs)))
}

/// The time of a frame of `size` with its blanking, for [`Pad::derived_interval`].
///
/// # Examples
///
/// ```
/// use subdev::{sensor, MbusCode, Pad};
///
/// const IMAGE: Pad = Pad::origin(&[MbusCode::SBGGR10_1X10]).derived_interval(sensor::interval);
/// ```
#[inline]
pub fn interval(size: Size, inputs: &dyn Inputs) -> Fraction {
    let length = |pixels: u32, id| u64::from(pixels).saturating_add_signed(inputs.control(id));
    let pixels = length(size.width, id::HBLANK).saturating_mul(length(size.height, id::VBLANK));
    Fraction::reduced(pixels, inputs.control(id::PIXEL_RATE).unsigned_abs())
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

/// The length of a line in pixels and the length of a frame in lines, blanking included.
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
