// SPDX-License-Identifier: GPL-2.0

//! Where frames come from: what a sub-device and its clock share with the captures.

use crate::outlet::Outlet;
use crate::settings::{Response, Settings};
use crate::trouble::Trouble;
use kernel::prelude::*;
use kernel::sync::{new_mutex, new_spinlock, Arc, Mutex, SpinLock};

/// Where the clock of an origin sends its frames.
#[derive(Default)]
pub(crate) struct Output {
    /// The running captures, by their names.
    pub(crate) outlets: KVec<(&'static CStr, Outlet)>,
    /// The number of the next frame. It outlasts the clock, which system sleep stops.
    pub(crate) sequence: u32,
}

/// A sensor, a pattern generator, a decoder, or what a replica's capture gets its frames from.
#[pin_data]
pub(crate) struct Origin {
    pub(crate) name: &'static CStr,
    /// Makes its pictures differ from those of the other origins of its pipeline.
    pub(crate) variant: u32,
    pub(crate) response: Option<Response>,
    /// Only a camera has this: an origin whose clock runs on without buffers.
    pub(crate) trouble: Option<Arc<Trouble>>,
    #[pin]
    pub(crate) settings: SpinLock<Settings>,
    #[pin]
    pub(crate) output: Mutex<Output>,
}

impl Origin {
    pub(crate) fn new(
        name: &'static CStr,
        variant: u32,
        response: Option<Response>,
        trouble: Option<&Arc<Trouble>>,
    ) -> Result<Arc<Self>> {
        let origin = pin_init!(Self {
            name,
            variant,
            response,
            trouble: trouble.cloned(),
            settings <- new_spinlock!(Settings::default()),
            output <- new_mutex!(Output::default()),
        });
        Arc::pin_init(origin, GFP_KERNEL)
    }

    pub(crate) fn settings(&self) -> Settings {
        *self.settings.lock()
    }

    /// Sends frames to `outlet` from now on, until [`detach`](Self::detach) gets the same `name`.
    pub(crate) fn attach(&self, name: &'static CStr, outlet: Outlet) -> Result {
        let mut output = self.output.lock();
        if output.outlets.is_empty() && !outlet.queue.is_resumed() {
            output.sequence = 0;
        }
        // A capture that starts while the system wakes may reset the count before another resumes.
        output.sequence = output.sequence.max(outlet.first_sequence());
        Ok(output.outlets.push((name, outlet), GFP_KERNEL)?)
    }

    pub(crate) fn detach(&self, name: &CStr) {
        self.output.lock().outlets.retain(|(it, _)| *it != name);
    }
}
