// SPDX-License-Identifier: GPL-2.0

//! What chip files say, in the forms that people paste, and what their mistakes are told.

use try_host::chip::{Chip, Clock, Line};
use try_host::node::{Node, Property, Value};

const SENSOR: &str = r#"eye: camera@36 {
    compatible = "acme,eye2", "acme,eye"; // The newer one first.
    reg = <0x36>;
    status = "okay";
    /* A comment with ; and }, on
       two lines. */
    VANA-supply = <&ldo3>;
    clocks = <&cru SOC_CLK_CAM>;
    clock-names = "xclk";
    reset-gpios = <&gpio SOC_GPIO(H, 3) 1>;
    pinctrl-names = "default";
    pinctrl-0 = <&pins SOC_PIN>;
    test,registers = <0x300a 0x26>, <0x300b 0x80 0x300b 0>;
    port {
        out: endpoint {
            remote-endpoint = <&receiver_in>;
            link-frequencies = /bits/ 64 <4560000000>;
        };
    };
};
"#;

fn read(text: impl AsRef<[u8]>) -> anyhow::Result<Chip> {
    Chip::read("f", text.as_ref(), |text| Ok(text.into()))
}

/// A chip with `body` from line 2.
fn with(body: &str) -> String {
    format!("chip@10 {{ compatible = \"acme,chip\"; reg = <0x10>;\n{body}\n}};\n")
}

fn numbers(bits: u8, numbers: &[u64]) -> Value {
    let numbers = numbers.to_vec();
    Value::Numbers { bits, numbers }
}

fn text(text: &str) -> Value {
    Value::Text(text.into())
}

fn node(name: &str, properties: &[(&str, &[Value])], children: &[Node]) -> Node {
    let property = |(name, values): &(&str, &[Value])| Property {
        name: name.to_string(),
        values: values.to_vec(),
    };
    Node {
        name: name.into(),
        properties: properties.iter().map(property).collect(),
        children: children.to_vec(),
    }
}

#[track_caller]
fn refused(file: impl AsRef<[u8]>, line: usize, cause: &str) {
    let error = read(file).unwrap_err().to_string();
    assert!(
        error.starts_with(&format!("f:{line}: ")) && error.contains(cause),
        "{error}"
    );
}

#[test]
fn a_node_gives_the_chip() {
    let endpoint = node(
        "endpoint",
        &[("link-frequencies", &[numbers(64, &[4_560_000_000])])],
        &[],
    );
    let properties: [(_, &[_]); 3] = [
        ("compatible", &[text("acme,eye2"), text("acme,eye")]),
        ("reg", &[numbers(32, &[0x36])]),
        ("clock-names", &[text("xclk")]),
    ];
    let chip = Chip {
        node: node("camera@36", &properties, &[node("port", &[], &[endpoint])]),
        acpi_id: None,
        addresses: vec![0x36],
        address_bits: 16,
        value_bits: 8,
        page_register: None,
        registers: vec![(0x300a, 0x26), (0x300b, 0x80), (0x300b, 0)],
        supplies: vec!["VANA".into()],
        clocks: vec![Clock {
            name: Some("xclk".into()),
            rate: 24_000_000,
        }],
        lines: vec![Line {
            property: "reset-gpios".into(),
            is_active_low: true,
        }],
        left_out: vec!["pinctrl-names".into(), "pinctrl-0".into()],
    };
    assert_eq!(read(SENSOR).unwrap(), chip);
}

#[test]
fn what_surrounds_the_node_changes_nothing() {
    let indented = SENSOR.replace('\n', "\n    ");
    let example = format!("examples:\n  # If it's alone\n  - |\n    i2c {{ {indented} }};\n...\n");
    let overlay = "/dts-v1/; /plugin/; / { fragment@0 { target = <&i2c1>; __overlay__ {";
    let beside = "&csi { port { in: endpoint { remote-endpoint = <&out>; x = <SOC_X>; }; }; };";
    for file in [
        format!("#include \"soc.dtsi\"\n&i2c1 {{ #address-cells = <1>;\n{SENSOR} }}; {beside}"),
        format!("&{{/soc/i2c@1000}} {{ /omit-if-no-ref/ {SENSOR} }};"),
        format!("{overlay} {SENSOR} }}; }}; }};"),
        format!("%YAML 1.2\n---\ntitle: It's \"a {{ sensor\n{example}"),
        example,
        format!("Some prose.\n\nExample:\n\ti2c@0 {{\n\t...\n{SENSOR}\n\t...\n}};"),
        format!("/*\nExample:\n*/\n```dts\n{SENSOR}```\n"),
        format!("\u{feff}{}", SENSOR.replace('\n', "\r\n")),
        SENSOR.replace("    ", "\t").replace(' ', "\u{a0}"),
        SENSOR.replace("port {", "osc { compatible = \"fixed-clock\"; }; port {"),
    ] {
        assert_eq!(read(&file).unwrap(), read(SENSOR).unwrap(), "{file}");
    }
}

