// SPDX-License-Identifier: GPL-2.0

//! The driver in `tests/fixtures/exerciser`, and its journal. Both sides share these numbers.
//!
//! The journal lasts as long as the module: compare counts with earlier ones.

#[path = "../../fixtures/exerciser/protocol.rs"]
mod protocol;

pub use protocol::{Callback, Fact};

use crate::{abi::*, Errno, Node, Pipeline, Result};
use protocol::{address, Bank};
use std::{fs::File, os::unix::fs::FileExt};

/// The private controls of `Source`.
pub mod cid {
    const BASE: u32 = crate::abi::V4L2_CID_USER_BASE | 0xf200;
    /// From -100 to 100 in steps of 5.
    pub const INTEGER: u32 = BASE;
    pub const INTEGER64: u32 = BASE + 1;
    pub const BOOLEAN: u32 = BASE + 2;
    /// Has items 0, 1 and 3.
    pub const MENU: u32 = BASE + 3;
    pub const INTEGER_MENU: u32 = BASE + 4;
    /// Raises [`EVENT`](super::EVENT), with the value of [`INTEGER`].
    pub const BUTTON: u32 = BASE + 5;
    pub const BITMASK: u32 = BASE + 6;
    pub const STRING: u32 = BASE + 7;
    /// 2 by 3 `u16`.
    pub const ARRAY: u32 = BASE + 8;
    pub const AREA: u32 = BASE + 9;
    /// Reads [`Fact::Reading`](super::Fact::Reading).
    pub const VOLATILE: u32 = BASE + 10;
    /// Cannot change while streaming.
    pub const LOCKED: u32 = BASE + 11;
    /// Goes up to the width of the format.
    pub const LIMIT: u32 = BASE + 12;
    /// Has 64 bits, and goes up to the value of [`LIMIT`].
    pub const LIMITED: u32 = BASE + 13;
    /// Makes [`MANUAL`] inactive and volatile.
    pub const AUTOMATIC: u32 = BASE + 14;
    pub const MANUAL: u32 = BASE + 15;
}

/// The private event of `Source`.
pub const EVENT: u32 = V4L2_EVENT_PRIVATE_START + 7;

/// What a callback gives when it is told to fail.
pub const FAILURE: Errno = Errno::EIO;

/// The entities, with their pages in the journal.
pub const ENTITIES: [(&str, usize); 13] = [
    ("Source", 0),
    ("Converter", 1),
    ("Fanout", 2),
    ("Spare", 3),
    ("Free Router", 4),
    ("No Duplication", 5),
    ("No Mixing", 6),
    ("Four Routes", 7),
    ("Fixed Routes", 8),
    ("Analogue", 9),
    ("Digital", 10),
    ("Capture 0", 14),
    ("Capture 1", 15),
];

/// The bit of a control in [`Fact::Changed`].
pub fn bit(id: u32) -> i64 {
    1 << (id - cid::INTEGER)
}

/// The device in its default state, in which both captures can stream 16x16 frames.
#[track_caller]
pub fn fresh() -> Pipeline {
    Pipeline::fresh("exerciser")
}

/// The journal of one entity.
pub struct Journal {
    file: File,
    page: usize,
}

impl Journal {
    #[track_caller]
    pub fn of(entity: &str) -> Self {
        let (_, page) = ENTITIES.iter().find(|(name, _)| *name == entity).unwrap();
        let mut options = File::options();
        let file = options.read(true).write(true);
        Self {
            file: file.open("/sys/kernel/debug/fixtures/journal").unwrap(),
            page: *page,
        }
    }

    fn read(&self, bank: Bank, item: usize) -> i64 {
        let (address, mut bytes) = (address(self.page, bank, item) as u64, [0; 8]);
        self.file.read_exact_at(&mut bytes, address).unwrap();
        i64::from_ne_bytes(bytes)
    }

    fn write(&self, bank: Bank, item: usize, value: i64) {
        let address = address(self.page, bank, item) as u64;
        self.file
            .write_all_at(&value.to_ne_bytes(), address)
            .unwrap();
    }

    pub fn calls(&self, callback: Callback) -> i64 {
        self.read(Bank::Calls, callback as usize)
    }

    /// The place of the last call among those of all entities.
    pub fn order(&self, callback: Callback) -> i64 {
        self.read(Bank::Order, callback as usize)
    }

    /// Makes the `nth` call from now on fail, once. Zero withdraws the order.
    pub fn fail(&self, callback: Callback, nth: u32) {
        self.write(Bank::Fuse, callback as usize, nth.into());
    }

    /// Whether an ordered failure is still to come.
    pub fn will_fail(&self, callback: Callback) -> bool {
        self.read(Bank::Fuse, callback as usize) > 0
    }

    pub fn fact(&self, fact: Fact) -> i64 {
        self.read(Bank::Facts, fact as usize)
    }

    pub fn set_reading(&self, value: i64) {
        self.write(Bank::Facts, Fact::Reading as usize, value);
    }

    /// The last value written to a control: the sum of a text or an array, the product of an area.
    pub fn control(&self, id: u32) -> i64 {
        self.read(Bank::Controls, (id - cid::INTEGER) as usize)
    }

    /// Loses the values of the controls, as hardware does when its power is off.
    pub fn forget_controls(&self) {
        (0..16).for_each(|index| self.write(Bank::Controls, index, -1));
    }
}

impl Node {
    /// `VIDIOC_DBG_G_REGISTER`.
    pub fn register(&self, reg: u64) -> Result<u64> {
        let request = v4l2_dbg_register {
            reg,
            ..Default::default()
        };
        Ok(self.ask(VIDIOC_DBG_G_REGISTER, request)?.val)
    }

    /// `VIDIOC_DBG_S_REGISTER`.
    pub fn set_register(&self, reg: u64, val: u64) -> Result {
        let request = v4l2_dbg_register {
            reg,
            val,
            ..Default::default()
        };
        self.ask(VIDIOC_DBG_S_REGISTER, request).map(drop)
    }
}
