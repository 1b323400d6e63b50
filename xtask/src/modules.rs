// SPDX-License-Identifier: GPL-2.0

//! Building the project's modules, and laying them out for the guest's modprobe.

use std::{
    fs::{self, File},
    os::unix::{ffi::OsStrExt, fs::symlink},
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{ensure, Context, Result};
use nix::fcntl::Flock;

use crate::{
    kernel::{Flavour, Kernel},
    process::{self, Run},
    tree,
};

/// The project's modules, built for one kernel, and perhaps those of an out-of-tree driver.
pub struct Modules<'a> {
    pub kernel: Kernel<'a>,
    /// The root of the installation.
    pub installed: String,
    /// The names of the out-of-tree driver's modules.
    pub driver: Vec<String>,
}

fn folder(kernel: &Kernel) -> String {
    format!("/build/{}", kernel.name())
}

/// Kbuild's output folder for the project's modules.
pub fn output(kernel: &Kernel) -> String {
    format!("{}/modules", folder(kernel))
}

/// Keeps other runs in this checkout from building for `kernel`.
pub fn lock(kernel: &Kernel) -> Result<Flock<File>> {
    process::lock(&kernel.tree.host(&folder(kernel)))
}

/// A command that runs Kbuild on the project's modules, those of the tests included.
pub fn make(kernel: &Kernel, binds: &[(PathBuf, &str)]) -> Result<Command> {
    let output = output(kernel);
    fs::create_dir_all(kernel.tree.host(&output))?;
    let mut command = kernel.make(binds)?;
    command.args(["M=/project", &format!("MO={output}"), "TESTS=1"]);
    Ok(command)
}

/// A command that runs Kbuild on the third-party driver in `source` of the host.
pub fn make_driver(kernel: &Kernel, source: &Path, into: &str) -> Result<Command> {
    fs::create_dir_all(kernel.tree.host(into))?;
    let mut command = kernel.make(&[(source.to_owned(), "/driver")])?;
    command.args([
        "M=/driver",
        &format!("MO={into}"),
        &format!("SUBDEV={}", output(kernel)),
    ]);
    Ok(command)
}

/// Makes the folder `source` of the host a third-party driver, whose Kbuild file has `rules`.
pub fn write_kbuild(source: &Path, rules: &str) -> Result<()> {
    let kbuild = format!("{rules}\ninclude $(SUBDEV)/driver.mk\n");
    Ok(fs::write(source.join("Kbuild"), kbuild)?)
}

/// What to do about a warning of the compilers, clippy, objtool or modpost.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Warnings {
    Show,
    Refuse,
}

/// Builds into the folder `into`, and returns the paths of the modules.
///
/// The flags do not depend on `warnings`, or a change of target would rebuild everything. A build
/// that warned leaves a mark instead, since Kbuild would not repeat the warning.
fn compile(
    kernel: &Kernel,
    mut make: Command,
    into: &str,
    warnings: Warnings,
) -> Result<Vec<String>> {
    let host = kernel.tree.host(into);
    let mark = host.join("warned");
    if warnings == Warnings::Refuse && mark.exists() {
        process::empty_folder(&host)?;
    }
    if kernel.flavour == Flavour::Debug {
        make.arg("CLIPPY=1");
    }
    let title = format!("building modules for the {} kernel", kernel.name());
    let (status, log) = make.arg("modules").attempt(&title)?;
    let warned = log.lines().any(is_warning);
    if warned {
        fs::write(mark, &log)?;
    }
    ensure!(status.success(), "{title} failed:\n{log}");
    ensure!(
        !warned || warnings == Warnings::Show,
        "{title} gave warnings:\n{log}"
    );
    if warned {
        eprint!("{log}");
    }
    let order = kernel.tree.read(&format!("{into}/modules.order"))?;
    let module = |object: &str| format!("{into}/{}.ko", object.trim_end_matches(".o"));
    Ok(order.lines().map(module).collect())
}

/// Tells the outputs of out-of-tree drivers apart.
fn key(source: &Path) -> String {
    tree::key(source.as_os_str().as_bytes())
}

