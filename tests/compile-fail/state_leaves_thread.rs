// SPDX-License-Identifier: GPL-2.0

//! The state is locked only for the thread that is shown it.

fn share(_: &(impl Sync + ?Sized)) {}

// ERROR: cannot be shared between threads safely
pub fn misuse(state: &subdev::State<'_>) {
    share(state);
}