#[test]
fn later_blocks_change_the_node() {
    let start = with("a = <1>; b; l: port { c; }; gone { }; g: too { };");
    let change = "a = <2>; /delete-property/ b; /delete-node/ gone; port { d; };";
    let end = read(with("a = <2>; port { c; d; };")).unwrap();
    for file in [
        format!("x: {start} &x {{ {change} }}; /delete-node/ &g;"),
        format!("&x {{ {change} }}; &i2c {{ x: {start} }}; /delete-node/ &g;"),
        format!("/ {{ {start} }}; &{{/chip@10}} {{ {change} }}; /delete-node/ &{{/chip@10/too}};"),
        format!("/ {{ {start} }}; / {{ chip@10 {{ {change} /delete-node/ too; }}; }};"),
        format!(
            "x: {start} f {{ target = <&x>; __overlay__ {{ {change} /delete-node/ too; }}; }};"
        ),
    ] {
        assert_eq!(read(&file).unwrap(), end, "{file}");
    }
}

#[test]
fn values_are_as_dtc_reads_them() {
    for (property, values) in [
        ("p", vec![]),
        (
            r#"p = "a\t\"\x41\101\\", "//b\0c""#,
            vec![text("a\t\"AA\\"), text("//b"), text("c")],
        ),
        (
            "p = <1U 0X1fUL>, <010 'a' '\\n'>",
            vec![numbers(32, &[1, 31, 8, 97, 10])],
        ),
        (
            "p = <(1 + 2 * 3) (8 - 2 - 1) (1 << 4 | 1)>",
            vec![numbers(32, &[7, 5, 17])],
        ),
        (
            "p = <(2 > 1 ? 4 : 5) (!3 || 7 % 4 == 3)>",
            vec![numbers(32, &[4, 1])],
        ),
        (
            "p = /bits/ 16 <(-2) (~0)>",
            vec![numbers(16, &[0xfffe, 0xffff])],
        ),
        (
            "p = [0a1b 2c], \"x\"",
            vec![numbers(8, &[0xa, 0x1b, 0x2c]), text("x")],
        ),
        (
            "link-frequencies = <0 7>, <1 2>",
            vec![numbers(64, &[7, 0x1_0000_0002])],
        ),
    ] {
        let chip = read(with(&format!("{property};"))).unwrap();
        assert_eq!(chip.node.properties[2].values, values, "{property}");
    }
}

#[test]
fn a_clock_has_the_first_rate_that_is_stated() {
    let fixed = "osc: osc { compatible = \"fixed-clock\"; clock-frequency = <27>; };";
    let two = "clocks = <&cru A>, <&cru B>;";
    for (body, rates) in [
        (format!("{two} clock-frequency = <19>;"), vec![19, 19]),
        (
            "clocks = <&osc &cru 1>; clock-frequency = <19>;".into(),
            vec![27, 19],
        ),
        (
            "clocks = <&osc>; assigned-clock-rates = <6>;".into(),
            vec![6],
        ),
        (
            "clocks = <&osc>; assigned-clock-rates = <0>;".into(),
            vec![27],
        ),
        (
            format!("{two} assigned-clocks = <&cru B>; assigned-clock-rates = <6>;"),
            vec![24_000_000, 6],
        ),
        (
            "clocks = <&cru A>; assigned-clocks = <&cru DIV>; assigned-clock-rates = <6>;".into(),
            vec![6],
        ),
    ] {
        let chip = read(with(&body) + fixed).unwrap();
        assert_eq!(
            Vec::from_iter(chip.clocks.iter().map(|clock| clock.rate)),
            rates,
            "{body}"
        );
    }
}

