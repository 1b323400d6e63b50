// SPDX-License-Identifier: GPL-2.0

//! The cached Debian tree, which all checkouts of a user share.

use std::path::PathBuf;

use anyhow::Result;

use crate::{
    debian::{self, Group},
    kernel, namespace, options,
    tree::Tree,
};

const TOOLCHAIN: Group = Group::new(
    "the toolchain",
    "rustc rust-src rust-clippy rustfmt bindgen libclang-dev build-essential bc bison flex \
     libelf-dev libssl-dev libdw-dev pahole cpio xz-utils kmod python3",
);

fn location() -> Result<PathBuf> {
    Ok(options::cache()?.join(format!("{}-{}", debian::SUITE, kernel::SERIES)))
}

/// The user's tree, with the toolchain.
pub fn open() -> Result<Tree> {
    let mut tree = debian::minimal(location()?)?;
    tree.bind_checkout()?;
    debian::install(&tree, &TOOLCHAIN)?;
    Ok(tree)
}

pub fn remove() -> Result<()> {
    namespace::check()?;
    Tree::new(location()?).remove()
}
