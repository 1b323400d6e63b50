// SPDX-License-Identifier: GPL-2.0

//! The formats of a sink or an origin: its sizes by code, its modes, and its binning.
//!
//! The codes here are as they are stored, before [controls apply](Pad::shown) to them.

use crate::declare::{Intervals, Mode, Pad, PixelArray};
use crate::format::{Checked, Format, Fraction, MbusCode, Rect, Rounding, Size, Sizes, StreamId};

impl Pad {
    /// Whether the mode at `index`, which is below 64, has not been left out.
    const fn is_kept(&self, index: usize) -> bool {
        self.skipped_modes >> (index % 64) & 1 == 0
    }

    /// The modes that have `code` and have not been left out, with their indices.
    fn modes_of(&self, code: MbusCode) -> impl Iterator<Item = (usize, &'static Mode)> + '_ {
        let modes = self.modes.iter().enumerate();
        modes.filter(move |(index, mode)| self.is_kept(*index) && mode.has_code(code))
    }

    /// Leaves out the modes whose indices `keep` refuses. The first mode that remains becomes the
    /// default, unless the pad declares a default format.
    pub(crate) fn keep_modes(&mut self, keep: &dyn Fn(usize) -> bool) -> Checked {
        for index in (0..self.modes.len()).filter(|index| !keep(*index)) {
            self.skipped_modes |= 1 << (index % 64);
        }
        let first = if self.modes.is_empty() {
            self.sizes.keep(keep).map(Sizes::only).map(Mode::with_sizes)
        } else {
            let index = self.skipped_modes.trailing_ones();
            self.modes.get(index as usize).copied()
        };
        let first = first.ok_or("the pad has no mode left")?;
        if !self.has_default {
            self.default_size = first.sizes.usual(self.default_size);
            self.default_code = first.codes.first().copied().unwrap_or(self.default_code);
        }
        Ok(())
    }

    /// Whether the pad has no modes, or one with this code and, if it is given, this size.
    pub(crate) const fn has_mode(&self, code: MbusCode, size: Option<Size>) -> bool {
        let (mut rest, mut index) = (self.modes, 0_usize);
        while let [mode, tail @ ..] = rest {
            let fits = match size {
                Some(size) => mode.sizes.contains(size),
                None => true,
            };
            if fits && self.is_kept(index) && mode.has_code(code) {
                return true;
            }
            (rest, index) = (tail, index.wrapping_add(1));
        }
        self.modes.is_empty()
    }

    pub(crate) const fn supports(&self, code: MbusCode, size: Size) -> bool {
        self.listed.contains(code) && self.sizes.contains(size) && self.has_mode(code, Some(size))
    }

    pub(crate) const fn has_intervals(&self) -> bool {
        self.intervals.exist() || matches!(self.modes, [first, ..] if first.intervals.exist())
    }

    /// The format that a stream of a sink or an origin starts with.
    pub(crate) fn initial_format(&self, stream: StreamId) -> Format {
        let mut defaults = self.stream_defaults.iter();
        let (code, size) = match defaults.find(|(id, ..)| u32::from(*id) == stream.get()) {
            Some((_, code, size)) => (*code, *size),
            None => (self.default_code, self.default_size),
        };
        Format::new(code, size)
    }

    /// Calls `visit` with the sizes of each mode that has `code`, or else with those of the pad.
    ///
    /// The pad's sizes limit those of the modes, unless that would leave none.
    #[inline(never)]
    fn each_sizes(&self, code: MbusCode, visit: &mut dyn FnMut(&Sizes)) {
        for limits in [&self.sizes, &Sizes::ANY] {
            let mut found = false;
            for (_, mode) in self.modes_of(code) {
                if let Some(sizes) = mode.sizes.meet(limits) {
                    visit(&self.formats_among(&sizes, code));
                    found = true;
                }
            }
            if found {
                return;
            }
        }
        visit(&self.formats_among(&self.sizes, code));
    }

    /// Whether the pad's sizes leave each code a mode.
    pub(crate) fn has_modes_within_sizes(&self) -> bool {
        if self.modes.is_empty() {
            return true;
        }
        self.codes.iter().all(|code| {
            let mut within = false;
            self.each_sizes(*code, &mut |sizes| {
                within |= sizes.meet(&self.sizes).is_some()
            });
            within
        })
    }

    /// The mode of a format, with its index.
    #[inline(never)]
    pub(crate) fn mode(&self, code: MbusCode, size: Size) -> Option<(usize, &'static Mode)> {
        if self.modes.is_empty() {
            // A list of sizes is short for modes that leave everything else to the pad.
            let plain = &const { Mode::with_sizes(Sizes::ANY) };
            return Some((self.sizes.position(size)?, plain));
        }
        let mut modes = self.modes_of(code);
        modes.find(|(_, mode)| mode.sizes.contains(size))
    }

    /// The size for `code` that is closest to `wanted`, whatever the window.
    #[inline(never)]
    pub(crate) fn nearest_size(&self, code: MbusCode, wanted: Size) -> Size {
        let mut best = None::<Size>;
        self.each_sizes(code, &mut |sizes| {
            let size = sizes.nearest(wanted);
            if best.is_none_or(|best| size.rank(wanted) < best.rank(wanted)) {
                best = Some(size);
            }
        });
        best.unwrap_or(self.default_size)
    }

    /// The pixel array, if applications choose its window and the format chooses only the binning.
    pub(crate) fn windowed(&self) -> Option<&PixelArray> {
        self.pixel_array.as_ref().filter(|it| it.is_windowed())
    }

    /// The window closest to `crop` that this pad can read. The two differ if `crop` was set for a
    /// code without [Bayer cells](Self::for_code).
    #[inline(never)]
    pub(crate) fn window(&self, crop: Rect) -> Rect {
        self.windowed()
            .map_or(crop, |array| array.nearest_window(crop, Rounding::Down))
    }

    /// Calls `visit` with each size that binning makes of `window`, and with the factors.
    #[inline(never)]
    fn each_binned(&self, code: MbusCode, window: Rect, visit: &mut dyn FnMut(Size, Size)) {
        let Some(array) = self.windowed() else {
            return;
        };
        array.each_binning(window, &mut |factors| {
            let (binned, mut size) = (window.size.divided(factors), None);
            self.each_sizes(code, &mut |sizes| {
                size = size.or_else(|| sizes.trimmed(binned))
            });
            if let Some(size) = size {
                visit(size, factors);
            }
        });
    }

    /// The binned size of `window` that is closest to `wanted`, and its binning factors.
    #[inline(never)]
    pub(crate) fn binned(
        &self,
        code: MbusCode,
        window: Rect,
        wanted: Size,
    ) -> Option<(Size, Size)> {
        let mut best = None::<(Size, Size)>;
        self.each_binned(code, window, &mut |size, factors| {
            if best.is_none_or(|(best, _)| size.rank(wanted) < best.rank(wanted)) {
                best = Some((size, factors));
            }
        });
        best
    }

    /// The size that answers a request for `wanted`, while `window` is read.
    #[inline(never)]
    pub(crate) fn answer(&self, code: MbusCode, window: Rect, wanted: Size) -> Size {
        if self.windowed().is_none() {
            return self.nearest_size(code, wanted);
        }
        let binned = self.binned(code, window, wanted);
        binned.map_or_else(|| self.nearest_size(code, window.size), |(size, _)| size)
    }

    /// Calls `visit` with the least and the greatest size of each entry that
    /// [`answer`](Self::answer) chooses from. An entry may come twice.
    #[inline(never)]
    fn each_entry(&self, code: MbusCode, window: Rect, visit: &mut dyn FnMut((Size, Size))) {
        if self.windowed().is_none() {
            return self.each_sizes(code, &mut |sizes| sizes.entries().for_each(&mut *visit));
        }
        self.each_binned(code, window, &mut |size, _| visit((size, size)));
        let size = self.answer(code, window, window.size);
        visit((size, size));
    }

    /// An entry of `VIDIOC_SUBDEV_ENUM_FRAME_SIZE`.
    #[inline(never)]
    pub(crate) fn entry(&self, code: MbusCode, window: Rect, index: usize) -> Option<(Size, Size)> {
        if self.modes.is_empty() && self.windowed().is_none() {
            return self.formats_among(&self.sizes, code).entry(index);
        }
        // Nothing is allocated, so a second pass finds out whether an entry has come before.
        let (mut visited, mut distinct, mut found) = (0_usize, 0_usize, None);
        self.each_entry(code, window, &mut |entry| {
            if found.is_some() {
                return;
            }
            let (mut earlier, mut is_new) = (0..visited, true);
            self.each_entry(code, window, &mut |other| {
                is_new &= earlier.next().is_none() || other != entry;
            });
            found = (is_new && distinct == index).then_some(entry);
            distinct = distinct.saturating_add(is_new.into());
            visited = visited.saturating_add(1);
        });
        found
    }

    /// The pixels that are read for a format, as its mode or else the pixel array declares them.
    pub(crate) fn declared_readout(&self, array: &PixelArray, code: MbusCode, size: Size) -> Rect {
        let of_mode = self.mode(code, size).and_then(|(_, mode)| mode.readout);
        of_mode.unwrap_or_else(|| array.declared_readout(size))
    }

    /// The intervals of a format.
    #[inline(never)]
    pub(crate) fn intervals_of(&self, code: MbusCode, size: Size) -> &Intervals {
        let of_mode = self.mode(code, size).map(|(_, mode)| &mode.intervals);
        of_mode.filter(|it| it.exist()).unwrap_or(&self.intervals)
    }

    /// The interval of `format` closest to `wanted`. A zero in `wanted` asks for the default.
    #[inline(never)]
    pub(crate) fn nearest_interval(&self, format: &Format, wanted: Fraction) -> Option<Fraction> {
        let wanted = Some(wanted).filter(|it| it.is_valid());
        let intervals = self.intervals_of(format.code, format.size);
        intervals.nearest(wanted.unwrap_or(self.default_interval))
    }
}
