// SPDX-License-Identifier: GPL-2.0

//! The registers of the IMX296. The least significant byte comes first.

use subdev::cci::Register;

const fn u16(address: u16) -> Register {
    Register::u16(address).little_endian()
}

const fn u24(address: u16) -> Register {
    Register::u24(address).little_endian()
}

/// 1 is standby.
pub(crate) const STANDBY: Register = Register::u8(0x3000);
/// 0 starts the chip's own sync generator, and 1 stops it.
pub(crate) const MASTER_STOP: Register = Register::u8(0x300a);
/// Bit 15 is set on a monochrome chip, and bits 14 to 6 hold the model. Not valid in standby.
pub(crate) const SENSOR_INFO: Register = u16(0x3148);

/// Four bytes that set the PLL up for the external clock.
pub(crate) const INCKSEL: Register = Register::u32(0x3089).little_endian();
/// A further byte that goes with the external clock.
pub(crate) const INCK_COUNT: Register = Register::u8(0x418c);
pub(crate) const GT_TABLE: Register = Register::u8(0x4114);

/// The lines in a frame.
pub(crate) const VMAX: Register = u24(0x3010);
/// The time of a line, in cycles of 74.25 MHz.
pub(crate) const HMAX: Register = u16(0x3014);
/// The line at which the exposure begins. It lasts until the frame ends.
pub(crate) const SHS1: Register = u24(0x308d);
/// In tenths of a decibel.
pub(crate) const GAIN: Register = u16(0x3204);
/// 8 applies a gain at once, and 9 a frame later.
pub(crate) const GAIN_DELAY: Register = Register::u8(0x3212);
pub(crate) const BLACK_LEVEL: Register = u16(0x3254);
/// 0x01 lets the chip hold the black level, and 0xf0 does not.
pub(crate) const BLACK_LEVEL_AUTO: Register = Register::u8(0x3022);

pub(crate) const BINNING: Register = Register::u8(0x300d);
// The numbers of the bits in `BINNING`.
pub(crate) const BINS_COLUMNS: u32 = 5;
pub(crate) const BINS_LINES: u32 = 1;
/// Bit 0 crops the columns to the window, and bit 1 the lines.
pub(crate) const WINDOW_ON: Register = Register::u8(0x3300);
pub(crate) const WINDOW_LEFT: Register = u16(0x3310);
pub(crate) const WINDOW_TOP: Register = u16(0x3312);
pub(crate) const WINDOW_WIDTH: Register = u16(0x3314);
pub(crate) const WINDOW_HEIGHT: Register = u16(0x3316);

/// Bit 0 puts a pattern in place of the picture, bit 2 runs the pattern's clock, and the bits above
/// choose the pattern.
pub(crate) const PATTERN: Register = Register::u8(0x3238);

/// How a pattern is drawn: its first cell, the pitch and the count of its cells, its two levels,
/// and the slope of a gradient.
pub(crate) const PATTERN_SHAPE: &[(Register, u32)] = &[
    (u16(0x3239), 8),
    (u16(0x323c), 8),
    (Register::u8(0x323e), 8),
    (Register::u8(0x323f), 8),
    (Register::u8(0x3240), 100),
    (Register::u8(0x3241), 100),
    (u16(0x3244), 0x300),
    (u16(0x3246), 0x100),
    (Register::u8(0x3249), 0),
];

/// The values that the manufacturer prescribes, without explaining them. Without the first, the
/// chip sends no frame.
pub(crate) const TUNING: [(u16, u8); 41] = [
    (0x3005, 0xf0),
    (0x309e, 0x04),
    (0x30a0, 0x04),
    (0x30a1, 0x3c),
    (0x30a4, 0x5f),
    (0x30a8, 0x91),
    (0x30ac, 0x28),
    (0x30af, 0x09),
    (0x30df, 0x00),
    (0x3165, 0x00),
    (0x3169, 0x10),
    (0x316a, 0x02),
    (0x31c8, 0xf3),
    (0x31d0, 0xf4),
    (0x321a, 0x00),
    (0x3226, 0x02),
    (0x3256, 0x01),
    (0x3541, 0x72),
    (0x3516, 0x77),
    (0x350b, 0x7f),
    (0x3758, 0xa3),
    (0x3759, 0x00),
    (0x375a, 0x85),
    (0x375b, 0x00),
    (0x3832, 0xf5),
    (0x3833, 0x00),
    (0x38a2, 0xf6),
    (0x38a3, 0x00),
    (0x3a00, 0x80),
    (0x3d48, 0xa3),
    (0x3d49, 0x00),
    (0x3d4a, 0x85),
    (0x3d4b, 0x00),
    (0x400e, 0x58),
    (0x4014, 0x1c),
    (0x4041, 0x2a),
    (0x40a2, 0x06),
    (0x40c1, 0xf6),
    (0x40c7, 0x0f),
    (0x40c8, 0x00),
    (0x4174, 0x00),
];
