// SPDX-License-Identifier: GPL-2.0

//! A `struct v4l2_ctrl`: what queries, events and C drivers see of a control.

use super::Range;
use crate::sys::prelude::*;
use core::slice;
use kernel::uaccess::{UserPtr, UserSlice};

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

/// One of the two values that the core has room for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Current,
    New,
}

/// How the core stores the value of a control, and how user space passes it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ValueKind {
    S32,
    S64,
    /// A text, an array or an area.
    Payload,
}

/// A `struct v4l2_ctrl`, with the menu items that it points to.
///
/// # Invariants
///
/// - The control is valid, is no dynamic array, and stores its value as `kind` says.
/// - Whoever has a reference to this holds the lock of the handler, or is the only thread that can
///   reach the handler.
/// - Each of `names` is null or a static text.
pub(super) struct RawControl {
    raw: *mut b::v4l2_ctrl,
    pub(super) kind: ValueKind,
    names: KVec<*const c_char>,
    _numbers: KVec<i64>,
}

impl RawControl {
    /// # Safety
    ///
    /// `raw` and `names` meet the invariants for as long as the result is used.
    pub(super) unsafe fn new(
        raw: *mut b::v4l2_ctrl,
        names: KVec<*const c_char>,
        numbers: KVec<i64>,
    ) -> Self {
        // SAFETY: The control is valid.
        let kind = match unsafe { (has_payload(raw), (*raw).type_) } {
            (true, _) => ValueKind::Payload,
            (_, b::V4L2_CTRL_TYPE_INTEGER64) => ValueKind::S64,
            _ => ValueKind::S32,
        };
        Self {
            raw,
            kind,
            names,
            _numbers: numbers,
        }
    }

    pub(super) fn as_raw(&self) -> *mut b::v4l2_ctrl {
        self.raw
    }

    /// Whether an item of a menu has an empty name, which makes the core skip the item.
    pub(super) fn has_empty_name(&self, item: usize) -> bool {
        let name = self.names.get(item).filter(|name| !name.is_null());
        // SAFETY: A name that is not null is a static text, and so has a first byte.
        name.is_some_and(|name| unsafe { **name } == 0)
    }

    pub(super) fn id(&self) -> u32 {
        // SAFETY: The control is valid.
        unsafe { (*self.raw).id }
    }

    pub(super) fn flags(&self) -> u32 {
        // SAFETY: The control is valid and locked.
        unsafe { (*self.raw).flags as u32 }
    }

    pub(super) fn change_flags(&self, clear: u32, set: u32) {
        // SAFETY: The control is valid and locked.
        unsafe { (*self.raw).flags = (self.flags() & !clear | set) as c_ulong };
    }

    /// For a callback of the core: whether the core's caller has named the control and, in
    /// `s_ctrl`, whether the core has found that the value changes.
    pub(super) fn progress(&self) -> (bool, bool) {
        // SAFETY: The control is valid and locked.
        unsafe { ((*self.raw).is_new() != 0, (*self.raw).has_changed() != 0) }
    }

    /// Locks or unlocks the control for applications, and tells them.
    pub(super) fn grab(&self, grabbed: bool) {
        // SAFETY: The control is valid and locked. The call changes a flag and sends an event.
        unsafe { b::__v4l2_ctrl_grab(self.raw, grabbed) };
    }

    fn type_(&self) -> b::v4l2_ctrl_type {
        // SAFETY: The control is valid.
        unsafe { (*self.raw).type_ }
    }

    fn is_menu(&self) -> bool {
        [b::V4L2_CTRL_TYPE_MENU, b::V4L2_CTRL_TYPE_INTEGER_MENU].contains(&self.type_())
    }

    /// # Safety
    ///
    /// The range of a menu is within its items: the core uses it as bounds.
    pub(super) unsafe fn set_range(&self, range: Range) {
        // SAFETY: The control is valid and locked. A menu has its skipped items in place of a step.
        unsafe {
            ((*self.raw).minimum, (*self.raw).maximum) = (range.min, range.max);
            (*self.raw).default_value = range.default;
            if !self.is_menu() {
                *(*self.raw).__bindgen_anon_1.step = range.step;
            }
        }
    }

