// SPDX-License-Identifier: GPL-2.0

//! Calls that block.

use crate::system::wait_until;
use std::{
    fs,
    sync::mpsc,
    thread::{self, JoinHandle},
};

/// A thread that sleeps in a call.
pub struct Waiter<T>(JoinHandle<T>);

impl<T: Send + 'static> Waiter<T> {
    /// Makes `call` on a new thread, and returns once that sleeps. Panics if the call does not block.
    #[track_caller]
    pub fn start(call: impl FnOnce() -> T + Send + 'static) -> Self {
        let (sender, receiver) = mpsc::channel();
        let thread = thread::spawn(move || {
            sender.send(nix::unistd::gettid()).unwrap();
            call()
        });
        let status = format!("/proc/self/task/{}/status", receiver.recv().unwrap());
        wait_until("the thread sleeps", || {
            thread.is_finished()
                || fs::read_to_string(&status).is_ok_and(|text| text.contains("State:\tS"))
        });
        assert!(!thread.is_finished(), "the call did not block");
        Self(thread)
    }

    /// The result of the call, which must return.
    #[track_caller]
    pub fn finish(self) -> T {
        wait_until("the call returns", || self.0.is_finished());
        self.0.join().unwrap()
    }
}
