// SPDX-License-Identifier: GPL-2.0

//! What the stage `try` tries, and what it expects of each report.

use std::path::PathBuf;

use anyhow::Result;

use crate::{kernel::Flavour, options, series::Series};

/// The kernel's drivers that cannot start. hi846's controls return 1, which its start takes for an error.
const NO_FRAME: [&str; 1] = ["hi846"];

/// A text that one of the files has once, and what takes its place.
pub type Edits = Vec<(&'static str, &'static str)>;

#[derive(Clone, Copy)]
pub enum Expected {
    Clean,
    /// The checks pass, and the drivers differ just as this file says.
    Differences(&'static str),
    /// A line whose title starts with the first text fails, and has the second.
    Fault(&'static str, &'static str),
    /// Such a line passes.
    Passes(&'static str, &'static str),
    /// The driver binds, and gives a frame unless it is a lens or a flash.
    Works,
    Binds,
}

#[derive(Clone)]
pub struct Case {
    pub title: String,
    pub chip: String,
    pub driver: Option<&'static str>,
    pub against: Option<String>,
    /// Those of the chip's file and the driver's.
    pub edits: Edits,
    /// As `FILTER`.
    pub checks: &'static str,
    pub flavour: Flavour,
    pub expected: Expected,
}

impl Case {
    /// Names its folders.
    pub fn key(&self, series: Series) -> String {
        let words = self.title.split(|c: char| !c.is_ascii_alphanumeric());
        Vec::from_iter(words.filter(|it| !it.is_empty())).join("-") + &series.suffix()
    }

    fn of_kernel(chip: PathBuf) -> Self {
        let name = chip.file_stem().unwrap_or_default().to_string_lossy();
        Self {
            title: format!("kernel {name}"),
            chip: chip.display().to_string(),
            driver: None,
            against: Some(name.to_string()),
            edits: Vec::new(),
            checks: "",
            flavour: Flavour::Stock,
            expected: match NO_FRAME.contains(&&*name) {
                true => Expected::Binds,
                false => Expected::Works,
            },
        }
    }

    /// One of our drivers, beside the kernel's of this `name`.
    fn ours(folder: &'static str, name: &str, expected: Expected) -> Self {
        Self {
            title: format!("our {name}"),
            driver: Some(folder),
            expected,
            ..Self::of_kernel(format!("samples/chips/{name}.dts").into())
        }
    }

    fn with(
        &self,
        title: &str,
        edits: &[(&'static str, &'static str)],
        checks: &'static str,
    ) -> Self {
        Self {
            title: format!("{}, {title}", self.title),
            edits: edits.to_vec(),
            checks,
            ..self.clone()
        }
    }

    /// The same, with a mistake that only the check or the comparison of this name is run for.
    fn mistaken(
        &self,
        title: &str,
        edit: (&'static str, &'static str),
        checks: &'static str,
    ) -> Self {
        Self {
            title: format!("mistake: {title}"),
            against: self.against.clone().filter(|_| checks == "comparison"),
            ..self.with(title, &[edit], checks)
        }
    }

    fn fails(self, title: &'static str, text: &'static str) -> Self {
        Self {
            expected: Expected::Fault(title, text),
            ..self
        }
    }

