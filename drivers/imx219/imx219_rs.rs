// SPDX-License-Identifier: GPL-2.0

//! The Sony IMX219, the sensor of the Raspberry Pi camera v2.
//!
//! It has run against an emulated chip only. See `Documentation/drivers.rst`.

#![forbid(unsafe_code)]
#![warn(clippy::arithmetic_side_effects, clippy::indexing_slicing)]
#![warn(clippy::unwrap_used, clippy::expect_used)]

mod modes;
mod registers;

use kernel::device::{Bound, Device};
use kernel::time::{delay::fsleep, Delta};
use kernel::{i2c::I2cClient, prelude::*};
use modes::{Clocks, ACTIVE, CLOCKS, EXTERNAL_CLOCK};
use registers as reg;
use subdev::cci::{Register, Registers};
use subdev::control::{id, Control, Controls, Range};
use subdev::firmware::{self, Port};
use subdev::power::{Needs, Power, Step};
use subdev::sensor::{self, Mounting, RawSensor, Sensor, Timing};
use subdev::{AsyncRegistration, Csi2, Pad, Size, State, Stream};

subdev::i2c_driver! {
    name: "imx219_rs",
    description: "Sony IMX219 camera sensor",
    license: "GPL",
    of: [c"sony,imx219"],
    i2c: [c"imx219"],
    probe: probe,
}

const NEEDS: Needs = Needs::new().sequence(&[
    Step::Supplies(&[c"VANA", c"VDIG", c"VDDL"]),
    Step::Clock(&[EXTERNAL_CLOCK]),
    // Device trees describe XCLR as active while the chip runs, in spite of the name.
    Step::Enable(c"reset"),
    Step::Wait(Delta::from_micros(6200)),
]);

const DIGITAL_GAIN: Control<i32> = Control::integer(id::DIGITAL_GAIN, Range::new(0x100, 0xfff));

/// In the order that applications know. On the chip, the numbers 1 and 2 are exchanged.
const PATTERNS: &[&CStr] = &[
    c"Disabled",
    c"Color Bars",
    c"Solid Color",
    c"Grey Color Bars",
    c"PN9",
    c"16 Split Color Bars",
    c"16 Split Inverted Color Bars",
    c"Column Counter",
    c"Inverted Column Counter",
    c"PN31",
];
const TEST_PATTERN: Control<usize> = Control::menu(id::TEST_PATTERN, PATTERNS, 0);

/// One component of the solid colour, which is white at first.
const fn component(id: u32) -> Control<i32> {
    Control::integer(id, Range::new(0, 0x3ff).default(0x3ff))
}

/// The driver's own controls whose value goes into a register as it is.
const PLAIN_CONTROLS: [(Control<i32>, Register); 5] = [
    (DIGITAL_GAIN, reg::DIGITAL_GAIN),
    (component(id::TEST_PATTERN_RED), reg::TEST_RED),
    (component(id::TEST_PATTERN_GREENR), reg::TEST_GREEN_R),
    (component(id::TEST_PATTERN_BLUE), reg::TEST_BLUE),
    (component(id::TEST_PATTERN_GREENB), reg::TEST_GREEN_B),
];

struct Imx219 {
    chip: Registers,
    power: Power,
    bus: Csi2,
    clocks: &'static Clocks,
    mounting: Mounting,
}

fn probe(client: &I2cClient<Bound>, module: &'static ThisModule) -> Result<AsyncRegistration> {
    let device: &Device<Bound> = client.as_ref();
    let port = Port::csi2(device, 0)?;
    let mut sensor = Imx219 {
        clocks: clocks(device, &port)?,
        bus: port.bus(),
        mounting: firmware::mounting(device)?,
        chip: Registers::new(client)?,
        power: Power::new(device, &NEEDS)?,
    };
    sensor.power.during(|| {
        sensor.chip.identify(reg::MODEL_ID, 0x0219)?;
        // The lanes reach their stop state, LP-11, only once the chip has streamed.
        for streaming in [1, 0] {
            sensor.chip.write(reg::MODE_SELECT, streaming)?;
            fsleep(Delta::from_micros(100));
        }
        Ok(())
    })?;
    AsyncRegistration::new(device, module, c"imx219", RawSensor::new(sensor))
}

/// Chooses the clocks that suit the board.
fn clocks(device: &Device, port: &Port) -> Result<&'static Clocks> {
    let (lanes, allowed) = (port.bus().lanes(), port.link_frequencies());
    let Some(clocks) = CLOCKS.iter().find(|clocks| clocks.lanes == lanes) else {
        dev_err!(device, "unsupported lane count {lanes}: it is 2 or 4\n");
        return Err(EINVAL);
    };
    let [needed] = clocks.link_frequency.map(i64::unsigned_abs);
    if allowed.contains(&needed) {
        return Ok(clocks);
    }
    // Some device trees list 363 MHz, although the link has always run at 364 MHz.
    if lanes == 4 && allowed.contains(&363_000_000) {
        dev_warn!(device, "using the link frequency {needed} Hz\n");
        return Ok(clocks);
    }
    dev_err!(device, "the link frequency {needed} Hz is not listed\n");
    Err(EINVAL)
}

impl Sensor for Imx219 {
    const PADS: &'static [Pad] = &[modes::IMAGE];
    const GAIN: Range = Range::new(0, 232);

