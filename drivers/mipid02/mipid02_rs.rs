// SPDX-License-Identifier: GPL-2.0

//! The STMicroelectronics MIPID02, a bridge from CSI-2 to a parallel bus.
//!
//! It has run against an emulated chip only. See `Documentation/drivers.rst`.

#![forbid(unsafe_code)]
#![warn(clippy::arithmetic_side_effects, clippy::indexing_slicing)]
#![warn(clippy::unwrap_used, clippy::expect_used)]

use kernel::device::{Bound, Device};
use kernel::{clk::Hertz, i2c::I2cClient, prelude::*, time::Delta};
use subdev::cci::{Register, Registers};
use subdev::control::id;
use subdev::media::{AsyncBuilder, Link};
use subdev::power::{Needs, Power, Step};
use subdev::{firmware, AsyncRegistration, Bus, Csi2, Declaration, Function, MbusCode};
use subdev::{MbusCode::*, Packets, Pad, Parallel, State, Stream};

subdev::i2c_driver! {
    name: "mipid02_rs",
    description: "STMicroelectronics MIPID02 bridge driver",
    license: "GPL",
    of: [c"st,st-mipid02"],
    i2c: [c"st-mipid02"],
    probe: probe,
}

const CLOCK_STATUS: Register = Register::u8(0x01);
const CLOCK_LANE: Register = Register::u8(0x02);
const CLOCK_PROTOCOL: Register = Register::u8(0x04);
const LANE_1: Register = Register::u8(0x05);
const LANE_1_PROTOCOL: Register = Register::u8(0x06);
const LANE_2: Register = Register::u8(0x09);
const LANE_2_PROTOCOL: Register = Register::u8(0x0a);
const INPUT_MODE: Register = Register::u8(0x14);
const OUTPUT_MODE: Register = Register::u8(0x15);
const DATA_TYPE: Register = Register::u8(0x17);
const OVERRIDES: Register = Register::u8(0x19);
const WIDTH: Register = Register::u8(0x1e);
const EMBEDDED_WIDTH: Register = Register::u8(0x1f);

/// In [`INPUT_MODE`]: the chip decodes the packets.
const DECODES: u32 = 1 << 6;
/// In [`OVERRIDES`]: the registers give the data type and the width, and not the packets.
const OWN_DATA_TYPE: u32 = 1 << 2;
const OWN_WIDTH: u32 = 1 << 3;

/// The pads, each with the firmware port of its number. Pad 1, the second input, is not supported.
const INPUT: u16 = 0;
const OUTPUT: u16 = 2;

const NEEDS: Needs = Needs::new()
    .sequence(&[
        Step::Clock(&[]),
        Step::Supplies(&[c"VDDE", c"VDDIN"]),
        Step::Wait(Delta::from_millis(5)),
        Step::Release(c"reset"),
        Step::Wait(Delta::from_millis(5)),
    ])
    .autosuspend(Delta::from_secs(1));

#[rustfmt::skip]
const CODES: &[MbusCode] = &[
    SBGGR8_1X8, SGBRG8_1X8, SGRBG8_1X8, SRGGB8_1X8,
    SBGGR10_1X10, SGBRG10_1X10, SGRBG10_1X10, SRGGB10_1X10,
    SBGGR12_1X12, SGBRG12_1X12, SGRBG12_1X12, SRGGB12_1X12,
    YUYV8_1X16, YVYU8_1X16, UYVY8_1X16, VYUY8_1X16,
    RGB565_1X16, BGR888_1X24, Y8_1X8, JPEG_1X8,
];

/// The parallel bus carries a YUV or an RGB pixel one byte at a time.
const SOURCE: Pad = Pad::source()
    .fed_by(&[INPUT])
    .map_code(|code, _| match code {
        YUYV8_1X16 => YUYV8_2X8,
        YVYU8_1X16 => YVYU8_2X8,
        UYVY8_1X16 => UYVY8_2X8,
        VYUY8_1X16 => VYUY8_2X8,
        RGB565_1X16 => RGB565_2X8_LE,
        BGR888_1X24 => BGR888_3X8,
        code => code,
    });
const SINK: Pad = Pad::sink(CODES).any_field();

struct Mipid02 {
    registers: Registers,
    power: Power,
    input: Csi2,
    output: Parallel,
}

