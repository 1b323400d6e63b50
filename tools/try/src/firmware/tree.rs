// SPDX-License-Identifier: GPL-2.0

//! The board as a device-tree overlay.

use super::board::{Board, Input};
use super::part::{quoted, Part};
use crate::{chip::Chip, node::Value};

pub fn source(chip: &Chip) -> String {
    let inputs = Input::all_of(chip);
    let mut board = Board::new(chip, &inputs);
    let (host, part) = (&mut board.host, &mut board.chip);
    for (index, input) in (0..).zip(inputs) {
        match input {
            Input::Supply(name) => {
                let supply = board.parts.empty(&format!("supply-{index}"));
                part.refer(&format!("{name}-supply"), &supply.label, &[]);
                host.children.push(supply);
            }
            Input::Clock(_) => part.refer("clocks", &host.label, &[index]),
            Input::Line(line) => {
                let flags = line.is_active_low.into();
                part.refer(&line.property, &host.label, &[index, flags]);
            }
            Input::Resource => {}
        }
    }
    let names = chip.clocks.iter().map_while(|it| it.name.as_deref());
    part.set_texts("clock-names", names);

    // The adapter shares the board's node, and the I2C core looks for this child of that.
    let mut bus = board.parts.empty("i2c-bus");
    bus.set_cells("#address-cells", [1]);
    bus.set_cells("#size-cells", [0]);
    bus.children.push(board.chip);
    host.children.push(bus);
    host.set_cells("#clock-cells", [1]);
    host.set_cells("#gpio-cells", [2]);
    host.set_flag("gpio-controller");

    let mut lines = ["/dts-v1/;", "/plugin/;", "", "&{/} {"]
        .map(String::from)
        .to_vec();
    let devices = [("board", board.host), ("receiver", board.receiver)].into_iter();
    for (driver, mut device) in devices.chain(board.stand_ins.into_iter().map(|it| ("sensor", it)))
    {
        device.set_texts("compatible", [&*format!("v4l2-subdev-rs,try-{driver}")]);
        lines.extend(node(&device).iter().map(|line| format!("\t{line}")));
    }
    lines.join("\n") + "\n};\n"
}

fn node(part: &Part) -> Vec<String> {
    let mut body = Vec::new();
    for property in &part.properties {
        body.push(statement(&property.name, property.values.iter().map(value)));
    }
    for reference in &part.references {
        let targets = reference.targets.iter();
        let targets = targets.map(|(label, arguments)| format!("<&{label}{}>", cells(arguments)));
        body.push(statement(&reference.name, targets));
    }
    body.extend(part.children.iter().flat_map(node));

    let mut lines = vec![format!("{}: {} {{", part.label, part.name)];
    lines.extend(body.iter().map(|line| format!("\t{line}")));
    lines.push("};".to_owned());
    lines
}

fn statement(name: &str, values: impl Iterator<Item = String>) -> String {
    match Vec::from_iter(values).join(", ") {
        values if values.is_empty() => format!("{name};"),
        values => format!("{name} = {values};"),
    }
}

/// Each number after a space.
fn cells(numbers: &[u64]) -> String {
    String::from_iter(numbers.iter().map(|it| [" ", &format!("{it:#x}")].concat()))
}

fn value(value: &Value) -> String {
    match value {
        Value::Text(text) => quoted(text.bytes()),
        Value::Numbers { bits: 32, numbers } => format!("<{}>", cells(numbers).trim_start()),
        Value::Numbers { bits, numbers } => {
            format!("/bits/ {bits} <{}>", cells(numbers).trim_start())
        }
    }
}
