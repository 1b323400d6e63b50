// SPDX-License-Identifier: GPL-2.0

//! Each control reaches a register.

use crate::chip::{assignment, differences};
use crate::journal::Register;
use crate::knob::{self, Knob};
use crate::pipeline::open;
use crate::report::{check, list, Findings};
use crate::rig::{Kind, Rig};
use anyhow::{bail, ensure, Context, Result};
use std::collections::BTreeSet;
use uapi::abi::*;

pub fn controls(rig: &mut Rig) -> Result<()> {
    rig.choose_cheap_mode()?;
    for knob in knob::all(&rig.entities)? {
        let passed = check(&format!("control {}", knob.name), |findings| {
            knob.take_over(&rig.entities)?;
            match rig.streams() && !knob.is_button(&rig.entities)? {
                true => with_any_pattern(rig, &knob, findings),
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

/// The colour of a test pattern may count only while that pattern is on.
fn with_any_pattern(rig: &mut Rig, knob: &Knob, findings: &mut Findings) -> Result<()> {
    if at_rest_and_streaming(rig, knob, findings)? {
        return Ok(());
    }
    let mut knobs = knob::all(&rig.entities)?.into_iter();
    if let Some(pattern) = knobs.find(|it| it.id == V4L2_CID_TEST_PATTERN && it.id != knob.id) {
        let usual = pattern.get(&rig.entities)?;
        for item in pattern.values(&rig.entities)? {
            pattern.set(&rig.entities, item)?;
            let has_effect = at_rest_and_streaming(rig, knob, findings)?;
            pattern.set(&rig.entities, usual)?;
            if has_effect {
                findings.remark(format!("only with test pattern {item}"));
                return Ok(());
            }
        }
    }
    let values = list(others(rig, knob, knob.get(&rig.entities)?)?);
    bail!("no register changes for {values}, neither at rest nor while streaming")
}

/// Tells whether the control has changed any register.
fn at_rest_and_streaming(rig: &mut Rig, knob: &Knob, findings: &mut Findings) -> Result<bool> {
    let usual = knob.get(&rig.entities)?;
    for value in others(rig, knob, usual)? {
        // Another control may have had to follow this one, and does not come back with it.
        knob.set(&rig.entities, value).context("at rest")?;
        knob.set(&rig.entities, usual).context("at rest")?;
        rig.wait_for_rest()?;
        rig.start()?;
        let before = rig.registers()?;
        let is_live = knob.set_unless_locked(&rig.entities, value);
        let is_live = is_live.context("while streaming")?;
        let streaming = rig.registers()?;
        rig.stop()?;
        rig.wait_for_rest()?;

        knob.set(&rig.entities, usual)?;
        knob.set(&rig.entities, value)?;
        let rested = rig.cycle().with_context(|| format!("with the value {value}"))?;
        knob.set(&rig.entities, usual)?;

        let (at_rest, live) = (differences(&before, &rested), differences(&before, &streaming));
        if at_rest.is_empty() && live.is_empty() {
            continue;
        }
        let mut missed = differences(&streaming, &rested);
        missed.retain(|register, _| at_rest.contains_key(register));
        if at_rest.is_empty() {
            findings.fault(format!(
                "set at rest, {value} is lost: the next start lacks {}",
                list(live.iter().map(assignment))
            ));
        } else if is_live && !missed.is_empty() {
            findings.fault(format!(
                "set while streaming, {value} is lost: only the next start gives {}",
                list(missed.iter().map(assignment))
            ));
        } else {
            let lock = if is_live { "" } else { "; locked while streaming" };
            findings.remark(format!("{}{lock}", list(at_rest.keys())));
        }
        return Ok(true);
    }
    Ok(false)
}

/// Sets a control of a chip that has been started, and returns what is written for it. A flash is
/// then fired, as its driver may keep a value until that.
pub fn flash(rig: &mut Rig, knob: &Knob, value: i64) -> Result<Vec<(Register, u16)>> {
    let node = open(&rig.entities[knob.entity])?;
    let is_flash = rig.kind == Kind::Flash && knob.id != V4L2_CID_FLASH_LED_MODE;
    // A flash need not have each of these, and their own checks report a refusal.
    let prod = |id, value: u32| is_flash && node.set_control(id, value as i32).is_ok();
    prod(V4L2_CID_FLASH_LED_MODE, V4L2_FLASH_LED_MODE_FLASH);
    if knob.id != V4L2_CID_FLASH_STROBE_SOURCE {
        prod(V4L2_CID_FLASH_STROBE_SOURCE, V4L2_FLASH_STROBE_SOURCE_SOFTWARE);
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
