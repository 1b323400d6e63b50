// SPDX-License-Identifier: GPL-2.0

//! The firmware that a chip gets. The guest shows that the kernel reads it as it is meant.

use try_host::chip::{Chip, Clock, Line};
use try_host::firmware::{acpi_table, overlay};
use try_host::node::{Node, Property, Value};

fn property(name: &str, values: Vec<Value>) -> Property {
    let name = name.to_owned();
    Property { name, values }
}

fn numbers(name: &str, bits: u8, numbers: &[u64]) -> Property {
    let numbers = numbers.to_vec();
    property(name, vec![Value::Numbers { bits, numbers }])
}

fn node(name: &str, properties: Vec<Property>, children: Vec<Node>) -> Node {
    Node {
        name: name.to_owned(),
        properties,
        children,
    }
}

fn chip(properties: Vec<Property>, children: Vec<Node>) -> Chip {
    Chip {
        node: node("chip@10", properties, children),
        acpi_id: Some("ACME0001".to_owned()),
        addresses: vec![0x10, 0x11],
        address_bits: 16,
        value_bits: 8,
        page_register: None,
        registers: vec![(0x300a, 0x26)],
        supplies: vec!["avdd".to_owned()],
        clocks: vec![Clock {
            name: None,
            rate: 0x100_0000,
        }],
        lines: [("reset-gpios", true), ("gpios", false), ("gpios", true)]
            .map(|(property, is_active_low)| Line {
                property: property.to_owned(),
                is_active_low,
            })
            .to_vec(),
        left_out: Vec::new(),
    }
}

fn sensor() -> Chip {
    let bus = vec![
        numbers("data-lanes", 32, &[1, 2]),
        numbers("link-frequencies", 64, &[0x1000_0000]),
        property("clock-noncontinuous", Vec::new()),
    ];
    let endpoint = node("endpoint", bus, Vec::new());
    chip(Vec::new(), vec![node("port", Vec::new(), vec![endpoint])])
}

/// Its output comes first. The width of each bus is the number of its port, plus 8.
fn bridge() -> Chip {
    let port = |number: u64| {
        let bus = vec![
            numbers("reg", 32, &[1]),
            numbers("bus-width", 32, &[number + 8]),
        ];
        let endpoints = vec![node("endpoint@1", bus, Vec::new())];
        let reg = vec![numbers("reg", 32, &[number])];
        node(&format!("port@{number}"), reg, endpoints)
    };
    let ports = node("ports", Vec::new(), [2, 0, 1].map(port).to_vec());
    chip(Vec::new(), vec![ports])
}

fn flash() -> Chip {
    let led = |name| node(name, Vec::new(), Vec::new());
    chip(Vec::new(), vec![led("torch"), led("indicator")])
}

/// The lines from the first that has `head` to the end of the block that it opens.
fn block(source: &str, head: &str) -> String {
    let depth = |line: &str| line.len() - line.trim_start().len();
    let mut lines = source.lines().skip_while(|line| !line.contains(head));
    let first = lines
        .next()
        .unwrap_or_else(|| panic!("no {head}:\n{source}"));
    let rest = lines.take_while(|line| depth(line) > depth(first));
    Vec::from_iter([first].into_iter().chain(rest)).join("\n")
}

/// The label of the first node of an overlay whose name starts with `name`.
fn label(source: &str, name: &str) -> String {
    block(source, &format!(": {name}")).trim_start()[..4].to_owned()
}

/// The data node that `parent` lists as `name`.
fn child(table: &str, parent: &str, name: &str) -> String {
    let entry = block(parent, &format!("\"{name}\""));
    let (_, label) = entry.split_once("_SB.").unwrap();
    block(table, &format!("Name ({}", &label[..4]))
}

/// The device with this id.
fn device(table: &str, id: &str) -> String {
    let (before, _) = table.split_once(id).unwrap();
    let head = &before[before.rfind("Device (").unwrap()..];
    block(table, head.lines().next().unwrap())
}

#[track_caller]
fn assert_has(source: &str, text: &str) {
    assert!(source.contains(text), "no {text} in:\n{source}");
}