    fn timing(&self, size: Size) -> Timing {
        self.clocks.timing(size)
    }

    fn mounting(&self) -> Mounting {
        self.mounting
    }

    fn bus(&self) -> Option<Csi2> {
        Some(self.bus)
    }

    fn power(&mut self) -> Option<&mut Power> {
        Some(&mut self.power)
    }

    fn controls(&self, controls: &mut Controls) -> Result {
        let frequency = Control::integer_menu(id::LINK_FREQ, &self.clocks.link_frequency, 0);
        controls.add(frequency.read_only())?;
        controls.add(TEST_PATTERN)?;
        let mut plain = PLAIN_CONTROLS.into_iter();
        plain.try_for_each(|(control, _)| controls.add(control))
    }

    #[expect(
        clippy::arithmetic_side_effects,
        reason = "a window is not empty and lies in `ACTIVE`, and there are 2 or 4 lanes"
    )]
    fn prepare(&mut self, image: &Stream<'_>) -> Result {
        // A board that cannot switch the chip off may have left it streaming.
        self.chip.write(reg::MODE_SELECT, 0)?;
        for (address, value) in Iterator::chain(reg::ACCESS_CODE.into_iter(), reg::TUNING) {
            self.chip.write(Register::u8(address), value)?;
        }

        let (size, depth) = (image.format().size, image.format().code.depth());
        let window = image.crop();
        let (left, top) = (window.left - ACTIVE.left, window.top - ACTIVE.top);
        let binning = match modes::binning(size) {
            1 => reg::BINNING_NONE,
            _ => reg::BINNING_ANALOGUE_X2,
        };
        self.chip.write_all(&[
            (reg::EXCK_FREQ, EXTERNAL_CLOCK.as_mhz() as u32 * 256),
            (reg::VT_PRE_DIV, modes::PRE_DIVIDER),
            (reg::VT_MULTIPLIER, self.clocks.array_multiplier),
            (reg::VT_SYSTEM_DIV, 1),
            (reg::VT_PIXEL_DIV, modes::PIXEL_DIVIDER),
            (reg::OP_PRE_DIV, modes::PRE_DIVIDER),
            (reg::OP_MULTIPLIER, self.clocks.output_multiplier),
            (reg::OP_SYSTEM_DIV, 1),
            (reg::OP_PIXEL_DIV, depth),
            (reg::DPHY_CTRL, 0),
            (reg::CSI_LANE_MODE, u32::from(self.clocks.lanes) - 1),
            (reg::CSI_DATA_FORMAT, (depth << 8) | depth),
            (reg::X_START, left),
            (reg::X_END, left + window.size.width - 1),
            (reg::Y_START, top),
            (reg::Y_END, top + window.size.height - 1),
            (reg::X_ODD_INC, 1),
            (reg::Y_ODD_INC, 1),
            (reg::BINNING_MODE_H, binning),
            (reg::BINNING_MODE_V, binning),
            (reg::X_OUTPUT_SIZE, size.width),
            (reg::Y_OUTPUT_SIZE, size.height),
            (reg::TEST_WINDOW_WIDTH, size.width),
            (reg::TEST_WINDOW_HEIGHT, size.height),
        ])
    }

    fn write_controls(&mut self, state: &State<'_>) -> Result {
        let chip = &mut self.chip;
        if state.changed(sensor::HBLANK).is_some() {
            chip.write(reg::LINE_LENGTH, sensor::frame_size(state)?.width)?;
        }
        let (blanking, exposure) = (
            state.changed(sensor::VBLANK),
            state.changed(sensor::EXPOSURE),
        );
        if blanking.or(exposure).is_some() {
            let size = sensor::image_size(state)?;
            let count = |lines: i32| lines.checked_div(modes::binning(size) as i32).ok_or(EINVAL);
            if let Some(lines) = blanking {
                chip.write(
                    reg::FRAME_LENGTH,
                    count(lines.saturating_add_unsigned(size.height))?,
                )?;
            }
            if let Some(lines) = exposure {
                chip.write(reg::COARSE_INTEGRATION_TIME, count(lines)?)?;
            }
        }
        if let Some(gain) = state.changed(sensor::ANALOGUE_GAIN) {
            chip.write(reg::ANALOGUE_GAIN, gain)?;
        }
        if state
            .changed(sensor::HFLIP)
            .or(state.changed(sensor::VFLIP))
            .is_some()
        {
            let flips = sensor::flips(state);
            let bits = u8::from(flips.horizontal) | (u8::from(flips.vertical) << 1);
            chip.write(reg::ORIENTATION, bits)?;
        }
        match state.changed(TEST_PATTERN) {
            Some(1) => chip.write(reg::TEST_PATTERN, 2)?,
            Some(2) => chip.write(reg::TEST_PATTERN, 1)?,
            Some(item) => chip.write(reg::TEST_PATTERN, item)?,
            None => {}
        }
        for (control, register) in &PLAIN_CONTROLS {
            if let Some(value) = state.changed(*control) {
                chip.write(*register, value)?;
            }
        }
        Ok(())
    }

    fn start(&mut self) -> Result {
        self.chip.write(reg::MODE_SELECT, 1)
    }

    fn stop(&mut self) {
        // A failed write has been logged, and the chip is switched off next anyway.
        let _ = self.chip.write(reg::MODE_SELECT, 0);
    }
}
