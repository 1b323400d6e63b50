// SPDX-License-Identifier: GPL-2.0

//! The drivers of a trial: an author's folder, or one of the kernel's, compiled from where it is.

use std::{fs, path::PathBuf};

use anyhow::{ensure, Context, Result};

use crate::{
    kernel::{Kernel, Source},
    modules, process,
    tree::Tree,
};

const I2C: &str = "drivers/media/i2c";

/// A function that some drivers call, and its module, which Debian's kernel may lack.
const LIBRARIES: [(&str, &str); 4] = [
    ("aptina_pll_calculate", "drivers/media/i2c/aptina-pll"),
    ("ccs_pll_calculate", "drivers/media/i2c/ccs-pll"),
    ("max9271_verify_id", "drivers/media/i2c/max9271"),
    ("regmap_init_sccb", "drivers/base/regmap/regmap-sccb"),
];

#[derive(Clone)]
pub enum Driver {
    Folder(PathBuf),
    /// The name of a file or a folder in [`I2C`].
    Kernels(String),
}

/// Leaves the file alone if it has these contents, so that nothing is compiled again.
fn update(tree: &Tree, path: &str, contents: &str) -> Result<()> {
    match tree.read(path) {
        Ok(old) if old == contents => Ok(()),
        _ => tree.write(path, contents),
    }
}

impl Driver {
    pub fn of_kernel(name: String) -> Result<Self> {
        let stem = name.strip_suffix(".c").unwrap_or(&name);
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
        ensure!(
            !stem.is_empty() && stem.chars().all(is_plain),
            "AGAINST={name}: give the name of a driver in the kernel's {I2C}, such as imx219"
        );
        Ok(Self::Kernels(stem.to_owned()))
    }

    /// The driver that the report is about, and the one that it is compared with.
    pub fn pair(own: Option<Self>, kernels: Option<Self>) -> Result<(Self, Option<Self>)> {
        let mut drivers = own.into_iter().chain(kernels);
        let first = drivers.next();
        let first = first.context("name a driver with DRIVER=folder, AGAINST=name or both")?;
        Ok((first, drivers.next()))
    }

    pub fn name(&self) -> String {
        match self {
            Self::Folder(folder) => folder
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into(),
            Self::Kernels(name) => format!("the kernel's {name}"),
        }
    }

    /// Fails if there is nothing to build.
    pub fn check(&self, tree: &Tree, source: &Source) -> Result<()> {
        match self {
            Self::Folder(folder) => modules::check_driver(folder),
            Self::Kernels(name) => parts(tree, source, name).map(drop),
        }
    }

    /// Returns the host's paths of its modules.
    pub fn build(&self, kernel: &Kernel) -> Result<Vec<PathBuf>> {
        let folder = match self {
            Self::Folder(folder) => folder.clone(),
            Self::Kernels(name) => wrap(kernel, name)?,
        };
        let built = modules::build_driver(kernel, &folder, modules::Warnings::Show)?;
        ensure!(!built.is_empty(), "{} builds no module", folder.display());
        Ok(built.iter().map(|it| kernel.tree.host(it)).collect())
    }
}

/// The rules that build one of the kernel's drivers, and its files without their `.c`.
fn parts(tree: &Tree, source: &Source, name: &str) -> Result<(String, Vec<String>)> {
    let (own, root) = (format!("{I2C}/{name}"), source.folder());
    if tree.host(&format!("{root}/{own}.c")).is_file() {
        return Ok((format!("obj-m += {name}.o\n"), vec![own]));
    }
    let series = source.series;
    let makefile = tree.read(&format!("{root}/{own}/Makefile")).ok();
    let makefile = makefile.with_context(|| {
        format!("AGAINST={name}: Linux {series} has neither {own}.c nor a folder of that name")
    })?;
    let rule = |line: &str| match line
        .strip_prefix("obj-$(")
        .and_then(|it| it.split_once(')'))
    {
        Some((_, rest)) => format!("obj-m{rest}\n"),
        None => format!("{line}\n"),
    };
    let mut files = Vec::new();
    for entry in fs::read_dir(tree.host(&format!("{root}/{own}")))? {
        let file = entry?.file_name().to_string_lossy().into_owned();
        files.extend(file.strip_suffix(".c").map(|stem| format!("{own}/{stem}")));
    }
    Ok((makefile.lines().map(rule).collect(), files))
}

/// Makes a folder of the host whose files do no more than include the kernel's.
fn wrap(kernel: &Kernel, name: &str) -> Result<PathBuf> {
    let (tree, root) = (kernel.tree, kernel.source.folder());
    let (mut rules, mut files) = parts(tree, &kernel.source, name)?;
    let read = |file: &String| tree.read(&format!("{root}/{file}.c"));
    let text: String = files.iter().map(read).collect::<Result<_>>()?;
    let stem = |file: &str| file.rsplit('/').next().unwrap_or(file).to_owned();
    for (_, library) in LIBRARIES.iter().filter(|it| text.contains(it.0)) {
        rules += &format!("obj-m += {}.o\n", stem(library));
        files.push((*library).to_owned());
    }
    let folder = format!("/build/try/{}/{name}", kernel.name());
    let _lock = process::lock(&tree.host(&folder))?;
    for file in files {
        let include = format!("#include <{file}.c>\n");
        update(tree, &format!("{folder}/{}.c", stem(&file)), &include)?;
    }
    rules += "ccflags-y += -I $(srctree)\n";
    update(tree, &format!("{folder}/Kbuild"), &rules)?;
    Ok(tree.host(&folder))
}
