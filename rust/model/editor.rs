// SPDX-License-Identifier: GPL-2.0

//! Changing a step of a stream, and carrying the change to the later steps.

use crate::{pad::Role, Config, Encoding, Error, Field, Format, FormatRequest, Fraction, Inputs};
use crate::{Pad, Rect, Result, Rounding, Size, Sizes, Slot, Storage, Target, View, Wiring};

/// The least and the greatest size that a rectangle may take.
type Limits = (Size, Size);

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
        for slot in wiring.slots() {
            let pad = wiring.pad(slot)?;
            let config = self.config(slot)?;
            config.interval = pad.default_interval;
            if pad.is_source() {
                continue;
            }
            let mut format = pad.initial_format(wiring.endpoint(slot)?.stream);
            if wiring.narrows() {
                let (pad, output) = wiring.narrowed(slot)?;
                format.size = pad.sizes.nearest(format.size);
                begin(&pad, output.as_ref(), config, format);
            } else {
                begin(pad, None, config, format);
            }
        }
        for slot in wiring.slots() {
            if let (Role::Source, [sink, ..]) = (wiring.pad(slot)?.role, wiring.peers(slot)) {
                let format = leaving(wiring.pad(*sink)?, self.config(*sink)?);
                self.feed(&[slot], format)?;
            }
        }
        Ok(())
    }

    /// `VIDIOC_SUBDEV_S_FMT`
    #[inline]
    pub fn set_format(&mut self, slot: Slot, request: &FormatRequest) -> Result<Format> {
        if self.wiring.narrows() {
            return self.set_narrowed_format(slot, request);
        }
        self.set_format_on(self.wiring.pad_and_peers(slot)?, None, slot, request)
    }

    #[cold]
    #[inline(never)]
    fn set_narrowed_format(&mut self, slot: Slot, request: &FormatRequest) -> Result<Format> {
        let ((pad, output), peers) = (self.wiring.narrowed(slot)?, self.wiring.peers(slot));
        self.set_format_on((&pad, peers), output.as_ref(), slot, request)
    }

    #[inline(always)]
    fn set_format_on(
        &mut self,
        (pad, peers): (&Pad, &[Slot]),
        output: Option<&Sizes>,
        slot: Slot,
        request: &FormatRequest,
    ) -> Result<Format> {
        let inputs = self.inputs;
        if pad.is_source() {
            self.convert(pad, slot, request)?;
            return self.view().format(slot);
        }
        let code = pad.nearest_code(request.code, inputs);
        let size = pad.sizes.nearest(request.size);
        let config = self.config(slot)?;
        if !pad.is_sink() {
            begin(pad, None, config, Format::new(code, size));
            return Ok(config.shown(pad, inputs));
        }
        let interlaces = pad.any_field && code.encoding() != Encoding::Metadata;
        let format = Format {
            size,
            code,
            field: request.field.filter(|_| interlaces).unwrap_or(Field::None),
            colorimetry: request.colorimetry.completed(code),
        };
        begin(pad, output, config, format);
        let leaving = leaving(pad, config);
        self.feed(peers, leaving)?;
        Ok(format)
    }

    /// Chooses the code of a source stream. All else in its format comes from the earlier steps.
    #[inline(never)]
    fn convert(&mut self, pad: &Pad, slot: Slot, request: &FormatRequest) -> Result {
        if let ([_, ..], [sink, ..]) = (pad.codes, self.wiring.peers(slot)) {
            let code = pad.nearest_code(request.code, self.inputs);
            let incoming = self.config(*sink)?.format;
            let format = &mut self.config(slot)?.format;
            if format.code != code {
                format.code = code;
                format.colorimetry = converted(incoming, code).colorimetry;
            }
        }
        Ok(())
    }

    /// `VIDIOC_SUBDEV_S_SELECTION`. With `keep`, the later steps stay as they are.
    #[inline]
    pub fn set_selection(
        &mut self,
        slot: Slot,
        target: Target,
        request: Rect,
        rounding: Rounding,
        keep: bool,
    ) -> Result<Rect> {
        let call = (target, request, rounding, keep);
        if self.wiring.narrows() {
            return self.set_narrowed_selection(slot, call);
        }
        self.set_selection_on(self.wiring.pad_and_peers(slot)?, None, slot, call)
    }

    #[cold]
    #[inline(never)]
    fn set_narrowed_selection(&mut self, slot: Slot, call: SelectionCall) -> Result<Rect> {
        let ((pad, output), peers) = (self.wiring.narrowed(slot)?, self.wiring.peers(slot));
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
            Target::Compose if pad.scales => pad.canvas.is_none(),
            // The mode of a sensor settles which pixels are read.
            Target::Crop if pad.pixel_array.is_some() => return Ok(self.config(slot)?.crop),
            _ => return Err(Error::Invalid),
        };
        let limits = (keep && sets_output).then(|| self.kept_limits(slot));
        let limits = limits.transpose()?;

        let config = self.config(slot)?;
        let bounds = match target {
            Target::Crop => config.input,
            _ => pad.canvas.unwrap_or(pad.sizes.max),
        };
        // The size is settled first; then the rectangle is moved inside its bounds.
        let size = match output.filter(|_| sets_output) {
            Some(output) => output.choose(request.size, bounds, limits, rounding),
            None => pad
                .sizes
                .choose_in_range(request.size, bounds, limits, rounding),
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

        let leaving = leaving(pad, config);
        match (pad.role, keep) {
            (Role::Sink, false) => self.feed(peers, leaving)?,
            (Role::Sink, true) if sets_output => self.update_bounds(peers, leaving.size)?,
            _ => {}
        }
        Ok(answer)
    }

    /// The sizes that may leave a pad while all later steps stay valid.
    #[inline(never)]
    fn kept_limits(&self, slot: Slot) -> Result<Limits> {
        let view = self.view();
        let current = view.config(slot)?.compose.size;
        if !self.wiring.pad(slot)?.is_sink() {
            return Ok((current, current));
        }
        let (mut least, most) = (Size::default(), Size::new(u32::MAX, u32::MAX));
        for source in self.wiring.peers(slot) {
            let pad = self.wiring.pad(*source)?;
            if !pad.crops || pad.resize.is_some() {
                return Ok((current, current));
            }
            least = least.max(view.config(*source)?.crop.reach());
        }
        Ok((least, most))
    }

    /// Tells source streams the size that now leaves their sink stream.
    fn update_bounds(&mut self, sources: &[Slot], size: Size) -> Result {
        for source in sources {
            self.config(*source)?.input = self.wiring.pad(*source)?.arriving(size);
        }
        Ok(())
    }

    /// `VIDIOC_SUBDEV_S_FRAME_INTERVAL`. A fraction with a zero in it asks for the default.
    pub fn set_interval(&mut self, slot: Slot, request: Fraction) -> Result<Fraction> {
        let pad = self.wiring.pad(slot)?;
        let request = if request.is_valid() {
            request
        } else {
            pad.default_interval
        };
        let interval = request.nearest_in(pad.intervals).ok_or(Error::Invalid)?;
        self.config(slot)?.interval = interval;
        Ok(interval)
    }

    /// Resets source streams to pass on `format`, which leaves their sink stream.
    #[inline(always)]
    fn feed(&mut self, sources: &[Slot], format: Format) -> Result {
        for source in sources {
            let pad = self.wiring.pad(*source)?;
            let inputs = self.inputs;
            let config = self.config(*source)?;
            config.format = format;
            if pad.adapts {
                adapt(pad, config, inputs);
            } else {
                config.input = format.size;
                config.crop = Rect::whole(format.size);
                config.compose = config.crop;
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
    if !pad.codes.is_empty() {
        format = converted(format, pad.nearest_code(Some(format.code), inputs));
    }
    begin(pad, None, config, format);
}

/// What leaves the last step of a sink pad.
#[inline]
fn leaving(pad: &Pad, config: &Config) -> Format {
    Format {
        size: pad.canvas.unwrap_or(config.compose.size),
        ..config.format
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
    if let Some(array) = &pad.pixel_array {
        config.crop = array.window(format.size);
    }
}

/// Resets the steps of a pad that follow its crop.
#[inline(always)]
fn after_crop(pad: &Pad, output: Option<&Sizes>, config: &mut Config) {
    let size = config.crop.size;
    config.compose = Rect::whole(pad.unscaled(output, size));
    if !pad.is_sink() {
        config.format.size = size;
    }
}

/// `format` with another code. Its colorimetry holds only while the encoding does.
fn converted(format: Format, code: crate::MbusCode) -> Format {
    let mut result = Format { code, ..format };
    if code.distance(format.code) == u32::MAX {
        result.colorimetry = Format::new(code, format.size).colorimetry;
    }
    result
}
