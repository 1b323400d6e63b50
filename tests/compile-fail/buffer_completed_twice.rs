// SPDX-License-Identifier: GPL-2.0

//! A buffer goes back to the application once.

// ERROR: use of moved value: `buffer`
pub fn misuse(buffer: subdev::capture::Buffer<'_>) {
    buffer.complete(0);
    buffer.complete(1);
}