    fn on_debug(self) -> Self {
        Self {
            flavour: Flavour::Debug,
            ..self
        }
    }
}

fn imx219() -> Case {
    Case::ours("drivers/imx219", "imx219", Expected::Clean)
}

fn imx296() -> Case {
    let expected = Expected::Differences("tests/chips/imx296.differences");
    Case::ours("drivers/imx296", "imx296", expected)
}

fn mipid02() -> Case {
    let expected = Expected::Differences("tests/chips/st-mipid02.differences");
    Case::ours("drivers/mipid02", "st-mipid02", expected)
}

fn specimen() -> Case {
    Case {
        title: "a correct driver in C".to_owned(),
        chip: "samples/tutorial/chip.dts".to_owned(),
        driver: Some("tests/specimen"),
        against: None,
        ..imx219()
    }
}

pub fn acpi() -> Case {
    let edits = [
        (
            r#"compatible = "acme,ac1080""#,
            r#"test,acpi-id = "ACME1080""#,
        ),
        (r#"of: [c"acme,ac1080"]"#, r#"acpi: [c"ACME1080"]"#),
    ];
    Case {
        title: "a chip that only ACPI knows".to_owned(),
        driver: Some("samples/tutorial"),
        edits: edits.to_vec(),
        ..specimen()
    }
}

pub fn usual() -> Vec<Case> {
    vec![
        imx219(),
        imx296().with("compared", &[], "comparison"),
        mipid02().with("compared", &[], "comparison"),
        Case::ours("drivers/dw9714", "dw9714", Expected::Clean),
        acpi(),
    ]
}

/// Our drivers with each other clock and wiring, and under the debug kernel.
fn variants() -> Vec<Case> {
    const LANES: &str = "data-lanes = <1 2>;\n\t\t\t\tlane-polarities = <0 0 0>;";
    const FLAGS: &str =
        "hsync-active = <1>;\n\t\t\t\tvsync-active = <0>;\n\t\t\t\tpclk-sample = <1>;";
    let four_lanes = [("<1 2>", "<1 2 3 4>"), ("<456000000>", "<364000000>")];
    let mut cases = vec![
        imx219().with("four lanes", &four_lanes, "comparison"),
        imx219().with("debug kernel", &[], "").on_debug(),
        imx296(),
        imx296().with("37 MHz", &[("<54000000>", "<37125000>")], "comparison"),
        imx296().with("74 MHz", &[("<54000000>", "<74250000>")], "comparison"),
        mipid02(),
        specimen().on_debug(),
        // Without its pages, a later write to another page would cover a flip.
        Case {
            title: "a chip with pages".to_owned(),
            checks: "controls",
            expected: Expected::Passes("control Vertical Flip", "0x0017"),
            ..Case::of_kernel("tests/chips/gc2145.dts".into())
        },
    ];
    let wirings: [&[_]; 8] = [
        &[
            (LANES, "data-lanes = <1>; lane-polarities = <1 0>;"),
            (
                FLAGS,
                "hsync-active = <0>; vsync-active = <0>; pclk-sample = <0>;",
            ),
            ("<8>", "<12>"),
        ],
        &[
            (LANES, "data-lanes = <1>; lane-polarities = <0 1>;"),
            (
                FLAGS,
                "hsync-active = <0>; vsync-active = <1>; pclk-sample = <0>;",
            ),
            ("<8>", "<10>"),
        ],
        &[
            (LANES, "data-lanes = <2>; lane-polarities = <0 1>;"),
            (FLAGS, ""),
        ],
        &[(LANES, "data-lanes = <2>;"), ("<400000000>", "<32000000>")],
        &[
            ("<0 0 0>", "<0 1 0>"),
            ("vsync-active = <0>", "vsync-active = <1>"),
            ("<8>", "<6>"),
        ],
        &[("<0 0 0>", "<1 0 1>"), ("<400000000>", "<1000000000>")],
        &[(LANES, "data-lanes = <2 1>; lane-polarities = <0 1 0>;")],
        &[(LANES, "data-lanes = <2 1>; lane-polarities = <0 0 1>;")],
    ];
    let wired = |(edits, n)| mipid02().with(&format!("wiring {n}"), edits, "comparison");
    cases.extend(wirings.into_iter().zip(1..).map(wired));
    cases
}

/// Mistakes in our IMX219's driver, in the specimen, and in their chips' files.
fn mistakes() -> Vec<Case> {
    let (rust, c) = (imx219(), specimen());
    vec![
        rust.mistaken(
            "a wrong register",
            ("(DIGITAL_GAIN, reg::DIGITAL_GAIN)", "(DIGITAL_GAIN, Register::u16(0x0258))"),
            "comparison",
        )
        .fails("same control Digital Gain", "0x0258=0x05 0x0259=0xff; the kernel's: 0x0158=0x05"),
        rust.mistaken(
            "a wrong value in two modes",
            ("_ => reg::BINNING_ANALOGUE_X2", "_ => reg::BINNING_ANALOGUE_X2 - 2"),
            "comparison",
        )
        .fails("same mode SRGGB10_1X10 640x480", "register 0x0174: 0x01; the kernel's: 0x03"),
        rust.mistaken("no wait for the chip", ("(6200)", "(62)"), "comparison")
            .fails("same power-up", "wait before the first transfer"),
        rust.mistaken(
            "a lost control",
            ("chip.write(reg::ANALOGUE_GAIN, gain)?", "let _ = (gain, reg::ANALOGUE_GAIN)"),
            "controls",
        )
        .fails("control Analogue Gain", "no register changes"),
        rust.mistaken("a forgotten supply", (r#"c"VDIG", "#, ""), "power")
            .fails("power", "while VDIG is off"),
        rust.mistaken(
            "a start that starts nothing",
            ("self.chip.write(reg::MODE_SELECT, 1)\n", "Ok(())\n"),
            "modes",
        )
        .fails("mode ", "the stop leaves 0x0100 as it is"),
        rust.mistaken("another compatible", (r#""sony,imx219";"#, r#""sony,imx291";"#), "probe")
            .fails("probe", "nothing binds: the chip has the compatible sony,imx291"),
        rust.mistaken("an id that is not given", (", <0x0001 0x19>", ""), "probe")
            .fails("probe", "nor given in test,registers: 0x0001"),
        c.mistaken("a node without an endpoint", ("endpoint {", "nothing {"), "probe")
            .fails("probe", "its node has no endpoint"),
        c.mistaken(
            "a supply left on after an error",
            ("without_dvdd:\n\tregulator_disable(chip->avdd);", "without_dvdd:"),
            "faults",
        )
        .fails("supply and clock errors", "when dvdd fails, these stay on: avdd"),
        c.mistaken(
            "the chip left on after an I2C error",
            ("\tif (ret)\n\t\tpm_runtime_put_sync(chip->subdev.dev);\n", ""),
            "faults",
        )
        .fails("I2C errors at start", "(writing 0x0113) fails, these stay on: avdd"),
        c.mistaken(
            "a swallowed error",
            ("ret = cci_write(chip->map, DEPTH", "cci_write(chip->map, DEPTH"),
            "faults",
        )
        .fails("I2C errors at start", "the start succeeds without 0x0113=0x0a"),
        c.mistaken(
            "controls that a start does not write",
            ("\tret = ret ?: v4l2_ctrl_handler_setup(&chip->controls);\n", ""),
            "controls",
        )
        .fails("control Exposure", "set at rest, 332 is lost"),
        c.mistaken(
            "a write to a chip that is off",
            ("subdev.dev) <= 0)\n\t\treturn 0;", "subdev.dev) <= 0)\n\t\treturn cci_write(chip->map, GAIN, 0, NULL);"),
            "power",
        )
        .fails("power", "setting Exposure at rest uses 0x0204 while avdd is off"),
        c.mistaken("a reset that ends early", ("GPIOD_OUT_HIGH", "GPIOD_OUT_LOW"), "power")
            .fails("power", "reset was released before dvdd came on"),
        c.mistaken(
            "a control that libcamera needs",
            ("\tv4l2_ctrl_new_std(all, NULL, V4L2_CID_HBLANK, 160, 160, 1, 160);\n", ""),
            "libcamera",
        )
        .fails("libcamera", "Mandatory V4L2 control 0x009e0902"),
        c.mistaken(
            "controls without events",
            (" | V4L2_SUBDEV_FL_HAS_EVENTS", ""),
            "compliance",
        )
        .fails("v4l2-compliance", "subscribe event for control"),
        c.mistaken(
            "a resume that forgets the clock",
            (
                "static DEFINE_RUNTIME_DEV_PM_OPS(pm_ops, switch_off, switch_on, NULL);",
                "static int wake(struct device *dev) { return clk_prepare_enable(of_device(dev)->clock); }\n\
                 static const struct dev_pm_ops pm_ops = {\n\
                 RUNTIME_PM_OPS(switch_off, switch_on, NULL) .resume = wake };",
            ),
            "suspend",
        )
        .fails("suspend while streaming", "these stay on: clock"),
        c.mistaken(
            "a crash at unbind",
            ("= i2c_get_clientdata(client)", "= client->dev.platform_data"),
            "unbind",
        )
        .fails("unbind while streaming", "NULL pointer dereference"),
        c.mistaken(
            "a deadlock",
            (
                "\tif (control->id == V4L2_CID_EXPOSURE)\n",
                "\tif (control->id == V4L2_CID_VBLANK && control->val > 520)\n\
                 \t\tv4l2_ctrl_grab(control, false);\n\tif (control->id == V4L2_CID_EXPOSURE)\n",
            ),
            "controls,unbind",
        )
        .fails("control Vertical Blanking", "blocked for more than"),
        c.mistaken("a leak", ("\tv4l2_ctrl_handler_free(subdev->ctrl_handler);\n", ""), "unbind")
            .on_debug()
            .fails("kernel", "suspected memory leaks"),
    ]
}

pub fn slow() -> Result<Vec<Case>> {
    let mut chips = options::sources("samples/chips", "dts")?;
    chips.extend(options::sources("tests/chips", "dts")?);
    let kernels = chips.into_iter().map(Case::of_kernel).collect();
    Ok([kernels, variants(), mistakes()].concat())
}
