// SPDX-License-Identifier: GPL-2.0

//! Creating the controls of a sub-device.

use super::spec::{Detail, Spec};
use super::{dependent, has_payload, list::Entry, Control, Handler, List};
use crate::bindings as b;
use crate::sys::ffi::{c_struct, Operations};
use core::{fmt, ptr};
use kernel::prelude::*;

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
    list: List,
    /// What the core calls for each control.
    callbacks: &'static Operations<b::v4l2_ctrl_ops>,
    /// The last refusal. A driver may put up with it, so it is not logged at once.
    refused: Option<Refusal>,
}

/// Why a control, or the cluster that it heads, cannot be added.
#[derive(Clone, Copy)]
struct Refusal {
    id: u32,
    error: Error,
    why: &'static str,
}

/// An error, and its cause if the framework knows it.
struct Failure(Error, &'static str);

impl<E> From<E> for Failure
where
    Error: From<E>,
{
    fn from(error: E) -> Self {
        Self(
            error.into(),
            "the control core refuses its range or its default",
        )
    }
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
    pub fn add<T: ?Sized>(&mut self, control: Control<T>) -> Result {
        let added = self.add_spec(control.spec);
        self.record(control.id(), added)
    }

    fn add_spec(&mut self, spec: Spec) -> Result<(), Failure> {
        // The core is asked, as it also knows the headings of the classes. It accepts a second
        // control with the id of one, but leaves that control without a cluster.
        // SAFETY: The handler is valid.
        if !unsafe { b::v4l2_ctrl_find(self.handler.as_raw(), spec.id) }.is_null() {
            return Err(Failure(EEXIST, "its id is taken"));
        }
        let volatile = spec.flags & b::V4L2_CTRL_FLAG_VOLATILE != 0;
        if volatile && spec.dependent {
            return Err(Failure(EINVAL, "it is both volatile and dependent"));
        }
        self.list.entries.reserve(1, GFP_KERNEL)?;

        let mut config = configuration(&spec)?;
        config.ops = self.callbacks.as_ptr();
        let mut names = KVec::new();
        let mut area = c_struct!(v4l2_area {});
        match spec.detail {
            Detail::None => {}
            Detail::Menu(items) => {
                names = menu_names(&spec, items)?;
                config.qmenu = names.as_ptr();
            }
            Detail::IntegerMenu([]) => return Err(Failure(ERANGE, "its menu is empty")),
            Detail::Dimensions([] | [_, _, _, _, _, ..]) => {
                return Err(Failure(ERANGE, "it has no dimension, or more than four"))
            }
            Detail::IntegerMenu(items) => config.qmenu_int = items.as_ptr(),
            Detail::Dimensions(dimensions) => {
                // The core multiplies the dimensions, and the size of an element, without a check.
                let bytes = dimensions.iter().try_fold(16u32, |n, d| n.checked_mul(*d));
                bytes
                    .filter(|bytes| *bytes > 0)
                    .ok_or(Failure(ERANGE, "its array is empty or too large"))?;
                config
                    .dims
                    .iter_mut()
                    .zip(dimensions)
                    .for_each(|(to, from)| *to = *from);
            }
            Detail::Area(size) => {
                (area.width, area.height) = (size.width, size.height);
                config.p_def.p_area = &mut area;
            }
        }

        // SAFETY: The handler is ours alone. The name and an integer menu are static, the entry
        // keeps `names`, and the core copies the default. The range of a menu is within its items.
        let raw =
            unsafe { b::v4l2_ctrl_new_custom(self.handler.as_raw(), &config, ptr::null_mut()) };
        self.handler.status()?;
        if raw.is_null() {
            return Err(ENOMEM.into());
        }
        // INVARIANT: The control was made from `spec`, and nothing else knows of the handler.
        let entry = Entry {
            raw,
            spec,
            volatile,
            clustered: false,
            found_range: spec.range.into(),
            _names: names,
        };
        self.list
            .entries
            .push_within_capacity(entry)
            .map_err(|_| ENOMEM.into())
    }

    /// Makes the controls `members` inactive unless the control `master` has the value `manual`.
    ///
    /// With `volatile`, reading a member in the automatic mode asks
    /// [`Driver::read_control`](crate::Driver::read_control), and the last automatic values stay
    /// when that mode ends. All must have been added, hold one number, and be neither volatile nor
    /// dependent.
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
        let mut cluster = KVec::new();
        for id in Iterator::chain([&master].into_iter(), members) {
            let entry = self.list.find(*id);
            let entry = entry.ok_or(Failure(
                EINVAL,
                "a control of its cluster has not been added",
            ))?;
            // SAFETY: The control is valid.
            let plain = entry.joins_others() && !unsafe { has_payload(entry.raw) };
            if !plain || entry.spec.dependent || cluster.contains(&entry.raw) {
                let why = "a control of its cluster is in one already, or is not a plain number";
                return Err(Failure(EINVAL, why));
            }
            cluster.push(entry.raw, GFP_KERNEL)?;
        }
        let spec = self.list.find(master).ok_or(EINVAL)?.spec;
        let in_range = (spec.range.min..=spec.range.max).contains(&manual.into());
        if members.is_empty() || !in_range || spec.kind == b::V4L2_CTRL_TYPE_INTEGER64 {
            let why = "its cluster has no members, or it has no such 32-bit manual value";
            return Err(Failure(EINVAL, why));
        }

        let (count, controls) = self.keep(cluster)?;
        // SAFETY: The array holds `count` valid controls, and the list keeps it.
        unsafe { b::v4l2_ctrl_auto_cluster(count, controls, manual, volatile) };
        for entry in self.list.entries.iter_mut() {
            let is_member = members.contains(&entry.spec.id);
            entry.clustered |= is_member || entry.spec.id == master;
            entry.volatile |= is_member && volatile;
        }
        Ok(())
    }

    fn keep(
        &mut self,
        mut cluster: KVec<*mut b::v4l2_ctrl>,
    ) -> Result<(u32, *mut *mut b::v4l2_ctrl)> {
        let array = (cluster.len().try_into()?, cluster.as_mut_ptr());
        self.list.clusters.push(cluster, GFP_KERNEL)?;
        Ok(array)
    }

    /// Joins the remaining controls in one cluster. There is no handler if there are no controls.
    pub(crate) fn finish(mut self) -> Result<(Option<Handler>, List)> {
        let mut cluster = KVec::new();
        for entry in self
            .list
            .entries
            .iter()
            .filter(|entry| entry.joins_others())
        {
            cluster.push(entry.raw, GFP_KERNEL)?;
        }
        if !cluster.is_empty() {
            let (count, controls) = self.keep(cluster)?;
            // SAFETY: The array holds `count` valid controls, and the list keeps it.
            unsafe { b::v4l2_ctrl_cluster(count, controls) };
        }

        // The core would clamp a request to the old range before the framework sees it.
        let first = self.list.dependents().next().map(|entry| entry.raw);
        if let Some(first) = first {
            let operations = b::v4l2_ctrl_type_ops {
                validate: Some(dependent::accept),
                // SAFETY: The control is valid, and has the core's static operations.
                ..unsafe { *(*first).type_ops }
            };
            let operations = KBox::new(operations, GFP_KERNEL)?;
            for entry in self.list.dependents() {
                // SAFETY: The control is valid and ours alone. The list keeps the operations.
                unsafe { (*entry.raw).type_ops = &raw const *operations };
            }
            self.list.unchecked = Some(operations);
        }
        let handler = (!self.list.entries.is_empty()).then_some(self.handler);
        Ok((handler, self.list))
    }
}

