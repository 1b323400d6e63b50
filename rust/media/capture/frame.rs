// SPDX-License-Identifier: GPL-2.0

//! What a driver says about a frame that it delivers.

use kernel::time::{Instant, Monotonic};

/// What the application learns of a frame, beside its bytes.
///
/// # Examples
///
/// A receiver has noted when the frame began, and reads its length and its state from a register:
///
/// ```
/// use kernel::time::{Instant, Monotonic};
/// use subdev::capture::{DmaBuffer, Frame};
///
/// fn end_of_frame(buffer: DmaBuffer, sequence: u32, began: Instant<Monotonic>, status: u32) {
///     let frame = Frame::new(sequence).at(began).length(status & 0xff_ffff);
///     buffer.complete(frame.faulty(status >> 31 != 0));
/// }
/// ```
#[derive(Clone, Copy)]
pub struct Frame {
    pub(super) sequence: u32,
    time: Option<Instant<Monotonic>>,
    pub(super) length: Option<u32>,
    pub(super) bottom_field: bool,
    pub(super) faulty: bool,
}

impl Frame {
    /// A whole frame without errors, with this sequence number. Its timestamp is the time of its
    /// completion.
    #[inline]
    pub const fn new(sequence: u32) -> Self {
        Self {
            sequence,
            time: None,
            length: None,
            bottom_field: false,
            faulty: false,
        }
    }

    /// Gives it this timestamp.
    #[inline]
    pub const fn at(mut self, time: Instant<Monotonic>) -> Self {
        self.time = Some(time);
        self
    }

    /// Says how many bytes it has, if its format is
    /// [compressed](subdev_model::Packing::Compressed). The frame is faulty if that is zero, or
    /// more than the buffer holds.
    #[inline]
    pub const fn length(mut self, bytes: u32) -> Self {
        self.length = Some(bytes);
        self
    }

    /// Says whether it is the bottom field, if the layout has
    /// [alternate](subdev_model::Field::Alternate) fields. Both fields of a frame have its sequence
    /// number.
    #[inline]
    pub const fn bottom_field(mut self, bottom: bool) -> Self {
        self.bottom_field = bottom;
        self
    }

    /// Says whether it is damaged: `V4L2_BUF_FLAG_ERROR`.
    #[inline]
    pub const fn faulty(mut self, faulty: bool) -> Self {
        self.faulty = faulty;
        self
    }

    #[inline]
    pub(super) fn time(&self) -> Instant<Monotonic> {
        self.time.unwrap_or_else(Instant::now)
    }
}

impl From<u32> for Frame {
    #[inline]
    fn from(sequence: u32) -> Self {
        Self::new(sequence)
    }
}
