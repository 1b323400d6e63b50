// SPDX-License-Identifier: GPL-2.0

//! The two kernels of each architecture: Debian's own, and a small one with every checker, from the
//! same source.

mod packages;

use std::{path::PathBuf, process::Command, thread};

use anyhow::{bail, ensure, Result};

pub use self::packages::fetch_source;
use crate::{
    arch::Arch,
    cross,
    debian::{self, Group},
    options,
    process::{self, Run},
    tree::{self, Tree},
    userland::Userland,
};

/// The kernel series that the modules are written for.
pub const SERIES: &str = include_str!("../../scripts/kernel-series").trim_ascii();

pub const SOURCE: &str = "/kernel/src";

const DEBUG_CONFIG: &str = include_str!("../guest/debug.config");
const INITRAMFS_INIT: &str = include_str!("../guest/initramfs-init.sh");

/// KASAN instruments Rust only when the C side is built with LLVM too.
const LLVM: Group = Group::new("LLVM", "clang lld llvm lz4");

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flavour {
    Stock,
    Debug,
}

impl Flavour {
    pub fn chosen() -> Result<Self> {
        match options::text("KERNEL").as_deref() {
            None | Some("stock") => Ok(Self::Stock),
            Some("debug") => Ok(Self::Debug),
            Some(other) => bail!("KERNEL={other}: use stock or debug"),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Stock => "stock",
            Self::Debug => "debug",
        }
    }
}

/// A kernel that is ready to boot and to build modules against.
#[derive(Clone)]
pub struct Kernel<'a> {
    pub tree: &'a Tree,
    pub arch: Arch,
    pub flavour: Flavour,
    pub userland: Userland<'a>,
    /// Its build tree.
    pub folder: String,
}

impl<'a> Kernel<'a> {
    pub fn prepare(tree: &'a Tree, arch: Arch, flavour: Flavour) -> Result<Self> {
        let userland = Userland::prepare(tree, arch)?;
        if !arch.is_host() {
            cross::install(tree, arch.abi())?;
        }
        packages::fetch(tree, arch)?;
        let suffix = arch.suffix();
        let folder = match flavour {
            Flavour::Stock => format!("/kernel/stock{suffix}"),
            Flavour::Debug => format!(
                "/kernel/debug-{}",
                tree::key(debug_options(arch).collect::<String>())
            ),
        };
        let kernel = Self {
            tree,
            arch,
            flavour,
            userland,
            folder,
        };
        let step = |name, inputs: &str, title, work: fn(&Self) -> Result<()>| {
            tree.build_step(&kernel.folder, name, inputs, title, || work(&kernel))
        };
        match flavour {
            Flavour::Stock => {
                let title = "preparing Debian's kernel for Rust modules (about 3 minutes)";
                step("stock", &suffix, title, Self::prepare_stock)?;
                let title = "unpacking its modules and building vimc";
                step("stock-modules", &suffix, title, Self::install_stock_modules)?;
                let title = "making its initramfs";
                step(
                    "initramfs",
                    &(suffix + INITRAMFS_INIT),
                    title,
                    Self::make_initramfs,
                )?;
            }
            Flavour::Debug => {
                debian::install(tree, &LLVM)?;
                let title = "building the debug kernel (about 15 minutes on two cores)";
                step("debug", &kernel.folder, title, Self::build_debug)?;
            }
        }
        Ok(kernel)
    }

    /// Such as `debug`, or `stock-arm64` where that is not the host's architecture.
    pub fn name(&self) -> String {
        format!("{}{}", self.flavour.name(), self.arch.suffix())
    }

    pub fn release(&self) -> Result<String> {
        match self.flavour {
            Flavour::Stock => packages::release(self.tree, self.arch),
            Flavour::Debug => {
                let file = format!("{}/include/config/kernel.release", self.folder);
                Ok(self.tree.read(&file)?.trim().to_owned())
            }
        }
    }

    pub fn image(&self) -> Result<String> {
        let (arch, image) = self.arch.kbuild();
        Ok(match self.flavour {
            Flavour::Stock => format!("{}/vmlinuz", self.modules()?),
            Flavour::Debug => format!("{}/arch/{arch}/boot/{image}", self.folder),
        })
    }

    /// Debian's headers of the stock kernel.
    pub fn headers(&self) -> Result<String> {
        let (root, release) = (packages::root(self.arch), self.release()?);
        Ok(format!("{root}/usr/src/linux-headers-{release}"))
    }

    pub fn initramfs(&self) -> String {
        format!("{}/initramfs.cpio", self.folder)
    }

    /// The folder of the kernel's own modules, laid out like `/lib/modules/RELEASE`.
    pub fn modules(&self) -> Result<String> {
        let release = self.release()?;
        Ok(match self.flavour {
            Flavour::Stock => format!("{}/usr/lib/modules/{release}", packages::root(self.arch)),
            Flavour::Debug => format!("{}/installed/lib/modules/{release}", self.folder),
        })
    }

    /// What Kbuild needs in its environment to build for another architecture than the host's.
    pub fn environment(&self) -> Vec<(&'static str, String)> {
        match self.arch.is_host() {
            true => Vec::new(),
            false => vec![
                ("ARCH", self.arch.kbuild().0.to_owned()),
                ("CROSS_COMPILE", format!("{}-", self.arch.abi().gnu)),
            ],
        }
    }