    #[inline]
    fn storage(&self, side: Side) -> b::v4l2_ctrl_ptr {
        // SAFETY: The control is valid and locked.
        unsafe {
            match side {
                Side::Current => (*self.raw).p_cur,
                Side::New => (*self.raw).p_new,
            }
        }
    }

    /// The value of the control, or zero if it has a payload.
    pub(super) fn number(&self, side: Side) -> i64 {
        // SAFETY: The storage holds a number of that kind, and is aligned for it.
        unsafe {
            match self.kind {
                ValueKind::S32 => (*self.storage(side).p_s32).into(),
                ValueKind::S64 => *self.storage(side).p_s64,
                ValueKind::Payload => 0,
            }
        }
    }

    /// Sets the new value, unless the control has a payload.
    ///
    /// # Safety
    ///
    /// For a menu, `number` is one of the items: the core uses it as an index.
    pub(super) unsafe fn set_new(&self, number: i64) {
        // SAFETY: The storage holds an aligned number of that kind, which is never borrowed.
        unsafe {
            match self.kind {
                ValueKind::S32 => *self.storage(Side::New).p_s32 = number as i32,
                ValueKind::S64 => *self.storage(Side::New).p_s64 = number,
                ValueKind::Payload => {}
            }
        }
    }

    /// Makes `number` the current value or, if `has_new_payload`, the new payload.
    ///
    /// # Safety
    ///
    /// For a menu, `number` is one of the items: the core uses it as an index. No payload of the
    /// control is borrowed, and if `has_new_payload`, the new payload is valid.
    #[inline]
    pub(super) unsafe fn commit(&self, number: i64, has_new_payload: bool) {
        let (current, new) = (self.storage(Side::Current), self.storage(Side::New));
        // SAFETY: Both values are of that kind and size, lie apart, and are not borrowed.
        unsafe {
            match self.kind {
                // Some C drivers read the core's new number at any time.
                ValueKind::S32 => (*current.p_s32, *new.p_s32) = (number as i32, number as i32),
                ValueKind::S64 => (*current.p_s64, *new.p_s64) = (number, number),
                _ if has_new_payload => current.p_u8.copy_from(new.p_u8, self.size() as usize),
                ValueKind::Payload => {}
            }
        }
    }

    /// The bytes that a value takes.
    pub(super) fn size(&self) -> u32 {
        // SAFETY: The control is valid. The core has allocated the product twice, so it fits.
        unsafe { (*self.raw).elems.wrapping_mul((*self.raw).elem_size) }
    }

    /// The bytes of a payload. A number has none.
    ///
    /// # Safety
    ///
    /// The payload is not written while the result is in use.
    pub(super) unsafe fn payload(&self, side: Side) -> &[u8] {
        if self.kind != ValueKind::Payload {
            return &[];
        }
        // SAFETY: The core has allocated that many bytes, zeroed, and nothing writes them.
        unsafe { slice::from_raw_parts(self.storage(side).p.cast(), self.size() as usize) }
    }

    /// Copies the payload of `request` into the new value, and moves it into its range.
    ///
    /// # Safety
    ///
    /// The control has a payload, which is not borrowed.
    pub(super) unsafe fn load_payload(&self, request: &mut b::v4l2_ext_control) -> Result {
        let (storage, size) = (self.storage(Side::New), self.size() as usize);
        // SAFETY: The core has allocated that many bytes, and nothing else refers to them.
        let bytes = unsafe { slice::from_raw_parts_mut(storage.p_u8, size) };
        if self.type_() == b::V4L2_CTRL_TYPE_STRING {
            let length = size.min(request.size as usize);
            let text = bytes.get_mut(..length).ok_or(EINVAL)?;
            user_slice(request, length).reader().read_slice(text)?;
            // A text that fills the caller's buffer loses its last byte. A text that fills the
            // control's buffer is too long.
            let (last, rest) = text.split_last_mut().ok_or(ERANGE)?;
            if core::mem::take(last) != 0 && length == size && !rest.contains(&0) {
                return Err(ERANGE);
            }
        } else if (request.size as usize) < size {
            return Err(EFAULT);
        } else {
            request.size = self.size();
            user_slice(request, size).reader().read_slice(bytes)?;
        }
        // SAFETY: The control is valid and locked, and a text has been terminated.
        to_result(unsafe { b::v4l2_ctrl_type_op_validate(self.raw, storage) })
    }

