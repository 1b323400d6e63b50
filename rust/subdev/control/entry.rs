// SPDX-License-Identifier: GPL-2.0

//! One control: the value that it has, and the one that a call gives it.

use super::raw::{RawControl, Side, ValueKind};
use super::spec::{Shape, Spec};
use super::{Moment, Range};
use crate::sys::{ffi::flag, prelude::*};
use core::cell::Cell;

/// What the running [`Change`](super::Change) has done to a control.
pub(super) mod mark {
    /// The control is on the list of the change.
    pub(crate) const TOUCHED: u8 = 1 << 0;
    /// The caller has named the control.
    pub(crate) const ASKED: u8 = 1 << 1;
    /// The value comes from the driver, so the driver need not be told of it.
    pub(crate) const REPORTED: u8 = 1 << 2;
    /// The control counts as changed, whatever its number is.
    pub(crate) const FORCED: u8 = 1 << 3;
    /// The range changes.
    pub(crate) const RANGE: u8 = 1 << 4;
    /// The control's auto cluster enters or leaves the manual mode.
    pub(crate) const MODE: u8 = 1 << 5;
    /// The core is setting the control for a C driver, and sends the event for the value.
    pub(crate) const FROM_CORE: u8 = 1 << 6;
}

/// A control.
///
/// # Invariants
///
/// - `raw` was made from `spec`.
/// - Both ranges [fit](Self::fit) the control. Both numbers of a menu are among its items.
/// - If a payload is marked `ASKED`, the new value of `raw` is valid.
/// - Outside of a change there is no mark, `new` is `current` and `range` is `shown`.
pub(crate) struct Entry {
    pub(super) raw: RawControl,
    pub(super) spec: Spec,
    /// No range of the control reaches beyond these numbers.
    pub(super) limits: (i64, i64),
    /// The control's place in the list.
    pub(super) place: u32,
    /// Whether setting the control does something each time, as a button or a relative move does.
    pub(super) is_action: bool,
    /// The number of the control's auto cluster.
    pub(super) cluster: Option<u16>,
    /// Whether any follower depends on the control.
    pub(super) has_readers: Cell<bool>,
    marks: Cell<u8>,
    current: Cell<i64>,
    new: Cell<i64>,
    /// What `new` would be without a range. It is set while the control is touched.
    pub(super) wanted: Cell<i64>,
    /// The range that applications see.
    shown: Cell<Range>,
    range: Cell<Range>,
}

impl Entry {
    /// # Safety
    ///
    /// `raw` was made from `spec`.
    pub(super) unsafe fn new(raw: RawControl, spec: Spec, place: u32) -> Self {
        let (value, items) = (raw.number(Side::Current), (0, spec.range.max));
        Self {
            is_action: raw.flags() & b::V4L2_CTRL_FLAG_EXECUTE_ON_WRITE != 0,
            raw,
            spec,
            limits: if spec.is_menu() { items } else { spec.limits() },
            place,
            cluster: None,
            has_readers: Cell::new(false),
            marks: Cell::new(0),
            current: Cell::new(value),
            new: Cell::new(value),
            wanted: Cell::new(value),
            shown: Cell::new(spec.range),
            range: Cell::new(spec.range),
        }
    }

    #[inline]
    pub(super) fn has(&self, marks: u8) -> bool {
        self.marks.get() & marks != 0
    }

    /// Only [`adopt_payload`](Self::adopt_payload) may mark a payload as `ASKED`.
    pub(super) fn mark(&self, marks: u8) {
        self.marks.set(self.marks.get() | marks);
    }

    fn unmark(&self, marks: u8) {
        self.marks.set(self.marks.get() & !marks);
    }

    /// The id by which the driver knows the control.
    pub(crate) fn id(&self) -> u32 {
        self.spec.id
    }

    pub(crate) fn is_adjusted(&self) -> bool {
        self.spec.adjusted
    }

    /// Whether the running change has touched the control, and has not yet been applied to it.
    pub(crate) fn is_pending(&self) -> bool {
        self.has(mark::TOUCHED)
    }

