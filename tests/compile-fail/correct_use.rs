// SPDX-License-Identifier: GPL-2.0

//! What the other cases misuse, used correctly. That this compiles shows that they fail for
//! their own reasons.

use kernel::prelude::*;
use subdev::control::{id, Control, Range};
use subdev::{capture::Queue, Declaration, Events, MbusCode, Pad, State};

/// A declaration.
pub const CROPPER: Declaration = Declaration::new(&[
    Pad::sink(&[MbusCode::Y8_1X8]).crop(),
    Pad::source().fed_by(&[0]),
]);

/// Fills a buffer.
pub fn fill(queue: &mut Queue) -> Result {
    let mut buffer = queue.take().ok_or(EAGAIN)?;
    buffer.write(0, &[0])?;
    buffer.complete(0);
    Ok(())
}

/// Reads a control.
pub fn gain(state: &State<'_>) -> i32 {
    state.get(Control::integer(id::GAIN, Range::new(0, 255)))
}

/// Raises an event.
pub fn raise(events: &Events) {
    events.private(0, &[0; 64]);
}
