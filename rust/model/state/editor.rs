// SPDX-License-Identifier: GPL-2.0

//! Changing a step of a stream, and carrying the change to the later steps.

mod origin;

use crate::declare::{Inputs, Limits, Pad, Role, Rules};
use crate::format::{Error, Format, FormatRequest, Fraction, Rect, Result, Rounding, Size, Sizes};
use crate::format::{SelectionTarget, StreamConfig, StreamIndex};
use crate::state::{Storage, StreamMap, View};

/// The arguments of [`Editor::set_selection`], but for the stream.
type SelectionCall = (SelectionTarget, Rect, Rounding, bool);

/// The TRY or the ACTIVE state of a sub-device, for changing.
///
/// A call changes the stream that it names and, if that is on a sink pad, its
/// [peers](StreamMap::peers). It returns the value that it has settled on. A call that fails
/// changes nothing.
pub struct Editor<'a, S: Storage> {
    map: &'a StreamMap<S>,
    configs: &'a mut [StreamConfig],
    inputs: &'a dyn Inputs,
}

impl<'a, S: Storage> Editor<'a, S> {
    /// Takes `configs`, which began as the [defaults](StreamMap::defaults) of `map`.
    pub fn new(
        map: &'a StreamMap<S>,
        configs: &'a mut [StreamConfig],
        inputs: &'a dyn Inputs,
    ) -> Self {
        Self {
            map,
            configs,
            inputs,
        }
    }

