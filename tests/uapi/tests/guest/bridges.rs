// SPDX-License-Identifier: GPL-2.0

//! Bridges of ours between other drivers, chips with several entities, and their streams.

mod entities;
mod hdmi;
mod late;
mod mipid02;
mod mixes;
mod streams;

use uapi::board::{small, Board, RAW10, TWO_SENSORS};
use uapi::{abi::*, system, Buffers, KernelLog, Result, Subdev};

/// The entity of `bridge_rs` that is before the receiver.
const BRIDGE: &str = "Bridge test-bridge";

/// The default format of the fixtures, and the smallest of an IMX219.
fn vga() -> v4l2_mbus_framefmt {
    progressive(RAW10)
}

/// The kernel's MIPID02 driver keeps a field that is left open, and then refuses its link.
fn progressive(code: u32) -> v4l2_mbus_framefmt {
    v4l2_mbus_framefmt {
        field: V4L2_FIELD_NONE,
        ..mbus(code, 640, 480)
    }
}

/// A board with these modules, each of which may be followed by its parameters.
fn board(parameters: &str, modules: &[&str]) -> Board {
    let board = Board::new(parameters);
    for line in modules {
        let (module, parameters) = line.split_once(' ').unwrap_or((line, ""));
        system::load(module, parameters).unwrap();
    }
    board
}

/// The sub-device of the I2C device at `address`.
fn chip(board: &Board, address: u8) -> Subdev {
    Subdev::open(&board.entity_of(&board.client_at(address)).unwrap()).unwrap()
}

/// A board with two sensors before the bridge, in their smallest mode.
fn two_sensors(parameters: &str, modules: &[&str]) -> Board {
    let board = board(&format!("{TWO_SENSORS} {parameters}"), modules);
    for address in [0x10, 0x11] {
        small(&chip(&board, address));
    }
    board
}

/// Which of those two are sending.
fn sending(board: &Board) -> [bool; 2] {
    [board.is_streaming(), uapi::board::SECOND.is_streaming()]
}

/// What follows `start` in each line of the log that has it.
fn told(log: &mut KernelLog, start: &str) -> Vec<String> {
    let lines = log.lines_with(start).into_iter();
    lines
        .map(|line| line.split_once(start).unwrap().1.to_owned())
        .collect()
}

/// Starts a capture node of the Rust receiver.
fn capture(board: &Board, name: &str) -> Result<Buffers> {
    let video = board.media().video(name);
    video.accept(vga())?;
    video.start()
}
