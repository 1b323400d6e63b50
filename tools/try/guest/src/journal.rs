// SPDX-License-Identifier: GPL-2.0

//! The files of `try_board`, which records what happens to the chip. `modules/board` has the format.

use anyhow::{bail, Context, Result};
use std::{fmt, fs, io::Read};

const FOLDER: &str = "/sys/kernel/debug/try_board/chip";
const RECORD: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Register {
    /// The I2C address.
    pub device: u8,
    pub address: u32,
}

impl fmt::Display for Register {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#06x}", self.address)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    Write(Register, u16),
    Read {
        register: Register,
        is_known: bool,
    },
    /// A transfer went to this I2C address, where there is no chip.
    Nobody(u8),
    /// A transfer was failed on demand.
    Failed {
        register: Register,
        reads: bool,
    },
    /// A register's address came in this many bytes, which is not the chip's number.
    OddAddress(u16),
    /// An input has a new level.
    Input(usize, bool),
    Rate(usize, u32),
    InputFailed,
    Sleep(bool),
}

pub struct Journal {
    file: fs::File,
    buffer: Vec<u8>,
}

impl Journal {
    pub fn open() -> Result<Self> {
        Ok(Self {
            file: fs::File::open(format!("{FOLDER}/journal")).context("the board's journal")?,
            buffer: vec![0; 4096 * RECORD],
        })
    }

    /// Gives `take` each event since the last call, after its time in microseconds.
    pub fn drain(&mut self, mut take: impl FnMut(u32, Event)) -> Result<()> {
        loop {
            let length = self.file.read(&mut self.buffer)?;
            if length == 0 {
                return Ok(());
            }
            for record in self.buffer[..length].chunks_exact(RECORD) {
                let (micros, event) = decode(record.try_into()?)?;
                take(micros, event);
            }
        }
    }
}

fn decode(record: &[u8; RECORD]) -> Result<(u32, Event)> {
    let &[t0, t1, t2, t3, a0, a1, a2, a3, v0, v1, target, kind] = record;
    let value = u16::from_ne_bytes([v0, v1]);
    let register = Register {
        device: target,
        address: u32::from_ne_bytes([a0, a1, a2, a3]),
    };
    let (is_known, reads) = (kind == b'R', value != 0);
    let event = match kind {
        b'W' => Event::Write(register, value),
        b'R' | b'U' => Event::Read { register, is_known },
        b'N' => Event::Nobody(target),
        b'F' => Event::Failed { register, reads },
        b'A' => Event::OddAddress(value),
        b'I' => Event::Input(target.into(), value != 0),
        b'C' => Event::Rate(target.into(), register.address),
        b'X' => Event::InputFailed,
        b'Z' => Event::Sleep(value != 0),
        _ => bail!("the driver has made more transfers in one call than the board can record"),
    };
    Ok((u32::from_ne_bytes([t0, t1, t2, t3]), event))
}

pub fn read(file: &str) -> Result<String> {
    Ok(fs::read_to_string(format!("{FOLDER}/{file}"))?)
}

pub fn transfers() -> Result<u32> {
    Ok(read("transfers")?.trim().parse()?)
}

/// Does `work` while the board's `file` has `value`: a transfer or some inputs that fail.
pub fn failing<T>(file: &str, value: u32, work: impl FnOnce() -> T) -> Result<T> {
    let path = format!("{FOLDER}/{file}");
    fs::write(&path, value.to_string())?;
    let result = work();
    fs::write(&path, "0")?;
    Ok(result)
}
