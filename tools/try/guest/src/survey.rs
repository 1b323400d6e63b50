// SPDX-License-Identifier: GPL-2.0

//! The calls by which two drivers are compared, and what one of them answers and writes.
//!
//! The kernel's driver goes first. The modes and the values that are tried come from its answers, and
//! go to the harness as choices. The other driver's run gets those, and so makes the same calls.

use crate::checks::flash;
use crate::chip::{assignment, differences, Registers};
use crate::knob::{self, is_menu, Knob};
use crate::mode::{code_name, rectangle, Mode, CROPS};
use crate::pipeline::open;
use crate::report::{begin, send};
use crate::rig::Rig;
use anyhow::{Context, Result};
use serde_json::{from_value, json, Map, Value};
use std::{fmt::Display, fs};
use uapi::{abi::*, Entity, Pad, Subdev};

/// The answer to a call that a driver need not serve. `try_host::comparison` knows it too.
const UNSERVED: &str = "not served";

struct Survey<'a> {
    rig: &'a mut Rig,
    /// What the first driver's run has chosen, in the second's.
    choices: Option<Map<String, Value>>,
}

/// A line of the report, and what the names of its answers start with.
#[derive(Clone, Copy)]
struct Topic<'a>(&'a str, &'a str);

impl Topic<'_> {
    fn note(self, what: impl Display, answer: impl Display) {
        let what = format!("{}{what}", self.1);
        send(json!(["answer", self.0, what, answer.to_string()]));
    }

    /// Notes an error by its errno alone.
    fn outcome<T>(self, what: impl Display, answer: Result<T>, show: impl FnOnce(T) -> String) {
        let errno = |error: anyhow::Error| error.root_cause().to_string();
        self.note(what, answer.map_or_else(errno, show));
    }

    fn call<T>(self, what: impl Display, answer: uapi::Result<T>, show: impl FnOnce(T) -> String) {
        self.outcome(what, answer.map_err(Into::into), show);
    }

    fn registers(self, registers: &Registers) {
        let first = registers.keys().next().map(|it| it.device);
        for (register, value) in registers {
            let other = format!(" at {:#04x}", register.device);
            let device = if Some(register.device) == first {
                ""
            } else {
                &other
            };
            self.note(
                format!("register {register}{device}"),
                format!("{value:#04x}"),
            );
        }
    }

    fn state(self, pad: Pad<'_>) {
        self.call("format", pad.format(), format);
        for (target, name) in CROPS.into_iter().chain([(V4L2_SEL_TGT_COMPOSE, "compose")]) {
            // Whether a lack is EINVAL or ENOTTY depends on what else a driver has.
            let selection = pad.selection(target).map(rectangle);
            self.note(name, selection.as_deref().unwrap_or(UNSERVED));
        }
        let interval = pad.interval().map(fraction);
        self.note("interval", interval.as_deref().unwrap_or(UNSERVED));
    }

    fn lists(self, pad: Pad<'_>) {
        let codes = pad.codes().unwrap_or_default();
        self.note("codes", joined(codes.iter().map(|code| code_name(*code))));
        for code in codes {
            let name = code_name(code);
            let Ok(sizes) = pad.sizes(code) else {
                self.note(format!("sizes of {name}"), UNSERVED);
                continue;
            };
            let ends = |it: &v4l2_subdev_frame_size_enum| {
                let ends = [(it.min_width, it.min_height), (it.max_width, it.max_height)];
                let mut ends = ends
                    .map(|(width, height)| format!("{width}x{height}"))
                    .to_vec();
                ends.dedup();
                ends.join("..")
            };
            self.note(format!("sizes of {name}"), joined(sizes.iter().map(ends)));
            for size in &sizes {
                let intervals = pad.intervals(mbus(code, size.max_width, size.max_height));
                if let Some(intervals) = intervals.ok().filter(|it| !it.is_empty()) {
                    let what = format!("intervals of {name} {}", ends(size));
                    self.note(what, joined(intervals.into_iter().map(fraction)));
                }
            }
        }
    }

    fn control(self, node: &Subdev, control: &v4l2_query_ext_ctrl) {
        let (least, most, step) = (control.minimum, control.maximum, control.step);
        let (usual, flags) = (control.default_value, control.flags);
        let range = format!("{least}..{most} by {step}, default {usual}, flags {flags:#x}");
        self.note(text(&control.name), range);
        let what = format!("value of {}", text(&control.name));
        match control.kind {
            V4L2_CTRL_TYPE_INTEGER64 => self.call(what, node.control64(control.id), number),
            V4L2_CTRL_COMPOUND_TYPES.. => {
                self.call(what, node.control_bytes(control), |it| format!("{it:02x?}"));
            }
            _ => self.call(what, node.control(control.id), number),
        }
    }
}

