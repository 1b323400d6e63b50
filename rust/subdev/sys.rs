// SPDX-License-Identifier: GPL-2.0

//! Raw helpers that know no sub-device: C structures, copies from user space, device nodes and
//! their open files.
//!
//! May use: `bindings`.

pub mod convert;
pub mod ffi;
pub mod file;
pub mod listener;
pub mod log;
pub mod tether;
pub(crate) mod user;
pub mod video;
