// SPDX-License-Identifier: GPL-2.0

//! The board around a chip, as a device tree or as ACPI describes it.
//!
//! The modules in `tools/try/modules` drive the devices that it has beside the chip.

mod acpi;
mod board;
mod part;
mod tree;

use crate::chip::Chip;

/// The source of an overlay for `dtc`. It needs no symbol of the tree that it is applied to.
pub fn overlay(chip: &Chip) -> String {
    tree::source(chip)
}

/// The source of an SSDT for `iasl`.
pub fn acpi_table(chip: &Chip) -> String {
    acpi::source(chip)
}