#[test]
fn a_line_has_its_flags_in_its_last_cell() {
    let chip = read(with(
        "gpios = <&a 1 0 &b 4 PIN 7>; xshutdown-gpio = <&a PIN (1)>;",
    ))
    .unwrap();
    let lines = chip
        .lines
        .iter()
        .map(|line| (line.property.as_str(), line.is_active_low));
    assert_eq!(
        Vec::from_iter(lines),
        [("gpios", false), ("gpios", true), ("xshutdown-gpio", true)]
    );
}

#[test]
fn what_needs_another_node_is_left_out() {
    let chip = read(with(
        "interrupts = <SOC_IRQ 1>; path = &a; led { x-supply = <&b>; };",
    ))
    .unwrap();
    assert_eq!(chip.left_out, ["interrupts", "path", "x-supply"]);
    assert_eq!(chip.node.children, [node("led", &[], &[])]);
}

#[test]
fn only_a_chip_with_short_addresses_has_pages() {
    let chip = |more| read(format!("a {{ compatible = \"a\"; reg = <12>;\n{more} }};"));
    let paged = chip("test,address-bits = <8>; test,page-register = <0xfe>;");
    assert_eq!(paged.unwrap().page_register, Some(0xfe));
    let error = chip("test,page-register = <0xfe>;")
        .unwrap_err()
        .to_string();
    assert!(error.contains(":2: `test,page-register`"), "{error}");
}

#[test]
fn acpi_needs_no_compatible() {
    for id in ["OVTI02C1", "INT3474", "TBE20A0"] {
        let widths = "test,address-bits = <0>; test,value-bits = <16>;";
        let chip = read(format!(
            "&cam {{ test,acpi-id = \"{id}\"; reg = <12>; {widths} }};"
        ))
        .unwrap();
        assert_eq!(chip.acpi_id.as_deref(), Some(id));
        assert_eq!((chip.address_bits, chip.value_bits), (0, 16));
        assert_eq!(
            chip.node,
            node("chip@c", &[("reg", &[numbers(32, &[12])])], &[])
        );
    }
}

#[test]
fn the_chip_is_told_from_its_neighbours() {
    let other = |body| format!("o: other@c {{ compatible = \"a,b\"; reg = <0xc>; {body} }};\n");
    let marked = "test,value-bits = <8>;";
    for (file, address) in [
        (other("") + &with("lens-focus = <&o>;"), 0x10),
        (other("l: led { };") + &with("flash-leds = <&l>;"), 0x10),
        (other("") + &with("port { endpoint { }; };"), 0x10),
        (other(marked) + &with("lens-focus = <&o>;"), 0xc),
        (with(&other("")), 0x10),
        (with(&other(marked)), 0xc),
        (
            format!(
                "i2c-mux@70 {{ compatible = \"a,c\"; reg = <0x70>; {} }};",
                other("")
            ),
            0xc,
        ),
    ] {
        assert_eq!(read(&file).unwrap().addresses, [address], "{file}");
    }
    refused(
        other("") + &with(""),
        1,
        "`other@c` on line 1, `chip@10` on line 2",
    );
    let wrong = with("port { endpoint { }; };").replace("<0x10>", "<0x90>");
    refused(
        format!("i2c {{ {}{wrong} }};", other("")),
        2,
        "the I2C address is 0x48",
    );
}

