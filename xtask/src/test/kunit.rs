// SPDX-License-Identifier: GPL-2.0

//! The in-kernel suites. KUnit compiles a suite out silently, so the source says which must run.

use std::fs;

use anyhow::{anyhow, ensure, Result};

use super::Tally;
use crate::{options, vm::Finished};

/// Loading the module runs the suites; their results last while it is loaded.
pub const SCRIPT: &str = "modprobe v4l2_subdev_kunit
    cat /sys/kernel/debug/kunit/subdev_*/results
    rmmod v4l2_subdev_kunit";

fn declared(source: &str) -> impl Iterator<Item = &str> {
    source.lines().filter_map(|line| {
        let (_, rest) = line.trim().strip_prefix("#[")?.split_once("kunit_tests(")?;
        Some(rest.split_once(')')?.0)
    })
}

#[derive(Debug, PartialEq, Eq)]
struct Case<'a> {
    suite: &'a str,
    name: &'a str,
    passed: bool,
    /// What the case printed.
    log: String,
}

/// The cases in KTAP output. Their lines are indented; a suite's own result is not.
fn cases(ktap: &str) -> Vec<Case<'_>> {
    let mut cases = Vec::new();
    let mut suite = "";
    let mut log = String::new();
    for line in ktap.lines() {
        let Some(line) = line.strip_prefix("    ") else {
            continue;
        };
        if let Some(name) = line.strip_prefix("# Subtest: ") {
            suite = name;
        } else if let Some(rest) = line.strip_prefix("ok ").or(line.strip_prefix("not ok ")) {
            cases.push(Case {
                suite,
                name: rest.split(' ').nth(1).unwrap_or(rest),
                passed: line.starts_with("ok ") && !rest.contains("# SKIP"),
                log: std::mem::take(&mut log),
            });
        } else {
            log.extend([line, "\n"]);
        }
    }
    cases
}

pub(super) fn count(tally: &mut Tally, task: &Finished) -> Result<()> {
    let cases = cases(&task.stdout);
    for case in &cases {
        let result = case
            .passed
            .then_some(())
            .ok_or_else(|| anyhow!("{}", case.log));
        tally.check(&format!("kunit {}::{}", case.suite, case.name), result);
    }
    ensure!(
        task.status == 0 && !cases.is_empty(),
        "no suite ran: {}",
        task.stderr
    );
    for file in options::sources("tests/kunit", "rs")? {
        for suite in declared(&fs::read_to_string(options::project().join(&file))?) {
            ensure!(
                cases.iter().any(|case| case.suite == suite),
                "the suite {suite} of {} did not run",
                file.display()
            );
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suites_are_found_in_the_source() {
        let source = "#[kunit_tests(subdev_a)]\n// #[kunit_tests(no)]\n #[macros::kunit_tests(b)]";
        assert!(declared(source).eq(["subdev_a", "b"]));
    }

    #[test]
    fn failed_and_skipped_cases_do_not_pass() {
        let ktap = "KTAP version 1\n1..1\n    # Subtest: s\n    1..3\n    ok 1 a\n    \
                    not ok 2 b\n    ok 3 c # SKIP\nnot ok 1 s\n";
        let results: Vec<_> = cases(ktap)
            .iter()
            .map(|c| (c.suite, c.name, c.passed))
            .collect();
        assert_eq!(
            results,
            [("s", "a", true), ("s", "b", false), ("s", "c", false)]
        );
    }
}
