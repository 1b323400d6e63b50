// SPDX-License-Identifier: GPL-2.0

//! The registers of the IMX219.

use subdev::cci::Register;

pub(crate) const MODEL_ID: Register = Register::u16(0x0000);
/// 1 streams, and 0 is software standby.
pub(crate) const MODE_SELECT: Register = Register::u8(0x0100);

/// The number of data lanes, less one.
pub(crate) const CSI_LANE_MODE: Register = Register::u8(0x0114);
/// 0 lets the chip choose the D-PHY timing.
pub(crate) const DPHY_CTRL: Register = Register::u8(0x0128);
/// The external clock, in 1/256 MHz.
pub(crate) const EXCK_FREQ: Register = Register::u16(0x012a);
/// The bits of a sample before compression in the high byte, and after it in the low one.
pub(crate) const CSI_DATA_FORMAT: Register = Register::u16(0x018c);

pub(crate) const ANALOGUE_GAIN: Register = Register::u8(0x0157);
pub(crate) const DIGITAL_GAIN: Register = Register::u16(0x0158);
pub(crate) const COARSE_INTEGRATION_TIME: Register = Register::u16(0x015a);
pub(crate) const FRAME_LENGTH: Register = Register::u16(0x0160);
pub(crate) const LINE_LENGTH: Register = Register::u16(0x0162);

// The first and the last pixel that is read, counted from the first active one.
pub(crate) const X_START: Register = Register::u16(0x0164);
pub(crate) const X_END: Register = Register::u16(0x0166);
pub(crate) const Y_START: Register = Register::u16(0x0168);
pub(crate) const Y_END: Register = Register::u16(0x016a);
pub(crate) const X_OUTPUT_SIZE: Register = Register::u16(0x016c);
pub(crate) const Y_OUTPUT_SIZE: Register = Register::u16(0x016e);
// 1 skips no pixels.
pub(crate) const X_ODD_INC: Register = Register::u8(0x0170);
pub(crate) const Y_ODD_INC: Register = Register::u8(0x0171);
/// Bit 0 mirrors the columns, and bit 1 the lines.
pub(crate) const ORIENTATION: Register = Register::u8(0x0172);
pub(crate) const BINNING_MODE_H: Register = Register::u8(0x0174);
pub(crate) const BINNING_MODE_V: Register = Register::u8(0x0175);
pub(crate) const BINNING_NONE: u32 = 0;
pub(crate) const BINNING_ANALOGUE_X2: u32 = 3;

// One PLL clocks the pixel array (VT, video timing), and another the output (OP).
pub(crate) const VT_PIXEL_DIV: Register = Register::u8(0x0301);
pub(crate) const VT_SYSTEM_DIV: Register = Register::u8(0x0303);
pub(crate) const VT_PRE_DIV: Register = Register::u8(0x0304);
pub(crate) const OP_PRE_DIV: Register = Register::u8(0x0305);
pub(crate) const VT_MULTIPLIER: Register = Register::u16(0x0306);
pub(crate) const OP_PIXEL_DIV: Register = Register::u8(0x0309);
pub(crate) const OP_SYSTEM_DIV: Register = Register::u8(0x030b);
pub(crate) const OP_MULTIPLIER: Register = Register::u16(0x030c);

pub(crate) const TEST_PATTERN: Register = Register::u16(0x0600);
pub(crate) const TEST_RED: Register = Register::u16(0x0602);
pub(crate) const TEST_GREEN_R: Register = Register::u16(0x0604);
pub(crate) const TEST_BLUE: Register = Register::u16(0x0606);
pub(crate) const TEST_GREEN_B: Register = Register::u16(0x0608);
pub(crate) const TEST_WINDOW_WIDTH: Register = Register::u16(0x0624);
pub(crate) const TEST_WINDOW_HEIGHT: Register = Register::u16(0x0626);

/// The bytes that open the manufacturer's registers, from 0x3000 to 0x5fff. The order matters.
pub(crate) const ACCESS_CODE: [(u16, u8); 6] = [
    (0x30eb, 0x05),
    (0x30eb, 0x0c),
    (0x300a, 0xff),
    (0x300b, 0xff),
    (0x30eb, 0x05),
    (0x30eb, 0x09),
];

/// The values that the manufacturer prescribes for its own registers, without explaining them.
pub(crate) const TUNING: [(u16, u8); 12] = [
    (0x455e, 0x00),
    (0x471e, 0x4b),
    (0x4767, 0x0f),
    (0x4750, 0x14),
    (0x4540, 0x00),
    (0x47b4, 0x14),
    (0x4713, 0x30),
    (0x478b, 0x10),
    (0x478f, 0x10),
    (0x4793, 0x10),
    (0x4797, 0x0e),
    (0x479b, 0x0e),
];
