// SPDX-License-Identifier: GPL-2.0

//! Reading the state of streams, and enumerating what they support.

use crate::{pad::Role, Colorimetry, Error, Field, Format, Fraction, Inputs, MbusCode, Pad};
use crate::{Rect, Result, Size, Slot, Storage, Wiring};

/// The state of one stream on one pad.
///
/// A step that the pad lacks passes the picture unchanged, and its rectangle says so.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Config {
    pub(crate) format: Format,
    pub(crate) crop: Rect,
    pub(crate) compose: Rect,
    pub(crate) interval: Fraction,
    /// The size of the picture that `crop` is cut from.
    pub(crate) input: Size,
}

impl Config {
    pub(crate) const BLANK: Self = Self {
        format: Format {
            size: Size::new(0, 0),
            code: MbusCode::FIXED,
            field: Field::None,
            colorimetry: Colorimetry {
                colorspace: 0,
                encoding: 0,
                quantization: 0,
                transfer: 0,
            },
        },
        crop: Rect::new(0, 0, 0, 0),
        compose: Rect::new(0, 0, 0, 0),
        interval: Fraction::new(0, 0),
        input: Size::new(0, 0),
    };

    /// The format that applications see.
    #[inline]
    pub(crate) fn shown(&self, pad: &Pad, inputs: &dyn Inputs) -> Format {
        let mut format = self.format;
        format.code = pad.shown(format.code, inputs);
        if let Some(signal) = pad.follows_signal.then(|| inputs.signal()).flatten() {
            format.size = signal.size;
            format.field = signal.field;
            format.colorimetry =
                Colorimetry::from_raw(signal.colorspace.raw(), 0, 0, 0).completed(format.code);
        }
        format
    }

    /// The size of the format.
    #[inline]
    pub fn size(&self) -> Size {
        self.format.size
    }

    /// The part of the incoming picture that is kept. For a sensor, the pixels that are read.
    pub fn crop(&self) -> Rect {
        self.crop
    }

    /// The size that the cropped picture is scaled to, and its place.
    pub fn compose(&self) -> Rect {
        self.compose
    }
}

/// A selection target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// `V4L2_SEL_TGT_CROP`
    Crop,
    /// `V4L2_SEL_TGT_CROP_DEFAULT`
    CropDefault,
    /// `V4L2_SEL_TGT_CROP_BOUNDS`
    CropBounds,
    /// `V4L2_SEL_TGT_NATIVE_SIZE`
    NativeSize,
    /// `V4L2_SEL_TGT_COMPOSE`
    Compose,
    /// `V4L2_SEL_TGT_COMPOSE_BOUNDS`
    ComposeBounds,
}

impl Target {
    /// The target that has this value in the user space API, if it is valid on a sub-device.
    #[inline]
    pub const fn from_raw(raw: u32) -> Result<Self> {
        Ok(match raw {
            0x0000 => Self::Crop,
            0x0001 => Self::CropDefault,
            0x0002 => Self::CropBounds,
            0x0003 => Self::NativeSize,
            0x0100 => Self::Compose,
            0x0102 => Self::ComposeBounds,
            _ => return Err(Error::Invalid),
        })
    }
}

/// The TRY or the ACTIVE state of a sub-device, for reading.
pub struct View<'a, S: Storage> {
    wiring: &'a Wiring<S>,
    configs: &'a [Config],
    inputs: &'a dyn Inputs,
}

impl<S: Storage> Clone for View<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S: Storage> Copy for View<'_, S> {}

impl<'a, S: Storage> View<'a, S> {
    /// Looks at `configs`, which began as the [defaults](Wiring::defaults) of `wiring`.
    #[inline]
    pub fn new(wiring: &'a Wiring<S>, configs: &'a [Config], inputs: &'a dyn Inputs) -> Self {
        Self {
            wiring,
            configs,
            inputs,
        }
    }

