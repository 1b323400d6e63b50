// SPDX-License-Identifier: GPL-2.0

//! Booting a guest for tests, and the kernel's verdict on that boot.

use std::{fs, time::Instant};

use anyhow::{bail, ensure, Context, Result};

use super::{
    kunit,
    libtest::{self, Event},
    selection::{Batch, Clock},
    Tally,
};
use crate::{
    arch::Arch,
    cross,
    kernel::{Flavour, Kernel},
    klog,
    modules::Modules,
    options, process, uapi,
    vm::{self, Finished, Vm},
};

/// In seconds, for all tests of a boot.
const TIMEOUT: u64 = 30 * 60;
const SOAK_TIMEOUT: u64 = 24 * 60 * 60;

const VERDICT: &str = concat!(
    include_str!("../../guest/verdict.sh"),
    include_str!("../../guest/leaks.sh")
);

/// Reads the programs that stream, so that no test waits for the host in the middle of a stream: a
/// clock that counts instructions runs on meanwhile, and frames would be lost.
const READ_AHEAD: &str = include_str!("../../guest/read-ahead.sh");

/// Boots `vm`, and counts as a test that its kernel has nothing to report afterwards.
///
/// `watcher` is that of [`Vm::watch`]. `count` gets the tasks that have ended, also after a crash.
pub(super) fn boot(
    tally: &Tally,
    modules: &Modules,
    title: &str,
    mut vm: Vm,
    watcher: impl FnMut(usize, &str),
    count: impl FnOnce(&[Finished]),
) -> Result<()> {
    let kernel = &modules.kernel;
    let log_file = vm.out.join(format!("kernel-{}-{title}.log", kernel.name()));
    vm.parameters = vm::QUICK.to_owned();
    let verdict = vm.hidden_task(["sh", "-c", VERDICT, "verdict", kernel.flavour.name()]);
    let outcome = vm.watch(watcher)?;
    fs::write(log_file, &outcome.log)?;
    count(&outcome.tasks);
    outcome.complete()?;
    let name = format!("the {} kernel reports nothing after {title}", kernel.name());
    tally.check(&name, || judge(&outcome.log, &outcome.tasks[verdict]));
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

/// Gives the guest the test program, and all that it runs, and adds the task for `batch`.
fn add_tests(vm: &mut Vm, kernel: &Kernel, batch: &Batch) -> Result<usize> {
    kernel.userland.add_test_programs()?;
    if kernel.arch == Arch::Arm64 {
        let build = ["build", "--profile=guest", "--package=ioctl32"];
        let helper = cross::executable(kernel.tree, kernel.arch.abi32(), &build, "ioctl32")?;
        let helper = vm.program(&helper, "ioctl32")?;
        vm.set("IOCTL32", &helper);
    }
    let program = vm.program(&uapi::tests(kernel.tree, kernel.arch)?, "guest")?;
    vm.hidden_task(["sh", "-c", READ_AHEAD, "read-ahead", &program]);
    let mut words = vec![
        "env",
        libtest::UNLOCK,
        &program,
        "--test-threads=1",
        "--exact",
    ];
    words.extend(libtest::ARGUMENTS);
    // Soak tests run for long, and print their progress and their figures.
    words.extend(batch.is_soak().then_some("--nocapture"));
    Ok(vm.hidden_task(
        words
            .into_iter()
            .chain(batch.names.iter().map(String::as_str)),
    ))
}

/// Boots once for `batch`.
pub(super) fn run(tally: &Tally, modules: &Modules, batch: &Batch) -> Result<()> {
    let kernel = &modules.kernel;
    let mut vm = Vm::new(modules, "")?;
    vm.timeout = options::timeout(if batch.is_soak() {
        SOAK_TIMEOUT
    } else {
        TIMEOUT
    })?;
    vm.icount = batch.clock == Clock::Instructions;
    if kernel.flavour == Flavour::Debug {
        vm.hidden_task(vm::STOP_SCANNING);
    }
    let suites = batch
        .has_kunit
        .then(|| vm.hidden_task(["sh", "-ec", kunit::SCRIPT]));
    let tests = (!batch.names.is_empty()).then(|| add_tests(&mut vm, kernel, batch));
    let tests = tests.transpose()?;

    // The guest's clock may count instructions, so the host's takes the time.
    let (mut running, mut start, mut ended) = (None, Instant::now(), 0);
    let watcher = |task, line: &str| match libtest::event(line) {
        _ if Some(task) != tests => {}
        Some(Event::Started(name)) => (running, start) = (Some(name), Instant::now()),
        Some(Event::Ended(name, _, result)) => {
            (running, ended) = (None, ended + 1);
            tally.record(
                &format!("{} {name}", kernel.name()),
                start.elapsed(),
                result,
            );
        }
        Some(Event::Other) => {}
        None => println!("{line}"),
    };
    let booted = boot(tally, modules, &batch.title, vm, watcher, |finished| {
        let finished = |task: Option<usize>| finished.get(task?);
        if let Some(task) = finished(suites) {
            tally.needs("the KUnit suites", kunit::count(tally, kernel, task));
        }
        eprint!("{}", finished(tests).map_or("", |task| &task.stderr));
    });
    let progress = || {
        let last = running.as_deref().unwrap_or("none");
        format!(
            "{ended} of {} tests ended; still running: {last}",
            batch.names.len()
        )
    };
    booted.with_context(progress)?;
    ensure!(ended == batch.names.len(), progress());
    Ok(())
}
