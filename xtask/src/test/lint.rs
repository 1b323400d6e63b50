// SPDX-License-Identifier: GPL-2.0

//! rustfmt, clippy for the host's crates, the direction of imports, and shellcheck. Kbuild runs
//! clippy on the modules.

use std::{fs, path::PathBuf, process::Command};

use anyhow::{ensure, Result};

use super::{
    imports::{self, Permissions},
    Tally,
};
use crate::{
    cargo,
    debian::{self, Group},
    options,
    process::Run,
    tree::Tree,
    uapi,
};

const SHELLCHECK: Group = Group::new("shellcheck", "shellcheck");

/// The tree's rustfmt, so that the result does not depend on the host's version.
fn rustfmt(tree: &Tree) -> Result<Command> {
    let mut command = tree.command("rustfmt");
    command.args(options::sources("", "rs")?);
    Ok(command)
}

pub fn format(tree: &Tree) -> Result<()> {
    rustfmt(tree)?.run("rustfmt").map(drop)
}

/// The IMX219's driver shows how little a sensor's has to say.
fn check_imx219() -> Result<()> {
    let read = |file: &PathBuf| fs::read_to_string(options::project().join(file));
    let files = options::sources("drivers/imx219", "rs")?;
    let source: String = files.iter().map(read).collect::<Result<_, _>>()?;
    ensure!(
        source.contains("#![forbid(unsafe_code)]"),
        "it allows unsafe code"
    );
    let lines = source.lines().count();
    ensure!(lines <= 680, "it has {lines} lines");
    Ok(())
}

pub(super) fn check(tally: &Tally, tree: &Tree) -> Result<()> {
    for (root, foreign, permissions) in [
        (
            "rust/subdev/lib.rs",
            &["bindings"][..],
            Permissions::Required,
        ),
        ("rust/model/lib.rs", &[], Permissions::Required),
        ("rust/media/lib.rs", &[], Permissions::Required),
        ("drivers/vpipe/vpipe.rs", &[], Permissions::Optional),
        ("xtask/src/main.rs", &[], Permissions::Optional),
    ] {
        let name = format!("the imports below {root} run one way");
        tally.check(&name, || imports::check(root, foreign, permissions));
    }
    tally.check(
        "the IMX219's driver is at most 680 lines of safe Rust",
        check_imx219,
    );
    let check = |name, command: &mut Command| tally.check(name, || command.run(name).map(drop));
    check("rustfmt", rustfmt(tree)?.arg("--check"));
    uapi::generate_bindings(tree)?;
    let clippy = [
        "clippy",
        "--workspace",
        "--all-targets",
        "--",
        "--deny=warnings",
    ];
    check("clippy", cargo::command().args(clippy));
    debian::install(tree, &SHELLCHECK)?;
    let scripts = options::sources("", "sh")?;
    check(
        "shellcheck",
        tree.command("shellcheck")
            .args([".ci/run", "debian/postrm"])
            .args(scripts),
    );
    Ok(())
}
