// SPDX-License-Identifier: GPL-2.0

//! The Debian packages that a user adds to the guest, with `PACKAGES`.
//!
//! Each set of them gets a root of its own, so it changes no run that does not name it.

use anyhow::{ensure, Result};

use crate::{
    arch::Arch,
    debian::{self, Group},
    options,
    tree::{self, Tree},
    userland::{self, Userland},
};

/// Keeps a package from starting its service on the host.
const NO_SERVICES: &str =
    r"printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d; chmod +x /usr/sbin/policy-rc.d";

/// Names of packages: in order, each once, and between spaces.
pub struct Extras(String);

impl Extras {
    pub fn chosen() -> Result<Option<Self>> {
        Self::parse(&options::text("PACKAGES").unwrap_or_default())
    }

    fn parse(list: &str) -> Result<Option<Self>> {
        let mut names = Vec::from_iter(list.split_whitespace());
        let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit();
        for name in &names {
            ensure!(
                name.starts_with(is_plain)
                    && name.chars().all(|c| is_plain(c) || "+-.".contains(c)),
                "PACKAGES: {name:?} is not the name of a Debian package; give names, with spaces \
                 between them"
            );
        }
        names.sort_unstable();
        names.dedup();
        Ok((!names.is_empty()).then(|| Self(names.join(" "))))
    }

    /// Fails unless Debian has each. apt would take an unknown name for a pattern or, if it ends
    /// in a minus, for a package to remove.
    fn look_up(&self, tree: &Tree, arch: Arch) -> Result<()> {
        if !arch.is_host() {
            debian::add_architecture(tree, arch.name())?;
        }
        let (title, inputs) = ("looking the packages up", self.key(arch));
        tree.step("names", &inputs, title, || {
            debian::update(tree)?;
            let known = debian::package_names(tree, arch)?;
            let mut unknown = Vec::from_iter(self.0.split(' '));
            unknown.retain(|name| !known.lines().any(|line| line == *name));
            ensure!(
                unknown.is_empty(),
                "PACKAGES: Debian {} has no package named {} for {}",
                debian::SUITE,
                unknown.join(" or "),
                arch.name()
            );
            Ok(())
        })
    }

    fn key(&self, arch: Arch) -> String {
        format!("{}-{}", arch.name(), tree::key(&self.0))
    }

    /// The folder of `tree` that is the root of a guest with these packages.
    pub fn root(&self, tree: &Tree, arch: Arch) -> Result<String> {
        self.look_up(tree, arch)?;
        // libcamera is from the backports, and what builds on it has to match.
        let group = Group {
            backports: true,
            ..Group::new(&self.0, &self.0)
        };
        let folder = format!("/guests/{}", self.key(arch));
        if !arch.is_host() {
            userland::unpack(tree, arch, &folder, Some(&group))?;
            userland::add_udev(tree, arch, &folder)?;
            return Ok(folder);
        }
        let own = debian::minimal(tree.host(&folder))?;
        own.step("services", NO_SERVICES, "barring services", || {
            own.run("sh", &["-ec", NO_SERVICES]).map(drop)
        })?;
        Userland::prepare(&own, arch)?.add_udev()?;
        debian::install(&own, &group)?;
        Ok(folder + "/root")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn order_repetition_and_spacing_do_not_make_another_set() {
        let set = |list| Extras::parse(list).unwrap().map(|extras| extras.0);
        assert_eq!(set(" jq\tg++\n jq ").unwrap(), "g++ jq");
        assert_eq!(set("  "), None);
    }

    #[test]
    fn what_apt_or_a_shell_would_interpret_is_no_name() {
        for word in [
            "-y",
            "jq,bc",
            "jq;id",
            "$(id)",
            "jq=1",
            "jq/sid",
            "jq:i386",
            "./a.deb",
            "j*",
            "~njq",
            "?name(jq)",
            "Jq",
            "jö",
        ] {
            let error = Extras::parse(&format!("bc {word}")).err().unwrap();
            assert!(error.to_string().contains(&format!("{word:?}")), "{error}");
        }
    }
}
