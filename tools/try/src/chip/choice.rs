// SPDX-License-Identifier: GPL-2.0

//! Which of a file's nodes is the chip.

use super::syntax::{Assignment, Part};
use super::tree::{Branch, Tree};
use super::{refuse, Result};

/// With these, a sensor names the chips that serve it.
const HELPERS: [&str; 2] = ["lens-focus", "flash-leds"];

pub(super) fn chip(tree: &Tree) -> Result<&Branch> {
    let all = tree.0.all();
    // `test,` properties settle it, even for a sensor behind a bridge.
    let mut chips = all.clone();
    chips.retain(|node| test_property(node).is_some());
    let mut marks = chips.iter().filter(|node| !is_named(node));
    if let Some(stray) = marks.find_map(|node| test_property(node)) {
        let name = &stray.name;
        let cause = format!("`{name}` belongs in the chip's node, beside its `compatible`");
        return refuse(stray.line, cause);
    }
    let mut advice = "only one may have `test,` properties";
    if chips.is_empty() {
        advice = "keep one, or give it a `test,` property such as `test,address-bits = <16>;`";
        collect(&tree.0, &mut chips);
        let helpers: Vec<_> = all
            .iter()
            .flat_map(|node| HELPERS.map(|name| node.property(name)))
            .flat_map(|property| property.into_iter().flat_map(Assignment::cells))
            .filter_map(|cell| tree.find(cell.reference()?))
            .collect();
        // A sensor is meant rather than its lens, its flash, or the EEPROM or PMIC on its bus.
        let is_helper = |node: &Branch| helpers.iter().any(|helper| std::ptr::eq(*helper, node));
        prefer(&mut chips, |chip| !chip.all().into_iter().any(is_helper));
        prefer(&mut chips, |chip| {
            chip.all()
                .iter()
                .any(|node| node.name.starts_with("endpoint"))
        });
    }
    match chips.as_slice() {
        [chip] => Ok(chip),
        [] => {
            // The last node with a `compatible` is the likeliest to be meant.
            let near = all.iter().rfind(|node| is_device(node));
            near.map(|node| addresses(node)).transpose()?;
            let line = all.iter().find(|node| node.property("reg").is_some());
            let cause = "the file has no chip: a node with `compatible` or `test,acpi-id`, and \
                         with its I2C address in `reg`";
            refuse(line.map_or(1, |node| node.line), cause)
        }
        [first, ..] => {
            let place = |node: &&Branch| format!("`{}` on line {}", node.name, node.line);
            let places = chips.iter().map(place).collect::<Vec<_>>().join(", ");
            refuse(
                first.line,
                format!("the chip could be any of {places}: {advice}"),
            )
        }
    }
}

fn test_property(node: &Branch) -> Option<&Assignment> {
    node.properties
        .iter()
        .find(|property| property.name.starts_with("test,"))
}

fn is_named(node: &Branch) -> bool {
    node.property("compatible")
        .or(node.property("test,acpi-id"))
        .is_some()
}

/// A fixed clock or a regulator, which the board has and the chip has not.
pub(super) fn is_provider(node: &Branch) -> bool {
    let kinds = [
        "fixed-clock",
        "fixed-factor-clock",
        "regulator-fixed",
        "regulator-gpio",
    ];
    node.compatible().is_some_and(|kind| kinds.contains(&kind))
}

/// I2C controllers and multiplexers go by these names.
fn is_bus(node: &Branch) -> bool {
    let name = node.name.trim_start_matches('&');
    name.starts_with("i2c") || name.starts_with("cci")
}

fn is_device(node: &Branch) -> bool {
    is_named(node) && !is_bus(node) && !is_provider(node) && node.name != "/"
}

fn collect<'a>(parent: &'a Branch, chips: &mut Vec<&'a Branch>) {
    for node in &parent.children {
        // A sensor with a wrong address is refused, and not passed over for its neighbour.
        let is_meant = is_bus(parent) || HELPERS.iter().any(|name| node.property(name).is_some());
        if is_device(node) && (is_meant || addresses(node).is_ok()) {
            chips.push(node);
        } else {
            collect(node, chips);
        }
    }
}

fn prefer(chips: &mut Vec<&Branch>, is_better: impl Fn(&Branch) -> bool) {
    if chips.iter().any(|chip| is_better(chip)) {
        chips.retain(|chip| is_better(chip));
    }
}

pub(super) fn addresses(node: &Branch) -> Result<Vec<u8>> {
    let is_plain = |part: &Part| matches!(part, Part::Cells { bits: 32, .. });
    let reg = node.property("reg");
    let reg = reg.filter(|reg| reg.parts.iter().all(is_plain) && reg.cells().next().is_some());
    let Some(reg) = reg else {
        let cause = format!(
            "`{}` needs its I2C address, as in `reg = <0x10>;`",
            node.name
        );
        return refuse(
            node.property("reg").map_or(node.line, |reg| reg.line),
            cause,
        );
    };
    let mut addresses = Vec::new();
    for cell in reg.cells() {
        let number = cell.number()?;
        let cause = match u8::try_from(number) {
            Ok(address) if addresses.contains(&address) => "comes twice".into(),
            Ok(address @ 1..=0x7f) => {
                addresses.push(address);
                continue;
            }
            Ok(byte @ 0x80..) => format!("has 8 bits: the I2C address is {:#x}", byte >> 1),
            _ => "is no 7-bit I2C address".into(),
        };
        return refuse(cell.line, format!("{number:#x} in `reg` {cause}"));
    }
    Ok(addresses)
}
