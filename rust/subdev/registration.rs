// SPDX-License-Identifier: GPL-2.0

//! Registering sub-devices with a V4L2 device or with the async core, and binding their sources.
//!
//! May use: `bindings`, `sys`, `hardware`, `call`, `device`, `node`, `ops`, `graph`.

mod async_builder;
mod async_subdev;
mod chip;
mod ids;
mod internal_ops;
mod notifier;
mod ports;

pub use async_builder::AsyncBuilder;
pub use async_subdev::AsyncRegistration;
pub use ids::{foreign_id, CaptureId, EntityId, PadId, SubdevId};
pub use internal_ops::new_subdev;
pub use notifier::{add_nodes, Notifier, Owner};
pub use ports::{Ports, Receiver};