    /// A copy to pass to a function that is not inlined, so that `self` can stay in registers.
    #[inline(always)]
    pub fn reborrow(&mut self) -> Editor<'_, S> {
        Editor::new(self.map, self.configs, self.inputs)
    }

    /// Reads the state.
    pub fn view(&self) -> View<'_, S> {
        View::new(self.map, self.configs, self.inputs)
    }

    fn config(&mut self, stream: StreamIndex) -> Result<&mut StreamConfig> {
        self.configs.get_mut(stream.get()).ok_or(Error::Invalid)
    }

    /// The rules that replace the model's, if there are any, and their view of the streams.
    fn rules(&self) -> Result<Option<(&'a dyn Rules, View<'a, S>)>> {
        let streams = View::new(self.map, &[], self.inputs);
        Ok(streams.rules()?.map(|rules| (rules, streams)))
    }

    /// Has the output of a multiplexer follow the input that it has just selected. Only [`Rules`]
    /// store anything for such an output.
    pub fn select(&mut self, sink: StreamIndex) -> Result {
        let rules = self.rules()?;
        rules.map_or(Ok(()), |(rules, streams)| {
            rules.propagate(&streams, self.configs, sink)
        })
    }

    /// Gives every stream its defaults.
    pub(crate) fn reset(&mut self) -> Result {
        let map = self.map;
        if let Some((rules, streams)) = self.rules()? {
            return rules.reset(&streams, self.configs);
        }
        for stream in map.streams() {
            let pad = map.pad(stream)?;
            let config = self.config(stream)?;
            config.interval = pad.default_interval;
            if pad.is_source() {
                continue;
            }
            let format = pad.initial_format(map.pad_stream(stream)?.stream);
            if map.is_elaborate() {
                let (pad, output) = map.narrowed(stream, format.code)?;
                reset_elaborate(&pad, output.as_ref(), config, format);
            } else {
                begin(pad, None, config, format);
            }
        }
        for stream in map.streams() {
            if let (Role::Source, [sink, ..]) = (map.pad(stream)?.role, map.peers(stream)) {
                let format = map.pad(*sink)?.leaving(self.config(*sink)?);
                self.feed(&[stream], format, map.is_elaborate())?;
            }
        }
        Ok(())
    }

    /// Whether the setters take their short path for a stream: its pad is a sink, and no pad of the
    /// declaration needs more. A caller that inlines them can keep all other cases out of line.
    #[inline(always)]
    pub fn has_short_path(&self, stream: StreamIndex) -> bool {
        !self.map.is_elaborate() && self.map.pad(stream).is_ok_and(Pad::is_sink)
    }

    /// `VIDIOC_SUBDEV_S_FMT`
    #[inline(always)]
    pub fn set_format(&mut self, stream: StreamIndex, request: &FormatRequest) -> Result<Format> {
        if !self.has_short_path(stream) {
            return self.set_elaborate_format(stream, request);
        }
        let (pad, peers) = self.map.pad_and_peers(stream)?;
        let code = pad.nearest_code(request.code, self.inputs);
        let format = request.answer(code, pad.sizes.nearest(request.size), pad.any_field);
        self.receive((pad, peers), None, stream, format)
    }

    #[cold]
    #[inline(never)]
    fn set_elaborate_format(
        &mut self,
        stream: StreamIndex,
        request: &FormatRequest,
    ) -> Result<Format> {
        let (pad, peers) = self.map.pad_and_peers(stream)?;
        if let Some((rules, streams)) = self.rules()? {
            return rules.set_format(&streams, self.configs, stream, request);
        }
        if pad.is_source() {
            let pad = pad.for_code(self.config(stream)?.format.code);
            return self.set_source_format(&pad, stream, request);
        }
        let code = pad.nearest_code(request.code, self.inputs);
        let (pad, output) = self.map.narrowed(stream, code)?;
        let signal = self.inputs.signal().filter(|_| !pad.fields.is_empty());
        let config = self.config(stream)?;
        if !pad.is_sink() {
            origin::set_format(&pad, config, code, request.size);
            if let Some(signal) = signal {
                config.format.field = pad.sent(signal, pad.field_for(signal, request)).field;
            }
            return self.view().format(stream);
        }
        let format = request.answer(code, pad.nearest_size(code, request.size), pad.any_field);
        follow_interval(&pad, config, &format);
        self.receive((&pad, peers), output.as_ref(), stream, format)
    }

    /// Gives a sink stream a format that it supports.
    #[inline(always)]
    fn receive(
        &mut self,
        (pad, peers): (&Pad, &[StreamIndex]),
        output: Option<&Sizes>,
        stream: StreamIndex,
        format: Format,
    ) -> Result<Format> {
        let config = self.config(stream)?;
        begin(pad, output, config, format);
        let leaving = pad.leaving(config);
        self.feed(peers, leaving, output.is_some())?;
        Ok(format)
    }

    /// Chooses the code of a source stream, and its size if the pad scales. All else in its format
    /// comes from the earlier steps.
    fn set_source_format(
        &mut self,
        pad: &Pad,
        stream: StreamIndex,
        request: &FormatRequest,
    ) -> Result<Format> {
        if let (true, [sink, ..]) = (pad.converts(), self.map.peers(stream)) {
            let incoming = self.config(*sink)?.format;
            let code = pad.converted_code(incoming.code, request.code, self.inputs);
            let format = &mut self.config(stream)?.format;
            if format.code != code {
                *format = Format {
                    size: format.size,
                    field: format.field,
                    ..incoming.converted(code)
                };
            }
        }
        if let Some(scaled) = &pad.scaled {
            let config = self.config(stream)?;
            config.format.size = pad.nearest_scaled(scaled, config.crop.size, request.size);
            config.compose = Rect::whole(config.format.size);
        }
        self.view().format(stream)
    }

    /// `VIDIOC_SUBDEV_S_SELECTION`. With `keep`, the later steps stay as they are.
    #[inline(always)]
    pub fn set_selection(
        &mut self,
        stream: StreamIndex,
        target: SelectionTarget,
        request: Rect,
        rounding: Rounding,
        keep: bool,
    ) -> Result<Rect> {
        let call = (target, request, rounding, keep);
        if keep || !self.has_short_path(stream) {
            return self.set_elaborate_selection(stream, call);
        }
        self.set_selection_on(self.map.pad_and_peers(stream)?, None, stream, call)
    }

    #[cold]
    #[inline(never)]
    fn set_elaborate_selection(
        &mut self,
        stream: StreamIndex,
        call: SelectionCall,
    ) -> Result<Rect> {
        let code = self.config(stream)?.format.code;
        let ((pad, output), peers) = (self.map.narrowed(stream, code)?, self.map.peers(stream));
        if let Some((rules, streams)) = self.rules()? {
            return rules.set_selection(&streams, self.configs, stream, (call.0, call.1, call.3));
        }
        if let (Some(array), (SelectionTarget::Crop, request, rounding, keep)) =
            (&pad.pixel_array, call)
        {
            let config = self.config(stream)?;
            origin::set_window(&pad, array, config, (request, rounding, keep));
            return Ok(self.view().config(stream)?.crop);
        }
        self.set_selection_on((&pad, peers), output.as_ref(), stream, call)
    }

    #[inline(always)]
    fn set_selection_on(
        &mut self,
        (pad, peers): (&Pad, &[StreamIndex]),
        output: Option<&Sizes>,
        stream: StreamIndex,
        (target, request, rounding, keep): SelectionCall,
    ) -> Result<Rect> {
        // Whether the size of the rectangle is that of the picture which leaves the pad.
        let sets_output = match target {
            SelectionTarget::Crop if pad.crops => !pad.scales,
            SelectionTarget::Compose if pad.composes => pad.canvas.is_none(),
            _ => return Err(Error::Invalid),
        };
        let limits = (keep && sets_output).then(|| self.kept_limits(stream));
        let mut limits = limits.transpose()?;

        let config = self.config(stream)?;
        let bounds = match target {
            SelectionTarget::Crop => config.input,
            _ => pad.canvas.unwrap_or(pad.sizes.max),
        };
        // The size is settled first; then the rectangle is moved inside its bounds.
        let size = match output {
            Some(output) if sets_output || target == SelectionTarget::Compose => {
                let sizes = pad.scalable(output, config.crop.size);
                sizes.choose(request.size, bounds, limits, rounding)
            }
            _ => {
                if output.is_some() && keep {
                    limits = Some(pad.scalable_from(config.compose.size, config.crop.size));
                }
                pad.sizes
                    .choose_in_range(request.size, bounds, limits, rounding)
            }
        };
        let mut answer = pad.sizes.place(size, request, bounds);
        if target == SelectionTarget::Crop {
            config.crop = answer;
            if !keep || sets_output {
                after_crop(pad, output, config);
            }
        } else {
            if pad.canvas.is_none() {
                answer = Rect::whole(answer.size);
            }
            config.compose = answer;
        }

        let leaving = pad.leaving(config);
        match (pad.role, keep) {
            (Role::Sink, false) => self.feed(peers, leaving, output.is_some())?,
            (Role::Sink, true) if sets_output => self.update_bounds(peers, leaving.size)?,
            _ => {}
        }
        Ok(answer)
    }

    /// The sizes that may leave a pad while all later steps stay valid.
    fn kept_limits(&self, stream: StreamIndex) -> Result<Limits> {
        let view = self.view();
        let current = view.stored(stream)?.compose.size;
        if !self.map.pad(stream)?.is_sink() {
            return Ok((current, current));
        }
        let (mut least, mut most) = (Size::default(), Size::new(u32::MAX, u32::MAX));
        for source in self.map.peers(stream) {
            let (pad, config) = (self.map.pad(*source)?, view.stored(*source)?);
            let (low, high) = match pad.resize {
                None if pad.crops => (config.crop.reach(), most),
                None if pad.scales => pad.scalable_from(config.format.size, current),
                _ => return Ok((current, current)),
            };
            (least, most) = (least.max(low), most.min(high));
        }
        Ok((least, most))
    }

    /// Tells source streams the size that now leaves their sink stream.
    fn update_bounds(&mut self, sources: &[StreamIndex], size: Size) -> Result {
        for source in sources {
            let (pad, config) = (self.map.pad(*source)?, self.config(*source)?);
            config.input = pad.for_code(config.format.code).arriving(size);
            if !pad.crops {
                config.crop = Rect::whole(config.input);
            }
        }
        Ok(())
    }

    /// `VIDIOC_SUBDEV_S_FRAME_INTERVAL`. A fraction with a zero in it asks for the default.
    pub fn set_interval(&mut self, stream: StreamIndex, request: Fraction) -> Result<Fraction> {
        let (pad, config) = (self.map.pad(stream)?, self.config(stream)?);
        if let Some(interval) = pad.nearest_interval(&config.format, request) {
            config.interval = interval;
        }
        self.view().interval(stream)
    }

    /// Resets source streams to pass on `format`, which leaves their sink stream.
    ///
    /// The short path passes a constant for [`is_elaborate`](StreamMap::is_elaborate).
    #[inline(always)]
    fn feed(&mut self, sources: &[StreamIndex], format: Format, is_elaborate: bool) -> Result {
        for source in sources {
            let pad = self.map.pad(*source)?;
            let inputs = self.inputs;
            let config = self.config(*source)?;
            if pad.adapts {
                config.format = format;
                if is_elaborate {
                    adapt_elaborate(pad, config, inputs);
                } else {
                    adapt(pad, config, inputs);
                }
            } else {
                config.pass(format);
            }
        }
        Ok(())
    }
}

