// SPDX-License-Identifier: GPL-2.0

//! The extended control ioctls, which take an array.

use super::control::{ControlCall, HasControls};
use crate::control::{has_payload, Cause, Entry, List};
use crate::sys::{prelude::*, user};
use core::{ptr, ptr::null_mut};

type Request = b::v4l2_ext_control;

/// The bits of an id that name its class.
const CLASS: u32 = 0x0fff_0000;

/// During a call, the low bits of a request's `reserved2` hold the place of its control, and the
/// other bits the number of its sub-device.
const PLACE_BITS: u32 = 20;

fn subdev_of(request: &Request) -> usize {
    (request.reserved2[0] >> PLACE_BITS) as usize
}

fn place_of(request: &Request) -> usize {
    (request.reserved2[0] % (1 << PLACE_BITS)) as usize
}

/// `VIDIOC_G_EXT_CTRLS`, `VIDIOC_S_EXT_CTRLS` or `VIDIOC_TRY_EXT_CTRLS`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ExtIoctl {
    Get,
    Set,
    Try,
}

/// The requests of a call.
struct Batch<'a> {
    call: ControlCall<'a>,
    ioctl: ExtIoctl,
    requests: &'a mut [Request],
    /// Starts as the count of the requests, which tells the caller that nothing was read or set.
    error_idx: u32,
    /// Whether the checks have passed, and controls are being read or set.
    has_begun: bool,
}

impl Batch<'_> {
    /// Returns `error` for the request at `index`. Only a try names a request that fails a check.
    #[cold]
    fn fail(&mut self, index: usize, error: Error) -> Error {
        if self.has_begun || self.ioctl == ExtIoctl::Try {
            self.error_idx = index as u32;
        }
        error
    }

    /// Finds the control of each request. With a `class`, each has to be of that class.
    #[inline]
    fn locate(&mut self, class: Option<u32>) -> Result {
        let (call, mut heading) = (self.call, None);
        for (index, request) in self.requests.iter_mut().enumerate() {
            let id = request.id & b::V4L2_CTRL_ID_MASK;
            let fits = |subdev, place| subdev < 1 << (32 - PLACE_BITS) && place < 1 << PLACE_BITS;
            match call.find(id) {
                _ if class.is_some_and(|class| class != id & CLASS) => {
                    return Err(self.fail(index, EINVAL))
                }
                Some((subdev, place)) if fits(subdev, place) => {
                    request.reserved2 = [(subdev << PLACE_BITS | place) as u32]
                }
                // The heading of a class is neither read nor set, but an unknown id comes first.
                _ if call.handler.resolve(id) == Some(id) => heading = heading.or(Some(index)),
                _ => return Err(self.fail(index, EINVAL)),
            }
        }
        heading.map_or(Ok(()), |index| Err(self.fail(index, EACCES)))
    }

    /// Calls `action` for each request to the sub-device `number`, whose controls are `list`.
    #[inline]
    fn each(
        &mut self,
        number: usize,
        list: &List,
        mut action: impl FnMut(&Entry, &mut Request) -> Result,
    ) -> Result {
        for (index, request) in self.requests.iter_mut().enumerate() {
            if subdev_of(request) == number {
                let entry = list.entry(place_of(request));
                if let Err(error) = entry.and_then(|entry| action(entry, request)) {
                    return Err(self.fail(index, error));
                }
            }
        }
        Ok(())
    }

    /// The index of the first request to the sub-device `number` whose place is `chosen`, or else
    /// of the first request to that sub-device.
    #[cold]
    fn first(&self, number: usize, chosen: &dyn Fn(usize) -> bool) -> usize {
        let is_own = |request: &Request| subdev_of(request) == number;
        let mut requests = self.requests.iter();
        let index = requests.position(|request| is_own(request) && chosen(place_of(request)));
        index
            .or_else(|| self.requests.iter().position(is_own))
            .unwrap_or(0)
    }

    /// Reads the controls of a sub-device, or with `only_check` sees that it could.
    fn get(&mut self, number: usize, only_check: bool) -> Result {
        let subdev = self.call.subdevs.get(number).ok_or(EINVAL)?;
        subdev.with_controls(Cause::Try, |list, _, host| {
            self.each(number, list, |entry, request| {
                entry.check_room(request)?;
                entry.check_readable()
            })?;
            if only_check {
                return Ok(());
            }
            self.has_begun = true;
            self.each(number, list, |entry, request| {
                entry.answer(entry.read(host)?, request)
            })
        })
    }

    /// Sets or tries the controls of a sub-device, or with `only_check` sees that it could.
    fn set(&mut self, number: usize, cause: Cause, only_check: bool) -> Result {
        let subdev = self.call.subdevs.get(number).ok_or(EINVAL)?;
        subdev.with_controls(cause, |list, change, host| {
            self.each(number, list, |entry, request| change.ask(entry, request))?;
            if let Err(error) = change.settle(host) {
                let culprit = change.culprit();
                let index = self.first(number, &|place| Some(place) == culprit);
                return Err(self.fail(index, error));
            }
            if change.has_menu() {
                self.each(number, list, |entry, _| change.verify(entry))?;
            }
            if only_check {
                return Ok(());
            }
            self.has_begun = true;
            if cause == Cause::Request {
                if let Err(error) = change.apply(host, self.call.file.handle()) {
                    // Only actions can have taken effect, and those are no longer pending.
                    let is_pending = |place| list.entry(place).is_ok_and(Entry::is_pending);
                    return Err(self.fail(self.first(number, &is_pending), error));
                }
            }
            self.each(number, list, |entry, request| {
                entry.answer(entry.result(), request)
            })
        })
    }

    #[inline]
    fn serve_subdev(&mut self, number: usize, only_check: bool) -> Result {
        let cause = match self.ioctl {
            ExtIoctl::Get => return self.get(number, only_check),
            ExtIoctl::Set => Cause::Request,
            ExtIoctl::Try => Cause::Try,
        };
        self.set(number, cause, only_check)
    }

    /// Serves the sub-devices in the order of their first requests.
    #[inline(never)]
    fn serve_several(&mut self, only_check: bool) -> Result {
        for index in 0..self.requests.len() {
            let number = subdev_of(self.requests.get(index).ok_or(EINVAL)?);
            if self.first(number, &|_| true) != index {
                continue;
            }
            if let Err(error) = self.serve_subdev(number, only_check) {
                // The requests before this one have been served, and later ones may not have been.
                if !only_check && index > 0 && self.ioctl != ExtIoctl::Try {
                    self.error_idx = index as u32;
                }
                return Err(error);
            }
        }
        Ok(())
    }

    #[inline]
    fn serve(&mut self, class: Option<u32>) -> Result {
        self.locate(class)?;
        let mut numbers = self.requests.iter().map(subdev_of);
        let number = numbers.next().ok_or(EINVAL)?;
        if self.call.subdevs.len() == 1 || numbers.all(|other| other == number) {
            return self.serve_subdev(number, false);
        }
        // No thread holds the locks of two sub-devices, so all are checked before one is served.
        if self.ioctl != ExtIoctl::Try {
            self.serve_several(true)?;
        }
        self.serve_several(false)
    }
}