    /// A command that runs Kbuild for this kernel.
    pub fn make(&self, binds: &[(PathBuf, &str)]) -> Result<Command> {
        let jobs = thread::available_parallelism().map_or(1, usize::from);
        let mut command = self.tree.command_with(binds, "make");
        command
            .envs(self.environment())
            .args(["--no-print-directory", "-C", SOURCE])
            .arg(format!("O={}", self.folder))
            .arg(format!("-j{jobs}"))
            // BTF for a module needs the kernel's vmlinux, which a prepared tree lacks.
            .arg("CONFIG_DEBUG_INFO_BTF_MODULES=")
            // Nothing here reads the debugging information, which takes long to make.
            .arg("CONFIG_DEBUG_INFO=")
            .arg(match self.flavour {
                Flavour::Stock => format!("KERNELRELEASE={}", self.release()?),
                Flavour::Debug => "LLVM=1".to_owned(),
            });
        Ok(command)
    }

    fn build(&self, arguments: &[&str]) -> Result<()> {
        self.make(&[])?.args(arguments).run("Kbuild").map(drop)
    }

    fn config(&self) -> String {
        format!("{}/.config", self.folder)
    }

    fn prepare_stock(&self) -> Result<()> {
        let mut script = self.tree.command("scripts/prepare-kernel.sh");
        script
            .envs(self.environment())
            .args([SOURCE, &self.headers()?, &self.release()?, &self.folder])
            .run("Kbuild")
            .map(drop)
    }

    /// Decompresses the modules, which spares depmod and the emulated CPU, and adds vimc.
    fn install_stock_modules(&self) -> Result<()> {
        let (tree, modules) = (self.tree, self.modules()?);
        let script = r#"find "$0" -name '*.ko.xz' -print0 | xargs -0r -n 200 -P "$(nproc)" xz -df"#;
        tree.run("sh", &["-c", script, &modules])?;

        let source = format!("{SOURCE}/drivers/media/test-drivers/vimc");
        let copy = format!("/kernel/vimc{}", self.arch.suffix());
        tree.run("cp", &["-rT", &source, &copy])?;
        self.build(&[&format!("M={copy}"), "CONFIG_VIDEO_VIMC=m", "modules"])?;
        let installed = format!("{modules}/kernel/drivers/media/vimc.ko");
        let (strip, built) = (
            format!("{}-strip", self.arch.abi().gnu),
            format!("{copy}/vimc.ko"),
        );
        self.tree
            .run(&strip, &["-g", "-o", &installed, &built])
            .map(drop)
    }

    /// Debian builds 9p as modules, so something has to load them before the root is mounted.
    fn make_initramfs(&self) -> Result<()> {
        let files = format!("{}/initramfs", self.folder);
        process::empty_folder(&self.tree.host(&files))?;
        self.tree.write(&format!("{files}/init"), INITRAMFS_INIT)?;
        let script = r#"cd "$3"
            chmod +x init
            mkdir root
            cp "$2"/usr/bin/busybox "$0"/kernel/fs/netfs/netfs.ko "$0"/kernel/fs/9p/9p.ko \
                "$0"/kernel/net/9p/9pnet.ko "$0"/kernel/net/9p/9pnet_virtio.ko .
            find . | cpio -o -H newc >"$1""#;
        let (modules, root) = (self.modules()?, self.userland.root());
        self.tree
            .run(
                "sh",
                &["-ec", script, &modules, &self.initramfs(), &root, &files],
            )
            .map(drop)
    }

    fn build_debug(&self) -> Result<()> {
        let tree = self.tree;
        self.build(&["tinyconfig"])?;
        // Of two values for one option, Kconfig takes the later.
        let options = Vec::from_iter(debug_options(self.arch)).join("\n");
        tree.write(
            &self.config(),
            &(tree.read(&self.config())? + &options + "\n"),
        )?;
        self.build(&["rustavailable", "olddefconfig"])?;
        let config = tree.read(&self.config())?;
        let lost: Vec<_> = debug_options(self.arch)
            .filter(|option| option.starts_with("CONFIG_"))
            .filter(|option| !config.lines().any(|line| line == *option))
            .collect();
        ensure!(
            lost.is_empty(),
            "Linux {SERIES} does not accept {lost:?}; correct xtask/guest/debug.config"
        );
        self.build(&[self.arch.kbuild().1, "modules"])?;
        let destination = format!("INSTALL_MOD_PATH={}/installed", self.folder);
        self.build(&[&destination, "modules_install"])
    }
}

/// The lines of the fragment that matter: editing a comment does not rebuild the kernel.
fn debug_options(arch: Arch) -> impl Iterator<Item = &'static str> {
    let matters = |line: &&str| line.starts_with("CONFIG_") || line.starts_with("# CONFIG_");
    let plain = move |line: &'static str| match line.split_once(": ") {
        Some((name, option)) if name == arch.name() => option,
        _ => line,
    };
    DEBUG_CONFIG.lines().map(plain).filter(matters)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_option_with_an_architecture_is_only_for_that() {
        let has = |arch, option| debug_options(arch).any(|it| it == option);
        for (option, expected) in [
            ("CONFIG_KASAN=y", [true, true]),
            ("CONFIG_IA32_EMULATION=y", [true, false]),
            ("CONFIG_VIDEO_RP1_CFE=m", [false, true]),
        ] {
            assert_eq!(Arch::ALL.map(|arch| has(arch, option)), expected);
        }
    }
}