#[test]
fn an_overlay_refers_to_each_input_by_its_index() {
    let source = overlay(&sensor());
    let (board, chip) = (label(&source, "try-board"), block(&source, "chip@10"));
    let kinds = r#"input-kinds = "supply", "clock", "low", "high", "low";"#;
    assert_has(&source, kinds);
    assert_has(&source, r#""avdd", "clock", "reset", "gpio", "gpio";"#);
    assert_has(&source, "registers = <0x300a 0x26>;");
    let supply = label(&source, "supply-0");
    assert_has(&chip, &format!("avdd-supply = <&{supply}>;"));
    assert_has(&chip, &format!("clocks = <&{board} 0x1>;"));
    assert_has(&chip, &format!("reset-gpios = <&{board} 0x2 0x1>;"));
    let both = format!("\tgpios = <&{board} 0x3 0x0>, <&{board} 0x4 0x1>;");
    assert_has(&chip, &both);
    assert_has(&chip, "reg = <0x10 0x11>;");
    assert_has(&chip, "link-frequencies = /bits/ 64 <0x10000000>;");
    assert_has(&chip, "clock-noncontinuous;");
    assert!(!source.contains("try-sensor"));
}

#[test]
fn the_highest_port_leads_to_the_receiver_and_each_other_to_a_stand_in() {
    let source = overlay(&bridge());
    for (port, peer) in [(0, "sensor-0"), (1, "sensor-1"), (2, "receiver")] {
        let ours = block(&source, &format!("port@{port}"));
        let theirs = block(&source, &format!(": try-{peer}"));
        for (from, to) in [(&ours, &theirs), (&theirs, &ours)] {
            let remote = label(to, "endpoint");
            assert_has(from, &format!("remote-endpoint = <&{remote}>;"));
        }
        assert_has(&theirs, &format!("bus-width = <{:#x}>;", port + 8));
        assert!(!theirs.contains("reg ="));
    }
}

#[test]
fn a_stand_in_names_a_chip_without_endpoints() {
    let source = overlay(&flash());
    let [chip, torch, indicator] = ["chip", "torch", "indicator"].map(|it| label(&source, it));
    let sensor = block(&source, ": try-sensor");
    assert_has(&sensor, &format!("lens-focus = <&{chip}>;"));
    let leds = format!("flash-leds = <&{torch}>, <&{indicator}>;");
    assert_has(&sensor, &leds);

    let table = acpi_table(&flash());
    let led = child(&table, &device(&table, "ACME0001"), "indicator");
    assert_has(&led, r#""led", 0x1 "#);
    let leds = format!(r#"{{ "\\_SB.{chip}", 0, "\\_SB.{chip}", 1 }}"#);
    assert_has(&device(&table, "TRYS0001"), &leds);
}

#[test]
fn acpi_gives_what_a_laptop_does() {
    let table = acpi_table(&sensor());
    let chip = device(&table, "ACME0001");
    assert_has(&chip, r#""clock-frequency", 0x1000000 "#);
    assert_eq!(chip.matches("I2cSerialBusV2").count(), 2);
    let pins = chip.lines().filter(|line| line.contains("GpioIo"));
    let pins = Vec::from_iter(pins.filter_map(|line| Some(line.rsplit_once(") ")?.1)));
    assert_eq!(pins, ["{ 2 }", "{ 3 }", "{ 4 }"]);
    assert_has(&block(&chip, "reset-gpios"), ", 0, 0, 1 }");
    assert_has(&block(&table, "Connection"), "{ 5 }");

    let endpoint = child(&table, &child(&table, &chip, "port@0"), "endpoint@0");
    assert_has(&endpoint, r#""reg", 0x0 "#);
    assert_has(&endpoint, r#""bus-type", 0x4 "#);
    assert_has(&endpoint, r#""data-lanes", Package () { 0x1, 0x2 }"#);
    assert_has(&endpoint, r#""clock-noncontinuous", 1 "#);
}

#[test]
fn acpi_has_the_ports_right_below_the_device() {
    let table = acpi_table(&bridge());
    let port = child(&table, &device(&table, "ACME0001"), "port@2");
    assert_has(&child(&table, &port, "endpoint@1"), r#""bus-width", 0xa "#);
    assert!(!table.contains("\"ports\"") && !table.contains("bus-type"));
}

#[test]
fn a_string_cannot_leave_its_quotes() {
    let text = Value::Text("a\"\\\n7é".to_owned());
    let chip = chip(vec![property("label", vec![text])], Vec::new());
    assert_has(&overlay(&chip), r#"label = "a\042\134\0127\303\251";"#);
    assert_has(&acpi_table(&chip), r#""label", "a\042\134\0127??" "#);
}
