// SPDX-License-Identifier: GPL-2.0

//! Collecting the controls of a sub-device from its driver.

use super::followers::Followers;
use super::raw::ValueKind;
use super::spec::Spec;
use super::{index::Index, Control, Entry, Handler, List, Range, Setter};
use crate::sys::prelude::*;
use core::{cell::Cell, fmt};

/// The controls of a sub-device, while its driver adds them.
///
/// # Examples
///
/// ```
/// use kernel::prelude::*;
/// use subdev::control::{id, Control, Controls, Range};
///
/// const AUTOMATIC: Control<bool> = Control::boolean(id::AUTOGAIN, true);
/// const GAIN: Control<i32> = Control::integer(id::GAIN, Range::new(0, 63));
///
/// fn controls(controls: &mut Controls) -> Result {
///     controls.add(AUTOMATIC)?;
///     controls.add(GAIN)?;
///     controls.auto_cluster(AUTOMATIC.id(), 0, &[GAIN.id()], false)
/// }
/// ```
pub struct Controls {
    pub(super) handler: Handler,
    pub(super) list: List,
    /// What the core calls for each control.
    pub(super) callbacks: &'static Operations<b::v4l2_ctrl_ops>,
    /// The ids of the controls whose range had to be cut.
    narrowed: KVec<u32>,
    /// The last refusal. A driver may carry on without the control, so it is not logged at once.
    refused: Cell<Option<Refusal>>,
}

// SAFETY: No other thread can reach the controls yet, and any thread may add to their handler.
unsafe impl Send for Controls {}

/// Why a control, or the cluster that it is the master of, cannot be added.
#[derive(Clone, Copy)]
struct Refusal {
    id: u32,
    error: Error,
    why: &'static str,
}

/// Why a driver has failed to add its controls.
pub(crate) struct Explanation(Option<Refusal>);

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Some(Refusal { id, why, .. }) => write!(f, "control {id:#010x}: {why}"),
            None => f.write_str("its driver fails to add the controls"),
        }
    }
}

impl Controls {
    pub(crate) fn new(callbacks: &'static Operations<b::v4l2_ctrl_ops>) -> Result<Self> {
        Ok(Self {
            handler: Handler::new()?,
            list: List::default(),
            callbacks,
            narrowed: KVec::new(),
            refused: Cell::new(None),
        })
    }

    /// Remembers why the control `id` is refused, and returns `error`.
    pub(super) fn refuse(&self, id: u32, error: Error, why: &'static str) -> Error {
        self.refused.set(Some(Refusal { id, error, why }));
        error
    }

    /// The cause of the `error` that the driver has returned.
    pub(crate) fn explain(&self, error: Error) -> Explanation {
        Explanation(self.refused.get().filter(|refusal| refusal.error == error))
    }

    /// Adds a control.
    ///
    /// Fails with `EEXIST` if its id is taken, with `EINVAL` if the standard control of that id has
    /// another type or a private one has no name, and with `ERANGE` if its range does not suit it.
    ///
    /// Two errors are mended, with a warning. A range is cut to what its type holds. A control that
    /// has its own name and a standard id, but not the standard type, shows under a private id.
    pub fn add<T: ?Sized>(&mut self, control: Control<T>) -> Result {
        self.add_spec(control.spec, None)
    }

    /// Adds an [integer menu](Control::integer_menu) whose items are known only at probe. A copy of
    /// `items` replaces the control's own items, and the first is the default.
    ///
    /// # Examples
    ///
    /// ```
    /// use kernel::prelude::*;
    /// use subdev::control::{id, Control, Controls};
    ///
    /// fn controls(controls: &mut Controls, reported: u32) -> Result {
    ///     let frequency = Control::integer_menu(id::LINK_FREQ, &[], 0).read_only();
    ///     controls.add_numbers(frequency, &[reported.into()])
    /// }
    /// ```
    pub fn add_numbers(&mut self, control: Control<usize>, items: &[i64]) -> Result {
        let mut spec = control.spec;
        if spec.kind != b::V4L2_CTRL_TYPE_INTEGER_MENU {
            let why = "it is given numbers, but is no integer menu";
            return Err(self.refuse(spec.id, EINVAL, why));
        }
        spec.range = Range::new(0, items.len().saturating_sub(1).try_into()?);
        self.add_spec(spec, Some(items))
    }

    fn find(&self, id: u32) -> Option<&Entry> {
        self.list.entries.iter().find(|entry| entry.spec.id == id)
    }

    fn add_spec(&mut self, mut spec: Spec, numbers: Option<&[i64]>) -> Result {
        // The core also has a control for the heading of each class. It accepts a second control
        // with the id of a heading, but leaves that control without a cluster.
        if self.find(spec.id).is_some() || self.handler.resolve(spec.id).is_some() {
            return Err(self.refuse(spec.id, EEXIST, "its id is taken"));
        }
        if spec.is_volatile() && spec.is_follower() {
            return Err(self.refuse(spec.id, EINVAL, "it is both volatile and dependent"));
        }
        let declared = spec.range;
        spec.range = declared.within(spec.limits());
        if spec.range != declared {
            self.narrowed.push(spec.id, GFP_KERNEL)?;
        }
        let place = self.list.entries.len().try_into()?;
        self.list.entries.reserve(1, GFP_KERNEL)?;
        // SAFETY: The list has room for the entry, so the push cannot fail. The list stays with the
        // handler: in `self`, and then in the sub-device, behind the handler's lock.
        let entry = unsafe { Entry::new(self.create(&spec, numbers)?, spec, place) };
        Ok(self.list.entries.push(entry, GFP_KERNEL)?)
    }

