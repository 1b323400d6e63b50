// SPDX-License-Identifier: GPL-2.0

//! One control: the value that it has, and the one that a call gives it.

use super::domain::{Domain, Shape};
use super::raw::{RawControl, Side};
use super::spec::Spec;
use super::{Moment, Range};
use crate::sys::{ffi::flag, prelude::*};
use core::cell::Cell;

/// What the running [`Change`](super::Change) has done to a control.
pub(super) mod mark {
    /// It is on the list of the change.
    pub(in crate::control) const TOUCHED: u8 = 1 << 0;
    /// The caller has named it.
    pub(in crate::control) const ASKED: u8 = 1 << 1;
    /// Its value comes from the driver, which so need not be told.
    pub(in crate::control) const REPORTED: u8 = 1 << 2;
    /// It counts as changed, whatever its number is.
    pub(in crate::control) const FORCED: u8 = 1 << 3;
    /// Its range is another.
    pub(in crate::control) const RANGE: u8 = 1 << 4;
    /// Its auto cluster enters or leaves the manual mode.
    pub(in crate::control) const MODE: u8 = 1 << 5;
    /// The core is setting it for a C driver, and sends the event for its value.
    pub(in crate::control) const FROM_CORE: u8 = 1 << 6;
}

/// A control.
///
/// # Invariants
///
/// - `raw` was made from `spec`, and has a payload exactly if `domain` says so.
/// - Both ranges [fit](Domain::fit) the domain. Both numbers of a menu are among its items.
/// - If a payload is marked `ASKED`, the new value of `raw` is valid.
/// - Outside of a change there is no mark, `new` is `current` and `range` is `shown`.
pub(crate) struct Entry {
    pub(super) raw: RawControl,
    pub(super) spec: Spec,
    pub(super) domain: Domain,
    /// Its place in the list.
    pub(super) place: u32,
    /// Whether setting it does something each time, as a button or a relative move does.
    pub(super) is_action: bool,
    /// The number of its auto cluster.
    pub(super) cluster: Option<u16>,
    /// Whether any follower depends on it.
    pub(super) has_readers: Cell<bool>,
    marks: Cell<u8>,
    current: Cell<i64>,
    new: Cell<i64>,
    /// What `new` would be without a range. It is set while the control is touched.
    pub(super) wanted: Cell<i64>,
    shown: Cell<Range>,
    range: Cell<Range>,
}

