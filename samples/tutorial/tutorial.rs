// SPDX-License-Identifier: GPL-2.0

//! The sensor driver of `Documentation/tutorial.rst`.

use kernel::device::{Bound, Device};
use kernel::{clk::Hertz, i2c::I2cClient, prelude::*, time::Delta};
use subdev::cci::{Register, Registers};
use subdev::power::{Needs, Power, Step};
use subdev::sensor::{self, Mounting, RawSensor, Sensor, Timing};
use subdev::{control::Range, firmware, AsyncRegistration};
use subdev::{MbusCode, Pad, PixelArray, Rect, Size, Sizes, State, Stream};

subdev::i2c_driver! {
    name: "tutorial",
    description: "Acme AC1080, an imaginary camera sensor",
    license: "GPL",
    of: [c"acme,ac1080"],
    probe: probe,
}

const NEEDS: Needs = Needs::new().sequence(&[
    Step::Supplies(&[c"avdd", c"dvdd"]),
    Step::Clock(&[Hertz::from_mhz(24)]),
    Step::Release(c"reset"),
    Step::Wait(Delta::from_millis(5)),
]);

struct Ac1080 {
    chip: Registers,
    power: Power,
    mounting: Mounting,
}

fn probe(client: &I2cClient<Bound>, module: &'static ThisModule) -> Result<AsyncRegistration> {
    let device: &Device<Bound> = client.as_ref();
    let (mut chip, mut power) = (Registers::new(client)?, Power::new(device, &NEEDS)?);
    power.during(|| chip.identify(Register::u16(0x0000), 0x1080))?;
    let sensor = Ac1080 {
        chip,
        power,
        mounting: firmware::mounting(device)?,
    };
    AsyncRegistration::new(device, module, c"ac1080", RawSensor::new(sensor))
}

const CODES: &[MbusCode] = &[MbusCode::SRGGB10_1X10, MbusCode::SRGGB8_1X8];
const MODES: Sizes = Sizes::list(&[Size::new(1920, 1080), Size::new(960, 540)]);
const ARRAY: PixelArray = PixelArray::new(Size::new(1936, 1096), Rect::new(8, 8, 1920, 1080));

impl Sensor for Ac1080 {
    const PADS: &'static [Pad] = &[sensor::pad(CODES, MODES, ARRAY)];
    const GAIN: Range = Range::new(16, 255);

    fn timing(&self, size: Size) -> Timing {
        let frame_length = Range::new(i64::from(size.height) + 16, 0xffff).default(1125);
        Timing::new(74_250_000, Range::only(2200), frame_length)
            .exposure(Range::new(1, 0xffff).default(500), 4)
    }

    fn mounting(&self) -> Mounting {
        self.mounting
    }

    fn power(&mut self) -> Option<&mut Power> {
        Some(&mut self.power)
    }

    fn prepare(&mut self, image: &Stream<'_>) -> Result {
        let is_binned = image.format().size != image.crop().size;
        self.chip.write_all(&[
            (Register::u8(0x0113), image.format().code.depth()),
            (Register::u8(0x0900), is_binned.into()),
        ])
    }

    fn write_controls(&mut self, state: &State<'_>) -> Result {
        let (chip, flips) = (&mut self.chip, sensor::flips(state));
        let flips = u8::from(flips.horizontal) | (u8::from(flips.vertical) << 1);
        chip.write(Register::u8(0x0101), flips)?;
        chip.write(Register::u16(0x0340), sensor::frame_size(state)?.height)?;
        for (address, control) in [(0x0202, sensor::EXPOSURE), (0x0204, sensor::ANALOGUE_GAIN)] {
            if let Some(value) = state.changed(control) {
                chip.write(Register::u16(address), value)?;
            }
        }
        Ok(())
    }

    fn start(&mut self) -> Result {
        self.chip.write(Register::u8(0x0100), 1)
    }

    fn stop(&mut self) {
        // A failed write has been logged, and the chip is switched off next anyway.
        let _ = self.chip.write(Register::u8(0x0100), 0);
    }
}
