// SPDX-License-Identifier: GPL-2.0

//! `make try`: a report on anybody's driver, on a board that is made from its chip's node.

mod boot;
mod complaints;
mod driver;
mod report;

use std::{
    fs,
    path::{Path, PathBuf},
    thread,
};

use anyhow::{bail, ensure, Context, Result};
use serde_json::Value;
use try_host::chip::Chip;

use self::boot::{Boot, Heard};
pub use self::{driver::Driver, report::Report};
use crate::{
    arch::Arch,
    cache,
    kernel::{Flavour, Kernel, Source},
    modules::{Modules, Warnings},
    options,
    process::Run,
    tree::{self, Tree},
    uapi,
};

/// The guest's tasks, which `FILTER` chooses among. The probe always comes first.
const CHECKS: [&str; 8] = [
    "power",
    "compliance",
    "modes",
    "controls",
    "libcamera",
    "faults",
    "suspend",
    "unbind",
];
pub const COMPARISON: &str = "comparison";

/// The headers that a chip's file need not include.
const BINDINGS: [&str; 4] = [
    "gpio/gpio",
    "interrupt-controller/irq",
    "leds/common",
    "media/video-interfaces",
];

pub struct Trial {
    pub chip: Chip,
    /// The driver that the report is about.
    pub driver: Driver,
    /// The kernel's driver that it is compared with.
    pub against: Option<Driver>,
    /// All, if it is empty.
    pub checks: Vec<String>,
    pub out: PathBuf,
}

