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

use crate::bindings as b;
use crate::sys::{ffi, log::probe_error};
use core::ptr::{self, null_mut};
use kernel::{
    device::{Bound, Device},
    error::{from_err_ptr, to_result},
    i2c::I2cClient,
    prelude::*,
    sync::aref::ARef,
};

/// The address and the width of a register. The most significant byte comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Register {
    address: u16,
    bytes: u8,
    little_endian: bool,
}

impl Register {
    const fn new(address: u16, bytes: u8) -> Self {
        Self {
            address,
            bytes,
            little_endian: false,
        }
    }

    /// A register of one byte.
    pub const fn u8(address: u16) -> Self {
        Self::new(address, 1)
    }

    /// A register of two bytes.
    pub const fn u16(address: u16) -> Self {
        Self::new(address, 2)
    }

    /// A register of three bytes.
    pub const fn u24(address: u16) -> Self {
        Self::new(address, 3)
    }

    /// A register of four bytes.
    pub const fn u32(address: u16) -> Self {
        Self::new(address, 4)
    }

    /// Puts the least significant byte first.
    pub const fn little_endian(mut self) -> Self {
        self.little_endian = true;
        self
    }

    fn raw(self) -> u32 {
        let order = u32::from(self.little_endian) * b::C_CCI_REG_LE;
        u32::from(self.address) | (u32::from(self.bytes) << b::CCI_REG_WIDTH_SHIFT) | order
    }
}

/// The registers of a chip with 16-bit addresses. Nothing is cached, and a failed transfer is logged.
///
/// # Examples
///
/// ```
/// use kernel::{device::Bound, i2c::I2cClient, prelude::*};
/// use subdev::cci::{Register, Registers};
///
/// const SET_UP: &[(Register, u32)] = &[
///     (Register::u8(0x3000), 0x01),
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
/// `map` is a register map for `device`, which this owns.
pub struct Registers {
    map: *mut b::regmap,
    device: ARef<Device>,
    /// An adapter is removed only once nothing refers to it, so no transfer finds it gone.
    _adapter: ARef<Device>,
}

// SAFETY: A register map may be used and freed on any thread. It has no lock, and `&mut self` keeps
// its users apart.
unsafe impl Send for Registers {}

impl Registers {
    /// Gives access to the registers of `client`. It makes no transfer.
    pub fn new(client: &I2cClient<Bound>) -> Result<Self> {
        // `I2cClient` is a transparent wrapper of an `Opaque<i2c_client>`.
        let raw = ptr::from_ref(client).cast_mut().cast::<b::i2c_client>();
        let device: &Device<Bound> = client.as_ref();
        // SAFETY: A bound client is valid, and so is its adapter.
        let adapter = unsafe { Device::get_device(&raw mut (*(*raw).adapter).dev) };
        // The map is not a managed resource: the I2C core releases those before it drops the data of
        // a Rust driver, which may still have a stream to stop.
        // SAFETY: The client is valid, and the result keeps it for longer than the map.
        let map = from_err_ptr(unsafe { b::subdev_rs_cci_regmap(ffi::raw_device(device)) })?;
        Ok(Self {
            map,
            device: ARef::from(&**device),
            _adapter: adapter,
        })
    }

    /// Reads a register.
    pub fn read(&mut self, register: Register) -> Result<u32> {
        let mut value = 0;
        // SAFETY: The map is valid, and ours alone.
        to_result(unsafe { b::cci_read(self.map, register.raw(), &mut value, null_mut()) })?;
        Ok(value.try_into()?)
    }

    /// Writes a register. Fails with `ERANGE` if the value does not fit in it.
    pub fn write(&mut self, register: Register, value: impl TryInto<u32>) -> Result {
        self.write_u32(register, value.try_into().map_err(|_| ERANGE)?)
    }

    fn write_u32(&mut self, register: Register, value: u32) -> Result {
        let value = u64::from(value);
        if value >> (8 * register.bytes) != 0 {
            return Err(ERANGE);
        }
        // SAFETY: The map is valid, and ours alone.
        to_result(unsafe { b::cci_write(self.map, register.raw(), value, null_mut()) })
    }

    /// Writes registers in this order, up to the first failure.
    pub fn write_all(&mut self, values: &[(Register, u32)]) -> Result {
        let mut values = values.iter();
        values.try_for_each(|&(register, value)| self.write_u32(register, value))
    }

    /// Checks at probe that `register` holds `id`. If not, logs both and fails with `ENODEV`.
    pub fn identify(&mut self, register: Register, id: u32) -> Result {
        let found = self.read(register).map_err(|error| {
            probe_error(&self.device, error, format_args!("cannot read the chip id"))
        })?;
        if found != id {
            dev_err!(
                self.device,
                "wrong chip id {found:#06x}, expected {id:#06x}\n"
            );
            return Err(ENODEV);
        }
        Ok(())
    }
}

impl Drop for Registers {
    fn drop(&mut self) {
        // SAFETY: The map is ours, and its device is still valid.
        unsafe { b::subdev_rs_regmap_exit(self.map) };
    }
}
