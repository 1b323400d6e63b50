// SPDX-License-Identifier: GPL-2.0

//! The tests that run in the guest, as root and one at a time.
//!
//! Those under `stock` run on the stock kernel and those under `soak` in `make soak`. The rest run
//! on the debug kernel.

mod abi;
mod binding;
mod calls;
mod compat;
mod controls;
mod debugging;
mod drivers;
mod events;
mod formats;
mod imx219;
mod intervals;
mod links;
mod metadata;
mod mistakes;
mod pipelines;
mod pixels;
mod read_only;
mod robustness;
mod routing;
mod selections;
mod signals;
mod sleep;
mod soak;
mod stock;
mod streaming;
mod video;
