// SPDX-License-Identifier: GPL-2.0

//! The programs of a guest.
//!
//! A guest of the host's architecture has the tree as its root. Any other has a folder of the tree,
//! in which packages are only unpacked: the host cannot run their scripts.

use std::path::PathBuf;

use anyhow::Result;

use crate::{
    arch::Arch,
    cargo, cross,
    debian::{self, Group},
    process,
    tree::Tree,
};

/// What the tree has by being Debian, or for the sake of the harness.
const SYSTEM: &str = "base-files base-passwd bash dash coreutils debianutils diffutils findutils \
    grep gzip hostname libc-bin mawk ncurses-base sed tar util-linux xz-utils";

const CLIENTS: Group = Group::new("v4l-utils", "busybox-static kmod mount python3 v4l-utils");

const LIBCAMERA: Group = Group {
    backports: true,
    ..Group::new("libcamera", "libcamera-tools libcamera-ipa")
};

const UDEV_LIBRARIES: Group = Group::new("the libraries of udev", "libsystemd-shared libkmod2");

/// What the scripts of [`SYSTEM`] would have done, and those of the libraries that ffmpeg, OpenCV
/// and NumPy need.
const CONFIGURE: &str = r#"cd "$0"
    ln -sf mawk usr/bin/awk
    ln -sf which.debianutils usr/bin/which
    cp usr/share/base-passwd/passwd.master etc/passwd
    cp usr/share/base-passwd/group.master etc/group
    touch etc/hosts
    for library in usr/lib/*/blas/*.so.3 usr/lib/*/lapack/*.so.3; do
        [ ! -e "$library" ] || ln -sfr "$library" "${library%/*/*}"
    done"#;

/// Makes `root` of the tree that of a guest of another architecture than the host's.
pub fn unpack(tree: &Tree, arch: Arch, root: &str, extra: Option<&Group>) -> Result<()> {
    debian::add_architecture(tree, arch.name())?;
    let system = Group::new("the base system", SYSTEM);
    for group in [&system, &CLIENTS, &LIBCAMERA].into_iter().chain(extra) {
        debian::unpack(tree, group, arch, root)?;
    }
    let inputs = format!("{root} {CONFIGURE}");
    tree.step("configure", &inputs, "configuring the guest", || {
        tree.run("sh", &["-ec", CONFIGURE, root]).map(drop)
    })
}

/// Gives udev to the guest whose root is the folder `root` of the tree, or the tree if that is empty.
///
/// The package is only unpacked. It would bring systemd, whose scripts change the host's `/dev`.
pub fn add_udev(tree: &Tree, arch: Arch, root: &str) -> Result<()> {
    add(tree, arch, root, &UDEV_LIBRARIES)?;
    tree.step("udev", root, "unpacking udev", || {
        const DOWNLOADS: &str = "/var/cache/udev";
        process::empty_folder(&tree.host(DOWNLOADS))?;
        debian::update(tree)?;
        let package = format!("udev:{}", arch.name());
        debian::apt(tree, DOWNLOADS, ["download", &package])?;
        debian::extract(tree, DOWNLOADS, &format!("{root}/"))
    })
}

fn add(tree: &Tree, arch: Arch, root: &str, group: &Group) -> Result<()> {
    match arch.is_host() {
        true => debian::install(tree, group),
        false => debian::unpack(tree, group, arch, root),
    }
}

#[derive(Clone, Copy)]
pub struct Userland<'a> {
    tree: &'a Tree,
    arch: Arch,
}

impl<'a> Userland<'a> {
    /// The programs that `Documentation/harness.rst` promises.
    pub fn prepare(tree: &'a Tree, arch: Arch) -> Result<Self> {
        let userland = Self { tree, arch };
        if arch.is_host() {
            userland.add(&CLIENTS)?;
            userland.add(&LIBCAMERA)?;
        } else {
            unpack(tree, arch, &userland.root(), None)?;
        }
        Ok(userland)
    }

    /// What a path of the guest lacks to be one of the tree.
    pub fn root(&self) -> String {
        match self.arch.is_host() {
            true => String::new(),
            false => format!("/guests/{}", self.arch.name()),
        }
    }

    fn add(&self, group: &Group) -> Result<()> {
        add(self.tree, self.arch, &self.root(), group)
    }

    pub fn add_udev(&self) -> Result<()> {
        add_udev(self.tree, self.arch, &self.root())
    }

    /// Where the guest finds the 32-bit v4l-utils, which would replace the others if installed.
    pub fn folder32(&self) -> String {
        format!("/opt/{}", self.arch.abi32().debian)
    }

    /// Adds the 32-bit v4l-utils, and their libraries.
    pub fn add_test_programs(&self) -> Result<()> {
        let (tree, name) = (self.tree, self.arch.abi32().debian);
        debian::add_architecture(tree, name)?;
        let libraries = ["libv4l-0t64", "libv4l2rds0t64", "libstdc++6", "libudev1"];
        let libraries = libraries.map(|library| format!("{library}:{name}"));
        let packages = libraries.join(" ");
        self.add(&Group::new("what the tests run", &packages))?;

        let folder = self.root() + &self.folder32();
        tree.step(name, &folder, "unpacking the 32-bit v4l-utils", || {
            process::empty_folder(&tree.host(&folder))?;
            debian::update(tree)?;
            debian::apt(tree, &folder, ["download", &format!("v4l-utils:{name}")])?;
            debian::extract(tree, &folder, &folder)
        })
    }

    /// Runs cargo with `arguments`, and returns the executable of `target` for this guest.
    pub fn build(&self, arguments: &[&str], target: &str) -> Result<PathBuf> {
        match self.arch.is_host() {
            true => cargo::executable(cargo::command().args(arguments), target),
            false => cross::executable(self.tree, self.arch.abi(), arguments, target),
        }
    }

    pub fn vpipe_board(&self) -> Result<PathBuf> {
        let arguments = ["build", "--profile=guest", "--package=vpipe-board"];
        self.build(&arguments, "vpipe-board")
    }

    /// The harness, which is also the guest's init.
    pub fn init(&self) -> Result<PathBuf> {
        match self.arch.is_host() {
            true => Ok("/proc/self/exe".into()),
            false => self.build(&["build", "--package=xtask"], "xtask"),
        }
    }
}
