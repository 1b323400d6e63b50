// SPDX-License-Identifier: GPL-2.0

//! What the properties of the chip's node ask of the board.

use super::cells::{Cell, Term};
use super::syntax::{Assignment, Part};
use super::tree::{Branch, Tree};
use super::{choice, refuse, Chip, Clock, Line, Result};
use crate::node::{Node, Property, Value};

const TEST_PROPERTIES: [&str; 5] = [
    "test,registers",
    "test,address-bits",
    "test,value-bits",
    "test,page-register",
    "test,acpi-id",
];
/// These hold no reference, but mean nothing without one.
const DEPENDENT: [&str; 3] = ["interrupts", "interrupt-names", "pinctrl-names"];
const DEFAULT_RATE: u32 = 24_000_000;
/// How many supplies, clocks and lines the board has in all.
const MAX_RESOURCES: usize = 32;

pub(super) fn chip(tree: &Tree, node: &Branch) -> Result<Chip> {
    let address_bits = width(node, "test,address-bits", &[0, 8, 16, 32])?.unwrap_or(16);
    let value_bits = width(node, "test,value-bits", &[8, 16])?.unwrap_or(8);
    let mut chip = Chip {
        node: Node::default(),
        acpi_id: node.property("test,acpi-id").map(acpi_id).transpose()?,
        addresses: choice::addresses(node)?,
        address_bits,
        value_bits,
        page_register: page_register(node, address_bits)?,
        registers: Vec::new(),
        supplies: Vec::new(),
        clocks: Vec::new(),
        lines: Vec::new(),
        left_out: Vec::new(),
    };
    let mut others = Vec::new();
    for property in &node.properties {
        let (name, line) = (property.name.as_str(), property.line);
        if name == "test,registers" {
            chip.registers = registers(property, address_bits, value_bits)?;
        } else if name.starts_with("test,") && !TEST_PROPERTIES.contains(&name) {
            let known = TEST_PROPERTIES.join("`, `");
            return refuse(line, format!("`{name}` is unknown: there are `{known}`"));
        } else if let Some(supply) = name.strip_suffix("-supply") {
            if !matches!(specifiers(property, "regulator")?.as_slice(), [[_]]) {
                return refuse(
                    line,
                    format!("`{name}` takes one reference, as in <&regulator>"),
                );
            }
            chip.supplies.push(supply.into());
        } else if name == "clocks" {
            chip.clocks = clocks(tree, node, property)?;
        } else if is_line(name) {
            for cells in specifiers(property, "gpio 5 GPIO_ACTIVE_LOW")? {
                let [_, _, .., flags] = cells else {
                    return refuse(
                        line,
                        format!("`{name}` needs the GPIO's number and its flags"),
                    );
                };
                let (property, is_active_low) = (name.into(), flags.number()? & 1 != 0);
                chip.lines.push(Line {
                    property,
                    is_active_low,
                });
            }
        } else if name != "status"
            && !name.starts_with("test,")
            && !name.starts_with("assigned-clock")
        {
            others.push(property);
        }
        if chip.supplies.len() + chip.clocks.len() + chip.lines.len() > MAX_RESOURCES {
            let cause = format!("the board has only {MAX_RESOURCES} supplies, clocks and lines");
            return refuse(line, cause + " in all");
        }
    }
    node.property("compatible").map(texts).transpose()?;
    if let Some(property) = node.property("clock-names") {
        let names = texts(property)?;
        let (named, count) = (names.len(), chip.clocks.len());
        if named != count {
            let cause = format!("`clock-names` has {named}, but `clocks` has {count}");
            return refuse(property.line, cause);
        }
        for (clock, name) in chip.clocks.iter_mut().zip(names) {
            clock.name = Some(name.into());
        }
    }
    chip.node = keep(node, others, &mut chip.left_out)?;
    if let (true, Some(address)) = (
        node.name.starts_with(['&', '/', '_']),
        chip.addresses.first(),
    ) {
        // The file has only the label of the node.
        chip.node.name = format!("chip@{address:x}");
    }
    Ok(chip)
}

fn is_line(name: &str) -> bool {
    // `nr-gpios` counts the lines that a chip provides.
    let is_gpio = name == "gpios" || name.ends_with("-gpios") || name.ends_with("-gpio");
    is_gpio && name.rsplit(',').next() != Some("nr-gpios")
}

