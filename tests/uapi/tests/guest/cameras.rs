// SPDX-License-Identifier: GPL-2.0

//! The `camera` and `webcam` pipelines of vpipe. `stock/libcamera.rs` has them under libcamera.

mod clock;
mod loading;
mod sensors;
mod stopping;
mod trouble;
mod webcam;
