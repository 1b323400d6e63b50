// SPDX-License-Identifier: GPL-2.0

//! The tests of `tests/uapi`, and the kernel's verdict on the boot that ran them.

use std::{fs, path::PathBuf, process::Command};

use anyhow::{bail, ensure, Result};

use super::{kunit, Tally};
use crate::{
    cargo,
    kernel::Flavour,
    klog,
    modules::Modules,
    options,
    process::{self, Run},
    vm::{Finished, Vm},
};

pub const TIMEOUT: u64 = 50 * 60;
pub const SOAK_TIMEOUT: u64 = 24 * 60 * 60;

const VERDICT: &str = include_str!("../../guest/verdict.sh");

/// The test program, and the names of its tests that `FILTER` selects.
#[derive(Default)]
pub struct Tests {
    program: PathBuf,
    pub debug: Vec<String>,
    pub stock: Vec<String>,
    pub soak: Vec<String>,
}

/// Builds the test program.
pub(super) fn program() -> Result<PathBuf> {
    let build = [
        "test",
        "--no-run",
        "--profile=guest",
        "--package=uapi",
        "--test=guest",
    ];
    cargo::executable(&build, "guest")
}

impl Tests {
    pub fn build() -> Result<Self> {
        let mut tests = Self {
            program: program()?,
            ..Self::default()
        };
        let filter = options::text("FILTER").unwrap_or_default();
        let list = Command::new(&tests.program)
            .arg("--list")
            .run("listing the tests")?;
        let names = list.lines().filter_map(|line| line.strip_suffix(": test"));
        for name in names.filter(|name| name.contains(&filter)) {
            match name.split_once("::") {
                Some(("stock", _)) => &mut tests.stock,
                Some(("soak", _)) => &mut tests.soak,
                _ => &mut tests.debug,
            }
            .push(name.to_owned());
        }
        Ok(tests)
    }

    /// Boots once, for the KUnit suites if `kunit` and for the tests in `names`.
    pub(super) fn run(
        &self,
        tally: &mut Tally,
        modules: &Modules,
        names: &[String],
        kunit: bool,
        timeout: u64,
    ) -> Result<()> {
        let flavour = modules.kernel.flavour;
        let mut vm = Vm::new(modules, "")?;
        vm.timeout = options::timeout(timeout)?;
        let log_file = vm.out.join(format!("kernel-{}.log", flavour.name()));
        if flavour == Flavour::Debug {
            // A scan in the background would slow the tests, and report what is only in transit.
            vm.hidden_task(["sh", "-c", "echo scan=off >/sys/kernel/debug/kmemleak"]);
        }
        let suites = kunit.then(|| vm.hidden_task(["sh", "-ec", kunit::SCRIPT]));
        let mut tests = None;
        if !names.is_empty() {
            let program = vm.program(&self.program, "guest")?;
            let mut words = vec![program.as_str(), "--test-threads=1", "--exact"];
            if names == self.soak {
                // Soak tests run for long, and print their progress and their figures.
                words.push("--nocapture");
            }
            tests = Some(vm.task(words.into_iter().chain(names.iter().map(String::as_str))));
        }
        let verdict = vm.hidden_task(["sh", "-c", VERDICT, "verdict", flavour.name()]);

        let outcome = vm.run()?;
        fs::write(&log_file, &outcome.log)?;
        let finished = |task: Option<usize>| outcome.tasks.get(task?);
        if let Some(task) = finished(suites) {
            let result = kunit::count(tally, task);
            tally.needs("the KUnit suites", result);
        }
        if let Some(task) = finished(tests) {
            let result = tally.libtest("a guest test", task.status == 0, &task.stdout);
            tally.needs("the guest tests", result);
        }
        outcome.complete()?;
        let name = format!("the {} kernel reports nothing", flavour.name());
        tally.check(&name, judge(&outcome.log, &outcome.tasks[verdict]));
        Ok(())
    }
}

fn judge(log: &str, verdict: &Finished) -> Result<()> {
    let findings = process::tail(&verdict.stdout, 150);
    if let Some(report) = klog::first_report(log) {
        let report: Vec<_> = report.lines().take(150).collect();
        bail!("{}\n{findings}", report.join("\n"));
    }
    ensure!(verdict.status == 0, "{findings}\n{}", verdict.stderr);
    Ok(())
}
