// SPDX-License-Identifier: GPL-2.0

//! A kernel thread that stands in for a frame clock.

use core::{cell::UnsafeCell, ptr::NonNull};
use kernel::sync::global_lock;
use kernel::time::{ClockSource, Delta, Monotonic};
use subdev_core::sys::prelude::*;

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

/// Generic code is part of the module that instantiates it.
fn code_of<T: Tick>(_: &T) -> usize {
    (T::tick as *const ()).addr()
}

/// What a thread shares with its owner.
struct ThreadData {
    /// Only the helpers touch it.
    stop: UnsafeCell<bool>,
    /// Only the thread touches it.
    work: UnsafeCell<KBox<dyn Tick>>,
}

/// Dropping it waits for the thread.
///
/// # Invariants
///
/// This holds a reference to `task`, which runs `run` on `shared`. That came from a box.
struct Thread {
    task: NonNull<b::task_struct>,
    shared: *mut ThreadData,
    /// An address in the module whose code it runs.
    code: usize,
}

// SAFETY: The work is `Send`, and a thread may be stopped from any other.
unsafe impl Send for Thread {}

global_lock! {
    /// The thread of each ticker. They are kept here, as a driver may forget its ticker.
    // SAFETY: `init` runs before any driver is loaded.
    unsafe(uninit) static THREADS: Mutex<KVec<Thread>> = KVec::new();
}

/// # Safety
///
/// Called once, as the framework is loaded.
pub(crate) unsafe fn init() {
    // SAFETY: This is the only call, and nothing has used the lock.
    unsafe { THREADS.init() };
}

/// The caller stops the thread without the lock, as that may be dropping another ticker.
fn take_thread(is_wanted: &dyn Fn(&Thread) -> bool) -> Option<Thread> {
    let mut threads = THREADS.lock();
    let index = threads.iter().position(is_wanted)?;
    let thread = threads.remove(index).ok();
    if threads.is_empty() {
        // Nothing frees a static when the framework is unloaded.
        *threads = KVec::new();
    }
    thread
}

/// Stops each thread whose code is going, by an address in that.
pub(crate) fn stop_tickers(is_going: &dyn Fn(usize) -> bool) {
    while take_thread(&|thread| is_going(thread.code)).is_some() {}
}

/// Calls a function again and again, in a thread of its own. Dropping it waits for the thread.
///
/// The thread freezes between two calls while the system sleeps. It can be dropped then too. One that is
/// never dropped stops when its module is unloaded.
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
pub struct Ticker {
    /// The address of what its thread shares, which tells that from the others.
    key: usize,
}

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
        Self::start_boxed(name, code_of(&step), KBox::new(step, GFP_KERNEL)?)
    }

    fn start_boxed(name: &CStr, code: usize, work: KBox<dyn Tick>) -> Result<Self> {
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
        let task = thread.inspect_err(|_| drop(unsafe { KBox::from_raw(shared) }))?;
        let thread = Thread { task, shared, code };
        let mut threads = THREADS.lock();
        // After a failure the lock is released first, and then the thread is stopped.
        threads.reserve(1, GFP_KERNEL)?;
        threads.push(thread, GFP_KERNEL)?;
        Ok(Self { key: shared.addr() })
    }
}

impl Drop for Ticker {
    fn drop(&mut self) {
        take_thread(&|thread| thread.shared.addr() == self.key);
    }
}

impl Drop for Thread {
    fn drop(&mut self) {
        // SAFETY: The reference is ours. Once the thread has stopped, so is the box.
        unsafe {
            b::subdev_rs_kthread_stop(self.task.as_ptr(), (*self.shared).stop.get());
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
