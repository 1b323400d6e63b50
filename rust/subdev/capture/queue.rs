// SPDX-License-Identifier: GPL-2.0

//! The buffers that a capture driver fills.

use super::Capture;
use crate::bindings as b;
use core::ptr::{self, NonNull};
use kernel::{
    prelude::*,
    sync::{new_mutex, new_spinlock, Arc, Mutex, MutexGuard, SpinLock},
    time::{ClockSource, Monotonic},
};
use subdev_model::Field;

/// videobuf2 allocates no more buffers than this, and queues each at most once.
const CAPACITY: usize = b::VB2_MAX_FRAME as usize;

/// A buffer that videobuf2 has handed over. Whoever has it must give it back, once.
struct Lent(NonNull<b::vb2_buffer>);

// SAFETY: A buffer may be filled and given back on any thread.
unsafe impl Send for Lent {}

impl Lent {
    fn give_back(self, state: b::vb2_buffer_state) {
        // SAFETY: The buffer is the driver's, and this is the only `Lent` for it.
        unsafe { b::vb2_buffer_done(self.0.as_ptr(), state) };
    }
}

/// The empty buffers, in the order in which they were queued.
struct Waiting {
    ring: [Option<Lent>; CAPACITY],
    taken: usize,
    added: usize,
}

impl Waiting {
    fn push(&mut self, buffer: Lent) -> Result<(), Lent> {
        let Some(place @ None) = self.ring.get_mut(self.added % CAPACITY) else {
            return Err(buffer);
        };
        *place = Some(buffer);
        self.added = self.added.wrapping_add(1);
        Ok(())
    }

    fn pop(&mut self) -> Option<Lent> {
        let buffer = self.ring.get_mut(self.taken % CAPACITY)?.take()?;
        self.taken = self.taken.wrapping_add(1);
        Some(buffer)
    }
}

/// One period of streaming. A [`Queue`] belongs to one, and is of no use in another.
struct Session {
    number: u64,
    open: bool,
    /// The sequence number after the last one that was completed since `STREAMON`.
    next_sequence: u32,
}

#[pin_data]
pub(super) struct Buffers {
    /// A [`Buffer`] holds this lock, so closing the session waits for it.
    #[pin]
    session: Mutex<Session>,
    #[pin]
    waiting: SpinLock<Waiting>,
}

impl Buffers {
    pub(super) fn new() -> impl PinInit<Self> {
        let session = Session {
            number: 0,
            open: false,
            next_sequence: 0,
        };
        let waiting = Waiting {
            ring: [const { None }; CAPACITY],
            taken: 0,
            added: 0,
        };
        pin_init!(Self {
            session <- new_mutex!(session, "subdev::capture::session"),
            waiting <- new_spinlock!(waiting, "subdev::capture::waiting"),
        })
    }

    /// # Safety
    ///
    /// videobuf2 has just handed `buffer` over, and its plane has a kernel address.
    pub(super) unsafe fn add(&self, buffer: NonNull<b::vb2_buffer>) {
        let refused = self.waiting.lock().push(Lent(buffer));
        if let Err(buffer) = refused {
            buffer.give_back(b::VB2_BUF_STATE_ERROR);
        }
    }

    /// Says whether the newest [`Queue`] may take buffers. Waits for the one that is being filled.
    pub(super) fn set_open(&self, open: bool) {
        self.session.lock().open = open;
    }

    /// Gives back the empty buffers, as streaming ends.
    pub(super) fn give_back(&self, state: b::vb2_buffer_state) {
        self.session.lock().next_sequence = 0;
        while let Some(buffer) = self.next() {
            buffer.give_back(state);
        }
    }

    fn next(&self) -> Option<Lent> {
        self.waiting.lock().pop()
    }
}

/// The empty buffers of a capture node, for one period of streaming.
pub struct Queue {
    capture: Arc<Capture>,
    session: u64,
    first_sequence: u32,
    alternates: bool,
}