    /// Whether `VIDIOC_G_CTRL` and `VIDIOC_S_CTRL` can carry the value.
    pub(crate) fn is_simple(&self) -> bool {
        self.raw.kind == ValueKind::S32
    }

    /// Checks that an application may read the control.
    pub(crate) fn check_readable(&self) -> Result {
        match self.raw.flags() & b::V4L2_CTRL_FLAG_WRITE_ONLY {
            0 => Ok(()),
            _ => Err(EACCES),
        }
    }

    /// Checks that `request` has the room for an array or an area, and tells it the size.
    pub(crate) fn check_room(&self, request: &mut b::v4l2_ext_control) -> Result {
        if matches!(self.spec.shape, Shape::Array(_) | Shape::Area(_)) {
            let room = request.size;
            request.size = self.raw.size();
            if room < self.raw.size() {
                return Err(ENOSPC);
            }
        }
        Ok(())
    }

    /// Whether a read asks the driver. The flag alone does not tell, as the core sets it on some
    /// standard controls.
    pub(super) fn is_volatile(&self) -> bool {
        let flagged = self.raw.flags() & b::V4L2_CTRL_FLAG_VOLATILE != 0;
        flagged && (self.spec.is_volatile() || self.cluster.is_some())
    }

    /// The closest number that the control can have.
    #[inline]
    pub(super) fn closest(&self, value: i64) -> i64 {
        self.closest_in(&self.range, value)
    }

    pub(super) fn range(&self) -> Range {
        self.range.get()
    }

    /// Takes as much of `range` as suits the control. The new number may have to follow.
    pub(super) fn propose_range(&self, range: Range) {
        let range = self.fit(range);
        self.range.set(range);
        self.unmark(mark::RANGE);
        if range != self.shown.get() {
            self.mark(mark::RANGE);
        }
    }

    /// Makes the closest number to `value` the new number, and tells whether that has changed it.
    #[inline]
    pub(super) fn propose(&self, value: i64) -> bool {
        let value = self.closest(value);
        self.new.replace(value) != value
    }

    /// Lets the new number of an integer leave its range, until the next
    /// [`propose`](Self::propose).
    pub(super) fn overreach(&self, value: i64) {
        if matches!(self.spec.shape, Shape::Integer) {
            self.new.set(value);
        }
    }

    /// Takes the new payload from user space.
    ///
    /// # Safety
    ///
    /// No payload of the control is borrowed.
    pub(super) unsafe fn propose_payload(&self, request: &mut b::v4l2_ext_control) -> Result {
        self.unmark(mark::ASKED | mark::FORCED);
        if self.raw.kind != ValueKind::Payload {
            return Err(EINVAL);
        }
        // SAFETY: The control has a payload, which is not borrowed. Loading makes it valid.
        unsafe {
            self.raw.load_payload(request)?;
            self.adopt_payload();
        }
        Ok(())
    }

    /// Makes the new payload of the core part of the running change.
    ///
    /// # Safety
    ///
    /// The control has a payload, whose new value is valid.
    pub(super) unsafe fn adopt_payload(&self) {
        // SAFETY: This function requires the valid new value that the comparison needs.
        let differs = unsafe { self.raw.is_new_payload() };
        self.mark(mark::ASKED | if differs { mark::FORCED } else { 0 });
    }

    #[inline]
    fn is_new_at(&self, moment: Moment) -> bool {
        match moment {
            Moment::Pending => true,
            Moment::Action { place, late } => late || place == self.place,
            Moment::Current | Moment::Start | Moment::Undo => false,
        }
    }

    #[inline]
    pub(super) fn number(&self, moment: Moment) -> i64 {
        if self.is_new_at(moment) {
            self.new.get()
        } else {
            self.current.get()
        }
    }

    /// Where the payload that holds at `moment` is.
    pub(super) fn side(&self, moment: Moment) -> Side {
        if self.has(mark::ASKED) && self.is_new_at(moment) {
            Side::New
        } else {
            Side::Current
        }
    }

