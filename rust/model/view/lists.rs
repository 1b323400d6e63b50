// SPDX-License-Identifier: GPL-2.0

//! Enumerating what streams support.

use crate::{Error, Fraction, MbusCode, Result, Size, Sizes, Slot, Storage, View};

impl<S: Storage> View<'_, S> {
    /// `VIDIOC_SUBDEV_ENUM_MBUS_CODE`
    #[inline]
    pub fn code_at(&self, slot: Slot, index: usize) -> Result<MbusCode> {
        let pad = self.wiring.pad(slot)?;
        let code = match pad.codes.get(index) {
            Some(code) => *code,
            None => self.stored_code_at(slot, index)?,
        };
        Ok(pad.shown(code, self.inputs))
    }

    #[inline(never)]
    fn stored_code_at(self, slot: Slot, index: usize) -> Result<MbusCode> {
        let (pad, peers) = self.wiring.pad_and_peers(slot)?;
        let code = match (pad.codes, pad.conversions, peers) {
            ([_, ..], ..) => pad.codes.get(index).copied(),
            _ if self.wiring.change(slot).adapts => MbusCode::ALL.get(index).copied(),
            (_, Some(_), [sink, ..]) => {
                let incoming = self.stored(*sink)?.format.code;
                pad.conversions_of(incoming).nth(index)
            }
            _ => (index == 0).then_some(self.config(slot)?.format.code),
        };
        code.ok_or(Error::Invalid)
    }

    /// The code that the stream offers as `shown`.
    pub(super) fn offered(&self, slot: Slot, shown: MbusCode) -> Result<MbusCode> {
        let pad = self.wiring.pad(slot)?;
        let mut codes = (0..).map_while(|index| self.stored_code_at(slot, index).ok());
        let found = codes.find(|code| pad.shown(*code, self.inputs) == shown);
        found.ok_or(Error::Invalid)
    }

    /// The sizes that a stream can have, if the earlier steps or the signal settle them.
    fn settled_sizes(&self, slot: Slot) -> Result<Option<Sizes>> {
        let (pad, config) = self.stream(slot)?;
        let scaled = pad
            .scaled
            .and_then(|_| pad.for_code(config.format.code).scaled);
        Ok(match &scaled {
            Some(scaled) => Some(pad.scalable(scaled, config.crop.size)),
            None if self.wiring.change(slot).adapts => Some(Sizes::ANY),
            None if pad.is_source() || pad.follows_signal => Some(Sizes::only(self.size(slot)?)),
            None => None,
        })
    }

    /// `VIDIOC_SUBDEV_ENUM_FRAME_SIZE`: the least and the greatest size of an entry.
    pub fn sizes_at(&self, slot: Slot, code: MbusCode, index: usize) -> Result<(Size, Size)> {
        let code = self.offered(slot, code)?;
        let entry = match self.settled_sizes(slot)? {
            Some(sizes) => sizes.entry(index),
            None => {
                let (pad, _) = self.wiring.narrowed(slot, code)?;
                pad.entry(code, pad.window(self.stored(slot)?.crop), index)
            }
        };
        entry.ok_or(Error::Invalid)
    }

    /// `VIDIOC_SUBDEV_ENUM_FRAME_INTERVAL`
    pub fn interval_at(
        &self,
        slot: Slot,
        code: MbusCode,
        size: Size,
        index: usize,
    ) -> Result<Fraction> {
        let code = self.offered(slot, code)?;
        let (pad, _) = self.wiring.narrowed(slot, code)?;
        let window = pad.window(self.stored(slot)?.crop);
        let supported = match self.settled_sizes(slot)? {
            Some(sizes) => sizes.contains(size),
            None => pad.answer(code, window, size) == size,
        };
        let intervals = pad.intervals_of(code, size);
        let entry = match intervals.derived(size, self.inputs) {
            Some(derived) => (index == 0).then_some(derived),
            None => intervals.entry(index),
        };
        entry.filter(|_| supported).ok_or(Error::Invalid)
    }
}
