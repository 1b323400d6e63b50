// SPDX-License-Identifier: GPL-2.0

//! Virtual camera pipelines, for applications to be tested on without hardware.
//!
//! `Documentation/vpipe.rst` describes them.

#![forbid(unsafe_code)]
#![warn(clippy::arithmetic_side_effects, clippy::indexing_slicing)]
#![warn(clippy::unwrap_used, clippy::expect_used)]

mod blocks;
#[cfg(CONFIG_CONFIGFS_FS)]
mod board;
mod camera;
mod capture;
mod clock;
mod decoder;
mod optics;
mod origin;
mod outlet;
mod packer;
mod pattern;
mod picture;
mod pipelines;
mod readout;
mod render;
mod sensor;
mod settings;
mod slices;
mod trouble;
mod webcam;

use kernel::{device, driver, module::this_module, platform, prelude::*, str::BStr};
use pipelines::{Pipeline, PIPELINES};
use subdev::media::{Builder, Identity, Registration};
use subdev::virt::PlatformDevice;

/// A kernel without configfs has no boards.
#[cfg(not(CONFIG_CONFIGFS_FS))]
mod board {
    use kernel::prelude::*;

    pub(crate) type Subsystem = ();

    pub(crate) fn register(_: &CStr, _: &ThisModule, _: bool) -> Result<Subsystem> {
        Ok(())
    }
}

const NAME: &CStr = c"vpipe";

module! {
    type: Vpipe,
    name: "vpipe",
    description: "Virtual camera pipelines",
    license: "GPL",
}

// This is text, as a `bool` parameter of the `kernel` crate fails the load if it is given twice.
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

subdev::string_parameter!(
    CHOSEN,
    "pipelines",
    "The pipelines to make, between commas, or none",
    255
);

const USUAL: &CStr = c"scaling,selections,streams,metadata,decoder";

#[pin_data]
struct Vpipe {
    #[pin]
    _driver: driver::Registration<platform::Adapter<PipelineDriver>>,
    _devices: KVec<PlatformDevice>,
    #[pin]
    _boards: board::Subsystem,
}

impl kernel::InPlaceModule for Vpipe {
    fn init(module: &'static ThisModule) -> impl PinInit<Self, Error> {
        try_pin_init!(Self {
            _driver <- driver::Registration::new(NAME, module),
            _devices: add_devices()?,
            _boards <- board::register(NAME, module, read_only()?),
        })
    }
}

fn read_only() -> Result<bool> {
    READ_ONLY.get().map_or(Ok(false), kernel::str::kstrtobool)
}

/// The pipelines that the parameter names, in its order and each once.
fn chosen() -> Result<KVec<&'static Pipeline>> {
    let (list, mut chosen) = (CHOSEN.get().unwrap_or(USUAL), KVec::new());
    if list == c"none" {
        return Ok(chosen);
    }
    for name in list.to_bytes().split(|byte| *byte == b',') {
        let Some(pipeline) = PIPELINES.iter().find(|it| it.name() == name) else {
            let name = BStr::from_bytes(name);
            pr_err!(
                "no pipeline is called \"{}\"; choose from {},camera,webcam\n",
                name,
                USUAL
            );
            return Err(EINVAL);
        };
        if !chosen.iter().any(|it| it.name() == name) {
            chosen.push(pipeline, GFP_KERNEL)?;
        }
    }
    Ok(chosen)
}

fn add_devices() -> Result<KVec<PlatformDevice>> {
    read_only().inspect_err(|_| pr_err!("read_only is neither 1 nor 0\n"))?;
    let mut devices = KVec::new();
    for pipeline in chosen()? {
        devices.push(PlatformDevice::new(pipeline.device, NAME)?, GFP_KERNEL)?;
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
    let pipeline = PIPELINES.iter().find(|it| it.device == device.name());
    let pipeline = pipeline.ok_or(ENODEV)?;
    let identity = Identity::new(pipeline.device)
        .driver_name(DRIVER_NAME.get().unwrap_or(pipeline.driver))
        .read_only(read_only()?)
        .video_node_centric(pipeline.is_video_node_centric);
    let mut media = Builder::new(device, this_module::<Vpipe>(), identity)?;
    (pipeline.build)(&mut media)?;
    media.register()
}
