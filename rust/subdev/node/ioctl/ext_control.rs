// SPDX-License-Identifier: GPL-2.0

//! The extended control ioctls, which take an array.

use super::control::{ControlCall, HasControls};
use crate::control::{has_payload, Cause, Entry, List};
use crate::device::Subdev;
use crate::sys::{prelude::*, user};
use core::{ptr, ptr::null_mut};

type Request = b::v4l2_ext_control;

/// The bits of an id that name its class.
const CLASS: u32 = 0x0fff_0000;

/// One of the three ioctls.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Get,
    Set,
    Try,
}

/// The requests of a call.
struct Batch<'a> {
    call: ControlCall<'a>,
    access: Access,
    /// Until the call ends, `reserved2` of each holds its sub-device and its place there.
    requests: &'a mut [Request],
    /// What `error_idx` says. It is the count until a request is to blame.
    culprit: u32,
}

/// Where the control of a request is.
#[derive(Clone, Copy)]
struct Location(u32);

impl Location {
    const PLACE_BITS: u32 = 20;

    #[inline]
    fn new(subdev: usize, place: usize) -> Option<Self> {
        let fits = subdev >> (u32::BITS - Self::PLACE_BITS) == 0 && place >> Self::PLACE_BITS == 0;
        fits.then_some(Self((subdev << Self::PLACE_BITS | place) as u32))
    }

    #[inline]
    fn of(request: &Request) -> Self {
        let [location] = request.reserved2;
        Self(location)
    }

    #[inline]
    fn subdev(self) -> usize {
        (self.0 >> Self::PLACE_BITS) as usize
    }

    #[inline]
    fn place(self) -> usize {
        (self.0 % (1 << Self::PLACE_BITS)) as usize
    }
}

