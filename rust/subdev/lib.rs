// SPDX-License-Identifier: GPL-2.0

//! V4L2 sub-devices.
//!
//! A [`Driver`] declares what its hardware can do. The framework gives it a `/dev/v4l-subdev*`
//! node, negotiates formats, selections and routes for it, and calls it when the hardware has to
//! change. A [`media::Builder`] joins sub-devices and [`capture`] nodes into a media device.
//!
//! Where to start:
//!
//! | For | Implement | Register with |
//! |---|---|---|
//! | A raw camera sensor | [`sensor::Sensor`] | [`AsyncRegistration`] |
//! | Any other sub-device | [`Driver`] | [`media::Builder`], or [`AsyncRegistration`] |
//! | A chip with several entities | [`Driver`] for each | [`media::AsyncBuilder`] |
//! | A capture node that hardware fills | [`capture::DmaDriver`] | [`media::Builder`] |
//! | A capture node that the CPU fills | [`capture::Driver`] | [`media::Builder`] |
//! | A port to another driver's sub-device | [`media::Receiver`] | [`media::Builder`] |
//! | A stand-in for another media device | [`capture::Driver`] | [`media::replica::Replica`] |
//!
//! # Lock order
//!
//! 0. The lock that a builder holds for the time of each call, and under which a registration ends.
//! 1. The async core's list lock, or that of a notifier chain: system sleep's or a bus's. Then the
//!    queue lock of a capture node.
//! 2. The graph mutex of the media device, ours or a C driver's. It also guards our pipelines.
//! 3. The state locks of sub-devices, written in C or in Rust, against the flow of frames: that of a
//!    bridge before that of its source. Those of one [`media::Builder`] are never held together.
//!    Ours is the lock of the controls and of each C state too, and every method of a [`Driver`]
//!    runs under it.
//! 4. The lock of a capture node's control handler, that of a chip's power, or a driver's own. The
//!    methods of a [`power::Routine`] run under that of the power.
//! 5. The lock that a [`capture::Buffer`] holds.
//! 6. The spin locks of a capture node's layout and buffers, of [`Events`] and of a
//!    [`control::Setter`]. A driver may hold a spin lock of its own around these.
//!
//! The lock of a capture node's mappings comes after that of an address space, and before
//! videobuf2's own. Frames are allocated under a lock that comes after the first five.

#![warn(clippy::arithmetic_side_effects, clippy::indexing_slicing)]
#![warn(clippy::unwrap_used, clippy::expect_used)]

// The rooms. Each says at its top which others it may use, and none uses a name from this file.
#[path = "../bindings/lib.rs"]
mod bindings;
pub mod capture;
pub mod control;
mod device;
mod event;
mod graph;
mod hardware;
pub mod media;
mod node;
mod peers;
pub mod sensor;
mod signal;
mod source;
mod sys;
pub mod virt;

pub use device::{DebugRegisters, Draft, Driver, Function, State, Stream};
pub use event::{EventKind, Events};
#[cfg(CONFIG_V4L2_CCI_I2C)]
pub use hardware::cci;
#[cfg(CONFIG_COMMON_CLK)]
pub use hardware::power;
pub use hardware::{firmware, Bus, Csi2, Interrupt, Packets, Parallel};
pub use media::async_subdev::AsyncRegistration;
pub use signal::{Blanking, Standard, Timings, VideoInput};
pub use subdev_model::{
    BayerOrder, Colorimetry, Colorspace, Declaration, Encoding, Endpoint, Field, Flips, Format,
    Fraction, FrameLayout, Inputs, MbusCode, Mode, Packing, Pad, PadIndex, PixelArray, PixelFormat,
    Plane, Rect, Route, Routing, Signal, Size, Sizes, StreamId,
};

use kernel::prelude::*;

module! {
    type: Framework,
    name: "v4l2_subdev_rs",
    description: "V4L2 sub-device framework for Rust drivers",
    license: "GPL",
}

#[pin_data]
struct Framework {
    #[pin]
    media: media::Common,
}

impl kernel::InPlaceModule for Framework {
    fn init(module: &'static ThisModule) -> impl PinInit<Self, Error> {
        // SAFETY: A module is initialised once.
        unsafe {
            sys::budget::init();
            virt::init();
            #[cfg(CONFIG_COMMON_CLK)]
            power::init();
        }
        // SAFETY: This is the data of that module.
        let media = unsafe { media::Common::new(module) };
        try_pin_init!(Self { media <- media })
    }
}
