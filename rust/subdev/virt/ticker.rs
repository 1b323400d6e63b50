// SPDX-License-Identifier: GPL-2.0

//! A kernel thread that stands in for a frame clock.

use crate::bindings as b;
use core::{cell::UnsafeCell, ptr::NonNull};
use kernel::{
    error::from_err_ptr,
    prelude::*,
    time::{ClockSource, Delta, Monotonic},
};

/// No period is shorter, so that a thread that cannot keep up still sleeps.
const LEAST_REST: i64 = 1_000_000;

trait Tick: Send {
    fn tick(&mut self) -> Option<Delta>;
}

impl<F: FnMut() -> Option<Delta> + Send> Tick for F {
    fn tick(&mut self) -> Option<Delta> {
        self()
    }
}

/// What a thread shares with its owner.
struct ThreadData {
    /// Only the helpers touch it.
    stop: UnsafeCell<bool>,
    /// Only the thread touches it.
    work: UnsafeCell<KBox<dyn Tick>>,
}

/// Calls a function again and again, in a thread of its own. Dropping it waits for the thread.
///
/// The thread freezes between two calls while the system sleeps. It can be dropped then too.
///
/// # Examples
///
/// ```
/// use kernel::{prelude::*, time::Delta};
/// use subdev::{virt::Ticker, Events};
///
/// fn frame_clock(events: Events) -> Result<Ticker> {
///     let mut sequence = 0u32;
///     Ticker::start(c"mycam", move || {
///         events.frame_sync(sequence);
///         sequence = sequence.wrapping_add(1);
///         Delta::from_millis(40)
///     })
/// }
/// ```
///
/// # Invariants
///
/// This holds a reference to `thread`, which runs `run` on `shared`. That came from a box.
pub struct Ticker {
    thread: NonNull<b::task_struct>,
    shared: *mut ThreadData,
}

// SAFETY: The work is `Send`, and a thread may be stopped from any other.
unsafe impl Send for Ticker {}

impl Ticker {
    /// Starts the thread `name`. `tick` returns the time from the start of its call to the next.
    pub fn start(name: &CStr, mut tick: impl FnMut() -> Delta + Send + 'static) -> Result<Self> {
        Self::start_in_steps(name, move || Some(tick()))
    }

    /// The same, for ticks that are too long for a stop or system sleep to wait for.
    ///
    /// While `step` returns `None` it is called again at once, unless the thread has to stop or to
    /// freeze. The last step of a tick returns the time from the start of the first to the next tick.
    pub fn start_in_steps(
        name: &CStr,
        step: impl FnMut() -> Option<Delta> + Send + 'static,
    ) -> Result<Self> {
        Self::start_boxed(name, KBox::new(step, GFP_KERNEL)?)
    }

    fn start_boxed(name: &CStr, work: KBox<dyn Tick>) -> Result<Self> {
        let shared = ThreadData {
            stop: UnsafeCell::new(false),
            work: UnsafeCell::new(work),
        };
        let shared = KBox::into_raw(KBox::new(shared, GFP_KERNEL)?);
        // SAFETY: The name is copied. The box stays until the thread has been stopped.
        let thread =
            unsafe { b::subdev_rs_kthread_run(Some(run), shared.cast(), name.as_char_ptr()) };
        let thread = from_err_ptr(thread).and_then(|thread| NonNull::new(thread).ok_or(ENOMEM));
        // SAFETY: No thread has got the box.
        let thread = thread.inspect_err(|_| drop(unsafe { KBox::from_raw(shared) }))?;
        Ok(Self { thread, shared })
    }
}

impl Drop for Ticker {
    fn drop(&mut self) {
        // SAFETY: The reference is ours. Once the thread has stopped, so is the box.
        unsafe {
            b::subdev_rs_kthread_stop(self.thread.as_ptr(), (*self.shared).stop.get());
            drop(KBox::from_raw(self.shared));
        }
    }
}

/// # Safety
///
/// Runs in the kernel thread of a [`Ticker`], on what the two share.
unsafe extern "C" fn run(shared: *mut c_void) -> c_int {
    // SAFETY: The box outlives the thread, which has the work to itself.
    let (stop, work) = unsafe {
        let shared = &*shared.cast::<ThreadData>();
        (shared.stop.get(), &mut *shared.work.get())
    };
    let mut deadline = Monotonic::ktime_get();
    // SAFETY: This is a kernel thread, which holds no lock. The flag is valid.
    while unsafe { b::subdev_rs_kthread_sleep_until(deadline, stop) } {
        match work.tick() {
            Some(period) => {
                let rested = Monotonic::ktime_get().saturating_add(LEAST_REST);
                deadline = deadline.saturating_add(period.as_nanos()).max(rested);
            }
            None => kernel::task::might_sleep(),
        }
    }
    0
}
