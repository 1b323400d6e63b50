// SPDX-License-Identifier: GPL-2.0

//! What a real chip would make of the journal: its registers, and whether it could have answered.

use crate::journal::{Event, Register};
use std::collections::BTreeMap;

pub type Registers = BTreeMap<Register, u16>;

/// Those of `after` that `before` lacks, or has otherwise. Most registers are zero at first.
pub fn changes(before: &Registers, after: &Registers) -> Registers {
    let mut changes = after.clone();
    changes.retain(|register, value| before.get(register).unwrap_or(&0) != value);
    changes
}

/// The registers that are not the same in both, and what they are in the second.
pub fn differences(a: &Registers, b: &Registers) -> Registers {
    let mut found = changes(a, b);
    let lost = changes(b, a).into_keys();
    found.extend(lost.map(|it| (it, b.get(&it).copied().unwrap_or(0))));
    found
}

pub fn assignment((register, value): (&Register, &u16)) -> String {
    format!("{register}={value:#04x}")
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Supply,
    Clock,
    /// A line that has to hold the chip until its supplies are on.
    Reset,
    /// A line that only stops it.
    Standby,
    /// A line whose name does not say what it does.
    Other,
}

struct Input {
    name: String,
    role: Role,
    /// The level at which the chip runs. Where the node leaves doubt, it is that of the first transfer.
    runs_at: Option<bool>,
    /// A line has none until it is driven.
    level: Option<bool>,
    rate: u32,
}

impl Input {
    /// `line` is one of the board's file `inputs`.
    ///
    /// Nearly every reset is low and every power-down high while it holds the chip. A node that
    /// says otherwise has an inverter, or a driver that takes "active" for "runs".
    fn new(line: &str) -> Self {
        let (kind, name) = line.split_once(' ').unwrap_or((line, ""));
        let is = |words: &[&str]| words.iter().any(|word| name.contains(word));
        let (role, runs_at) = match kind {
            "supply" => (Role::Supply, Some(true)),
            "clock" => (Role::Clock, Some(true)),
            _ if is(&["reset", "rst", "xclr", "shutdown"]) => {
                (Role::Reset, (kind == "low").then_some(true))
            }
            _ if is(&["powerdown", "pwdn", "standby"]) => {
                (Role::Standby, (kind == "high").then_some(false))
            }
            _ if name == "enable" => (Role::Standby, Some(kind == "high")),
            _ => (Role::Other, None),
        };
        let is_power = matches!(role, Role::Supply | Role::Clock);
        Self {
            name: name.to_owned(),
            role,
            runs_at,
            level: is_power.then_some(false),
            rate: 0,
        }
    }

    fn is_power(&self) -> bool {
        matches!(self.role, Role::Supply | Role::Clock)
    }

    /// Why it keeps the chip from answering.
    fn obstacle(&self) -> Option<&'static str> {
        match self.level {
            _ if self.role == Role::Other || self.level.is_some() && self.level == self.runs_at => {
                None
            }
            None => Some("has never been driven"),
            _ if self.is_power() => Some("is off"),
            Some(true) => Some("is high"),
            Some(false) => Some("is low"),
        }
    }

    /// Such as `+VANA` or `reset=1`.
    fn switch(&self) -> String {
        let (name, on) = (&self.name, self.level == Some(true));
        match self.role {
            Role::Clock if on => format!("+{name}({} MHz)", f64::from(self.rate) / 1e6),
            _ if self.is_power() => format!("{}{name}", if on { '+' } else { '-' }),
            _ => format!("{name}={}", u8::from(on)),
        }
    }
}

/// What has happened since [`Chip::take`].
#[derive(Default)]
pub struct History {
    /// Each change of an input, and `I2C` for each run of transfers.
    pub switches: Vec<String>,
    /// The microseconds from the last switch to the first transfer.
    pub wait: Option<u32>,
    pub writes: Vec<(Register, u16)>,
    /// The events that say why a probe may have failed, and the transfer that was made to fail.
    pub oddities: Vec<Event>,
    /// What a real chip would not have put up with, each kind once.
    pub abuses: BTreeMap<String, Register>,
    /// What was on when the system slept.
    pub slept_with: Option<Vec<String>>,
}

