// SPDX-License-Identifier: GPL-2.0

//! A buffer that has gone back to the application has no address to give to hardware.

use subdev::capture::{DmaBuffer, Frame};

// ERROR: borrow of moved value: `buffer`
pub fn misuse(buffer: DmaBuffer) -> Option<u64> {
    buffer.complete(Frame::new(0));
    buffer.address(0)
}
