// SPDX-License-Identifier: GPL-2.0

//! The controls of a sub-device, as its driver reads them.

use super::cluster::AutoCluster;
use super::entry::Entry;
use super::followers::Followers;
use super::index::Index;
use super::setter::Attachment;
use super::{Control, Range, Value};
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
    /// One action of the running change, before its other values are written or, if `late`, after.
    Action { place: u32, late: bool },
}

/// The controls of a sub-device. It lives behind the lock of their handler.
pub(crate) struct List {
    pub(super) entries: KVVec<Entry>,
    /// By the ids that the driver uses.
    pub(super) index: Index,
    pub(super) followers: Followers,
    pub(super) clusters: KVec<AutoCluster>,
    pub(super) setters: KVec<Attachment>,
    /// Room for the places of the controls that a change touches.
    pub(super) touched: KVec<Cell<u32>>,
    /// The operations of dependent controls, which the core points to.
    pub(super) _unchecked: Option<KBox<b::v4l2_ctrl_type_ops>>,
}

// SAFETY: The pointers are used only under the handler's lock, which any thread may take.
unsafe impl Send for List {}

impl List {
    /// The control at a place that the [`Handler`](super::Handler) has given.
    #[inline]
    pub(crate) fn entry(&self, place: usize) -> Result<&Entry> {
        self.entries.get(place).ok_or(EINVAL)
    }

    /// Finds a control for the driver. What that is working out then depends on the control.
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

    /// The number that a control would have after a change of the format. `range` asks the driver what
    /// a dependent one could then be; without an answer the format would be refused, and nothing change.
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
            let range = entry.domain.fit(range);
            let resets = is_resized && entry.spec.resets_with_size;
            let wanted = if resets { range.default } else { number };
            entry.domain.closest(&Cell::new(range), wanted)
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
        // SAFETY: The caller says so.
        T::read(entry.number(moment), || unsafe { entry.payload(moment) })
    }

    pub(super) fn cluster(&self, entry: &Entry) -> Option<&AutoCluster> {
        self.clusters.get(usize::from(entry.cluster?))
    }

    /// The controls that the core means when it calls back for `master`.
    pub(crate) fn with_members<'a>(
        &'a self,
        master: &'a Entry,
    ) -> impl Iterator<Item = &'a Entry> + Clone {
        let cluster = self.cluster(master).into_iter();
        let members = cluster.flat_map(|cluster| cluster.members(&self.entries));
        Iterator::chain([master].into_iter(), members)
    }

    /// Whether any control follows the format.
    #[inline]
    pub(crate) fn has_followers(&self) -> bool {
        self.followers.count() != 0
    }

    #[inline]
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
    /// It is what those callbacks expect, for as long as the controls exist.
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
