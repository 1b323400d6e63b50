// SPDX-License-Identifier: GPL-2.0

//! The buffers that a capture driver fills itself.

use super::pool::{ActiveBuffer, Session};
use super::{Capture, Frame};
use core::ptr;
use kernel::sync::MutexGuard;
use subdev_core::sys::prelude::*;

/// The empty buffers of a capture node, for one period of streaming.
pub struct Queue {
    capture: Arc<Capture>,
    session: Session,
    frame_bytes: usize,
}

impl Queue {
    /// The buffers of `capture` are in `vmalloc` memory.
    pub(super) fn new(capture: Arc<Capture>, session: Session) -> Self {
        Self {
            capture,
            session,
            frame_bytes: session.layout.bytes() as usize,
        }
    }

    /// The sequence number to go on from: 0 after `STREAMON`, and after system sleep the one that
    /// follows the last frame.
    pub fn first_sequence(&self) -> u32 {
        self.session.first_sequence
    }

    /// Whether streaming goes on after system sleep. A driver that also numbers the frames without
    /// a buffer then goes on from its own count.
    pub fn is_resumed(&self) -> bool {
        self.session.is_resumed
    }

    /// Whether there is a buffer to [`take`](Self::take). A driver can make the frame before it
    /// does.
    pub fn has_buffer(&self) -> bool {
        self.capture.pool.has_buffer(&self.session)
    }

    /// Takes the oldest empty buffer. There is none before the whole pipeline has started, while
    /// the application has queued none, and once streaming has stopped.
    ///
    /// Stopping waits for the buffer, so a driver keeps it only as long as it takes to fill.
    pub fn take(&mut self) -> Option<Buffer<'_>> {
        let filling = self.capture.filling.lock();
        Some(Buffer {
            buffer: Some(self.capture.pool.take(&self.session)?),
            queue: self,
            _filling: filling,
        })
    }
}

/// A buffer to fill. [`complete`](Self::complete) hands it to the application; dropping it does
/// the same, but marks it as faulty.
pub struct Buffer<'a> {
    buffer: Option<ActiveBuffer>,
    queue: &'a Queue,
    _filling: MutexGuard<'a, ()>,
}

impl Buffer<'_> {
    /// Copies `bytes` to `offset`. Fails with `ERANGE`, and writes nothing, if they reach past the
    /// end of the frame. Each [plane](subdev_model::Plane) begins at its offset, also a separate
    /// one.
    ///
    /// There is no slice of the buffer, because user space can write to it at any time.
    pub fn write(&mut self, mut offset: usize, mut bytes: &[u8]) -> Result {
        let raw = self.buffer.as_ref().ok_or(EINVAL)?.as_raw();
        let end = offset.checked_add(bytes.len());
        if end.is_none_or(|end| end > self.queue.frame_bytes) {
            return Err(ERANGE);
        }
        // SAFETY: The buffer is ours, so nothing changes its planes.
        let planes = unsafe { (*raw).planes.iter().take((*raw).num_planes as usize) };
        for (plane, index) in planes.zip(0..) {
            let room = (plane.bytesused as usize).saturating_sub(offset);
            let (here, later) = bytes.split_at(room.min(bytes.len()));
            if !here.is_empty() {
                // SAFETY: The planes of a prepared buffer have kernel addresses, and a `bytesused`
                // of no more than their length. Rust holds no reference to that memory.
                unsafe {
                    let memory = b::vb2_plane_vaddr(raw, index).cast::<u8>();
                    ptr::copy_nonoverlapping(here.as_ptr(), memory.add(offset), here.len());
                }
            }
            (offset, bytes) = (offset.saturating_sub(plane.bytesused as usize), later);
        }
        Ok(())
    }

    /// Hands the frame to the application, with all that `frame` says of it. A sequence number
    /// alone is short for [`Frame::new`].
    #[inline]
    pub fn complete(mut self, frame: impl Into<Frame>) {
        let (pool, layout) = (&self.queue.capture.pool, &self.queue.session.layout);
        if let Some(buffer) = self.buffer.take() {
            pool.deliver(buffer, &frame.into(), layout);
        }
    }
}

impl Drop for Buffer<'_> {
    fn drop(&mut self) {
        if let Some(buffer) = self.buffer.take() {
            buffer.give_back(b::VB2_BUF_STATE_ERROR);
        }
    }
}
