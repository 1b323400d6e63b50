// SPDX-License-Identifier: GPL-2.0

//! Reading the state of streams.

mod lists;
mod recorded;

use crate::interval::Intervals;
use crate::{Colorimetry, Error, Field, Format, Fraction, Inputs, MbusCode, Pad};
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
            has_field: false,
            is_hidden: false,
        },
        crop: Rect::new(0, 0, 0, 0),
        compose: Rect::new(0, 0, 0, 0),
        interval: Fraction::new(0, 0),
        input: Size::new(0, 0),
    };

    /// Lets `format` through unchanged.
    #[inline(always)]
    pub(crate) fn pass(&mut self, format: Format) {
        (self.format, self.input) = (format, format.size);
        self.crop = Rect::whole(format.size);
        self.compose = self.crop;
    }

    /// What leaves the last step of a sink pad.
    #[inline]
    pub(crate) fn leaving(&self, pad: &Pad) -> Format {
        Format {
            size: pad.canvas.unwrap_or(self.compose.size),
            ..self.format
        }
    }

    /// The format that applications see.
    #[inline]
    fn shown(&self, pad: &Pad, inputs: &dyn Inputs) -> Format {
        let mut format = self.format;
        format.code = pad.shown(format.code, inputs);
        if let Some(signal) = pad.follows_signal.then(|| inputs.signal()).flatten() {
            let signal = pad.sent(signal, format.field);
            format.size = signal.size;
            format.field = signal.field;
            format.colorimetry = Colorimetry::new(signal.colorspace).completed(format.code);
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

    /// What is stored for a stream. It means nothing for the output of a multiplexer.
    #[inline]
    pub(crate) fn stored(&self, slot: Slot) -> Result<&'a Config> {
        self.configs.get(slot.index()).ok_or(Error::Invalid)
    }

    /// The state of a stream.
    pub fn config(&self, slot: Slot) -> Result<Config> {
        let (pad, mut config) = (self.wiring.pad(slot)?, *self.stored(slot)?);
        let follows = pad.selects && pad.records.is_none();
        if let Some(sink) = follows.then(|| self.selected(slot)).flatten() {
            config.pass(self.stored(sink)?.leaving(self.wiring.pad(sink)?));
        }
        if let Some(array) = &pad.pixel_array {
            config.crop = array.shown(config.crop, self.inputs);
        }
        Ok(config)
    }

    /// The input of a multiplexer's output.
    fn selected(&self, source: Slot) -> Option<Slot> {
        let sinks = self.wiring.peers(source);
        let is_selected = |sink: &&Slot| {
            let at = self.wiring.endpoint(**sink);
            at.is_ok_and(|at| self.inputs.is_selected(at.pad.get()))
        };
        sinks.iter().find(is_selected).or(sinks.first()).copied()
    }

    /// Whether frames pass between a stream and one of its [peers](Wiring::peers). They do not
    /// from an input that a multiplexer has not selected.
    pub fn passes(&self, slot: Slot, peer: Slot) -> bool {
        [(slot, peer), (peer, slot)]
            .into_iter()
            .all(|(sink, source)| {
                let selects = self.wiring.pad(source).is_ok_and(|pad| pad.selects);
                !selects || self.selected(source) == Some(sink)
            })
    }

    #[inline]
    fn stream(&self, slot: Slot) -> Result<(&'static Pad, &'a Config)> {
        Ok((self.wiring.pad(slot)?, self.stored(slot)?))
    }

    /// `VIDIOC_SUBDEV_G_FMT`
    pub fn format(&self, slot: Slot) -> Result<Format> {
        let (pad, config) = self.stream(slot)?;
        Ok(match pad.selects {
            true => self.config(slot)?.format,
            false => config.shown(pad, self.inputs),
        })
    }

    /// The [format](Self::format) of a stream that exists, if no input has a say in it.
    #[inline]
    pub fn stored_format(&self, slot: Slot) -> Option<&'a Format> {
        let (pad, config) = self.stream(slot).ok()?;
        (!pad.computed).then_some(&config.format)
    }

    /// The size of the [format](Self::format), for which no control is read.
    #[inline]
    pub fn size(&self, slot: Slot) -> Result<Size> {
        let (pad, config) = self.stream(slot)?;
        if pad.follows_signal | pad.selects {
            return self.computed_size(slot);
        }
        Ok(config.format.size)
    }

    #[cold]
    #[inline(never)]
    fn computed_size(&self, slot: Slot) -> Result<Size> {
        let (pad, config) = self.stream(slot)?;
        match self.inputs.signal().filter(|_| pad.follows_signal) {
            Some(signal) => Ok(pad.sent(signal, config.format.field).size),
            None => Ok(self.config(slot)?.format.size),
        }
    }

    /// `VIDIOC_SUBDEV_G_SELECTION`
    #[inline(never)]
    pub fn selection(&self, slot: Slot, target: Target) -> Result<Rect> {
        if let Some(rect) = self.stored_selection(slot, target) {
            return Ok(rect);
        }
        let (pad, config) = self.stream(slot)?;
        match target {
            Target::CropDefault if pad.crops || pad.pixel_array.is_some() => {
                self.default_crop(slot, config)
            }
            Target::ComposeBounds if pad.composes => self.compose_bounds(slot, config),
            _ => self.recorded_selection(slot, target),
        }
    }

    /// The [selection](Self::selection) of a stream, unless it takes a search or is a replica's.
    #[inline(always)]
    pub fn stored_selection(&self, slot: Slot, target: Target) -> Option<Rect> {
        let (pad, config) = self.stream(slot).ok()?;
        Some(match (target, &pad.pixel_array) {
            (Target::Crop, Some(array)) => array.shown(config.crop, self.inputs),
            (Target::CropBounds, Some(array)) => array.bounds,
            (Target::NativeSize, Some(array)) => Rect::whole(array.native),
            (Target::Crop, _) if pad.crops => config.crop,
            (Target::CropBounds, _) if pad.crops => Rect::whole(config.input),
            (Target::Compose, _) if pad.composes => config.compose,
            _ => return None,
        })
    }

    #[inline]
    fn default_crop(&self, slot: Slot, config: &Config) -> Result<Rect> {
        let (pad, output) = self.wiring.narrowed(slot, config.format.code)?;
        Ok(match &pad.pixel_array {
            Some(array) => array.default_window(),
            None => Rect::whole(pad.largest_crop(output.as_ref(), config.input)),
        })
    }

    /// The room for the picture that a sink pad scales from its crop.
    #[inline]
    fn compose_bounds(&self, slot: Slot, config: &Config) -> Result<Rect> {
        let (pad, output) = self.wiring.narrowed(slot, config.format.code)?;
        let crop = config.crop.size;
        let output = output.filter(|_| pad.ratios.is_some());
        let greatest = output.map_or(pad.sizes.max, |it| pad.scalable(&it, crop).greatest());
        Ok(Rect::whole(pad.canvas.unwrap_or(greatest)))
    }

    /// `VIDIOC_SUBDEV_G_FRAME_INTERVAL`
    pub fn interval(&self, slot: Slot) -> Result<Fraction> {
        let (pad, config) = self.stream(slot)?;
        let intervals = pad.intervals_of(config.format.code, config.format.size);
        let derived = intervals.derived(self.size(slot)?, self.inputs);
        let interval = intervals
            .exist()
            .then(|| derived.unwrap_or(config.interval));
        interval.ok_or(Error::Invalid)
    }

    /// Whether the interval of a stream is [derived](Pad::derived_interval) from the controls while
    /// it has this code and size. A mode may have intervals of its own.
    #[inline(never)]
    pub fn derives_interval_of(&self, slot: Slot, code: MbusCode, size: Size) -> bool {
        let found = self
            .wiring
            .pad(slot)
            .ok()
            .zip(self.offered(slot, code).ok());
        found.is_some_and(|(pad, code)| {
            matches!(pad.intervals_of(code, size), Intervals::Derived(_))
        })
    }

    /// Whether the pad of a stream derives the interval of any format.
    #[inline]
    pub fn derives_interval(&self, slot: Slot) -> bool {
        let pad = self.wiring.pad(slot);
        pad.is_ok_and(|pad| matches!(pad.intervals, Intervals::Derived(_)))
    }

    /// The index of the mode of a stream, and the item of its link frequency.
    pub fn mode(&self, slot: Slot) -> Option<(usize, usize)> {
        let (pad, config) = self.stream(slot).ok()?;
        let (index, mode) = pad.mode(config.format.code, config.format.size)?;
        Some((index, mode.link_frequency.into()))
    }

    /// How many of the pixels that a sensor reads become one, in each direction.
    pub fn binning(&self, slot: Slot) -> Result<Size> {
        let (pad, Config { format, crop, .. }) = self.stream(slot)?;
        let chosen = pad.binned(format.code, *crop, format.size);
        let factors = chosen.map_or(crop.size.divided(format.size), |(_, factors)| factors);
        Ok(factors.max(Size::new(1, 1)))
    }
}