/// Takes the format that has reached a source pad through the steps of that pad.
#[cold]
#[inline(never)]
fn adapt(pad: &Pad, config: &mut StreamConfig, inputs: &dyn Inputs) {
    let mut format = config.format;
    format.size = pad.arriving(format.size);
    if pad.converts() {
        format = format.converted(pad.converted_code(format.code, Some(format.code), inputs));
    }
    begin(pad, pad.scaled.as_ref(), config, format);
}

#[cold]
#[inline(never)]
fn adapt_elaborate(pad: &Pad, config: &mut StreamConfig, inputs: &dyn Inputs) {
    adapt(&pad.for_code(config.format.code), config, inputs);
}

/// Gives a stream of a sink or an origin the format that is closest to its default.
#[cold]
#[inline(never)]
fn reset_elaborate(
    pad: &Pad,
    output: Option<&Sizes>,
    config: &mut StreamConfig,
    mut format: Format,
) {
    if !pad.is_sink() {
        return origin::reset(pad, config, format);
    }
    format.size = pad.nearest_size(format.code, format.size);
    follow_interval(pad, config, &format);
    begin(pad, output, config, format);
}

/// Keeps the closest interval that a new format has.
fn follow_interval(pad: &Pad, config: &mut StreamConfig, format: &Format) {
    let interval = pad.nearest_interval(format, config.interval);
    config.interval = interval.unwrap_or(config.interval);
}

/// Sets what comes into a pad, and lets it through its steps as unchanged as they allow.
#[inline(always)]
fn begin(pad: &Pad, output: Option<&Sizes>, config: &mut StreamConfig, format: Format) {
    config.format = format;
    config.input = format.size;
    config.crop = Rect::whole(format.size);
    if pad.crops {
        config.crop.size = pad.largest_crop(output, format.size);
    }
    after_crop(pad, output, config);
}

/// Resets the steps of a pad that follow its crop.
#[inline(always)]
fn after_crop(pad: &Pad, output: Option<&Sizes>, config: &mut StreamConfig) {
    let size = pad.unscaled(output, config.crop.size);
    config.compose = Rect::whole(size);
    if !pad.is_sink() {
        config.format.size = size;
    }
}
