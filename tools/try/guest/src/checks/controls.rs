// SPDX-License-Identifier: GPL-2.0

//! Each control reaches a register.

use crate::chip::{assignment, differences, History, Registers};
use crate::journal::Register;
use crate::knob::{self, Knob};
use crate::report::{check, list, void, Findings};
use crate::rig::{Kind, Rig};
use anyhow::{bail, ensure, Context, Result};
use std::collections::BTreeSet;
use uapi::abi::*;

pub fn controls(rig: &mut Rig) -> Result<()> {
    rig.choose_cheap_mode()?;
    let knobs = knob::all(&rig.entities)?;
    if knobs.is_empty() {
        void("controls", "none can be set");
    }
    for knob in knobs {
        let passed = check(&format!("control {}", knob.name), |findings| {
            knob.take_over(&rig.entities)?;
            match rig.streams() && !knob.is_button(&rig.entities)? {
                true => in_any_setting(rig, &knob, findings),
                false => in_use(rig, &knob, findings),
            }
        });
        if !passed {
            rig.renew()?;
            rig.choose_cheap_mode()?;
        }
    }
    Ok(())
}

/// A few values other than `usual`. The chip's steps may be too coarse for the first.
fn others(rig: &Rig, knob: &Knob, usual: i64) -> Result<Vec<i64>> {
    let values = knob.values(&rig.entities)?.into_iter();
    Ok(values.filter(|value| *value != usual).take(3).collect())
}

/// A control may count only beside another, as the colour of a test pattern does.
fn in_any_setting(rig: &mut Rig, knob: &Knob, findings: &mut Findings) -> Result<()> {
    if at_rest_and_streaming(rig, knob, findings)? {
        return Ok(());
    }
    for other in knob::all(&rig.entities)?
        .iter()
        .filter(|it| it.id != knob.id)
    {
        let usual = other.get(&rig.entities)?;
        for value in other.values(&rig.entities)? {
            if value == usual || other.try_set(&rig.entities, value)?.is_err() {
                continue;
            }
            // The other control's own check says what goes wrong with that value.
            let has_effect = at_rest_and_streaming(rig, knob, findings);
            if has_effect.is_ok_and(|it| it) {
                findings.remark(format!("only with {} at {value}", other.name));
                return other.set(&rig.entities, usual);
            }
            let _ = rig.stop();
            let _ = other.try_set(&rig.entities, usual)?;
        }
    }
    let values = list(others(rig, knob, knob.get(&rig.entities)?)?);
    bail!("no register changes for {values}, neither at rest nor while streaming")
}

/// Starts the chip, and returns its registers and what has led to them.
fn start(rig: &mut Rig) -> Result<(Registers, History)> {
    rig.history()?;
    rig.start()?;
    Ok((rig.registers()?, rig.history()?))
}

