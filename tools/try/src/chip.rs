// SPDX-License-Identifier: GPL-2.0

//! What a chip file says of a chip.

mod cells;
mod choice;
mod cursor;
mod meaning;
mod paste;
mod syntax;
mod tree;

use crate::node::Node;
use anyhow::anyhow;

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
    /// The register whose value chooses among pages of 256 addresses.
    pub page_register: Option<u8>,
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

impl Chip {
    /// Reads a chip file. Each error is `NAME:LINE: cause`.
    ///
    /// `preprocess` expands the macros, as `cpp` does on its standard input.
    pub fn read(
        name: &str,
        bytes: &[u8],
        preprocess: impl FnOnce(&str) -> anyhow::Result<String>,
    ) -> anyhow::Result<Chip> {
        let read = || {
            let source = paste::source(&String::from_utf8_lossy(bytes))?;
            let source = preprocess(&source).map_err(Mistake::from_preprocessor)?;
            let tree = tree::Tree::new(syntax::parse(&source)?)?;
            meaning::chip(&tree, choice::chip(&tree)?)
        };
        read().map_err(|Mistake { line, cause }| anyhow!("{name}:{line}: {cause}"))
    }
}

struct Mistake {
    line: usize,
    cause: String,
}

impl Mistake {
    /// `cpp` says `<stdin>:LINE:COLUMN: error: cause`, at times without the column.
    fn from_preprocessor(error: anyhow::Error) -> Self {
        let text = format!("{error:#}");
        let placed = text.lines().find_map(|message| {
            let (place, cause) = message.split_once("<stdin>:")?.1.split_once("error: ")?;
            Some((place.split(':').next()?.parse().ok()?, cause))
        });
        let (line, cause) = placed.unwrap_or((1, &text));
        let cause = cause.into();
        Self { line, cause }
    }
}

type Result<T> = std::result::Result<T, Mistake>;

fn refuse<T>(line: usize, cause: impl Into<String>) -> Result<T> {
    let cause = cause.into();
    Err(Mistake { line, cause })
}

/// How deep nodes and expressions may nest, since recursion reads them.
const MAX_DEPTH: usize = 64;
