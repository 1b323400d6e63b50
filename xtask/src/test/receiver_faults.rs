// SPDX-License-Identifier: GPL-2.0

//! Where `rp1-cfe` crashes with our sensor, it crashes in the same function with the kernel's.
//!
//! Each case takes two boots. Only KASAN makes the outcome of a use after free repeatable.

use anyhow::{ensure, Result};

use super::Tally;
use crate::{klog, modules::Modules, vm::Vm};

/// Those of `xtask/guest/unbind.sh`.
const CASES: [&str; 4] = [
    "stop-without-sensor",
    "stop-without-receiver",
    "start-without-sensor",
    "bind-sensor-again",
];

/// The function that the kernel's first report names, if it makes one.
fn culprit(modules: &Modules, language: &str, case: &str) -> Result<Option<String>> {
    let mut vm = Vm::without_modules(modules)?;
    vm.hidden_task(["xtask/guest/unbind.sh", language, case]);
    let outcome = vm.run()?;
    let Some(report) = klog::first_report(&outcome.log) else {
        outcome.complete()?;
        ensure!(outcome.tasks[0].status == 0, "{}", outcome.tasks[0].stderr);
        return Ok(None);
    };
    let mut words = report.split_whitespace();
    let function = words.find_map(|word| Some(word.split_once("+0x")?.0));
    Ok(Some(function.unwrap_or(report).to_owned()))
}

fn compare(modules: &Modules, case: &str) -> Result<()> {
    let (theirs, ours) = (culprit(modules, "c", case)?, culprit(modules, "rs", case)?);
    println!("{case}: {theirs:?} with C, {ours:?} with Rust");
    ensure!(ours.is_none() || ours == theirs, "the faults differ");
    Ok(())
}

pub(super) fn check(tally: &Tally, modules: &Modules) -> Result<()> {
    for case in CASES {
        let name = format!("rp1-cfe has no fault of our sensor's making at {case}");
        tally.check(&name, || compare(modules, case));
    }
    Ok(())
}
