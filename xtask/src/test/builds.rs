// SPDX-License-Identifier: GPL-2.0

//! The modules that a test run loads, built once for each kernel.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::OnceLock,
};

use anyhow::{anyhow, Context, Result};

use super::Tally;
use crate::{
    arch::Arch,
    kernel::{Flavour, Kernel, Source},
    modules::{Modules, Warnings},
    options,
    series::Series,
    tree::Tree,
    uapi,
};

pub struct Builds<'a> {
    pub tree: &'a Tree,
    tally: &'a Tally,
    warnings: Warnings,
    pub series: Series,
    tutorial: PathBuf,
    /// By architecture and flavour. `None` after a failure, which has been counted.
    built: [[OnceLock<Option<Modules<'a>>>; 2]; 2],
    /// The guest's program of `make try`, by architecture.
    checks: [OnceLock<Result<PathBuf>>; 2],
}

/// A copy of the tutorial's driver, which builds only if it needs nothing from around it.
fn copy_tutorial() -> Result<PathBuf> {
    let source = options::project().join("samples/tutorial");
    let copy = options::build().join("tutorial");
    fs::create_dir_all(&copy)?;
    for name in ["Kbuild", "tutorial.rs"] {
        let contents = fs::read(source.join(name))?;
        // An untouched file is not compiled again.
        if fs::read(copy.join(name)).ok().as_ref() != Some(&contents) {
            fs::write(copy.join(name), contents)?;
        }
    }
    Ok(copy)
}

impl<'a> Builds<'a> {
    pub fn new(tree: &'a Tree, tally: &'a Tally, warnings: Warnings) -> Result<Self> {
        Ok(Self {
            series: Source::chosen(tree)?.series,
            tree,
            tally,
            warnings,
            tutorial: copy_tutorial()?,
            built: Default::default(),
            checks: Default::default(),
        })
    }

    /// The builds for each other supported series.
    pub fn of_other_series(&self) -> Vec<Self> {
        let other = |series| Self {
            series,
            tutorial: self.tutorial.clone(),
            built: Default::default(),
            checks: Default::default(),
            ..*self
        };
        Series::supported()
            .filter(|it| *it != self.series)
            .map(other)
            .collect()
    }

    /// The project's modules and the tutorial's. The first caller builds them, and others wait.
    pub fn modules(&self, arch: Arch, flavour: Flavour) -> Result<&Modules<'a>> {
        let built = &self.built[arch as usize][flavour as usize];
        let built = built.get_or_init(|| self.build(arch, flavour));
        built.as_ref().context("its modules have not been built")
    }

    pub fn checks(&self, arch: Arch) -> Result<&Path> {
        let built = self.checks[arch as usize].get_or_init(|| uapi::checks(self.tree, arch));
        built.as_deref().map_err(|error| anyhow!("{error:#}"))
    }

    fn build(&self, arch: Arch, flavour: Flavour) -> Option<Modules<'a>> {
        let source = Source::of(self.tree, self.series);
        let kernel = source.and_then(|it| Kernel::prepare_from(self.tree, it, arch, flavour));
        let kernel = self.tally.needs("the set-up", kernel)?;
        let build = |driver, warnings| Modules::build(&kernel, driver, warnings);
        let tutorial = Some(self.tutorial.as_path());
        let mut modules = None;
        let name = format!("the modules build for the {} kernel", kernel.name());
        self.tally.check(&name, || {
            modules = Some(build(tutorial, self.warnings)?);
            Ok(())
        });
        // A warning, or a fault of the tutorial, need not keep the tests from running.
        modules.or_else(|| {
            let mut drivers = [tutorial, None].into_iter();
            drivers.find_map(|driver| build(driver, Warnings::Show).ok())
        })
    }
}
