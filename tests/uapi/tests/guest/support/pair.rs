// SPDX-License-Identifier: GPL-2.0

//! The kernel's driver of a chip and ours, for what `make try` does not ask of them.

use uapi::board::{Board, Language::*};
use uapi::system;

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
