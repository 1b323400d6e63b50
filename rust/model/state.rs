// SPDX-License-Identifier: GPL-2.0

//! The TRY or the ACTIVE state of a sub-device: which streams exist, and reading and changing them.
//!
//! May use: `format`, `declare`.

mod editor;
mod stream_map;
mod view;

pub use editor::Editor;
pub use stream_map::{Storage, StreamMap};
pub use view::View;