/// Passes a call that is about no current value to the core: a call without controls, for defaults
/// or limits, or for a media request, which the core refuses.
#[inline(never)]
fn ask_core(
    call: ControlCall<'_>,
    header: &mut b::v4l2_ext_controls,
    requests: &mut [Request],
    ioctl: ExtIoctl,
) -> Result {
    let address = core::mem::replace(&mut header.controls, requests.as_mut_ptr());
    let (handler, node) = (call.handler.as_raw(), call.file.node());
    // SAFETY: The node and the handler are valid, and the header points to `count` controls in
    // kernel memory. The core treats the pointers in the controls as user addresses, and without
    // a media device it refuses media requests.
    let status = unsafe {
        match ioctl {
            ExtIoctl::Get => b::v4l2_g_ext_ctrls(handler, node, null_mut(), header),
            _ => b::v4l2_try_ext_ctrls(handler, node, null_mut(), header),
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
    ioctl: ExtIoctl,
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
    let (address, count) = (header.controls as usize, header.count as usize);
    // After `ENOSPC` the array tells the sizes that are needed, so it always goes back.
    user::with_array(address, count, |requests| {
        header.reserved = [0];
        if narrow {
            widen(call, requests);
        }
        // SAFETY: The union has one member.
        let which = unsafe { header.__bindgen_anon_1.which };
        let result = if requests.is_empty() || (which != 0 && NOT_CURRENT.contains(&which)) {
            ask_core(call, header, requests, ioctl)
        } else {
            let class = which & CLASS;
            let mut batch = Batch {
                call,
                ioctl,
                requests,
                error_idx: header.count,
                has_begun: false,
            };
            let is_class = class != 0 && !NOT_CURRENT.contains(&class);
            let result = batch.serve(is_class.then_some(class));
            (header.__bindgen_anon_1.which, header.error_idx) = (class, batch.error_idx);
            result
        };
        requests.iter_mut().for_each(|it| it.reserved2 = [0]);
        result
    })
}

/// Serves one of the ioctls for a program with the kernel's word size.
pub(super) fn native(
    call: &impl HasControls,
    header: &mut b::v4l2_ext_controls,
    ioctl: ExtIoctl,
) -> Result {
    serve(call.controls()?, header, ioctl, false)
}
