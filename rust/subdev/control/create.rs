// SPDX-License-Identifier: GPL-2.0

//! Having the core create a control, as the one that its id stands for.

use super::domain::Domain;
use super::entry::Entry;
use super::raw::RawControl;
use super::spec::{Detail, Spec};
use super::Handler;
use crate::sys::prelude::*;
use core::ptr;

/// An error, and its cause if the framework knows it.
pub(super) struct Failure(pub(super) Error, pub(super) &'static str);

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

/// What the core knows of a standard control.
struct StandardControl {
    name: *const c_char,
    kind: b::v4l2_ctrl_type,
    flags: u32,
}

impl StandardControl {
    fn of(id: u32) -> Option<Self> {
        // The core would also overrule the range, which a menu's items were counted against.
        let (mut min, mut max, mut step, mut default) = (0, 0, 0, 0);
        let (mut name, mut kind, mut flags) = (ptr::null(), 0, 0);
        let (low, high) = (&mut min, &mut max);
        // SAFETY: Every pointer is valid for writing.
        unsafe {
            b::v4l2_ctrl_fill(
                id,
                &mut name,
                &mut kind,
                low,
                high,
                &mut step,
                &mut default,
                &mut flags,
            )
        };
        (!name.is_null()).then_some(Self { name, kind, flags })
    }

    /// Whether a C driver that knows the control by its id can use it.
    fn describes(&self, spec: &Spec) -> bool {
        let is_integer =
            [b::V4L2_CTRL_TYPE_INTEGER, b::V4L2_CTRL_TYPE_INTEGER64].contains(&self.kind);
        let is_array = matches!(spec.detail, Detail::Dimensions(_));
        // The core does not say which integers are arrays. There is one.
        let is_single = is_integer && spec.id != b::V4L2_CID_NOTIFY_GAINS;
        let is_dynamic = self.flags & b::V4L2_CTRL_FLAG_DYNAMIC_ARRAY != 0;
        self.kind == spec.kind && !(is_single && is_array) && !is_dynamic
    }
}

/// The id, the name and the flags that the core gets for a control.
fn identity(handler: &Handler, spec: &Spec) -> Result<(u32, *const c_char, u32), Failure> {
    let own_name = spec.name.map(CStr::as_char_ptr);
    let Some(standard) = StandardControl::of(spec.id) else {
        let name = own_name.ok_or(Failure(
            EINVAL,
            "it is no standard control, and has no name",
        ));
        return Ok((spec.id, name?, spec.flags));
    };
    if own_name.is_none() && standard.kind != spec.kind {
        return Err(Failure(EINVAL, "the standard control has another type"));
    }
    let name = own_name.unwrap_or(standard.name);
    if !standard.describes(spec) {
        // It makes do with the last private id that is free.
        let mut ids = (0x1000..=0xffff).rev().map(|n| b::V4L2_CTRL_CLASS_USER | n);
        let id = ids.find(|id| handler.resolve(*id).is_none());
        return Ok((id.ok_or(ENOSPC)?, name, spec.flags));
    }
    // Whatever it is called, a relative move stays an action.
    let usual = own_name.map_or(u32::MAX, |_| b::V4L2_CTRL_FLAG_EXECUTE_ON_WRITE);
    Ok((spec.id, name, spec.flags | standard.flags & usual))
}

/// Adds a control to a handler that nothing else knows of yet.
///
/// # Safety
///
/// The result is used only while the handler exists, and under its lock once others know of that.
pub(super) unsafe fn create(
    handler: &Handler,
    callbacks: &'static Operations<b::v4l2_ctrl_ops>,
    spec: Spec,
    place: u32,
) -> Result<Entry, Failure> {
    let (id, name, flags) = identity(handler, &spec)?;
    let mut config = c_struct!(v4l2_ctrl_config {
        ops: callbacks.as_ptr(),
        id,
        name,
        flags,
        type_: spec.kind,
        min: spec.range.min,
        max: spec.range.max,
        def: spec.range.default,
    });
    match spec.kind {
        b::V4L2_CTRL_TYPE_MENU | b::V4L2_CTRL_TYPE_INTEGER_MENU => {
            config.menu_skip_mask = spec.skipped
        }
        b::V4L2_CTRL_TYPE_BITMASK | b::V4L2_CTRL_TYPE_BUTTON | b::V4L2_CTRL_TYPE_AREA => {}
        _ => config.step = spec.range.step,
    }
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

    // SAFETY: The handler is ours alone. The name is static, an integer menu is static or the
    // handler's, the entry keeps `names`, and the core copies the default. The range of a menu is
    // within its items.
    let raw = unsafe { b::v4l2_ctrl_new_custom(handler.as_raw(), &config, ptr::null_mut()) };
    handler.status()?;
    if raw.is_null() {
        return Err(ENOMEM.into());
    }
    // SAFETY: The names are static, but for the last, which is null.
    let domain = unsafe { Domain::new(&spec, names) };
    // SAFETY: The control was made from these, and `identity` lets no dynamic array through. The
    // caller vouches for the handler.
    Ok(unsafe { Entry::new(RawControl::new(raw), spec, domain, place) })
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
