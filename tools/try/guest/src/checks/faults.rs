// SPDX-License-Identifier: GPL-2.0

//! Each transfer, supply and clock fails in turn. The chip must then go off, and work the next time.

use crate::chip::{assignment, changes, Registers};
use crate::journal::{self, failing, Event};
use crate::report::{check, list, Findings};
use crate::{knob, rig::Rig};
use anyhow::{ensure, Context, Result};

/// A driver that fails so many turns has shown its fault, and each needs a new chip.
const MOST_FAULTS: usize = 3;

const POWER_RESOURCE: &str = "ACPI";

pub fn faults(rig: &mut Rig) {
    type Phase = fn(&mut Rig, &mut Findings) -> Result<()>;
    let phases: [(&str, Phase); 5] = [
        ("I2C errors at probe", at_probe),
        ("I2C errors at start", at_start),
        ("I2C errors in controls", in_controls),
        ("I2C errors at stop", at_stop),
        ("supply and clock errors", of_inputs),
    ];
    for (title, phase) in phases {
        check(title, |findings| {
            renew(rig).and_then(|()| phase(rig, findings))
        });
    }
}

fn renew(rig: &mut Rig) -> Result<()> {
    rig.renew()?;
    rig.choose_cheap_mode()
}

/// Counts the transfers of `work`.
fn count(work: impl FnOnce() -> Result<()>) -> Result<u32> {
    let before = journal::transfers()?;
    work()?;
    Ok(journal::transfers()? - before)
}

/// Does `turn` for each of `turns`, of which one that fails is a fault.
fn in_turn<T>(
    rig: &mut Rig,
    findings: &mut Findings,
    turns: impl IntoIterator<Item = (String, T)>,
    turn: impl Fn(&mut Rig, &T) -> Result<()>,
) -> Result<()> {
    let (mut done, mut faults) = (0, 0);
    let unjudged = rig.resting.join(", ");
    for (name, what) in turns {
        // The ACPI core leaves it on after a driver's resume has failed.
        rig.resting.push(POWER_RESOURCE.to_owned());
        rig.history()?;
        let result = turn(rig, &what);
        rig.resting.pop();
        let place = rig
            .history()?
            .oddities
            .iter()
            .find_map(|event| match event {
                Event::Failed {
                    register,
                    reads: true,
                } => Some(format!(" (reading {register})")),
                Event::Failed { register, .. } => Some(format!(" (writing {register})")),
                Event::InputFailed => Some(String::new()),
                _ => None,
            });
        // A driver need not make the same transfers each time, nor switch each input.
        done += usize::from(place.is_some());
        if let Err(error) = result {
            findings.fault(match place {
                Some(place) => format!("when {name}{place} fails, {error:#}"),
                None => format!("in the turn of {name}, which never came, {error:#}"),
            });
            faults += 1;
            if faults == MOST_FAULTS {
                findings.remark("the rest was not tried");
                return Ok(());
            }
            renew(rig)?;
        }
    }
    match (done, unjudged.is_empty()) {
        (0, _) => findings.void("there is nothing that could fail"),
        (_, true) => findings.remark(format!("{done} in turn")),
        (_, false) => findings.remark(format!("{done} in turn; on at rest anyway: {unjudged}")),
    }
    Ok(())
}

fn transfers(count: u32) -> impl Iterator<Item = (String, u32)> {
    (1..=count).map(move |n| (format!("transfer {n} of {count}"), n))
}

/// What the chip lacks of `good`.
fn lacks(rig: &mut Rig, good: &Registers) -> Result<Option<String>> {
    let registers = &rig.chip()?.registers;
    let lacks = (registers != good).then(|| changes(registers, good));
    let lacks = lacks.filter(|it| !it.is_empty());
    Ok(lacks.map(|it| list(it.iter().map(assignment))))
}

/// The chip goes off, and the next start works. With `good`, it has to give those registers.
fn recovers(rig: &mut Rig, good: Option<&Registers>) -> Result<()> {
    rig.rest()?;
    rig.start().context("the next start fails")?;
    let lacks = good.map(|good| lacks(rig, good)).transpose()?.flatten();
    rig.stop().context("the next stop fails")?;
    ensure!(
        lacks.is_none(),
        "the next start lacks {}",
        lacks.unwrap_or_default()
    );
    rig.rest().context("after the next start and stop")
}

