// SPDX-License-Identifier: GPL-2.0

//! The tests that run in the guest, as root and one at a time.
//!
//! Those under `stock` run on the stock kernel and those under `soak` in `make soak`. The rest run
//! on the debug kernel.

mod abi;
mod capture;
mod chips;
mod driver_api;
mod imx219;
mod media;
mod robustness;
mod soak;
mod stock;
mod subdev;
mod support;
