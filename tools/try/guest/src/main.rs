// SPDX-License-Identifier: GPL-2.0

//! The guest's side of `make try`. Each run does one task, and [reports](report) to the harness.

mod checks;
mod chip;
mod journal;
mod knob;
mod mode;
mod modules;
mod pipeline;
mod report;
mod rig;
mod survey;
mod watchdog;

use anyhow::{bail, Result};
use std::{env, fs, path::Path};

/// Exists unless the driver has bound. No other check can run then.
const UNBOUND: &str = "/run/try-unbound";

fn main() -> Result<()> {
    uapi::system::require_guest();
    let arguments = Vec::from_iter(env::args().skip(1));
    let Some((task, rest)) = arguments.split_first() else {
        bail!("name a task");
    };
    if Path::new(UNBOUND).exists() {
        return Ok(());
    }
    watchdog::start();
    if task == "load" {
        return modules::load(rest).inspect_err(|_| drop(fs::write(UNBOUND, "")));
    }
    report::begin(task);
    let done = run(task, rest.first());
    // A crash of the driver's removal then costs no later task its turn.
    report::begin("unbind at rest");
    rig::remove_board().and(done)
}

fn run(task: &str, input: Option<&String>) -> Result<()> {
    if task == "probe" {
        fs::write(UNBOUND, "")?;
        if checks::probe() {
            fs::remove_file(UNBOUND)?;
        }
        return Ok(());
    }
    let rig = &mut rig::Rig::new()?;
    match task {
        "power" => checks::power(rig),
        "compliance" => checks::compliance(rig),
        "modes" => checks::modes(rig)?,
        "controls" => checks::controls(rig)?,
        "libcamera" => checks::libcamera(rig),
        "faults" => checks::faults(rig),
        "suspend" => checks::suspend(rig),
        "unbind" => checks::unbind(rig),
        "survey" => survey::run(rig, input)?,
        _ => bail!("there is no task {task}"),
    }
    Ok(())
}
