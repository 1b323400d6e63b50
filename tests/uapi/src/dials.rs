// SPDX-License-Identifier: GPL-2.0

//! The driver in `tests/fixtures/dials`.

#[path = "../../fixtures/dials/ids.rs"]
mod ids;

pub use ids::*;

use crate::Pipeline;

/// The device in its default state.
#[track_caller]
pub fn fresh() -> Pipeline {
    Pipeline::fresh("dials")
}
