// SPDX-License-Identifier: GPL-2.0

//! The host's cargo, and what its test programs print.

use std::{
    path::PathBuf,
    process::{Command, Stdio},
};

use anyhow::{ensure, Context, Result};
use serde_json::Value;

use crate::options;

pub fn command() -> Command {
    let mut command = Command::new(options::path("CARGO").unwrap_or("cargo".into()));
    command.current_dir(options::project());
    command
}

/// Runs a cargo, and returns the executable of `target` that it built.
pub fn executable(cargo: &mut Command, target: &str) -> Result<PathBuf> {
    let output = cargo
        .args(["--quiet", "--message-format=json-render-diagnostics"])
        .stderr(Stdio::inherit())
        .output()?;
    ensure!(output.status.success(), "cargo cannot build {target}");
    String::from_utf8_lossy(&output.stdout)
        .lines()
        .filter_map(|line| serde_json::from_str::<Value>(line).ok())
        .filter(|message| message["target"]["name"] == target)
        .find_map(|message| message["executable"].as_str().map(PathBuf::from))
        .with_context(|| format!("cargo built no program named {target}"))
}

/// The sum of libtest's summary lines.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Summary {
    pub passed: usize,
    pub failed: usize,
    pub ignored: usize,
}

impl Summary {
    pub fn parse(output: &str) -> Self {
        let mut summary = Self::default();
        for line in output
            .lines()
            .filter(|line| line.starts_with("test result: "))
        {
            let words: Vec<_> = line.split(' ').collect();
            for pair in words.windows(2) {
                let count: usize = pair[0].parse().unwrap_or(0);
                match pair[1] {
                    "passed;" => summary.passed += count,
                    "failed;" => summary.failed += count,
                    "ignored;" => summary.ignored += count,
                    _ => {}
                }
            }
        }
        summary
    }
}

/// The names in the lists of failures that end libtest's output.
pub fn failed_tests(output: &str) -> Vec<&str> {
    let lists = output.split("\nfailures:\n").skip(1);
    lists
        .flat_map(|list| list.lines().map_while(|line| line.strip_prefix("    ")))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn failed_tests_are_named_once() {
        let output =
            "\nfailures:\n\n---- a::b stdout ----\n    noise\n\nfailures:\n    a::b\n\ntest";
        assert_eq!(failed_tests(output), ["a::b"]);
    }

    #[test]
    fn summaries_add_up() {
        let output = "test a ... ok\n\
            test result: ok. 3 passed; 0 failed; 1 ignored; 0 measured; 9 filtered out\n\
            test result: FAILED. 4 passed; 2 failed; 0 ignored; 0 measured; 0 filtered out\n";
        let Summary {
            passed,
            failed,
            ignored,
        } = Summary::parse(output);
        assert_eq!((passed, failed, ignored), (7, 2, 1));
    }
}
