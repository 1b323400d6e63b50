// SPDX-License-Identifier: GPL-2.0

//! What the author of a driver can rely on.

mod drivers;
mod mistakes;
