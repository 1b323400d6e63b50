// SPDX-License-Identifier: GPL-2.0

//! The negotiation rules of V4L2 sub-devices.
//!
//! A driver describes its hardware with a [`Declaration`]. A [`Wiring`] says which streams exist
//! and what feeds what; it changes only with the routing table. Each stream has a [`Config`], read
//! through a [`View`] and changed through an [`Editor`]. [`Layouts`] are the formats of a
//! capture node, and a [`Path`] finds what the sub-devices before it must be set to.
//!
//! Nothing here knows TRY from ACTIVE, allocates, or depends on the kernel. Kbuild and cargo build
//! the same files.
//!
//! Each `const fn` is `#[inline]`. Most run only in the compiler, and so take no room in the module.

// Kbuild defines `MODULE`, and adds `no_std` itself.
#![cfg_attr(not(MODULE), no_std)]
#![forbid(unsafe_code)]
#![warn(
    missing_docs,
    clippy::arithmetic_side_effects,
    clippy::indexing_slicing
)]

mod array;
mod declaration;
mod editor;
mod flaw;
mod format;
mod geometry;
mod inputs;
mod interval;
mod layout;
mod mbus;
mod mistake;
mod mode;
mod pad;
mod path;
mod pixel;
mod record;
mod revision;
mod routing;
mod sizes;
mod view;
mod wiring;

pub use array::PixelArray;
pub use declaration::Declaration;
pub use editor::Editor;
pub use flaw::{find_flaws, Flaw};
pub use format::{Colorimetry, Colorspace, Field, Format, FormatRequest, Mismatch};
pub use geometry::{Rect, Size};
pub use inputs::{Inputs, Signal};
pub use interval::Fraction;
pub use layout::{FrameLayout, LayoutRequest, Layouts, Plane};
pub use mbus::{BayerOrder, Encoding, Flips, MbusCode};
pub use mistake::Checked;
pub use mode::Mode;
pub use pad::Pad;
pub use path::{Block, Path, Plan, SizeEntry, MAX_BLOCKS};
pub use pixel::{Packing, PixelFormat};
pub use record::{Change, Record};
pub use revision::{declare, Revision};
pub use routing::{Endpoint, PadIndex, Route, Routing, StreamId, MAX_ROUTES};
pub use sizes::{Rounding, Sizes};
pub use view::{Config, Target, View};
pub use wiring::{Slot, Storage, Wiring};

/// Why a call is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// No such pad, stream, target or entry: `EINVAL`.
    Invalid,
    /// The hardware cannot route this way: `ENXIO`.
    Impossible,
    /// More routes than the hardware takes: `E2BIG`.
    TooManyRoutes,
    /// The [`Storage`] had no room: `ENOMEM`.
    NoMemory,
}

/// The outcome of a call.
pub type Result<T = ()> = core::result::Result<T, Error>;
