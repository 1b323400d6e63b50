// SPDX-License-Identifier: GPL-2.0

//! The tests of `tests/uapi`, and the kernel's verdict on the boot that ran them.

use std::{fs, path::PathBuf, process::Command};

use anyhow::{bail, ensure, Result};

use super::{kunit, Tally};
use crate::{
    arch::Arch,
    cargo, cross,
    kernel::{Flavour, Kernel},
    klog,
    modules::Modules,
    options,
    process::{self, Run},
    vm::{Finished, Vm},
};

pub const TIMEOUT: u64 = 50 * 60;
pub const SOAK_TIMEOUT: u64 = 24 * 60 * 60;

const VERDICT: &str = include_str!("../../guest/verdict.sh");

const BUILD: [&str; 5] = [
    "test",
    "--no-run",
    "--profile=guest",
    "--package=uapi",
    "--test=guest",
];

const STOCK: &str = "stock::";
const SOAK: &str = "soak::";

/// The tests that inject faults, or use what Debian leaves out of its kernel.
const NEED_DEBUG: [&str; 14] = [
    "bridges::streams::a_failed_allocation",
    "cameras::loading::each_failed_allocation",
    "capture::centric::each_failed_allocation",
    "capture::dma::each_failed_allocation",
    "capture::edu::dma_debugging",
    "capture::video::a_frame_goes_into_a_buffer_imported_from_a_heap",
    "capture::video::an_imported_buffer",
    "imx219::chains::a_rust_sensor_whose_probe_behind_a_bridge_lacks_memory",
    "imx219::chains::each_failed_allocation",
    "replicas::attributes::each_failed_allocation",
    "robustness::faults::",
    "robustness::limits::",
    "subdev::debugging::chip_info",
    "subdev::debugging::debug_registers",
];

/// The tests of the firmware that only the machine of `arch` has.
fn only_for(arch: Arch) -> &'static str {
    match arch {
        Arch::Amd64 => "stock::acpi::",
        Arch::Arm64 => "device_tree::",
    }
}

/// The names of the tests that `FILTER` selects. Every architecture has the same.
#[derive(Default)]
pub struct Tests(Vec<String>);

impl Tests {
    pub fn list() -> Result<Self> {
        let filter = options::text("FILTER").unwrap_or_default();
        let program = cargo::executable(cargo::command().args(BUILD), "guest")?;
        let list = Command::new(program)
            .arg("--list")
            .run("listing the tests")?;
        let names = list.lines().filter_map(|line| line.strip_suffix(": test"));
        let names = names.filter(|name| name.contains(&filter));
        Ok(Self(names.map(str::to_owned).collect()))
    }

    /// All that can run on a kernel, but for the soak tests.
    pub fn possible_on(&self, arch: Arch, flavour: Flavour) -> Vec<String> {
        let others = Arch::ALL.into_iter().filter(|other| *other != arch);
        let mut excluded: Vec<_> = others.map(only_for).chain([SOAK]).collect();
        match flavour {
            Flavour::Stock => excluded.extend(NEED_DEBUG),
            Flavour::Debug => excluded.push(STOCK),
        }
        let possible = |name: &&String| !excluded.iter().any(|start| name.starts_with(start));
        self.0.iter().filter(possible).cloned().collect()
    }

    /// One kernel's share, when both are booted. The debug kernel gets all that it can run.
    pub fn meant_for(&self, arch: Arch, flavour: Flavour) -> Vec<String> {
        let mut names = self.possible_on(arch, flavour);
        names.retain(|name| flavour == Flavour::Debug || name.starts_with(STOCK));
        names
    }

    pub fn soak(mut self) -> Vec<String> {
        self.0.retain(|name| name.starts_with(SOAK));
        self.0
    }
}

/// Builds the test program for the guest of `kernel`.
pub(super) fn program(kernel: &Kernel) -> Result<PathBuf> {
    kernel.userland.build(&BUILD, "guest")
}

/// Gives the guest the test program, and all that it runs. Returns the program's path there.
fn equip(vm: &mut Vm, kernel: &Kernel) -> Result<String> {
    kernel.userland.add_test_programs()?;
    if kernel.arch == Arch::Arm64 {
        let build = ["build", "--profile=guest", "--package=ioctl32"];
        let helper = cross::executable(kernel.tree, kernel.arch.abi32(), &build, "ioctl32")?;
        let helper = vm.program(&helper, "ioctl32")?;
        vm.set("IOCTL32", &helper);
    }
    vm.program(&program(kernel)?, "guest")
}

/// Boots once, for the KUnit suites if `kunit` and for the tests in `names`.
pub(super) fn run(
    tally: &mut Tally,
    modules: &Modules,
    names: &[String],
    kunit: bool,
    timeout: u64,
) -> Result<()> {
    let kernel = modules.kernel;
    ensure!(kunit || !names.is_empty(), "no test matches");
    let mut vm = Vm::new(modules, "")?;
    vm.timeout = options::timeout(timeout)?;
    let log_file = vm.out.join(format!("kernel-{}.log", kernel.name()));
    if kernel.flavour == Flavour::Debug {
        // A scan in the background would slow the tests, and report what is only in transit.
        vm.hidden_task(["sh", "-c", "echo scan=off >/sys/kernel/debug/kmemleak"]);
    }
    let suites = kunit.then(|| vm.hidden_task(["sh", "-ec", kunit::SCRIPT]));
    let mut tests = None;
    if let Some(first) = names.first() {
        let program = equip(&mut vm, kernel)?;
        let mut words = vec![program.as_str(), "--test-threads=1", "--exact"];
        if first.starts_with(SOAK) {
            // Soak tests run for long, and print their progress and their figures.
            words.push("--nocapture");
        }
        tests = Some(vm.task(words.into_iter().chain(names.iter().map(String::as_str))));
    }
    let verdict = vm.hidden_task(["sh", "-c", VERDICT, "verdict", kernel.flavour.name()]);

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
    let name = format!("the {} kernel reports nothing", kernel.name());
    tally.check(&name, judge(&outcome.log, &outcome.tasks[verdict]));
    Ok(())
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
