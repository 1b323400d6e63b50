// SPDX-License-Identifier: GPL-2.0

//! Trouble on demand, for the error paths of applications.
//!
//! The controls are switches that go off when their trouble has happened, and not buttons. So they
//! can be read and taken back, and a program that tries every control leaves none of them armed.

use crate::blocks::{Block, CID_BASE};
use kernel::{
    prelude::*,
    sync::{new_mutex, Arc, Mutex},
};
use subdev::control::{Control, Controls, Setter};
use subdev::{Declaration, Function, State, Stream};

const LOSE: Control<bool> = Control::boolean(CID_BASE + 2, false).named(c"Lose Next Frame");
const FAULTY: Control<bool> = Control::boolean(CID_BASE + 3, false).named(c"Faulty Next Frame");
const STALL: Control<bool> = Control::boolean(CID_BASE + 4, false).named(c"Stall");
const FAIL_START: Control<bool> = Control::boolean(CID_BASE + 5, false).named(c"Fail Next Start");

/// One control, as a clock can see it.
#[pin_data]
pub(crate) struct Switch {
    control: Control<bool>,
    setter: Setter,
    #[pin]
    on: Mutex<bool>,
}

impl Switch {
    fn new(control: Control<bool>) -> impl PinInit<Self, Error> {
        try_pin_init!(Self {
            control,
            setter: Setter::new(control.id())?,
            on <- new_mutex!(false),
        })
    }

    pub(crate) fn is_on(&self) -> bool {
        *self.on.lock()
    }

    /// Turns the switch off, and tells whether it was on.
    pub(crate) fn take(&self) -> bool {
        // The lock keeps this from undoing an application that turns the switch off and on again.
        let mut on = self.on.lock();
        if *on {
            self.setter.set(0);
        }
        core::mem::take(&mut *on)
    }
}

/// What applications have asked to go wrong with one camera.
#[pin_data]
pub(crate) struct Trouble {
    #[pin]
    pub(crate) lose: Switch,
    #[pin]
    pub(crate) faulty: Switch,
    #[pin]
    pub(crate) stall: Switch,
    #[pin]
    fail_start: Switch,
}

impl Trouble {
    pub(crate) fn new() -> Result<Arc<Self>> {
        let trouble = try_pin_init!(Self {
            lose <- Switch::new(LOSE),
            faulty <- Switch::new(FAULTY),
            stall <- Switch::new(STALL),
            fail_start <- Switch::new(FAIL_START),
        });
        Arc::pin_init(trouble, GFP_KERNEL)
    }

    fn switches(&self) -> [&Switch; 4] {
        [&self.lose, &self.faulty, &self.stall, &self.fail_start]
    }
}

/// A block that has the controls for the trouble of its camera.
pub(crate) struct Troubled(pub(crate) Block, pub(crate) Arc<Trouble>);

impl subdev::Driver for Troubled {
    fn function(&self) -> Function {
        self.0.function()
    }

    fn declaration(&self) -> &'static Declaration {
        self.0.declaration()
    }

    fn controls(&self, controls: &mut Controls) -> Result {
        for switch in self.1.switches() {
            controls.add(switch.control)?;
            controls.set_by(&switch.setter)?;
        }
        Ok(())
    }

    fn write_controls(&mut self, state: &State<'_>) -> Result {
        for switch in self.1.switches() {
            if let Some(on) = state.changed(switch.control) {
                *switch.on.lock() = on;
            }
        }
        Ok(())
    }

    fn start(&mut self, _: &Stream<'_>) -> Result {
        if self.1.fail_start.take() {
            return Err(EIO);
        }
        Ok(())
    }
}
