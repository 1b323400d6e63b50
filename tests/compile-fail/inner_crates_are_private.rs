// SPDX-License-Identifier: GPL-2.0

//! A driver cannot name the crates behind `subdev`, whose interface is not safe for it.

// ERROR: can't find crate for `subdev_core`
extern crate subdev_core;
