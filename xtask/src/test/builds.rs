// SPDX-License-Identifier: GPL-2.0

//! The modules that a test run loads, built once for each kernel.

use std::{fs, path::PathBuf, sync::OnceLock};

use anyhow::{Context, Result};

use super::Tally;
use crate::{
    arch::Arch,
    kernel::{Flavour, Kernel},
    modules::{Modules, Warnings},
    options,
    tree::Tree,
};

pub struct Builds<'a> {
    tree: &'a Tree,
    tally: &'a Tally,
    warnings: Warnings,
    tutorial: PathBuf,
    /// By architecture and flavour. `None` after a failure, which has been counted.
    built: [[OnceLock<Option<Modules<'a>>>; 2]; 2],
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
            tree,
            tally,
            warnings,
            tutorial: copy_tutorial()?,
            built: Default::default(),
        })
    }

    /// The project's modules and the tutorial's. The first caller builds them, and others wait.
    pub fn modules(&self, arch: Arch, flavour: Flavour) -> Result<&Modules<'a>> {
        let built = &self.built[arch as usize][flavour as usize];
        let built = built.get_or_init(|| self.build(arch, flavour));
        built.as_ref().context("its modules have not been built")
    }

    fn build(&self, arch: Arch, flavour: Flavour) -> Option<Modules<'a>> {
        let kernel = Kernel::prepare(self.tree, arch, flavour);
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
