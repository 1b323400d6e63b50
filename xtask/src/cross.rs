// SPDX-License-Identifier: GPL-2.0

//! Compiling for another architecture than the host's.
//!
//! The host's Rust may lack the target, so Debian's cargo builds in the tree. That has no network,
//! and gets the crates from the host's cargo. So does the one that builds the package.

use std::{fs, path::PathBuf};

use anyhow::Result;

use crate::{
    arch::Abi,
    cargo,
    debian::{self, Group},
    options,
    process::{self, Run},
    tree::Tree,
};

const FOLDER: &str = "/build/cross";
const CRATES: &str = "/build/cross/crates";

/// Installs the C compiler and the Rust library for `abi`.
pub fn install(tree: &Tree, abi: Abi) -> Result<()> {
    let (name, compiler) = (abi.debian, abi.compiler_package());
    let packages = format!("cargo {compiler} libc6-dev-{name}-cross libstd-rust-dev:{name}");
    debian::add_architecture(tree, name)?;
    debian::install(
        tree,
        &Group::new(&format!("the compilers for {name}"), &packages),
    )
}

/// Copies the crates into the tree, and returns the settings with which its cargo finds them.
pub fn crates(tree: &Tree) -> Result<[String; 2]> {
    copy_crates(tree)?;
    Ok([
        "source.crates-io.replace-with='copy'".to_owned(),
        format!("source.copy.directory='{CRATES}'"),
    ])
}

fn copy_crates(tree: &Tree) -> Result<()> {
    let _lock = process::lock(&tree.host(FOLDER))?;
    let wanted = fs::read_to_string(options::project().join("Cargo.lock"))?;
    let stamp = format!("{FOLDER}/Cargo.lock");
    if tree.read(&stamp).is_ok_and(|copied| copied == wanted) {
        return Ok(());
    }
    cargo::command()
        .args(["vendor", "--respect-source-config"])
        .arg(tree.host(CRATES))
        .run("cargo vendor")?;
    tree.write(&stamp, &wanted)
}

/// Runs cargo with `arguments` for `abi`, and returns the executable of `target` on the host.
pub fn executable(tree: &Tree, abi: Abi, arguments: &[&str], target: &str) -> Result<PathBuf> {
    install(tree, abi)?;
    let mut command = tree.command("cargo");
    for setting in crates(tree)?.into_iter().chain([
        format!("build.target-dir='{FOLDER}/target'"),
        format!("build.target='{}'", abi.rust),
        format!("target.{}.linker='{}-gcc'", abi.rust, abi.gnu),
    ]) {
        command.args(["--config", &setting]);
    }
    let path = cargo::executable(command.arg("--frozen").args(arguments), target)?;
    Ok(tree.host(&path.to_string_lossy()))
}
