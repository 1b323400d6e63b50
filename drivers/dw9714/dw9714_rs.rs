// SPDX-License-Identifier: GPL-2.0

//! The Dongwoon DW9714, which drives the voice coil of a lens.
//!
//! It has run against an emulated chip only. See `Documentation/drivers.rst`.

#![forbid(unsafe_code)]
#![warn(clippy::arithmetic_side_effects, clippy::indexing_slicing)]
#![warn(clippy::unwrap_used, clippy::expect_used)]

use kernel::device::{Bound, Device};
use kernel::time::{delay::fsleep, Delta};
use kernel::{i2c::I2cClient, prelude::*};
use subdev::cci::Target;
use subdev::control::{id, Control, Controls, Range};
use subdev::power::{Managed, Needs, Power, Routine, Step};
use subdev::{AsyncRegistration, Declaration, Function, State};

subdev::i2c_driver! {
    name: "dw9714_rs",
    description: "Dongwoon DW9714 lens driver",
    license: "GPL",
    of: [c"dongwoon,dw9714"],
    i2c: [c"dw9714"],
    probe: probe,
}

const NEEDS: Needs = Needs::new().sequence(&[
    Step::Supply(c"vcc"),
    Step::Release(c"powerdown"),
    Step::Wait(Delta::from_millis(12)),
]);

const FOCUS: Control<i32> = Control::integer(id::FOCUS_ABSOLUTE, Range::new(0, 1023));

/// The lens leaves its stop, and returns to it, this far in each millisecond. A leap would click.
const STRIDE: u16 = 16;

/// The chip, and where applications want the lens.
struct Coil {
    chip: Target,
    position: u16,
}

impl Coil {
    /// The chip has no registers, and takes one word. If the word's low four bits are zero, the
    /// lens moves at once.
    fn go(&mut self, position: u16) -> Result {
        self.chip.send(&(position << 4).to_be_bytes())
    }

    fn glide(&mut self, way: impl Iterator<Item = u16>) -> Result {
        for position in way {
            self.go(position)?;
            fsleep(Delta::from_millis(1));
        }
        Ok(())
    }
}

impl Routine for Coil {
    fn wake(&mut self) -> Result {
        self.glide((self.position % STRIDE..=self.position).step_by(STRIDE.into()))
    }

    fn rest(&mut self) {
        // A failure has been logged, and the spring pulls the lens back once the power is gone.
        let _ = self.glide((0..=self.position).step_by(STRIDE.into()).rev());
    }
}

struct Dw9714(Managed<Coil>);

fn probe(client: &I2cClient<Bound>, module: &'static ThisModule) -> Result<AsyncRegistration> {
    let device: &Device<Bound> = client.as_ref();
    let coil = Coil {
        chip: Target::new(client),
        position: 0,
    };
    let lens = Dw9714(Managed::new(device, &NEEDS, coil)?);
    AsyncRegistration::new(device, module, c"dw9714", lens)
}

impl subdev::Driver for Dw9714 {
    fn function(&self) -> Function {
        Function::Lens
    }

    fn declaration(&self) -> &'static Declaration {
        &const { Declaration::new(&[]) }
    }

    fn controls(&self, controls: &mut Controls) -> Result {
        controls.add(FOCUS)
    }

    fn power_while_open(&mut self) -> Option<&mut Power> {
        Some(self.0.power())
    }

    fn write_controls(&mut self, state: &State<'_>) -> Result {
        let position = state.get(FOCUS).try_into()?;
        self.0.with(|coil, is_on| {
            if is_on {
                coil.go(position)?;
            }
            coil.position = position;
            Ok(())
        })
    }
}
