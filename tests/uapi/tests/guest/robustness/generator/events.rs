// SPDX-License-Identifier: GPL-2.0

//! Control events: each handle hears of the controls that it has subscribed to, and of no others.

use super::device::Device;
use super::turn::Turn;
use super::Checked;
use uapi::{abi::*, Errno, Result};

/// What may have caused the events that are waiting.
#[derive(Clone, Copy)]
pub struct Cause<'a> {
    /// The controls before the step. Without them, any may have changed and changed back.
    pub before: Option<&'a [i64]>,
    /// The handle that has set controls, and which ones.
    pub setter: Option<(usize, &'a [(u32, i32)])>,
}

/// Takes the events of every handle, and holds them against its subscriptions.
pub fn delivered(device: &Device, cause: Cause<'_>) -> Checked {
    for (user, handle) in device.handles.iter().enumerate() {
        let mut told = Vec::new();
        for event in handle.node.pending_events() {
            let is_wanted =
                event.kind == V4L2_EVENT_CTRL && handle.subscriptions.contains_key(&event.id);
            ensure!(is_wanted, "handle {user} has not subscribed to {event:?}");
            let (control, now) = (event.control(), device.control(event.id));
            ensure!(
                control.value as i32 == now as i32,
                "handle {user} hears {control:?} of {:#x}, which is {now}",
                event.id
            );
            told.extend((control.changes & V4L2_EVENT_CTRL_CH_VALUE != 0).then_some(event.id));
        }
        let Some(before) = cause.before else {
            continue;
        };
        for (control, was) in device.controls.iter().zip(before) {
            let Some(flags) = handle.subscriptions.get(&control.id) else {
                continue;
            };
            let knows = cause.setter.is_some_and(|(setter, values)| {
                setter == user && values.iter().any(|(id, _)| *id == control.id)
            });
            let is_due = *was != device.control(control.id)
                && (!knows || flags & V4L2_EVENT_SUB_FL_ALLOW_FEEDBACK != 0);
            ensure!(
                told.contains(&control.id) == is_due,
                "handle {user} hears of new values of {told:x?}; one of {:#x} is due: {is_due}",
                control.id
            );
        }
    }
    Ok(())
}

impl Turn<'_> {
    pub fn subscribe(&mut self, id: u32, flags: u32) -> Checked<Result> {
        let control = self.device.controls.iter().find(|it| it.id == id).copied();
        self.fault_if(control.is_none(), Errno::EINVAL);
        // A change of a range may be waiting.
        let before = Some(&self.device.seen.controls[..]);
        delivered(
            self.device,
            Cause {
                before,
                setter: None,
            },
        )?;
        let result = self.judge(self.node().subscribe(V4L2_EVENT_CTRL, id, flags))?;
        let events = self.node().pending_events();
        let subscriptions = &mut self.device.handles[self.handle].subscriptions;
        let is_new = result.is_ok() && !subscriptions.contains_key(&id);
        if is_new {
            subscriptions.insert(id, flags);
        }
        let initial = is_new && flags & V4L2_EVENT_SUB_FL_SEND_INITIAL != 0;
        ensure!(
            events
                .iter()
                .map(|event| event.id)
                .eq(initial.then_some(id)),
            "the subscription brings {events:?}"
        );
        self.unchanged(result)
    }

    pub fn unsubscribe(&mut self, id: Option<u32>) -> Checked<Result> {
        let kind = id.map_or(V4L2_EVENT_ALL, |_| V4L2_EVENT_CTRL);
        let result = self.judge(self.node().unsubscribe(kind, id.unwrap_or(0)))?;
        let subscriptions = &mut self.device.handles[self.handle].subscriptions;
        subscriptions.retain(|other, _| id.is_some_and(|id| id != *other));
        self.unchanged(result)
    }
}
