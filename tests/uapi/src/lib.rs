// SPDX-License-Identifier: GPL-2.0

//! The user space side of V4L2 and the media controller, for the tests that run in the guest.
//!
//! An ioctl returns the kernel's errno, for a test to compare. What a test merely depends on, such
//! as finding a node or starting a program, panics with a message.
//!
//! ```no_run
//! use uapi::{abi::*, Errno, Pipeline};
//!
//! let scaler = Pipeline::fresh("scaling").subdev("Scaler");
//! let format = scaler.active(0).set_size(320, 240).unwrap();
//! assert_eq!(scaler.active(1).format(), Ok(format));
//! assert_eq!(scaler.active(1).selection(V4L2_SEL_TGT_CROP), Err(Errno::EINVAL));
//! ```

pub mod abi;
pub mod board;
mod buffers;
pub mod client;
mod control;
pub mod dials;
mod event;
pub mod exerciser;
pub mod fixture;
mod layout;
mod log;
mod media;
mod memory;
mod node;
mod pipeline;
mod snapshot;
mod subdev;
pub mod system;
mod video;
mod waiter;

pub use buffers::{Buffers, Filled};
pub use fixture::Fixture;
pub use layout::{Layout, Size};
pub use log::KernelLog;
pub use media::{Entity, Link, Media};
pub use memory::Memory;
pub use nix::errno::Errno;
pub use node::Node;
pub use pipeline::{Loaded, Pipeline, Reloaded, PIPELINES};
pub use snapshot::{PadState, Snapshot, TARGETS};
pub use subdev::{Pad, PadStream, Subdev};
pub use video::Video;
pub use waiter::Waiter;

/// The kernel's answer to a call.
pub type Result<T = ()> = std::result::Result<T, Errno>;

/// How long to wait for what must happen. An emulated debug kernel on a busy host is very slow.
pub const PATIENCE: std::time::Duration = std::time::Duration::from_secs(120);

/// Collects the entries of an enumerating ioctl, which ends its list with `EINVAL`.
pub fn enumerate<T>(mut entry: impl FnMut(u32) -> Result<T>) -> Result<Vec<T>> {
    let mut entries = Vec::new();
    for index in 0..4096 {
        match entry(index) {
            Ok(value) => entries.push(value),
            Err(Errno::EINVAL) => return Ok(entries),
            Err(error) => return Err(error),
        }
    }
    panic!("the enumeration does not end");
}