impl Queue {
    pub(super) fn new(capture: Arc<Capture>) -> Self {
        let (session, first_sequence) = {
            let mut session = capture.buffers.session.lock();
            session.number = session.number.wrapping_add(1);
            (session.number, session.next_sequence)
        };
        Self {
            alternates: capture.layout().field == Field::Alternate,
            capture,
            session,
            first_sequence,
        }
    }

    /// The sequence number to go on from: 0 after `STREAMON`, and after system sleep the one that
    /// follows the last frame.
    pub fn first_sequence(&self) -> u32 {
        self.first_sequence
    }

    /// Takes the oldest empty buffer. There is none before the whole pipeline has started, while
    /// the application has queued none, and once streaming has stopped.
    ///
    /// Stopping waits for the buffer, so a driver keeps it only as long as it takes to fill.
    pub fn take(&mut self) -> Option<Buffer<'_>> {
        let buffers = &self.capture.buffers;
        let session = buffers.session.lock();
        if !session.open || session.number != self.session {
            return None;
        }
        Some(Buffer {
            lent: Some(buffers.next()?),
            alternates: self.alternates,
            session,
        })
    }
}

/// A buffer to fill. [`complete`](Self::complete) hands it to the application; dropping it does
/// the same, but marks it as faulty.
pub struct Buffer<'a> {
    lent: Option<Lent>,
    alternates: bool,
    session: MutexGuard<'a, Session>,
}

impl Buffer<'_> {
    /// Copies `bytes` to `offset`. Fails with `ERANGE` if they reach past the end of the frame.
    ///
    /// There is no slice of the buffer, because user space can write to it at any time.
    pub fn write(&mut self, offset: usize, bytes: &[u8]) -> Result {
        let raw = self.lent.as_ref().ok_or(EINVAL)?.0.as_ptr();
        // SAFETY: The buffer is ours. Preparing it checked that its plane has a kernel address,
        // and set `bytesused` to no more than its length. Rust holds no reference to that memory.
        unsafe {
            let [plane, ..] = &(*raw).planes;
            let end = offset.checked_add(bytes.len());
            end.filter(|end| *end <= plane.bytesused as usize)
                .ok_or(ERANGE)?;
            let memory = b::vb2_plane_vaddr(raw, 0).cast::<u8>();
            ptr::copy_nonoverlapping(bytes.as_ptr(), memory.add(offset), bytes.len());
        }
        Ok(())
    }

    /// Says that the buffer holds the bottom field, if the layout has [alternate](Field::Alternate)
    /// fields. Otherwise that holds the top one. Both fields of a frame have its sequence number.
    pub fn mark_bottom_field(&mut self) {
        if let Some(lent) = &self.lent {
            // SAFETY: The buffer is ours, and each buffer of a V4L2 queue starts a
            // `vb2_v4l2_buffer`.
            let field = unsafe { &mut (*lent.0.as_ptr().cast::<b::vb2_v4l2_buffer>()).field };
            if self.alternates {
                *field = Field::Bottom.raw();
            }
        }
    }

    /// Hands the frame to the application, with this sequence number and the time of this call.
    pub fn complete(mut self, sequence: u32) {
        if let Some(lent) = self.lent.take() {
            let raw = lent.0.as_ptr();
            // SAFETY: The buffer is ours, and each buffer of a V4L2 queue starts a
            // `vb2_v4l2_buffer`.
            unsafe {
                (*raw).timestamp = Monotonic::ktime_get() as u64;
                (*raw.cast::<b::vb2_v4l2_buffer>()).sequence = sequence;
            }
            self.session.next_sequence = sequence.wrapping_add(1);
            lent.give_back(b::VB2_BUF_STATE_DONE);
        }
    }
}

impl Drop for Buffer<'_> {
    fn drop(&mut self) {
        if let Some(lent) = self.lent.take() {
            lent.give_back(b::VB2_BUF_STATE_ERROR);
        }
    }
}
