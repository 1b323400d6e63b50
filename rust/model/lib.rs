// SPDX-License-Identifier: GPL-2.0

//! The negotiation rules of V4L2 sub-devices.
//!
//! A driver describes its hardware with a [`Declaration`]. A [`StreamMap`] says which streams exist
//! and what feeds what; it changes only with the routing table. Each stream has a [`StreamConfig`], read
//! through a [`View`] and changed through an [`Editor`]. [`Layouts`] are the formats of a
//! capture node, and a [`Path`] finds what the sub-devices before it must be set to.
//!
//! Nothing here knows TRY from ACTIVE, allocates, or depends on the kernel. Kbuild and cargo build
//! the same files.
//!
//! Kbuild has each function compiled into the module that calls it, as if it were `#[inline]`. So one
//! that runs only in the compiler, or that only capture nodes need, takes no room in a sensor's modules.

// Kbuild defines `MODULE`, and adds `no_std` itself.
#![cfg_attr(not(MODULE), no_std)]
#![forbid(unsafe_code)]
#![warn(
    missing_docs,
    clippy::arithmetic_side_effects,
    clippy::indexing_slicing
)]

// The rooms. Each says at its top which others it may use, and none uses a name from this file.
mod declare;
mod format;
mod state;
mod video;

pub use declare::*;
pub use format::*;
pub use state::*;
pub use video::*;
