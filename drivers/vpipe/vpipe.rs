// SPDX-License-Identifier: GPL-2.0

//! Virtual camera pipelines, for applications to be tested on without hardware.
//!
//! `Documentation/vpipe.rst` describes them.

#![forbid(unsafe_code)]
#![warn(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used)]

mod blocks;
mod camera;
mod capture;
mod decoder;
mod origin;
mod pattern;
mod picture;
mod pipelines;
mod render;

use kernel::{device, driver, module::this_module, platform, prelude::*};
use pipelines::PIPELINES;
use subdev::media::{Builder, Identity, Registration};
use subdev::virt::PlatformDevice;

const NAME: &CStr = c"vpipe";

module! {
    type: Vpipe,
    name: "vpipe",
    description: "Virtual camera pipelines",
    license: "GPL",
}

// A `bool` of the `kernel` crate would refuse to be given twice.
subdev::string_parameter!(
    READ_ONLY,
    "read_only",
    "Make the sub-device nodes read-only: 1 or 0"
);

subdev::string_parameter!(
    DRIVER_NAME,
    "driver_name",
    "The driver name that the media and video devices report"
);

#[pin_data]
struct Vpipe {
    #[pin]
    _driver: driver::Registration<platform::Adapter<PipelineDriver>>,
    _devices: KVec<PlatformDevice>,
}

impl kernel::InPlaceModule for Vpipe {
    fn init(module: &'static ThisModule) -> impl PinInit<Self, Error> {
        try_pin_init!(Self {
            _driver <- driver::Registration::new(NAME, module),
            _devices: add_devices()?,
        })
    }
}

fn read_only() -> Result<bool> {
    READ_ONLY.get().map_or(Ok(false), kernel::str::kstrtobool)
}

fn add_devices() -> Result<KVec<PlatformDevice>> {
    read_only().inspect_err(|_| pr_err!("read_only is neither 1 nor 0\n"))?;
    let mut devices = KVec::new();
    for (name, _) in PIPELINES {
        devices.push(PlatformDevice::new(name, NAME)?, GFP_KERNEL)?;
    }
    Ok(devices)
}

struct PipelineDriver;

impl platform::Driver for PipelineDriver {
    type IdInfo = ();
    type Data<'bound> = Registration;

    fn probe<'bound>(
        device: &'bound platform::Device<device::Core<'_>>,
        _: Option<&'bound ()>,
    ) -> impl PinInit<Registration, Error> + 'bound {
        register(device.as_ref())
    }
}

fn register(device: &device::Device<device::Bound>) -> Result<Registration> {
    let mut pipelines = PIPELINES.into_iter();
    let (name, build) = pipelines
        .find(|(name, _)| *name == device.name())
        .ok_or(ENODEV)?;
    let identity = Identity::new(name)
        .driver_name(DRIVER_NAME.get().unwrap_or(NAME))
        .read_only(read_only()?);
    let mut media = Builder::new(device, this_module::<Vpipe>(), identity)?;
    build(&mut media)?;
    media.register()
}
