// SPDX-License-Identifier: GPL-2.0

//! A user of a sub-device, and the transactions that it makes on the TRY and ACTIVE states.

use super::state::{Editor, Table, View, Wiring};
use super::{stream::Usage, subdev::Active, Subdev};
use crate::bindings as b;
use crate::control::{Cause, Moment};
use crate::signal::Selected;
use crate::sys::ffi::{self, errno};
use core::{cell::UnsafeCell, mem, mem::ManuallyDrop};
use kernel::{
    prelude::*,
    sync::atomic::{Atomic, Relaxed},
    sync::{Arc, MutexGuard},
};
use subdev_model::{self as model, Config, Endpoint, Route, Slot};

const STREAMS: u32 = b::V4L2_SUBDEV_CLIENT_CAP_STREAMS;
const INTERVAL_USES_WHICH: u32 = b::V4L2_SUBDEV_CLIENT_CAP_INTERVAL_USES_WHICH;

/// The state that a call addresses.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Which {
    Try,
    Active,
}

impl Which {
    #[inline]
    pub(crate) fn from_raw(raw: u32) -> Result<Self> {
        match raw {
            b::V4L2_SUBDEV_FORMAT_TRY => Ok(Self::Try),
            b::V4L2_SUBDEV_FORMAT_ACTIVE => Ok(Self::Active),
            _ => Err(EINVAL),
        }
    }
}

/// The stream that a call addresses.
#[derive(Clone, Copy)]
pub(crate) struct Address {
    pub(super) which: Which,
    pub(super) endpoint: Endpoint,
}

/// An open handle, or another driver for the time of one call.
///
/// # Invariants
///
/// `trial` is accessed only under the state lock of `subdev`. With `HELD`, the one thread that
/// uses the client holds that lock.
pub(crate) struct Client<const HELD: bool = false> {
    /// It refers to the declaration of `subdev`, and so is dropped first.
    trial: UnsafeCell<Option<Table>>,
    pub(crate) subdev: Arc<Subdev>,
    capabilities: Atomic<u32>,
    pub(crate) read_only: bool,
}

/// The ACTIVE state, under a lock that this has taken unless it was `HELD`.
struct Access<'a, const HELD: bool>(ManuallyDrop<MutexGuard<'a, Active>>);

impl<const HELD: bool> Drop for Access<'_, HELD> {
    #[inline(always)]
    fn drop(&mut self) {
        if !HELD {
            // SAFETY: The guard is not used again.
            unsafe { ManuallyDrop::drop(&mut self.0) };
        }
    }
}

// SAFETY: By the invariant, a lock guards the only field that is not `Sync`.
unsafe impl Sync for Client {}

impl Client {
    /// The client of an open handle.
    pub(crate) fn new(subdev: Arc<Subdev>, read_only: bool) -> Result<Self> {
        let trial = subdev.defaults.try_clone()?;
        Ok(Self::with_trial(subdev, Some(trial), read_only))
    }

    /// `trial` is a table of `subdev`.
    #[inline(always)]
    pub(super) fn with_trial(subdev: Arc<Subdev>, trial: Option<Table>, read_only: bool) -> Self {
        Self {
            trial: UnsafeCell::new(trial),
            subdev,
            capabilities: Atomic::new(0),
            read_only,
        }
    }
}

/// What the TRY state of another driver's call begins as.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Trial {
    /// The call is about the ACTIVE state.
    None,
    Defaults,
    /// The caller has said TRY, which is zero, but has passed the ACTIVE state. For an interval that
    /// means ACTIVE, as it does from `v4l2_s_parm_cap`. Anything else is tried on a copy.
    Active,
}

