// SPDX-License-Identifier: GPL-2.0

//! Reading the state of streams.

mod lists;

use crate::declare::{Inputs, Intervals, Pad, Route, Rules, Streams};
use crate::format::{
    Colorimetry, Error, Format, Fraction, MbusCode, PadStream, Rect, Result, Size,
};
use crate::format::{SelectionTarget, StreamConfig, StreamIndex};
use crate::state::{Storage, StreamMap};

/// The TRY or the ACTIVE state of a sub-device, for reading.
pub struct View<'a, S: Storage> {
    map: &'a StreamMap<S>,
    configs: &'a [StreamConfig],
    inputs: &'a dyn Inputs,
}

impl<S: Storage> Clone for View<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S: Storage> Copy for View<'_, S> {}

impl<'a, S: Storage> View<'a, S> {
    /// Looks at `configs`, which began as the [defaults](StreamMap::defaults) of `map`.
    pub fn new(map: &'a StreamMap<S>, configs: &'a [StreamConfig], inputs: &'a dyn Inputs) -> Self {
        Self {
            map,
            configs,
            inputs,
        }
    }

    /// A copy to pass to a function that is not inlined, so that `self` can stay in registers.
    #[inline(always)]
    pub fn reborrow(&self) -> Self {
        Self::new(self.map, self.configs, self.inputs)
    }

