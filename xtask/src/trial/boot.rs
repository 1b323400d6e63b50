// SPDX-License-Identifier: GPL-2.0

//! One boot with a driver and its board, and what `tools/try/guest` says in it.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{bail, Context, Result};
use serde_json::{from_value, Map, Value};
use try_host::{chip::Chip, comparison::Answers, firmware, picture};

use super::{complaints, report::Line};
use crate::{
    debian, job,
    kernel::Flavour,
    machine,
    modules::Modules,
    options, process,
    process::Run,
    vm::{self, Outcome, Vm},
};

pub const PROBE: &str = "probe";

/// Beside [`vm::QUICK`]. The guest's program has a watchdog of its own.
const PARAMETERS: &str = "sysctl.kernel.hung_task_timeout_secs=0";

/// In seconds, for one task. To fail each of some thousand transfers in turn takes minutes.
const TIMEOUT: u64 = 1800;

const FIND_LEAKS: &str = include_str!("../../guest/leaks.sh");

pub struct Boot<'a> {
    pub modules: &'a Modules<'a>,
    pub program: &'a Path,
    pub chip: &'a Chip,
    /// The driver's modules.
    pub files: Vec<PathBuf>,
    pub out: &'a Path,
}

/// What has come of a boot.
#[derive(Default)]
pub struct Heard {
    /// Whether the task [`PROBE`] has passed.
    pub has_bound: bool,
    /// How many of the tasks have begun, whether or not they ended.
    pub begun: usize,
    /// The first line that failed.
    pub failure: Option<Line>,
    pub answers: Answers,
    pub choices: Map<String, Value>,
    pub log: String,
    /// The check that has begun, and has no verdict yet.
    running: Option<String>,
}

