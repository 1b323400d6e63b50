// SPDX-License-Identifier: GPL-2.0

//! What the board is in either firmware: its devices, their graph, and the inputs of the chip.

use std::cmp::Reverse;

use super::part::{Part, Parts};
use crate::chip::{Chip, Clock, Line};

/// What the board gives the chip. Its index is its number among the board's GPIOs and clocks.
#[derive(Clone, Copy)]
pub enum Input<'a> {
    Supply(&'a str),
    Clock(&'a Clock),
    Line(&'a Line),
    /// The power resource of ACPI.
    Resource,
}

impl<'a> Input<'a> {
    pub fn all_of(chip: &'a Chip) -> Vec<Self> {
        let supplies = chip.supplies.iter().map(|name| Self::Supply(name));
        let clocks = chip.clocks.iter().map(Self::Clock);
        let lines = chip.lines.iter().map(Self::Line);
        supplies.chain(clocks).chain(lines).collect()
    }

    fn kind(&self) -> &'a str {
        match self {
            Self::Supply(_) => "supply",
            Self::Clock(_) => "clock",
            Self::Line(line) if line.is_active_low => "low",
            Self::Line(_) => "high",
            Self::Resource => "resource",
        }
    }

    fn name(&self) -> &'a str {
        match self {
            Self::Supply(name) => name,
            Self::Clock(clock) => clock.name.as_deref().unwrap_or("clock"),
            Self::Line(line) => line.property.rsplit_once('-').map_or("gpio", |it| it.0),
            Self::Resource => "ACPI",
        }
    }

    fn rate(&self) -> u64 {
        match self {
            Self::Clock(clock) => clock.rate.into(),
            _ => 0,
        }
    }
}

pub struct Board {
    /// The device of `try_board`.
    pub host: Part,
    /// It does not refer to its inputs yet.
    pub chip: Part,
    pub receiver: Part,
    pub stand_ins: Vec<Part>,
    pub parts: Parts,
}

impl Board {
    pub fn new(chip: &Chip, inputs: &[Input]) -> Self {
        let mut parts = Parts::default();
        let (mut host, mut part) = (parts.empty("try-board"), parts.copy(&chip.node));
        let addresses = || chip.addresses.iter().map(|it| u64::from(*it));
        let pairs = chip.registers.iter();
        let pairs = pairs.flat_map(|&(address, value)| [address.into(), value.into()]);
        part.set_cells("reg", addresses());
        host.set_cells("addresses", addresses());
        host.set_cells("address-bits", [chip.address_bits.into()]);
        host.set_cells("value-bits", [chip.value_bits.into()]);
        host.set_cells("page-register", chip.page_register.map(u64::from));
        host.set_cells("registers", pairs);
        host.set_texts("input-kinds", inputs.iter().map(Input::kind));
        host.set_texts("input-names", inputs.iter().map(Input::name));
        host.set_cells("input-rates", inputs.iter().map(Input::rate));

        let mut found = endpoints(&mut part);
        found.sort_by_key(|(port, _)| Reverse(*port));
        let mut found = found.into_iter().map(|(_, endpoint)| endpoint);
        let (receiver, stand_ins) = match found.next() {
            Some(output) => {
                let receiver = peer(&mut parts, "try-receiver", output);
                let feed = |(index, input)| peer(&mut parts, &format!("try-sensor-{index}"), input);
                (receiver, found.rev().enumerate().map(feed).collect())
            }
            None => {
                let mut output = parts.empty("endpoint");
                let receiver = peer(&mut parts, "try-receiver", &mut output);
                let mut sensor = device(&mut parts, "try-sensor-0", output);
                sensor.refer("lens-focus", &part.label, &[]);
                for led in &part.children {
                    sensor.refer("flash-leds", &led.label, &[]);
                }
                (receiver, vec![sensor])
            }
        };
        Self {
            host,
            chip: part,
            receiver,
            stand_ins,
            parts,
        }
    }
}

/// Each endpoint of a device, or of its `ports`, with the number of its port.
pub fn endpoints(device: &mut Part) -> Vec<(u64, &mut Part)> {
    let mut found = Vec::new();
    for child in &mut device.children {
        if child.kind() == "ports" {
            found.extend(endpoints(child));
        } else if child.kind() == "port" {
            let number = child.number();
            let own = child.children.iter_mut();
            found.extend((own.filter(|it| it.kind() == "endpoint")).map(|it| (number, it)));
        }
    }
    found
}

fn device(parts: &mut Parts, name: &str, endpoint: Part) -> Part {
    let (mut device, mut port) = (parts.empty(name), parts.empty("port"));
    port.children.push(endpoint);
    device.children.push(port);
    device
}

/// A device at the other end of `remote`, with the same bus.
fn peer(parts: &mut Parts, name: &str, remote: &mut Part) -> Part {
    let mut endpoint = parts.empty("endpoint");
    endpoint.properties.clone_from(&remote.properties);
    endpoint.properties.retain(|it| it.name != "reg");
    endpoint.refer("remote-endpoint", &remote.label, &[]);
    remote.refer("remote-endpoint", &endpoint.label, &[]);
    device(parts, name, endpoint)
}
