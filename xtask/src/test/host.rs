// SPDX-License-Identifier: GPL-2.0

//! The tests that cargo runs on the host.

use anyhow::{ensure, Result};

use super::{
    libtest::{self, Event},
    Tally,
};
use crate::{cargo, kernel::Source, process::Run, tree::Tree};

/// Two of the crates run only in the guest.
const TEST: [&str; 5] = [
    "test",
    "--no-fail-fast",
    "--workspace",
    "--exclude=uapi",
    "--exclude=try-guest",
];

pub(super) fn check(tally: &Tally, tree: &Tree) -> Result<()> {
    let source = Source::chosen(tree)?.folder();
    // In cargo's own environment, the variable would unlock the compiler too.
    let runner = format!(
        "target.'cfg(all())'.runner = ['env', '{}']",
        libtest::UNLOCK
    );
    let (status, output) = cargo::command()
        .args(TEST)
        .args(["--tests", "--config", &runner, "--"])
        .args(libtest::ARGUMENTS)
        .env("KERNEL_SOURCE", tree.host(&source))
        .attempt("cargo test")?;
    let (mut count, mut all_passed) = (0, true);
    for event in output.lines().filter_map(libtest::event) {
        if let Event::Ended(name, time, result) = event {
            (count, all_passed) = (count + 1, all_passed && result.is_ok());
            tally.record(&format!("host {name}"), time, result);
        }
    }
    ensure!(
        count > 0 && status.success() == all_passed,
        "cargo test broke off:\n{output}"
    );
    tally.check("the examples of the host's crates", || {
        cargo::command()
            .args(TEST)
            .arg("--doc")
            .run("rustdoc")
            .map(drop)
    });
    Ok(())
}