    /// The number in `request`, unless the control has a payload.
    pub(super) fn number_in(&self, request: &b::v4l2_ext_control) -> Option<i64> {
        // SAFETY: Any bits are valid for the members of the union.
        unsafe {
            match self.raw.kind {
                ValueKind::S32 => Some(request.__bindgen_anon_1.value.into()),
                ValueKind::S64 => Some(request.__bindgen_anon_1.value64),
                ValueKind::Payload => None,
            }
        }
    }

    /// Answers `request` with `number`, or with the payload as the running change leaves it.
    #[inline]
    pub(crate) fn answer(&self, number: i64, request: &mut b::v4l2_ext_control) -> Result {
        match self.raw.kind {
            ValueKind::S32 => request.__bindgen_anon_1.value = number as i32,
            ValueKind::S64 => request.__bindgen_anon_1.value64 = number,
            ValueKind::Payload => self.raw.send_payload(self.side(Moment::Pending), request)?,
        }
        Ok(())
    }

    /// The number as the running change leaves it.
    pub(crate) fn result(&self) -> i64 {
        self.new.get()
    }

    /// Gives the core the closest number to `value` as its new number.
    pub(crate) fn answer_core(&self, value: i64) {
        // SAFETY: The closest number of a menu is one of its items.
        unsafe { self.raw.set_new(self.closest(value)) };
    }

    #[inline]
    fn differs(&self) -> bool {
        self.new.get() != self.current.get() || self.has(mark::FORCED)
    }

    /// Whether the running change has a value for the hardware, which may have to be undone.
    #[inline]
    pub(super) fn needs_writing(&self) -> bool {
        self.has(mark::TOUCHED) && self.differs() && !self.is_action && !self.has(mark::REPORTED)
    }

    /// Whether the hardware has to be told of the control. An action is told once, and never again.
    #[inline]
    pub(super) fn has_changed(&self, moment: Moment) -> bool {
        match moment {
            Moment::Pending | Moment::Undo => self.needs_writing(),
            Moment::Current => false,
            Moment::Start => !self.is_action,
            Moment::Action { place, .. } => place == self.place,
        }
    }

    /// Shows what the change has made of the control, and sends the event for that.
    ///
    /// # Safety
    ///
    /// No payload of the control is borrowed.
    #[inline]
    pub(super) unsafe fn commit(&self, caller: *mut b::v4l2_fh) {
        let differs = self.differs();
        if self.has(mark::RANGE) {
            self.shown.set(self.range.get());
            // SAFETY: The range fits the control, so a menu's range is within its items.
            unsafe { self.raw.set_range(self.range.get()) };
        }
        self.current.set(self.new.get());
        // SAFETY: By the invariants, the number of a menu is among its items, and a payload that is
        // marked `ASKED` is valid. This function requires that no payload is borrowed.
        unsafe { self.raw.commit(self.new.get(), self.has(mark::ASKED)) };
        if self.raw.has_subscribers() {
            self.notify(differs, caller);
        }
        self.marks.set(0);
    }

    #[inline(never)]
    fn notify(&self, differs: bool, caller: *mut b::v4l2_fh) {
        let has_new_value = differs && !self.has(mark::FROM_CORE);
        let changes = flag(has_new_value, b::V4L2_EVENT_CTRL_CH_VALUE)
            | flag(self.has(mark::RANGE), b::V4L2_EVENT_CTRL_CH_RANGE)
            | flag(self.has(mark::MODE), b::V4L2_EVENT_CTRL_CH_FLAGS);
        let knows = self.has(mark::ASKED) && !self.has(mark::MODE);
        let caller = if knows { caller } else { core::ptr::null_mut() };
        if changes != 0 {
            self.raw.notify(changes, caller);
        }
    }

    /// Forgets what the change has made of the control.
    pub(super) fn discard(&self) {
        self.new.set(self.current.get());
        self.range.set(self.shown.get());
        self.marks.set(0);
    }
}
