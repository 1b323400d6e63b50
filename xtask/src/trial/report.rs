// SPDX-License-Identifier: GPL-2.0

//! The report of a trial: a line for each check.

use std::fmt;

use super::{boot::Heard, COMPARISON};

/// How many differences of one topic the report shows. A file has them all.
const SHOWN: usize = 6;

#[derive(Clone, PartialEq, Eq)]
pub struct Line {
    pub title: String,
    /// `None` if there was nothing to check.
    pub passed: Option<bool>,
    /// What was found, in any number of lines.
    pub text: String,
}

impl Line {
    pub fn failed(title: &str, text: &str) -> Self {
        Self {
            title: title.to_owned(),
            passed: Some(false),
            text: text.to_owned(),
        }
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = self.text.lines();
        let (verdict, beside) = match self.passed {
            Some(true) => ("ok", lines.next()),
            Some(false) => ("FAILED", None),
            None => ("n/a", lines.next()),
        };
        write!(f, "{verdict:8}{}", self.title)?;
        beside.iter().try_for_each(|line| write!(f, ": {line}"))?;
        lines.try_for_each(|line| write!(f, "\n          {line}"))
    }
}

#[derive(Default)]
pub struct Report {
    pub lines: Vec<Line>,
    is_printed: bool,
}

impl Report {
    /// One whose lines are printed as they come.
    pub fn printing() -> Self {
        Self {
            lines: Vec::new(),
            is_printed: true,
        }
    }

    /// A driver that crashes at each unbind gives the same line after each check.
    pub fn push(&mut self, line: Line) {
        if line.passed == Some(false) && self.lines.contains(&line) {
            return;
        }
        if self.is_printed {
            println!("{line}");
        }
        self.lines.push(line);
    }

    /// Adds a line that has passed unless there are `faults`.
    pub fn add(&mut self, title: &str, faults: &[String]) {
        self.push(Line {
            title: title.to_owned(),
            passed: Some(faults.is_empty()),
            text: faults.join("\n"),
        });
    }

    /// Adds a line for each topic of two surveys, and returns all differences.
    pub fn compare(&mut self, ours: &Heard, theirs: &Heard, name: &str) -> String {
        for (heard, name) in [(theirs, name), (ours, "the driver")] {
            if let Some(Line { title, text, .. }) = &heard.failure {
                self.add(
                    COMPARISON,
                    &[format!("{name} fails in \"{title}\":\n{text}")],
                );
                return String::new();
            }
        }
        let mut all = String::new();
        for topic in ours.answers.compare(&theirs.answers, "the kernel's") {
            let (title, mut shown) = (format!("same {}", topic.title), topic.differences);
            all.extend(
                shown
                    .iter()
                    .map(|line| format!("{}: {line}\n", topic.title)),
            );
            if shown.len() > SHOWN + 1 {
                let others = shown.drain(SHOWN..).count();
                shown.push(format!("and {others} more, in differences.txt"));
            }
            match shown.is_empty() {
                true => self.push(Line {
                    title,
                    passed: Some(true),
                    text: format!("{} answers", topic.calls),
                }),
                false => self.add(&title, &shown),
            }
        }
        all
    }

    pub fn passes(&self) -> impl Iterator<Item = &Line> {
        self.lines.iter().filter(|line| line.passed == Some(true))
    }

    pub fn failures(&self) -> impl Iterator<Item = &Line> {
        self.lines.iter().filter(|line| line.passed == Some(false))
    }

    pub fn total(&self) -> String {
        let (passed, failed) = (self.passes().count(), self.failures().count());
        format!("{passed} passed, {failed} failed")
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.lines
            .iter()
            .try_for_each(|line| writeln!(f, "{line}"))?;
        writeln!(f, "{}", self.total())
    }
}
