// SPDX-License-Identifier: GPL-2.0

//! Running the parts of a test run side by side, one on each processor.

use std::{
    sync::{Mutex, PoisonError},
    thread,
};

use anyhow::Result;

use super::Tally;

/// Each job may hold a guest's memory.
const MOST_JOBS: usize = 6;

type Work<'a> = Box<dyn FnOnce(&Tally) + Send + 'a>;

/// Jobs, in the order in which they start.
#[derive(Default)]
pub struct Jobs<'a>(Vec<Work<'a>>);

impl<'a> Jobs<'a> {
    pub fn add(&mut self, title: &str, work: impl FnOnce() -> Result<()> + Send + 'a) {
        let title = title.to_owned();
        self.0
            .push(Box::new(move |tally| tally.stage(&title, work)));
    }

    /// Adds a job that is one test.
    pub fn add_test(&mut self, name: String, test: impl FnOnce() -> Result<()> + Send + 'a) {
        self.0.push(Box::new(move |tally| tally.check(&name, test)));
    }

    pub fn run(self, tally: &Tally) {
        let queue = Mutex::new(self.0.into_iter());
        let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        let processors = thread::available_parallelism().map_or(1, usize::from);
        thread::scope(|scope| {
            for _ in 0..processors.min(MOST_JOBS) {
                scope.spawn(|| {
                    while let Some(work) = next() {
                        work(tally);
                    }
                });
            }
        });
    }
}
