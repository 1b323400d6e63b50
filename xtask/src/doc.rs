// SPDX-License-Identifier: GPL-2.0

//! `make doc`: the manual and the API reference. A warning of either tool is an error.

use anyhow::Result;

use crate::{
    arch::Arch,
    cache,
    debian::{self, Group},
    kernel::{Flavour, Kernel},
    modules, options,
    process::{self, Run},
};

const SPHINX: Group = Group::new("Sphinx", "python3-sphinx");

pub fn build() -> Result<()> {
    let tree = cache::open()?;
    debian::install(&tree, &SPHINX)?;
    let kernel = Kernel::prepare(&tree, Arch::host()?, Flavour::Stock)?;
    let folder = options::out()?.join("doc");
    process::empty_folder(&folder)?;
    let binds = [(folder.clone(), "/out")];

    let _lock = modules::lock(&kernel)?;
    modules::make(&kernel, &binds)?
        .args(["RUSTDOC_OUT=/out/api", "modules"])
        .run("rustdoc")?;
    tree.command_with(&binds, "sphinx-build")
        .args([
            "-W",
            "--keep-going",
            "-q",
            "-E",
            "-d",
            "/build/sphinx",
            "Documentation",
            "/out",
        ])
        .run("Sphinx")?;
    for page in ["index.html", "api/subdev/index.html"] {
        println!("{}", folder.join(page).display());
    }
    Ok(())
}
