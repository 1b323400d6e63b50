// SPDX-License-Identifier: GPL-2.0

//! The negotiation rules of V4L2 sub-devices.
//!
//! A driver describes its hardware with a [`Declaration`]. A [`StreamMap`] says which streams exist
//! and which stream feeds which; it changes only with the routing table. Each stream has a
//! [`StreamConfig`], read through a [`View`] and changed through an [`Editor`]. [`Layouts`] are the
//! formats of a capture node, and a [`Path`] negotiates them with the sub-devices before the node.
//!
//! A few words here are not V4L2's:
//!
//! - An *origin* is a source pad that makes its own frames, as that of a sensor does. A plain
//!   *source* sends what the sink pads of its sub-device receive.
//! - The *steps* of a stream are its formats and selections, in the order in which they apply.
//! - The *peers* of a stream are the streams at the other ends of its routes.
//! - A *stored* code or crop is the one in the state. The *shown* one is what applications see,
//!   after controls such as the flips have been applied to it.
//! - The *intake* of a source pad is the set of sizes that it can take from its sink pads.
//! - An *elaborate* pad has modes, scale limits or another feature that the setters' short path
//!   leaves out.
//!
//! Nothing here knows TRY from ACTIVE, allocates, or depends on the kernel. Kbuild and cargo build
//! the same files.
//!
//! Kbuild compiles each function into the module that calls it, as if it were `#[inline]`. So a
//! function that runs only in the compiler, or that only capture nodes need, takes no room in a
//! sensor's modules.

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
