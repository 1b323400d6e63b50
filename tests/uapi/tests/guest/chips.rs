// SPDX-License-Identifier: GPL-2.0

//! The IMX296 and the DW9714 drivers on emulated chips, and the other ways of reaching a chip.

mod dw9714;
mod imx296;
pub mod smart;
