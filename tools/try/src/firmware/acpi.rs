// SPDX-License-Identifier: GPL-2.0

//! The board as an ACPI table. Each part is an object in `\_SB`, named by its label: a device, or
//! a data node that a device or another data node lists.

use super::board::{endpoints, Board, Input};
use super::part::{quoted, Part};
use crate::{chip::Chip, node::Value};

/// The UUIDs of the two sections of a `_DSD`.
const PROPERTIES: &str = "daffd814-6eba-4d8c-8a91-bc9bbf4aa301";
const CHILDREN: &str = "dbb8e3e6-5886-4ba6-8795-1319f52a966b";

/// What a laptop tells a sensor whose chip file does not say: its clock, and a CSI-2 D-PHY bus.
const USUAL_RATE: u32 = 19_200_000;
const CSI2_DPHY: u64 = 4;

pub fn source(chip: &Chip) -> String {
    let mut inputs = Input::all_of(chip);
    let resource = inputs.len();
    inputs.push(Input::Resource);
    let mut board = Board::new(chip, &inputs);
    board.host.refer("chip", &board.chip.label, &[]);
    add_defaults(&mut board.chip, chip);
    number_leds(&mut board);

    let (host, own) = (path(&board.host.label), board.chip.label.clone());
    let connect = |address| format!("I2cSerialBusV2 ({address:#x}, , 400000, , {host})");
    let mut resources = Vec::from_iter(chip.addresses.iter().map(connect));
    let lines = (0..).zip(inputs).filter_map(|(pin, input)| match input {
        Input::Line(line) => Some((pin, line)),
        _ => None,
    });
    for (index, (pin, line)) in (0..).zip(lines) {
        resources.push(gpio(&host, pin));
        let arguments = [index, 0, line.is_active_low.into()];
        board.chip.refer(&line.property, &own, &arguments);
    }
    let power = format!("Package () {{ \\_SB.{}.POWR }}", board.host.label);
    let objects = format!(
        "Name (_PR0, {power})\nName (_PR3, {power})\nName (_CRS, ResourceTemplate () {{\n{}}})\n",
        indented(&resources.join("\n"))
    );

    let power = power_resource(&gpio(&host, resource));
    let id = chip.acpi_id.as_deref().unwrap_or("PRP0001");
    let mut scope = device(board.host, "TRYB0001", &power);
    scope += &device(board.chip, id, &objects);
    scope += &device(board.receiver, "TRYR0001", "");
    for (index, sensor) in board.stand_ins.into_iter().enumerate() {
        scope += &device(sensor, "TRYS0001", &format!("Name (_UID, {index})\n"));
    }
    let scope = format!("Scope (\\_SB) {{\n{}}}", indented(&scope));
    let head = r#"DefinitionBlock ("", "SSDT", 2, "SUBDEV", "TRY", 1)"#;
    format!("{head}\n{{\n{}}}\n", indented(&scope))
}

/// Adds what drivers count on, as ipu-bridge always gives it.
fn add_defaults(part: &mut Part, chip: &Chip) {
    if part.get("clock-frequency").is_none() {
        let rate = chip.clocks.first().map_or(USUAL_RATE, |clock| clock.rate);
        part.set_cells("clock-frequency", [rate.into()]);
    }
    for (_, endpoint) in endpoints(part) {
        if endpoint.get("bus-type").is_none() && endpoint.get("data-lanes").is_some() {
            endpoint.set_cells("bus-type", [CSI2_DPHY]);
        }
    }
}

/// In ACPI, V4L2 finds a flash by its device and by the property `led` of a child of that.
fn number_leds(board: &mut Board) {
    let references = board.stand_ins.iter_mut().flat_map(|it| &mut it.references);
    for reference in references.filter(|it| it.name == "flash-leds") {
        let leds = reference.targets.iter_mut().zip(&mut board.chip.children);
        for (number, (target, led)) in (0..).zip(leds) {
            led.set_cells("led", [number]);
            *target = (board.chip.label.clone(), vec![number]);
        }
    }
}

