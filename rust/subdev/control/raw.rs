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

/// # Invariants
///
/// - The control is valid, and is no dynamic array.
/// - Whoever has a reference to this holds the lock of the handler, or is the only one who knows of
///   that handler.
pub(super) struct RawControl(*mut b::v4l2_ctrl);

impl RawControl {
    /// # Safety
    ///
    /// The invariants hold.
    pub(super) unsafe fn new(raw: *mut b::v4l2_ctrl) -> Self {
        Self(raw)
    }

    pub(super) fn as_raw(&self) -> *mut b::v4l2_ctrl {
        self.0
    }

    pub(super) fn id(&self) -> u32 {
        // SAFETY: The control is valid.
        unsafe { (*self.0).id }
    }

    #[inline]
    pub(super) fn flags(&self) -> u32 {
        // SAFETY: The control is valid and locked.
        unsafe { (*self.0).flags as u32 }
    }

    pub(super) fn change_flags(&self, clear: u32, set: u32) {
        // SAFETY: The control is valid and locked.
        unsafe { (*self.0).flags = (self.flags() & !clear | set) as c_ulong };
    }

    /// In a callback of the core: whether its caller has named the control, and in `s_ctrl` whether
    /// the core takes it for changed.
    pub(super) fn progress(&self) -> (bool, bool) {
        // SAFETY: The control is valid and locked.
        unsafe { ((*self.0).is_new() != 0, (*self.0).has_changed() != 0) }
    }

    /// Locks or unlocks the control for applications, and tells them.
    pub(super) fn grab(&self, grabbed: bool) {
        // SAFETY: The control is valid and locked. The call changes a flag and sends an event.
        unsafe { b::__v4l2_ctrl_grab(self.0, grabbed) };
    }

    #[inline]
    fn kind(&self) -> b::v4l2_ctrl_type {
        // SAFETY: The control is valid.
        unsafe { (*self.0).type_ }
    }

    fn is_menu(&self) -> bool {
        [b::V4L2_CTRL_TYPE_MENU, b::V4L2_CTRL_TYPE_INTEGER_MENU].contains(&self.kind())
    }

    /// # Safety
    ///
    /// The range of a menu is within its items: the core uses it as bounds.
    pub(super) unsafe fn set_range(&self, range: Range) {
        // SAFETY: The control is valid and locked. A menu has its skipped items in place of a step.
        unsafe {
            ((*self.0).minimum, (*self.0).maximum) = (range.min, range.max);
            (*self.0).default_value = range.default;
            if !self.is_menu() {
                *(*self.0).__bindgen_anon_1.step = range.step;
            }
        }
    }

    #[inline]
    fn storage(&self, side: Side) -> b::v4l2_ctrl_ptr {
        // SAFETY: The control is valid and locked.
        unsafe {
            match side {
                Side::Current => (*self.0).p_cur,
                Side::New => (*self.0).p_new,
            }
        }
    }

    /// # Safety
    ///
    /// The control has no payload.
    #[inline]
    pub(super) unsafe fn number(&self, side: Side) -> i64 {
        let storage = self.storage(side);
        // SAFETY: The storage of a number has its type, and is aligned for that.
        unsafe {
            match self.kind() {
                b::V4L2_CTRL_TYPE_INTEGER64 => *storage.p_s64,
                _ => (*storage.p_s32).into(),
            }
        }
    }

    /// # Safety
    ///
    /// The control has no payload. The value of a menu is one of its items: the core uses it as an
    /// index.
    #[inline]
    pub(super) unsafe fn set_number(&self, side: Side, value: i64) {
        let storage = self.storage(side);
        // SAFETY: The storage of a number has its type, is aligned for that, and is never borrowed.
        unsafe {
            match self.kind() {
                b::V4L2_CTRL_TYPE_INTEGER64 => *storage.p_s64 = value,
                _ => *storage.p_s32 = value as i32,
            }
        }
    }

    /// The bytes that a value takes.
    pub(super) fn size(&self) -> u32 {
        // SAFETY: The control is valid. The core has allocated the product twice, so it fits.
        unsafe { (*self.0).elems.wrapping_mul((*self.0).elem_size) }
    }

    /// # Safety
    ///
    /// The control has a payload, which is not written while the result is in use.
    pub(super) unsafe fn payload(&self, side: Side) -> &[u8] {
        // SAFETY: The core has allocated that many bytes, zeroed.
        unsafe { slice::from_raw_parts(self.storage(side).p.cast(), self.size() as usize) }
    }