impl Boot<'_> {
    /// Adds the board's firmware, and returns what the guest has to load of it.
    fn add_board(&self, vm: &mut Vm) -> Result<Option<String>> {
        if self.chip.acpi_id.is_some() {
            vm.acpi = Some(vm.file("board.asl", &firmware::acpi_table(self.chip))?);
            return Ok(None);
        }
        let (tree, overlay) = (
            self.modules.kernel.tree,
            format!("{}/board.dtbo", job::FOLDER),
        );
        let source = vm.file("board.dtso", &firmware::overlay(self.chip))?;
        debian::install(tree, &machine::DEVICE_TREE_TOOLS)?;
        tree.command_with(&[(vm.folder.clone(), job::FOLDER)], "dtc")
            .args(["-q", "-o", &overlay, &source])
            .run("compiling the board's overlay")?;
        Ok(Some(overlay))
    }

    /// Runs `tasks`, whose argument is a file with `input`. `take` gets each line of the
    /// report as it comes.
    pub fn run(
        &self,
        tasks: &[&str],
        input: Option<&str>,
        mut take: impl FnMut(Line),
    ) -> Result<Heard> {
        let mut vm = Vm::without_modules(self.modules)?;
        // The board's chip takes no time, and no check depends on the host's load.
        vm.icount = true;
        vm.parameters = format!("{} {PARAMETERS}", vm::QUICK);
        vm.timeout = options::timeout(TIMEOUT)?;
        vm.out = self.out.to_owned();
        vm.set("FRAMES", job::RESULTS);
        if self.chip.node.mentions("data-lanes") {
            vm.set("HAS_LANES", "1");
        }
        for module in ["try_board", "try_receiver", "try_sensor"] {
            vm.load([module]);
        }
        let program = vm.program(self.program, "try")?;
        let mut files = Vec::from_iter(self.add_board(&mut vm)?);
        for file in &self.files {
            let name = file.file_name().unwrap_or_default().to_string_lossy();
            files.push(vm.program(file, &name)?);
        }
        let input = input.map(|text| vm.file("input", text)).transpose()?;

        let is_debug = self.modules.kernel.flavour == Flavour::Debug;
        if is_debug {
            vm.hidden_task(vm::STOP_SCANNING);
        }
        let files = files.iter().map(String::as_str);
        let load = vm.hidden_task([&program, "load"].into_iter().chain(files));
        for task in tasks {
            vm.hidden_task([&program, *task].into_iter().chain(input.as_deref()));
        }
        let leaks = is_debug.then(|| vm.hidden_task(["sh", "-ec", FIND_LEAKS]));

        let (frames, mut heard) = (vm.folder.join("results"), Heard::default());
        let (mut failure, mut trouble) = (None, Ok(()));
        let mut take = |line: Line| {
            if line.passed == Some(false) {
                failure.get_or_insert(line.clone());
            }
            take(line);
        };
        let outcome = vm.watch(|task, text| {
            match (Some(task) != leaks).then(|| self.hear(text, &frames, &mut heard)) {
                Some(Ok(Some(line))) => take(line),
                Some(Err(error)) => trouble = Err(error),
                _ => {}
            }
        })?;
        trouble?;

        // A guest that has not come as far as the driver is no finding about that.
        if outcome
            .failure
            .as_ref()
            .is_some_and(|it| it.contains("the boot"))
        {
            outcome.complete()?;
        }
        let ended = outcome.tasks.get(load..).unwrap_or_default();
        let names = [&["load"], tasks, &["leaks"]].concat();
        for (task, name) in ended.iter().zip(&names).filter(|it| it.0.status != 0) {
            match *name {
                "leaks" if !task.stdout.trim().is_empty() => {}
                _ => take(Line::failed(name, cause(&task.stderr))),
            }
        }
        if let Some(text) = crash(&outcome) {
            let task = names.get(ended.len()).unwrap_or(&"the shutdown");
            let running = heard.running.take().filter(|_| *task != "leaks");
            take(Line::failed(running.as_deref().unwrap_or(task), &text));
        }
        heard.begun = ended.len();
        heard.failure = failure;
        let listing = leaks.and_then(|it| outcome.tasks.get(it));
        heard.log = outcome.log.clone()
            + &listing.map_or(String::new(), |it| complaints::leaks(&it.stdout));
        Ok(heard)
    }

    /// Acts on a line of the guest's output, and returns it if it is one of the report.
    fn hear(&self, text: &str, frames: &Path, heard: &mut Heard) -> Result<Option<Line>> {
        let mut items: Vec<Value> = serde_json::from_str(text).context(text.to_owned())?;
        let kind = items.drain(..items.len().min(1)).next().unwrap_or_default();
        let items = Value::from(items);
        match kind.as_str().unwrap_or_default() {
            "begin" => heard.running = from_value::<[_; 1]>(items).map(|[title]| title)?,
            "verdict" => {
                let (title, passed, text) = from_value(items)?;
                heard.running = None;
                heard.has_bound |= title == PROBE && passed == Some(true);
                return Ok(Some(Line {
                    title,
                    passed,
                    text,
                }));
            }
            "answer" => {
                let [topic, call, answer]: [String; 3] = from_value(items)?;
                heard.answers.add(&topic, &call, &answer);
            }
            "choice" => heard.choices.extend([from_value(items)?]),
            "frame" => {
                let (name, [width, height, stride], samples): (String, [u32; 3], String) =
                    from_value(items)?;
                let frame = picture::Frame {
                    width,
                    height,
                    stride,
                    samples: &samples,
                    bytes: &fs::read(frames.join(&name))?,
                };
                fs::remove_file(frames.join(&name))?;
                picture::write_png(&frame, &self.out.join(format!("{name}.png")))?;
            }
            _ => bail!("the guest says {text}"),
        }
        Ok(None)
    }
}

/// Why the guest's program has ended early.
fn cause(errors: &str) -> &str {
    process::tail(errors, 12)
        .trim()
        .trim_start_matches("Error: ")
}

/// Why the guest has not done all that it was asked, if so. The report's last line has the trace.
fn crash(outcome: &Outcome) -> Option<String> {
    let failure = outcome.failure.as_deref()?;
    Some(match complaints::last(&outcome.log) {
        Some(headline) if !failure.contains("hung") => format!("the guest ends: {headline}"),
        _ => failure.to_owned(),
    })
}
