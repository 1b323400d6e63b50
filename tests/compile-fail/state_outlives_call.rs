// SPDX-License-Identifier: GPL-2.0

//! The state is locked only during the call that shows it.

// ERROR: lifetime may not live long enough
pub fn misuse(state: &subdev::State<'_>) -> &'static [subdev::Route] {
    state.routes()
}
