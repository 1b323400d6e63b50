// SPDX-License-Identifier: GPL-2.0

//! The ioctls of a sub-device's node.

mod calls;
mod compat;
mod controls;
mod debugging;
mod events;
mod formats;
mod intervals;
mod read_only;
mod routing;
mod selections;
mod shapes;
mod signals;