fn texts(property: &Assignment) -> Result<Vec<&str>> {
    let texts = property.parts.iter().map(|part| match part {
        Part::Text(text) if !text.is_empty() => Some(text.as_str()),
        _ => None,
    });
    match texts.collect::<Option<Vec<_>>>() {
        Some(texts) if !texts.is_empty() => Ok(texts),
        _ => refuse(
            property.line,
            format!("`{}` takes a name in quotes", property.name),
        ),
    }
}

/// The cells of each `< >`, where nothing else may stand.
fn lists<'a>(property: &'a Assignment, example: &str) -> Result<Vec<&'a [Cell]>> {
    let lists = property.parts.iter().map(|part| match part {
        Part::Cells { cells, .. } => Some(cells.as_slice()),
        _ => None,
    });
    match lists.collect::<Option<Vec<_>>>() {
        Some(lists) if !lists.is_empty() => Ok(lists),
        _ => refuse(
            property.line,
            format!("`{}` takes a value like <{example}>", property.name),
        ),
    }
}

/// Each reference with the cells after it. The providers that would say how many are not at hand.
fn split(cells: &[Cell]) -> impl Iterator<Item = &[Cell]> {
    cells.chunk_by(|_, next| next.reference().is_none())
}

fn specifiers<'a>(property: &'a Assignment, example: &str) -> Result<Vec<&'a [Cell]>> {
    let lists = lists(property, &format!("&{example}"))?;
    let all: Vec<_> = lists.into_iter().flat_map(split).collect();
    let mut firsts = all.iter().filter_map(|cells| cells.first());
    if let Some(cell) = firsts.find(|cell| cell.reference().is_none()) {
        let cause = format!("`{}` takes a reference, as in <&{example}>", property.name);
        return refuse(cell.line, cause);
    }
    Ok(all)
}

fn number(property: &Assignment) -> Result<u64> {
    match lists(property, "8")?.as_slice() {
        [[cell]] => cell.number(),
        _ => refuse(
            property.line,
            format!("`{}` takes one number", property.name),
        ),
    }
}

fn width(node: &Branch, name: &str, widths: &[u8]) -> Result<Option<u8>> {
    let Some(property) = node.property(name) else {
        return Ok(None);
    };
    let bits = number(property)?;
    match widths.iter().find(|width| u64::from(**width) == bits) {
        Some(width) => Ok(Some(*width)),
        None => refuse(
            property.line,
            format!("`{name}` is {bits}, and not one of {widths:?}"),
        ),
    }
}

fn page_register(node: &Branch, address_bits: u8) -> Result<Option<u8>> {
    let Some(property) = node.property("test,page-register") else {
        return Ok(None);
    };
    match u8::try_from(number(property)?) {
        Ok(address) if address_bits == 8 => Ok(Some(address)),
        _ => refuse(
            property.line,
            "`test,page-register` is an address of 8 bits, and needs `test,address-bits = <8>;`",
        ),
    }
}

fn acpi_id(property: &Assignment) -> Result<String> {
    let id = texts(property)?.join(", ");
    let is_valid = matches!(id.len(), 7 | 8)
        && id
            .bytes()
            .all(|c| c.is_ascii_uppercase() || c.is_ascii_digit())
        && id.bytes().rev().take(4).all(|c| c.is_ascii_hexdigit());
    if !is_valid {
        let form = "3 or 4 capitals or digits, then 4 hex digits in capitals, as in OVTI02C1";
        return refuse(
            property.line,
            format!("\"{id}\" is no ACPI id, which has {form}"),
        );
    }
    Ok(id)
}

fn registers(property: &Assignment, address_bits: u8, value_bits: u8) -> Result<Vec<(u32, u16)>> {
    fn fit<T: TryFrom<u64>>(cell: &Cell, what: &str, bits: u8) -> Result<T> {
        let number = cell.number()?;
        match T::try_from(number) {
            Ok(narrow) if number >> bits == 0 => Ok(narrow),
            _ => refuse(
                cell.line,
                format!("the {what} {number:#x} is too wide: `test,{what}-bits` is {bits}"),
            ),
        }
    }
    let lists = lists(property, "0x300a 0x26")?;
    let pairs = lists.into_iter().flat_map(|cells| cells.chunks(2));
    let registers = pairs.map(|pair| match pair {
        [address, value] => Ok((
            fit(address, "address", address_bits)?,
            fit(value, "value", value_bits)?,
        )),
        _ => refuse(
            pair.first().map_or(property.line, |cell| cell.line),
            "`test,registers` takes pairs of an address and a value, and this count is odd",
        ),
    });
    registers.collect()
}