impl Batch<'_> {
    /// Names a request as the one that is refused. Only a try_state does: the other calls say, with the
    /// count, that they have read or set nothing.
    #[cold]
    fn refuse(&mut self, index: usize, error: Error) -> Error {
        if self.access == Access::Try {
            self.culprit = index as u32;
        }
        error
    }

    /// Finds each control. With a `class`, all have to be of that.
    #[inline]
    fn locate(&mut self, class: Option<u32>) -> Result {
        let (call, mut heading) = (self.call, None);
        for (index, request) in self.requests.iter_mut().enumerate() {
            let id = request.id & b::V4L2_CTRL_ID_MASK;
            let found = call
                .find(id)
                .and_then(|(subdev, place)| Location::new(subdev, place));
            match found {
                _ if class.is_some_and(|class| class != id & CLASS) => {}
                Some(Location(location)) => {
                    request.reserved2 = [location];
                    continue;
                }
                // The heading of a class is neither read nor set, but an unknown id comes first.
                None if call.handler.resolve(id) == Some(id) => {
                    heading.get_or_insert(index);
                    continue;
                }
                None => {}
            }
            return Err(self.refuse(index, EINVAL));
        }
        heading.map_or(Ok(()), |index| Err(self.refuse(index, EACCES)))
    }

    /// Calls `action` for the requests of the sub-device `number`. An error comes with the index.
    #[inline]
    fn each(
        &mut self,
        number: usize,
        list: &List,
        mut action: impl FnMut(&Entry, &mut Request) -> Result,
    ) -> Result<(), (usize, Error)> {
        for (index, request) in self.requests.iter_mut().enumerate() {
            let location = Location::of(request);
            if location.subdev() == number {
                let entry = list.entry(location.place());
                let result = entry.and_then(|entry| action(entry, request));
                result.map_err(|error| (index, error))?;
            }
        }
        Ok(())
    }

    /// The index of the first request of `part` whose place is `chosen`, or else of its first.
    #[cold]
    fn first(&self, part: Part<'_>, chosen: impl Fn(usize) -> bool) -> usize {
        let mut locations = self.requests.iter().map(Location::of);
        let index = locations.position(|at| at.subdev() == part.number && chosen(at.place()));
        index.unwrap_or(part.first)
    }

    /// Names a request as the one at which the call has broken off.
    #[cold]
    fn fail(&mut self, (index, error): (usize, Error)) -> Error {
        self.culprit = index as u32;
        error
    }

    /// Reads the controls of a sub-device, or with `only_check` sees that it could.
    fn get(&mut self, part: Part<'_>, only_check: bool) -> Result {
        part.subdev.with_controls(Cause::Try, |list, _, host| {
            self.each(part.number, list, |entry, request| {
                entry.check_room(request)?;
                entry.check_readable()
            })
            .map_err(|(_, error)| error)?;
            if only_check {
                return Ok(());
            }
            self.each(part.number, list, |entry, request| {
                entry.answer(entry.read(host)?, request)
            })
            .map_err(|fault| self.fail(fault))
        })
    }

    /// Sets or tries the controls of a sub-device, or with `only_check` sees that it could.
    fn set(&mut self, part: Part<'_>, only_check: bool) -> Result {
        let cause = match self.access {
            Access::Try => Cause::Try,
            _ => Cause::Request,
        };
        part.subdev.with_controls(cause, |list, change, host| {
            self.each(part.number, list, |entry, request| {
                change.ask(entry, request)
            })
            .map_err(|(index, error)| self.refuse(index, error))?;
            if let Err((place, error)) = change.settle(host) {
                let index = self.first(part, |other| other == place);
                return Err(self.refuse(index, error));
            }
            if change.has_menu() {
                self.each(part.number, list, |entry, _| change.verify(entry))
                    .map_err(|(index, error)| self.refuse(index, error))?;
            }
            if only_check {
                return Ok(());
            }
            if cause == Cause::Request {
                if let Err(error) = change.apply(host, self.call.file.handle()) {
                    // Of all before it, only actions can have taken effect.
                    let index =
                        self.first(part, |place| list.entry(place).is_ok_and(Entry::is_pending));
                    return Err(self.fail((index, error)));
                }
            }
            self.each(part.number, list, |entry, request| {
                entry.answer(entry.result(), request)
            })
            .map_err(|fault| self.fail(fault))
        })
    }

    #[inline]
    fn serve_part(&mut self, number: usize, first: usize, only_check: bool) -> Result {
        let part = Part {
            subdev: self.call.subdevs.get(number).ok_or(EINVAL)?,
            number,
            first,
        };
        match self.access {
            Access::Get => self.get(part, only_check),
            Access::Set | Access::Try => self.set(part, only_check),
        }
    }

    /// The next sub-device whose first request is at `from` or later: that index, and its number.
    fn next_part(&self, from: usize) -> Option<(usize, usize)> {
        let first = |number| {
            let mut locations = self.requests.iter().map(Location::of);
            Some((locations.position(|at| at.subdev() == number)?, number))
        };
        let parts = (0..self.call.subdevs.len()).filter_map(first);
        parts.filter(|(first, _)| *first >= from).min()
    }

    /// Serves the sub-devices in the order of their first requests. An error has that index.
    fn serve_parts(&mut self, only_check: bool) -> Result<(), (usize, Error)> {
        let mut from = 0;
        while let Some((first, number)) = self.next_part(from) {
            let served = self.serve_part(number, first, only_check);
            served.map_err(|error| (first, error))?;
            from = first.wrapping_add(1);
        }
        Ok(())
    }

    /// No thread holds the locks of two sub-devices. So each is checked before the first is served.
    #[inline(never)]
    fn serve_several(&mut self) -> Result {
        let is_trial = self.access == Access::Try;
        if !is_trial {
            self.serve_parts(true).map_err(|(_, error)| error)?;
        }
        self.serve_parts(false).map_err(|(first, error)| {
            // The count would say that the earlier sub-devices are unchanged too.
            if !is_trial && first > 0 {
                self.culprit = self.culprit.min(first as u32);
            }
            error
        })
    }

    #[inline]
    fn serve(&mut self, class: Option<u32>) -> Result {
        self.locate(class)?;
        let mut numbers = self.requests.iter().map(|it| Location::of(it).subdev());
        let number = numbers.next().ok_or(EINVAL)?;
        match self.call.subdevs.len() == 1 || numbers.all(|other| other == number) {
            true => self.serve_part(number, 0, false),
            false => self.serve_several(),
        }
    }
}

