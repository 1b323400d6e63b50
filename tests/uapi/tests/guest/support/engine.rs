// SPDX-License-Identifier: GPL-2.0

//! The fixture `engine`, on the bus of `tests/fixtures/dma_bus.c`.

use uapi::{system, Fixture, Pipeline, Video};

/// The memory that the bus reaches.
#[derive(Clone, Copy)]
pub enum Reach {
    All,
    FirstZone,
    FirstMebibyte,
}

pub fn engine(settings: &str) -> (Fixture, Video) {
    engine_within(Reach::All, settings)
}

pub fn engine_within(reach: Reach, settings: &str) -> (Fixture, Video) {
    system::require("dma_bus");
    let parameter = system::parameter("dma_bus", "reach");
    system::write(&parameter, &(reach as u8).to_string()).unwrap();
    let fixture = Fixture::with("engine", settings);
    system::write(&parameter, "0").unwrap();
    (fixture, Pipeline::current("engine").video("Capture"))
}
