// SPDX-License-Identifier: GPL-2.0

//! The frame intervals of a sub-device.
//!
//! A derived interval follows controls, such as the blanking, that themselves follow the ACTIVE
//! format. For any other format it is worked out from what those controls would become.

use super::client::{Address, Client, Which};
use super::state::{State, Table};
use crate::control::Moment;
use crate::sys::prelude::*;
use subdev_model::{FormatRequest, Fraction, MbusCode, Size, WithControls};

impl<const HELD: bool> Client<HELD> {
    /// The interval that a stream would have if its state became ACTIVE. If `format` is given, it
    /// is set on a copy of the state first.
    #[cold]
    #[inline(never)]
    fn forecast(&self, at: Address, format: Option<(MbusCode, Size)>) -> Result<Fraction> {
        self.locked(|active, try_state| {
            let settings = &active.settings;
            let mut table = match at.which {
                Which::Try => &*try_state?,
                Which::Active => &active.table,
            };
            let stream = table.map.index_of(at.pad_stream).map_err(errno)?;
            let mut copy;
            if let Some((code, size)) = format {
                copy = table.try_clone()?;
                let mut editor = copy.editor(settings);
                let current = editor.view().frames(stream).map_err(errno)?;
                let request = FormatRequest {
                    code: Some(code),
                    size,
                    ..current.into()
                };
                editor.set_format(stream, &request).map_err(errno)?;
                table = &copy;
            }
            let size = |table: &Table| {
                let stream = table.map.index_of(at.pad_stream)?;
                table.view(settings).size(stream)
            };
            let is_resized = size(table) != size(&active.table);
            let driver = active.driver.as_deref().ok_or(ENODEV)?;
            let state = State::new(table, settings, Moment::Current);
            let inputs = WithControls(settings, |id| {
                let range = || driver.control_range(id, &state);
                settings.controls.number_within(id, is_resized, range)
            });
            table.view(&inputs).interval(stream).map_err(errno)
        })
    }

    /// `VIDIOC_SUBDEV_G_FRAME_INTERVAL`
    #[inline]
    pub(crate) fn interval(&self, at: Address) -> Result<Fraction> {
        let known = self.read(at, |view, stream| {
            let is_known = at.which == Which::Active || !view.derives_interval(stream);
            is_known.then(|| view.interval(stream)).transpose()
        })?;
        known.map_or_else(|| self.forecast(at, None), Ok)
    }

    /// `VIDIOC_SUBDEV_S_FRAME_INTERVAL`
    #[inline]
    pub(crate) fn set_interval(&self, at: Address, request: Fraction) -> Result<Fraction> {
        let known = self.edit(at, |editor, stream| {
            let answer = editor.set_interval(stream, request)?;
            Ok((!editor.view().derives_interval(stream)).then_some(answer))
        })?;
        known.map_or_else(|| self.interval(at), Ok)
    }

    /// `VIDIOC_SUBDEV_ENUM_FRAME_INTERVAL`
    #[inline]
    pub(crate) fn interval_at(
        &self,
        at: Address,
        code: MbusCode,
        size: Size,
        index: usize,
    ) -> Result<Fraction> {
        let known = self.read(at, |view, stream| {
            let entry = view.interval_at(stream, code, size, index)?;
            Ok((!view.derives_interval_of(stream, code, size)).then_some(entry))
        })?;
        known.map_or_else(|| self.forecast(at, Some((code, size))), Ok)
    }
}