    /// The streams.
    #[inline]
    pub fn wiring(&self) -> &'a Wiring<S> {
        self.wiring
    }

    /// The state of a stream.
    #[inline]
    pub fn config(&self, slot: Slot) -> Result<&'a Config> {
        self.configs.get(slot.index()).ok_or(Error::Invalid)
    }

    #[inline]
    fn stream(&self, slot: Slot) -> Result<(&'static Pad, &'a Config)> {
        Ok((self.wiring.pad(slot)?, self.config(slot)?))
    }

    #[cold]
    #[inline(never)]
    fn default_crop(wiring: &Wiring<S>, slot: Slot, input: Size) -> Size {
        let narrowed = wiring.narrowed(slot);
        narrowed.map_or(input, |(pad, output)| {
            pad.largest_crop(output.as_ref(), input)
        })
    }

    /// `VIDIOC_SUBDEV_G_FMT`
    #[inline]
    pub fn format(&self, slot: Slot) -> Result<Format> {
        let (pad, config) = self.stream(slot)?;
        Ok(config.shown(pad, self.inputs))
    }

    /// The [format](Self::format) of a stream that exists, if no control or signal has a say in it.
    #[inline]
    pub fn stored_format(&self, slot: Slot) -> Option<&'a Format> {
        let (pad, config) = self.stream(slot).ok()?;
        (pad.map_code.is_none() && !pad.follows_signal).then_some(&config.format)
    }

    /// The size of the [format](Self::format), for which no control is read.
    #[inline]
    pub fn size(&self, slot: Slot) -> Result<Size> {
        let (pad, config) = self.stream(slot)?;
        let signal = pad.follows_signal.then(|| self.inputs.signal()).flatten();
        Ok(signal.map_or(config.format.size, |signal| signal.size))
    }

    /// `VIDIOC_SUBDEV_G_SELECTION`
    #[inline(always)]
    pub fn selection(&self, slot: Slot, target: Target) -> Result<Rect> {
        let (pad, config) = self.stream(slot)?;
        Ok(match (target, &pad.pixel_array) {
            (Target::Crop, Some(_)) => config.crop,
            (Target::CropDefault | Target::CropBounds, Some(array)) => array.active,
            (Target::NativeSize, Some(array)) => Rect::whole(array.native),
            (Target::Crop, _) if pad.crops => config.crop,
            (Target::CropDefault, _) if pad.crops => {
                Rect::whole(Self::default_crop(self.wiring, slot, config.input))
            }
            (Target::CropBounds, _) if pad.crops => Rect::whole(config.input),
            (Target::Compose, _) if pad.scales => config.compose,
            (Target::ComposeBounds, _) if pad.scales => {
                Rect::whole(pad.canvas.unwrap_or(pad.sizes.max))
            }
            _ => return Err(Error::Invalid),
        })
    }

    /// `VIDIOC_SUBDEV_G_FRAME_INTERVAL`
    pub fn interval(&self, slot: Slot) -> Result<Fraction> {
        let interval = self.config(slot)?.interval;
        interval
            .is_valid()
            .then_some(interval)
            .ok_or(Error::Invalid)
    }

    /// `VIDIOC_SUBDEV_ENUM_MBUS_CODE`
    #[inline]
    pub fn code_at(&self, slot: Slot, index: usize) -> Result<MbusCode> {
        let pad = self.wiring.pad(slot)?;
        let code = match pad.codes.get(index) {
            Some(code) => *code,
            None if index == 0 => self.config(slot)?.format.code,
            None => return Err(Error::Invalid),
        };
        Ok(pad.shown(code, self.inputs))
    }

    fn offers(&self, slot: Slot, code: MbusCode) -> Result {
        let mut codes = (0..).map_while(|index| self.code_at(slot, index).ok());
        let found = codes.find(|listed| *listed == code);
        found.map(drop).ok_or(Error::Invalid)
    }

    /// The one size that a stream can have, if the earlier steps or the signal settle it.
    fn settled_size(&self, slot: Slot) -> Result<Option<Size>> {
        let pad = self.wiring.pad(slot)?;
        let settled = pad.role == Role::Source || pad.follows_signal;
        settled.then(|| Ok(self.format(slot)?.size)).transpose()
    }

    /// `VIDIOC_SUBDEV_ENUM_FRAME_SIZE`: the least and the greatest size of an entry.
    pub fn sizes_at(&self, slot: Slot, code: MbusCode, index: usize) -> Result<(Size, Size)> {
        self.offers(slot, code)?;
        let entry = match self.settled_size(slot)? {
            Some(size) => (index == 0).then_some((size, size)),
            None => self.wiring.narrowed(slot)?.0.sizes.entry(index),
        };
        entry.ok_or(Error::Invalid)
    }

    /// `VIDIOC_SUBDEV_ENUM_FRAME_INTERVAL`
    pub fn interval_at(
        &self,
        slot: Slot,
        code: MbusCode,
        size: Size,
        index: usize,
    ) -> Result<Fraction> {
        self.offers(slot, code)?;
        let (pad, _) = self.wiring.narrowed(slot)?;
        let supported = match self.settled_size(slot)? {
            Some(settled) => settled == size,
            None => pad.sizes.contains(size),
        };
        let interval = pad.intervals.get(index).filter(|_| supported);
        interval.copied().ok_or(Error::Invalid)
    }
}
