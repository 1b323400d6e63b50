// SPDX-License-Identifier: GPL-2.0

//! The board around a chip, as a device tree or as ACPI describes it.
