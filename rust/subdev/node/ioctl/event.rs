// SPDX-License-Identifier: GPL-2.0

//! Subscribing to events and taking them.

use super::supported;
use crate::event;
use crate::node::Call;
use crate::sys::{file::OpenFile, prelude::*};

pub(super) fn subscribe(call: &Call<'_>, request: &mut b::v4l2_event_subscription) -> Result {
    supported(call.has_events())?;
    let pads = call.subdev.declaration.pads().len();
    // SAFETY: The file is open, so its handle is valid and has been added to its node.
    unsafe { event::subscribe(call.file.handle(), request, &call.subdev.events, pads) }
}

pub(super) fn unsubscribe(call: &Call<'_>, request: &mut b::v4l2_event_subscription) -> Result {
    supported(call.has_events())?;
    // SAFETY: The file is open, so its handle is valid and has been added to its node.
    unsafe { event::unsubscribe(call.file.handle(), request) }
}

/// Waits here, as the core's blocking call would not return when the node is unregistered.
pub(super) fn dequeue(file: &OpenFile<'_>, event: &mut b::v4l2_event) -> Result {
    loop {
        // SAFETY: The file is open, and the argument is valid. The core fills it by copying an
        // event that was allocated zeroed.
        match to_result(unsafe { b::v4l2_event_dequeue(file.handle(), event, 1) }) {
            Err(error) if error == ENOENT && file.may_block() => {}
            result => return result,
        }
        // SAFETY: The file is open, and keeps its node.
        unsafe {
            to_result(b::subdev_rs_wait_for_event(file.handle()))?;
            if !b::subdev_rs_video_is_registered(file.node()) {
                return Err(ENODEV);
            }
        }
    }
}
