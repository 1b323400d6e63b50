// SPDX-License-Identifier: GPL-2.0

//! The signals that video decoders receive: analogue standards and digital timings.
//!
//! May use: `bindings`, `sys`.

mod timings;

pub use timings::{Blanking, Timings};

pub(crate) use timings::Digital;

use crate::sys::{convert::raw_interval, prelude::*};
use subdev_model::{Colorspace, Field, Fraction, Signal, Size};

pub(crate) const EDID_BLOCK: usize = 128;
pub(crate) const MAX_EDID_BLOCKS: u32 = 256;

/// An analogue video standard, or a family of them with the same number of lines.
///
/// # Invariants
///
/// The id fits in 32 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Standard(u64);

impl Standard {
    /// `V4L2_STD_NTSC`
    pub const NTSC: Self = Self(b::C_V4L2_STD_NTSC as u64);
    /// `V4L2_STD_PAL`
    pub const PAL: Self = Self(b::C_V4L2_STD_PAL as u64);
    /// `V4L2_STD_SECAM`
    pub const SECAM: Self = Self(b::C_V4L2_STD_SECAM as u64);

    /// The standard with this `v4l2_std_id`, such as that of PAL-M. Only the low 32 bits count.
    #[inline]
    pub const fn new(id: u64) -> Self {
        Self(id & u32::MAX as u64)
    }

    /// The `v4l2_std_id`.
    #[inline]
    pub const fn id(self) -> u64 {
        self.0
    }

    fn has_525_lines(self) -> bool {
        self.0 & u64::from(b::C_V4L2_STD_525_60) != 0
    }

    /// The time between frames.
    pub fn interval(self) -> Fraction {
        if self.has_525_lines() {
            Fraction::new(1001, 30000)
        } else {
            Fraction::new(1, 25)
        }
    }

    /// The part of this standard that is in the set `ids`.
    pub(crate) fn among(self, ids: u64) -> Option<Self> {
        Some(Self(self.0 & ids)).filter(|part| part.0 != 0)
    }

    /// Fills in an answer to `VIDIOC_SUBDEV_ENUMSTD`.
    pub(crate) fn describe(self, answer: &mut b::v4l2_standard) {
        // SAFETY: The id fits in 32 bits, as the function demands, and the result is a static
        // C string.
        let name = unsafe { CStr::from_char_ptr(b::v4l2_norm_to_name(self.0)) };
        ffi::set_name(&mut answer.name, name.to_bytes());
        answer.id = self.0;
        answer.frameperiod = raw_interval(self.interval());
        answer.framelines = if self.has_525_lines() { 525 } else { 625 };
        answer.reserved = [0; 4];
    }

    fn signal(self) -> Signal {
        Signal {
            size: Size::new(720, if self.has_525_lines() { 480 } else { 576 }),
            field: Field::Interlaced,
            colorspace: Colorspace::Smpte170m,
        }
    }
}

#[derive(Clone, Copy)]
enum Kind {
    Analogue(&'static [Standard]),
    Digital(Digital),
}

/// The signals that a decoder receives. The first of them is the default.
///
/// The framework serves the ioctls for them, and tells the driver of a new selection through
/// [`Driver::apply`](crate::device::Driver::apply). The format of a pad can
/// [follow](subdev_model::Pad::follows_signal) the selection.
///
/// # Examples
///
/// ```
/// use kernel::prelude::*;
/// use subdev::{Declaration, Function, MbusCode, Pad, Standard, Stream, VideoInput};
///
/// const PADS: &[Pad] = &[Pad::origin(&[MbusCode::UYVY8_1X16]).follows_signal()];
/// const DECODER: Declaration = Declaration::new(PADS);
///
/// struct Decoder;
///
/// impl subdev::Driver for Decoder {
///     fn function(&self) -> Function {
///         Function::AnalogueDecoder
///     }
///
///     fn declaration(&self) -> &'static Declaration {
///         &DECODER
///     }
///
///     fn video_input(&self) -> Option<VideoInput> {
///         Some(VideoInput::analogue(&[Standard::PAL, Standard::NTSC]))
///     }
///
///     fn start(&mut self, stream: &Stream<'_>) -> Result {
///         let standard = stream.state().standard().ok_or(EINVAL)?;
///         pr_info!("tuning to the standard {:#x}\n", standard.id());
///         Ok(())
///     }
/// }
/// ```
#[derive(Clone, Copy)]
pub struct VideoInput(Kind);

impl VideoInput {
    /// An input for these standards.
    #[inline]
    pub const fn analogue(standards: &'static [Standard]) -> Self {
        Self(Kind::Analogue(standards))
    }

    /// An input for the progressive CTA-861 and DMT timings within these least and greatest sizes
    /// and pixel clocks, with room for `edid_blocks` blocks of EDID.
    #[inline]
    pub const fn digital(sizes: (Size, Size), clocks: (u64, u64), edid_blocks: u8) -> Self {
        Self(Kind::Digital(Digital {
            sizes,
            clocks,
            edid_blocks: edid_blocks as u32,
            interlaced: false,
            custom: false,
        }))
    }

    /// Lets a digital input take interlaced timings too, which are listed after the progressive
    /// ones. The pad says [how it sends their fields](subdev_model::Pad::fields).
    #[inline]
    pub const fn interlaced(mut self) -> Self {
        if let Kind::Digital(digital) = &mut self.0 {
            digital.interlaced = true;
        }
        self
    }

    /// Lets a digital input take any timings within its limits, and not only the listed ones.
    ///
    /// # Examples
    ///
    /// ```
    /// use subdev::{Size, VideoInput};
    ///
    /// const SIZES: (Size, Size) = (Size::new(640, 350), Size::new(1920, 1200));
    /// const HDMI: VideoInput =
    ///     VideoInput::digital(SIZES, (13_000_000, 165_000_000), 8).interlaced().any_timings();
    /// ```
    #[inline]
    pub const fn any_timings(mut self) -> Self {
        if let Kind::Digital(digital) = &mut self.0 {
            digital.custom = true;
        }
        self
    }

    pub(crate) fn standards(&self) -> Option<&'static [Standard]> {
        match self.0 {
            Kind::Analogue(standards) => Some(standards),
            Kind::Digital(_) => None,
        }
    }

    pub(crate) fn as_digital(&self) -> Option<&Digital> {
        match &self.0 {
            Kind::Analogue(_) => None,
            Kind::Digital(digital) => Some(digital),
        }
    }
}

/// What is selected at the input of a sub-device.
#[derive(Default)]
pub(crate) struct Selected {
    pub(crate) standard: Option<Standard>,
    pub(crate) timings: Option<Timings>,
    pub(crate) edid: KVVec<u8>,
}

impl Selected {
    /// Fails, with the reason, if there is nothing to select.
    pub(crate) fn new(input: Option<&VideoInput>) -> Result<Self, &'static str> {
        let mut this = Self::default();
        match input.map(|input| input.0) {
            Some(Kind::Analogue(standards)) => {
                let first = standards.first().ok_or("its video input has no standard")?;
                this.standard = Some(*first);
            }
            Some(Kind::Digital(digital)) => {
                let why = "no timings are within the limits of its video input";
                this.timings = Some(digital.nth(0).ok_or(why)?);
            }
            None => {}
        }
        Ok(this)
    }

    pub(crate) fn signal(&self) -> Option<Signal> {
        let digital = || self.timings.as_ref().map(Timings::signal);
        self.standard.map(Standard::signal).or_else(digital)
    }
}