fn clocks(tree: &Tree, node: &Branch, property: &Assignment) -> Result<Vec<Clock>> {
    let clocks = specifiers(property, "clock")?;
    let rates = node
        .property("assigned-clock-rates-u64")
        .or(node.property("assigned-clock-rates"));
    let rates = rates.map(|rates| lists(rates, "24000000")).transpose()?;
    let rates: Vec<&Cell> = rates.into_iter().flatten().flatten().collect();
    let assigned = match node.property("assigned-clocks") {
        Some(assigned) => lists(assigned, "&clock")?
            .into_iter()
            .flat_map(split)
            .collect(),
        None => clocks.clone(),
    };
    // A rate of 0 leaves its clock as it is.
    let mut assigned: Vec<_> = assigned.into_iter().zip(rates).collect();
    assigned.retain(|(_, rate)| rate.term != Term::Number(0));
    let clock = |cells: &&[Cell]| {
        let terms = || cells.iter().map(|cell| &cell.term);
        let own = assigned
            .iter()
            .find(|(other, _)| other.iter().map(|cell| &cell.term).eq(terms()));
        // A board may set the divider behind the gate that the chip names.
        let own = own.or(assigned
            .first()
            .filter(|_| clocks.len() == 1 && assigned.len() == 1));
        let fixed = cells.first().and_then(|cell| tree.find(cell.reference()?));
        let fixed = fixed.filter(|fixed| matches!(fixed.compatible(), None | Some("fixed-clock")));
        let stated = fixed
            .into_iter()
            .chain([node])
            .find_map(|node| node.property("clock-frequency"));
        let (line, rate) = match (own, stated) {
            (Some((_, rate)), _) => (rate.line, rate.number()?),
            (None, Some(stated)) => (stated.line, number(stated)?),
            (None, None) => (property.line, DEFAULT_RATE.into()),
        };
        match u32::try_from(rate) {
            Ok(rate @ 1..) => Ok(Clock { name: None, rate }),
            _ => refuse(
                line,
                format!("a clock of the board cannot run at {rate} Hz"),
            ),
        }
    };
    clocks.iter().map(clock).collect()
}

/// The node with those of `properties` that hold on any board, and its children likewise.
fn keep(node: &Branch, properties: Vec<&Assignment>, left_out: &mut Vec<String>) -> Result<Node> {
    let mut kept = Node {
        name: node.name.clone(),
        ..Node::default()
    };
    for property in properties {
        let name = property.name.clone();
        if ["remote-endpoint", "phandle", "linux,phandle"].contains(&name.as_str()) {
            continue;
        }
        let refers = property.cells().any(|cell| cell.reference().is_some())
            || property.parts.iter().any(|part| matches!(part, Part::Path))
            || DEPENDENT.contains(&name.as_str());
        if !refers {
            let values = values(property)?;
            kept.properties.push(Property { name, values });
        } else if !left_out.contains(&name) {
            left_out.push(name);
        }
    }
    for child in node
        .children
        .iter()
        .filter(|child| !choice::is_provider(child))
    {
        kept.children
            .push(keep(child, child.properties.iter().collect(), left_out)?);
    }
    Ok(kept)
}

fn values(property: &Assignment) -> Result<Vec<Value>> {
    let mut values = Vec::new();
    for part in &property.parts {
        match part {
            Part::Text(text) => values.push(Value::Text(text.clone())),
            Part::Cells { bits, cells } => {
                let mut new = cells.iter().map(Cell::number).collect::<Result<Vec<_>>>()?;
                // `<1>, <2>` is the same as `<1 2>`.
                match values.last_mut() {
                    Some(Value::Numbers {
                        bits: last,
                        numbers,
                    }) if last == bits => numbers.append(&mut new),
                    _ => values.push(Value::Numbers {
                        bits: *bits,
                        numbers: new,
                    }),
                }
            }
            Part::Path => {}
        }
    }
    if property.name != "link-frequencies" {
        return Ok(values);
    }
    // No link runs at a few Hz, so such a cell is the high half of a frequency.
    let join = |pair: &[u64]| match pair {
        [high @ 0..16, low] => Some(high << 32 | low),
        _ => None,
    };
    let numbers = match values.as_slice() {
        [Value::Numbers { bits: 64, .. }] => return Ok(values),
        [Value::Numbers { bits: 32, numbers }] => numbers.chunks(2).map(join).collect(),
        _ => None,
    };
    match numbers {
        Some(numbers) => Ok(vec![Value::Numbers { bits: 64, numbers }]),
        None => refuse(
            property.line,
            "`link-frequencies` needs `/bits/ 64` before each `<`",
        ),
    }
}