pub fn read_chip(tree: &Tree, path: &Path) -> Result<Chip> {
    let name = path.display().to_string();
    let bytes = fs::read(path).with_context(|| format!("CHIP={name}"))?;
    let include = format!("{}/include", Source::chosen(tree)?.folder());
    Chip::read(&name, &bytes, |text| {
        let file = format!("/build/try/{}-{}", std::process::id(), tree::key(&name));
        tree.write(&file, text)?;
        let mut cpp = tree.command("sh");
        cpp.args(["-c", r#"exec cpp "$@" - <"$0""#, &file]);
        cpp.args([
            "-w",
            "-nostdinc",
            "-undef",
            "-x",
            "assembler-with-cpp",
            "-I",
            &include,
        ]);
        for header in BINDINGS {
            cpp.args(["-imacros", &format!("dt-bindings/{header}.h")]);
        }
        let output = cpp.run("cpp");
        fs::remove_file(tree.host(&file))?;
        output
    })
}

/// The guest whose firmware can describe `chip`. Debian's kernel for a PC has no device trees.
pub fn architecture(chip: &Chip, flavour: Flavour, named: Option<Arch>) -> Result<Arch> {
    Ok(match (chip.acpi_id.is_some(), flavour, named) {
        (true, _, Some(Arch::Arm64)) => bail!("ARCH=arm64: only the amd64 guest has ACPI"),
        (true, ..) => Arch::Amd64,
        (false, Flavour::Stock, Some(Arch::Amd64)) => bail!(
            "ARCH=amd64: Debian's kernel for it has no device trees; leave ARCH out, or add \
             KERNEL=debug"
        ),
        (false, Flavour::Stock, _) => Arch::Arm64,
        (false, Flavour::Debug, _) => named.map_or_else(Arch::host, Ok)?,
    })
}

/// The checks that `filter` names.
pub fn checks(filter: &str) -> Result<Vec<String>> {
    let checks = Vec::from_iter(filter.split_terminator(',').map(str::to_owned));
    let known = [&[boot::PROBE][..], &CHECKS, &[COMPARISON]].concat();
    ensure!(
        checks.iter().all(|it| known.contains(&it.as_str())),
        "FILTER={filter}: choose from {}",
        known.join(",")
    );
    Ok(checks)
}

impl Trial {
    fn wants(&self, check: &str) -> bool {
        self.checks.is_empty() || self.checks.iter().any(|it| it == check)
    }

    /// `program` is the guest's, of [`uapi::checks`].
    pub fn run(&self, modules: &Modules, program: &Path, report: &mut Report) -> Result<()> {
        fs::create_dir_all(&self.out)?;
        // Those of an earlier run must not pass for this one's. There may be none.
        let differences = self.out.join("differences.txt");
        let _ = fs::remove_file(&differences);
        let boot = |driver: &Driver| -> Result<_> {
            Ok(Boot {
                modules,
                program,
                chip: &self.chip,
                files: driver.build(&modules.kernel)?,
                out: &self.out,
            })
        };
        let ours = boot(&self.driver)?;
        let against = self.against.as_ref().filter(|_| self.wants(COMPARISON));
        let theirs = against.map(boot).transpose()?;
        let (log, surveys) = thread::scope(|scope| {
            let surveys = theirs.as_ref().map(|it| scope.spawn(|| survey(it, &ours)));
            let log = self.check(&ours, report);
            (log, surveys.map(|it| it.join().expect("a survey panicked")))
        });
        let (mut log, has_bound) = log?;
        if let Some((surveys, against)) = surveys.zip(against).filter(|_| has_bound) {
            let [theirs, ours] = surveys?;
            fs::write(differences, report.compare(&ours, &theirs, &against.name()))?;
            log += &ours.log;
        }
        report.add("kernel", &complaints::find(&log));
        Ok(fs::write(self.out.join("kernel.log"), log)?)
    }

    /// Runs the checks, with a new boot after each that crashes. Returns the kernel's log, and
    /// whether the driver has bound.
    fn check(&self, boot: &Boot, report: &mut Report) -> Result<(String, bool)> {
        let checks = CHECKS.into_iter().filter(|it| self.wants(it));
        let tasks = Vec::from_iter([boot::PROBE].into_iter().chain(checks));
        let (mut left, mut log, mut has_bound) = (&tasks[..], String::new(), false);
        loop {
            let heard = boot.run(left, None, |line| report.push(line))?;
            log += &heard.log;
            has_bound |= heard.has_bound;
            left = left.get(heard.begun..).unwrap_or_default();
            if left.is_empty() || !has_bound || heard.begun == 0 {
                return Ok((log, has_bound));
            }
        }
    }
}

/// Makes the same calls to the kernel's driver and then to the author's, each in a guest of its own.
fn survey(theirs: &Boot, ours: &Boot) -> Result<[Heard; 2]> {
    const TASKS: [&str; 2] = [boot::PROBE, "survey"];
    let theirs = theirs.run(&TASKS, None, drop)?;
    let choices = Value::from(theirs.choices.clone()).to_string();
    Ok([theirs, ours.run(&TASKS, Some(&choices), drop)?])
}

pub fn run() -> Result<u8> {
    // Options are checked before the set-up, which can take minutes.
    let file = options::path("CHIP").context("name the chip's file with CHIP=path")?;
    options::existing("CHIP")?;
    let (flavour, named) = (Flavour::chosen()?, Arch::named()?);
    let own = options::existing("DRIVER")?.map(Driver::Folder);
    let kernels = options::text("AGAINST")
        .map(Driver::of_kernel)
        .transpose()?;
    let (driver, against) = Driver::pair(own, kernels)?;
    let checks = checks(&options::text("FILTER").unwrap_or_default())?;
    ensure!(
        against.is_some() || !checks.iter().any(|it| it == COMPARISON),
        "FILTER={COMPARISON} needs both DRIVER and AGAINST"
    );
    let out = options::out()?;

    let tree = cache::open()?;
    let chip = read_chip(&tree, &file)?;
    for driver in against.iter().chain([&driver]) {
        driver.check(&tree, &Source::chosen(&tree)?)?;
    }
    let arch = architecture(&chip, flavour, named)?;
    let kernel = Kernel::prepare(&tree, arch, flavour)?;
    let modules = Modules::build(&kernel, None, Warnings::Show)?;
    let program = uapi::checks(&tree, arch)?;

    let firmware = chip.acpi_id.as_ref().map_or("a device tree", |_| "ACPI");
    let (node, release) = (&chip.node.name, kernel.release()?);
    println!(
        "{} for {node} in {firmware}, on Linux {release}",
        driver.name()
    );
    if !chip.left_out.is_empty() {
        println!("left out of the node: {}", chip.left_out.join(", "));
    }
    let trial = Trial {
        chip,
        driver,
        against,
        checks,
        out,
    };
    let mut report = Report::printing();
    trial.run(&modules, &program, &mut report)?;
    println!("{}", report.total());
    Ok(u8::from(report.failures().count() > 0))
}
