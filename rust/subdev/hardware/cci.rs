// SPDX-License-Identifier: GPL-2.0

//! The registers of a camera chip on I2C, over the kernel's CCI helpers.
//!
//! C header: `include/media/v4l2-cci.h`
//!
//! # Examples
//!
//! ```
//! use kernel::prelude::*;
//! use subdev::cci::{Register, Registers};
//!
//! const MODEL: Register = Register::u16(0x0000);
//! const STREAMING: Register = Register::u8(0x0100);
//!
//! fn start(registers: &mut Registers) -> Result {
//!     registers.identify(MODEL, 0x0219)?;
//!     registers.write(STREAMING, 1)
//! }
//! ```

mod target;

pub use target::Target;

use crate::sys::{ffi::flag, prelude::*};
use core::{fmt, ptr::null_mut};
use kernel::i2c::I2cClient;
use kernel::time::{delay::fsleep, Delta};

/// An I2C message has at most 65535 bytes, and two of them may hold the register address.
const MAX_BURST: usize = 65533;

/// How a chip is told which register is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Addressing {
    /// With two bytes.
    Bits16,
    /// With one byte.
    Bits8,
    /// With one byte, in OmniVision's SCCB: a transfer moves one byte, and has no repeated start.
    Sccb,
}

/// The address and the width of a register. The most significant byte comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Register {
    address: u16,
    bytes: u8,
    little_endian: bool,
}

impl Register {
    #[inline]
    const fn new(address: u16, bytes: u8) -> Self {
        Self {
            address,
            bytes,
            little_endian: false,
        }
    }

    /// A register of one byte.
    #[inline]
    pub const fn u8(address: u16) -> Self {
        Self::new(address, 1)
    }

    /// A register of two bytes.
    #[inline]
    pub const fn u16(address: u16) -> Self {
        Self::new(address, 2)
    }

    /// A register of three bytes.
    #[inline]
    pub const fn u24(address: u16) -> Self {
        Self::new(address, 3)
    }

    /// A register of four bytes.
    #[inline]
    pub const fn u32(address: u16) -> Self {
        Self::new(address, 4)
    }

    /// A register of eight bytes.
    #[inline]
    pub const fn u64(address: u16) -> Self {
        Self::new(address, 8)
    }

    /// Puts the least significant byte first.
    #[inline]
    pub const fn little_endian(mut self) -> Self {
        self.little_endian = true;
        self
    }

    fn bits(self) -> u32 {
        u32::from(self.bytes) << 3
    }

    fn raw(self) -> u32 {
        let order = flag(self.little_endian, b::C_CCI_REG_LE);
        u32::from(self.address) | (u32::from(self.bytes) << b::CCI_REG_WIDTH_SHIFT) | order
    }
}

/// An entry for [`Registers::write_all`] that waits, for up to half an hour.
#[inline]
pub const fn delay(time: Delta) -> (Register, u32) {
    let micros = time.as_nanos().saturating_add(999) / 1000;
    let micros = match micros {
        ..0 => 0,
        0..0x7fff_ffff => micros as u32,
        _ => 0x7fff_ffff,
    };
    (Register::new(0, 0), micros)
}

/// The registers of a chip. Nothing is cached, and each failure is logged.
///
/// # Examples
///
/// ```
/// use kernel::{device::Bound, i2c::I2cClient, prelude::*, time::Delta};
/// use subdev::cci::{self, Register, Registers};
///
/// const SET_UP: &[(Register, u32)] = &[
///     (Register::u8(0x3000), 0x01),
///     cci::delay(Delta::from_millis(5)),
///     (Register::u24(0x3010).little_endian(), 1125),
/// ];
///
/// fn set_up(client: &I2cClient<Bound>) -> Result<Registers> {
///     let mut registers = Registers::new(client)?;
///     registers.write_all(SET_UP)?;
///     Ok(registers)
/// }
/// ```
///
/// # Invariants
///
/// `map` is a register map for `target` with one byte to a register, and `Registers` owns it.
pub struct Registers {
    map: *mut b::regmap,
    target: Target,
    last_address: u16,
}

