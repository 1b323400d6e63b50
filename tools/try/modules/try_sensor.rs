// SPDX-License-Identifier: GPL-2.0

//! The sensor that `make try` puts before a bridge, or behind a lens or a flash. It has no chip.

#![forbid(unsafe_code)]
#![warn(clippy::arithmetic_side_effects, clippy::indexing_slicing)]

mod codes;

use kernel::{device::Bound, device::Device, platform, prelude::*};
use subdev::control::{id, Control, Controls, Range};
use subdev::{sensor, AsyncRegistration, Declaration, Function, MbusCode, Pad, Size, State};

kernel::module_platform_driver! {
    type: Probed,
    name: "try_sensor",
    description: "A stand-in for a camera sensor",
    license: "GPL",
}

subdev::driver! {
    type: Probed,
    bus: platform,
    of: [c"v4l2-subdev-rs,try-sensor"],
    acpi: [c"TRYS0001"],
    probe: probe,
}

const USUAL_FREQUENCY: i64 = 400_000_000;
const LINK_FREQUENCY: Control<usize> = Control::integer_menu(id::LINK_FREQ, &[], 0).read_only();
const OUTPUT: Pad =
    Pad::origin(codes::CODES).default_format(MbusCode::SRGGB10_1X10, Size::new(640, 480));

struct StandIn {
    frequency: i64,
    /// Zero on a parallel bus.
    lanes: i64,
}

fn probe(
    device: &platform::Device<Bound>,
    module: &'static ThisModule,
) -> Result<AsyncRegistration> {
    let device: &Device<Bound> = device.as_ref();
    // `firmware::Port` would refuse any bus but CSI-2.
    let port = device.fwnode().and_then(|node| node.children().next());
    let endpoint = port.and_then(|port| port.children().next()).ok_or(ENXIO)?;
    let frequency = endpoint.property_read(c"link-frequencies");
    let lanes = endpoint.property_count_elem::<u32>(c"data-lanes");
    let sensor = StandIn {
        frequency: frequency.or(USUAL_FREQUENCY),
        lanes: lanes.unwrap_or(0).try_into()?,
    };
    AsyncRegistration::new(device, module, c"Stand-in", sensor)
}

impl subdev::Driver for StandIn {
    fn function(&self) -> Function {
        Function::CameraSensor
    }

    fn declaration(&self) -> &'static Declaration {
        &const { Declaration::new(&[OUTPUT]) }
    }

    fn controls(&self, controls: &mut Controls) -> Result {
        controls.add(sensor::PIXEL_RATE)?;
        controls.add_numbers(LINK_FREQUENCY, &[self.frequency])
    }

    /// The pixel rate that fills the link. A lane carries a bit on each edge of its clock.
    fn control_range(&self, _: u32, state: &State<'_>) -> Result<Range> {
        let bits = state.stream(0, 0)?.format().code.bus_width();
        let all = self.frequency.saturating_mul(self.lanes.saturating_mul(2));
        let serial = all.checked_div(bits.into()).filter(|rate| *rate > 0);
        Ok(Range::only(serial.unwrap_or(self.frequency)))
    }
}
