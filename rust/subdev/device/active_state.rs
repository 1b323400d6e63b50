// SPDX-License-Identifier: GPL-2.0

//! The copy of the ACTIVE state that C drivers read.
//!
//! The C core finds the streams of a sub-device in its `active_state`, and receivers read routes and
//! formats there. The lock of that is the state lock, so nobody sees the two differ.
//!
//! C header: `include/media/v4l2-subdev.h`

use super::state::{Settings, StreamMap, View};
use super::{Active, Subdev};
use crate::control::Sieve;
use crate::sys::convert::{raw_interval, raw_rect, raw_route, store_format};
use crate::sys::prelude::*;
use core::{cell::Cell, mem, ptr::null_mut};
use kernel::static_lock_class;
use subdev_model::{Inputs, PadStream, Rules, Signal, StreamIndex, Target};

/// What a C state keeps of one stream.
pub(crate) struct RawConfig<'a> {
    pub(crate) format: &'a mut b::v4l2_mbus_framefmt,
    pub(crate) crop: &'a mut b::v4l2_rect,
    pub(crate) compose: &'a mut b::v4l2_rect,
    pub(crate) interval: &'a mut b::v4l2_fract,
}

impl RawConfig<'_> {
    /// # Safety
    ///
    /// `state` is locked, or is this thread's alone, while the result is in use, and nothing else
    /// refers to the stream in it. If it has pads, it has that of `at`.
    pub(crate) unsafe fn of(state: *mut b::v4l2_subdev_state, at: PadStream) -> Option<Self> {
        let (pad, stream) = (at.pad.get().into(), at.stream.get());
        // SAFETY: The caller says so. The accessors return null, or four fields of one structure.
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

    /// Takes what the stream has. What it lacks stays zero.
    pub(crate) fn store(&mut self, view: View<'_>, stream: StreamIndex) {
        if let Ok(format) = view.format(stream) {
            store_format(self.format, format);
        }
        if let Ok(crop) = view.selection(stream, Target::Crop) {
            *self.crop = raw_rect(crop);
        }
        if let Ok(compose) = view.selection(stream, Target::Compose) {
            *self.compose = raw_rect(compose);
        }
        if let Ok(interval) = view.interval(stream) {
            *self.interval = raw_interval(interval);
        }
    }
}

/// # Safety
///
/// `state` is locked, and the core has made it for the sub-device of `view`.
unsafe fn store(state: *mut b::v4l2_subdev_state, view: View<'_>) {
    for stream in view.map().streams() {
        let at = view.map().pad_stream(stream).ok();
        // SAFETY: The state has each pad of its sub-device, and the record is used only here.
        if let Some(mut config) = at.and_then(|at| unsafe { RawConfig::of(state, at) }) {
            config.store(view, stream);
        }
    }
}

/// Gives a C state the routes of `map`, if that has a table, and an empty record of each stream.
///
/// # Safety
///
/// `state` is locked.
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
    // SAFETY: The state is locked, and the core copies the table.
    to_result(unsafe { b::v4l2_subdev_set_routing((*state).sd, state, &table) })
}

/// A routing table in C, with the records of its streams.
///
/// # Invariants
///
/// This owns both arrays, which are null or the core's.
pub(super) struct Routes(b::v4l2_subdev_krouting, b::v4l2_subdev_stream_configs);

impl Drop for Routes {
    fn drop(&mut self) {
        // SAFETY: The arrays are ours, and this is how the core frees them.
        unsafe {
            b::kfree(self.0.routes.cast());
            b::kvfree(self.1.configs.cast());
        }
    }
}

/// It is part of what the state lock guards.
///
/// # Invariants
///
/// `state` is null, or is the `active_state` of the sub-device, and has the state lock as its lock.
pub(super) struct ActiveState {
    state: *mut b::v4l2_subdev_state,
    /// The controls that have a say in the copy.
    pub(super) reads: Sieve,
}

impl ActiveState {
    /// That of a sub-device which no C driver calls.
    pub(super) const NONE: Self = Self {
        state: null_mut(),
        reads: Sieve::NONE,
    };

    #[inline]
    pub(super) fn exists(&self) -> bool {
        !self.state.is_null()
    }

    /// Allocates what [`exchange`](Self::exchange) needs to show the routes of `map`.
    pub(super) fn prepare(&mut self, map: &StreamMap) -> Result<Routes> {
        let mut spare = c_struct!(v4l2_subdev_state {});
        if self.exists() {
            // SAFETY: The state is valid. Its lock is held, and the spare one shares that.
            unsafe {
                (spare.sd, spare.lock) = ((*self.state).sd, (*self.state).lock);
                set_routes(&mut spare, map)?;
            }
        }
        Ok(Routes(spare.routing, spare.stream_configs))
    }

    pub(super) fn exchange(&mut self, routes: &mut Routes) {
        if self.exists() {
            // SAFETY: The state is valid and locked.
            unsafe {
                mem::swap(&mut (*self.state).routing, &mut routes.0);
                mem::swap(&mut (*self.state).stream_configs, &mut routes.1);
            }
        }
    }
}

/// Notes which controls the model asks for.
struct Watched<'a>(&'a Settings, Cell<Sieve>);

impl Inputs for Watched<'_> {
    fn control(&self, id: u32) -> i64 {
        self.1.set(self.1.get().with(id));
        self.0.control(id)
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

impl Active {
    /// Brings the copy up to date, if there is one.
    #[inline(never)]
    pub(super) fn update_active_state(&mut self) {
        if self.active_state.exists() {
            let inputs = Watched(&self.settings, Cell::new(Sieve::NONE));
            // SAFETY: The state is that of this sub-device, and its lock is held.
            unsafe { store(self.active_state.state, self.table.view(&inputs)) };
            self.active_state.reads = inputs.1.get();
        }
    }
}

impl Subdev {
    /// Gives the sub-device its `active_state`.
    ///
    /// # Safety
    ///
    /// It is initialised but for its internal operations, and nothing else knows of it yet.
    pub(super) unsafe fn add_active_state(&self) -> Result {
        let (raw, unused) = (self.as_raw(), static_lock_class!().as_ptr());
        // SAFETY: The caller says so. The lock lives as long as the state, which the sub-device
        // frees as it is dropped.
        let state = unsafe {
            (*raw).flags |= ffi::flag(self.declaration.has_routing(), b::V4L2_SUBDEV_FL_STREAMS);
            // TRY states share it, as atomisp locks one under the ACTIVE state unless they do.
            (*raw).state_lock = ffi::raw_mutex(&self.active);
            let name = c"subdev::unused".as_char_ptr();
            to_result(b::__v4l2_subdev_init_finalize(raw, name, unused))?;
            (*raw).active_state
        };
        let active = &mut *self.active.lock();
        // SAFETY: The state is locked.
        unsafe { set_routes(state, &active.table.map) }?;
        active.active_state.state = state;
        active.update_active_state();
        Ok(())
    }

    /// Gives a C driver's TRY state the defaults.
    ///
    /// # Safety
    ///
    /// The core is making `state` for this sub-device, and has locked it, which takes the state lock.
    pub(crate) unsafe fn init_try_state(&self, state: *mut b::v4l2_subdev_state) -> Result {
        // SAFETY: The caller says so.
        unsafe {
            set_routes(state, &self.defaults.map)?;
            store(state, self.defaults.view(&ffi::held(&self.active).settings));
        }
        Ok(())
    }
}
