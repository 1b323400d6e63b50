// SPDX-License-Identifier: GPL-2.0

//! Collecting the controls of a sub-device from its driver.

use super::cluster::AutoCluster;
use super::create::{create, Failure};
use super::domain::Shape;
use super::entry::Entry;
use super::followers::Followers;
use super::index::Index;
use super::list::List;
use super::setter::{Attachment, Setter};
use super::spec::{Detail, Spec};
use super::{Control, Handler, Range};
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
    handler: Handler,
    entries: KVVec<Entry>,
    clusters: KVec<AutoCluster>,
    setters: KVec<Attachment>,
    /// The ids of the controls whose range had to be cut.
    narrowed: KVec<u32>,
    /// What the core calls for each control.
    callbacks: &'static Operations<b::v4l2_ctrl_ops>,
    /// The last refusal. A driver may put up with it, so it is not logged at once.
    refused: Option<Refusal>,
}

// SAFETY: Nothing else knows of the controls yet, and any thread may add to their handler.
unsafe impl Send for Controls {}

/// Why a control, or the cluster that it heads, cannot be added.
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
            entries: KVVec::new(),
            clusters: KVec::new(),
            setters: KVec::new(),
            narrowed: KVec::new(),
            callbacks,
            refused: None,
        })
    }

    /// The cause of the `error` that the driver has returned.
    pub(crate) fn explain(&self, error: Error) -> Explanation {
        Explanation(self.refused.filter(|refusal| refusal.error == error))
    }

    fn record(&mut self, id: u32, result: Result<(), Failure>) -> Result {
        result.map_err(|Failure(error, why)| self.refused.insert(Refusal { id, error, why }).error)
    }

    /// Adds a control.
    ///
    /// Fails with `EEXIST` if its id is taken, with `EINVAL` if the standard control of that id has
    /// another type or a private one has no name, and with `ERANGE` if its range does not suit it.
    ///
    /// Two mistakes are mended, and logged. A range is cut to what its type holds. A control with a
    /// name of its own that has a standard id, but not that one's type, shows under a private id.
    pub fn add<T: ?Sized>(&mut self, control: Control<T>) -> Result {
        let added = self.add_spec(control.spec, None);
        self.record(control.id(), added)
    }

    /// Adds an [integer menu](Control::integer_menu) whose items are known only at probe. A copy of
    /// `items` takes the place of its own, and the first is the default.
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
    #[inline]
    pub fn add_numbers(&mut self, control: Control<usize>, items: &[i64]) -> Result {
        let mut numbers = KVec::new();
        numbers.extend_from_slice(items, GFP_KERNEL)?;
        let added = self.add_spec(control.spec, Some(numbers));
        self.record(control.id(), added)
    }

    fn find(&self, id: u32) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.spec.id == id)
    }

    fn add_spec(&mut self, mut spec: Spec, numbers: Option<KVec<i64>>) -> Result<(), Failure> {
        if let Some(numbers) = numbers {
            if spec.kind != b::V4L2_CTRL_TYPE_INTEGER_MENU {
                return Err(Failure(
                    EINVAL,
                    "it is given numbers, but is no integer menu",
                ));
            }
            spec.range = Range::new(0, i64::try_from(numbers.len().saturating_sub(1))?);
            // SAFETY: The items are only given to the handler, and an entry does not look at them.
            spec.detail = Detail::IntegerMenu(unsafe { self.handler.keep(numbers) }?);
        }
        // The core also knows the headings of the classes. It accepts a second control with the id
        // of one, but leaves that control without a cluster.
        if self.find(spec.id).is_some() || self.handler.resolve(spec.id).is_some() {
            return Err(Failure(EEXIST, "its id is taken"));
        }
        if spec.is_volatile() && spec.is_follower() {
            return Err(Failure(EINVAL, "it is both volatile and dependent"));
        }
        let declared = spec.range;
        spec.range = declared.within(spec.limits());
        self.entries.reserve(1, GFP_KERNEL)?;
        if spec.range != declared {
            self.narrowed.push(spec.id, GFP_KERNEL)?;
        }
        let place = self.entries.len().try_into()?;
        // SAFETY: The entry stays with the handler: here, and then in the list behind its lock.
        let entry = unsafe { create(&self.handler, self.callbacks, spec, place) }?;
        // There is room, so the core has no control without an entry.
        Ok(self.entries.push(entry, GFP_KERNEL)?)
    }

    /// Makes the controls `members` inactive unless the control `master` has the value `manual`.
    ///
    /// With `volatile`, reading a member in the automatic mode asks
    /// [`Driver::read_control`](crate::device::Driver::read_control), and the last automatic values stay
    /// when that mode ends. All must have been added, hold one number, and be neither volatile nor
    /// an action. A member may be dependent or adjusted, but the master may not.
    pub fn auto_cluster(
        &mut self,
        master: u32,
        manual: u8,
        members: &[u32],
        volatile: bool,
    ) -> Result {
        let joined = self.join(master, manual, members, volatile);
        self.record(master, joined)
    }

    fn join(
        &mut self,
        master: u32,
        manual: u8,
        members: &[u32],
        volatile: bool,
    ) -> Result<(), Failure> {
        let mut places = KVec::new();
        for id in Iterator::chain([&master].into_iter(), members) {
            let missing = Failure(EINVAL, "a control of its cluster has not been added");
            let entry = self.find(*id).ok_or(missing)?;
            let follows = *id == master && entry.spec.is_follower();
            if !is_plain(entry)
                || follows
                || entry.cluster.is_some()
                || places.contains(&entry.place)
            {
                let why = "a control of its cluster is in one already, or is not a plain number";
                return Err(Failure(EINVAL, why));
            }
            places.push(entry.place, GFP_KERNEL)?;
        }
        let spec = self.find(master).ok_or(EINVAL)?.spec;
        let in_range = spec.range.contains(manual.into());
        if members.is_empty() || !in_range || spec.kind == b::V4L2_CTRL_TYPE_INTEGER64 {
            let why = "its cluster has no members, or it has no such 32-bit manual value";
            return Err(Failure(EINVAL, why));
        }

        let number = self.clusters.len().try_into()?;
        self.clusters.reserve(1, GFP_KERNEL)?;
        // SAFETY: The controls have been checked for that. The list keeps the cluster.
        let cluster = unsafe { AutoCluster::new(&self.entries, places, manual, volatile) }?;
        for entry in self.entries.iter_mut() {
            if entry.spec.id == master || members.contains(&entry.spec.id) {
                entry.cluster = Some(number);
            }
        }
        // There is room, so this cannot fail.
        Ok(self.clusters.push(cluster, GFP_KERNEL)?)
    }

    /// Lets the driver set a control that it has added, through `setter`.
    ///
    /// Fails with `EINVAL` unless the control holds one number, and is neither volatile, an action
    /// nor locked while streaming. Fails with `EBUSY` if a sub-device has the setter already.
    pub fn set_by(&mut self, setter: &Setter) -> Result {
        let attached = self.attach(setter);
        self.record(setter.id(), attached)
    }

    fn attach(&mut self, setter: &Setter) -> Result<(), Failure> {
        let missing = Failure(EINVAL, "it has a setter, but has not been added");
        let entry = self.find(setter.id()).ok_or(missing)?;
        if !is_plain(entry) || entry.spec.locked_while_streaming {
            let why = "it has a setter, but is locked while streaming or is not a plain number";
            return Err(Failure(EINVAL, why));
        }
        let attachment = setter.attach(entry.place as usize);
        let attachment = attachment.ok_or(Failure(EBUSY, "its setter is in use"))?;
        Ok(self.setters.push(attachment, GFP_KERNEL)?)
    }

    /// Tells `log` of each mistake that has been mended.
    pub(crate) fn report_mistakes(&self, log: impl Fn(fmt::Arguments<'_>)) {
        for entry in self.entries.iter() {
            let (id, shown, range) = (entry.spec.id, entry.raw.id(), entry.spec.range);
            if shown != id {
                log(format_args!(
                    "control {id:#010x}: the standard control has another type, so it shows as {shown:#010x}"
                ));
            }
            if self.narrowed.contains(&id) {
                let (min, max) = (range.min, range.max);
                log(format_args!(
                    "control {id:#010x}: its range exceeds its type, so it goes from {min} to {max}"
                ));
            }
        }
    }

    /// There is no handler if there are no controls.
    pub(crate) fn finish(mut self) -> Result<(Option<Handler>, List)> {
        let (mut followers, count) = (KVec::new(), self.entries.len());
        for entry in self.entries.iter() {
            if entry.spec.is_follower() {
                followers.push(entry.place, GFP_KERNEL)?;
            }
        }
        self.handler.index = Index::new(self.entries.iter().map(|entry| entry.raw.id()))?;
        let list = List {
            index: Index::new(self.entries.iter().map(|entry| entry.spec.id))?,
            _unchecked: uncheck(&self.entries)?,
            entries: self.entries,
            followers: Followers::new(followers, count)?,
            clusters: self.clusters,
            setters: self.setters,
            touched: KVec::from_elem(Cell::new(0), count, GFP_KERNEL)?,
        };
        Ok(((!list.entries.is_empty()).then_some(self.handler), list))
    }
}

/// Whether a control holds one number, which stays until it is set.
fn is_plain(entry: &Entry) -> bool {
    entry.domain.shape != Shape::Payload && !entry.is_action && !entry.spec.is_volatile()
}

/// Keeps the core from checking dependent controls, and returns the operations that they then have.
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
        // SAFETY: The control is valid and ours alone. The list keeps the operations.
        unsafe { (*entry.raw.as_raw()).type_ops = &raw const *operations };
    }
    Ok(Some(operations))
}

extern "C" fn accept(_: *const b::v4l2_ctrl, _: b::v4l2_ctrl_ptr) -> c_int {
    0
}