    /// Copies a payload to where `request` points. If there is too little room, `request` gets the
    /// size that is needed.
    pub(super) fn send_payload(&self, side: Side, request: &mut b::v4l2_ext_control) -> Result {
        // SAFETY: The payload is locked, and nothing here writes it.
        let mut bytes = unsafe { self.payload(side) };
        let is_text = self.type_() == b::V4L2_CTRL_TYPE_STRING;
        if is_text {
            let text = CStr::from_bytes_until_nul(bytes).map_err(|_| EINVAL)?;
            bytes = text.to_bytes_with_nul();
        }
        let fits = bytes.len() <= request.size as usize;
        if !(is_text && fits) {
            request.size = self.size();
        }
        fits.then_some(()).ok_or(ENOSPC)?;
        user_slice(request, bytes.len()).writer().write_slice(bytes)
    }

    /// # Safety
    ///
    /// The new value is valid: a text is terminated.
    pub(super) unsafe fn is_new_payload(&self) -> bool {
        let (current, new) = (self.storage(Side::Current), self.storage(Side::New));
        // SAFETY: The control is valid and locked, and both of its values are valid.
        !unsafe { b::v4l2_ctrl_type_op_equal(self.raw, current, new) }
    }

    pub(super) fn has_subscribers(&self) -> bool {
        // SAFETY: The control is valid, and its lock guards the list.
        unsafe { (*self.raw).ev_subs.next != &raw mut (*self.raw).ev_subs }
    }

    /// Tells the subscribers of `changes`. The handle `caller` has asked for the value, so it is
    /// told of the value only if it wants feedback.
    #[inline(never)]
    pub(super) fn notify(&self, changes: u32, caller: *mut b::v4l2_fh) {
        let mut event = c_struct!(v4l2_event {
            type_: b::V4L2_EVENT_CTRL,
            id: self.id(),
            u: b::v4l2_event__bindgen_ty_1 { data: [0; 64] },
        });
        // SAFETY: The control is valid and locked. Any bits are valid for the members of the
        // unions, and assigning single fields leaves the rest zero. Each node of the list is in a
        // subscription, which cannot leave the list without the lock.
        unsafe {
            let (raw, about) = (self.raw, &mut event.u.ctrl);
            (about.type_, about.flags) = (self.type_(), self.flags());
            match self.kind {
                ValueKind::S32 => about.__bindgen_anon_1.value = self.number(Side::Current) as i32,
                ValueKind::S64 => about.__bindgen_anon_1.value64 = self.number(Side::Current),
                ValueKind::Payload => about.flags |= b::V4L2_CTRL_FLAG_HAS_PAYLOAD,
            }
            (about.minimum, about.maximum) = ((*raw).minimum as i32, (*raw).maximum as i32);
            about.default_value = (*raw).default_value as i32;
            let step = *(*raw).__bindgen_anon_1.step as i32;
            about.step = if self.is_menu() { 1 } else { step };

            for node in ffi::list_nodes(&raw mut (*raw).ev_subs) {
                let subscription = container_of!(node, b::v4l2_subscribed_event, node);
                let (handle, flags) = ((*subscription).fh, (*subscription).flags);
                let knows = handle == caller && flags & b::V4L2_EVENT_SUB_FL_ALLOW_FEEDBACK == 0;
                let known = ffi::flag(knows, b::V4L2_EVENT_CTRL_CH_VALUE);
                event.u.ctrl.changes = changes & !known;
                if changes & !known != 0 {
                    b::v4l2_event_queue_fh(handle, &event);
                }
            }
        }
    }
}

fn user_slice(request: &b::v4l2_ext_control, length: usize) -> UserSlice {
    // SAFETY: Any bits are valid for the members of the union.
    let address = unsafe { request.__bindgen_anon_1.ptr };
    UserSlice::new(UserPtr::from_ptr(address), length)
}
