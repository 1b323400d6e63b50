// SPDX-License-Identifier: GPL-2.0

//! The bound on the memory that frames take.
//!
//! Frames are so large that asking for one too many wakes the OOM killer, and does not fail. So no
//! frame is allocated that would leave less than a reserve available. That counts every earlier
//! frame for as long as it exists: in any queue, mapped, or exported.
//!
//! May use: no other room.

use kernel::sync::global_lock;
use subdev_core::sys::prelude::*;

/// The reserve is this share of all memory, but no more than [`LARGEST_RESERVE`].
const SHARE: usize = 16;
const LARGEST_RESERVE: usize = 256 << 20;

global_lock! {
    /// Keeps two callers from counting on the same memory.
    // SAFETY: `init` runs before any driver is loaded.
    unsafe(uninit) static TURN: Mutex<()> = ();
}

/// # Safety
///
/// Called once, as the framework is loaded.
pub(crate) unsafe fn init() {
    // SAFETY: This is the only call, and nothing has used the lock.
    unsafe { TURN.init() };
}

/// Runs `allocate`, which takes `bytes`, unless that would eat into the reserve. Memory that is set
/// aside for contiguous allocations is available only to one that `is_contiguous`.
pub fn spend<T>(
    bytes: usize,
    is_contiguous: bool,
    allocate: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let _turn = TURN.lock();
    // SAFETY: The function only reads a counter.
    let total = unsafe { b::subdev_rs_mem_total() };
    // SAFETY: The function only reads counters.
    let available = unsafe { b::subdev_rs_mem_available(is_contiguous) };
    if available.saturating_sub(bytes) < (total / SHARE).min(LARGEST_RESERVE) {
        return Err(ENOMEM);
    }
    allocate()
}
