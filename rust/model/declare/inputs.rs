// SPDX-License-Identifier: GPL-2.0

//! What a format can depend on, beside the request and the earlier steps.

use crate::declare::Rules;
use crate::format::{Colorspace, Field, Size};

/// What a format can depend on, beside the request and the earlier steps.
pub trait Inputs {
    /// The value of the control with this id, or zero if there is none.
    fn control(&self, id: u32) -> i64;

    /// The picture that the selected standard or timings describe.
    fn signal(&self) -> Option<Signal>;

    /// Whether this sink pad is the input that a [multiplexer](crate::Pad::selects) has selected.
    fn is_selected(&self, _pad: u16) -> bool {
        false
    }

    /// The rules that the driver has [given](crate::Draft::rules). They go when it is unbound.
    #[doc(hidden)]
    fn rules(&self) -> Option<&dyn Rules> {
        None
    }
}

/// Wraps [`Inputs`], and reads the controls through a function instead.
pub struct WithControls<'a, I, F>(pub &'a I, pub F);

impl<I: Inputs, F: Fn(u32) -> i64> Inputs for WithControls<'_, I, F> {
    fn control(&self, id: u32) -> i64 {
        self.1(id)
    }

    fn signal(&self) -> Option<Signal> {
        self.0.signal()
    }

    fn is_selected(&self, pad: u16) -> bool {
        self.0.is_selected(pad)
    }

    fn rules(&self) -> Option<&dyn Rules> {
        self.0.rules()
    }
}

/// The picture that an analogue standard or digital video timings describe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signal {
    /// The size of the active picture.
    pub size: Size,
    /// Its field order.
    pub field: Field,
    /// Its colours.
    pub colorspace: Colorspace,
}
