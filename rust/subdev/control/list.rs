// SPDX-License-Identifier: GPL-2.0

//! The controls of a sub-device, and their values.

use super::{spec::Spec, Cause, Control, Range, Value};
use crate::bindings as b;
use core::cell::Cell;
use kernel::prelude::*;

/// Which values of the controls a driver sees, and which of them count as changed.
#[derive(Clone, Copy)]
pub(crate) enum Moment {
    /// The values that hold. None has changed.
    Current,
    /// The values that hold. All have changed, as the hardware may have been off.
    Start,
    /// The new values of the cluster with this master, which the core is checking or setting.
    Pending(*mut b::v4l2_ctrl),
    /// The values that hold, after a failure to set that cluster.
    Undo(*mut b::v4l2_ctrl),
}

/// Whether user space passes the value of a control through a pointer.
///
/// # Safety
///
/// `raw` is valid.
pub(crate) unsafe fn has_payload(raw: *mut b::v4l2_ctrl) -> bool {
    // SAFETY: The control is valid, and these fields never change.
    let (kind, dimensions) = unsafe { ((*raw).type_, (*raw).nr_of_dims) };
    kind == b::V4L2_CTRL_TYPE_STRING || kind >= b::V4L2_CTRL_COMPOUND_TYPES || dimensions > 0
}

/// A control.
///
/// # Invariants
///
/// `raw` is a valid control that was made from `spec`. Whoever has a reference to the entry holds
/// the lock of its handler, or is the only one who knows of that handler.
pub(super) struct Entry {
    pub(super) raw: *mut b::v4l2_ctrl,
    pub(super) spec: Spec,
    /// Whether the driver is asked for the value, at least while its cluster is automatic.
    pub(super) volatile: bool,
    /// Whether it is in an auto cluster.
    pub(super) clustered: bool,
    /// The range of a dependent control under the values that the core last checked.
    pub(super) found_range: Cell<Range>,
    /// The items of a menu, which the core points to.
    pub(super) _names: KVec<*const c_char>,
}

impl Entry {
    /// The first control of this one's cluster.
    pub(super) fn master(&self) -> *mut b::v4l2_ctrl {
        // SAFETY: The control is valid, and each is in a cluster, if only its own.
        unsafe { *(*self.raw).cluster }
    }

    /// The range that applications see of a control that holds one number.
    pub(super) fn range(&self) -> Range {
        // SAFETY: The control is valid and locked. Both members of the union are one integer.
        unsafe {
            Range {
                min: (*self.raw).minimum,
                max: (*self.raw).maximum,
                step: *(*self.raw).__bindgen_anon_1.step,
                default: (*self.raw).default_value,
            }
        }
    }

    /// The closest value that a control which holds one number can have.
    ///
    /// The core trusts what a driver reads from its chip, and uses it as an index into a menu.
    pub(super) fn closest(&self, value: i64) -> i64 {
        let range = self.spec.range;
        match self.spec.kind {
            b::V4L2_CTRL_TYPE_BOOLEAN => (value != 0).into(),
            // The core stores the bits in an `i32`.
            b::V4L2_CTRL_TYPE_BITMASK => ((value & range.max) as i32).into(),
            b::V4L2_CTRL_TYPE_MENU | b::V4L2_CTRL_TYPE_INTEGER_MENU => {
                let skipped = |item: &i64| *item < 64 && self.spec.skipped >> *item & 1 != 0;
                let items = (0..=range.max).filter(|item| !skipped(item));
                items.min_by_key(|item| item.abs_diff(value)).unwrap_or(0)
            }
            _ => range.closest(value),
        }
    }

    fn storage(&self, new: bool) -> (*mut u8, usize) {
        // SAFETY: The control is valid and locked. Each member of the union is the same pointer.
        unsafe {
            let raw = self.raw;
            let value = if new { (*raw).p_new } else { (*raw).p_cur };
            let size = (*raw).elems as usize * (*raw).elem_size as usize;
            (value.p.cast(), size)
        }
    }

    fn bytes(&self, moment: Moment) -> &[u8] {
        let new = matches!(moment, Moment::Pending(master) if master == self.master());
        let (start, size) = self.storage(new);
        // SAFETY: The core allocated that many bytes, zeroed. It writes them only under the lock,
        // in calls that the framework does not make while it borrows a value.
        unsafe { core::slice::from_raw_parts(start, size) }
    }

