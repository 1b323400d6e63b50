// SPDX-License-Identifier: GPL-2.0

//! The steps that change a sub-device.

use super::device::{readable, Graph, Seen, State, SHARED};
use super::step::{At, End, Routing, Selection};
use super::turn::{Place, Turn};
use super::{replica, rules, shapes, Checked};
use std::{collections::BTreeSet, mem};
use uapi::{abi::*, Errno, Result};

const STATES: [&str; 3] = ["TRY of handle 0", "TRY of handle 1", "ACTIVE"];

impl Turn<'_> {
    /// Reads the device anew, and returns what had been seen before.
    fn look_again(&mut self) -> Checked<Seen> {
        let now = self.device.look()?;
        Ok(mem::replace(&mut self.device.seen, now))
    }

    /// Passes on the result of a call that must have changed nothing.
    pub fn unchanged<T>(&mut self, result: Result<T>) -> Checked<Result> {
        if self.thorough {
            let (before, now) = (self.look_again()?, &self.device.seen);
            ensure!(before == *now, "{before:?} has become {now:?}");
        }
        Ok(result.map(drop))
    }

    /// Checks that one state alone has changed, and returns what it was.
    pub fn changes_only(&mut self, state: usize, end: Option<End>) -> Checked<State> {
        let now = match self.thorough {
            true => self.device.look()?,
            false => self.device.glance(state, end)?,
        };
        let mut before = mem::replace(&mut self.device.seen, now);
        for other in (0..STATES.len()).filter(|other| *other != state) {
            let (old, new) = (&before.states[other], self.seen(other));
            let (called, changed) = (STATES[state], STATES[other]);
            ensure!(
                old == new,
                "{called} took {changed} from {old:?} to {new:?}"
            );
        }
        // The blanking of a sensor follows its ACTIVE size.
        let follow = state == SHARED && self.device.is_origin();
        let stay = before.controls == self.device.seen.controls;
        ensure!(follow || stay, "{} changed a control", STATES[state]);
        rules::consistent(self.device, self.seen(state))?;
        Ok(mem::take(&mut before.states[state]))
    }

    /// Checks that only what follows the controls or the signal has changed.
    fn changes_inputs(&mut self) -> Checked<Seen> {
        let before = self.look_again()?;
        for (old, new) in before.states.iter().zip(&self.device.seen.states) {
            rules::consistent(self.device, new)?;
            let comparable = |state| rules::without_inputs(self.device, state);
            ensure!(comparable(old) == comparable(new), "{old:?} became {new:?}");
        }
        Ok(before)
    }

    /// Notes the faults of a setter of a whole sub-device.
    fn may_set_all(&mut self, which: u32) {
        self.fault_if(self.device.read_only && which != TRY, Errno::EPERM);
        let busy = which == ACTIVE && !self.device.running.is_empty();
        self.fault_if(busy, Errno::EBUSY);
    }

    /// Notes the faults of a setter of one stream.
    fn may_set(&mut self, at: At) -> Place {
        let place = self.place(at);
        self.fault_if(self.device.read_only && at.which != TRY, Errno::EPERM);
        let busy = at.which == ACTIVE && self.device.running.contains(&place.end);
        self.fault_if(busy, Errno::EBUSY);
        place
    }

    /// Checks what a setter of one stream has done, with `rule` for what is particular to it.
    fn edited<T>(
        &mut self,
        Place { state, end }: Place,
        answer: Result<T>,
        rule: impl FnOnce(&Self, (&State, &State), T) -> Checked,
    ) -> Checked<Result> {
        let Ok(answer) = answer else {
            return self.unchanged(answer);
        };
        let before = self.changes_only(state, Some(end))?;
        rules::confined(self.device, &before, self.seen(state), end)?;
        rule(self, (&before, self.seen(state)), answer).map(Ok)
    }

    pub fn set_format(&mut self, at: At, format: v4l2_mbus_framefmt) -> Checked<Result> {
        let place = self.may_set(at);
        let answer = self.format_call(VIDIOC_SUBDEV_S_FMT, at, format)?;
        self.edited(place, answer, |this, states, answer| {
            rules::format_set(this.device, states, place.end, (format, answer))
        })
    }

    pub fn set_listed(&mut self, at: At, code_index: u32, size_index: u32) -> Checked<Result> {
        let Place { state, end } = self.place(at);
        let pad = self.node().at(at.which, (at.pad, at.stream));
        let listed = pad.code_at(code_index);
        let listed = listed.and_then(|code| pad.size_at(code, size_index));
        let past_the_end = listed.is_err() && (code_index, size_index) != (0, 0);
        self.fault_if(past_the_end, Errno::EINVAL);
        self.fault_if(self.device.offers.is_empty(), Errno::ENOTTY);
        let Ok(entry) = self.judge(listed)? else {
            return Ok(listed.map(drop));
        };
        let pad = self.node().at(at.which, (at.pad, at.stream));
        rules::enumerated(self.device, self.seen(state), end, pad, entry.code)?;
        let format = mbus(entry.code, entry.min_width, entry.max_height);
        let result = self.set_format(at, format)?;
        let now = self.seen(state).pads[&end].format;
        let taken = (now.code, now.size()) == (format.code, format.size());
        ensure!(
            result.is_err() || taken,
            "{entry:?} is listed, but gives {now:?}"
        );
        Ok(result)
    }

    pub fn set_selection(&mut self, at: At, request: &Selection) -> Checked<Result> {
        let place = self.may_set(at);
        let answer = self.selection_call(true, at, request)?;
        self.edited(place, answer, |this, states, answer| {
            rules::selection_set(this.device, states, place.end, (request, answer))
        })
    }

    pub fn set_interval(&mut self, at: At, interval: v4l2_fract) -> Checked<Result> {
        let place = self.may_set(self.interval_address(at));
        let answer = self.interval_call(VIDIOC_SUBDEV_S_FRAME_INTERVAL, at, interval)?;
        self.edited(place, answer, |this, (before, after), answer| {
            let (old, new) = (&before.pads[&place.end], &after.pads[&place.end]);
            if shapes::derives_interval(this.device) {
                ensure!(old == new, "{old:?} became {new:?}");
                return shapes::derived(this.device, new.format, answer);
            }
            let listed = &this.device.offers[at.pad as usize].intervals;
            let right = match shapes::interval(this.device, new.format, interval) {
                Some(closest) => answer == closest,
                None => {
                    listed.contains(&answer) && (answer == interval || !listed.contains(&interval))
                }
            };
            ensure!(right, "the interval is {answer:?}");
            let stored = new.interval == Some(answer) && new.format == old.format;
            ensure!(stored, "{old:?} became {new:?}");
            Ok(())
        })
    }

    pub fn set_link(&mut self, graph: &Graph, pad: u32, enabled: bool) -> Checked<Result> {
        let (selected, linked) = self.device.input.unwrap();
        let changes = enabled != (linked && pad == selected);
        let held = linked && (enabled || !self.device.running.is_empty());
        self.fault_if(changes && held, Errno::EBUSY);
        let stuck = self.device.seen.controls == [1] && pad != selected;
        self.fault_if(enabled && stuck, Errno::EIO);
        let result = self.judge(self.device.set_link(graph, pad, enabled))?;
        if result.is_err() || !changes {
            return self.unchanged(result);
        }
        self.device.input = Some((pad, enabled));
        self.changes_inputs()?;
        if self.device.is_replica() {
            let output = (self.device.offers.len() as u32 - 1, 0);
            replica::follows(self.device, self.seen(SHARED), output)?;
        }
        Ok(Ok(()))
    }

    /// Notes the faults of a table, and returns the one that is to be stored.
    fn table(&mut self, routes: &[v4l2_subdev_route]) -> Vec<v4l2_subdev_route> {
        for route in routes {
            let device = &self.device;
            let pads = device.is_sink(route.sink_pad) && device.is_source(route.source_pad);
            let streams = route.sink_stream.max(route.source_stream) < 64;
            self.fault_if(!(pads && streams), Errno::EINVAL);
        }
        let active = || routes.iter().filter(|route| route.is_active());
        if self.device.name() != "Transmitter" {
            let sources: BTreeSet<_> = active().map(v4l2_subdev_route::source).collect();
            self.fault_if(sources.len() < active().count(), Errno::ENXIO);
            return routes.to_vec();
        }
        let ends = |route: &v4l2_subdev_route| (route.sink(), route.source());
        let mut fixed = self.device.defaults.routes.clone();
        let is_known = |route| fixed.iter().any(|known| ends(known) == ends(route));
        self.fault_if(!routes.iter().all(is_known), Errno::ENXIO);
        // The first route is that of the image, and cannot be disabled.
        self.fault_if(
            routes
                .iter()
                .any(|route| ends(route) == ends(&fixed[0]) && !route.is_active()),
            Errno::ENXIO,
        );
        if !active().any(|route| ends(route) == ends(&fixed[1])) {
            fixed[1] = fixed[1].inactive();
        }
        fixed
    }

    pub fn set_routing(&mut self, request: &Routing) -> Checked<Result> {
        let state = self.state(request.which);
        self.may_set_all(request.which);
        let room = match request.len_routes {
            0 => request.routes.len(),
            length => length as usize,
        };
        self.fault_if(request.routes.len() > room, Errno::EINVAL);
        let table = self.table(&request.routes);
        let answer = self.routing_call(VIDIOC_SUBDEV_S_ROUTING, request, room)?;
        let Ok((first, count)) = answer else {
            return self.unchanged(answer);
        };
        self.changes_only(state, None)?;
        let now = self.seen(state);
        ensure!(now.routes == table, "the table is {:?}", now.routes);
        ensure!(
            count == table.len() && first.len() == count.min(room) && table.starts_with(&first),
            "the answer is {first:?} of {count}"
        );
        for (end, pad) in now
            .pads
            .iter()
            .filter(|(end, _)| self.device.is_sink(end.0))
        {
            // A stream that the default table lacks starts as stream 0 of its pad does.
            let defaults = &self.device.defaults.pads;
            let default = defaults.get(end).unwrap_or(&defaults[&(end.0, 0)]);
            ensure!(pad == default, "{end:?} is not reset: {pad:?}");
        }
        Ok(Ok(()))
    }

    fn control_faults(&mut self, set: bool, id: u32, value: i32) {
        let Some(&control) = self.device.controls.iter().find(|known| known.id == id) else {
            return self.faults.push(Errno::EINVAL);
        };
        self.fault_if(control.flags & V4L2_CTRL_FLAG_READ_ONLY != 0, Errno::EACCES);
        let is_menu = [V4L2_CTRL_TYPE_MENU, V4L2_CTRL_TYPE_INTEGER_MENU].contains(&control.kind);
        let in_range = (control.minimum..=control.maximum).contains(&value.into());
        self.fault_if(is_menu && !in_range, Errno::ERANGE);
        let locked = control.flags & V4L2_CTRL_FLAG_MODIFY_LAYOUT != 0;
        self.fault_if(
            set && locked && !self.device.running.is_empty(),
            Errno::EBUSY,
        );
    }

    pub fn controls(
        &mut self,
        ioctl: Ioctl<v4l2_ext_controls>,
        values: &[(u32, i32)],
    ) -> Checked<Result> {
        let set = ioctl.number == VIDIOC_S_EXT_CTRLS.number;
        self.fault_if(self.device.controls.is_empty(), Errno::ENOTTY);
        let mut list = Vec::new();
        for &(id, value) in values {
            self.control_faults(set, id, value);
            list.push(v4l2_ext_control {
                reserved2: 1,
                ..v4l2_ext_control::new(id, value.into())
            });
        }
        let (result, _) = self
            .node()
            .ext_controls(ioctl, V4L2_CTRL_WHICH_CUR_VAL, &mut list);
        if self.judge(result)?.is_err() || !set {
            return self.unchanged(result);
        }
        let cleared = list.iter().all(|control| control.reserved2 == 0);
        ensure!(cleared, "the reserved field of a control is not cleared");

        let before = self.changes_inputs()?;
        for (index, control) in self.device.controls.iter().enumerate() {
            let (id, was) = (control.id, before.controls[index]);
            let position = values.iter().position(|(other, _)| *other == id);
            let wanted = position.map_or(was, |position| values[position].1.into());
            let expected = if control.kind == V4L2_CTRL_TYPE_BOOLEAN {
                (wanted != 0).into()
            } else if position.is_some() || id == V4L2_CID_EXPOSURE {
                // A request is held against the range that the whole call results in.
                let range = readable(self.node().query_control(id))?;
                wanted.clamp(range.minimum, range.maximum)
            } else {
                was
            };
            let is = self.device.seen.controls[index];
            let told = position.map_or(is, |position| (list[position].value as i32).into());
            ensure!(
                (is, told) == (expected, expected),
                "control {id:#x} is {is}, the answer {told}; both should be {expected}"
            );
        }
        Ok(Ok(()))
    }

    /// Checks the call that selects a signal whose frames have `size`.
    fn selected<T>(&mut self, result: Result<T>, size: (u32, u32)) -> Checked<Result> {
        self.may_set_all(ACTIVE);
        let result = self.judge(result)?;
        if result.is_err() {
            return self.unchanged(result);
        }
        self.changes_inputs()?;
        let format = self.seen(SHARED).pads[&(0, 0)].format;
        ensure!(
            rules::frame(format).0 == size,
            "{format:?} does not follow the signal"
        );
        Ok(Ok(()))
    }

    pub fn set_standard(&mut self, id: u64) -> Checked<Result> {
        self.fault_if(self.device.standards == 0, Errno::ENOTTY);
        self.fault_if(self.device.standards & id == 0, Errno::EINVAL);
        let result = self.node().ask(VIDIOC_SUBDEV_S_STD, id);
        let now = self.node().get(VIDIOC_SUBDEV_G_STD).unwrap_or(0);
        let among = now != 0 && now & !id == 0;
        ensure!(result.is_err() || among, "the standard is {now:#x}");
        let lines = if now & V4L2_STD_NTSC != 0 { 480 } else { 576 };
        self.selected(result, (720, lines))
    }

    pub fn set_timings(&mut self, timings: v4l2_dv_timings) -> Checked<Result> {
        self.fault_if(self.device.timings.is_empty(), Errno::ENOTTY);
        self.fault_if(!self.device.timings.contains(&timings), Errno::EINVAL);
        let result = self.node().ask(VIDIOC_SUBDEV_S_DV_TIMINGS, timings);
        self.selected(result, (timings.bt.width, timings.bt.height))
    }
}
