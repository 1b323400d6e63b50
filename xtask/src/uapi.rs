// SPDX-License-Identifier: GPL-2.0

//! Building `tests/uapi`: the programs that test and measure the nodes in the guest.

use std::path::PathBuf;

use anyhow::Result;

use crate::{arch::Arch, kernel::Source, process, tree::Tree, userland::Userland};

/// Generates the declarations that the crate takes from the kernel's headers.
pub fn generate_bindings(tree: &Tree) -> Result<()> {
    let source = Source::chosen(tree)?.folder();
    const FOLDER: &str = "/build/uapi";
    let _lock = process::lock(&tree.host(FOLDER))?;
    tree.run("tests/uapi/bindgen.sh", &[&source, FOLDER])
        .map(drop)
}

fn build(tree: &Tree, arch: Arch, arguments: &[&str], target: &str) -> Result<PathBuf> {
    generate_bindings(tree)?;
    Userland::prepare(tree, arch)?.build(&[arguments, &["--package=uapi"]].concat(), target)
}

pub fn tests(tree: &Tree, arch: Arch) -> Result<PathBuf> {
    let arguments = ["test", "--no-run", "--profile=guest", "--test=guest"];
    build(tree, arch, &arguments, "guest")
}

pub fn bench(tree: &Tree, arch: Arch) -> Result<PathBuf> {
    build(tree, arch, &["build", "--release", "--bin=bench"], "bench")
}

/// The guest's side of `make try`.
pub fn checks(tree: &Tree, arch: Arch) -> Result<PathBuf> {
    generate_bindings(tree)?;
    let arguments = ["build", "--profile=guest", "--package=try-guest"];
    Userland::prepare(tree, arch)?.build(&arguments, "try-guest")
}
