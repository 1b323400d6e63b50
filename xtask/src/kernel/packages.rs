// SPDX-License-Identifier: GPL-2.0

//! Debian's packages of the kernel: one source, and its build for each architecture.

use std::fs;

use anyhow::{bail, Context, Result};

use super::{SERIES, SOURCE};
use crate::{arch::Arch, debian, process, tree::Tree};

/// What stands between the upstream version and the architecture in the name of a release.
const RELEASE_INFIX: &str = "+deb13-";

/// Names the release for the host's architecture, whose source the tree has.
const RELEASE: &str = "/kernel/release";

fn downloads(arch: Arch) -> String {
    format!("/kernel/pkg{}", arch.suffix())
}

/// Where the packages are unpacked.
pub fn root(arch: Arch) -> String {
    format!("{}/x", downloads(arch))
}

/// The name of Debian's kernel, once that of any architecture has been fetched.
pub fn release(tree: &Tree, arch: Arch) -> Result<String> {
    let hosts = tree.read(RELEASE)?;
    let (upstream, _) = hosts.split_once(RELEASE_INFIX).context(RELEASE)?;
    Ok(format!("{upstream}{RELEASE_INFIX}{}", arch.name()))
}

/// The newest comes first.
fn versions(tree: &Tree, package: &str) -> Result<Vec<String>> {
    let table = tree.run("apt-cache", &["madison", package])?;
    let version = |line: &str| Some(line.split('|').nth(1)?.trim().to_owned());
    Ok(table.lines().filter_map(version).collect())
}

/// The packages of a release as apt names them, if the mirror has them all in this version.
fn complete(tree: &Tree, release: &str, arch: Arch, version: &str) -> Result<Option<Vec<String>>> {
    let mut packages = Vec::new();
    for part in ["base", "binary", "headers", "modules"] {
        let package = format!("linux-{part}-{release}:{}", arch.name());
        if !versions(tree, &package)?.iter().any(|it| it == version) {
            return Ok(None);
        }
        packages.push(format!("{package}={version}"));
    }
    Ok(Some(packages))
}

/// The newest release whose source and packages have one version, and all of those.
fn newest_release(tree: &Tree, arch: Arch) -> Result<(String, Vec<String>)> {
    let source = format!("linux-source-{SERIES}");
    for version in versions(tree, &source)? {
        let upstream = version.split(['-', '~']).next().unwrap_or_default();
        let release = format!("{upstream}{RELEASE_INFIX}{}", arch.name());
        if let Some(mut packages) = complete(tree, &release, arch, &version)? {
            packages.push(format!("{source}={version}"));
            return Ok((release, packages));
        }
    }
    bail!(
        "{} has no complete Linux {SERIES}. Use a snapshot that has one (MIRROR=url), or change \
         scripts/kernel-series; see Documentation/install.rst",
        debian::BACKPORTS
    )
}

fn download(tree: &Tree, arch: Arch, packages: &[String]) -> Result<()> {
    let folder = downloads(arch);
    process::empty_folder(&tree.host(&folder))?;
    let packages = packages.iter().map(String::as_str);
    debian::apt(tree, &folder, ["download"].into_iter().chain(packages))?;
    debian::extract(tree, &folder, &root(arch))
}

/// Downloads and unpacks the source, and Debian's build of it for the host's architecture.
pub fn fetch_source(tree: &Tree) -> Result<()> {
    let title = format!("fetching Linux {SERIES}");
    tree.step("kernel", SERIES, &title, || {
        let arch = Arch::host()?;
        debian::update(tree)?;
        let (release, packages) = newest_release(tree, arch)?;
        download(tree, arch, &packages)?;

        process::empty_folder(&tree.host(SOURCE))?;
        let archive = format!("{}/usr/src/linux-source-{SERIES}.tar.xz", root(arch));
        let options = ["--strip-components=1", "--no-same-owner", "-xf", &archive];
        tree.run("tar", &[&["-C", SOURCE][..], &options].concat())?;
        fs::remove_file(tree.host(&archive))?;
        tree.write(RELEASE, &release)
    })
}

/// Downloads and unpacks the source, and Debian's build of it for `arch`.
pub fn fetch(tree: &Tree, arch: Arch) -> Result<()> {
    fetch_source(tree)?;
    if arch.is_host() {
        return Ok(());
    }
    let release = release(tree, arch)?;
    let title = format!("fetching Linux {release}");
    tree.step("kernel", &release, &title, || {
        debian::update(tree)?;
        for version in versions(tree, &format!("linux-binary-{release}:{}", arch.name()))? {
            if let Some(packages) = complete(tree, &release, arch, &version)? {
                return download(tree, arch, &packages);
            }
        }
        bail!(
            "the mirror lacks Linux {release}, whose source is in the cache. If the mirror has \
             moved on, start anew with 'make distclean'; or use a snapshot (MIRROR=url)"
        )
    })
}
