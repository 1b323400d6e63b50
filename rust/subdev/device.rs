// SPDX-License-Identifier: GPL-2.0

//! One sub-device: its driver, its state, the transactions on that, and its streams.
//!
//! It knows neither of its node nor of the graph that it is in.
//!
//! May use: `bindings`, `sys`, `control`, `event`, `signal`, `hardware`, `source`.

mod client;
mod controls;
mod draft;
mod driver;
mod intervals;
mod mirror;
mod packets;
mod pads;
mod relay;
mod replica;
mod state;
mod stream;
mod subdev;
mod validation;

pub use draft::Draft;
pub use driver::{DebugRegisters, Driver, Function};
pub use replica::{Original, OriginalPad, Role};
pub use state::{State, Stream};

pub(crate) use client::{Client, Trial, Which};
pub(crate) use mirror::Record;
pub(crate) use packets::MAX_PACKETS;
pub(crate) use pads::OwnPads;
pub(crate) use replica::Replica;
pub(crate) use state::{PadSet, View};
pub(crate) use stream::Claim;
pub(crate) use subdev::{Active, DriverGuard, Subdev};
pub(crate) use validation::Reason;
