// SPDX-License-Identifier: GPL-2.0

//! What a driver declares: its pads, their modes and pixel arrays, and its routing.
//!
//! May use: `format`.

/// A `for` loop over a slice, which a `const fn` cannot have. The body may `return`.
macro_rules! const_for {
    ($item:pat in $slice:expr => $body:block) => {
        let mut rest: &[_] = $slice;
        while let [$item, tail @ ..] = rest {
            rest = tail;
            $body
        }
    };
}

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
pub use inputs::{Inputs, Signal, WithControls};
pub use mode::Mode;
pub use pad::Pad;
pub use routing::{Route, Routing, MAX_ROUTES};
pub use rules::{Rules, Streams};
pub use warning::{find_warnings, Warning};

pub(crate) use intervals::Intervals;
pub(crate) use pad::{Limits, Role};
