// SPDX-License-Identifier: GPL-2.0

//! Raw helpers that know no sub-device: C structures, copies from user space, device nodes and
//! their open files.
//!
//! May use: `bindings`.

pub(crate) mod budget;
pub(crate) mod convert;
pub(crate) mod ffi;
pub(crate) mod file;
pub(crate) mod log;
pub(crate) mod user;
pub(crate) mod video;
