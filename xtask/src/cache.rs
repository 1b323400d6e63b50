// SPDX-License-Identifier: GPL-2.0

//! The cached Debian tree, which all checkouts of a user share.

use std::path::PathBuf;

use anyhow::Result;

use crate::{debian, kernel, namespace, options, tree::Tree};

fn location() -> Result<PathBuf> {
    Ok(options::cache()?.join(format!("{}-{}", debian::SUITE, kernel::SERIES)))
}

/// The user's tree, with the toolchain, QEMU and the guest's programs.
pub fn open() -> Result<Tree> {
    let mut tree = debian::minimal(location()?)?;
    tree.bind_checkout()?;
    debian::install(&tree, &debian::BASE)?;
    debian::install(&tree, &debian::LIBCAMERA)?;
    Ok(tree)
}

pub fn remove() -> Result<()> {
    namespace::check()?;
    Tree::new(location()?).remove()
}
