// SPDX-License-Identifier: GPL-2.0

//! Reading the streams of pads that start as [recorded](Record).

use crate::{Change, Config, Error, Format, Pad, Record, Rect, Result, Slot, Storage};
use crate::{Target, View, Wiring};

impl<S: Storage> Wiring<S> {
    /// The record of a stream. One that new routes have made is like the first of its pad.
    #[inline(never)]
    pub(crate) fn record(&self, slot: Slot) -> Result<Record> {
        let (pad, stream) = (self.pad(slot)?, self.endpoint(slot)?.stream);
        let records = pad.records.ok_or(Error::Invalid)?;
        let own = records.iter().find(|it| it.stream == stream.0);
        let blank = || Record::new(stream.0, Format::new(pad.default_code, pad.default_size));
        Ok(own.or(records.first()).copied().unwrap_or_else(blank))
    }

    /// What a source stream did to the sink stream that fed it when both were recorded.
    #[inline(never)]
    pub(crate) fn change(&self, source: Slot) -> Change {
        let find = || {
            let pad = self.pad(source).ok().filter(|it| it.records.is_some())?;
            let at = self.endpoint(source).ok().filter(|_| pad.is_source())?;
            let sink = match &self.declaration().routing {
                Some(routing) => {
                    let mut routes = routing.defaults.iter();
                    routes.find(|it| it.active && it.source == at)?.sink
                }
                None => at.on_pad(*pad.fed_by.first()?),
            };
            let sinks = self.declaration().pad(sink.pad).ok()?.records?;
            let sink = sinks.iter().find(|it| it.stream == sink.stream.0)?;
            Some(self.record(source).ok()?.change_from(sink))
        };
        find().unwrap_or_default()
    }
}

impl Config {
    /// The recorded bounds hold for as long as the picture has the size that it had.
    pub(crate) fn recorded_crop_bounds(&self, pad: &Pad, record: &Record) -> Option<Rect> {
        let bounds = record.crop_bounds?;
        let input = match pad.is_source() {
            true => bounds.size,
            false => record.format.size,
        };
        Some(match self.input == input {
            true => bounds,
            false => Rect::whole(self.input),
        })
    }

    /// Bounds that had the size of the crop are those of a scaler that only shrinks, and follow it.
    pub(crate) fn recorded_compose_bounds(&self, record: &Record) -> Option<Rect> {
        let mut bounds = record.compose_bounds?;
        if record.crop.is_some_and(|crop| crop.size == bounds.size) {
            bounds.size = self.crop.size;
        }
        Some(bounds)
    }
}

impl<S: Storage> View<'_, S> {
    pub(super) fn recorded_selection(&self, slot: Slot, target: Target) -> Result<Rect> {
        let ((pad, config), record) = (self.stream(slot)?, self.wiring.record(slot)?);
        let rect = match target {
            Target::Crop => record.crop.map(|_| config.crop),
            Target::Compose => record.compose.map(|_| config.compose),
            Target::ComposeBounds => config.recorded_compose_bounds(&record),
            Target::CropBounds | Target::CropDefault => config.recorded_crop_bounds(pad, &record),
            Target::NativeSize => None,
        };
        rect.ok_or(Error::Invalid)
    }
}
