// SPDX-License-Identifier: GPL-2.0

//! A completed buffer belongs to the application.

// ERROR: borrow of moved value: `buffer`
pub fn misuse(mut buffer: subdev::capture::Buffer<'_>) {
    buffer.complete(0);
    let _ = buffer.write(0, &[0]);
}
