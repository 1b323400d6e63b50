// SPDX-License-Identifier: GPL-2.0

//! What a driver declares: its pads, their modes and pixel arrays, and its routing.
//!
//! May use: `format`.

mod array;
mod declaration;
mod draft;
mod inputs;
mod intervals;
mod mode;
mod pad;
mod routing;
mod rules;
mod warning;

pub use array::PixelArray;
pub use declaration::Declaration;
pub use draft::{revise, Arena, Draft, DraftError};
pub use inputs::{Inputs, Signal};
pub use mode::Mode;
pub use pad::Pad;
pub use routing::{Route, Routing, MAX_ROUTES};
pub use rules::{Rules, Streams};
pub use warning::{find_warnings, Warning};

pub(crate) use intervals::Intervals;
pub(crate) use pad::{Limits, Role};
