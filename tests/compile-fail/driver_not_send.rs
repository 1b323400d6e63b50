// SPDX-License-Identifier: GPL-2.0

//! A driver is called, and dropped, on any thread.

use subdev::{Declaration, Function};

pub struct Local(*mut u8, &'static Declaration);

// ERROR: cannot be sent between threads safely
impl subdev::Driver for Local {
    fn function(&self) -> Function {
        Function::Bridge
    }

    fn declaration(&self) -> &'static Declaration {
        self.1
    }
}
