// SPDX-License-Identifier: GPL-2.0

//! A control has one type.

use subdev::control::{id, Control};

// ERROR: expected `i32`, found `bool`
pub fn misuse(state: &subdev::State<'_>) -> i32 {
    state.get(Control::boolean(id::HFLIP, false))
}
