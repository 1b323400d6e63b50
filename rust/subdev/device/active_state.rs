// SPDX-License-Identifier: GPL-2.0

//! The copy of the ACTIVE state that C drivers read.
//!
//! The C core finds the streams of a sub-device in its `active_state`, and receivers read routes
//! and formats there. The copy is guarded by the sub-device's state lock, so a reader never sees it
//! differ from the ACTIVE state.
//!
//! C header: `include/media/v4l2-subdev.h`

use super::state::{StreamMap, View};
use super::{Active, Subdev};
use crate::control::Sieve;
use crate::sys::convert::{raw_interval, raw_rect, raw_route, store_format};
use crate::sys::prelude::*;
use core::{cell::Cell, mem, ptr::null_mut};
use kernel::static_lock_class;
use subdev_model::{Inputs, PadStream, SelectionTarget, StreamIndex, WithControls};

/// What a C state keeps of one stream.
pub(crate) struct RawConfig<'a> {
    pub(crate) format: &'a mut b::v4l2_mbus_framefmt,
    pub(crate) crop: &'a mut b::v4l2_rect,
    pub(crate) compose: &'a mut b::v4l2_rect,
    pub(crate) interval: &'a mut b::v4l2_fract,
}

impl RawConfig<'_> {
    /// Finds the stream `at` in a C state.
    ///
    /// # Safety
    ///
    /// `state` is valid. While the result is in use, `state` is locked or is this thread's alone,
    /// and nothing else refers to the stream in it. If `state.pads` is not null, it has an entry
    /// for the pad of `at`.
    pub(crate) unsafe fn of(state: *mut b::v4l2_subdev_state, at: PadStream) -> Option<Self> {
        let (pad, stream) = (at.pad.get().into(), at.stream.get());
        // SAFETY: The caller guarantees that `state` is valid, that this thread alone uses the
        // stream, and that `pads` is null or has the pad. Each accessor returns null, or a
        // different field of the stream's entry, so the references do not overlap.
        unsafe {
            if !(*state).pads.is_null() {
                // The accessors cannot be used on the bare state that old receivers make up.
                let config = &mut *(*state).pads.add(at.pad.get().into());
                return Some(Self {
                    format: &mut config.format,
                    crop: &mut config.crop,
                    compose: &mut config.compose,
                    interval: &mut config.interval,
                });
            }
            Some(Self {
                format: b::__v4l2_subdev_state_get_format(state, pad, stream).as_mut()?,
                crop: b::__v4l2_subdev_state_get_crop(state, pad, stream).as_mut()?,
                compose: b::__v4l2_subdev_state_get_compose(state, pad, stream).as_mut()?,
                interval: b::__v4l2_subdev_state_get_interval(state, pad, stream).as_mut()?,
            })
        }
    }

    /// Copies what the stream has in `view`. A rectangle or an interval that it lacks stays zero.
    pub(crate) fn store(&mut self, view: View<'_>, stream: StreamIndex) {
        if let Ok(format) = view.format(stream) {
            store_format(self.format, format);
        }
        if let Ok(crop) = view.selection(stream, SelectionTarget::Crop) {
            *self.crop = raw_rect(crop);
        }
        if let Ok(compose) = view.selection(stream, SelectionTarget::Compose) {
            *self.compose = raw_rect(compose);
        }
        if let Ok(interval) = view.interval(stream) {
            *self.interval = raw_interval(interval);
        }
    }
}

/// Copies each stream of `view` into a C state.
///
/// # Safety
///
/// `state` is locked, and the core has made it for the sub-device of `view`.
unsafe fn store(state: *mut b::v4l2_subdev_state, view: View<'_>) {
    for stream in view.map().streams() {
        let at = view.map().pad_stream(stream).ok();
        // SAFETY: The state is locked, and the core has allocated an entry for each pad of the
        // sub-device. `config` is the only reference to the stream, and ends with this iteration.
        if let Some(mut config) = at.and_then(|at| unsafe { RawConfig::of(state, at) }) {
            config.store(view, stream);
        }
    }
}

/// Gives a C state the routing table of `map`, if there is one, and a zeroed entry for each stream.
///
/// # Safety
///
/// `state` is valid and locked.
unsafe fn set_routes(state: *mut b::v4l2_subdev_state, map: &StreamMap) -> Result {
    if !map.declaration().has_routing() {
        return Ok(());
    }
    let mut routes = KVVec::with_capacity(map.routes().len(), GFP_KERNEL)?;
    for route in map.routes() {
        routes.push(raw_route(route), GFP_KERNEL)?;
    }
    let count = routes.len().try_into()?;
    let table = b::v4l2_subdev_krouting {
        len_routes: count,
        num_routes: count,
        routes: routes.as_mut_ptr(),
    };
    // SAFETY: `state` is valid and locked, as the function requires. `table` points to `count`
    // routes, which the function copies.
    to_result(unsafe { b::v4l2_subdev_set_routing((*state).sd, state, &table) })
}

/// A routing table in C, with the entries of its streams.
///
/// # Invariants
///
/// Each of the two arrays is null, or was allocated by the C core and is owned by this value.
pub(super) struct RawRoutes(b::v4l2_subdev_krouting, b::v4l2_subdev_stream_configs);

