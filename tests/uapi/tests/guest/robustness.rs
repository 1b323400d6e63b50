// SPDX-License-Identifier: GPL-2.0

//! Attempts to crash, race and leak the framework. `Documentation/guarantees.rst` describes them.
//!
//! The harness fails the run on a report of KASAN, lockdep or kmemleak, so a test here asserts only
//! what an application can see. The long forms are in `soak`.

mod callbacks;
mod concurrency;
pub mod cycles;
pub mod faults;
pub mod generator;
mod lifetimes;
mod limits;
pub mod rig;
