// SPDX-License-Identifier: GPL-2.0

//! The tests that run in the guest, as root and one at a time.
//!
//! Those under `stock` run on the stock kernel, those under `soak` in `make soak`, and those under
//! `device_tree` on arm64. The rest run on the debug kernel, and most on arm64 too:
//! `xtask/src/test/guest.rs` lists those that cannot.

mod bridges;
mod cameras;
mod capture;
mod chips;
mod device_tree;
mod driver_api;
mod imx219;
mod media;
mod replicas;
mod robustness;
mod soak;
mod stock;
mod subdev;
mod support;
