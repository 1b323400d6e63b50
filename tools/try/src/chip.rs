// SPDX-License-Identifier: GPL-2.0

//! What a chip file says of a chip.

use crate::node::Node;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Clock {
    /// From `clock-names`.
    pub name: Option<String>,
    /// In Hz, until the driver sets another.
    pub rate: u32,
}

/// A GPIO of the chip. A property with several has one of these for each, in order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Line {
    /// Such as `reset-gpios`.
    pub property: String,
    pub is_active_low: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Chip {
    /// Its node, without `status`, the `test,` properties, the `assigned-clock` ones, and any that
    /// refer to another node. So it lacks its supplies, clocks, lines and each `remote-endpoint`.
    pub node: Node,
    /// From `test,acpi-id`. With it, ACPI describes the chip, and no device tree.
    pub acpi_id: Option<String>,
    /// From `reg`: at least one.
    pub addresses: Vec<u8>,
    /// The width of a register's address: 0, 8, 16 or 32.
    pub address_bits: u8,
    /// The width of the register at one address: 8 or 16.
    pub value_bits: u8,
    /// The addresses and values of `test,registers`, in order. An address that comes more than
    /// once answers with each of its values in turn.
    pub registers: Vec<(u32, u16)>,
    /// Such as `VANA`, for `VANA-supply`.
    pub supplies: Vec<String>,
    pub clocks: Vec<Clock>,
    pub lines: Vec<Line>,
    /// The properties that refer to what the board lacks, such as `pinctrl-0` and `lens-focus`.
    pub left_out: Vec<String>,
}
