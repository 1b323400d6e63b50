// SPDX-License-Identifier: GPL-2.0

//! Changing a step of a stream, and carrying the change to the later steps.

mod origin;
mod recorded;

use crate::pad::{Limits, Role};
use crate::{Config, Encoding, Error, Field, Format, FormatRequest, Fraction, Inputs};
use crate::{Pad, Rect, Result, Rounding, Size, Sizes, Slot, Storage, Target, View, Wiring};

/// The arguments of [`Editor::set_selection`], but for the stream.
type SelectionCall = (Target, Rect, Rounding, bool);

/// The TRY or the ACTIVE state of a sub-device, for changing.
///
/// A call changes the stream that it names and, if that is on a sink pad, its
/// [peers](Wiring::peers). It returns the value that it has settled on. One that fails changes
/// nothing.
pub struct Editor<'a, S: Storage> {
    wiring: &'a Wiring<S>,
    configs: &'a mut [Config],
    inputs: &'a dyn Inputs,
}

impl<'a, S: Storage> Editor<'a, S> {
    /// Takes `configs`, which began as the [defaults](Wiring::defaults) of `wiring`.
    #[inline]
    pub fn new(wiring: &'a Wiring<S>, configs: &'a mut [Config], inputs: &'a dyn Inputs) -> Self {
        Self {
            wiring,
            configs,
            inputs,
        }
    }

