// SPDX-License-Identifier: GPL-2.0

//! Each mode starts, programs the chip in its own way, gives a frame and stops.

use super::probe::explain;
use crate::chip::Registers;
use crate::journal::{self, Register};
use crate::mode::{code_name, Mode};
use crate::report::{check, send, void, Findings};
use crate::rig::{Kind, Rig};
use anyhow::{ensure, Result};
use serde_json::json;
use std::{collections::BTreeSet, env, fs};
use uapi::{system, KernelLog};

/// What a mode has come to.
struct Run {
    /// The size that the driver answered with, and the code without the width of its bus.
    shape: (String, (u32, u32)),
    registers: Registers,
    /// On a chip with pages, these tell more than the registers.
    writes: BTreeSet<(Register, u16)>,
}

impl Run {
    fn is_twin(&self, other: &Self) -> bool {
        let programs_alike = self.registers == other.registers && self.writes == other.writes;
        programs_alike && self.shape != other.shape
    }
}

pub fn modes(rig: &mut Rig) -> Result<()> {
    if !rig.streams() {
        void("modes", "the chip sends no frames");
        return Ok(());
    }
    let mut runs = Vec::<(Mode, Run)>::new();
    for mode in rig.pipeline()?.modes()? {
        let mut log = KernelLog::watch();
        let passed = check(&format!("mode {mode}"), |findings| {
            let run = stream(rig, &mode, findings).inspect_err(|_| {
                let lines = log.lines_with("").into_iter();
                let lines = lines.filter(|line| !line.starts_with("try: ")).take(4);
                lines.for_each(|line| findings.remark(format!("log: {line}")));
                explain(findings, &rig.history().unwrap_or_default().oddities);
            })?;
            // A bridge may pass on what it gets, whatever that is.
            let is_twin = |(_, other): &&(Mode, Run)| other.is_twin(&run);
            if let Some((twin, _)) = runs
                .iter()
                .find(is_twin)
                .filter(|_| rig.kind == Kind::Sensor)
            {
                findings.fault(format!("the chip gets the same registers as for {twin}"));
            }
            runs.push((mode, run));
            Ok(())
        });
        if !passed {
            rig.renew()?;
        }
    }
    Ok(())
}

fn stream(rig: &mut Rig, mode: &Mode, findings: &mut Findings) -> Result<Run> {
    rig.history()?;
    let answer = rig.pipeline()?.set(mode)?;
    let (code, (width, height)) = (code_name(answer.code), answer.size());
    if answer.code != mode.code || answer.size() != mode.size {
        let text = format!("S_FMT answers with {code} {width}x{height}");
        match mode.is_listed || answer.code != mode.code {
            true => findings.fault(format!("the node lists it, but {text}")),
            false => findings.remark(text),
        }
    }
    rig.start()?;
    let running = rig.registers()?;
    let frame = rig.pipeline()?.frame()?;
    let start = rig.history()?;
    rig.stop()?;
    rig.wait_for_rest()?;
    let stop = rig.history()?;

    let first = frame.bytes.first();
    let has_picture = frame.bytes.iter().any(|byte| Some(byte) != first);
    ensure!(has_picture || width == 1, "the frame is blank");
    let name = mode.to_string().replace(" at (", "+").replace(',', "+");
    let name = name.replace(' ', "-").replace(')', "");
    fs::write(system::path_from_env("FRAMES").join(&name), &frame.bytes)?;
    let format = frame.format;
    let shape = [format.width, format.height, format.bytesperline];
    send(json!(["frame", name, shape, frame.samples]));
    findings.remark(format!("{name}.png, after {} writes", start.writes.len()));

    if journal::transfers()? == 0 {
        findings.remark("the driver never talks to its chip");
    } else if start.writes.is_empty() {
        findings.fault("the start writes no register");
    }
    // The register that starts the chip is not known, but the stop has to undo it.
    let started = Registers::from_iter(start.writes.iter().copied());
    let undoes = |(register, value): &_| started.get(register).unwrap_or(&0) != value;
    match stop.writes.first() {
        Some((register, _)) if !stop.writes.iter().any(undoes) => findings.fault(format!(
            "the stop leaves {register} as it is, so the start has not set it"
        )),
        // The check of the power reports a chip that never goes off.
        None if stop.switches.is_empty() && rig.resting.is_empty() => {
            findings.fault("the stop neither writes a register nor switches the chip off");
        }
        _ => {}
    }
    let mut samples = code.split('_').next().unwrap_or_default();
    // A board may wire fewer lines of a parallel bus, of which the chip knows nothing.
    if env::var_os("HAS_LANES").is_none() {
        samples = samples.trim_end_matches(|it: char| it.is_ascii_digit());
    }
    Ok(Run {
        shape: (samples.to_owned(), answer.size()),
        registers: running,
        writes: BTreeSet::from_iter(start.writes),
    })
}
