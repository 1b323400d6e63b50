// SPDX-License-Identifier: GPL-2.0

//! A sub-device that is a device of its own, and joins the media device of another driver.
//!
//! C header: `include/media/v4l2-async.h`

use super::membership;
use crate::bindings as b;
use crate::device::{Driver, DriverGuard, Function};
use crate::sys::{ffi, log::refusal};
use kernel::{
    device::{property::FwNode, Bound, Device},
    error::to_result,
    prelude::*,
    str::CString,
    sync::aref::ARef,
};
use subdev_model::Pad;

/// A sub-device that is registered with the async core. A driver keeps it in its device data.
///
/// The sub-device has a node while a receiver, written in C or in Rust, is bound to it, and keeps
/// its ACTIVE state from one receiver to the next. Dropping this unbinds the receiver, stops the
/// streams, waits for the calls that are running, and drops the driver.
///
/// # Examples
///
/// ```
/// use kernel::{device::Bound, device::Device, i2c::I2cClient, prelude::*};
/// use subdev::sensor::{RawSensor, Sensor};
/// use subdev::AsyncRegistration;
///
/// fn probe(
///     client: &I2cClient<Bound>,
///     module: &'static ThisModule,
///     sensor: impl Sensor,
/// ) -> Result<AsyncRegistration> {
///     let device: &Device<Bound> = client.as_ref();
///     AsyncRegistration::new(device, module, c"mychip", RawSensor::new(sensor))
/// }
/// ```
///
/// The firmware may be a device tree, software nodes or ACPI. For the last, the driver's
/// `ACPI_ID_TABLE` is such a table:
///
/// ```
/// use kernel::acpi::DeviceId;
///
/// kernel::acpi_device_table!(ACPI_TABLE, (), [(DeviceId::new(c"OVTI5693"), ())]);
/// ```
///
/// # Invariants
///
/// The sub-device is registered with the async core, and has no sink pad.
pub struct AsyncRegistration {
    guard: DriverGuard,
    /// The core matches by this node, and holds no reference to it.
    _node: ARef<FwNode>,
}

// SAFETY: The sub-device is `Send`, and a firmware node may be put on any thread.
unsafe impl Send for AsyncRegistration {}

impl AsyncRegistration {
    /// Offers `driver` to the receiver that the firmware connects `device` to, or, if it is a lens or
    /// a flash, to the sensor whose `lens-focus` or `flash-leds` names it.
    ///
    /// The entity is named after `chip` and the device, as in `imx219 1-0010`. A camera sensor
    /// brings the lens, the flash and the privacy LED that the firmware gives it. The LED is lit
    /// while it streams. A bound receiver and open nodes keep `module` loaded.
    ///
    /// Fails with `EINVAL` if the sub-device has a sink pad, and with `ENXIO` if the device has no
    /// firmware node.
    pub fn new(
        device: &Device<Bound>,
        module: &'static ThisModule,
        chip: &CStr,
        driver: impl Driver,
    ) -> Result<Self> {
        Self::boxed(device, module, chip, KBox::new(driver, GFP_KERNEL)?)
    }

    fn boxed(
        device: &Device<Bound>,
        module: &'static ThisModule,
        chip: &CStr,
        driver: KBox<dyn Driver>,
    ) -> Result<Self> {
        let name = match i2c_address(device) {
            Some((bus, address)) => CString::try_from_fmt(fmt!("{} {}-{:04x}", chip, bus, address)),
            None => CString::try_from_fmt(fmt!("{} {}", chip, device.name())),
        }?;
        let refuse = |error, why| refusal(device, &name, error, why);
        let node = device.fwnode();
        let node =
            ARef::from(node.ok_or_else(|| refuse(ENXIO, "the device has no firmware node"))?);
        let is_sensor = driver.function() == Function::CameraSensor;
        let guard = membership::new_subdev(device, module, &name, driver)?;
        let subdev = guard.subdev();
        // What feeds a sink pad is started by a pipeline of ours, which a C receiver does not have.
        if subdev.declaration.pads().iter().any(Pad::is_sink) {
            return Err(refuse(
                EINVAL,
                "it has a sink pad, so it needs a media device of its own",
            ));
        }
        let (raw, module) = (subdev.as_raw(), module.as_ptr());
        // SAFETY: The sub-device is initialised, and its device has a firmware node. The result
        // keeps both until it has unregistered the sub-device.
        let status = unsafe {
            if is_sensor {
                b::__v4l2_async_register_subdev_sensor(raw, module)
            } else {
                b::__v4l2_async_register_subdev(raw, module)
            }
        };
        if let Err(error) = to_result(status) {
            // SAFETY: Registering for that module has just failed.
            unsafe { withdraw(raw, module) };
            return Err(refuse(error, "the async core or the receiver refuses it"));
        }
        // SAFETY: The sub-device is registered. If it has a receiver, this is not the first call.
        unsafe { subdev.adopt_led() };
        Ok(Self { guard, _node: node })
    }
}

/// The bus and the address of an I2C client. Its name has them too, unless ACPI describes it.
fn i2c_address(device: &Device) -> Option<(c_int, c_int)> {
    let (mut bus, mut address) = (0, 0);
    // SAFETY: The pointers are valid, and a client keeps its adapter.
    unsafe { b::subdev_rs_i2c_address(ffi::raw_device(device), &mut bus, &mut address) }
        .then_some((bus, address))
}

/// When the second connection of a sub-device is refused, the core leaves the first one bound.
///
/// # Safety
///
/// `raw` is valid, and registering it for `module` has just failed.
unsafe fn withdraw(raw: *mut b::v4l2_subdev, module: *mut b::module) {
    // SAFETY: The sub-device is on none of the core's own lists, and the core has put any LED that
    // it had. With a list node that is its own list, it can be unregistered, bound or not.
    unsafe {
        let node = &raw mut (*raw).async_list;
        ((*node).next, (*node).prev) = (node, node);
        (*raw).privacy_led = core::ptr::null_mut();
        // The core has forgotten whose module a receiver holds.
        (*raw).owner = module;
        b::v4l2_async_unregister_subdev(raw);
    }
}

impl Drop for AsyncRegistration {
    fn drop(&mut self) {
        // SAFETY: The sub-device is registered.
        unsafe { b::v4l2_async_unregister_subdev(self.guard.subdev().as_raw()) };
    }
}