/// A resource that shows its state on a GPIO of the board, whenever the board is bound.
fn power_resource(gpio: &str) -> String {
    format!(
        "OperationRegion (PINS, GeneralPurposeIo, 0, 1)
Field (PINS, ByteAcc, NoLock, Preserve) {{
\tConnection ({gpio}),
\tLINE, 1
}}
Name (BOND, 0)
Name (ISON, 0)
Method (SHOW) {{ If (BOND) {{ LINE = ISON }} }}
Method (_REG, 2) {{ If (Arg0 == 8) {{ BOND = Arg1; SHOW () }} }}
PowerResource (POWR, 0, 0) {{
\tMethod (_STA) {{ Return (ISON) }}
\tMethod (_ON) {{ ISON = 1; SHOW () }}
\tMethod (_OFF) {{ ISON = 0; SHOW () }}
}}
"
    )
}

/// Without a pull or a restriction, the driver chooses the direction and the first level.
fn gpio(host: &str, pin: usize) -> String {
    format!("GpioIo (Exclusive, PullNone, 0, 0, IoRestrictionNone, {host}) {{ {pin} }}")
}

/// ACPI has no `ports`, and knows a port or an endpoint only by a unit address and a `reg`.
fn reshape_graph(part: &mut Part) {
    for child in std::mem::take(&mut part.children) {
        match child.kind() {
            "ports" => part.children.extend(child.children),
            _ => part.children.push(child),
        }
    }
    for child in &mut part.children {
        if ["port", "endpoint"].contains(&child.kind()) {
            child.name = format!("{}@{}", child.kind(), child.number());
            child.set_cells("reg", [child.number()]);
            reshape_graph(child);
        }
    }
}

/// The device, with `objects` in it, and then its data nodes.
fn device(mut part: Part, id: &str, objects: &str) -> String {
    reshape_graph(&mut part);
    // iasl refuses a name whose id breaks its rules, as some ids that drivers know do.
    let mut body = format!("Method (_HID) {{ Return ({}) }}\n{objects}", text(id));
    body += &data("_DSD", &part);
    let device = format!("Device ({}) {{\n{}}}\n", part.label, indented(&body));
    device + &data_nodes(&part)
}

fn data_nodes(parent: &Part) -> String {
    let each = |part: &Part| data(&part.label, part) + &data_nodes(part);
    parent.children.iter().map(each).collect()
}

fn data(name: &str, part: &Part) -> String {
    let pair = |key: &str, value: String| format!("Package () {{ {}, {value} }}", text(key));
    let mut properties = Vec::new();
    for property in &part.properties {
        let items = Vec::from_iter(property.values.iter().flat_map(items));
        let value = match items.as_slice() {
            // A flag only has to be there, but ACPI has no property without a value.
            [] => "1".to_owned(),
            [only] => only.clone(),
            _ => list(&items),
        };
        properties.push(pair(&property.name, value));
    }
    for reference in &part.references {
        let mut items = Vec::new();
        for (label, arguments) in &reference.targets {
            items.push(path(label));
            items.extend(arguments.iter().map(u64::to_string));
        }
        properties.push(pair(&reference.name, list(&items)));
    }
    let children = part.children.iter();
    let children = children.map(|it| pair(&it.name, path(&it.label))).collect();

    let mut sections = Vec::new();
    for (uuid, entries) in [(PROPERTIES, properties), (CHILDREN, children)] {
        if !entries.is_empty() {
            let entries = indented(&entries.join(",\n"));
            sections.push(format!("ToUUID (\"{uuid}\"), Package () {{\n{entries}}}"));
        }
    }
    let sections = indented(&sections.join(",\n"));
    format!("Name ({name}, Package () {{\n{sections}}})\n")
}

fn list(items: &[String]) -> String {
    format!("Package () {{ {} }}", items.join(", "))
}

fn items(value: &Value) -> Vec<String> {
    match value {
        Value::Text(it) => vec![text(it)],
        Value::Numbers { numbers, .. } => numbers.iter().map(|it| format!("{it:#x}")).collect(),
    }
}

/// A string of ACPI has only ASCII, and no NUL.
fn text(text: &str) -> String {
    let ascii = |byte| {
        if (1..0x80).contains(&byte) {
            byte
        } else {
            b'?'
        }
    };
    quoted(text.bytes().map(ascii))
}

fn path(label: &str) -> String {
    format!(r#""\\_SB.{label}""#)
}

fn indented(text: &str) -> String {
    text.lines().flat_map(|line| ["\t", line, "\n"]).collect()
}
