// SPDX-License-Identifier: GPL-2.0

//! Events, on any node.

use crate::{abi::*, Errno, Node, Result, PATIENCE};
use nix::poll::PollFlags;

impl Node {
    pub fn subscribe(&self, kind: u32, id: u32, flags: u32) -> Result {
        let subscription = v4l2_event_subscription {
            kind,
            id,
            flags,
            reserved: [0; 5],
        };
        self.ask(VIDIOC_SUBSCRIBE_EVENT, subscription).map(drop)
    }

    pub fn unsubscribe(&self, kind: u32, id: u32) -> Result {
        let subscription = v4l2_event_subscription {
            kind,
            id,
            ..Default::default()
        };
        self.ask(VIDIOC_UNSUBSCRIBE_EVENT, subscription).map(drop)
    }

    pub fn dequeue_event(&self) -> Result<v4l2_event> {
        self.get(VIDIOC_DQEVENT)
    }

    /// Waits for an event that must come.
    #[track_caller]
    pub fn next_event(&self) -> v4l2_event {
        assert_eq!(self.poll(PollFlags::POLLPRI, PATIENCE), PollFlags::POLLPRI);
        self.dequeue_event().unwrap()
    }

    /// Takes the events that are queued on a handle that does not block.
    #[track_caller]
    pub fn pending_events(&self) -> Vec<v4l2_event> {
        let mut events = Vec::new();
        loop {
            match self.dequeue_event() {
                Ok(event) => events.push(event),
                Err(Errno::ENOENT) => return events,
                Err(error) => panic!("DQEVENT gave {error}"),
            }
        }
    }
}
