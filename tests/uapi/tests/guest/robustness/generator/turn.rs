// SPDX-License-Identifier: GPL-2.0

//! A call on a sub-device: works out how it may fail, makes it, and compares.
//!
//! The answer of a getter is compared with the state that was last seen, and what a setter may
//! change is read back. After a thorough step so is all that it may not change: the ACTIVE state,
//! both TRY states and the controls. Otherwise a stray change waits for the next getter or thorough
//! step that meets it.

use super::device::{Device, Graph, Handle, State, ALL_CAPABILITIES, SHARED, STREAMS, USES_WHICH};
use super::events::{self, Cause};
use super::step::{At, Call, End, Routing, Selection, Step};
use super::{judge, rules, shapes, Checked};
use bytemuck::Pod;
use uapi::{abi::*, Errno, Result, Subdev};

/// What the reserved fields of a request hold.
const JUNK: u32 = 0xdead_beef;

pub const MAX_ROUTES: u32 = 256;

/// Takes a step on `device`.
pub fn take(device: &mut Device, graph: &Graph, step: &Step, thorough: bool) -> Checked<Result> {
    let mut turn = Turn {
        device,
        handle: step.handle,
        narrow: step.narrow,
        thorough,
        faults: Vec::new(),
    };
    let controls = turn.device.seen.controls.clone();
    let result = match &step.call {
        Call::GetFormat(at) => turn.get_format(*at),
        Call::SetFormat(at, format) => turn.set_format(*at, *format),
        Call::SetListed(at, code, size) => turn.set_listed(*at, *code, *size),
        Call::GetSelection(at, request) => turn.get_selection(*at, request),
        Call::SetSelection(at, request) => turn.set_selection(*at, request),
        Call::GetInterval(at) => turn.get_interval(*at),
        Call::SetInterval(at, interval) => turn.set_interval(*at, *interval),
        Call::GetRouting(request) => turn.get_routing(request),
        Call::SetRouting(request) => turn.set_routing(request),
        Call::TryControls(values) => turn.controls(VIDIOC_TRY_EXT_CTRLS, values),
        Call::SetControls(values) => turn.controls(VIDIOC_S_EXT_CTRLS, values),
        Call::SetStandard(id) => turn.set_standard(*id),
        Call::SetTimings(timings) => turn.set_timings(*timings),
        Call::SetClientCapabilities(bits) => turn.set_capabilities(*bits),
        Call::BadPointer(number, address) => turn.refused(*number, *address, Errno::EFAULT),
        Call::Unknown(number) => turn.refused(*number, 0, Errno::ENOTTY),
        Call::SetLink(pad, enabled) => turn.set_link(graph, *pad, *enabled),
        Call::Reopen => turn.reopen(),
        Call::Subscribe(id, flags) => turn.subscribe(*id, *flags),
        Call::Unsubscribe(id) => turn.unsubscribe(*id),
        call => unreachable!("{call:?} is no call for a sub-device"),
    }?;
    let now = &turn.device.seen.controls;
    if *now != controls || (thorough && !now.is_empty()) {
        let setter = match &step.call {
            Call::SetControls(values) => Some((step.handle, &values[..])),
            _ => None,
        };
        let before = Some(&controls[..]);
        events::delivered(turn.device, Cause { before, setter })?;
    }
    Ok(result)
}

/// One call on one handle.
pub struct Turn<'a> {
    pub device: &'a mut Device,
    pub handle: usize,
    narrow: bool,
    pub thorough: bool,
    /// An errno for each thing that is wrong with the call. The rules do not rank them.
    pub faults: Vec<Errno>,
}

/// The state and the stream that a call addresses.
#[derive(Clone, Copy)]
pub struct Place {
    pub state: usize,
    pub end: End,
}

macro_rules! request {
    ($at:expr, $type:ident { $($field:ident $(: $value:expr)?),* }) => {
        $type {
            which: $at.which, pad: $at.pad, stream: $at.stream, reserved: [JUNK; 7],
            $($field $(: $value)?,)*
        }
    };
}

