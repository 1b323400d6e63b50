// SPDX-License-Identifier: GPL-2.0

//! What a driver without hardware needs, and the `kernel` crate does not have.
//!
//! This crate is a module of its own, so that only such drivers load it.

#![warn(clippy::arithmetic_side_effects, clippy::indexing_slicing)]
#![warn(clippy::unwrap_used, clippy::expect_used)]

mod parameter;
mod platform;
mod ticker;

pub use parameter::StringParameter;
pub use platform::PlatformDevice;
pub use ticker::Ticker;

use kernel::prelude::*;
use subdev_core::sys::listener::Listener;
use subdev_media::budget;

module! {
    type: Virt,
    name: "v4l2_virt_rs",
    description: "Frame clocks and devices for Rust V4L2 drivers without hardware",
    license: "GPL",
}

struct Virt {
    _unloading: Listener,
}

impl kernel::Module for Virt {
    fn init(_: &'static ThisModule) -> Result<Self> {
        // SAFETY: This is the only call. The kernel runs it once, and loads no module that uses
        // this one until it has returned.
        unsafe { ticker::init() };
        let _unloading = Listener::unloading(ticker::stop_tickers)?;
        Ok(Self { _unloading })
    }
}

/// Allocates `bytes` zeros to draw a frame in.
///
/// Where there is not that much memory it fails with `ENOMEM`, and does not wake the OOM killer.
pub fn frame_memory(bytes: usize) -> Result<KVVec<u8>> {
    let flags = GFP_KERNEL | __GFP_NOWARN | __GFP_ZERO;
    let mut memory = budget::spend(bytes, false, || Ok(KVVec::with_capacity(bytes, flags)?))?;
    // SAFETY: The empty vector has a capacity of `bytes`, and `__GFP_ZERO` has initialised them.
    unsafe { memory.inc_len(bytes) };
    Ok(memory)
}
