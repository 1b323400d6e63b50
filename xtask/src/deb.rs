// SPDX-License-Identifier: GPL-2.0

//! `make deb`: the DKMS package that `debian/` describes.

use std::{fs, path::PathBuf};

use anyhow::{Context, Result};

use crate::{
    debian::{self, Group},
    kernel, options,
    process::{self, Run},
    tree::Tree,
};

const PACKAGING_TOOLS: Group = Group::new("Debian's packaging tools", "debhelper dh-dkms");

/// Returns the path of the package.
pub fn build(tree: &Tree) -> Result<PathBuf> {
    debian::install(tree, &PACKAGING_TOOLS)?;
    let _lock = process::lock(&tree.host("/build/deb"))?;
    let results = tree.host("/build/deb/results");
    process::empty_folder(&results)?;
    // The tools write into the source and beside it, so they get a copy.
    let script = "mkdir /build/deb/results/source
        cp -r Kbuild debian drivers include rust samples scripts /build/deb/results/source
        cd /build/deb/results/source
        dpkg-buildpackage --build=binary --no-sign";
    let mut command = tree.command("sh");
    command
        .args(["-ec", script])
        .env("SERIES", kernel::SERIES)
        .run("dpkg-buildpackage")?;

    let name = format!("v4l2-subdev-rs-dkms_{}_all.deb", env!("CARGO_PKG_VERSION"));
    let package = options::out()?.join(&name);
    fs::copy(results.join(&name), &package).with_context(|| {
        format!("no {name}; is the version in debian/changelog that of Cargo.toml?")
    })?;
    Ok(package)
}