// SAFETY: A register map may be used and freed on any thread. It has no lock, but each method that
// uses it takes `&mut self`.
unsafe impl Send for Registers {}

impl Registers {
    /// Gives access to the registers of `client`, which have 16-bit addresses. No transfer is made.
    #[inline]
    pub fn new(client: &I2cClient<Bound>) -> Result<Self> {
        Self::at(Target::new(client), Addressing::Bits16)
    }

    /// Gives access to the registers at any I2C address of a chip, with any kind of addressing.
    ///
    /// With addresses of one byte, an access to a register beyond 0xff fails with `EINVAL`.
    ///
    /// # Examples
    ///
    /// ```
    /// use kernel::{device::Bound, i2c::I2cClient, prelude::*};
    /// use subdev::cci::{Addressing, Register, Registers, Target};
    ///
    /// fn serial_number(client: &I2cClient<Bound>, gamma: &[u8; 15]) -> Result<u64> {
    ///     let mut chip = Registers::at(Target::new(client), Addressing::Sccb)?;
    ///     chip.update(Register::u8(0x13), 0x80, 0x80)?;
    ///     chip.write_bytes(0x7b, gamma)?;
    ///     chip.read_u64(Register::u64(0xf0).little_endian())
    /// }
    /// ```
    pub fn at(target: Target, addressing: Addressing) -> Result<Self> {
        let (bits, last_address) = match addressing {
            Addressing::Bits16 => (16, u16::MAX),
            Addressing::Bits8 | Addressing::Sccb => (8, u8::MAX.into()),
        };
        let sccb = addressing == Addressing::Sccb;
        // The map is not a managed resource: the I2C core releases those before it drops the data
        // of a Rust driver, which may still have a stream to stop.
        // SAFETY: `target` holds a reference to the client, and the result drops it after the map.
        let map = from_err_ptr(unsafe { b::subdev_rs_cci_regmap(target.client, bits, sccb) })?;
        Ok(Self {
            map,
            target,
            last_address,
        })
    }

    #[cold]
    #[inline(never)]
    fn refuse_value(&mut self, register: Register, value: &dyn fmt::Debug) -> Error {
        let (bits, address) = (register.bits(), register.address);
        self.target.refuse(
            ERANGE,
            format_args!("{value:?} does not fit in the {bits} bits of register {address:#06x}"),
        )
    }

    fn check_address(&mut self, address: u16) -> Result {
        if address > self.last_address {
            return Err(self.refuse_address(address));
        }
        Ok(())
    }

    #[cold]
    #[inline(never)]
    fn refuse_address(&mut self, address: u16) -> Error {
        self.target.refuse(
            EINVAL,
            format_args!("register {address:#06x} has no address of 8 bits"),
        )
    }

    /// Reads a register. Fails with `EINVAL` if the value has more than 32 bits.
    pub fn read(&mut self, register: Register) -> Result<u32> {
        let (value, address) = (self.read_u64(register)?, register.address);
        value.try_into().map_err(|_| {
            self.target.refuse(
                EINVAL,
                format_args!("register {address:#06x} holds {value}, which needs read_u64"),
            )
        })
    }

    /// Reads a register of any width.
    pub fn read_u64(&mut self, register: Register) -> Result<u64> {
        self.check_address(register.address)?;
        let mut value = 0;
        // SAFETY: `self` owns the map, and `&mut self` stands in for the lock that it lacks.
        to_result(unsafe { b::cci_read(self.map, register.raw(), &mut value, null_mut()) })?;
        Ok(value)
    }

    /// Writes a register. Fails with `ERANGE` if the value does not fit in it, or in 32 bits.
    pub fn write(
        &mut self,
        register: Register,
        value: impl TryInto<u32> + Copy + fmt::Debug,
    ) -> Result {
        let narrow = value
            .try_into()
            .map_err(|_| self.refuse_value(register, &{ value }))?;
        self.write_u64(register, narrow.into())
    }

