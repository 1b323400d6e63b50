// SPDX-License-Identifier: GPL-2.0

//! An emulated chip, as debugfs shows it.

use crate::system;
use std::{collections::BTreeMap, fs, path::PathBuf};

const UNWRITTEN: u8 = 0xa5;

/// The folder of a chip.
pub struct Chip(pub(super) &'static str);

impl Chip {
    fn file(&self, name: &str) -> PathBuf {
        format!("/sys/kernel/debug/{}/{name}", self.0).into()
    }

    /// Reads one of the numbers that `board/chip.c` describes.
    pub fn get(&self, name: &str) -> u32 {
        fs::read_to_string(self.file(name))
            .unwrap()
            .trim()
            .parse()
            .unwrap()
    }

    pub fn set(&self, name: &str, value: u32) {
        system::write(self.file(name), &value.to_string()).unwrap();
    }

    /// The bytes that were written since the last call.
    pub fn take_writes(&self) -> Vec<(u16, u8)> {
        let text = fs::read_to_string(self.file("writes")).unwrap();
        self.set("writes", 0);
        let parse = |line: &str| {
            let (address, value) = line.split_once(' ')?;
            u16::from_str_radix(address, 16)
                .ok()
                .zip(u8::from_str_radix(value, 16).ok())
        };
        text.lines().map(|line| parse(line).expect(line)).collect()
    }

    /// The registers that have left their state at power-up.
    pub fn registers(&self) -> BTreeMap<u16, u8> {
        let bytes = fs::read(self.file("registers")).unwrap();
        // Nearly all are untouched, and a loop over each is slow in the emulator.
        let pages = bytes.chunks(64).enumerate();
        pages
            .filter(|(_, page)| *page != [UNWRITTEN; 64])
            .flat_map(|(index, page)| (index * 64..).zip(page))
            .filter(|(_, value)| **value != UNWRITTEN)
            .map(|(address, value)| (address as u16, *value))
            .collect()
    }

    pub fn register16(&self, address: u16) -> u16 {
        let registers = self.registers();
        u16::from_be_bytes([registers[&address], registers[&(address + 1)]])
    }

    /// The inputs that have come and gone since the last call, as in "+vcc -vcc".
    pub fn take_switches(&self) -> String {
        let text = fs::read_to_string(self.file("switches")).unwrap();
        self.set("switches", 0);
        text.trim().replace('\n', " ")
    }

    /// Whether a sensor that has the register `MODE_SELECT` is sending.
    pub fn is_streaming(&self) -> bool {
        self.registers().get(&super::MODE_SELECT) == Some(&1)
    }

    /// Whether the chip has no supply and no clock, and is in reset.
    pub fn is_off(&self) -> bool {
        self.get("inputs") == 0
    }
}
