// SPDX-License-Identifier: GPL-2.0

//! The system sleeps, and the driver is unbound, while the chip works.

use crate::chip::{assignment, changes};
use crate::report::{check, list};
use crate::rig::Rig;
use anyhow::{ensure, Context, Result};
use uapi::system;

/// Waits for a frame, if the chip sends any.
fn works(rig: &Rig) -> Result<()> {
    match rig.streams() {
        true => rig.pipeline()?.frame().map(drop),
        false => Ok(()),
    }
}

pub fn suspend(rig: &mut Rig) {
    check(
        &format!("suspend while {}", rig.kind.activity()),
        |findings| {
            rig.choose_cheap_mode()?;
            rig.start()?;
            works(rig)?;
            let (before, usual) = (rig.registers()?, rig.history()?.abuses);
            system::try_sleep().context("the system does not sleep")?;
            works(rig).context("after the resume")?;
            let lost = changes(&rig.registers()?, &before);
            if !lost.is_empty() {
                let lost = list(lost.iter().map(assignment));
                findings.fault(format!("after the resume, the chip lacks {lost}"));
            }
            let history = rig.history()?;
            for (abuse, register) in &history.abuses {
                if !usual.contains_key(abuse) {
                    findings.fault(format!("the driver uses {register} {abuse}"));
                }
            }
            match history.slept_with.context("the board has not slept")? {
                on if on.is_empty() => findings.remark("the chip is off meanwhile"),
                on => findings.remark(format!("on meanwhile: {}", on.join(", "))),
            }
            rig.stop()?;
            rig.rest().context("after the stop")?;

            system::try_sleep().context("the system does not sleep while the chip rests")?;
            rig.rest().context("after a sleep at rest")?;
            rig.cycle().context("after a sleep at rest").map(drop)
        },
    );
}

pub fn unbind(rig: &mut Rig) {
    check(&format!("unbind while {}", rig.kind.activity()), |_| {
        rig.choose_cheap_mode()?;
        rig.start()?;
        works(rig)?;
        rig.unbind()?;
        let on = rig.chip()?.powered();
        ensure!(on.is_empty(), "these stay on: {}", on.join(", "));

        rig.bind()?.context("the next probe fails")?;
        rig.find_entities()?;
        rig.choose_cheap_mode()?;
        rig.start().context("after the next probe")?;
        works(rig)?;
        rig.stop()?;
        rig.rest().context("after the next probe, start and stop")
    });
}
