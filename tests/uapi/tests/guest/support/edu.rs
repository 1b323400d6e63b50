// SPDX-License-Identifier: GPL-2.0

//! The sample for QEMU's `edu` device.

use nix::sys::memfd::{memfd_create, MFdFlags};
use std::{fs::File, io::Write};
use uapi::{Loaded, Pipeline};

/// The device with 28 address bits, which reach no memory of the Arm board.
pub const NARROW: &str = "0000:00:10.0";
/// The one with 32.
pub const WIDE: &str = "0000:00:11.0";

#[derive(Clone, Copy, Debug)]
pub struct Kind {
    pub bits: u32,
    pub scattered: bool,
}

impl Kind {
    pub fn takes_user_pointers(self) -> bool {
        self.scattered && self.bits == 32
    }
}

pub fn pipeline(device: &str) -> Pipeline {
    Pipeline::find("edu", device)
}

/// Runs `test` with each kind of memory, on each device that can work.
pub fn each(test: impl Fn(Pipeline, Kind)) {
    let devices = [(NARROW, 28), (WIDE, 32)].into_iter();
    for (device, bits) in devices.skip(cfg!(target_arch = "aarch64").into()) {
        for scattered in [false, true] {
            let parameters = format!("dma_bits={bits} scattered={}", u8::from(scattered));
            println!("{parameters}");
            let _module = Loaded::with("edu", &parameters);
            test(pipeline(device), Kind { bits, scattered });
        }
    }
}

/// The frame with this sequence number.
pub fn frame(sequence: u32, bytes: u32) -> Vec<u8> {
    Vec::from_iter((0..bytes).map(|index| ((index + sequence) % 251) as u8))
}

/// A file of this many pages, which are in memory.
pub fn pages(count: usize) -> File {
    let mut file = File::from(memfd_create(c"pages", MFdFlags::empty()).unwrap());
    file.write_all(&vec![0; count * 4096]).unwrap();
    file
}
