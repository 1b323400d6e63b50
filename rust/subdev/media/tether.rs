// SPDX-License-Identifier: GPL-2.0

//! Ending a registration at unbind, whatever its driver does with it.
//!
//! Safe code may forget a value, or keep it for too long. The nodes and the interrupts of a
//! registration would then go on calling a driver that has lost its device, or its module.

use kernel::{
    device::{Bound, Device},
    devres::Devres,
    prelude::*,
    sync::{new_mutex, Arc, Mutex},
};

#[pin_data]
struct Place<T> {
    #[pin]
    value: Mutex<Option<T>>,
}

/// Dropping it drops the value.
struct End<T: Unpin> {
    place: Arc<Place<T>>,
}

impl<T: Unpin> Drop for End<T> {
    fn drop(&mut self) {
        let value = self.place.value.lock().take();
        drop(value);
    }
}

/// Holds a value until this is dropped or the device is unbound. Either waits for the other.
///
/// Managed resources go in the reverse of their order, so the value goes before all that its driver
/// has acquired earlier.
///
/// # Invariants
///
/// The device of `end` is bound for as long as `place` has a value.
pub(super) struct Tether<T: Send + Unpin + 'static> {
    place: Arc<Place<T>>,
    end: Devres<End<T>>,
}

impl<T: Send + Unpin + 'static> Tether<T> {
    pub(super) fn new(device: &Device<Bound>, value: T) -> Result<Self> {
        let place = pin_init!(Place { value <- new_mutex!(Some(value), "subdev::tether") });
        let place = Arc::pin_init(place, GFP_KERNEL)?;
        // SAFETY: The closure initialises the slot. It makes the `End` only once nothing can fail,
        // so that a failure takes no lock: the caller may hold that of another tether.
        let end = unsafe {
            pin_init::init_from_closure(|slot: *mut End<T>| {
                let place = place.clone();
                slot.write(End { place });
                Ok::<_, Error>(())
            })
        };
        // INVARIANT: Unbind drops the `End`, which takes the value out.
        let end = Devres::new(device, end)?;
        Ok(Self { place, end })
    }

    /// Lends the value to `call`. Fails with `ENODEV` once the device has been unbound.
    pub(super) fn with<R>(&self, call: impl FnOnce(&mut T) -> Result<R>) -> Result<R> {
        call((*self.place.value.lock()).as_mut().ok_or(ENODEV)?)
    }

    /// Takes the value, and gives what `turn` makes of it a new tether, which is the latest managed
    /// resource of the device.
    pub(super) fn turn_into<U: Send + Unpin + 'static>(
        &self,
        turn: impl FnOnce(T) -> Result<U>,
    ) -> Result<Tether<U>> {
        let mut place = self.place.value.lock();
        let value = turn(place.take().ok_or(ENODEV)?)?;
        // SAFETY: There was a value, so the device was bound. Unbind waits for this lock.
        Tether::new(unsafe { self.end.device().as_bound() }, value)
    }

    /// Has the value go before the resources that have been acquired since it was tethered.
    pub(super) fn renew(&mut self) -> Result {
        *self = self.turn_into(Ok)?;
        Ok(())
    }
}
