// SPDX-License-Identifier: GPL-2.0

//! What `make try` does on the host without a tree or a guest. `xtask/src/trial.rs` runs the whole.

pub mod chip;
pub mod comparison;
pub mod firmware;
pub mod node;
pub mod picture;
