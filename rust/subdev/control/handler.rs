// SPDX-License-Identifier: GPL-2.0

//! The C control handler.

use super::index::Index;
use crate::sys::prelude::*;

/// A `struct v4l2_ctrl_handler`, which owns its controls.
///
/// # Invariants
///
/// The handler is initialised, and its lock is valid until it has been dropped.
pub struct Handler {
    raw: Pin<KBox<Opaque<b::v4l2_ctrl_handler>>>,
    /// The places of the handler's own controls in their list, by the ids that applications use.
    pub(super) index: Index,
}

// SAFETY: The control core locks what it shares, and may be called from any thread.
unsafe impl Send for Handler {}
// SAFETY: The core takes the handler's lock for each change, and `index` is only read.
unsafe impl Sync for Handler {}

impl Handler {
    /// A handler without controls.
    pub fn new() -> Result<Self> {
        // SAFETY: The slot is valid and stays in place.
        let raw = ffi::zeroed_then(|raw| unsafe { b::subdev_rs_ctrl_handler_init(raw) });
        // INVARIANT: A handler is initialised even when that has failed, with its own lock.
        let this = Self {
            raw: KBox::pin_init(raw, GFP_KERNEL)?,
            index: Index::default(),
        };
        this.status()?;
        Ok(this)
    }

    /// The C structure.
    pub fn as_raw(&self) -> *mut b::v4l2_ctrl_handler {
        self.raw.get()
    }

    /// The place of one of the handler's own controls in their list. This takes no lock.
    pub(crate) fn place(&self, id: u32) -> Option<usize> {
        self.index.get(id)
    }

    /// See [`ffi::control_id`].
    pub(crate) fn resolve(&self, alias: u32) -> Option<u32> {
        // SAFETY: The handler is valid, and so are its controls.
        unsafe { ffi::control_id(self.as_raw(), alias) }
    }

    /// The first error in adding controls.
    pub(super) fn status(&self) -> Result {
        // SAFETY: The handler is valid. The field changes only while its one owner adds controls.
        to_result(unsafe { (*self.as_raw()).error })
    }

    /// Shows the controls of `other` too, except for those whose id is here already.
    ///
    /// # Safety
    ///
    /// `other` outlives this handler.
    pub unsafe fn merge(&self, other: &Self) -> Result {
        // SAFETY: Both handlers are valid, and the controls of `other` outlive this handler.
        to_result(unsafe { b::v4l2_ctrl_add_handler(self.as_raw(), other.as_raw(), None, false) })
    }

    /// Logs the value of each control. Takes the handler's lock.
    pub(crate) fn log(&self, prefix: &CStr) {
        // SAFETY: The handler and the string are valid.
        unsafe { b::v4l2_ctrl_handler_log_status(self.as_raw(), prefix.as_char_ptr()) };
    }
}

impl Drop for Handler {
    fn drop(&mut self) {
        // SAFETY: The handler and its lock are valid. Handles keep their node's handler, so none is
        // subscribed to a control any more.
        unsafe { b::v4l2_ctrl_handler_free(self.as_raw()) };
    }
}
