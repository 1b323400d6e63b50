// SPDX-License-Identifier: GPL-2.0

//! The part of the crate `subdev` that makes media devices: their builder, their pipelines and
//! their capture nodes. It is a module of its own, so that a sensor's driver loads neither it nor
//! videobuf2.
//!
//! Drivers cannot name this crate. They see what `rust/api/lib.rs` exports of it.

#![warn(clippy::arithmetic_side_effects, clippy::indexing_slicing)]
#![warn(clippy::unwrap_used, clippy::expect_used)]

// The rooms. Each says at its top which others it may use, and none uses a name from this file.
pub mod budget;
pub mod builder;
pub mod capture;
pub mod graph;
mod video_centric;

use kernel::prelude::*;

module! {
    type: Media,
    name: "v4l2_media_rs",
    description: "Media devices and capture nodes for Rust drivers",
    license: "GPL",
}

#[pin_data]
struct Media {
    #[pin]
    common: builder::Common,
}

impl kernel::InPlaceModule for Media {
    fn init(module: &'static ThisModule) -> impl PinInit<Self, Error> {
        // SAFETY: A module is initialised once, before any other can call it.
        unsafe { budget::init() };
        // SAFETY: The result is the data of that module.
        let common = unsafe { builder::Common::new(module) };
        try_pin_init!(Self { common <- common })
    }
}
