// SPDX-License-Identifier: GPL-2.0

//! A user of a sub-device, and its calls on the TRY and the ACTIVE state.

use super::state::{Editor, StreamMap, Table, View};
use super::{commit::commit, stream::Usage, Active, Subdev};
use crate::signal::Selected;
use crate::sys::prelude::*;
use core::{cell::UnsafeCell, mem};
use kernel::sync::atomic::{Atomic, Relaxed};
use kernel::{sync::Mutex, types::NotThreadSafe};
use subdev_model::{self as model, PadStream, Route, StreamIndex};

const STREAMS: u32 = b::V4L2_SUBDEV_CLIENT_CAP_STREAMS;
const INTERVAL_USES_WHICH: u32 = b::V4L2_SUBDEV_CLIENT_CAP_INTERVAL_USES_WHICH;

/// The state that a call addresses.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Which {
    /// `V4L2_SUBDEV_FORMAT_TRY`
    Try,
    /// `V4L2_SUBDEV_FORMAT_ACTIVE`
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
    pub(super) pad_stream: PadStream,
}

/// An open handle, or another driver for the time of one call.
///
/// # Invariants
///
/// `try_state` is accessed only under the state lock of `subdev`. With `HELD`, the one thread that
/// uses the client holds that lock.
pub(crate) struct Client<const HELD: bool = false> {
    /// It refers to the declaration of `subdev`, and so is dropped first.
    try_state: UnsafeCell<Option<Table>>,
    pub(crate) subdev: Arc<Subdev>,
    capabilities: Atomic<u32>,
    pub(crate) read_only: bool,
}

/// The ACTIVE state, under a lock that this has taken unless it was `HELD`.
///
/// A `MutexGuard` would cost each ioctl one more call into C, which asserts that the lock is held.
///
/// # Invariants
///
/// This thread holds the mutex, and has no other reference to its data.
struct Access<'a, const HELD: bool>(&'a Mutex<Active>, NotThreadSafe);

impl<const HELD: bool> Access<'_, HELD> {
    #[inline(always)]
    fn active(&mut self) -> &mut Active {
        // A `Mutex` is `repr(C)` and starts with the C mutex. Without padding, the data follow.
        const OFFSET: usize = size_of::<b::mutex>();
        const { assert!(size_of::<Mutex<Active>>() == OFFSET + size_of::<Active>()) };
        // SAFETY: The data lie there in an `UnsafeCell`, and by the invariant are ours alone.
        unsafe { &mut *ffi::raw_mutex(self.0).byte_add(OFFSET).cast() }
    }
}

impl<const HELD: bool> Drop for Access<'_, HELD> {
    #[inline(always)]
    fn drop(&mut self) {
        if !HELD {
            // SAFETY: `Client::access` has taken the mutex on this thread.
            unsafe { b::mutex_unlock(ffi::raw_mutex(self.0)) };
        }
    }
}

// SAFETY: By the invariant, a lock guards the only field that is not `Sync`.
unsafe impl Sync for Client {}

impl Client {
    /// The client of an open handle.
    pub(crate) fn new(subdev: Arc<Subdev>, read_only: bool) -> Result<Self> {
        let try_state = subdev.defaults.try_clone()?;
        Ok(Self::with_try_state(subdev, Some(try_state), read_only))
    }

    /// `try_state` has to be made from the declaration of `subdev`.
    #[inline(always)]
    pub(super) fn with_try_state(
        subdev: Arc<Subdev>,
        try_state: Option<Table>,
        read_only: bool,
    ) -> Self {
        Self {
            try_state: UnsafeCell::new(try_state),
            subdev,
            capabilities: Atomic::new(0),
            read_only,
        }
    }
}

/// What the TRY state of another driver's call begins as.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum TryState {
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
    pub(crate) unsafe fn under_lock(subdev: Arc<Subdev>, try_state: TryState) -> Result<Self> {
        // SAFETY: The caller holds the lock, and has no reference to what it guards.
        let active = || unsafe { ffi::held(&subdev.active) }.table.try_clone();
        let knows_which = STREAMS | INTERVAL_USES_WHICH;
        let (table, capabilities) = match try_state {
            TryState::None => (None, knows_which),
            TryState::Defaults => (Some(subdev.defaults.try_clone()?), knows_which),
            TryState::Active => (Some(active()?), STREAMS),
        };
        Ok(Self {
            try_state: UnsafeCell::new(table),
            subdev,
            capabilities: Atomic::new(capabilities),
            read_only: false,
        })
    }
}

