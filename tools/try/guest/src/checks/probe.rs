// SPDX-License-Identifier: GPL-2.0

//! The driver binds, or the report says why it does not.

use crate::journal::{self, Event};
use crate::report::{check, list, Findings};
use crate::{modules, rig::Rig};
use anyhow::Result;
use std::{collections::BTreeSet, fs};
use uapi::{system, Errno, KernelLog};

pub fn probe() -> bool {
    check("probe", |findings| {
        let (mut rig, mut log) = (Rig::bare()?, KernelLog::watch());
        let result = rig.bind()?;
        let records = log.records();
        let history = rig.history()?;
        let Err(errno) = result else {
            rig.find_entities()?;
            let names = rig.entities.iter().map(|it| format!("{:?}", it.name));
            findings.remark(format!("a {}, {}", rig.kind.name(), list(names)));
            quote(findings, &records, WARNING);
            explain(findings, &history.oddities);
            return Ok(());
        };
        let is_untouched = journal::transfers()? == 0 && history.switches.is_empty();
        match errno {
            Errno::ENODEV if is_untouched && records.is_empty() => mismatch(findings, &rig)?,
            Errno::EAGAIN => findings.fault(format!(
                "the probe waits for something that the board lacks: {}",
                awaited(&rig)?
            )),
            _ => findings.fault(format!("the probe fails with {errno}")),
        }
        quote(findings, &records, INFO);
        // A binding's example seldom has a rate, and not every driver logs the one that it wants.
        if errno == Errno::EINVAL && journal::transfers()? == 0 {
            for (name, rate) in rig.chip()?.rates() {
                findings.remark(format!(
                    "{name} runs at {rate} Hz: see assigned-clock-rates"
                ));
            }
        }
        explain(findings, &history.oddities);
        Ok(())
    })
}

const WARNING: u32 = 4;
const INFO: u32 = 6;

/// Quotes the first messages of this level or a worse one.
fn quote(findings: &mut Findings, records: &[(u32, String)], level: u32) {
    for (_, line) in records.iter().filter(|it| it.0 <= level).take(8) {
        findings.remark(format!("log: {line}"));
    }
}

fn mismatch(findings: &mut Findings, rig: &Rig) -> Result<()> {
    let alias = rig.attribute("modalias");
    // The name of a node comes before its compatible, and may have a capital C too.
    let compatible = rig.attribute("of_node/compatible");
    let own = match compatible.split('\0').next() {
        Some("") | None => modules::identity(&alias).unwrap_or(alias),
        Some(first) => format!("the compatible {first}"),
    };
    let known = modules::identities()?;
    if known.contains(&own) {
        findings.fault("the probe gives ENODEV, without a message and before it uses the chip");
        return Ok(());
    }
    findings.fault(format!("nothing binds: the chip has {own}"));
    findings.remark(match known.is_empty() {
        true => "the module exports no match table (MODULE_DEVICE_TABLE)".to_owned(),
        false => format!("the driver matches {}", known.join(", ")),
    });
    Ok(())
}

/// The core keeps the reason only of a probe that it has started itself.
fn awaited(rig: &Rig) -> Result<String> {
    system::write("/sys/bus/i2c/drivers_probe", &rig.client)?;
    let deferred = fs::read_to_string("/sys/kernel/debug/devices_deferred")?;
    let reason = deferred.lines().find_map(|it| it.strip_prefix(&rig.client));
    let reason = reason.map(str::trim).filter(|it| !it.is_empty());
    Ok(reason.unwrap_or("it does not say what").to_owned())
}

/// Says what the chip's file may lack.
pub fn explain(findings: &mut Findings, oddities: &[Event]) {
    let (mut unknown, mut others) = (Vec::new(), BTreeSet::new());
    for event in oddities {
        others.extend(match *event {
            Event::Read { register, .. } if !unknown.contains(&register) => {
                unknown.push(register);
                None
            }
            Event::Nobody(address) => Some(format!(
                "the driver calls the I2C address {address:#04x}, which reg does not list"
            )),
            Event::OddAddress(bytes) => Some(format!(
                "the driver sends {} bits for a register's address: see test,address-bits",
                8 * u32::from(bytes)
            )),
            _ => None,
        });
    }
    others.into_iter().for_each(|it| findings.remark(it));
    if !unknown.is_empty() {
        findings.remark(format!(
            "read, but never written nor given in test,registers: {}",
            list(unknown)
        ));
    }
}
