// SPDX-License-Identifier: GPL-2.0

//! Changing the streams of pads that start as [recorded](Record).

use super::{converted, sink_format, Editor, SelectionCall};
use crate::{Config, Error, Format, FormatRequest, Pad, Record, Rect, Result, Size, Sizes, Slot};
use crate::{Storage, Target};

/// The rectangle in `bounds` that is closest to `wanted`.
fn inside(wanted: Rect, bounds: Rect) -> Rect {
    let size = Sizes::ANY.nearest(wanted.size.min(bounds.size));
    let last = bounds.reach().less(size);
    Rect {
        left: wanted.left.min(last.width).max(bounds.left),
        top: wanted.top.min(last.height).max(bounds.top),
        size,
    }
}

/// Resets the compose step of a sink.
fn after_crop(record: &Record, config: &mut Config) {
    let (whole, room) = (
        Rect::whole(config.crop.size),
        config.recorded_compose_bounds(record),
    );
    config.compose = room.map_or(whole, |room| inside(whole, room));
}

/// Resets the crop step for a picture of this size.
fn uncrop(pad: &Pad, record: &Record, config: &mut Config, size: Size) {
    config.input = size;
    let bounds = config
        .recorded_crop_bounds(pad, record)
        .filter(|_| record.crop.is_some());
    config.crop = bounds.unwrap_or(Rect::whole(size));
}

impl<S: Storage> Editor<'_, S> {
    /// Gives each stream what was recorded. Under other routes, the sources then follow their sinks.
    #[cold]
    #[inline(never)]
    pub(super) fn reset_recorded(&mut self) -> Result {
        let wiring = self.wiring;
        for slot in wiring.slots() {
            let (record, config) = (wiring.record(slot)?, self.config(slot)?);
            let sink = wiring.peers(slot).first();
            config.pass(record.format);
            if let (true, Some(sink)) = (wiring.pad(slot)?.is_source(), sink) {
                let arriving = wiring.record(*sink)?.leaving();
                config.input = record.crop_bounds.map_or(arriving, |it| it.size);
            }
            config.crop = record.crop.unwrap_or(Rect::whole(config.input));
            config.compose = record.compose.unwrap_or(Rect::whole(config.crop.size));
            config.interval = record.interval.unwrap_or_default();
        }
        let routing = wiring.declaration().routing.as_ref();
        if routing.is_some_and(|routing| routing.defaults != wiring.routes()) {
            wiring.slots().try_for_each(|slot| self.pass_on(slot))?;
        }
        Ok(())
    }

    #[cold]
    #[inline(never)]
    pub(super) fn set_recorded_format(
        &mut self,
        pad: &Pad,
        slot: Slot,
        request: &FormatRequest,
    ) -> Result<Format> {
        let (record, change) = (self.wiring.record(slot)?, self.wiring.change(slot));
        let config = self.config(slot)?;
        let (mut format, size) = (config.format, Sizes::ANY.nearest(request.size));
        let code = request.code.unwrap_or(format.code);
        if !pad.is_source() {
            let (old, new) = (format, sink_format(pad, code, size, request));
            // What the record has left open stays so, for a caller who hands it back.
            let is_open = !old.has_field && request.field.is_none();
            format = match (code, request.colorimetry) == (old.code, old.colorimetry) {
                true => Format {
                    colorimetry: old.colorimetry,
                    has_field: !is_open && (new.has_field || old.has_field),
                    ..new
                },
                false => new,
            };
        } else if change.adapts {
            format = Format {
                size,
                ..converted(format, code)
            };
        }
        format.is_hidden = false;
        config.format = format;
        config.compose = Rect::whole(format.size);
        if pad.is_sink() {
            uncrop(pad, &record, config, size);
            after_crop(&record, config);
            self.pass_on(slot)?;
        }
        Ok(format)
    }

    #[cold]
    #[inline(never)]
    pub(super) fn set_recorded_selection(
        &mut self,
        pad: &Pad,
        slot: Slot,
        (target, mut request, _, keep): SelectionCall,
    ) -> Result<Rect> {
        let (record, current) = (self.wiring.record(slot)?, self.view());
        let current = current.selection(slot, target)?;
        if keep {
            request.size = current.size;
        }
        let config = self.config(slot)?;
        let any = Rect::whole(Sizes::ANY.nearest(Size::new(u32::MAX, u32::MAX)));
        let answer = match target {
            Target::Crop => {
                let whole = Rect::whole(config.input);
                let open = if pad.is_origin() { any } else { whole };
                let bounds = config.recorded_crop_bounds(pad, &record);
                config.crop = inside(request, bounds.unwrap_or(open));
                config.crop
            }
            Target::Compose => {
                let bounds = config.recorded_compose_bounds(&record);
                config.compose = inside(request, bounds.unwrap_or(any));
                config.compose
            }
            _ => return Err(Error::Invalid),
        };
        if keep {
            return Ok(answer);
        }
        if target == Target::Crop {
            after_crop(&record, config);
        }
        if pad.is_source() {
            config.format.size = config.compose.size;
        }
        self.pass_on(slot).map(|()| answer)
    }

    /// Has the sources that a recorded sink stream feeds follow it, as when a multiplexer has just
    /// selected it. For any other stream this does nothing.
    #[inline(never)]
    pub fn pass_on(&mut self, sink: Slot) -> Result {
        let wiring = self.wiring;
        let (pad, peers) = wiring.pad_and_peers(sink)?;
        if !pad.is_sink() || pad.records.is_none() {
            return Ok(());
        }
        let leaving = self.config(sink)?.leaving(pad);
        for source in peers.iter().copied() {
            // Of several sinks that all feed a source, the first gives it its format.
            let mut sinks = wiring.peers(source).iter();
            if sinks.find(|it| self.view().passes(**it, source)) != Some(&sink) {
                continue;
            }
            let (change, config) = (wiring.change(source), self.config(source)?);
            let Format {
                code,
                size,
                is_hidden,
                ..
            } = config.format;
            config.format = match change.converts {
                true => converted(leaving, code),
                false => leaving,
            };
            (config.format.size, config.format.is_hidden) = (size, is_hidden);
            if !change.has_canvas {
                config.format.size = change.resized(size, config.crop.size, leaving.size);
                uncrop(
                    wiring.pad(source)?,
                    &wiring.record(source)?,
                    config,
                    leaving.size,
                );
                config.compose = Rect::whole(config.format.size);
            }
        }
        Ok(())
    }
}