/// Starts while the board's `file` has `value`. An error may be hidden only if it did no harm.
fn start_failing(rig: &mut Rig, good: &Registers, file: &str, value: u32) -> Result<()> {
    if failing(file, value, || rig.start())?.is_ok() {
        let lacks = lacks(rig, good)?;
        rig.stop()?;
        ensure!(
            lacks.is_none(),
            "the start succeeds without {}",
            lacks.unwrap_or_default()
        );
    }
    recovers(rig, Some(good))
}

fn at_probe(rig: &mut Rig, findings: &mut Findings) -> Result<()> {
    rig.unbind()?;
    // The check of the power reports what an ordinary unbind leaves on.
    let left = rig.chip()?.powered();
    let count = count(|| rig.bind()?.context("a second probe fails"))?;
    in_turn(rig, findings, transfers(count), |rig, n| {
        rig.unbind()?;
        if failing("fail_at", *n, || rig.bind())??.is_ok() {
            rig.unbind()?;
        }
        let mut on = rig.chip()?.powered();
        on.retain(|name| !left.contains(name));
        ensure!(on.is_empty(), "these stay on: {}", on.join(", "));
        rig.bind()?.context("the next probe fails")
    })
}

fn at_start(rig: &mut Rig, findings: &mut Findings) -> Result<()> {
    let good = rig.cycle()?;
    let count = count(|| rig.start())?;
    rig.stop()?;
    rig.wait_for_rest()?;
    in_turn(rig, findings, transfers(count), |rig, n| {
        start_failing(rig, &good, "fail_at", *n)
    })
}

fn in_controls(rig: &mut Rig, findings: &mut Findings) -> Result<()> {
    let mut turns = Vec::new();
    for knob in knob::all(&rig.entities)? {
        knob.take_over(&rig.entities)?;
        rig.start()?;
        let usual = knob.get(&rig.entities)?;
        let values = knob.values(&rig.entities)?;
        if let Some(value) = values.into_iter().find(|it| *it != usual) {
            let count = count(|| knob.try_set(&rig.entities, value).map(drop))?;
            let _ = knob.try_set(&rig.entities, usual)?;
            turns.extend(transfers(count).map(|(name, n)| {
                let name = format!("{name} for {}", knob.name);
                (name, (knob.clone(), usual, value, n))
            }));
        }
        rig.stop()?;
    }
    rig.wait_for_rest()?;
    in_turn(rig, findings, turns, |rig, (knob, usual, value, n)| {
        knob.take_over(&rig.entities)?;
        rig.start()?;
        let _ = knob.try_set(&rig.entities, *usual)?;
        let set = failing("fail_at", *n, || knob.try_set(&rig.entities, *value))?;
        let with_error = rig.registers()?;
        let _ = knob.try_set(&rig.entities, *usual)?;
        let mut lost = Registers::new();
        if matches!(set, Ok(Ok(()))) {
            knob.set(&rig.entities, *value)?;
            lost = changes(&with_error, &rig.registers()?);
            knob.set(&rig.entities, *usual)?;
        }
        rig.stop()?;
        let without = list(lost.iter().map(assignment));
        ensure!(lost.is_empty(), "setting it succeeds without {without}");
        recovers(rig, None)
    })
}

fn at_stop(rig: &mut Rig, findings: &mut Findings) -> Result<()> {
    let good = rig.cycle()?;
    // The chip may be written to once more as it goes off.
    let stop = |rig: &mut Rig| {
        let stopped = rig.stop();
        rig.wait_for_rest().and(stopped)
    };
    rig.start()?;
    let count = count(|| stop(rig))?;
    in_turn(rig, findings, transfers(count), |rig, n| {
        rig.start()?;
        let _ = failing("fail_at", *n, || stop(rig))?;
        recovers(rig, Some(&good))
    })
}

fn of_inputs(rig: &mut Rig, findings: &mut Findings) -> Result<()> {
    let good = rig.cycle()?;
    let inputs = rig.chip()?.powers();
    // It cannot tell the kernel of a failure.
    let inputs = inputs.filter(|(_, name)| *name != POWER_RESOURCE);
    let inputs = Vec::from_iter(inputs.map(|(index, name)| (name.to_owned(), 1 << index)));
    in_turn(rig, findings, inputs, |rig, bit| {
        start_failing(rig, &good, "fail_input", *bit)
    })
}