impl<const HELD: bool> Client<HELD> {
    #[inline(always)]
    fn access(&self) -> Access<'_, HELD> {
        if !HELD {
            // SAFETY: The mutex is initialised, and the result unlocks it.
            unsafe { b::mutex_lock(ffi::raw_mutex(&self.subdev.active)) };
        }
        // INVARIANT: The mutex has been taken here or, with `HELD`, by the caller. No method has two
        // accesses at once.
        Access(&self.subdev.active, NotThreadSafe)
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
            pad_stream: PadStream::new(pad, *stream).ok_or(EINVAL)?,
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
        let try_state = unsafe { &mut *self.try_state.get() };
        call(access.active(), try_state.as_mut().ok_or(EINVAL))
    }

    #[inline(always)]
    pub(crate) fn view<R>(
        &self,
        which: Which,
        look: impl FnOnce(View<'_>) -> Result<R>,
    ) -> Result<R> {
        let mut access = self.access();
        let active = &*access.active();
        let table = match which {
            // SAFETY: The state lock is held for longer than the reference lives.
            Which::Try => unsafe { &*self.try_state.get() }.as_ref().ok_or(EINVAL)?,
            Which::Active => &active.table,
        };
        look(table.view(&active.settings))
    }

    /// Reads from one stream.
    #[inline(always)]
    pub(crate) fn read<R>(
        &self,
        at: Address,
        get: impl FnOnce(View<'_>, StreamIndex) -> model::Result<R>,
    ) -> Result<R> {
        self.view(
            at.which,
            #[inline(always)]
            |view| {
                let stream = view.map().index_of(at.pad_stream).map_err(errno)?;
                get(view, stream).map_err(errno)
            },
        )
    }

    /// Changes one stream. `set` returns the answer.
    #[inline(always)]
    pub(crate) fn edit<R>(
        &self,
        at: Address,
        set: impl FnOnce(&mut Editor<'_>, StreamIndex) -> model::Result<R>,
    ) -> Result<R> {
        let mut access = self.access();
        let active = access.active();
        let (table, is_followed) = match at.which {
            Which::Try => {
                // SAFETY: The state lock outlives the reference, and no other is made meanwhile.
                let table = unsafe { &mut *self.try_state.get() };
                (table.as_mut().ok_or(EINVAL)?, false)
            }
            Which::Active => {
                let is_followed = active.has_followers();
                if is_followed | !active.usage.is_idle() {
                    active.prepare(at.pad_stream)?;
                }
                (&mut active.table, is_followed)
            }
        };
        let stream = table.map.index_of(at.pad_stream).map_err(errno)?;
        let answer = set(&mut table.editor(&active.settings), stream).map_err(errno)?;
        if is_followed {
            active.commit_stream(stream)?;
        }
        Ok(answer)
    }

    /// Replaces a routing table, and returns the one that is stored.
    pub(crate) fn set_routes(&self, which: Which, routes: &[Route]) -> Result<Arc<StreamMap>> {
        let map = StreamMap::with_routes(self.subdev.declaration, routes);
        self.locked(|active, try_state| {
            let mut table = Table::new(map, &active.settings)?;
            let stored = table.map.clone();
            if which == Which::Try {
                *try_state? = table;
                return Ok(stored);
            }
            if !active.usage.is_idle() {
                return Err(EBUSY);
            }
            let mut saved = table.try_clone()?.configs;
            let mut usage = Usage::new(&table, self.subdev.function)?;
            let mut routes = active.active_state.prepare(&table.map)?;
            let mut exchange = |active: &mut Active| {
                active.active_state.exchange(&mut routes);
                mem::swap(&mut active.table, &mut table);
                mem::swap(&mut active.saved, &mut saved);
                mem::swap(&mut active.usage, &mut usage);
            };
            exchange(active);
            commit(active, |_| true, exchange)?;
            Ok(stored)
        })
    }

    /// The streams of a state, to read without the lock.
    pub(crate) fn map(&self, which: Which) -> Result<Arc<StreamMap>> {
        self.locked(|active, try_state| match which {
            Which::Try => Ok(try_state?.map.clone()),
            Which::Active => Ok(active.table.map.clone()),
        })
    }

    /// Changes the standard, the timings or the EDID. `exchange` swaps the old and the new value.
    pub(crate) fn set_input(
        &self,
        changes_format: bool,
        mut exchange: impl FnMut(&mut Selected),
    ) -> Result {
        let mut access = self.access();
        let active = access.active();
        if changes_format && !active.usage.is_idle() {
            return Err(EBUSY);
        }
        exchange(&mut active.settings.input);
        let undo = |active: &mut Active| exchange(&mut active.settings.input);
        commit(active, |_| changes_format, undo)
    }
}