fn number(value: impl ToString) -> String {
    value.to_string()
}

fn joined(items: impl IntoIterator<Item = String>) -> String {
    let text = Vec::from_iter(items).join(" ");
    if text.is_empty() {
        "none".to_owned()
    } else {
        text
    }
}

fn fraction(it: v4l2_fract) -> String {
    format!("{}/{}", it.numerator, it.denominator)
}

/// Without the encoding, the range and the transfer function, which a driver may leave open.
fn format(it: v4l2_mbus_framefmt) -> String {
    let (code, (width, height)) = (code_name(it.code), it.size());
    let (field, colorspace) = (it.field, it.colorspace);
    format!("{code} {width}x{height}, field {field}, colorspace {colorspace}")
}

fn writes(writes: &[(crate::journal::Register, u16)]) -> String {
    joined(
        writes
            .iter()
            .map(|(register, value)| assignment((register, value))),
    )
}

fn describe(entity: &Entity, place: &str) -> Result<()> {
    let (node, graph) = (open(entity)?, Topic("entity", place));
    graph.note("name", &entity.name);
    graph.note("function", format!("{:#x}", entity.function));
    graph.note("pad flags", joined(entity.pads.iter().map(number)));

    let controls = Topic("controls", place);
    for control in knob::controls(&node)? {
        controls.control(&node, &control);
        for index in (control.minimum..=control.maximum).take_while(|_| is_menu(&control)) {
            let what = format!("item {index} of {}", text(&control.name));
            controls.call(
                what,
                node.menu_item(control.id, index as u32),
                |item| match (control.kind, item.name.first_chunk()) {
                    (V4L2_CTRL_TYPE_INTEGER_MENU, Some(bytes)) => {
                        number(i64::from_ne_bytes(*bytes))
                    }
                    _ => text(&item.name),
                },
            );
        }
    }

    for pad in 0..entity.pads.len() as u32 {
        let place = format!("{place}pad {pad}, ");
        Topic("formats", &place).state(node.active(pad));
        Topic("formats", &place).lists(node.active(pad));
        Topic("formats", &format!("{place}TRY ")).state(node.trial(pad));
    }
    Ok(())
}

