// SPDX-License-Identifier: GPL-2.0

//! The two kernels: Debian's own, and a small one with every checker, from the same source.

use std::{fs, path::PathBuf, process::Command, thread};

use anyhow::{bail, ensure, Result};

use crate::{
    debian::{self, Group},
    options,
    process::{self, Run},
    tree::{self, Tree},
};

/// The kernel series that the modules are written for.
pub const SERIES: &str = include_str!("../../scripts/kernel-series").trim_ascii();

/// What follows the upstream version in the release name of Debian's kernel.
const RELEASE_SUFFIX: &str = "+deb13-amd64";

pub const SOURCE: &str = "/kernel/src";
const PACKAGES: &str = "/kernel/pkg";
const STOCK_RELEASE: &str = "/kernel/release";

const DEBUG_CONFIG: &str = include_str!("../guest/debug.config");
const INITRAMFS_INIT: &str = include_str!("../guest/initramfs-init.sh");

/// KASAN instruments Rust only when the C side is built with LLVM too.
const LLVM: Group = Group::new("LLVM", "clang lld llvm");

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
pub struct Kernel<'a> {
    pub tree: &'a Tree,
    pub flavour: Flavour,
    /// Its build tree.
    pub folder: String,
}

impl<'a> Kernel<'a> {
    pub fn prepare(tree: &'a Tree, flavour: Flavour) -> Result<Self> {
        fetch(tree)?;
        let folder = match flavour {
            Flavour::Stock => "/kernel/stock".to_owned(),
            Flavour::Debug => format!(
                "/kernel/debug-{}",
                tree::key(debug_options().collect::<String>())
            ),
        };
        let kernel = Self {
            tree,
            flavour,
            folder,
        };
        match flavour {
            Flavour::Stock => {
                let title = "preparing Debian's kernel for Rust modules (about 3 minutes)";
                tree.step("stock", "", title, || kernel.prepare_stock())?;
                let title = "unpacking its modules and building vimc";
                tree.step("stock-modules", "", title, || {
                    kernel.install_stock_modules()
                })?;
                let title = "making its initramfs";
                tree.step("initramfs", INITRAMFS_INIT, title, || {
                    kernel.make_initramfs()
                })?;
            }
            Flavour::Debug => {
                debian::install(tree, &LLVM)?;
                let title = "building the debug kernel (about 15 minutes on two cores)";
                tree.step("debug", &kernel.folder, title, || kernel.build_debug())?;
            }
        }
        Ok(kernel)
    }

    pub fn release(&self) -> Result<String> {
        let file = match self.flavour {
            Flavour::Stock => STOCK_RELEASE.to_owned(),
            Flavour::Debug => format!("{}/include/config/kernel.release", self.folder),
        };
        Ok(self.tree.read(&file)?.trim().to_owned())
    }

    pub fn image(&self) -> Result<String> {
        Ok(match self.flavour {
            Flavour::Stock => format!("{}/vmlinuz", self.modules()?),
            Flavour::Debug => format!("{}/arch/x86/boot/bzImage", self.folder),
        })
    }

    pub fn initramfs(&self) -> String {
        format!("{}/initramfs.cpio", self.folder)
    }

    /// The folder of the kernel's own modules, laid out like `/lib/modules/RELEASE`.
    pub fn modules(&self) -> Result<String> {
        let release = self.release()?;
        Ok(match self.flavour {
            Flavour::Stock => format!("{PACKAGES}/x/usr/lib/modules/{release}"),
            Flavour::Debug => format!("{}/installed/lib/modules/{release}", self.folder),
        })
    }

    /// A command that runs Kbuild for this kernel.
    pub fn make(&self, binds: &[(PathBuf, &str)]) -> Result<Command> {
        let jobs = thread::available_parallelism().map_or(1, usize::from);
        let mut command = self.tree.command_with(binds, "make");
        command
            .args(["--no-print-directory", "-C", SOURCE])
            .arg(format!("O={}", self.folder))
            .arg(format!("-j{jobs}"))
            // BTF for a module needs the kernel's vmlinux, which a prepared tree lacks.
            .arg("CONFIG_DEBUG_INFO_BTF_MODULES=")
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
        let release = self.release()?;
        let headers = format!("{PACKAGES}/x/usr/src/linux-headers-{release}");
        let mut script = self.tree.command("scripts/prepare-kernel.sh");
        script
            .args([SOURCE, &headers, &release, &self.folder])
            .run("Kbuild")
            .map(drop)
    }

