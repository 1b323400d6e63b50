// SPDX-License-Identifier: GPL-2.0

//! The results of a test run, which its jobs share, and the summary that ends it.

use std::{
    cmp::Reverse,
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use anyhow::Result;

/// How many of the slowest tests the summary names.
const SLOWEST: usize = 15;

type Times = Vec<(Duration, String)>;

#[derive(Default)]
struct Results {
    passed: usize,
    failures: Vec<String>,
    tests: Times,
    stages: Times,
}

#[derive(Default)]
pub struct Tally(Mutex<Results>);

fn print_times(title: &str, times: &[(Duration, String)]) {
    println!("\n{title}:");
    for (time, name) in times {
        println!("{:7.1} s  {name}", time.as_secs_f32());
    }
}

impl Tally {
    fn results(&self) -> MutexGuard<'_, Results> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts a test that has taken `time`.
    pub fn record(&self, name: &str, time: Duration, result: Result<()>) {
        if self.needs(name, result).is_some() {
            println!("{name} ... ok ({:.1} s)", time.as_secs_f32());
            self.results().passed += 1;
        }
        self.results().tests.push((time, name.to_owned()));
    }

    /// Runs a test, and counts it.
    pub fn check(&self, name: &str, test: impl FnOnce() -> Result<()>) {
        let start = Instant::now();
        let result = test();
        self.record(name, start.elapsed(), result);
    }

    /// Counts a failure of something that tests depend on; its success is not a test.
    pub fn needs<T>(&self, name: &str, result: Result<T>) -> Option<T> {
        let fail = |error| {
            println!("{name} ... FAILED\n{error:#}");
            self.results().failures.push(name.to_owned());
        };
        result.map_err(fail).ok()
    }

    /// Runs a stage, or a part of one, and notes its time.
    pub fn stage(&self, title: &str, work: impl FnOnce() -> Result<()>) {
        println!("==> {title}");
        let start = Instant::now();
        self.needs(title, work());
        self.results()
            .stages
            .push((start.elapsed(), title.to_owned()));
    }

    /// Prints the summary of a run that has taken `total`, and returns its exit status.
    pub fn finish(&self, total: Duration) -> u8 {
        let mut results = self.results();
        if results.passed == 0 && results.failures.is_empty() {
            results.failures.push("no test ran".to_owned());
        }
        results.tests.sort_by_key(|(time, _)| Reverse(*time));
        results.tests.truncate(SLOWEST);
        print_times("The slowest tests", &results.tests);
        results.stages.sort_by(|a, b| a.1.cmp(&b.1));
        results.stages.push((total, "all, side by side".to_owned()));
        print_times("The stages", &results.stages);
        println!();
        for failure in &results.failures {
            println!("FAILED: {failure}");
        }
        println!(
            "{} passed, {} failed",
            results.passed,
            results.failures.len()
        );
        u8::from(!results.failures.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use anyhow::bail;

    use super::*;

    #[test]
    fn a_run_passes_only_with_a_test_and_without_a_failure() {
        let status = |run: fn(&Tally)| {
            let tally = Tally::default();
            run(&tally);
            tally.finish(Duration::ZERO)
        };
        assert_eq!(status(|tally| tally.check("a", || Ok(()))), 0);
        assert_eq!(status(|tally| tally.check("a", || bail!("no"))), 1);
        assert_eq!(status(|tally| tally.stage("a", || Ok(()))), 1);
        assert_eq!(
            status(|tally| {
                tally.check("a", || Ok(()));
                tally.stage("b", || bail!("no"));
            }),
            1
        );
    }
}