impl Survey<'_> {
    /// What the first driver's run has chosen for `key`. In that run, it is what `choose` gives.
    fn choose(&self, key: &str, choose: impl FnOnce(&Rig) -> Result<Value>) -> Result<Value> {
        if let Some(choices) = &self.choices {
            return Ok(choices.get(key).cloned().unwrap_or(json!([])));
        }
        let choice = choose(self.rig)?;
        send(json!(["choice", key, choice]));
        Ok(choice)
    }

    fn knobs(&self) -> Result<Vec<Knob>> {
        let knobs = self.choose("controls", |rig| {
            let knobs = knob::all(&rig.entities)?.into_iter();
            Ok(knobs.map(|it| json!((it.entity, it.id, it.name))).collect())
        })?;
        let knobs: Vec<_> = from_value(knobs)?;
        let knob = |(entity, id, name)| Knob { entity, id, name };
        Ok(knobs.into_iter().map(knob).collect())
    }

    /// The values to try, and last the one that it has.
    fn values(&self, knob: &Knob, place: &str) -> Result<Vec<i64>> {
        let values = self.choose(&format!("{place}{}", knob.name), |rig| {
            let usual = knob.get(&rig.entities).ok();
            Ok(knob
                .values(&rig.entities)?
                .into_iter()
                .chain(usual)
                .collect())
        })?;
        Ok(from_value(values)?)
    }

    /// Requests that no mode fits.
    fn rounding(&self, modes: &[Mode]) -> Result<()> {
        let (node, pad) = self.rig.pipeline()?.output()?;
        let listed = modes.iter().filter(|mode| !mode.is_window);
        let sizes = listed.map(|mode| (mode.code, mode.size.0 + 6, mode.size.1.saturating_sub(6)));
        let code = modes.first().map_or(0, |mode| mode.code);
        for (code, width, height) in sizes.chain([(code, 0, 0), (code, 65536, 65536), (0, 0, 0)]) {
            let what = format!("TRY {} {width}x{height}", code_name(code));
            let answer = node.trial(pad).set_format(mbus(code, width, height));
            Topic("rounding", "").call(what, answer, |it| {
                format!("{} {}x{}", code_name(it.code), it.width, it.height)
            });
        }
        Ok(())
    }

    /// Starts the chip, which is at rest, and notes how it is switched on.
    fn power(&mut self) -> Result<()> {
        let topic = Topic("power-up", "");
        self.rig.history()?;
        topic.outcome("start", self.rig.start(), |()| "ok".to_owned());
        let history = self.rig.history()?;
        let mut order = Vec::from_iter(history.switches.into_iter().take_while(|it| it != "I2C"));
        // The kernel enables a set of supplies side by side.
        let is_supply = |switch: &str| switch.starts_with('+') && !switch.ends_with(')');
        order
            .chunk_by_mut(|a, b| is_supply(a) && is_supply(b))
            .for_each(|run| run.sort());
        topic.note("order", joined(order));

        // The time that the driver runs comes on top, so only a far shorter wait tells.
        let own = history.wait.unwrap_or(0);
        let theirs = self
            .choose("wait", |_| Ok(json!(own)))?
            .as_u64()
            .unwrap_or(0);
        let is_short = u64::from(own) + 250 < theirs / 2;
        let shown = if is_short { own.into() } else { theirs };
        let wait = format!("{:.1} ms", shown as f64 / 1000.0);
        topic.note("wait before the first transfer", wait);
        self.stop(topic)
    }

    fn stop(&mut self, topic: Topic<'_>) -> Result<()> {
        self.rig.history()?;
        let stopped = self.rig.stop();
        self.rig.wait_for_rest()?;
        let history = self.rig.history()?;
        topic.outcome("stop", stopped, |()| writes(&history.writes));
        Ok(())
    }

    fn mode(&mut self, mode: &Mode, knobs: &[Knob]) -> Result<()> {
        let title = format!("mode {mode}");
        let topic = Topic(&title, "");
        begin(&title);
        // A driver may reset the blanking with each format, or keep it.
        self.rig.renew()?;
        let shape =
            |it: v4l2_mbus_framefmt| format!("{} {}x{}", code_name(it.code), it.width, it.height);
        topic.outcome("answer", self.rig.pipeline()?.set(mode), shape);
        self.rig.wait_for_rest()?;
        let started = self.rig.start();
        let (node, pad) = self.rig.pipeline()?.output()?;
        topic.state(node.active(pad));
        // Only those that a mode changes, since the others have a line of their own.
        let timing = [V4L2_CID_PIXEL_RATE, V4L2_CID_LINK_FREQ, V4L2_CID_HBLANK];
        for id in timing
            .into_iter()
            .chain([V4L2_CID_VBLANK, V4L2_CID_EXPOSURE])
        {
            node.query_control(id)
                .iter()
                .for_each(|it| topic.control(&node, it));
        }
        drop(node);
        let (is_running, history) = (started.is_ok(), self.rig.history()?);
        let last = history.writes.len().saturating_sub(1);
        topic.outcome("last write of the start", started, |()| {
            writes(&history.writes[last..])
        });
        if !is_running {
            // Two drivers that fail alike must not pass for the same.
            if self.choices.is_some() {
                topic.note("registers", "none to compare, as the mode does not start");
            }
            return Ok(());
        }
        topic.registers(&self.rig.registers()?);

        let (place, mut locked) = (format!("in {mode}, "), Vec::new());
        for knob in knobs {
            if !self.turn(knob, &place)? {
                locked.push(knob);
            }
        }
        self.stop(topic)?;
        locked
            .into_iter()
            .try_for_each(|knob| self.turn_at_rest(knob, &place))
    }

    /// Sets a control to each value while the chip runs. Tells whether it can be set then.
    fn turn(&mut self, knob: &Knob, place: &str) -> Result<bool> {
        let title = format!("control {}", knob.name);
        let _ = knob.take_over(&self.rig.entities);
        let mut is_live = true;
        for (step, value) in self.values(knob, place)?.into_iter().enumerate() {
            let before = self.rig.registers()?;
            let set = knob.set_unless_locked(&self.rig.entities, value);
            is_live &= !matches!(set, Ok(false));
            let changed = differences(&before, &self.rig.registers()?);
            let what = format!("step {step}, to {value}");
            Topic(&title, place).outcome(what, set, |is_set| match is_set {
                true => joined(changed.iter().map(assignment)),
                false => "EBUSY".to_owned(),
            });
        }
        let key = format!("{place}{} is live", knob.name);
        Ok(self.choose(&key, |_| Ok(json!(is_live)))? != json!(false))
    }

    fn turn_at_rest(&mut self, knob: &Knob, place: &str) -> Result<()> {
        let title = format!("control {}", knob.name);
        let before = self.rig.cycle().unwrap_or_default();
        for value in self.values(knob, place)? {
            let set = knob.set(&self.rig.entities, value);
            let (node, pad) = self.rig.pipeline()?.output()?;
            let codes = node.active(pad).codes().unwrap_or_default();
            drop(node);
            let (topic, run) = (Topic(&title, place), set.and_then(|()| self.rig.cycle()));
            topic.note(
                format!("codes at {value}"),
                joined(codes.into_iter().map(code_name)),
            );
            topic.outcome(format!("a start at {value}"), run, |after| {
                joined(differences(&before, &after).iter().map(assignment))
            });
        }
        Ok(())
    }

    /// For a lens or a flash, whose every write counts: a move has several.
    fn work(&mut self, knob: &Knob) -> Result<()> {
        let title = format!("control {}", knob.name);
        begin(&title);
        self.rig.start().context("switching the chip on")?;
        let values = self.values(knob, "")?;
        for (step, value) in values.iter().chain(values.first()).enumerate() {
            let written = flash(self.rig, knob, *value);
            Topic(&title, "").outcome(format!("step {step}, to {value}"), written, |it| {
                writes(&it)
            });
        }
        self.rig.history()?;
        let slept = uapi::system::try_sleep();
        let history = self.rig.history()?;
        Topic(&title, "").call("a sleep after that", slept, |()| writes(&history.writes));
        self.stop(Topic(&title, ""))
    }
}