impl Client<true> {
    /// The client of another driver.
    ///
    /// # Safety
    ///
    /// Only this thread uses the client. Meanwhile it holds the state lock, and has no reference to
    /// what that guards.
    pub(crate) unsafe fn under_lock(subdev: Arc<Subdev>, trial: Trial) -> Result<Self> {
        let (table, capabilities) = match trial {
            Trial::None => (None, STREAMS | INTERVAL_USES_WHICH),
            Trial::Defaults => (
                Some(subdev.defaults.try_clone()?),
                STREAMS | INTERVAL_USES_WHICH,
            ),
            Trial::Active => {
                // SAFETY: This thread holds the lock, and has no other reference to what it guards.
                let active = unsafe { ffi::held(&subdev.active) };
                (Some(active.table.try_clone()?), STREAMS)
            }
        };
        Ok(Self {
            trial: UnsafeCell::new(table),
            subdev,
            capabilities: Atomic::new(capabilities),
            read_only: false,
        })
    }
}

impl<const HELD: bool> Client<HELD> {
    #[inline(always)]
    fn access(&self) -> Access<'_, HELD> {
        Access(match HELD {
            false => ManuallyDrop::new(self.subdev.active.lock()),
            // SAFETY: This thread holds the lock, and no method has two accesses at once.
            true => unsafe { ffi::held(&self.subdev.active) },
        })
    }

    #[inline]
    pub(crate) fn capabilities(&self) -> u32 {
        self.capabilities.load(Relaxed)
    }

    /// Stores those of `requested` that the framework knows, and returns them.
    pub(crate) fn set_capabilities(&self, requested: u64) -> u32 {
        let known = requested as u32 & (STREAMS | INTERVAL_USES_WHICH);
        self.capabilities.store(known, Relaxed);
        known
    }

    #[inline]
    pub(crate) fn knows_streams(&self) -> bool {
        self.capabilities() & STREAMS != 0
    }

    pub(crate) fn knows_interval_which(&self) -> bool {
        self.capabilities() & INTERVAL_USES_WHICH != 0
    }

    /// Checks the fields that name a stream. `stream` is cleared for a client that predates it.
    #[inline]
    pub(crate) fn address(&self, which: u32, pad: u32, stream: &mut u32) -> Result<Address> {
        if *stream != 0 && !self.knows_streams() {
            *stream = 0;
        }
        Ok(Address {
            which: Which::from_raw(which)?,
            endpoint: Endpoint::new(pad, *stream).ok_or(EINVAL)?,
        })
    }

    /// Checks that the client may change the state `which`.
    #[inline]
    pub(crate) fn may_set(&self, which: u32) -> Result {
        if self.read_only && which != b::V4L2_SUBDEV_FORMAT_TRY {
            return Err(EPERM);
        }
        Ok(())
    }

    /// Takes the state lock, which also gives access to the TRY state.
    #[inline]
    pub(super) fn locked<R>(
        &self,
        call: impl FnOnce(&mut Active, Result<&mut Table>) -> Result<R>,
    ) -> Result<R> {
        let mut access = self.access();
        // SAFETY: The state lock is held for longer than the reference lives, and no other is made
        // meanwhile.
        let trial = unsafe { &mut *self.trial.get() };
        call(&mut access.0, trial.as_mut().ok_or(EINVAL))
    }

    #[inline(always)]
    pub(crate) fn view<R>(
        &self,
        which: Which,
        look: impl FnOnce(View<'_>) -> Result<R>,
    ) -> Result<R> {
        let access = self.access();
        let active = &**access.0;
        let table = match which {
            // SAFETY: The state lock is held for longer than the reference lives.
            Which::Try => unsafe { &*self.trial.get() }.as_ref().ok_or(EINVAL)?,
            Which::Active => &active.table,
        };
        look(table.view(&active.settings))
    }

    /// Reads from one stream.
    #[inline(always)]
    pub(crate) fn read<R>(
        &self,
        at: Address,
        get: impl FnOnce(View<'_>, Slot) -> model::Result<R>,
    ) -> Result<R> {
        self.view(
            at.which,
            #[inline(always)]
            |view| {
                let slot = view.wiring().slot(at.endpoint).map_err(errno)?;
                get(view, slot).map_err(errno)
            },
        )
    }

    /// Changes one stream. `set` returns the answer.
    #[inline]
    pub(crate) fn edit<R>(
        &self,
        at: Address,
        set: impl FnOnce(&mut Editor<'_>, Slot) -> model::Result<R>,
    ) -> Result<R> {
        self.locked(|active, trial| {
            let is_active = at.which == Which::Active;
            let may_be_refused = is_active && active.has_followers();
            let table = if is_active { &mut active.table } else { trial? };
            let slot = table.wiring.slot(at.endpoint).map_err(errno)?;
            if is_active && active.usage.is_running(slot) {
                return Err(EBUSY);
            }
            if may_be_refused {
                copy_affected(&table.wiring, slot, &table.configs, &mut active.saved);
            }
            let answer = set(&mut table.editor(&active.settings), slot).map_err(errno)?;
            if may_be_refused {
                let resized = |active: &Active| {
                    let Table { wiring, configs } = &active.table;
                    Iterator::chain([&slot].into_iter(), wiring.peers(slot)).any(|slot| {
                        let size = |configs: &[Config]| configs.get(slot.index()).map(Config::size);
                        size(configs) != size(&active.saved)
                    })
                };
                commit(active, resized, |active| {
                    let Table { wiring, configs } = &mut active.table;
                    copy_affected(wiring, slot, &active.saved, configs);
                })?;
            }
            Ok(answer)
        })
    }

    /// Replaces a routing table, and returns the one that is stored.
    pub(crate) fn set_routes(&self, which: Which, routes: &[Route]) -> Result<Arc<Wiring>> {
        let wiring = Wiring::with_routes(self.subdev.declaration, routes);
        self.locked(|active, trial| {
            let mut table = Table::new(wiring, &active.settings)?;
            let stored = table.wiring.clone();
            if which == Which::Try {
                *trial? = table;
                return Ok(stored);
            }
            if !active.usage.is_idle() {
                return Err(EBUSY);
            }
            let (mut saved, mut usage) = (
                table.try_clone()?.configs,
                Usage::new(&table, self.subdev.function)?,
            );
            let mut routes = active.mirror.prepare(&table.wiring)?;
            let mut exchange = |active: &mut Active| {
                active.mirror.exchange(&mut routes);
                mem::swap(&mut active.table, &mut table);
                mem::swap(&mut active.saved, &mut saved);
                mem::swap(&mut active.usage, &mut usage);
            };
            exchange(active);
            commit(active, |_| true, exchange)?;
            Ok(stored)
        })
    }

    /// The wiring of a state, to read without the lock.
    pub(crate) fn wiring(&self, which: Which) -> Result<Arc<Wiring>> {
        self.locked(|active, trial| match which {
            Which::Try => Ok(trial?.wiring.clone()),
            Which::Active => Ok(active.table.wiring.clone()),
        })
    }

    /// Changes the standard, the timings or the EDID. `exchange` swaps the old and the new value.
    pub(crate) fn set_input(
        &self,
        changes_format: bool,
        mut exchange: impl FnMut(&mut Selected),
    ) -> Result {
        let mut access = self.access();
        let active = &mut **access.0;
        if changes_format && !active.usage.is_idle() {
            return Err(EBUSY);
        }
        exchange(&mut active.settings.input);
        commit(
            active,
            |_| changes_format,
            |active| {
                exchange(&mut active.settings.input);
            },
        )
    }
}

impl Subdev {
    /// The inputs of the multiplexers that the sink pad `pad` is an input of, itself too.
    pub(crate) fn rivals(&self, pad: u16) -> impl Iterator<Item = u16> + '_ {
        self.defaults.wiring.rivals(pad)
    }

    /// Whether `pad` is an input of a multiplexer that has selected another.
    pub(crate) fn ignores(&self, pad: u32) -> bool {
        let active = self.active.lock();
        let view = active.table.view(&active.settings);
        let slot = Endpoint::new(pad, 0).and_then(|at| view.wiring().slot(at).ok());
        let sink = slot.filter(|slot| view.wiring().pad(*slot).is_ok_and(|it| it.is_sink()));
        let source = sink.and_then(|sink| view.wiring().peers(sink).first());
        (sink.zip(source)).is_some_and(|(sink, source)| !view.passes(sink, *source))
    }

    /// Has the multiplexers that `pad` is an input of select it.
    pub(crate) fn select(&self, pad: u16) -> Result {
        let active = &mut *self.active.lock();
        let before = active.settings.selected;
        let mut after = before;
        self.rivals(pad).for_each(|it| after.set(it, it == pad));
        if after == before {
            return Ok(());
        }
        let wiring = active.table.wiring.clone();
        let sink = wiring.slot(Endpoint::default().on_pad(pad));
        let sink = sink.map_err(errno)?;
        let (mut resized, mut switches) = (false, false);
        for source in wiring.peers(sink) {
            if active.usage.is_running(*source) {
                return Err(EBUSY);
            }
            let [new, old] = [after, before].map(|selected| {
                active.settings.selected = selected;
                active.table.view(&active.settings).size(*source)
            });
            resized |= new != old;
            switches |= !active.table.view(&active.settings).passes(sink, *source);
        }
        active.settings.selected = after;
        commit(
            active,
            |_| resized,
            |active| active.settings.selected = before,
        )?;
        // The output of any other multiplexer has no state of its own.
        let mut replica = active.table.editor(&active.settings);
        (switches.then(|| replica.pass_on(sink)).unwrap_or(Ok(()))).map_err(errno)
    }
}

impl Active {
    /// Shows the driver the state.
    #[inline]
    fn apply(&mut self) -> Result {
        if self.applies {
            let (driver, state) = self.driver(Moment::Current)?;
            match driver.apply(&state) {
                Err(error) if error == ENOIOCTLCMD => self.applies = false,
                result => return result,
            }
        }
        Ok(())
    }

    /// Whether anything follows changes of the table. The driver and its controls may refuse one.
    #[inline]
    fn has_followers(&self) -> bool {
        self.applies || self.mirror.exists() || self.settings.controls.has_followers()
    }
}

/// Copies the configurations that a change of the stream `slot` can reach.
#[inline]
fn copy_affected(wiring: &Wiring, slot: Slot, from: &[Config], to: &mut [Config]) {
    let mut copy = |slot: Slot| {
        if let (Some(from), Some(to)) = (from.get(slot.index()), to.get_mut(slot.index())) {
            *to = *from;
        }
    };
    copy(slot);
    wiring.peers(slot).iter().for_each(|peer| copy(*peer));
}

/// Has the driver and the controls follow a change of the ACTIVE state, or undoes that change.
#[inline]
fn commit(
    active: &mut Active,
    resized: impl FnOnce(&Active) -> bool,
    undo: impl FnOnce(&mut Active),
) -> Result {
    if let Err(error) = active.apply() {
        return Err(abandon(active, undo, false, error));
    }
    if active.settings.controls.has_followers() {
        let cause = match resized(active) {
            true => Cause::Resize,
            false => Cause::Format,
        };
        let refreshed = active.refresh_controls(cause);
        refreshed.map_err(|error| abandon(active, undo, true, error))?;
    }
    if active.mirror.exists() {
        active.reflect();
    }
    Ok(())
}

#[cold]
#[inline(never)]
fn abandon(
    active: &mut Active,
    undo: impl FnOnce(&mut Active),
    applied: bool,
    error: Error,
) -> Error {
    undo(active);
    active.reflect();
    if applied {
        // The first error is the one to report, and nothing more can be done about a second.
        let _ = active.apply();
    }
    error
}
