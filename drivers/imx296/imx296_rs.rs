// SPDX-License-Identifier: GPL-2.0

//! The Sony IMX296, the sensor of the Raspberry Pi global shutter camera.
//!
//! It has run against an emulated chip only. See `Documentation/drivers.rst`.

#![forbid(unsafe_code)]
#![warn(clippy::arithmetic_side_effects, clippy::indexing_slicing)]
#![warn(clippy::unwrap_used, clippy::expect_used)]

mod registers;

use kernel::device::{Bound, Device};
use kernel::time::{delay::fsleep, Delta};
use kernel::{clk::Hertz, i2c::I2cClient, prelude::*};
use registers as reg;
use subdev::cci::{self, Register, Registers};
use subdev::control::{id, Control, Controls, Range};
use subdev::power::{Needs, Power, Step};
use subdev::sensor::{self, Mounting, RawSensor, Sensor, Timing};
use subdev::{firmware, AsyncRegistration, Colorimetry, Colorspace, Draft, MbusCode, Pad};
use subdev::{PixelArray, Rect, Size, Sizes, State, Stream};

subdev::i2c_driver! {
    name: "imx296_rs",
    description: "Sony IMX296 camera sensor",
    license: "GPL",
    match_data: MbusCode,
    of: [c"sony,imx296", c"sony,imx296ll" => MONOCHROME, c"sony,imx296lq" => COLOUR],
    i2c: [c"imx296", c"imx296ll" => MONOCHROME, c"imx296lq" => COLOUR],
    probe: probe,
}

const COLOUR: MbusCode = MbusCode::SBGGR10_1X10;
const MONOCHROME: MbusCode = MbusCode::Y10_1X10;

const CLOCK_RATES: [Hertz; 3] = [Hertz(37_125_000), Hertz(54_000_000), Hertz(74_250_000)];
/// For each of the [`CLOCK_RATES`], the values of [`reg::INCKSEL`] and [`reg::INCK_COUNT`].
const CLOCK_SETTINGS: [(u32, u32); 3] =
    [(0x0880_0b80, 116), (0x0cb0_0fb0, 168), (0x0c80_0f80, 232)];

const NEEDS: Needs = Needs::new()
    .sequence(&[
        Step::Supplies(&[c"dvdd", c"ovdd", c"avdd"]),
        Step::Wait(Delta::from_micros(1)),
        Step::Release(c"reset"),
        Step::Wait(Delta::from_micros(1)),
        Step::Clock(&CLOCK_RATES),
        Step::Wait(Delta::from_millis(1)),
    ])
    .autosuspend(Delta::from_secs(1));

/// How long the chip takes to leave standby.
const WAKING: Delta = Delta::from_millis(2);

const FULL: Size = Size::new(1456, 1088);
const ARRAY: PixelArray = PixelArray::new(FULL, Rect::whole(FULL))
    .window(Sizes::range(Size::new(80, 4), FULL).step(4, 4))
    .binning(&[1, 2])
    .binning_if(|window, factors| window.size == FULL || factors == Size::new(1, 1));

/// The nominal rate of the chip's one lane is 1188 Mbit/s, and a pixel has ten bits.
const PIXEL_RATE: i64 = 118_800_000;
const LINE_CYCLES: u32 = 1100;
const LINE_LENGTH: i64 = LINE_CYCLES as i64 * PIXEL_RATE / 74_250_000;
const MAX_LINES: i64 = 0xf_ffff;

const PATTERNS: &[&CStr] = &[
    c"Disabled",
    c"Multiple Pixels",
    c"Sequence 1",
    c"Sequence 2",
    c"Gradient",
    c"Row",
    c"Column",
    c"Cross",
    c"Stripe",
    c"Checks",
];
const TEST_PATTERN: Control<usize> = Control::menu(id::TEST_PATTERN, PATTERNS, 0);

struct Imx296 {
    chip: Registers,
    power: Power,
    code: MbusCode,
    mounting: Mounting,
}

/// `variant` is the code of the chip, if the firmware knows which variant the board has.
fn probe(
    client: &I2cClient<Bound>,
    module: &'static ThisModule,
    variant: Option<&MbusCode>,
) -> Result<AsyncRegistration> {
    let device: &Device<Bound> = client.as_ref();
    let (mut chip, mut power) = (Registers::new(client)?, Power::new(device, &NEEDS)?);
    let code = match variant {
        Some(code) => *code,
        None => power.during(|| identify(device, &mut chip))?,
    };
    let sensor = Imx296 {
        chip,
        power,
        code,
        mounting: firmware::mounting(device)?,
    };
    AsyncRegistration::new(device, module, c"imx296", RawSensor::new(sensor))
}