    /// Makes the controls `members` inactive unless the control `master` has the value `manual`.
    ///
    /// With `volatile`, reading a member in the automatic mode asks
    /// [`Driver::read_control`](crate::device::Driver::read_control), and the last automatic values
    /// stay when that mode ends. All the controls must have been added, hold one number, and be
    /// neither volatile nor an action. A member may be dependent or adjusted, but not the master.
    pub fn auto_cluster(
        &mut self,
        master: u32,
        manual: u8,
        members: &[u32],
        volatile: bool,
    ) -> Result {
        let refuse = |why| Err(self.refuse(master, EINVAL, why));
        let mut places = KVec::new();
        for &id in Iterator::chain([master].iter(), members) {
            let Some(entry) = self.find(id) else {
                return refuse("a control of its cluster has not been added");
            };
            let is_taken = entry.cluster.is_some() || places.contains(&entry.place);
            if is_taken || !is_plain(entry) || (id == master && entry.spec.is_follower()) {
                let why = "a control of its cluster is in one already, or is not a plain number";
                return refuse(why);
            }
            places.push(entry.place, GFP_KERNEL)?;
        }
        let entry = self.find(master).ok_or(EINVAL)?;
        if members.is_empty() || !entry.is_simple() || !entry.spec.range.contains(manual.into()) {
            return refuse("its cluster has no members, or it has no such 32-bit manual value");
        }
        // SAFETY: The loop has checked that the controls are distinct and in no cluster, and no
        // other thread can reach them yet.
        unsafe { self.list.add_cluster(places, manual, volatile) }
    }

    /// Lets the driver set a control that it has added, through `setter`.
    ///
    /// Fails with `EINVAL` unless the control holds one number, and is neither volatile, an action
    /// nor locked while streaming. Fails with `EBUSY` if a sub-device has the setter already.
    pub fn set_by(&mut self, setter: &Setter) -> Result {
        let refuse = |error, why| self.refuse(setter.id(), error, why);
        let Some(entry) = self.find(setter.id()) else {
            return Err(refuse(EINVAL, "it has a setter, but has not been added"));
        };
        if !is_plain(entry) || entry.spec.locked_while_streaming {
            let why = "it has a setter, but is locked while streaming or is not a plain number";
            return Err(refuse(EINVAL, why));
        }
        let attachment = setter.attach(entry.place as usize);
        let attachment = attachment.ok_or_else(|| refuse(EBUSY, "its setter is in use"))?;
        Ok(self.list.setters.push(attachment, GFP_KERNEL)?)
    }

    /// Tells `log` of each error that [`add`](Self::add) has mended.
    pub(crate) fn report_warnings(&self, log: impl Fn(fmt::Arguments<'_>)) {
        for entry in &self.list.entries {
            let (id, shown) = (entry.id(), entry.raw.id());
            let Range { min, max, .. } = entry.spec.range;
            if shown != id {
                log(format_args!(
                    "control {id:#010x}: the standard control has another type, \
                     so it shows as {shown:#010x}"
                ));
            }
            if self.narrowed.contains(&id) {
                log(format_args!(
                    "control {id:#010x}: its range exceeds its type, so it goes from {min} to {max}"
                ));
            }
        }
    }

    /// Returns the handler, unless there are no controls, and the list of the controls.
    pub(crate) fn finish(self) -> Result<(Option<Handler>, List)> {
        let (mut handler, mut list) = (self.handler, self.list);
        handler.index = Index::new(list.entries.iter().map(|entry| entry.raw.id()))?;
        list.index = Index::new(list.entries.iter().map(Entry::id))?;
        list.followers = Followers::new(&list.entries)?;
        list.touched = KVec::from_elem(Cell::new(0), list.entries.len(), GFP_KERNEL)?;
        list._unchecked = uncheck(&list.entries)?;
        Ok(((!list.entries.is_empty()).then_some(handler), list))
    }
}

/// Whether a control holds one number, which stays until it is set.
fn is_plain(entry: &Entry) -> bool {
    entry.raw.kind != ValueKind::Payload && !entry.is_action && !entry.spec.is_volatile()
}

/// Keeps the core from checking dependent controls, and returns their new type operations.
///
/// On the node of a C driver, the core would clamp all requests of a call before it sets the first.
fn uncheck(entries: &[Entry]) -> Result<Option<KBox<b::v4l2_ctrl_type_ops>>> {
    let dependents = || entries.iter().filter(|entry| entry.spec.dependent);
    let Some(first) = dependents().next() else {
        return Ok(None);
    };
    let operations = b::v4l2_ctrl_type_ops {
        validate: Some(accept),
        // SAFETY: The control is valid, and has the core's static operations.
        ..unsafe { *(*first.raw.as_raw()).type_ops }
    };
    let operations = KBox::new(operations, GFP_KERNEL)?;
    for entry in dependents() {
        // SAFETY: No other thread can reach the control yet, and the list keeps the operations.
        unsafe { (*entry.raw.as_raw()).type_ops = &raw const *operations };
    }
    Ok(Some(operations))
}

extern "C" fn accept(_: *const b::v4l2_ctrl, _: b::v4l2_ctrl_ptr) -> c_int {
    0
}
