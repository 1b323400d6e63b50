// SPDX-License-Identifier: GPL-2.0

//! Calls between the framework and drivers that are written in C, through `v4l2_subdev_ops`.
//!
//! May use: `bindings`, `sys`, `hardware`, `device`, `node`.

pub(crate) mod from_c;
mod to_c;

pub(crate) use to_c::{optional, Peer};
