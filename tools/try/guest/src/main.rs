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

use anyhow::{bail, Result};
use std::{env, path::Path};

/// Exists once the driver has bound. Without that, no other check can run.
const BOUND: &str = "/run/try-bound";

fn main() -> Result<()> {
    uapi::system::require_guest();
    let arguments = Vec::from_iter(env::args().skip(1));
    let Some((task, rest)) = arguments.split_first() else {
        bail!("name a task");
    };
    match task.as_str() {
        "load" => return modules::load(rest),
        "probe" if checks::probe() => return Ok(std::fs::write(BOUND, "")?),
        "probe" => bail!("the driver does not bind"),
        _ => {}
    }
    report::begin("unbind at rest");
    rig::remove_board()?;
    if task == "end" || !Path::new(BOUND).exists() {
        return Ok(());
    }
    report::begin(task);
    let rig = &mut rig::Rig::new()?;
    match task.as_str() {
        "power" => checks::power(rig),
        "compliance" => checks::compliance(rig),
        "modes" => checks::modes(rig)?,
        "controls" => checks::controls(rig)?,
        "libcamera" => checks::libcamera(rig),
        "faults" => checks::faults(rig),
        "suspend" => checks::suspend(rig),
        "unbind" => checks::unbind(rig),
        "survey" => survey::run(rig, rest.first())?,
        _ => bail!("there is no task {task}"),
    }
    Ok(())
}
