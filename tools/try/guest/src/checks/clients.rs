// SPDX-License-Identifier: GPL-2.0

//! What v4l2-compliance and libcamera say of the driver.

use crate::mode::CROPS;
use crate::report::{check, void};
use crate::rig::{Kind, Rig};
use anyhow::ensure;
use std::process::Command;
use uapi::client::{self, INTERVAL_FAULTS};

pub fn compliance(rig: &mut Rig) {
    check("v4l2-compliance", |findings| {
        for entity in &rig.entities {
            let mut command = Command::new("v4l2-compliance");
            let output = client::finish(command.arg("-u").arg(entity.path())).output;
            let (mut places, mut has_ended) = (Vec::new(), false);
            for line in output.lines().map(str::trim) {
                if let Some(place) = line.strip_prefix("fail: ") {
                    places.push(place);
                } else if let Some(test) = line.strip_suffix(": FAIL") {
                    let is_own = |it: &&str| INTERVAL_FAULTS.iter().any(|own| it.starts_with(own));
                    match places.iter().find(|place| !is_own(place)) {
                        Some(place) => findings.fault(format!("{test}: {place}")),
                        None if places.is_empty() => findings.fault(line),
                        None => findings.remark(format!("its own fault with intervals: {test}")),
                    }
                    places.clear();
                } else if line.starts_with("warn: ") {
                    findings.remark(line);
                } else if line.starts_with("Total for") {
                    has_ended = true;
                }
            }
            ensure!(has_ended, "it breaks off:\n{output}");
        }
        Ok(())
    });
}

/// The messages about libcamera's own tables, and about what is the board's to say.
const NOT_THE_DRIVERS: [&str; 7] = [
    "static properties",
    "sensor properties database",
    "sensor delays",
    "camera location",
    "Rotation control not available",
    "Recommended V4L2 control",
    "Failed to create camera sensor helper",
];

/// The messages that come of a selection that is missing. They do not name its target.
const SELECTIONS: [&str; 4] = [
    "rectangle",
    "property has been defaulted",
    "needs to be fixed",
    "sensor_driver_requirements",
];

fn has(message: &str, texts: &[&str]) -> bool {
    texts.iter().any(|text| message.contains(text))
}

/// A line of libcamera's log is `[time] [thread] LEVEL category file:line message`.
fn complaint(line: &str) -> Option<(&str, &str)> {
    let (_, rest) = line.split_once(" WARN ").or(line.split_once(" ERROR "))?;
    let (category, rest) = rest.split_once(' ')?;
    Some((category, rest.split_once(' ')?.1))
}

pub fn libcamera(rig: &mut Rig) {
    if rig.kind != Kind::Sensor {
        return void("libcamera", "the chip is no sensor");
    }
    check("libcamera", |findings| {
        let mut command = Command::new("cam");
        command.arg("--list").env("LIBCAMERA_LOG_NO_COLOR", "1");
        let output = client::finish(&mut command).output;
        let camera = output.lines().find_map(|line| line.strip_prefix("1: "));
        match camera {
            Some(camera) => findings.remark(format!("lists {camera}")),
            None => findings.fault("it lists no camera"),
        }
        let complaints = output.lines().filter_map(complaint);
        let (selections, others): (Vec<_>, Vec<_>) =
            complaints.partition(|it| has(it.1, &SELECTIONS));
        let (node, pad) = rig.pipeline()?.output()?;
        let lacking = CROPS
            .iter()
            .filter(|it| node.active(pad).selection(it.0).is_err());
        let lacking = Vec::from_iter(lacking.map(|it| it.1)).join(", ");
        if !selections.is_empty() && !lacking.is_empty() {
            findings.fault(format!("it needs these selections: {lacking}"));
        }
        for (category, message) in others {
            if !has(message, &NOT_THE_DRIVERS) && (category == "CameraSensor" || camera.is_none()) {
                findings.fault(message.split_once("': ").map_or(message, |it| it.1));
            }
        }
        Ok(())
    });
}
