// SPDX-License-Identifier: GPL-2.0

//! What the kernel still holds after the tests that ran before.

use super::rig::{self, FRAMEWORK};
use std::{fs, thread, time::Duration};
use uapi::system;

const KMEMLEAK: &str = "/sys/kernel/debug/kmemleak";

/// kmemleak does not report an object that is younger.
const LEAST_AGE: Duration = Duration::from_secs(5);

pub fn audit() {
    // With the modules gone, none of their data can hide a leak by pointing to it.
    let _restore = rig::Restore;
    rig::unload_with_users(FRAMEWORK);

    thread::sleep(LEAST_AGE);
    // An object is reported only if it has not changed since the scan before.
    for _ in 0..2 {
        system::write(KMEMLEAK, "scan").expect("kmemleak is running");
    }
    let leaks = fs::read_to_string(KMEMLEAK).unwrap();
    let count = leaks.matches("unreferenced object").count();
    let first: Vec<_> = leaks.lines().take(100).collect();
    assert_eq!(count, 0, "{}", first.join("\n"));

    // lockdep turns itself off when a table is full, and then checks nothing.
    let lockdep = fs::read_to_string("/proc/lockdep_stats").unwrap();
    let line = lockdep.lines().find(|line| line.contains("debug_locks:"));
    assert_eq!(line.unwrap().split_whitespace().last(), Some("1"));
}

#[test]
fn nothing_has_leaked_and_lockdep_has_watched_it_all() {
    audit();
}