impl Turn<'_> {
    pub fn node(&self) -> &Subdev {
        &self.device.handles[self.handle].node
    }

    fn has(&self, capability: u64) -> bool {
        self.device.handles[self.handle].capabilities & capability != 0
    }

    pub fn fault_if(&mut self, condition: bool, error: Errno) {
        if condition {
            self.faults.push(error);
        }
    }

    /// Notes the faults in `which`, and returns the index of its state.
    pub fn state(&mut self, which: u32) -> usize {
        self.fault_if(which > ACTIVE, Errno::EINVAL);
        if which == TRY {
            self.handle
        } else {
            SHARED
        }
    }

    pub fn seen(&self, state: usize) -> &State {
        &self.device.seen.states[state]
    }

    pub fn place(&mut self, at: At) -> Place {
        let state = self.state(at.which);
        let end = (at.pad, if self.has(STREAMS) { at.stream } else { 0 });
        self.fault_if(!self.seen(state).pads.contains_key(&end), Errno::EINVAL);
        Place { state, end }
    }

    /// Holds the result against the faults.
    pub fn judge<T>(&self, result: Result<T>) -> Checked<Result<T>> {
        judge(result, &self.faults)
    }

    fn ask<T: Pod>(
        &self,
        ioctl: Ioctl<T>,
        mut argument: T,
        reserved: fn(&T) -> [u32; 7],
    ) -> Checked<Result<T>> {
        let result = match self.narrow {
            true => self.node().call32(ioctl, &mut argument),
            false => self.node().call(ioctl, &mut argument),
        };
        let cleared = result.is_err() || reserved(&argument) == [0; 7];
        ensure!(cleared, "the reserved fields are not cleared");
        self.judge(result.map(|()| argument))
    }

    pub fn format_call(
        &mut self,
        ioctl: Ioctl<v4l2_subdev_format>,
        at: At,
        format: v4l2_mbus_framefmt,
    ) -> Checked<Result<v4l2_mbus_framefmt>> {
        if self.device.offers.is_empty() {
            self.faults = vec![Errno::ENOTTY];
        }
        let request = request!(at, v4l2_subdev_format { format });
        Ok(self.ask(ioctl, request, |a| a.reserved)?.map(|a| a.format))
    }

    pub fn selection_call(
        &mut self,
        set: bool,
        at: At,
        request: &Selection,
    ) -> Checked<Result<v4l2_rect>> {
        let Selection {
            target, flags, r, ..
        } = *request;
        let offers = &self.device.offers;
        let offered = offers.get(at.pad as usize).map(|offer| &offer.targets);
        let settable = [V4L2_SEL_TGT_CROP, V4L2_SEL_TGT_COMPOSE].contains(&target);
        if !self.device.has_selections() {
            self.faults.push(Errno::ENOTTY);
        } else if !offered.is_some_and(|all| all.contains(&target)) || (set && !settable) {
            self.faults.push(Errno::EINVAL);
        }
        if request.old {
            let ioctl = [VIDIOC_SUBDEV_G_CROP, VIDIOC_SUBDEV_S_CROP][usize::from(set)];
            let request = request!(at, v4l2_subdev_crop { rect: r });
            return Ok(self.ask(ioctl, request, |a| a.reserved)?.map(|a| a.rect));
        }
        let ioctl = [VIDIOC_SUBDEV_G_SELECTION, VIDIOC_SUBDEV_S_SELECTION][usize::from(set)];
        let request = request!(at, v4l2_subdev_selection { target, flags, r });
        Ok(self.ask(ioctl, request, |a| a.reserved)?.map(|a| a.r))
    }

    /// What an interval call on `at` addresses.
    pub fn interval_address(&self, at: At) -> At {
        let which = if self.has(USES_WHICH) {
            at.which
        } else {
            ACTIVE
        };
        At { which, ..at }
    }

    pub fn interval_call(
        &mut self,
        ioctl: Ioctl<v4l2_subdev_frame_interval>,
        at: At,
        interval: v4l2_fract,
    ) -> Checked<Result<v4l2_fract>> {
        self.fault_if(!self.device.has_intervals(), Errno::ENOTTY);
        let offer = self.device.offers.get(at.pad as usize);
        self.fault_if(
            offer.is_some_and(|it| it.intervals.is_empty()),
            Errno::EINVAL,
        );
        let request = request!(at, v4l2_subdev_frame_interval { interval });
        Ok(self
            .ask(ioctl, request, |a| a.reserved)?
            .map(|a| a.interval))
    }

    /// Returns the routes in the answer, and their full count.
    pub fn routing_call(
        &mut self,
        ioctl: Ioctl<v4l2_subdev_routing>,
        request: &Routing,
        room: usize,
    ) -> Checked<Result<(Vec<v4l2_subdev_route>, usize)>> {
        self.fault_if(!self.device.routed, Errno::ENOTTY);
        self.fault_if(!self.has(STREAMS), Errno::EINVAL);
        self.fault_if(room > MAX_ROUTES as usize, Errno::E2BIG);
        let room = room.min(MAX_ROUTES as usize);
        let mut table = request.routes.clone();
        table.resize(room, Default::default());
        for route in &mut table {
            route.reserved = [JUNK; 5];
        }
        let argument = v4l2_subdev_routing {
            which: request.which,
            len_routes: request.len_routes,
            routes: table.as_mut_ptr() as u64,
            num_routes: request.routes.len() as u32,
            reserved: [JUNK; 11],
        };
        let answer = self.judge(self.node().ask(ioctl, argument))?;
        let cleared = answer.iter().all(|answer| answer.reserved == [0; 11]);
        ensure!(cleared, "the reserved fields are not cleared");
        Ok(answer.map(|answer| {
            table.truncate(answer.num_routes as usize);
            (table, answer.num_routes as usize)
        }))
    }

    /// Compares the answer of a getter with the state that was last seen.
    fn repeats<T: PartialEq + std::fmt::Debug>(
        answer: Result<T>,
        known: impl FnOnce() -> T,
    ) -> Checked<Result> {
        if let Ok(answer) = &answer {
            let known = known();
            ensure!(*answer == known, "the answer is {answer:?}, not {known:?}");
        }
        Ok(answer.map(drop))
    }

    fn get_format(&mut self, at: At) -> Checked<Result> {
        let Place { state, end } = self.place(at);
        let junk = bytemuck::cast([JUNK; 12]);
        let answer = self.format_call(VIDIOC_SUBDEV_G_FMT, at, junk)?;
        Self::repeats(answer, || self.seen(state).pads[&end].format)
    }

    fn get_selection(&mut self, at: At, request: &Selection) -> Checked<Result> {
        let Place { state, end } = self.place(at);
        let answer = self.selection_call(false, at, request)?;
        Self::repeats(answer, || {
            self.seen(state).pads[&end].selections[&request.target]
        })
    }

    fn get_interval(&mut self, at: At) -> Checked<Result> {
        let Place { state, end } = self.place(self.interval_address(at));
        let answer = self.interval_call(VIDIOC_SUBDEV_G_FRAME_INTERVAL, at, fract(JUNK, JUNK))?;
        if let (Ok(answer), true) = (answer, shapes::derives_interval(self.device)) {
            return shapes::derived(self.device, self.seen(state).pads[&end].format, answer)
                .map(Ok);
        }
        Self::repeats(answer.map(Some), || self.seen(state).pads[&end].interval)
    }

    fn get_routing(&mut self, request: &Routing) -> Checked<Result> {
        let state = self.state(request.which);
        let answer = self.routing_call(
            VIDIOC_SUBDEV_G_ROUTING,
            request,
            request.len_routes as usize,
        )?;
        let routes = &self.seen(state).routes;
        let first = routes.iter().take(request.len_routes as usize);
        Self::repeats(answer, || (first.copied().collect(), routes.len()))
    }

    fn set_capabilities(&mut self, bits: u64) -> Checked<Result> {
        let answer = self.judge(self.node().set_client_caps(bits))?;
        self.device.handles[self.handle].capabilities = bits & ALL_CAPABILITIES;
        Self::repeats(answer, || bits & ALL_CAPABILITIES)
    }

    fn refused(&mut self, number: u32, address: u64, error: Errno) -> Checked<Result> {
        self.faults.push(error);
        self.fault_if(self.device.offers.is_empty(), Errno::ENOTTY);
        let result = self.judge(self.node().raw(number, address))?;
        self.unchanged(result)
    }

    fn reopen(&mut self) -> Checked<Result> {
        self.device.handles[self.handle] = Handle::open(&self.device.observer.entity, self.handle);
        let before = self.changes_only(self.handle, None)?;
        let comparable = |state| rules::without_inputs(self.device, state);
        let trial = self.seen(self.handle);
        ensure!(
            comparable(trial) == comparable(&self.device.defaults),
            "a new handle has {trial:?}; the old one had {before:?}"
        );
        Ok(Ok(()))
    }
}
