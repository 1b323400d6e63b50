// SPDX-License-Identifier: GPL-2.0

//! Ends the guest when a driver is deadlocked, so that the harness goes on with the next check.
//!
//! The kernel's own detector will not do. The guest skips idle time, so minutes pass in it whenever
//! a busy host is slow to serve a file.

use crate::modules::names;
use std::{fs, thread, time::Duration};

const PERIOD: Duration = Duration::from_secs(120);

/// What the stack of a task has while it waits for the host.
const HOST: [&str; 5] = ["p9_", "v9fs", "netfs", "folio", "usermodehelper"];

/// The status and the stack of a process that is blocked within a module. The status counts its wakings.
fn blocked(process: &str) -> Option<(String, String)> {
    let read = |file| fs::read_to_string(format!("/proc/{process}/{file}")).ok();
    let status = read("status").filter(|it| it.contains("State:\tD"))?;
    let stack = read("stack")?;
    let is_in_module = stack.lines().any(|line| line.ends_with(']'));
    (is_in_module && !HOST.iter().any(|it| stack.contains(it))).then_some((status, stack))
}

fn end_guest(status: &str, stack: &str) -> std::io::Result<()> {
    let name = status.split_whitespace().nth(1).unwrap_or_default();
    let seconds = PERIOD.as_secs();
    let headline = format!("INFO: task {name} blocked for more than {seconds} seconds");
    for line in [headline.as_str()].into_iter().chain(stack.lines()) {
        fs::write("/dev/kmsg", format!("<3>{line}\n"))?;
    }
    fs::write("/proc/sysrq-trigger", "b")
}

pub fn start() {
    thread::spawn(|| {
        let mut before = Vec::new();
        loop {
            thread::sleep(PERIOD);
            let processes = names("/proc").unwrap_or_default();
            let now = Vec::from_iter(processes.iter().filter_map(|it| blocked(it)));
            if let Some((status, stack)) = now.iter().find(|it| before.contains(*it)) {
                end_guest(status, stack).expect("the guest can be ended");
            }
            before = now;
        }
    });
}
