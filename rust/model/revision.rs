// SPDX-License-Identifier: GPL-2.0

//! Fitting a declaration to what a chip reports. Nothing here panics.

use crate::interval::Intervals;
use crate::mbus::CodeSet;
use crate::mistake::{ensure, Checked};
use crate::{Declaration, Fraction, MbusCode, Pad, PixelArray, Record, Rect, Route, Size, Sizes};

/// Replaces parts of a pad. Whether they fit together shows in [`declare`].
pub struct Revision<'a>(pub &'a mut Pad);

impl Revision<'_> {
    /// The codes of a sink or an origin, or those that a source converts to.
    #[inline]
    pub fn codes(self, codes: &'static [MbusCode]) -> Checked {
        ensure!(!codes.is_empty(), "the pad has no code");
        let pad = self.0;
        match &mut pad.conversions {
            Some((listed, _)) => *listed = codes,
            None => (pad.codes, pad.listed, pad.adapts) = (codes, CodeSet::new(codes), true),
        }
        Ok(())
    }

    #[inline]
    fn sizes(self, sizes: Sizes) {
        let pad = self.0;
        match &mut pad.scaled {
            Some(scaled) => *scaled = sizes,
            None => {
                let declared = pad.has_default.then_some(pad.default_size);
                *pad = pad.sizes(sizes);
                pad.default_size = declared.unwrap_or(pad.default_size);
            }
        }
    }

    /// The sizes of the pad, or those that it scales to, as a range.
    #[inline]
    pub fn size_range(self, min: Size, max: Size, step: Size) -> Checked {
        Sizes::try_range(min, max, step).map(|sizes| self.sizes(sizes))
    }

    /// The same, as a list.
    #[inline]
    pub fn size_list(self, list: &'static [Size]) -> Checked {
        Sizes::try_list(list).map(|sizes| self.sizes(sizes))
    }

    #[inline]
    fn array(&mut self) -> Checked<&mut PixelArray> {
        let array = self.0.pixel_array.as_mut();
        array.ok_or("the pad has no pixel array")
    }

    /// The size of the pixel array, and its active pixels, which become the crop bounds.
    #[inline]
    pub fn pixel_array(mut self, native: Size, active: Rect) -> Checked {
        Sizes::check_range(active.size, active.size)?;
        Sizes::check_range(native, native)?;
        let array = self.array()?;
        (array.native, array.active, array.bounds) = (native, active, active);
        Ok(())
    }

    /// The sizes of the window.
    #[inline]
    pub fn window(mut self, min: Size, max: Size, step: Size) -> Checked {
        let array = self.array()?;
        *array = array.window(Sizes::try_range(min, max, step)?);
        Ok(())
    }

    #[inline]
    fn set_intervals(self, intervals: Intervals) -> Checked {
        intervals.check().map(|()| self.0.intervals = intervals)
    }

    /// The frame intervals, as a list.
    #[inline]
    pub fn intervals(self, list: &'static [Fraction]) -> Checked {
        self.set_intervals(Intervals::List(list))
    }

    /// The same, as a range.
    #[inline]
    pub fn interval_range(self, shortest: Fraction, longest: Fraction) -> Checked {
        self.set_intervals(Intervals::Range(shortest, longest))
    }

    /// Leaves out the modes whose indices `keep` refuses. Calls `left` with each code that still has
    /// one: those have to become the [codes](Self::codes).
    #[inline]
    pub fn keep_modes(
        self,
        keep: &dyn Fn(usize) -> bool,
        left: &mut dyn FnMut(MbusCode),
    ) -> Checked {
        let pad = self.0;
        for index in (0..pad.modes.len()).filter(|index| !keep(*index)) {
            pad.skipped_modes |= 1 << (index % 64);
        }
        let mut modes = pad.modes.iter().enumerate();
        let first = modes.find(|(index, _)| pad.skipped_modes >> (index % 64) & 1 == 0);
        let (_, first) = first.ok_or("the pad has no mode left")?;
        if !pad.has_default {
            pad.default_size = first.sizes.usual(pad.default_size);
            pad.default_code = first.codes.first().copied().unwrap_or(pad.default_code);
        }
        let codes = pad.codes.iter().copied();
        codes
            .filter(|code| pad.has_mode(*code, None))
            .for_each(left);
        Ok(())
    }

    /// The sink pads that feed a source pad, or that it selects from.
    #[inline]
    pub fn fed_by(self, sinks: &'static [u16]) -> Checked {
        ensure!(
            self.0.is_source(),
            "the pad is fed by others, but is no source"
        );
        self.0.fed_by = sinks;
        Ok(())
    }

    /// Makes it a pad of a replica, whose streams start as `records`. All pads have to become so.
    #[inline]
    pub fn records(self, records: &'static [Record]) {
        let pad = self.0;
        (pad.records, pad.any_field) = (Some(records), true);
        pad.computed |= records.iter().any(|record| record.format.is_hidden);
        pad.default_code = MbusCode::SRGGB8_1X8;
        if records.iter().any(|record| record.interval.is_some()) {
            pad.intervals = Intervals::Range(Fraction::new(1, 1000), Fraction::new(60, 1));
            pad.default_interval = Fraction::new(1, 30);
        }
    }

    /// Moves the defaults to the closest that the pad now has, and checks it.
    #[inline]
    pub fn finish(self) -> Checked {
        let pad = self.0;
        if let (false, [first, ..]) = (pad.listed.contains(pad.default_code), pad.codes) {
            pad.default_code = *first;
        }
        ensure!(
            pad.has_modes_within_sizes(),
            "a code of the pad has no mode within its sizes"
        );
        pad.default_size = pad.nearest_size(pad.default_code, pad.default_size);
        let interval = pad.intervals.nearest(pad.default_interval);
        pad.default_interval = interval.unwrap_or(pad.default_interval);
        pad.check()
    }
}

/// `template` with other pads and, if they are given, other default routes.
#[inline]
pub fn declare(
    template: &Declaration,
    pads: &'static [Pad],
    routes: Option<&'static [Route]>,
) -> Checked<Declaration> {
    let mut routing = template.routing;
    if let Some(routes) = routes {
        let routing = routing.as_mut();
        routing
            .ok_or("the sub-device has no routing table")?
            .defaults = routes;
    }
    Declaration::checked(pads, routing)
}
