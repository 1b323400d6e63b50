// SPDX-License-Identifier: GPL-2.0

//! The open files of V4L2 nodes.
//!
//! C header: `include/media/v4l2-fh.h`

use crate::bindings as b;
use core::marker::PhantomData;

/// An open file of any V4L2 node, for the time of one call.
///
/// # Invariants
///
/// The file stays open for `'a`, and its private data is an added `struct v4l2_fh`.
#[derive(Clone, Copy)]
pub struct OpenFile<'a>(*mut b::file, PhantomData<&'a ()>);

impl OpenFile<'_> {
    /// # Safety
    ///
    /// `raw` stays open while the result is in use, and its private data is an added `v4l2_fh`.
    pub unsafe fn new(raw: *mut b::file) -> Self {
        Self(raw, PhantomData)
    }

    /// The file's private data.
    #[inline]
    pub fn handle(self) -> *mut b::v4l2_fh {
        // SAFETY: The file is open, and its private data does not change while it is.
        unsafe { (*self.0).private_data.cast() }
    }

    pub(crate) fn node(self) -> *mut b::video_device {
        // SAFETY: The handle is valid, and its node does not change.
        unsafe { (*self.handle()).vdev }
    }

    /// Whether no other handle of a video node has a higher priority.
    pub(crate) fn has_priority(self) -> bool {
        // SAFETY: The handle and its node are valid, and the node's V4L2 device outlives both.
        unsafe { b::v4l2_prio_check((*self.node()).prio, (*self.handle()).prio) == 0 }
    }

    pub(crate) fn may_block(self) -> bool {
        // SAFETY: The file is open, and only its flags are read.
        let file = unsafe { kernel::fs::LocalFile::from_raw_file(self.0) };
        file.flags() & kernel::fs::file::flags::O_NONBLOCK == 0
    }
}