pub struct Chip {
    inputs: Vec<Input>,
    /// What has been written since the chip last lost a supply.
    pub registers: Registers,
    history: History,
    /// The time of the last switch, until a transfer has come after it.
    switched: Option<u32>,
    /// The supply that has come on while no reset line held the chip.
    late_supply: Option<usize>,
    /// What the next transfer would be blamed for. It changes only with a switch.
    obstacles: Vec<String>,
}

impl Chip {
    pub fn new(inputs: &str) -> Self {
        Self {
            inputs: inputs.lines().map(Input::new).collect(),
            registers: Registers::new(),
            history: History::default(),
            switched: Some(0),
            late_supply: None,
            obstacles: Vec::new(),
        }
    }

    pub fn take(&mut self) -> History {
        std::mem::take(&mut self.history)
    }

    /// The numbers and names of the supplies and clocks.
    pub fn powers(&self) -> impl Iterator<Item = (usize, &str)> {
        let inputs = self.inputs.iter().enumerate();
        inputs.filter_map(|(index, it)| it.is_power().then_some((index, it.name.as_str())))
    }

    pub fn rates(&self) -> impl Iterator<Item = (&str, u32)> {
        let clocks = self.inputs.iter().filter(|it| it.role == Role::Clock);
        clocks.map(|it| (it.name.as_str(), it.rate))
    }

    /// The supplies and clocks that are on.
    pub fn powered(&self) -> Vec<String> {
        let on = |it: &&Input| it.is_power() && it.level == Some(true);
        Vec::from_iter(self.inputs.iter().filter(on).map(|it| it.name.clone()))
    }

    pub fn apply(&mut self, micros: u32, event: Event) {
        match event {
            Event::Write(register, value) => {
                self.transfer(micros, register);
                self.registers.insert(register, value);
                self.history.writes.push((register, value));
            }
            Event::Read { register, is_known } => {
                self.transfer(micros, register);
                self.history.oddities.extend((!is_known).then_some(event));
            }
            Event::Input(index, level) => self.switch(micros, index, level),
            Event::Rate(index, rate) => self.inputs[index].rate = rate,
            Event::Sleep(true) => self.history.slept_with = Some(self.powered()),
            Event::Sleep(false) => {}
            Event::Nobody(_) | Event::Failed { .. } | Event::InputFailed | Event::OddAddress(_) => {
                self.history.oddities.push(event);
            }
        }
    }

    fn switch(&mut self, micros: u32, index: usize, level: bool) {
        let input = &mut self.inputs[index];
        let was_driven = input.level.replace(level).is_some();
        self.history.switches.push(input.switch());
        self.switched = Some(micros);
        match input.role {
            Role::Supply if level => self.late_supply = Some(index),
            Role::Supply => self.registers.clear(),
            // Whichever way it goes, the chip is held on one side of the edge.
            Role::Reset if was_driven => self.late_supply = None,
            _ => {}
        }
    }

    fn transfer(&mut self, micros: u32, register: Register) {
        if let Some(switched) = self.switched.take() {
            if self.history.wait.is_none() && !self.history.switches.is_empty() {
                self.history.wait = Some(micros.wrapping_sub(switched));
            }
            self.history.switches.push("I2C".to_owned());
            self.obstacles = self.find_obstacles();
        }
        for obstacle in &self.obstacles {
            if !self.history.abuses.contains_key(obstacle) {
                self.history.abuses.insert(obstacle.clone(), register);
            }
        }
    }

    fn find_obstacles(&mut self) -> Vec<String> {
        let mut found = Vec::new();
        for input in &mut self.inputs {
            input.runs_at = input.runs_at.or(input.level);
            let name = &input.name;
            found.extend(input.obstacle().map(|it| format!("while {name} {it}")));
        }
        let reset = self.inputs.iter().find(|it| it.role == Role::Reset);
        if let (Some(reset), Some(late), true) = (reset, self.late_supply, found.is_empty()) {
            let (reset, supply) = (&reset.name, &self.inputs[late].name);
            found.push(format!(
                "although {reset} was released before {supply} came on"
            ));
        }
        found
    }
}
