// SPDX-License-Identifier: GPL-2.0

//! The chip has its inputs whenever the driver talks to it, and none when it rests.

use crate::report::{check, Findings};
use crate::{knob, rig::Rig};
use anyhow::Result;
use std::collections::BTreeSet;

pub fn power(rig: &mut Rig) {
    check("power", |findings| {
        let mut seen = BTreeSet::new();
        let mut judge = |rig: &mut Rig, findings: &mut Findings, phase: &str| -> Result<_> {
            let history = rig.history()?;
            for (abuse, register) in &history.abuses {
                if seen.insert(abuse.clone()) {
                    findings.fault(format!("{phase} uses {register} {abuse}"));
                }
            }
            Ok(history)
        };
        judge(rig, findings, "the probe")?;
        stays_on(findings, "the probe", &rig.resting);

        rig.choose_cheap_mode()?;
        judge(rig, findings, "the first use")?;
        rig.start()?;
        let start = judge(rig, findings, "a start")?;
        rig.stop()?;
        let on = rig.wait_for_rest()?;
        stays_on(findings, "a stop", &on);
        let stop = judge(rig, findings, "a stop")?;
        let mut order = [start.switches, stop.switches].concat();
        order.dedup();
        findings.remark(match order.len() {
            0 | 1 => "a start and a stop switch nothing".to_owned(),
            _ => order.join(" "),
        });

        for knob in knob::all(&rig.entities)? {
            for value in knob.values(&rig.entities)?.into_iter().take(2) {
                // The check of that control reports a refusal.
                let _ = knob.try_set(&rig.entities, value)?;
                rig.wait_for_rest()?;
            }
            judge(rig, findings, &format!("setting {} at rest", knob.name))?;
        }
        if on.is_empty() {
            stays_on(findings, "setting controls", &rig.wait_for_rest()?);
        }

        rig.unbind()?;
        stays_on(findings, "unbind", &rig.chip()?.powered());
        judge(rig, findings, "unbind").map(drop)
    });
}

fn stays_on(findings: &mut Findings, phase: &str, on: &[String]) {
    if !on.is_empty() {
        findings.fault(format!("after {phase}, these stay on: {}", on.join(", ")));
    }
}
