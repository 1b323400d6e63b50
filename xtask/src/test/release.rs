// SPDX-License-Identifier: GPL-2.0

//! Drivers that were written against the last release still build, and its tutorial still runs.
//!
//! Their sources come from git's history, so no change of the framework can adapt them.

use std::{path::Path, process::Command};

use anyhow::{ensure, Result};

use super::{guest, Tally};
use crate::{
    cargo::Summary,
    kernel::Kernel,
    klog,
    modules::{self, Modules, Warnings},
    options,
    process::{self, Run},
    vm::Vm,
};

const COMMIT: &str = "365e5fa6b15871295775dd4e8458b8e2a3e7f365";

/// Where the tree, and so the guest, has the release.
const SOURCE: &str = "/build/release/source";

/// The root file of each Rust module of the release, but for the tutorial's.
const MODULES: [&str; 4] = [
    "drivers/vpipe/vpipe",
    "drivers/imx219/imx219_rs",
    "tests/fixtures/exerciser/exerciser",
    "tests/fixtures/receiver_rs",
];

const TUTORIAL_TEST: &str = "stock::manual::the_driver_of_the_tutorial_loads_and_is_compliant";

fn git(checkout: &Path) -> Command {
    let mut command = Command::new("git");
    command.current_dir(checkout);
    command
}

/// Fails, with the reason, if `checkout` cannot give the release.
fn find(checkout: &Path) -> Result<()> {
    let mut command = git(checkout);
    command.args(["cat-file", "commit", COMMIT]);
    command.run("git").map(drop)
}

/// The files get the time of the commit, so Kbuild does not compile them again for this.
fn unpack(into: &Path) -> Result<()> {
    let archive = into.with_extension("tar");
    process::empty_folder(into)?;
    git(&options::project())
        .args(["archive", "--output"])
        .arg(&archive)
        .args([
            COMMIT,
            "Documentation",
            "drivers",
            "samples",
            "tests/fixtures",
        ])
        .run("git archive")?;
    let mut tar = Command::new("tar");
    tar.arg("-xf").arg(&archive).current_dir(into).run("tar")?;

    let objects = MODULES.map(|module| format!("{module}.o")).join(" ");
    modules::write_kbuild(into, &objects)
}

/// Follows the release's tutorial page, with the release's driver.
fn run_tutorial(kernel: &Kernel, source: &Path) -> Result<()> {
    let modules = Modules::build(
        kernel,
        Some(&source.join("samples/tutorial")),
        Warnings::Show,
    )?;
    let mut vm = Vm::new(&modules, "")?;
    vm.set("PROJECT", SOURCE);
    let program = vm.program(&guest::program(kernel)?, "guest")?;
    let task = vm.hidden_task([program.as_str(), "--exact", TUTORIAL_TEST]);
    let outcome = vm.run()?;
    outcome.complete()?;
    let output = &outcome.tasks[task].stdout;
    ensure!(Summary::parse(output).passed == 1, "{output}");
    let report = klog::first_report(&outcome.log);
    ensure!(report.is_none(), "{}", report.unwrap_or_default());
    Ok(())
}

pub(super) fn check(tally: &mut Tally, kernel: &Kernel) -> Result<()> {
    if let Err(reason) = find(&options::project()) {
        println!("skipped: this checkout lacks the release, commit {COMMIT:.7}: {reason:#}");
        tally.skipped += 1;
        return Ok(());
    }
    let _lock = process::lock(&kernel.tree.host("/build/release"))?;
    let source = kernel.tree.host(SOURCE);
    unpack(&source)?;
    tally.check(
        "the drivers and fixtures of the release build",
        modules::build_driver(kernel, &source, Warnings::Show).map(drop),
    );
    tally.check(
        "the tutorial of the release gives the answers shown",
        run_tutorial(kernel, &source),
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_without_the_history_lacks_the_release() {
        assert!(find(Path::new("/")).is_err());
    }
}