/// Fails unless the folder `source` of the host has the rules of a driver.
pub fn check_driver(source: &Path) -> Result<()> {
    ensure!(
        source.join("Kbuild").exists() || source.join("Makefile").exists(),
        "{} has no Kbuild file; see Documentation/install.rst",
        source.display()
    );
    Ok(())
}

/// Builds the out-of-tree driver in `source` against the framework as it was last built, and
/// returns the paths of its modules.
pub fn build_driver(kernel: &Kernel, source: &Path, warnings: Warnings) -> Result<Vec<String>> {
    check_driver(source)?;
    let into = format!("{}/driver-{}", folder(kernel), key(source));
    let _lock = process::lock(&kernel.tree.host(&format!("{into}.lock")))?;
    compile(kernel, make_driver(kernel, source, &into)?, &into, warnings)
}

fn is_warning(line: &str) -> bool {
    let line = line.to_lowercase();
    line.starts_with("warning") || line.contains(" warning: ")
}

fn name(module: &str) -> &str {
    module
        .rsplit('/')
        .next()
        .unwrap_or(module)
        .trim_end_matches(".ko")
}

impl<'a> Modules<'a> {
    pub fn build(kernel: &Kernel<'a>, driver: Option<&Path>, warnings: Warnings) -> Result<Self> {
        let _lock = lock(kernel)?;
        let mut all = compile(kernel, make(kernel, &[])?, &output(kernel), warnings)?;

        let mut modules = Self {
            kernel: kernel.clone(),
            installed: format!("{}/installed", folder(kernel)),
            driver: Vec::new(),
        };
        if let Some(source) = driver {
            let built = build_driver(kernel, source, warnings)?;
            modules.installed += &format!("-{}", key(source));
            modules
                .driver
                .extend(built.iter().map(|module| name(module).to_owned()));
            all.extend(built);
        }
        modules.install(&all)?;
        Ok(modules)
    }

    /// The folder that a guest sees as `/lib/modules`.
    pub fn folder(&self) -> String {
        format!("{}/lib/modules", self.installed)
    }

    /// Puts `modules` beside the kernel's own and indexes them, unless nothing has changed.
    fn install(&self, modules: &[String]) -> Result<()> {
        let (tree, release) = (self.kernel.tree, self.kernel.release()?);
        let own = self.kernel.modules()?;
        let mut inputs = own.clone();
        for module in modules {
            let file = fs::metadata(tree.host(module)).with_context(|| module.clone())?;
            inputs += &format!("\n{module} {:?}", file.modified()?);
        }
        let stamp = format!("{}/stamp", self.installed);
        if tree.read(&stamp).is_ok_and(|old| old == inputs) {
            return Ok(());
        }

        let folder = format!("{}/{release}", self.folder());
        process::empty_folder(&tree.host(&self.installed))?;
        fs::create_dir_all(tree.host(&format!("{folder}/updates")))?;
        for entry in [
            "kernel",
            "modules.order",
            "modules.builtin",
            "modules.builtin.modinfo",
        ] {
            symlink(
                format!("{own}/{entry}"),
                tree.host(&format!("{folder}/{entry}")),
            )?;
        }
        for module in modules {
            let copy = format!("{folder}/updates/{}.ko", name(module));
            let shrink = format!("{}/shrink.sh", output(&self.kernel));
            tree.run("sh", &[&shrink, "--strip-debug", module, &copy])?;
        }
        tree.run("depmod", &["-b", &self.installed, &release])?;
        tree.write(&stamp, &inputs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_warnings_of_every_tool_are_recognised() {
        for line in [
            "warning: unused variable: `pad`",
            "helpers.c:3:1: warning: no previous prototype",
            "vpipe.o: warning: objtool: f() falls through to next function g()",
            "WARNING: modpost: missing MODULE_DESCRIPTION() in vpipe.o",
        ] {
            assert!(is_warning(line), "{line}");
        }
        assert!(!is_warning("  CC [M]  warning.o"));
    }
}
