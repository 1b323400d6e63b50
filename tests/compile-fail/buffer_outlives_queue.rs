// SPDX-License-Identifier: GPL-2.0

//! A buffer cannot be put aside, where stopping would wait for it for ever.

// ERROR: lifetime may not live long enough
pub fn misuse(queue: &mut subdev::capture::Queue) -> Option<subdev::capture::Buffer<'static>> {
    queue.take()
}