/// `choices` is the file with those of the first driver's run.
pub fn run(rig: &mut Rig, choices: Option<&String>) -> Result<()> {
    let read = |file| -> Result<_> { Ok(serde_json::from_str(&fs::read_to_string(file)?)?) };
    let choices = choices.map(read).transpose()?;
    begin("the answers at rest");
    for (index, entity) in rig.entities.iter().enumerate() {
        let place = format!("entity {index}, ");
        describe(entity, if index == 0 { "" } else { &place })?;
    }
    let mut survey = Survey { rig, choices };
    let knobs = survey.knobs()?;
    if !survey.rig.streams() {
        survey.rig.wait_for_rest()?;
        survey.power()?;
        return knobs.iter().try_for_each(|knob| survey.work(knob));
    }
    let modes = survey.choose("modes", |rig| {
        Ok(rig.pipeline()?.modes()?.iter().map(Mode::encode).collect())
    })?;
    let modes = from_value::<Vec<Value>>(modes)?
        .into_iter()
        .map(Mode::decode);
    let modes = modes.collect::<Result<Vec<_>>>()?;
    if survey.rig.kind == crate::rig::Kind::Sensor {
        survey.rounding(&modes)?;
    }
    if let Some(mode) = modes.first() {
        // The line of that mode shows a refusal.
        let _ = survey.rig.pipeline()?.set(mode);
    }
    survey.rig.wait_for_rest()?;
    survey.power()?;
    modes.iter().try_for_each(|mode| survey.mode(mode, &knobs))
}
