// SPDX-License-Identifier: GPL-2.0

//! V4L2 sub-devices.
//!
//! A [`Driver`] declares what its hardware can do. The framework gives it a `/dev/v4l-subdev*`
//! node, negotiates formats, selections and routes for it, and calls it when the hardware has to
//! change. A [`media::Builder`] joins sub-devices and [`capture`] nodes into a media device.
//!
//! # Lock order
//!
//! 1. The async core's list lock, or that of a notifier chain: system sleep's or a bus's. Then the
//!    queue lock of a capture node.
//! 2. The graph mutex of the media device. It also guards the running pipelines.
//! 3. The state lock of one sub-device, which is the lock of its controls too. No thread holds two.
//!    Every method of a [`Driver`] runs under it.
//! 4. The lock of a capture node's control handler, that of a chip's power, or a driver's own.
//! 5. The lock that a [`capture::Buffer`] holds.
//! 6. The spin locks of a capture node's layout and buffers, and of [`Events`].

#![warn(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used)]

#[path = "../bindings/lib.rs"]
mod bindings;
mod bus;
pub mod capture;
#[cfg(CONFIG_V4L2_CCI_I2C)]
pub mod cci;
mod client;
pub mod control;
mod driver;
mod event;
mod ffi;
mod file;
pub mod firmware;
mod ioctl;
pub mod media;
mod node;
mod operations;
mod peer;
#[cfg(CONFIG_COMMON_CLK)]
pub mod power;
mod privacy;
pub mod sensor;
mod signal;
mod standalone;
mod state;
mod stream;
mod subdev;
mod user;
pub mod virt;

pub use bus::{Csi2, Packets};
pub use driver::{DebugRegisters, Driver, Function};
pub use event::{EventKind, Events};
pub use signal::{Standard, Timings, VideoInput};
pub use standalone::AsyncRegistration;
pub use state::{State, Stream};
pub use subdev_model::{
    BayerOrder, Colorimetry, Colorspace, Declaration, Encoding, Endpoint, Field, Flips, Format,
    Fraction, FrameLayout, Inputs, MbusCode, Pad, PadIndex, PixelArray, PixelFormat, Rect, Route,
    Routing, Signal, Size, Sizes, StreamId,
};

use core::ptr::{self, NonNull};
use kernel::{
    debugfs, new_srcu,
    prelude::*,
    sync::atomic::{Acquire, Atomic, Release},
    sync::Srcu,
};

module! {
    type: Framework,
    name: "v4l2_subdev_rs",
    description: "V4L2 sub-device framework for Rust drivers",
    license: "GPL",
}

static FRAMEWORK: Atomic<*mut c_void> = Atomic::new(ptr::null_mut());

/// What all media devices share.
#[pin_data(PinnedDrop)]
struct Framework {
    /// Covers the ioctls on media nodes.
    #[pin]
    media_calls: Srcu,
    _debugfs: debugfs::Dir,
}

impl kernel::InPlaceModule for Framework {
    fn init(_module: &'static ThisModule) -> impl PinInit<Self, Error> {
        try_pin_init!(Self {
            media_calls <- new_srcu!(),
            _debugfs: debugfs::Dir::new(Self::DEBUGFS),
        })
        .pin_chain(|this| {
            // SAFETY: A module is initialised once.
            #[cfg(CONFIG_COMMON_CLK)]
            unsafe {
                power::init()
            };
            FRAMEWORK.store(ptr::from_ref(&*this).cast_mut().cast(), Release);
            Ok(())
        })
    }
}

#[pinned_drop]
impl PinnedDrop for Framework {
    fn drop(self: Pin<&mut Self>) {
        FRAMEWORK.store(ptr::null_mut(), Release);
    }
}

impl Framework {
    /// The folder in debugfs.
    const DEBUGFS: &CStr = c"v4l2_subdev_rs";

    fn get() -> Result<&'static Self> {
        let this = NonNull::new(FRAMEWORK.load(Acquire)).ok_or(ENODEV)?;
        // SAFETY: The pointer is that of the pinned module data. Callers act for a driver, whose
        // module depends on this one, so the data outlives them.
        Ok(unsafe { this.cast().as_ref() })
    }
}
