// SPDX-License-Identifier: GPL-2.0

//! A kernel thread that stands in for a frame clock.

use crate::bindings as b;
use core::ptr::NonNull;
use kernel::{
    error::from_err_ptr,
    prelude::*,
    time::{ClockSource, Delta, Monotonic},
};

/// No period is shorter, so that a thread that cannot keep up still sleeps.
const LEAST_REST: i64 = 1_000_000;

trait Tick: Send {
    fn tick(&mut self) -> Delta;
}

impl<F: FnMut() -> Delta + Send> Tick for F {
    fn tick(&mut self) -> Delta {
        self()
    }
}

/// Calls a function again and again, in a thread of its own. Dropping it waits for the thread.
///
/// # Invariants
///
/// `thread` runs `run` on `work`, which came from a box. It ends only when it is stopped.
pub struct Ticker {
    thread: NonNull<b::task_struct>,
    work: *mut KBox<dyn Tick>,
}

// SAFETY: The work is `Send`, and a thread may be stopped from any other.
unsafe impl Send for Ticker {}

impl Ticker {
    /// Starts the thread `name`. `tick` returns the time from the start of its call to the next.
    pub fn start(name: &CStr, tick: impl FnMut() -> Delta + Send + 'static) -> Result<Self> {
        Self::start_boxed(name, KBox::new(tick, GFP_KERNEL)?)
    }

    fn start_boxed(name: &CStr, work: KBox<dyn Tick>) -> Result<Self> {
        let work = KBox::into_raw(KBox::new(work, GFP_KERNEL)?);
        // SAFETY: The name is copied. The work is the thread's until that has been stopped.
        let thread =
            unsafe { b::subdev_rs_kthread_run(Some(run), work.cast(), name.as_char_ptr()) };
        let thread = from_err_ptr(thread).and_then(|thread| NonNull::new(thread).ok_or(ENOMEM));
        // SAFETY: No thread has got the box.
        let thread = thread.inspect_err(|_| drop(unsafe { KBox::from_raw(work) }))?;
        Ok(Self { thread, work })
    }
}

impl Drop for Ticker {
    fn drop(&mut self) {
        // SAFETY: The thread cannot have ended by itself. Once it has stopped, the box is ours.
        unsafe {
            b::kthread_stop(self.thread.as_ptr());
            drop(KBox::from_raw(self.work));
        }
    }
}

/// # Safety
///
/// Runs in a kernel thread, which has `work` to itself.
unsafe extern "C" fn run(work: *mut c_void) -> c_int {
    // SAFETY: The caller says so.
    let work = unsafe { &mut *work.cast::<KBox<dyn Tick>>() };
    let mut deadline = Monotonic::ktime_get();
    // SAFETY: This is a kernel thread.
    while !unsafe { b::kthread_should_stop() } {
        deadline = deadline.saturating_add(work.tick().as_nanos());
        deadline = deadline.max(Monotonic::ktime_get().saturating_add(LEAST_REST));
        // SAFETY: This is a kernel thread, which holds no lock.
        unsafe { b::subdev_rs_kthread_sleep_until(deadline) };
    }
    0
}
