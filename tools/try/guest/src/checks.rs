// SPDX-License-Identifier: GPL-2.0

//! The checks of one driver. Each task begins with a new chip.

mod clients;
mod controls;
mod faults;
mod lifetime;
mod modes;
mod power;
mod probe;

pub use clients::{compliance, libcamera};
pub use controls::{controls, flash};
pub use faults::faults;
pub use lifetime::{suspend, unbind};
pub use modes::modes;
pub use power::power;
pub use probe::probe;
