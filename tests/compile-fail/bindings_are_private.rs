// SPDX-License-Identifier: GPL-2.0

//! A driver cannot reach the C structures.

// ERROR: could not find `bindings` in `subdev`
pub use subdev::bindings::v4l2_subdev;