fn probe(client: &I2cClient<Bound>, module: &'static ThisModule) -> Result<AsyncRegistration> {
    let device: &Device<Bound> = client.as_ref();
    let refuse = |why: &str| {
        dev_err!(device, "{}\n", why);
        EINVAL
    };
    let input = firmware::Port::csi2(device, INPUT.into())?.bus();
    if !(1..=2).contains(&input.lanes()) || input.position(0) != Some(0) {
        return Err(refuse(
            "the chip takes its clock on lane 0, and one or two data lanes",
        ));
    }
    let output = firmware::parallel_with_sync_lines(device, OUTPUT.into())?;
    let output = output.ok_or_else(|| refuse("port 2 is no parallel port with sync lines"))?;
    if ![6, 7, 8, 10, 12].contains(&output.width()) {
        return Err(refuse("the chip sends on 6, 7, 8, 10 or 12 lines"));
    }

    let (mut registers, mut power) = (Registers::new(client)?, Power::new(device, &NEEDS)?);
    let rates = Hertz::from_mhz(6).as_hz()..=Hertz::from_mhz(27).as_hz();
    if !power
        .clock_rate()
        .is_some_and(|rate| rates.contains(&rate.as_hz()))
    {
        return Err(refuse("the chip needs a clock from 6 to 27 MHz"));
    }
    // The chip has no id register, so any register that answers shows that it is there.
    power.during(|| registers.read(CLOCK_STATUS))?;

    let bridge = Mipid02 {
        registers,
        power,
        input,
        output,
    };
    let mut chip = AsyncBuilder::new(device, module);
    let bridge = chip.add(c"st-mipid02", bridge)?;
    chip.connect(INPUT.into(), bridge.pad(INPUT), Link::Immutable)?;
    chip.register()
}

impl Mipid02 {
    /// The time of a bit on a lane, in quarters of a nanosecond. Its register has six bits.
    fn bit_time(&self, sink: &Stream<'_>) -> Result<u32> {
        let (source, code) = (sink.source()?, sink.format().code);
        let frequency = match source.link_frequency() {
            // A compressed stream has no bits per pixel to go by.
            Err(error) if error == ENOENT && code != JPEG_1X8 => {
                let pixels = u64::try_from(source.control(id::PIXEL_RATE)?)?;
                let bits = pixels.saturating_mul(code.bus_width().into());
                // A lane carries a bit on each edge of its clock.
                bits.checked_div(self.input.lanes().into()).ok_or(EINVAL)? / 2
            }
            frequency => frequency?,
        };
        let time = 2_000_000_000u64.checked_div(frequency);
        Ok(time.filter(|time| *time < 64).ok_or(ERANGE)?.try_into()?)
    }

    /// The value for the register of the data lane at `position`. It is 0 for a lane not in use.
    fn lane(&self, position: u8) -> u32 {
        let mut lanes = 1..=self.input.lanes();
        match lanes.find(|lane| (self.input.position(*lane) == Some(1)) == (position == 1)) {
            // The bit that exchanges the wires has the opposite sense on the first lane.
            Some(lane) => 1 | (u32::from(self.input.is_inverted(lane) != (position == 1)) << 1),
            None => 0,
        }
    }

    fn program(&mut self, bit_time: u32, code: MbusCode) -> Result {
        let Self { input, output, .. } = *self;
        let crossed = u32::from(input.position(1) == Some(2));
        let has_two = u32::from(input.lanes() == 2);
        let signals = [
            output.hsync_is_high(),
            output.vsync_is_high(),
            output.samples_on_rise(),
        ];
        let signals = (1..).zip(signals).map(|(bit, set)| u32::from(set) << bit);
        // Compressed frames come under any of the user defined types.
        let (data_type, overrides) = match code {
            JPEG_1X8 => (0, OWN_WIDTH),
            _ => (Packets::of(code).data_type, OWN_WIDTH | OWN_DATA_TYPE),
        };
        let values = [
            (
                CLOCK_LANE,
                (bit_time << 2) | (u32::from(input.is_inverted(0)) << 1) | 1,
            ),
            (CLOCK_PROTOCOL, 2),
            (LANE_1, self.lane(1)),
            (LANE_1_PROTOCOL, 1),
            (LANE_2, self.lane(2)),
            (LANE_2_PROTOCOL, 1),
            (INPUT_MODE, DECODES | (crossed << 2) | (has_two << 1)),
            (OUTPUT_MODE, signals.sum()),
            (DATA_TYPE, data_type.into()),
            (OVERRIDES, overrides),
            (WIDTH, output.width().into()),
            (EMBEDDED_WIDTH, output.width().into()),
        ];
        self.registers.write_all(&values)
    }

    fn rest(&mut self) {
        for lane in [CLOCK_LANE, LANE_1, LANE_2] {
            // A failure has been logged, and the other lanes still have to go off.
            let _ = self.registers.write(lane, 0);
        }
        self.power.off();
    }
}

impl subdev::Driver for Mipid02 {
    fn function(&self) -> Function {
        Function::Bridge
    }

    fn declaration(&self) -> &'static Declaration {
        &const { Declaration::new(&[SINK, SINK, SOURCE]) }
    }

    fn bus_in(&self, _: u32, _: &State<'_>) -> Result<Option<Bus>> {
        Ok(Some(Bus::Parallel(self.output)))
    }

    fn start(&mut self, stream: &Stream<'_>) -> Result {
        let sink = stream.sink()?;
        let bit_time = self.bit_time(&sink)?;
        self.power.on()?;
        let programmed = self.program(bit_time, sink.format().code);
        programmed.inspect_err(|_| self.rest())
    }

    fn stop(&mut self, _: &Stream<'_>) {
        self.rest();
    }
}
