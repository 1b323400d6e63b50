// SPDX-License-Identifier: GPL-2.0

//! Comparing a driver of ours with the kernel's, on the same emulated chip.

use std::fmt::Debug;
use uapi::board::{Board, Language::*};
use uapi::{abi::*, system, Pad, Subdev, TARGETS};

/// What a driver has answered and written, each with the case that it belongs to.
#[derive(Default)]
pub struct Transcript {
    pub case: String,
    pub lines: Vec<String>,
}

impl Transcript {
    pub fn note(&mut self, what: &str, answer: impl Debug) {
        self.lines
            .push(format!("{}: {what}: {answer:x?}", self.case));
    }

    pub fn state(&mut self, pad: Pad<'_>) {
        self.note("format", pad.format());
        self.note(
            "selections",
            TARGETS.map(|target| pad.selection(target).map(corners)),
        );
        self.note("old crop", pad.old_crop().map(corners));
    }

    /// The entity and its controls, but for the `skipped` ones.
    pub fn offer(&mut self, subdev: &Subdev, skipped: &[u32]) {
        let entity = &subdev.entity;
        self.note("entity", (&entity.name, entity.function, &entity.pads));
        self.note("capabilities", subdev.capabilities());
        for control in subdev.controls().unwrap() {
            if skipped.contains(&control.id) {
                self.note("control", (control.id, control.kind));
                continue;
            }
            self.control(subdev, control);
            if [V4L2_CTRL_TYPE_MENU, V4L2_CTRL_TYPE_INTEGER_MENU].contains(&control.kind) {
                for index in 0..=control.maximum as u32 + 1 {
                    self.note("item", subdev.menu_item(control.id, index));
                }
            }
        }
    }

    pub fn control(&mut self, sensor: &Subdev, control: v4l2_query_ext_ctrl) {
        let range = (
            control.minimum,
            control.maximum,
            control.step,
            control.default_value,
        );
        let value = sensor.control64(control.id);
        self.note(
            &text(&control.name),
            (control.id, control.kind, control.flags, range, value),
        );
    }
}

pub fn corners(r: v4l2_rect) -> (i32, i32, u32, u32) {
    (r.left, r.top, r.width, r.height)
}

/// What `run` finds with the kernel's driver of `chip`, and then with ours, under the C receiver.
/// The `others` are loaded before the receiver.
pub fn both<T>(chip: &str, others: &[&str], parameters: &str, run: impl Fn(&Board) -> T) -> [T; 2] {
    let board = Board::new(parameters);
    [C, Rust].map(|language| {
        board.take_writes();
        for module in [&[language.module(chip).as_str()], others, &["receiver_c"]].concat() {
            system::load(module, "").unwrap();
        }
        let result = run(&board);
        board.unload_drivers().unwrap();
        result
    })
}

#[track_caller]
pub fn assert_agree([theirs, ours]: [Transcript; 2]) {
    for (theirs, ours) in theirs.lines.iter().zip(&ours.lines) {
        assert!(
            theirs == ours,
            "the drivers differ\nC:    {theirs}\nRust: {ours}"
        );
    }
    assert_eq!(theirs.lines.len(), ours.lines.len());
    println!("{} answers agree", ours.lines.len());
}