impl Drop for RawRoutes {
    fn drop(&mut self) {
        // SAFETY: By the type invariant, each array is null or is owned by `self`. They are freed
        // as in `__v4l2_subdev_state_free()`.
        unsafe {
            b::kfree(self.0.routes.cast());
            b::kvfree(self.1.configs.cast());
        }
    }
}

/// The C `active_state` of a sub-device. It is a field of [`Active`], so whoever has a reference to
/// it holds the state lock.
///
/// # Invariants
///
/// `state` is null, or is the `active_state` of the sub-device, and has the state lock as its lock.
pub(super) struct ActiveState {
    state: *mut b::v4l2_subdev_state,
    /// The controls that the copy depends on. It has to be updated when one of them changes.
    pub(super) reads: Sieve,
}

impl ActiveState {
    /// The value for a sub-device that no C driver calls, and that needs no copy.
    pub(super) const NONE: Self = Self {
        state: null_mut(),
        reads: Sieve::NONE,
    };

    #[inline]
    pub(super) fn exists(&self) -> bool {
        !self.state.is_null()
    }

    /// Allocates the routes of `map` in advance, so that [`exchange`](Self::exchange) cannot fail.
    pub(super) fn prepare(&mut self, map: &StreamMap) -> Result<RawRoutes> {
        let mut spare = c_struct!(v4l2_subdev_state {});
        if self.exists() {
            // SAFETY: `self.state` is not null, so by the type invariant it is valid and its lock
            // is held. `spare` is given the same lock, so it is locked, as `set_routes` requires.
            unsafe {
                (spare.sd, spare.lock) = ((*self.state).sd, (*self.state).lock);
                set_routes(&mut spare, map)?;
            }
        }
        Ok(RawRoutes(spare.routing, spare.stream_configs))
    }

    /// Swaps the routes and the streams of the copy with `routes`. A second call undoes the first.
    pub(super) fn exchange(&mut self, routes: &mut RawRoutes) {
        if self.exists() {
            // SAFETY: `self.state` is not null, so by the type invariant it is valid and its lock
            // is held. Each array still has one owner after the swap.
            unsafe {
                mem::swap(&mut (*self.state).routing, &mut routes.0);
                mem::swap(&mut (*self.state).stream_configs, &mut routes.1);
            }
        }
    }
}

impl Active {
    /// Brings the copy up to date, if there is one.
    #[inline(never)]
    pub(super) fn update_active_state(&mut self) {
        if self.active_state.exists() {
            let (settings, reads) = (&self.settings, Cell::new(Sieve::NONE));
            let inputs = WithControls(settings, |id| {
                reads.set(reads.get().with(id));
                settings.control(id)
            });
            // SAFETY: By the invariant of `ActiveState`, the core has made the state for this
            // sub-device, and its lock is the state lock, which `&mut self` shows to be held.
            unsafe { store(self.active_state.state, self.table.view(&inputs)) };
            self.active_state.reads = reads.get();
        }
    }
}

impl Subdev {
    /// Gives the sub-device its `active_state`.
    ///
    /// # Safety
    ///
    /// The sub-device is initialised but for its internal operations, and no other thread uses it.
    pub(super) unsafe fn add_active_state(&self) -> Result {
        let (raw, unused) = (self.as_raw(), static_lock_class!().as_ptr());
        // SAFETY: The caller guarantees that `raw` is initialised and that no other thread uses it.
        // The name and the key are static. The lock outlives the state, which the sub-device frees
        // first as it is dropped.
        let state = unsafe {
            (*raw).flags |= ffi::flag(self.declaration.has_routing(), b::V4L2_SUBDEV_FL_STREAMS);
            // TRY states share this lock. If they did not, atomisp would lock a TRY state while it
            // holds the lock of the ACTIVE state.
            (*raw).state_lock = ffi::raw_mutex(&self.active);
            let name = c"subdev::unused".as_char_ptr();
            to_result(b::__v4l2_subdev_init_finalize(raw, name, unused))?;
            (*raw).active_state
        };
        let active = &mut *self.active.lock();
        // SAFETY: The core has just made `state`, with the lock that `active` holds.
        unsafe { set_routes(state, &active.table.map) }?;
        active.active_state.state = state;
        active.update_active_state();
        Ok(())
    }

    /// Gives a C driver's TRY state the defaults.
    ///
    /// # Safety
    ///
    /// The core is making `state` for this sub-device, and this thread holds its lock, which is the
    /// state lock. The thread has no other reference to what that lock guards.
    pub(crate) unsafe fn init_try_state(&self, state: *mut b::v4l2_subdev_state) -> Result {
        // SAFETY: The caller guarantees that the core has made and locked `state`, as `set_routes`
        // and `store` require, and that this thread holds `self.active` and has no other reference
        // to its data, as `held` requires.
        unsafe {
            set_routes(state, &self.defaults.map)?;
            store(state, self.defaults.view(&ffi::held(&self.active).settings));
        }
        Ok(())
    }
}