/// Tells whether the control has changed any register.
fn at_rest_and_streaming(rig: &mut Rig, knob: &Knob, findings: &mut Findings) -> Result<bool> {
    let usual = knob.get(&rig.entities)?;
    for value in others(rig, knob, usual)? {
        // Another control may have had to follow this one, and does not come back with it.
        knob.set(&rig.entities, value).context("at rest")?;
        knob.set(&rig.entities, usual).context("at rest")?;
        rig.wait_for_rest()?;
        let (before, usual_start) = start(rig)?;
        let is_live = knob.set_unless_locked(&rig.entities, value);
        let is_live = is_live.context("while streaming")?;
        let streaming = rig.registers()?;
        let is_silent = rig.history()?.writes.is_empty();
        rig.stop()?;
        rig.wait_for_rest()?;

        knob.set(&rig.entities, usual)?;
        knob.set(&rig.entities, value)?;
        rig.wait_for_rest()?;
        let (rested, other_start) =
            start(rig).with_context(|| format!("with the value {value}"))?;
        rig.stop()?;
        knob.set(&rig.entities, usual)?;

        let (at_rest, live) = (
            differences(&before, &rested),
            differences(&before, &streaming),
        );
        let mut missed = differences(&streaming, &rested);
        missed.retain(|register, _| at_rest.contains_key(register));
        let clocks = |start: &History| {
            BTreeSet::from_iter(
                start
                    .switches
                    .iter()
                    .filter(|it| it.ends_with("Hz)"))
                    .cloned(),
            )
        };
        let lock = if is_live {
            ""
        } else {
            "; locked while streaming"
        };
        let missed_text = list(missed.iter().map(assignment));
        if at_rest.is_empty() && clocks(&usual_start) != clocks(&other_start) {
            findings.remark(format!("the rate of a clock{lock}"));
        } else if at_rest.is_empty() && live.is_empty() {
            continue;
        } else if at_rest.is_empty() {
            findings.fault(format!(
                "set at rest, {value} is lost: the next start lacks {}",
                list(live.iter().map(assignment))
            ));
        } else if is_live && (is_silent || missed.len() == at_rest.len()) {
            findings.fault(format!(
                "set while streaming, {value} is lost: only the next start gives {}",
                list(at_rest.iter().map(assignment))
            ));
        } else {
            findings.remark(format!("{}{lock}", list(at_rest.keys())));
            // A register that the chip does not use in the new setting may keep its value.
            if is_live && !missed.is_empty() {
                findings.remark(format!(
                    "for {value}, only the next start gives {missed_text}"
                ));
            }
        }
        return Ok(true);
    }
    Ok(false)
}

/// Sets a control of a chip that has been started, and returns what is written for it. A flash is
/// then fired, as its driver may keep a value until that.
pub fn flash(rig: &mut Rig, knob: &Knob, value: i64) -> Result<Vec<(Register, u16)>> {
    let node = knob.node(&rig.entities)?;
    let is_flash = rig.kind == Kind::Flash && knob.id != V4L2_CID_FLASH_LED_MODE;
    // A flash need not have each of these, and their own checks report a refusal.
    let prod = |id, value: u32| is_flash && node.set_control(id, value as i32).is_ok();
    prod(V4L2_CID_FLASH_LED_MODE, V4L2_FLASH_LED_MODE_FLASH);
    if knob.id != V4L2_CID_FLASH_STROBE_SOURCE {
        prod(
            V4L2_CID_FLASH_STROBE_SOURCE,
            V4L2_FLASH_STROBE_SOURCE_SOFTWARE,
        );
    }
    if knob.id == V4L2_CID_FLASH_STROBE_STOP {
        prod(V4L2_CID_FLASH_STROBE, 1);
    }
    rig.history()?;
    knob.set(&rig.entities, value)?;
    if !knob.is_button(&rig.entities)? {
        prod(V4L2_CID_FLASH_STROBE, 1);
        prod(V4L2_CID_FLASH_STROBE_STOP, 1);
        prod(V4L2_CID_FLASH_LED_MODE, V4L2_FLASH_LED_MODE_TORCH);
    }
    Ok(rig.history()?.writes)
}

/// For a button, and for a chip that is on whenever its node is open.
fn in_use(rig: &mut Rig, knob: &Knob, findings: &mut Findings) -> Result<()> {
    rig.start()?;
    let usual = knob.get(&rig.entities)?;
    let mut reached = BTreeSet::new();
    if knob.is_button(&rig.entities)? {
        reached.extend(flash(rig, knob, 1)?.into_iter().map(|write| write.0));
    }
    for value in others(rig, knob, usual)? {
        let (there, back) = (flash(rig, knob, value)?, flash(rig, knob, usual)?);
        let [there, back] = [there, back].map(BTreeSet::from_iter);
        reached.extend(there.symmetric_difference(&back).map(|write| write.0));
    }
    rig.stop()?;
    rig.wait_for_rest()?;
    ensure!(!reached.is_empty(), "no register changes for it");
    findings.remark(list(reached));
    Ok(())
}
