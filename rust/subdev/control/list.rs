// SPDX-License-Identifier: GPL-2.0

//! The controls of a sub-device, as its driver reads them.

use super::{cluster::AutoCluster, followers::Followers, index::Index, setter::Attachment};
use super::{Control, Entry, Range, Value};
use crate::sys::prelude::*;
use core::cell::Cell;

/// Which values of the controls a driver sees, and which of them count as changed.
#[derive(Clone, Copy)]
pub(crate) enum Moment {
    /// The values that hold. None has changed.
    Current,
    /// The values that hold. All but the actions have changed, as the hardware may have been off.
    Start,
    /// The values of the running change.
    Pending,
    /// The values that hold, after a failure to write those of the running change.
    Undo,
    /// One action of the running change. If `late`, the other values have already been written.
    Action { place: u32, late: bool },
}

/// The controls of a sub-device. The list lives behind the lock of their handler.
#[derive(Default)]
pub(crate) struct List {
    pub(super) entries: KVVec<Entry>,
    /// The places in `entries`, by the ids that the driver uses.
    pub(super) index: Index,
    pub(super) followers: Followers,
    pub(super) clusters: KVec<AutoCluster>,
    pub(super) setters: KVec<Attachment>,
    /// Room for the places of the controls that a change touches.
    pub(super) touched: KVec<Cell<u32>>,
    /// The type operations of dependent controls, which the core points to.
    pub(super) _unchecked: Option<KBox<b::v4l2_ctrl_type_ops>>,
}

// SAFETY: The pointers are used only under the handler's lock, which any thread may take.
unsafe impl Send for List {}

impl List {
    /// The control at a place that the [`Handler`](super::Handler) has given.
    pub(crate) fn entry(&self, place: usize) -> Result<&Entry> {
        self.entries.get(place).ok_or(EINVAL)
    }

    /// Finds a control for the driver. A follower that the driver is being asked about depends on
    /// that control from now on.
    #[inline]
    fn read(&self, id: u32) -> Option<&Entry> {
        let entry = self.entries.get(self.index.get(id)?)?;
        if self.followers.is_asking() {
            entry.has_readers.set(true);
            self.followers.note_read(entry.place);
        }
        Some(entry)
    }

    #[inline(never)]
    fn typed(&self, id: u32, kind: b::v4l2_ctrl_type) -> Option<&Entry> {
        self.read(id).filter(|entry| entry.spec.kind == kind)
    }

    pub(crate) fn number(&self, id: u32, moment: Moment) -> i64 {
        self.read(id).map_or(0, |entry| entry.number(moment))
    }

    /// The number that a control would have after a change of the format. `range` asks the driver
    /// for the range that a dependent control would have. If that fails, the format would be
    /// refused, so the control keeps its number.
    pub(crate) fn number_within(
        &self,
        id: u32,
        is_resized: bool,
        range: impl FnOnce() -> Result<Range>,
    ) -> i64 {
        self.read(id).map_or(0, |entry| {
            let number = entry.number(Moment::Current);
            let Some(Ok(range)) = entry.spec.dependent.then(range) else {
                return number;
            };
            let range = entry.fit(range);
            let resets = is_resized && entry.spec.resets_with_size;
            let wanted = if resets { range.default } else { number };
            entry.closest_in(&Cell::new(range), wanted)
        })
    }

    /// The value of a control. With `only_changed`, there is none unless it has changed.
    ///
    /// # Safety
    ///
    /// No control is set, and the core is not called for one, while the result is in use.
    #[inline(always)]
    pub(crate) unsafe fn value<T: Value + ?Sized>(
        &self,
        control: &Control<T>,
        moment: Moment,
        only_changed: bool,
    ) -> Option<T::Ref<'_>> {
        let entry = self.typed(control.spec.id, control.spec.kind)?;
        if only_changed && !entry.has_changed(moment) {
            return None;
        }
        // SAFETY: Only setting a control, or a call of the core, writes a payload, and this
        // function requires that neither happens while the result is in use.
        let payload = || unsafe { entry.raw.payload(entry.side(moment)) };
        T::read(entry.number(moment), payload)
    }

    /// Whether any control follows the format.
    pub(crate) fn has_followers(&self) -> bool {
        self.followers.count() != 0
    }

    pub(crate) fn setters(&self) -> &[Attachment] {
        &self.setters
    }

    /// Takes the setters away. Dropping them waits for work that needs the lock of the list.
    pub(crate) fn take_setters(&mut self) -> KVec<Attachment> {
        core::mem::take(&mut self.setters)
    }

    /// Puts `data` where the callbacks of the core find it.
    ///
    /// # Safety
    ///
    /// `data` is what those callbacks expect, for as long as the controls exist.
    pub(crate) unsafe fn set_private_data(&mut self, data: *mut c_void) {
        for entry in self.entries.iter() {
            // SAFETY: The control is valid and locked, and the core leaves the field alone.
            unsafe { (*entry.raw.as_raw()).priv_ = data };
        }
    }

    /// Locks or unlocks the controls that cannot change while streaming.
    pub(crate) fn set_streaming(&mut self, streaming: bool) {
        for entry in self.entries.iter() {
            if entry.spec.locked_while_streaming {
                entry.raw.grab(streaming);
            }
        }
    }
}