#[test]
fn a_mistake_gets_its_line_and_its_cause() {
    for (body, line, cause) in [
        ("a = <1>\n\n/* c */ b;", 2, "`;` is missing"),
        ("port { }\n", 2, "`;` is missing"),
        ("a = <1 2;", 2, "`>` is missing"),
        ("a = <(1 + 2>;", 2, "`)` is missing"),
        ("a <1>;", 2, "`=` is missing"),
        ("a = <1, 2>;", 2, "only spaces"),
        ("a = <1 | 2>;", 2, "parentheses"),
        ("a = 1;", 2, "<numbers>"),
        ("a = <09>;", 2, "no integer"),
        ("a = <(1 / 0)>;", 2, "zero"),
        ("a = /bits/ 8 <256>;", 2, "8 bits"),
        ("a = \"b;", 2, "closing \""),
        ("a = “b”;", 2, "curly"),
        ("a = \"b”;", 2, "curly"),
        ("/* a", 2, "no `*/`"),
        ("port {", 1, "`chip@10` has no `};`"),
        ("};", 3, "closes no node"),
        ("a;\na;", 3, "twice: first on line 2"),
        ("a@1 { };\na@1 { };", 3, "twice: first on line 2"),
        ("a = <1\n(SOC_X + 1)>;", 3, "`SOC_X` is no known macro"),
        (
            "a-gpios = <&g 1 SOC_LOW>;",
            2,
            "`SOC_LOW` is no known macro",
        ),
        ("a-gpios = <&g 1>;", 2, "its flags"),
        ("a-supply = <1>;", 2, "reference"),
        ("a-supply = \"ldo\";", 2, "<&regulator>"),
        (
            "clocks = <&a>;\nclock-names = \"a\", \"b\";",
            3,
            "has 2, but `clocks` has 1",
        ),
        (
            "port { link-frequencies = <400000000 200000000>; };",
            2,
            "/bits/ 64",
        ),
        ("link-frequencies = /bits/ 64 <1>, <2>;", 2, "/bits/ 64"),
        ("test,register = <1 2>;", 2, "`test,register` is unknown"),
        (
            "port { test,registers = <1 2>; };",
            2,
            "belongs in the chip's node",
        ),
        ("test,registers = <1 2>,\n<3>;", 3, "odd"),
        ("test,registers = <1 0x100>;", 2, "value 0x100 is too wide"),
        (
            "test,registers = <0x100 1>; test,address-bits = <8>;",
            2,
            "address 0x100 is too wide",
        ),
        ("test,address-bits = <12>;", 2, "[0, 8, 16, 32]"),
        ("test,acpi-id = \"int3474\";", 2, "no ACPI id"),
        ("test,acpi-id = \"SONYIMX1\";", 2, "no ACPI id"),
    ] {
        refused(with(body), line, cause);
    }
    refused("", 1, "no chip");
    refused(
        "\ncamera { compatible = \"a,b\"; };",
        2,
        "needs its I2C address",
    );
    refused(with("") + "reset-gpios = <&g 1 0>;", 4, "outside any node");
    refused(
        Vec::from_iter(SENSOR.encode_utf16().flat_map(u16::to_le_bytes)),
        1,
        "UTF-16",
    );
}

#[test]
fn sizes_have_limits() {
    let supplies = |count| String::from_iter((0..count).map(|n| format!("v{n}-supply = <&r>;\n")));
    assert_eq!(read(with(&supplies(32))).unwrap().supplies.len(), 32);
    refused(with(&supplies(33)), 34, "only 32");
    refused("a {".repeat(100_000), 1, "too deeply");
    for opening in ["(", "-", "1 ? 1 : "] {
        refused(
            with(&format!("a = <({}", opening.repeat(100_000))),
            2,
            "too deeply",
        );
    }
    let chain = (0..100).map(|n| format!("&l{n} {{ l{}: a {{ }}; }};", n + 1));
    refused(String::from_iter(chain), 1, "too deeply");
}

#[test]
fn no_part_of_a_file_is_taken_for_the_whole() {
    for end in 0..SENSOR.trim_end().len() {
        assert!(read(&SENSOR[..end]).is_err(), "{end}");
    }
}

#[test]
fn lines_are_those_of_the_file_after_cpp() {
    let file = b"#include \"soc.dtsi\"\n#include <dt-bindings/a.h>\n";
    let error = Chip::read("f", file, |text| {
        assert_eq!(text.trim_end(), "\n#include <dt-bindings/a.h>");
        Ok("# 1 \"a.h\" 1\n\n\n# 40 \"<stdin>\" 2\na {\nb\n};".into())
    });
    assert_eq!(
        error.unwrap_err().to_string(),
        "f:41: `;` is missing before `};`"
    );
    let error = Chip::read("f", file, |_| {
        anyhow::bail!("cpp: <stdin>:2:10: fatal error: no a.h")
    });
    assert_eq!(error.unwrap_err().to_string(), "f:2: no a.h");
}