impl Entry {
    /// # Safety
    ///
    /// `raw` and `domain` were made from `spec`.
    pub(super) unsafe fn new(raw: RawControl, spec: Spec, domain: Domain, place: u32) -> Self {
        let value = match domain.shape {
            Shape::Payload => 0,
            // SAFETY: The control has no payload.
            _ => unsafe { raw.number(Side::Current) },
        };
        Self {
            is_action: raw.flags() & b::V4L2_CTRL_FLAG_EXECUTE_ON_WRITE != 0,
            raw,
            spec,
            domain,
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

    /// Not for `ASKED` on a payload, which only the methods that take one can vouch for.
    #[inline]
    pub(super) fn mark(&self, marks: u8) {
        self.marks.set(self.marks.get() | marks);
    }

    /// The id that its driver knows it by.
    pub(crate) fn id(&self) -> u32 {
        self.spec.id
    }

    pub(crate) fn is_adjusted(&self) -> bool {
        self.spec.adjusted
    }

    /// Whether the running change has touched it, and has not made it visible.
    pub(crate) fn is_pending(&self) -> bool {
        self.has(mark::TOUCHED)
    }

    /// Whether `VIDIOC_G_CTRL` and `VIDIOC_S_CTRL` can carry its value.
    #[inline]
    pub(crate) fn is_simple(&self) -> bool {
        self.domain.shape != Shape::Payload && self.spec.kind != b::V4L2_CTRL_TYPE_INTEGER64
    }

    /// Checks that an application may read it.
    #[inline]
    pub(crate) fn check_readable(&self) -> Result {
        match self.raw.flags() & b::V4L2_CTRL_FLAG_WRITE_ONLY {
            0 => Ok(()),
            _ => Err(EACCES),
        }
    }

    /// Checks that `request` has the room for an array or an area, and tells it the size.
    pub(crate) fn check_room(&self, request: &mut b::v4l2_ext_control) -> Result {
        if self.domain.shape == Shape::Payload && self.spec.kind != b::V4L2_CTRL_TYPE_STRING {
            let room = request.size;
            request.size = self.raw.size();
            if room < self.raw.size() {
                return Err(ENOSPC);
            }
        }
        Ok(())
    }

    /// Whether the driver is asked for the value now. The core flags some standard controls anyway.
    #[inline]
    pub(super) fn is_volatile(&self) -> bool {
        let flagged = self.raw.flags() & b::V4L2_CTRL_FLAG_VOLATILE != 0;
        flagged && (self.spec.is_volatile() || self.cluster.is_some())
    }

    /// The closest number that the control can have.
    #[inline]
    pub(super) fn closest(&self, value: i64) -> i64 {
        self.domain.closest(&self.range, value)
    }

    #[inline]
    pub(super) fn range(&self) -> Range {
        self.range.get()
    }

    /// Takes as much of `range` as suits the control. The new number may have to follow.
    pub(super) fn propose_range(&self, range: Range) {
        let range = self.domain.fit(range);
        self.range.set(range);
        self.marks.set(self.marks.get() & !mark::RANGE);
        if range != self.shown.get() {
            self.mark(mark::RANGE);
        }
    }

    /// Makes the closest number to `value` the new one, and tells whether that was another before.
    #[inline]
    pub(super) fn propose(&self, value: i64) -> bool {
        let value = self.closest(value);
        self.new.replace(value) != value
    }

    /// Lets the new number of an integer leave its range, until the next
    /// [`propose`](Self::propose).
    pub(super) fn overreach(&self, value: i64) {
        if self.domain.shape == Shape::Integer {
            self.new.set(value);
        }
    }

    /// Takes the new payload from user space.
    ///
    /// # Safety
    ///
    /// No payload of the control is borrowed.
    pub(super) unsafe fn propose_payload(&self, request: &mut b::v4l2_ext_control) -> Result {
        self.marks
            .set(self.marks.get() & !(mark::ASKED | mark::FORCED));
        if self.domain.shape != Shape::Payload {
            return Err(EINVAL);
        }
        // SAFETY: The control has a payload, which is not borrowed. Loading makes it valid.
        unsafe {
            self.raw.load_payload(request)?;
            self.adopt_payload();
        }
        Ok(())
    }

    /// # Safety
    ///
    /// The control has a payload, whose new value is valid.
    pub(super) unsafe fn adopt_payload(&self) {
        // SAFETY: The caller says so.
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
        match self.is_new_at(moment) {
            true => self.new.get(),
            false => self.current.get(),
        }
    }

    fn side(&self, moment: Moment) -> Side {
        match self.has(mark::ASKED) && self.is_new_at(moment) {
            true => Side::New,
            false => Side::Current,
        }
    }

    /// The payload. A number has none.
    ///
    /// # Safety
    ///
    /// The control is not set, and the core is not called for it, while the result is in use.
    pub(super) unsafe fn payload(&self, moment: Moment) -> &[u8] {
        match self.domain.shape {
            // SAFETY: The control has a payload, which nothing writes meanwhile.
            Shape::Payload => unsafe { self.raw.payload(self.side(moment)) },
            _ => &[],
        }
    }

    /// The number in `request`, unless the control has a payload.
    #[inline]
    pub(super) fn number_in(&self, request: &b::v4l2_ext_control) -> Option<i64> {
        // SAFETY: Any bits are valid for the members of the union.
        let (narrow, wide) = unsafe {
            (
                request.__bindgen_anon_1.value,
                request.__bindgen_anon_1.value64,
            )
        };
        match (self.domain.shape, self.spec.kind) {
            (Shape::Payload, _) => None,
            (_, b::V4L2_CTRL_TYPE_INTEGER64) => Some(wide),
            _ => Some(narrow.into()),
        }
    }

    /// Answers `request` with `number`, or with the payload as the running change leaves it.
    #[inline]
    pub(crate) fn answer(&self, number: i64, request: &mut b::v4l2_ext_control) -> Result {
        match (self.domain.shape, self.spec.kind) {
            // SAFETY: The control has a payload.
            (Shape::Payload, _) => unsafe {
                self.raw.send_payload(self.side(Moment::Pending), request)?
            },
            (_, b::V4L2_CTRL_TYPE_INTEGER64) => request.__bindgen_anon_1.value64 = number,
            _ => request.__bindgen_anon_1.value = number as i32,
        }
        Ok(())
    }

    /// The number as the running change leaves it.
    #[inline]
    pub(crate) fn result(&self) -> i64 {
        self.new.get()
    }

    /// Gives the core the closest number to `value` as its new one.
    pub(crate) fn answer_core(&self, value: i64) {
        if self.domain.shape != Shape::Payload {
            // SAFETY: The control has no payload, and can have that number.
            unsafe { self.raw.set_number(Side::New, self.closest(value)) };
        }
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

    /// Whether the hardware has to be told of it. An action is told once, and never again.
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
            // SAFETY: The range of a menu is within the declared one.
            unsafe { self.raw.set_range(self.range.get()) };
        }
        if self.domain.shape != Shape::Payload {
            self.current.set(self.new.get());
            // Some C drivers read the core's new number at any time.
            // SAFETY: The control has no payload, and the number of a menu is among its items.
            unsafe {
                self.raw.set_number(Side::Current, self.new.get());
                self.raw.set_number(Side::New, self.new.get());
            }
        } else if self.has(mark::ASKED) {
            // SAFETY: The control has a payload, which is valid and not borrowed.
            unsafe { self.raw.keep_payload() };
        }
        if self.raw.has_subscribers() {
            self.notify(differs, caller);
        }
        self.marks.set(0);
    }

    #[inline(never)]
    fn notify(&self, differs: bool, caller: *mut b::v4l2_fh) {
        let changes = [
            (
                differs && !self.has(mark::FROM_CORE),
                b::V4L2_EVENT_CTRL_CH_VALUE,
            ),
            (self.has(mark::RANGE), b::V4L2_EVENT_CTRL_CH_RANGE),
            (self.has(mark::MODE), b::V4L2_EVENT_CTRL_CH_FLAGS),
        ];
        let changes = (changes.iter()).fold(0, |all, (is, bit)| all | flag(*is, *bit));
        let knows = self.has(mark::ASKED) && !self.has(mark::MODE);
        if changes != 0 {
            let nobody = core::ptr::null_mut();
            self.raw
                .notify(changes, if knows { caller } else { nobody });
        }
    }

    /// Forgets what the change has made of the control.
    pub(super) fn discard(&self) {
        self.new.set(self.current.get());
        self.range.set(self.shown.get());
        self.marks.set(0);
    }
}