    /// Writes a register of any width. Fails with `ERANGE` if the value does not fit in it.
    pub fn write_u64(&mut self, register: Register, value: u64) -> Result {
        self.check_address(register.address)?;
        if value.checked_shr(register.bits()).unwrap_or(0) != 0 {
            return Err(self.refuse_value(register, &{ value }));
        }
        // SAFETY: `self` owns the map, and `&mut self` stands in for the lock that it lacks.
        to_result(unsafe { b::cci_write(self.map, register.raw(), value, null_mut()) })
    }

    /// Gives the bits of `mask` in a register the values that they have in `value`.
    #[inline]
    pub fn update(&mut self, register: Register, mask: u32, value: u32) -> Result {
        let kept = self.read_u64(register)? & !u64::from(mask);
        self.write_u64(register, kept | u64::from(value & mask))
    }

    /// Writes registers and waits out [delays](delay) in this order, up to the first failure.
    pub fn write_all(&mut self, values: &[(Register, u32)]) -> Result {
        for &(register, value) in values {
            match register.bytes {
                0 => fsleep(Delta::from_micros(value.into())),
                _ => self.write_u64(register, value.into())?,
            }
        }
        Ok(())
    }

    /// Checks that a burst ends at a register, and fits in a message along with its address.
    fn check_burst(&mut self, address: u16, length: usize) -> Result {
        let end = usize::from(address).saturating_add(length.saturating_sub(1));
        if (1..=MAX_BURST).contains(&length) && end <= self.last_address.into() {
            return Ok(());
        }
        Err(self.target.refuse(
            EINVAL,
            format_args!("no burst of {length} bytes can begin at {address:#06x}"),
        ))
    }

    /// Logs a burst that has failed with `status`.
    fn burst_result(&mut self, address: u16, status: c_int) -> Result {
        to_result(status).map_err(|error| {
            self.target.refuse(
                error,
                format_args!("a burst at {address:#06x} failed: {status}"),
            )
        })
    }

    /// Reads the bytes from `address` on, such as those of a calibration.
    ///
    /// Fails with `EINVAL` unless there are from 1 to 65533, and the last has an address.
    pub fn read_bytes(&mut self, address: u16, bytes: &mut [u8]) -> Result {
        self.check_burst(address, bytes.len())?;
        let (at, to) = (address.into(), bytes.as_mut_ptr().cast());
        // SAFETY: `&mut self` has the map to itself. A register is one byte, so `bytes` has room.
        let status = unsafe { b::subdev_rs_regmap_read(self.map, at, to, bytes.len()) };
        self.burst_result(address, status)
    }

    /// Writes bytes from `address` on, such as those of a firmware patch. The limits are those of
    /// [`read_bytes`](Self::read_bytes).
    pub fn write_bytes(&mut self, address: u16, bytes: &[u8]) -> Result {
        self.check_burst(address, bytes.len())?;
        let (at, from) = (address.into(), bytes.as_ptr().cast());
        // SAFETY: `&mut self` has the map to itself. A register is one byte, so `bytes` has enough.
        let status = unsafe { b::subdev_rs_regmap_write(self.map, at, from, bytes.len()) };
        self.burst_result(address, status)
    }

    /// Checks at probe that `register` holds `id`. If not, logs both and fails with `ENODEV`.
    pub fn identify(&mut self, register: Register, id: u32) -> Result {
        let (found, device) = (self.read(register), &self.target.device);
        let found = found.map_err(|error| probe_error(device, error, "cannot read the chip id"))?;
        if found != id {
            dev_err!(device, "wrong chip id {found:#06x}, expected {id:#06x}\n");
            return Err(ENODEV);
        }
        Ok(())
    }
}

impl Drop for Registers {
    fn drop(&mut self) {
        // SAFETY: `self` owns the map, and `self.target` still holds a reference to its device.
        unsafe { b::subdev_rs_regmap_exit(self.map) };
    }
}
