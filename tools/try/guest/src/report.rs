// SPDX-License-Identifier: GPL-2.0

//! What the harness reads: a JSON array on each line of the output, whose first item is its kind.

use anyhow::Result;
use serde_json::{json, Value};
use std::fs;

pub fn send(line: Value) {
    println!("{line}");
}

/// Tells the harness what a crash or a report of the kernel belongs to.
pub fn begin(title: &str) {
    send(json!(["begin", title]));
    // Without the mark, a report only lacks its place.
    let _ = fs::write("/dev/kmsg", format!("<4>try: {title}\n"));
}

/// What a check has to say, beside its result.
#[derive(Default)]
pub struct Findings {
    faults: Vec<String>,
    remarks: Vec<String>,
    is_void: bool,
}

impl Findings {
    /// Fails the check, which goes on.
    pub fn fault(&mut self, text: impl Into<String>) {
        self.faults.push(text.into());
    }

    /// Says why there is nothing to check. The line then counts neither way.
    pub fn void(&mut self, why: &str) {
        self.remark(why);
        self.is_void = true;
    }

    pub fn remark(&mut self, text: impl Into<String>) {
        self.remarks.push(text.into());
    }
}

/// Runs one line of the report, and tells whether it has passed.
pub fn check(title: &str, work: impl FnOnce(&mut Findings) -> Result<()>) -> bool {
    begin(title);
    let mut findings = Findings::default();
    if let Err(error) = work(&mut findings) {
        findings.fault(format!("{error:#}"));
    }
    let passed = findings.faults.is_empty();
    let text = [findings.faults, findings.remarks].concat().join("\n");
    let verdict = (!passed || !findings.is_void).then_some(passed);
    send(json!(["verdict", title, verdict, text]));
    passed
}

/// A line for a check that does not suit the chip.
pub fn void(title: &str, why: &str) {
    send(json!(["verdict", title, null, why]));
}

/// The first few of `items`, and how many others there are.
pub fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    const SHOWN: usize = 8;
    let mut items = Vec::from_iter(items.into_iter().map(|item| item.to_string()));
    if items.len() > SHOWN + 1 {
        let others = items.drain(SHOWN..).count();
        items.push(format!("and {others} more"));
    }
    items.join(" ")
}
