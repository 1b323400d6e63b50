// SPDX-License-Identifier: GPL-2.0

//! The tests that run in the guest, as root and one at a time.
//!
//! Those under `stock` run on the stock kernel, those under `soak` in `make soak`, those under
//! `device_tree` on arm64, and the rest on the debug kernel. The guest has one processor and a clock
//! that counts instructions, but for tests whose threads race. `xtask/src/test/selection.rs` lists
//! those, and the other exceptions. A test cannot rely on which tests have run before it.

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
