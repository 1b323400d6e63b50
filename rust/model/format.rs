// SPDX-License-Identifier: GPL-2.0

//! The values that cross a link: codes, sizes, rectangles, formats and intervals.
//!
//! May use: no other room.

mod error;
mod fraction;
mod framefmt;
mod geometry;
mod mbus;
mod pixel;
mod sizes;
mod stream;

pub use error::{Checked, Error, Result};
pub use fraction::Fraction;
pub use framefmt::{Colorimetry, Colorspace, Field, Format, FormatRequest, Mismatch};
pub use geometry::{Rect, Size};
pub use mbus::{BayerOrder, Encoding, Flips, MbusCode};
pub use pixel::{Packing, PixelFormat};
pub use sizes::{Rounding, Sizes};
pub use stream::{PadIndex, PadStream, SelectionTarget, StreamConfig, StreamId, StreamIndex};

pub(crate) use error::{assure, ensure};
pub(crate) use geometry::product;
pub(crate) use mbus::CodeSet;
