// SPDX-License-Identifier: GPL-2.0

//! A function that takes part in negotiation, and so in TRY calls, cannot capture the hardware.

use subdev::{Pad, Size};

// ERROR: expected fn pointer, found closure
pub fn misuse(register: &'static u32) -> Pad {
    Pad::source().resize(move |size| size.less(Size::new(*register, 0)))
}