    /// The streams.
    pub fn map(&self) -> &'a StreamMap<S> {
        self.map
    }

    /// What is stored for a stream. It means nothing for the output of a multiplexer.
    pub(crate) fn stored(&self, stream: StreamIndex) -> Result<&'a StreamConfig> {
        self.configs.get(stream.get()).ok_or(Error::Invalid)
    }

    /// The state of a stream.
    pub fn config(&self, stream: StreamIndex) -> Result<StreamConfig> {
        let (pad, mut config) = (self.map.pad(stream)?, *self.stored(stream)?);
        let follows = pad.selects && !self.map.declaration().has_rules;
        if let Some(sink) = follows.then(|| self.selected(stream)).flatten() {
            config.pass(self.map.pad(sink)?.leaving(self.stored(sink)?));
        }
        if let Some(array) = &pad.pixel_array {
            config.crop = array.shown(config.crop, self.inputs);
        }
        Ok(config)
    }

    /// The rules that replace the model's, if the declaration has any.
    pub(super) fn rules(&self) -> Result<Option<&'a dyn Rules>> {
        let rules = || self.inputs.rules().ok_or(Error::Invalid);
        self.map.declaration().has_rules.then(rules).transpose()
    }

    /// The input of a multiplexer's output.
    fn selected(&self, source: StreamIndex) -> Option<StreamIndex> {
        let sinks = self.map.peers(source);
        let is_selected = |sink: &&StreamIndex| {
            let at = self.map.pad_stream(**sink);
            at.is_ok_and(|at| self.inputs.is_selected(at.pad.get()))
        };
        sinks.iter().find(is_selected).or(sinks.first()).copied()
    }

    /// Whether frames pass between a stream and one of its [peers](StreamMap::peers). They do not
    /// from an input that a multiplexer has not selected.
    pub fn passes(&self, stream: StreamIndex, peer: StreamIndex) -> bool {
        [(stream, peer), (peer, stream)]
            .into_iter()
            .all(|(sink, source)| {
                let selects = self.map.pad(source).is_ok_and(|pad| pad.selects);
                !selects || self.selected(source) == Some(sink)
            })
    }

    fn stream(&self, stream: StreamIndex) -> Result<(&'static Pad, &'a StreamConfig)> {
        Ok((self.map.pad(stream)?, self.stored(stream)?))
    }

    /// `VIDIOC_SUBDEV_G_FMT`
    pub fn format(&self, stream: StreamIndex) -> Result<Format> {
        match self.rules()? {
            Some(rules) => rules.format(self.map.pad_stream(stream)?, self.stored(stream)?),
            None => self.frames(stream),
        }
    }

    /// The format of the frames of a stream, even if the pad does not report it.
    pub fn frames(&self, stream: StreamIndex) -> Result<Format> {
        let (pad, config) = self.stream(stream)?;
        if pad.selects {
            return Ok(self.config(stream)?.format);
        }
        let mut format = config.format;
        format.code = pad.shown(format.code, self.inputs);
        if let Some(signal) = pad.follows_signal.then(|| self.inputs.signal()).flatten() {
            let signal = pad.sent(signal, format.field);
            (format.size, format.field) = (signal.size, signal.field);
            format.colorimetry = Colorimetry::new(signal.colorspace).completed(format.code);
        }
        Ok(format)
    }

    /// The [format](Self::format) of a stream that exists, unless [`Inputs`] or rules have a say in it.
    pub fn stored_format(&self, stream: StreamIndex) -> Option<&'a Format> {
        let (pad, config) = self.stream(stream).ok()?;
        (!pad.computed).then_some(&config.format)
    }

    /// The size of the [format](Self::format), for which no control is read.
    pub fn size(&self, stream: StreamIndex) -> Result<Size> {
        let (pad, config) = self.stream(stream)?;
        if pad.follows_signal | pad.selects {
            return self.computed_size(stream);
        }
        Ok(config.format.size)
    }

    #[cold]
    #[inline(never)]
    fn computed_size(&self, stream: StreamIndex) -> Result<Size> {
        let (pad, config) = self.stream(stream)?;
        match self.inputs.signal().filter(|_| pad.follows_signal) {
            Some(signal) => Ok(pad.sent(signal, config.format.field).size),
            None => Ok(self.config(stream)?.format.size),
        }
    }

    /// `VIDIOC_SUBDEV_G_SELECTION`
    #[inline(never)]
    pub fn selection(&self, stream: StreamIndex, target: SelectionTarget) -> Result<Rect> {
        let (pad, config) = self.stream(stream)?;
        if let Some(rules) = self.rules()? {
            return rules.selection(self.map.pad_stream(stream)?, config, target);
        }
        match target {
            SelectionTarget::CropDefault if pad.crops || pad.pixel_array.is_some() => {
                self.default_crop(stream, config)
            }
            SelectionTarget::ComposeBounds if pad.composes => self.compose_bounds(stream, config),
            _ => self.stored_selection(stream, target).ok_or(Error::Invalid),
        }
    }

    /// The [selection](Self::selection) of a stream, if it is stored as it is shown.
    #[inline(always)]
    pub fn stored_selection(&self, stream: StreamIndex, target: SelectionTarget) -> Option<Rect> {
        let (pad, config) = self.stream(stream).ok()?;
        Some(match (target, &pad.pixel_array) {
            (SelectionTarget::Crop, Some(array)) => array.shown(config.crop, self.inputs),
            (SelectionTarget::CropBounds, Some(array)) => array.bounds,
            (SelectionTarget::NativeSize, Some(array)) => Rect::whole(array.native),
            (SelectionTarget::Crop, _) if pad.crops => config.crop,
            (SelectionTarget::CropBounds, _) if pad.crops => Rect::whole(config.input),
            (SelectionTarget::Compose, _) if pad.composes => config.compose,
            _ => return None,
        })
    }

    fn default_crop(&self, stream: StreamIndex, config: &StreamConfig) -> Result<Rect> {
        let (pad, output) = self.map.narrowed(stream, config.format.code)?;
        Ok(match &pad.pixel_array {
            Some(array) => array.default_window(),
            None => Rect::whole(pad.largest_crop(output.as_ref(), config.input)),
        })
    }

    /// The room for the picture that a sink pad scales from its crop.
    fn compose_bounds(&self, stream: StreamIndex, config: &StreamConfig) -> Result<Rect> {
        let (pad, output) = self.map.narrowed(stream, config.format.code)?;
        let crop = config.crop.size;
        let output = output.filter(|_| pad.ratios.is_some());
        let greatest = output.map_or(pad.sizes.max, |it| pad.scalable(&it, crop).greatest());
        Ok(Rect::whole(pad.canvas.unwrap_or(greatest)))
    }

    /// `VIDIOC_SUBDEV_G_FRAME_INTERVAL`
    pub fn interval(&self, stream: StreamIndex) -> Result<Fraction> {
        let (pad, config) = self.stream(stream)?;
        let intervals = pad.intervals_of(config.format.code, config.format.size);
        let derived = intervals.derived(self.size(stream)?, self.inputs);
        let interval = intervals
            .exist()
            .then(|| derived.unwrap_or(config.interval));
        interval.ok_or(Error::Invalid)
    }

    /// Whether the interval of a stream is [derived](Pad::derived_interval) from the controls while
    /// it has this code and size. A mode may have intervals of its own.
    #[inline(never)]
    pub fn derives_interval_of(&self, stream: StreamIndex, code: MbusCode, size: Size) -> bool {
        let found = self
            .map
            .pad(stream)
            .ok()
            .zip(self.offered(stream, code).ok());
        found.is_some_and(|(pad, code)| {
            matches!(pad.intervals_of(code, size), Intervals::Derived(_))
        })
    }

    /// Whether the pad of a stream derives the interval of any format.
    pub fn derives_interval(&self, stream: StreamIndex) -> bool {
        let pad = self.map.pad(stream);
        pad.is_ok_and(|pad| matches!(pad.intervals, Intervals::Derived(_)))
    }

    /// The index of the mode of a stream, and the item of its link frequency.
    pub fn mode(&self, stream: StreamIndex) -> Option<(usize, usize)> {
        let (pad, config) = self.stream(stream).ok()?;
        let (index, mode) = pad.mode(config.format.code, config.format.size)?;
        Some((index, mode.link_frequency.into()))
    }

    /// How many of the pixels that a sensor reads become one, in each direction.
    pub fn binning(&self, stream: StreamIndex) -> Result<Size> {
        let (pad, StreamConfig { format, crop, .. }) = self.stream(stream)?;
        let chosen = pad.binned(format.code, *crop, format.size);
        let factors = chosen.map_or(crop.size.divided(format.size), |(_, factors)| factors);
        Ok(factors.max(Size::new(1, 1)))
    }
}

impl<S: Storage> Streams for View<'_, S> {
    fn routes(&self) -> &[Route] {
        self.map.routes()
    }

    fn get(&self, place: usize) -> Option<StreamIndex> {
        (place < self.map.streams().len()).then_some(StreamIndex(place))
    }

    fn pad_stream(&self, stream: StreamIndex) -> Result<PadStream> {
        self.map.pad_stream(stream)
    }

    fn peers(&self, stream: StreamIndex) -> &[StreamIndex] {
        self.map.peers(stream)
    }

    fn passes(&self, sink: StreamIndex, source: StreamIndex) -> bool {
        View::passes(self, sink, source)
    }
}