/// Asks the chip whether it has a colour filter.
fn identify(device: &Device, chip: &mut Registers) -> Result<MbusCode> {
    chip.write(reg::STANDBY, 0)?;
    fsleep(WAKING);
    let info = chip.read(reg::SENSOR_INFO);
    chip.write(reg::STANDBY, 1)?;
    match info.map(|info| (info >> 6 & 0x1ff, info >> 15))? {
        (296, 0) => Ok(COLOUR),
        (296, _) => Ok(MONOCHROME),
        (model, _) => {
            dev_err!(device, "wrong model {model}, expected 296\n");
            Err(ENODEV)
        }
    }
}

impl Sensor for Imx296 {
    const PADS: &'static [Pad] = &[Pad::origin(&[COLOUR, MONOCHROME])
        .pixel_array(ARRAY)
        .colorimetry(Colorimetry::new(Colorspace::Raw).full_range())];
    const GAIN: Range = Range::new(0, 480);
    const FLIPS: &'static [Control<bool>] = &[];

    fn revise(&self, draft: &mut Draft) -> Result {
        draft.codes(0, &[self.code])
    }

    fn timing(&self, size: Size) -> Timing {
        let frame_length = Range::new(i64::from(size.height).saturating_add(30), MAX_LINES);
        Timing::new(PIXEL_RATE, Range::only(LINE_LENGTH), frame_length)
            .exposure(Range::new(1, MAX_LINES).default(1104), 0)
    }

    fn mounting(&self) -> Mounting {
        self.mounting
    }

    fn power(&mut self) -> Option<&mut Power> {
        Some(&mut self.power)
    }

    fn controls(&self, controls: &mut Controls) -> Result {
        controls.add(TEST_PATTERN)
    }

    fn prepare(&mut self, image: &Stream<'_>) -> Result {
        for (address, value) in reg::TUNING {
            self.chip.write(Register::u8(address), value)?;
        }
        let (window, factors) = (image.crop(), image.binning());
        if window.size != FULL {
            self.chip.write_all(&[
                (reg::WINDOW_LEFT, window.left),
                (reg::WINDOW_TOP, window.top),
                (reg::WINDOW_WIDTH, window.size.width),
                (reg::WINDOW_HEIGHT, window.size.height),
            ])?;
        }
        let columns = u32::from(factors.width > 1) << reg::BINS_COLUMNS;
        let lines = u32::from(factors.height > 1) << reg::BINS_LINES;
        let rate = self.power.clock_rate();
        let mut clocks = CLOCK_RATES.into_iter().zip(CLOCK_SETTINGS);
        let (_, (pll, count)) = clocks.find(|it| Some(it.0) == rate).ok_or(EINVAL)?;
        self.chip.write_all(&[
            (reg::WINDOW_ON, if window.size == FULL { 0 } else { 0b11 }),
            (reg::BINNING, columns | lines),
            (reg::HMAX, LINE_CYCLES),
            (reg::INCKSEL, pll),
            (reg::INCK_COUNT, count),
            (reg::GT_TABLE, 0xc5),
            (reg::GAIN_DELAY, 8),
        ])
    }

    fn write_controls(&mut self, state: &State<'_>) -> Result {
        let chip = &mut self.chip;
        let blanking = state.changed(sensor::VBLANK);
        // The exposure counts back from the end of the frame, so a new frame length changes it too.
        if blanking.or(state.changed(sensor::EXPOSURE)).is_some() {
            let lines = sensor::frame_size(state)?.height;
            if blanking.is_some() {
                chip.write(reg::VMAX, lines)?;
            }
            let exposure = state.get(sensor::EXPOSURE).unsigned_abs();
            chip.write(reg::SHS1, lines.saturating_sub(exposure))?;
        }
        if let Some(gain) = state.changed(sensor::ANALOGUE_GAIN) {
            chip.write(reg::GAIN, gain)?;
        }
        match state.changed(TEST_PATTERN).map(|item| item.checked_sub(1)) {
            None => Ok(()),
            Some(None) => chip.write_all(&[
                (reg::PATTERN, 0b100),
                (reg::BLACK_LEVEL, 60),
                (reg::BLACK_LEVEL_AUTO, 0x01),
            ]),
            Some(Some(pattern)) => {
                chip.write_all(reg::PATTERN_SHAPE)?;
                chip.write_all(&[(reg::BLACK_LEVEL, 0), (reg::BLACK_LEVEL_AUTO, 0xf0)])?;
                chip.write(reg::PATTERN, pattern << 3 | 0b101)
            }
        }
    }

    fn start(&mut self) -> Result {
        let steps = [(reg::STANDBY, 0), cci::delay(WAKING), (reg::MASTER_STOP, 0)];
        self.chip.write_all(&steps)
    }

    fn stop(&mut self) {
        // A failed write has been logged, and the second write may still stop the chip.
        let _ = self.chip.write(reg::MASTER_STOP, 1);
        let _ = self.chip.write(reg::STANDBY, 1);
    }
}