    /// The value of a control that holds one number.
    pub(super) fn number(&self, moment: Moment) -> Option<i64> {
        let bytes = self.bytes(moment);
        i32::read(bytes).map(i64::from).or_else(|| i64::read(bytes))
    }

    /// Stores the new or the current value of a control that holds one number.
    pub(super) fn store(&self, new: bool, value: i64) {
        let (start, size) = self.storage(new);
        // SAFETY: The storage has the size of the type written, and the core aligns it for that.
        // The control is locked, and no borrowed value outlives the driver's method.
        unsafe {
            match size {
                4 => start
                    .cast::<i32>()
                    .write(value.clamp(i32::MIN.into(), i32::MAX.into()) as i32),
                8 => start.cast::<i64>().write_unaligned(value),
                _ => {}
            }
        }
    }
}

/// The controls of a sub-device. It lives behind the lock of their handler.
#[derive(Default)]
pub(crate) struct List {
    pub(super) entries: KVec<Entry>,
    /// The arrays that the core's clusters point to.
    pub(super) clusters: KVec<KVec<*mut b::v4l2_ctrl>>,
    /// The operations of dependent controls.
    pub(super) unchecked: Option<KBox<b::v4l2_ctrl_type_ops>>,
    pub(crate) cause: Cause,
    /// The control whose range the driver was last asked for.
    pub(super) last_asked: Cell<u32>,
}

// SAFETY: The pointers are used only under the handler's lock, which any thread may take.
unsafe impl Send for List {}

impl List {
    pub(super) fn find(&self, id: u32) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.spec.id == id)
    }

    /// Puts `data` where the callbacks of the core find it.
    ///
    /// # Safety
    ///
    /// It is what those callbacks expect, for as long as the controls exist.
    pub(crate) unsafe fn set_private_data(&mut self, data: *mut c_void) {
        for entry in self.entries.iter() {
            // SAFETY: The control is valid and locked, and the core leaves the field alone.
            unsafe { (*entry.raw).priv_ = data };
        }
    }

    /// Stores what `read` gives for each volatile control in the cluster of `master`.
    pub(crate) fn read_volatile(
        &self,
        master: *mut b::v4l2_ctrl,
        mut read: impl FnMut(u32) -> Result<i64>,
    ) -> Result {
        for entry in self.entries.iter() {
            if entry.volatile && entry.master() == master {
                entry.store(true, entry.closest(read(entry.spec.id)?));
            }
        }
        Ok(())
    }

    pub(crate) fn number(&self, id: u32, moment: Moment) -> i64 {
        let number = self.find(id).and_then(|entry| entry.number(moment));
        number.unwrap_or(0)
    }

    pub(crate) fn value<T: Value + ?Sized>(
        &self,
        control: &Control<T>,
        moment: Moment,
    ) -> Option<T::Ref<'_>> {
        T::read(self.bytes(&control.spec, moment)?)
    }

    fn bytes(&self, spec: &Spec, moment: Moment) -> Option<&[u8]> {
        let entry = self.find(spec.id).filter(|e| e.spec.kind == spec.kind)?;
        Some(entry.bytes(moment))
    }

    pub(crate) fn has_changed(&self, id: u32, moment: Moment) -> bool {
        let Some(entry) = self.find(id) else {
            return false;
        };
        let is_button = entry.spec.kind == b::V4L2_CTRL_TYPE_BUTTON;
        match moment {
            Moment::Current => false,
            Moment::Start | Moment::Undo(_) if is_button => false,
            Moment::Start => true,
            Moment::Pending(master) | Moment::Undo(master) if master != entry.master() => false,
            // A volatile member of an auto cluster never counts as changed in the core, even when
            // the same call turns the automatic mode off and gives it a value.
            // SAFETY: The control is valid and locked.
            _ => unsafe {
                (*entry.raw).has_changed() != 0 || (entry.volatile && (*entry.raw).is_new() != 0)
            },
        }
    }

    /// Locks or unlocks the controls that cannot change while streaming.
    pub(crate) fn set_streaming(&mut self, streaming: bool) {
        for entry in self
            .entries
            .iter()
            .filter(|e| e.spec.locked_while_streaming)
        {
            // SAFETY: The control is valid and locked. The call changes a flag and sends an event.
            unsafe { b::__v4l2_ctrl_grab(entry.raw, streaming) };
        }
    }
}
