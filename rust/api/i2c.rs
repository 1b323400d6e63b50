// SPDX-License-Identifier: GPL-2.0

//! The entry of an I2C driver.

/// Declares a module that holds one I2C driver, from its name and its match tables.
///
/// The fields come in this order:
///
/// | Field | Holds |
/// |---|---|
/// | `name` to `params` | The fields of [`module!`](kernel::macros::module), without `type`. |
/// | `match_data` | The type of the data that entries carry. Optional. |
/// | `of` | The `compatible` strings for a device tree. Optional. |
/// | `acpi` | The ACPI ids. Optional. |
/// | `i2c` | The I2C device names, for a client that software creates. Optional. |
/// | `probe` | The function that is called for each chip. |
///
/// A driver needs at least one of the three tables.
///
/// `probe` takes the bound client and the module. It returns what is kept until the chip is
/// unbound, which is usually an [`AsyncRegistration`](crate::AsyncRegistration), and may be of any
/// type that is `Send` and `'static`.
///
/// With `match_data: T`, an entry may be written `c"id" => data`, and `probe` takes an `Option<&T>`
/// as its third argument. The argument is `None` if the entry that matches has no data.
///
/// # Examples
///
/// A sensor that comes with a colour filter or without one:
///
/// ```
/// # mod driver {
/// use kernel::{device::Bound, i2c::I2cClient, prelude::*};
/// use subdev::{cci::Registers, sensor::RawSensor, AsyncRegistration, MbusCode};
///
/// subdev::i2c_driver! {
///     name: "mychip",
///     description: "Acme MyChip camera sensor",
///     license: "GPL",
///     match_data: MbusCode,
///     of: [c"acme,mychip", c"acme,mychip-mono" => MbusCode::Y10_1X10],
///     acpi: [c"ACME0001"],
///     i2c: [c"mychip"],
///     probe: probe,
/// }
///
/// fn probe(
///     client: &I2cClient<Bound>,
///     module: &'static ThisModule,
///     code: Option<&MbusCode>,
/// ) -> Result<AsyncRegistration> {
///     let sensor = MyChip {
///         registers: Registers::new(client)?,
///         code: code.copied().unwrap_or(MbusCode::SBGGR10_1X10),
///     };
///     AsyncRegistration::new(client.as_ref(), module, c"mychip", RawSensor::new(sensor))
/// }
/// # use subdev::{control::Range, sensor::Sensor, sensor::Timing, Pad, Size, State};
/// # struct MyChip { registers: Registers, code: MbusCode }
/// # impl Sensor for MyChip {
/// #     const PADS: &'static [Pad] = &[Pad::origin(&[MbusCode::SBGGR10_1X10])];
/// #     const GAIN: Range = Range::only(1);
/// #     fn timing(&self, _: Size) -> Timing { Timing::new(1, Range::only(1), Range::only(1)) }
/// #     fn write_controls(&mut self, _: &State<'_>) -> Result { Ok(()) }
/// #     fn start(&mut self) -> Result { Ok(()) }
/// #     fn stop(&mut self) {}
/// # }
/// # }
/// ```
// The tables, the signature of `probe` and the way to the module differ between kernel series.
// Drivers name none of them, so only this macro has to follow the kernel.
#[macro_export]
macro_rules! i2c_driver {
    (
        name: $name:tt,
        $(authors: $authors:tt,)?
        $(description: $description:tt,)?
        license: $license:tt,
        $(alias: $alias:tt,)?
        $(firmware: $firmware:tt,)?
        $(imports_ns: $imports_ns:tt,)?
        $(params: $params:tt,)?
        $(match_data: $data:ty,)?
        $(of: [$($of:expr $(=> $of_data:expr)?),+ $(,)?],)?
        $(acpi: [$($acpi:expr $(=> $acpi_data:expr)?),+ $(,)?],)?
        $(i2c: [$($i2c:expr $(=> $i2c_data:expr)?),+ $(,)?],)?
        probe: $probe:expr $(,)?
    ) => {
        ::kernel::module_i2c_driver! {
            type: I2cDriver,
            name: $name,
            $(authors: $authors,)?
            $(description: $description,)?
            license: $license,
            $(alias: $alias,)?
            $(firmware: $firmware,)?
            $(imports_ns: $imports_ns,)?
            $(params: $params,)?
        }

        struct I2cDriver;

        impl ::kernel::i2c::Driver for I2cDriver {
            // The data of an entry, or an empty slice if the entry has none.
            type IdInfo = &'static [($($data)?)];
            // The box spares the driver from naming the type that its `probe` returns.
            type Data<'bound> = ::kernel::alloc::KBox<dyn ::core::marker::Send>;

            $(const OF_ID_TABLE: Option<::kernel::of::IdTable<Self::IdInfo>> = {
                ::kernel::of_device_table!(
                    OF_TABLE,
                    <I2cDriver as ::kernel::i2c::Driver>::IdInfo,
                    [$((::kernel::of::DeviceId::new($of), &[$($of_data)?] as &[_])),+]
                );
                Some(&OF_TABLE)
            };)?

            $(const ACPI_ID_TABLE: Option<::kernel::acpi::IdTable<Self::IdInfo>> = {
                ::kernel::acpi_device_table!(
                    ACPI_TABLE,
                    <I2cDriver as ::kernel::i2c::Driver>::IdInfo,
                    [$((::kernel::acpi::DeviceId::new($acpi), &[$($acpi_data)?] as &[_])),+]
                );
                Some(&ACPI_TABLE)
            };)?

            $(const I2C_ID_TABLE: Option<::kernel::i2c::IdTable<Self::IdInfo>> = {
                ::kernel::i2c_device_table!(
                    I2C_TABLE,
                    <I2cDriver as ::kernel::i2c::Driver>::IdInfo,
                    [$((::kernel::i2c::DeviceId::new($i2c), &[$($i2c_data)?] as &[_])),+]
                );
                Some(&I2C_TABLE)
            };)?

            fn probe<'bound>(
                client: &'bound ::kernel::i2c::I2cClient<::kernel::device::Core<'_>>,
                _info: Option<&'bound Self::IdInfo>,
            ) -> impl ::pin_init::PinInit<Self::Data<'bound>, ::kernel::error::Error> + 'bound {
                let client: &::kernel::i2c::I2cClient<::kernel::device::Bound> = client;
                let module = ::kernel::module::this_module::<LocalModule>();
                let kept = $probe(client, module $(, _info.and_then(|it| <[$data]>::first(it)))?);
                kept.and_then(|kept| -> ::kernel::error::Result<Self::Data<'bound>> {
                    Ok(::kernel::alloc::KBox::new(kept, ::kernel::alloc::flags::GFP_KERNEL)?)
                })
            }
        }
    };
}