impl Entry {
    fn joins_others(&self) -> bool {
        // SAFETY: The control is valid, and ours alone.
        let flags = unsafe { (*self.raw).flags };
        let alone = b::V4L2_CTRL_FLAG_VOLATILE | b::V4L2_CTRL_FLAG_EXECUTE_ON_WRITE;
        !self.clustered && flags & alone as c_ulong == 0
    }
}

/// What the core needs to know of any control.
fn configuration(spec: &Spec) -> Result<b::v4l2_ctrl_config, Failure> {
    let mut config = c_struct!(v4l2_ctrl_config {
        id: spec.id,
        type_: spec.kind,
        min: spec.range.min,
        max: spec.range.max,
        def: spec.range.default,
    });
    if let Some(name) = spec.name {
        config.name = name.as_char_ptr();
    } else {
        // The core would also overrule the range, which a menu's items were counted against.
        let (mut min, mut max, mut step, mut default) = (0, 0, 0, 0);
        let (name, kind, flags) = (&mut config.name, &mut config.type_, &mut config.flags);
        // SAFETY: Every pointer is valid for writing.
        unsafe {
            b::v4l2_ctrl_fill(
                spec.id,
                name,
                kind,
                &mut min,
                &mut max,
                &mut step,
                &mut default,
                flags,
            )
        };
        if config.name.is_null() {
            return Err(Failure(
                EINVAL,
                "it is no standard control, and has no name",
            ));
        }
        if config.type_ != spec.kind {
            return Err(Failure(EINVAL, "the standard control has another type"));
        }
    }
    config.flags |= spec.flags;
    match spec.kind {
        b::V4L2_CTRL_TYPE_MENU | b::V4L2_CTRL_TYPE_INTEGER_MENU => {
            config.menu_skip_mask = spec.skipped
        }
        b::V4L2_CTRL_TYPE_BITMASK | b::V4L2_CTRL_TYPE_BUTTON | b::V4L2_CTRL_TYPE_AREA => {}
        _ => config.step = spec.range.step,
    }
    Ok(config)
}

/// The names of a menu's items, ending with a null pointer.
fn menu_names(
    spec: &Spec,
    items: Option<&'static [&'static CStr]>,
) -> Result<KVec<*const c_char>, Failure> {
    let mut names = KVec::new();
    if let Some(items) = items {
        for item in items {
            names.push(item.as_char_ptr(), GFP_KERNEL)?;
        }
    } else {
        // SAFETY: The core returns null, or a static array of static names that ends with null.
        unsafe {
            let mut name = b::v4l2_ctrl_get_menu(spec.id);
            while !name.is_null() && !(*name).is_null() {
                names.push(*name, GFP_KERNEL)?;
                name = name.add(1);
            }
        }
    }
    if spec.range.max >= names.len().try_into()? {
        return Err(Failure(ERANGE, "its menu has too few items"));
    }
    names.push(ptr::null(), GFP_KERNEL)?;
    Ok(names)
}
