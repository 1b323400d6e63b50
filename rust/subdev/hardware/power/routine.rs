// SPDX-License-Identifier: GPL-2.0

//! Chips that have work to do whenever their power comes or goes.

use super::{Needs, Power};
use crate::sys::prelude::*;
use kernel::sync::Mutex;

/// What a chip does after it has come on, and before it goes off.
pub trait Routine: Send + Unpin + 'static {
    /// The chip has come on. After a failure it goes off again, without [`rest`](Self::rest).
    fn wake(&mut self) -> Result;

    /// The chip is about to go off.
    fn rest(&mut self);
}

/// A [`Routine`] behind a lock, which the PM callbacks share with the driver.
pub(super) trait Shared: Send + Sync {
    fn wake(&self) -> Result;
    fn rest(&self);
}

impl<R: Routine> Shared for Mutex<R> {
    fn wake(&self) -> Result {
        self.lock().wake()
    }

    fn rest(&self) {
        self.lock().rest();
    }
}

/// The [`Power`] of a chip with a [`Routine`], such as a lens that has to be parked.
///
/// The routine runs whoever has asked for the power: the driver, an open node, user space or a
/// device link. The chip is off while the system sleeps, even if it is in use.
///
/// # Examples
///
/// ```
/// use kernel::prelude::*;
/// use subdev::cci::{Register, Registers};
/// use subdev::power::{Managed, Routine};
///
/// struct Lamp(Registers, u8);
///
/// impl Routine for Lamp {
///     fn wake(&mut self) -> Result {
///         self.0.write(Register::u8(0x10), self.1)
///     }
///
///     fn rest(&mut self) {
///         let _ = self.0.write(Register::u8(0x10), 0);
///     }
/// }
///
/// fn dim(lamp: &mut Managed<Lamp>, level: u8) -> Result {
///     lamp.with(|lamp, is_on| {
///         lamp.1 = level;
///         is_on.then(|| lamp.wake()).unwrap_or(Ok(()))
///     })
/// }
/// ```
pub struct Managed<R> {
    power: Power,
    /// This lock is taken only under the lock of the power.
    routine: Arc<Mutex<R>>,
}

impl<R: Routine> Managed<R> {
    /// Gets what the chip needs. It fails as [`Power::new`] does.
    pub fn new(device: &Device<Bound>, needs: &Needs, routine: R) -> Result<Self> {
        // Each driver has a copy of this code, and lockdep wants one address for the class name.
        static NAME: &CStr = c"subdev::routine";
        let routine = Mutex::new(routine, NAME, kernel::static_lock_class!());
        let routine = Arc::pin_init(routine, GFP_KERNEL)?;
        Ok(Self {
            power: Power::with(device, needs, Some(routine.clone()))?,
            routine,
        })
    }

    /// The power, for a driver to switch or to keep on while its node is open.
    pub fn power(&mut self) -> &mut Power {
        &mut self.power
    }

    /// Calls `call` with the routine and whether the chip is on. Nothing switches it meanwhile.
    ///
    /// A chip that is in use, but has not come back from system sleep, gets another try first.
    pub fn with<T>(&mut self, call: impl FnOnce(&mut R, bool) -> Result<T>) -> Result<T> {
        let mut state = self.power.pm.state.lock();
        if state.holders != 0 && !state.asleep {
            state.raise()?;
        }
        call(&mut self.routine.lock(), state.rails.are_up())
    }
}
