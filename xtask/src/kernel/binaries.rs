// SPDX-License-Identifier: GPL-2.0

//! Debian's build of one version of Linux, for one architecture.

use anyhow::Result;

use super::source::{self, Source};
use crate::{
    arch::Arch,
    debian::{self, Gone},
    process,
    series::Series,
    tree::Tree,
};

/// What stands between the upstream version and the architecture in the name of a release.
const RELEASE_INFIX: &str = "+deb13-";

/// Every driver on I2C needs it, and Debian's 7.2 for arm64 lacks it.
const CCI: &str = "\nCONFIG_V4L2_CCI_I2C=";

#[derive(Clone)]
pub struct Binaries {
    /// What `uname -r` prints.
    pub release: String,
    /// That of the packages.
    version: String,
    arch: Arch,
    /// Where the packages are unpacked.
    root: String,
}

impl Binaries {
    pub(super) fn new(series: Series, version: &str, arch: Arch) -> Self {
        let upstream = version.split(['-', '~']).next().unwrap_or_default();
        Self {
            release: format!("{upstream}{RELEASE_INFIX}{}", arch.name()),
            version: version.to_owned(),
            arch,
            root: format!("{}/debian{}", source::home(series), arch.suffix()),
        }
    }

    /// Those of `source`, if the mirror has them, its compiler built them, and our drivers can run.
    pub(super) fn of(tree: &Tree, source: &Source, arch: Arch) -> Result<Option<Self>> {
        let binaries = Self::new(source.series, &source.version, arch);
        let usable = format!("{}/usable", binaries.root);
        let title = format!("looking for Debian's {}", binaries.release);
        tree.step("binaries", &binaries.root, &title, || {
            debian::update(tree)?;
            let why = match Gone::allow(binaries.fetch(tree))? {
                None => "the mirror lacks its packages".to_owned(),
                Some(text) if text == source.compiler.text(tree)? => {
                    return tree.write(&usable, "")
                }
                Some(text) => format!("it needs {text}"),
            };
            eprintln!("    {why}, so a small kernel will be built from the source");
            process::empty_folder(&tree.host(&binaries.root))
        })?;
        let is_usable = tree.host(&usable).exists() && binaries.config(tree)?.contains(CCI);
        Ok(is_usable.then_some(binaries))
    }

    /// Unpacks the packages unless the tree has them, and returns the version of their rustc as
    /// that prints it. Uses apt.
    pub(super) fn fetch(&self, tree: &Tree) -> Result<String> {
        let unpacked = format!("{}/unpacked", self.root);
        if tree.read(&unpacked).ok().as_ref() != Some(&self.version) {
            let (release, arch, version) = (&self.release, self.arch.name(), &self.version);
            let packages = ["base", "binary", "headers", "modules"]
                .map(|part| format!("linux-{part}-{release}:{arch}={version}"));
            process::empty_folder(&tree.host(&self.root))?;
            debian::download(tree, &self.root, &packages)?;
            debian::extract(tree, &self.root, &self.root)?;
            tree.write(&unpacked, version)?;
        }
        let config = self.config(tree)?;
        let mut lines = config.lines();
        let text = lines.find_map(|line| line.strip_prefix("CONFIG_RUSTC_VERSION_TEXT="));
        let without_rust = || Gone(format!("{} has no Rust support", self.release));
        Ok(text.ok_or_else(without_rust)?.trim_matches('"').to_owned())
    }

    fn config(&self, tree: &Tree) -> Result<String> {
        tree.read(&format!("{}/.config", self.headers()))
    }

    pub(super) fn headers(&self) -> String {
        format!("{}/usr/src/linux-headers-{}", self.root, self.release)
    }

    /// Laid out like `/lib/modules/RELEASE`.
    pub(super) fn modules(&self) -> String {
        format!("{}/usr/lib/modules/{}", self.root, self.release)
    }
}
