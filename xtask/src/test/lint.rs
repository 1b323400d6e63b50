// SPDX-License-Identifier: GPL-2.0

//! rustfmt, clippy for the host's crates, the direction of imports, and shellcheck. Kbuild runs
//! clippy on the modules.

use std::process::Command;

use anyhow::Result;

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

pub(super) fn check(tally: &mut Tally, tree: &Tree) -> Result<()> {
    for (root, foreign, permissions) in [
        (
            "rust/subdev/lib.rs",
            &["bindings"][..],
            Permissions::Required,
        ),
        ("drivers/vpipe/vpipe.rs", &[], Permissions::Optional),
        ("xtask/src/main.rs", &[], Permissions::Optional),
    ] {
        let name = format!("the imports below {root} run one way");
        tally.check(&name, imports::check(root, foreign, permissions));
    }
    let mut check = |name, command: &mut Command| tally.check(name, command.run(name).map(drop));
    check("rustfmt", rustfmt(tree)?.arg("--check"));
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