    /// Reads the state.
    #[inline]
    pub fn view(&self) -> View<'_, S> {
        View::new(self.wiring, self.configs, self.inputs)
    }

    #[inline]
    fn config(&mut self, slot: Slot) -> Result<&mut Config> {
        self.configs.get_mut(slot.index()).ok_or(Error::Invalid)
    }

    /// Gives every stream its defaults.
    pub(crate) fn reset(&mut self) -> Result {
        let wiring = self.wiring;
        if wiring.declaration().is_recorded() {
            return self.reset_recorded();
        }
        for slot in wiring.slots() {
            let pad = wiring.pad(slot)?;
            let config = self.config(slot)?;
            config.interval = pad.default_interval;
            if pad.is_source() {
                continue;
            }
            let format = pad.initial_format(wiring.endpoint(slot)?.stream);
            if wiring.is_elaborate() {
                let (pad, output) = wiring.narrowed(slot, format.code)?;
                reset_elaborate(&pad, output.as_ref(), config, format);
            } else {
                begin(pad, None, config, format);
            }
        }
        for slot in wiring.slots() {
            if let (Role::Source, [sink, ..]) = (wiring.pad(slot)?.role, wiring.peers(slot)) {
                let format = self.config(*sink)?.leaving(wiring.pad(*sink)?);
                self.feed(&[slot], format, wiring.is_elaborate())?;
            }
        }
        Ok(())
    }

    /// `VIDIOC_SUBDEV_S_FMT`
    #[inline]
    pub fn set_format(&mut self, slot: Slot, request: &FormatRequest) -> Result<Format> {
        if self.wiring.is_elaborate() {
            return self.set_elaborate_format(slot, request);
        }
        let (pad, peers) = self.wiring.pad_and_peers(slot)?;
        if pad.is_source() {
            return self.set_source_format(pad, slot, request);
        }
        let code = pad.nearest_code(request.code, self.inputs);
        let format = sink_format(pad, code, pad.sizes.nearest(request.size), request);
        self.receive((pad, peers), None, slot, format)
    }

    #[cold]
    #[inline(never)]
    fn set_elaborate_format(&mut self, slot: Slot, request: &FormatRequest) -> Result<Format> {
        let (pad, peers) = self.wiring.pad_and_peers(slot)?;
        if pad.records.is_some() {
            return self.set_recorded_format(pad, slot, request);
        }
        if pad.is_source() {
            let pad = pad.for_code(self.config(slot)?.format.code);
            return self.set_source_format(&pad, slot, request);
        }
        let code = pad.nearest_code(request.code, self.inputs);
        let (pad, output) = self.wiring.narrowed(slot, code)?;
        let signal = self.inputs.signal().filter(|_| !pad.fields.is_empty());
        let config = self.config(slot)?;
        if !pad.is_sink() {
            origin::set_format(&pad, config, code, request.size);
            if let Some(signal) = signal {
                config.format.field = pad.sent(signal, pad.field_for(signal, request)).field;
            }
            return self.view().format(slot);
        }
        let format = sink_format(&pad, code, pad.nearest_size(code, request.size), request);
        follow_interval(&pad, config, &format);
        self.receive((&pad, peers), output.as_ref(), slot, format)
    }

    /// Gives a sink stream a format that it supports.
    #[inline(always)]
    fn receive(
        &mut self,
        (pad, peers): (&Pad, &[Slot]),
        output: Option<&Sizes>,
        slot: Slot,
        format: Format,
    ) -> Result<Format> {
        let config = self.config(slot)?;
        begin(pad, output, config, format);
        let leaving = config.leaving(pad);
        self.feed(peers, leaving, output.is_some())?;
        Ok(format)
    }

    /// Chooses the code of a source stream, and its size if the pad scales. All else in its format
    /// comes from the earlier steps.
    #[inline(never)]
    fn set_source_format(
        &mut self,
        pad: &Pad,
        slot: Slot,
        request: &FormatRequest,
    ) -> Result<Format> {
        if let (true, [sink, ..]) = (pad.converts(), self.wiring.peers(slot)) {
            let incoming = self.config(*sink)?.format;
            let code = pad.converted_code(incoming.code, request.code, self.inputs);
            let format = &mut self.config(slot)?.format;
            if format.code != code {
                *format = Format {
                    size: format.size,
                    field: format.field,
                    ..converted(incoming, code)
                };
            }
        }
        if let Some(scaled) = &pad.scaled {
            let config = self.config(slot)?;
            config.format.size = pad.nearest_scaled(scaled, config.crop.size, request.size);
            config.compose = Rect::whole(config.format.size);
        }
        self.view().format(slot)
    }

    /// `VIDIOC_SUBDEV_S_SELECTION`. With `keep`, the later steps stay as they are.
    #[inline(always)]
    pub fn set_selection(
        &mut self,
        slot: Slot,
        target: Target,
        request: Rect,
        rounding: Rounding,
        keep: bool,
    ) -> Result<Rect> {
        let call = (target, request, rounding, keep);
        if self.wiring.is_elaborate() {
            return self.set_elaborate_selection(slot, call);
        }
        self.set_selection_on(self.wiring.pad_and_peers(slot)?, None, slot, call)
    }

    #[cold]
    #[inline(never)]
    fn set_elaborate_selection(&mut self, slot: Slot, call: SelectionCall) -> Result<Rect> {
        let code = self.config(slot)?.format.code;
        let ((pad, output), peers) = (self.wiring.narrowed(slot, code)?, self.wiring.peers(slot));
        if pad.records.is_some() {
            return self.set_recorded_selection(&pad, slot, call);
        }
        if let (Some(array), (Target::Crop, request, rounding, keep)) = (&pad.pixel_array, call) {
            let config = self.config(slot)?;
            origin::set_window(&pad, array, config, (request, rounding, keep));
            return Ok(self.view().config(slot)?.crop);
        }
        self.set_selection_on((&pad, peers), output.as_ref(), slot, call)
    }

    #[inline(always)]
    fn set_selection_on(
        &mut self,
        (pad, peers): (&Pad, &[Slot]),
        output: Option<&Sizes>,
        slot: Slot,
        (target, request, rounding, keep): SelectionCall,
    ) -> Result<Rect> {
        // Whether the size of the rectangle is that of the picture which leaves the pad.
        let sets_output = match target {
            Target::Crop if pad.crops => !pad.scales,
            Target::Compose if pad.composes => pad.canvas.is_none(),
            _ => return Err(Error::Invalid),
        };
        let limits = (keep && sets_output).then(|| self.kept_limits(slot));
        let mut limits = limits.transpose()?;

        let config = self.config(slot)?;
        let bounds = match target {
            Target::Crop => config.input,
            _ => pad.canvas.unwrap_or(pad.sizes.max),
        };
        // The size is settled first; then the rectangle is moved inside its bounds.
        let size = match output {
            Some(output) if sets_output || target == Target::Compose => {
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
        if target == Target::Crop {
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

        let leaving = config.leaving(pad);
        match (pad.role, keep) {
            (Role::Sink, false) => self.feed(peers, leaving, output.is_some())?,
            (Role::Sink, true) if sets_output => self.update_bounds(peers, leaving.size)?,
            _ => {}
        }
        Ok(answer)
    }

    /// The sizes that may leave a pad while all later steps stay valid.
    #[inline(never)]
    fn kept_limits(&self, slot: Slot) -> Result<Limits> {
        let view = self.view();
        let current = view.stored(slot)?.compose.size;
        if !self.wiring.pad(slot)?.is_sink() {
            return Ok((current, current));
        }
        let (mut least, mut most) = (Size::default(), Size::new(u32::MAX, u32::MAX));
        for source in self.wiring.peers(slot) {
            let (pad, config) = (self.wiring.pad(*source)?, view.stored(*source)?);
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
    fn update_bounds(&mut self, sources: &[Slot], size: Size) -> Result {
        for source in sources {
            let (pad, config) = (self.wiring.pad(*source)?, self.config(*source)?);
            config.input = pad.for_code(config.format.code).arriving(size);
            if !pad.crops {
                config.crop = Rect::whole(config.input);
            }
        }
        Ok(())
    }

    /// `VIDIOC_SUBDEV_S_FRAME_INTERVAL`. A fraction with a zero in it asks for the default.
    pub fn set_interval(&mut self, slot: Slot, request: Fraction) -> Result<Fraction> {
        let (pad, config) = (self.wiring.pad(slot)?, self.config(slot)?);
        if let Some(interval) = pad.nearest_interval(&config.format, request) {
            config.interval = interval;
        }
        self.view().interval(slot)
    }

    /// Resets source streams to pass on `format`, which leaves their sink stream.
    ///
    /// The short path passes a constant for [`is_elaborate`](Wiring::is_elaborate).
    #[inline(always)]
    fn feed(&mut self, sources: &[Slot], format: Format, is_elaborate: bool) -> Result {
        for source in sources {
            let pad = self.wiring.pad(*source)?;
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
#[inline(never)]
fn adapt(pad: &Pad, config: &mut Config, inputs: &dyn Inputs) {
    let mut format = config.format;
    format.size = pad.arriving(format.size);
    if pad.converts() {
        format = converted(
            format,
            pad.converted_code(format.code, Some(format.code), inputs),
        );
    }
    begin(pad, pad.scaled.as_ref(), config, format);
}

#[cold]
#[inline(never)]
fn adapt_elaborate(pad: &Pad, config: &mut Config, inputs: &dyn Inputs) {
    adapt(&pad.for_code(config.format.code), config, inputs);
}

/// Gives a stream of a sink or an origin the closest that it has to its initial format.
#[cold]
#[inline(never)]
fn reset_elaborate(pad: &Pad, output: Option<&Sizes>, config: &mut Config, mut format: Format) {
    if !pad.is_sink() {
        return origin::reset(pad, config, format);
    }
    format.size = pad.nearest_size(format.code, format.size);
    follow_interval(pad, config, &format);
    begin(pad, output, config, format);
}

/// Keeps the closest interval that a new format has.
#[inline]
fn follow_interval(pad: &Pad, config: &mut Config, format: &Format) {
    let interval = pad.nearest_interval(format, config.interval);
    config.interval = interval.unwrap_or(config.interval);
}

/// The answer of a sink pad to `request`, once the code and the size are chosen.
#[inline(always)]
fn sink_format(pad: &Pad, code: crate::MbusCode, size: Size, request: &FormatRequest) -> Format {
    let has_field = code.encoding() != Encoding::Metadata;
    let interlaces = pad.any_field && has_field;
    Format {
        size,
        code,
        field: request.field.filter(|_| interlaces).unwrap_or(Field::None),
        colorimetry: request.colorimetry.completed(code),
        has_field,
        is_hidden: false,
    }
}

/// Sets what comes into a pad, and lets it through its steps as unchanged as they allow.
#[inline(always)]
fn begin(pad: &Pad, output: Option<&Sizes>, config: &mut Config, format: Format) {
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
fn after_crop(pad: &Pad, output: Option<&Sizes>, config: &mut Config) {
    let size = pad.unscaled(output, config.crop.size);
    config.compose = Rect::whole(size);
    if !pad.is_sink() {
        config.format.size = size;
    }
}

/// `format` with another code. Its colorimetry holds only while the encoding does.
fn converted(format: Format, code: crate::MbusCode) -> Format {
    match code.distance(format.code) {
        u32::MAX => Format {
            field: format.field,
            ..Format::new(code, format.size)
        },
        _ => Format { code, ..format },
    }
}