    /// Decompresses the modules, which spares depmod and the emulated CPU, and adds vimc.
    fn install_stock_modules(&self) -> Result<()> {
        let (tree, modules) = (self.tree, self.modules()?);
        let script = r#"find "$0" -name '*.ko.xz' -print0 | xargs -0r -n 200 -P "$(nproc)" xz -df"#;
        tree.run("sh", &["-c", script, &modules])?;

        let source = format!("{SOURCE}/drivers/media/test-drivers/vimc");
        tree.run("cp", &["-rT", &source, "/kernel/vimc"])?;
        self.build(&["M=/kernel/vimc", "CONFIG_VIDEO_VIMC=m", "modules"])?;
        let installed = format!("{modules}/kernel/drivers/media/vimc.ko");
        tree.run("strip", &["-g", "-o", &installed, "/kernel/vimc/vimc.ko"])
            .map(drop)
    }

    /// Debian builds 9p as modules, so something has to load them before the root is mounted.
    fn make_initramfs(&self) -> Result<()> {
        process::empty_folder(&self.tree.host("/kernel/initramfs"))?;
        self.tree.write("/kernel/initramfs/init", INITRAMFS_INIT)?;
        let script = r#"cd /kernel/initramfs
            chmod +x init
            mkdir root
            cp /usr/bin/busybox "$0"/kernel/fs/netfs/netfs.ko "$0"/kernel/fs/9p/9p.ko \
                "$0"/kernel/net/9p/9pnet.ko "$0"/kernel/net/9p/9pnet_virtio.ko .
            find . | cpio -o -H newc >"$1""#;
        self.tree
            .run("sh", &["-ec", script, &self.modules()?, &self.initramfs()])
            .map(drop)
    }

    fn build_debug(&self) -> Result<()> {
        let tree = self.tree;
        self.build(&["tinyconfig"])?;
        // Of two values for one option, Kconfig takes the later.
        tree.write(&self.config(), &(tree.read(&self.config())? + DEBUG_CONFIG))?;
        self.build(&["rustavailable", "olddefconfig"])?;
        let config = tree.read(&self.config())?;
        let lost: Vec<_> = debug_options()
            .filter(|option| option.starts_with("CONFIG_"))
            .filter(|option| !config.lines().any(|line| line == *option))
            .collect();
        ensure!(
            lost.is_empty(),
            "Linux {SERIES} does not accept {lost:?}; correct xtask/guest/debug.config"
        );
        self.build(&["bzImage", "modules"])?;
        let destination = format!("INSTALL_MOD_PATH={}/installed", self.folder);
        self.build(&[&destination, "modules_install"])
    }
}

/// The lines of the fragment that matter: editing a comment does not rebuild the kernel.
fn debug_options() -> impl Iterator<Item = &'static str> {
    let matters = |line: &&str| line.starts_with("CONFIG_") || line.starts_with("# CONFIG_");
    DEBUG_CONFIG.lines().filter(matters)
}

/// The newest release whose packages all have one version, and those packages as apt names them.
fn newest_release(tree: &Tree) -> Result<(String, Vec<String>)> {
    let source = format!("linux-source-{SERIES}");
    let versions = |package: &str| -> Result<Vec<String>> {
        let table = tree.run("apt-cache", &["madison", package])?;
        let version = |line: &str| Some(line.split('|').nth(1)?.trim().to_owned());
        Ok(table.lines().filter_map(version).collect())
    };
    // apt lists the newest first.
    'versions: for version in versions(&source)? {
        let upstream = version.split(['-', '~']).next().unwrap_or_default();
        let release = format!("{upstream}{RELEASE_SUFFIX}");
        let mut packages = vec![format!("{source}={version}")];
        for part in ["base", "binary", "headers", "modules"] {
            let package = format!("linux-{part}-{release}");
            if !versions(&package)?.contains(&version) {
                continue 'versions;
            }
            packages.push(format!("{package}={version}"));
        }
        return Ok((release, packages));
    }
    bail!(
        "{} has no complete Linux {SERIES}. Use a snapshot that has one (MIRROR=url), or change \
         scripts/kernel-series; see Documentation/install.rst",
        debian::BACKPORTS
    )
}

/// Downloads and unpacks the source and Debian's build of it.
pub fn fetch(tree: &Tree) -> Result<()> {
    let title = format!("fetching Linux {SERIES}");
    tree.step("kernel", SERIES, &title, || {
        debian::update(tree)?;
        let (release, packages) = newest_release(tree)?;
        process::empty_folder(&tree.host(PACKAGES))?;
        let packages = packages.iter().map(String::as_str);
        debian::apt(tree, PACKAGES, ["download"].into_iter().chain(packages))?;
        let script = r#"cd "$0"; for deb in *.deb; do dpkg -x "$deb" x; rm "$deb"; done"#;
        tree.run("sh", &["-ec", script, PACKAGES])?;

        process::empty_folder(&tree.host(SOURCE))?;
        let archive = format!("{PACKAGES}/x/usr/src/linux-source-{SERIES}.tar.xz");
        tree.run(
            "tar",
            &[
                "-C",
                SOURCE,
                "--strip-components=1",
                "--no-same-owner",
                "-xf",
                &archive,
            ],
        )?;
        fs::remove_file(tree.host(&archive))?;
        tree.write(STOCK_RELEASE, &release)
    })
}
