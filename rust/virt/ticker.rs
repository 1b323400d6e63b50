// SPDX-License-Identifier: GPL-2.0

//! A kernel thread that stands in for a frame clock.

use core::{cell::UnsafeCell, ptr::NonNull};
use kernel::sync::global_lock;
use kernel::time::{ClockSource, Delta, Monotonic};
use subdev_core::sys::prelude::*;

/// The least time between two ticks, in nanoseconds. A thread that cannot keep up still sleeps.
const LEAST_REST: i64 = 1_000_000;

trait Tick: Send {
    fn tick(&mut self) -> Option<Delta>;
}

impl<F: FnMut() -> Option<Delta> + Send> Tick for F {
    fn tick(&mut self) -> Option<Delta> {
        self()
    }
}

/// An address in the module that `T` is from: generic code is part of the module that uses it.
fn code_of<T: Tick>(_: &T) -> usize {
    (T::tick as *const ()).addr()
}

/// What a thread shares with its owner.
struct ThreadData {
    /// Whether the thread has to stop. Only the C helpers read and write it.
    stop: UnsafeCell<bool>,
    /// Only the thread uses the work.
    work: UnsafeCell<KBox<dyn Tick>>,
}

/// A running thread. Dropping this stops the thread, and waits for it.
///
/// # Invariants
///
/// This holds a reference to `task`, which runs `run` on `shared`. It also owns `shared`, which has
/// come from `KBox::into_raw`.
struct Thread {
    task: NonNull<b::task_struct>,
    shared: *mut ThreadData,
    /// An address in the module whose code it runs.
    code: usize,
}

// SAFETY: The work is `Send`, and any thread may call `subdev_rs_kthread_stop`.
unsafe impl Send for Thread {}

global_lock! {
    /// The thread of each ticker. They are kept here, as a driver may forget its ticker.
    // SAFETY: `init` initialises the lock as this module is loaded, before anything can take it.
    unsafe(uninit) static THREADS: Mutex<KVec<Thread>> = KVec::new();
}

/// # Safety
///
/// It must be called only once, and before anything else in this file.
pub(crate) unsafe fn init() {
    // SAFETY: The lock is initialised only once, as this function is called only once.
    unsafe { THREADS.init() };
}

/// Takes a thread off the list. The caller stops it once the lock is released, as the thread may be
/// dropping another ticker, and so waiting for the lock.
fn take_thread(is_wanted: &dyn Fn(&Thread) -> bool) -> Option<Thread> {
    let mut threads = THREADS.lock();
    let index = threads.iter().position(is_wanted)?;
    let thread = threads.remove(index).ok();
    if threads.is_empty() {
        // Nothing frees a static when this module is unloaded.
        *threads = KVec::new();
    }
    thread
}

/// Stops each thread whose module is being unloaded. `is_going` gets an address in the module.
pub(crate) fn stop_tickers(is_going: &dyn Fn(usize) -> bool) {
    while take_thread(&|thread| is_going(thread.code)).is_some() {}
}

/// Calls a function again and again, in a thread of its own. Dropping it waits for the thread.
///
/// The thread freezes between two calls while the system sleeps, and the ticker can be dropped then
/// too. A ticker that is never dropped stops when its module is unloaded.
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
    /// The address of its `ThreadData`, by which it finds its thread in `THREADS`.
    key: usize,
}

impl Ticker {
    /// Starts the thread `name`. `tick` returns the time from the start of its call to the next.
    pub fn start(name: &CStr, mut tick: impl FnMut() -> Delta + Send + 'static) -> Result<Self> {
        Self::start_in_steps(name, move || Some(tick()))
    }

    /// Starts the thread `name`, for ticks that are too long for a stop or system sleep to wait on.
    ///
    /// While `step` returns `None` it is called again at once, unless the thread has to stop or to
    /// freeze. The last step of a tick returns the time from the start of that tick to the next.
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
        // SAFETY: `name` is a C string, which is copied. As `run` requires, no other thread gets
        // `shared`, and `Thread` frees it only after the thread has stopped.
        let thread =
            unsafe { b::subdev_rs_kthread_run(Some(run), shared.cast(), name.as_char_ptr()) };
        let thread = from_err_ptr(thread).and_then(|thread| NonNull::new(thread).ok_or(ENOMEM));
        // SAFETY: `shared` has come from `KBox::into_raw`, and no thread has been made to use it.
        let task = thread.inspect_err(|_| drop(unsafe { KBox::from_raw(shared) }))?;
        // INVARIANT: The helper has taken a reference to `task`, and `shared` is from a box.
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
        // SAFETY: By the type invariants, `self` owns `shared` and the reference that the helper
        // puts. The helper waits for the thread, so nothing uses `shared` when it is freed.
        unsafe {
            b::subdev_rs_kthread_stop(self.task.as_ptr(), (*self.shared).stop.get());
            drop(KBox::from_raw(self.shared));
        }
    }
}

/// # Safety
///
/// It must run in a kernel thread of its own. `shared` must point to a `ThreadData` that outlives
/// the thread, and whose work nothing else uses.
unsafe extern "C" fn run(shared: *mut c_void) -> c_int {
    // SAFETY: `shared` is valid until the thread ends, and nothing else refers to the work.
    let (stop, work) = unsafe {
        let shared = &*shared.cast::<ThreadData>();
        (shared.stop.get(), &mut *shared.work.get())
    };
    let mut deadline = Monotonic::ktime_get();
    // SAFETY: This is a kernel thread that holds no lock, so it may sleep and freeze. `stop` is in
    // `shared`, which outlives the thread.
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