/// The requests of a call that go to one sub-device.
#[derive(Clone, Copy)]
struct Part<'a> {
    subdev: &'a Subdev,
    number: usize,
    /// The index of the first.
    first: usize,
}

/// Leaves a call to the core that is about no current value: one without controls, one for their
/// defaults or limits, or one for a media request, which it refuses.
#[inline(never)]
fn ask_core(
    call: ControlCall<'_>,
    header: &mut b::v4l2_ext_controls,
    requests: &mut [Request],
    access: Access,
) -> Result {
    let address = core::mem::replace(&mut header.controls, requests.as_mut_ptr());
    let (handler, node) = (call.handler.as_raw(), call.file.node());
    // SAFETY: The node and the handler are valid, and the header points to `count` controls in
    // kernel memory. The core takes the pointers in those for user addresses. Without a media
    // device it refuses requests.
    let status = unsafe {
        match access {
            Access::Get => b::v4l2_g_ext_ctrls(handler, node, null_mut(), header),
            Access::Set | Access::Try => b::v4l2_try_ext_ctrls(handler, node, null_mut(), header),
        }
    };
    header.controls = address;
    to_result(status)
}

/// Clears what follows a 32-bit pointer in the union of each control that has a payload.
#[inline(never)]
fn widen(call: ControlCall<'_>, requests: &mut [Request]) {
    for request in requests {
        // SAFETY: The handler is valid, and keeps its controls. Any bits are valid for the members
        // of the union.
        unsafe {
            let found = b::v4l2_ctrl_find(call.handler.as_raw(), request.id);
            if !found.is_null() && has_payload(found) {
                let address = request.__bindgen_anon_1.value as u32;
                request.__bindgen_anon_1.ptr = ptr::without_provenance_mut(address as usize);
            }
        }
    }
}

/// Runs one of the ioctls on a copy of its array. `narrow` says that the pointers in the array are
/// those of a 32-bit program.
#[inline(never)]
pub(super) fn serve(
    call: ControlCall<'_>,
    header: &mut b::v4l2_ext_controls,
    access: Access,
    narrow: bool,
) -> Result {
    const NOT_CURRENT: [u32; 4] = [
        b::V4L2_CTRL_WHICH_DEF_VAL,
        b::V4L2_CTRL_WHICH_REQUEST_VAL,
        b::V4L2_CTRL_WHICH_MIN_VAL,
        b::V4L2_CTRL_WHICH_MAX_VAL,
    ];
    if header.count > b::V4L2_CID_MAX_CTRLS {
        return Err(EINVAL);
    }
    // After `ENOSPC` the array tells the sizes that are needed, so it always goes back.
    user::with_array(
        header.controls as usize,
        header.count as usize,
        |requests| {
            header.reserved = [0];
            if narrow {
                widen(call, requests);
            }
            // SAFETY: The union has one member.
            let which = unsafe { header.__bindgen_anon_1.which };
            let result = if requests.is_empty() || (which != 0 && NOT_CURRENT.contains(&which)) {
                ask_core(call, header, requests, access)
            } else {
                let class = which & CLASS;
                let mut batch = Batch {
                    call,
                    access,
                    requests,
                    culprit: header.count,
                };
                let result =
                    batch.serve((class != 0 && !NOT_CURRENT.contains(&class)).then_some(class));
                (header.__bindgen_anon_1.which, header.error_idx) = (class, batch.culprit);
                result
            };
            requests.iter_mut().for_each(|it| it.reserved2 = [0]);
            result
        },
    )
}

#[inline]
pub(super) fn get(call: &impl HasControls, header: &mut b::v4l2_ext_controls) -> Result {
    serve(call.controls()?, header, Access::Get, false)
}

#[inline]
pub(super) fn set(call: &impl HasControls, header: &mut b::v4l2_ext_controls) -> Result {
    serve(call.controls()?, header, Access::Set, false)
}

#[inline]
pub(super) fn attempt(call: &impl HasControls, header: &mut b::v4l2_ext_controls) -> Result {
    serve(call.controls()?, header, Access::Try, false)
}
