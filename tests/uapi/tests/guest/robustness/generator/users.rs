// SPDX-License-Identifier: GPL-2.0

//! The two users of a pipeline. Each has a handle on every node, and a user id without privileges.

use uapi::system;

pub const USERS: usize = 2;

/// Runs `call` under the id of a user. Changing ids is slow, so only the calls that make something
/// the user's own are made so: opening a node, and requesting buffers.
pub fn as_user<T>(user: usize, call: impl FnOnce() -> T) -> T {
    system::as_user(1000 + user as u32, call)
}
