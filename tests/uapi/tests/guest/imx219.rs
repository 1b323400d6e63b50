// SPDX-License-Identifier: GPL-2.0

//! The IMX219 driver on an emulated chip, and Rust and C drivers in one pipeline.

mod chains;
mod differential;
mod driver;
mod peers;
mod power;