    /// Copies the payload of `request` into the new value, and moves it into its range.
    ///
    /// # Safety
    ///
    /// The control has a payload, which is not borrowed.
    pub(super) unsafe fn load_payload(&self, request: &mut b::v4l2_ext_control) -> Result {
        let (storage, size) = (self.storage(Side::New), self.size());
        // SAFETY: The core has allocated that many bytes, and nothing else refers to them.
        let bytes: &mut [u8] =
            unsafe { slice::from_raw_parts_mut(storage.p.cast(), size as usize) };
        if self.kind() == b::V4L2_CTRL_TYPE_STRING {
            let length = request.size.min(size) as usize;
            let text = bytes.get_mut(..length).ok_or(EINVAL)?;
            user_slice(request, length).reader().read_slice(text)?;
            // A text that fills its own buffer loses the last byte. One that fills ours is too
            // long.
            let (last, rest) = text.split_last_mut().ok_or(ERANGE)?;
            if core::mem::take(last) != 0 && length == size as usize && !rest.contains(&0) {
                return Err(ERANGE);
            }
        } else if request.size < size {
            return Err(EFAULT);
        } else {
            request.size = size;
            user_slice(request, bytes.len())
                .reader()
                .read_slice(bytes)?;
        }
        // SAFETY: The control is valid and locked, and a text has been terminated.
        to_result(unsafe { b::v4l2_ctrl_type_op_validate(self.0, storage) })
    }

    /// Copies a payload to where `request` points. If that is too short, it gets the size that will
    /// do.
    ///
    /// # Safety
    ///
    /// The control has a payload.
    pub(super) unsafe fn send_payload(
        &self,
        side: Side,
        request: &mut b::v4l2_ext_control,
    ) -> Result {
        // SAFETY: The payload is locked, and nothing here writes it.
        let mut bytes = unsafe { self.payload(side) };
        let is_text = self.kind() == b::V4L2_CTRL_TYPE_STRING;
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
    /// The new value is valid.
    pub(super) unsafe fn is_new_payload(&self) -> bool {
        let (current, new) = (self.storage(Side::Current), self.storage(Side::New));
        // SAFETY: The control is valid and locked, and so both texts are terminated.
        !unsafe { b::v4l2_ctrl_type_op_equal(self.0, current, new) }
    }

    /// Makes the new payload the current one.
    ///
    /// # Safety
    ///
    /// The control has a payload, which is not borrowed. The new value is valid.
    pub(super) unsafe fn keep_payload(&self) {
        let (current, new) = (self.storage(Side::Current), self.storage(Side::New));
        // SAFETY: The two values have that size, and lie apart.
        unsafe { core::ptr::copy_nonoverlapping(new.p_u8, current.p_u8, self.size() as usize) };
    }

    #[inline]
    pub(super) fn has_subscribers(&self) -> bool {
        // SAFETY: The control is valid, and its lock guards the list.
        unsafe { (*self.0).ev_subs.next != &raw mut (*self.0).ev_subs }
    }

    /// Tells the subscribers of `changes`. The handle `caller` has asked for the value, so it hears
    /// of that only if it wants feedback.
    #[inline(never)]
    pub(super) fn notify(&self, changes: u32, caller: *mut b::v4l2_fh) {
        let mut event = c_struct!(v4l2_event {
            type_: b::V4L2_EVENT_CTRL,
            id: self.id(),
            u: b::v4l2_event__bindgen_ty_1 { data: [0; 64] },
        });
        // SAFETY: The control is valid and locked. Any bits are valid for the members of the
        // unions, and assigning single fields leaves the rest zero. Each node of the list is that
        // of a subscription, whose handle has to take the lock to leave it.
        unsafe {
            let (raw, about) = (self.0, &mut event.u.ctrl);
            (about.type_, about.flags) = (self.kind(), self.flags());
            if has_payload(raw) {
                about.flags |= b::V4L2_CTRL_FLAG_HAS_PAYLOAD;
            } else if self.kind() == b::V4L2_CTRL_TYPE_INTEGER64 {
                about.__bindgen_anon_1.value64 = self.number(Side::Current);
            } else {
                about.__bindgen_anon_1.value = self.number(Side::Current) as i32;
            }
            (about.minimum, about.maximum) = ((*raw).minimum as i32, (*raw).maximum as i32);
            about.default_value = (*raw).default_value as i32;
            about.step = match self.is_menu() {
                true => 1,
                false => *(*raw).__bindgen_anon_1.step as i32,
            };

            for node in ffi::list_nodes(&raw mut (*raw).ev_subs) {
                let subscription = container_of!(node, b::v4l2_subscribed_event, node);
                let (handle, flags) = ((*subscription).fh, (*subscription).flags);
                let knows = handle == caller && flags & b::V4L2_EVENT_SUB_FL_ALLOW_FEEDBACK == 0;
                let known = u32::from(knows) * b::V4L2_EVENT_CTRL_CH_VALUE;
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
