// SPDX-License-Identifier: GPL-2.0

//! Creating a `struct v4l2_ctrl` from the description of a control.

use super::spec::{Shape, Spec};
use super::{raw::RawControl, Controls};
use crate::sys::prelude::*;
use core::ptr;

/// The name, the type and the flags of a standard control.
fn standard(id: u32) -> Option<(*const c_char, b::v4l2_ctrl_type, u32)> {
    let (mut name, mut kind, mut flags) = (ptr::null(), 0, 0);
    // The core would also overrule the range, which a menu's items were counted against.
    let [min, max, default] = &mut [0; 3];
    // SAFETY: Every pointer is to a local variable, and so valid for writing.
    unsafe {
        b::v4l2_ctrl_fill(
            id, &mut name, &mut kind, min, max, &mut 0, default, &mut flags,
        );
    }
    (!name.is_null()).then_some((name, kind, flags))
}

/// Whether a C driver that expects the standard control of `kind` and `flags` can use `spec`.
fn is_compatible(spec: &Spec, kind: b::v4l2_ctrl_type, flags: u32) -> bool {
    let is_integer = [b::V4L2_CTRL_TYPE_INTEGER, b::V4L2_CTRL_TYPE_INTEGER64].contains(&kind);
    // The core does not say which integer controls are arrays. This is the only one.
    let is_single = is_integer && spec.id != b::V4L2_CID_NOTIFY_GAINS;
    let is_array = matches!(spec.shape, Shape::Array(_));
    let is_dynamic = flags & b::V4L2_CTRL_FLAG_DYNAMIC_ARRAY != 0;
    kind == spec.kind && !(is_single && is_array) && !is_dynamic
}

impl Controls {
    /// The id, the name and the flags that the core gets for a control.
    fn identity(&self, spec: &Spec) -> Result<(u32, *const c_char, u32)> {
        let refuse = |why| self.refuse(spec.id, EINVAL, why);
        let own_name = spec.name.map(CStr::as_char_ptr);
        let Some((name, kind, flags)) = standard(spec.id) else {
            let name = own_name.ok_or_else(|| refuse("it is no standard control, and has no name"));
            return Ok((spec.id, name?, spec.flags));
        };
        if own_name.is_none() && kind != spec.kind {
            return Err(refuse("the standard control has another type"));
        }
        let name = own_name.unwrap_or(name);
        if !is_compatible(spec, kind, flags) {
            // The control gets the last private id that is free.
            let mut ids = (0x1000..=0xffff).rev().map(|n| b::V4L2_CTRL_CLASS_USER | n);
            let id = ids.find(|id| self.handler.resolve(*id).is_none());
            return Ok((id.ok_or(ENOSPC)?, name, spec.flags));
        }
        // A relative move stays an action, whatever the driver calls it.
        let inherited = own_name.map_or(u32::MAX, |_| b::V4L2_CTRL_FLAG_EXECUTE_ON_WRITE);
        Ok((spec.id, name, spec.flags | flags & inherited))
    }

    /// Adds a control to the handler. `given` replaces the items of an integer menu.
    ///
    /// # Safety
    ///
    /// The result is kept for as long as the core uses the control. It is used only while the
    /// handler exists, and under the handler's lock once another thread can reach the handler.
    pub(super) unsafe fn create(&self, spec: &Spec, given: Option<&[i64]>) -> Result<RawControl> {
        let refuse = |why| Err(self.refuse(spec.id, ERANGE, why));
        let (id, name, flags) = self.identity(spec)?;
        let mut config = c_struct!(v4l2_ctrl_config {
            ops: self.callbacks.as_ptr(),
            id,
            name,
            flags,
            type_: spec.kind,
            min: spec.range.min,
            max: spec.range.max,
            def: spec.range.default,
            menu_skip_mask: spec.skipped,
        });
        let (mut names, mut numbers) = (KVec::new(), KVec::new());
        let mut area = c_struct!(v4l2_area {});
        match spec.shape {
            Shape::Bitmask | Shape::Button => {}
            Shape::Integer | Shape::Boolean | Shape::String => config.step = spec.range.step,
            Shape::Array([] | [_, _, _, _, _, ..]) => {
                return refuse("it has no dimension, or more than four")
            }
            Shape::Array(dimensions) => {
                // The core multiplies the dimensions, and the size of an element, without a check.
                let bytes = dimensions.iter().try_fold(16u32, |n, d| n.checked_mul(*d));
                if matches!(bytes, None | Some(0)) {
                    return refuse("its array is empty or too large");
                }
                for (to, from) in config.dims.iter_mut().zip(dimensions) {
                    *to = *from;
                }
                config.step = spec.range.step;
            }
            Shape::Area(size) => {
                (area.width, area.height) = (size.width, size.height);
                config.p_def.p_area = &mut area;
            }
            Shape::Menu(_) | Shape::StandardMenu => {
                names = menu_names(spec)?;
                if spec.range.max >= names.len().try_into()? {
                    return refuse("its menu has too few items");
                }
                names.push(ptr::null(), GFP_KERNEL)?;
                config.qmenu = names.as_ptr();
            }
            Shape::IntegerMenu(declared) => {
                numbers.extend_from_slice(given.unwrap_or(declared), GFP_KERNEL)?;
                if numbers.is_empty() {
                    return refuse("its menu is empty");
                }
                config.qmenu_int = numbers.as_ptr();
            }
        }

        // SAFETY: No other thread can reach the handler. The name is static, the result keeps the
        // items of a menu, whose range is within them, and the core copies the default.
        let raw =
            unsafe { b::v4l2_ctrl_new_custom(self.handler.as_raw(), &config, ptr::null_mut()) };
        let why = "the control core refuses its range or its default";
        let status = self.handler.status();
        status.map_err(|error| self.refuse(spec.id, error, why))?;
        if raw.is_null() {
            return Err(ENOMEM);
        }
        // SAFETY: The control is new, `identity` lets no dynamic array through, and the names are
        // static. This function requires the handler and its lock for as long as the result is
        // used.
        Ok(unsafe { RawControl::new(raw, names, numbers) })
    }
}

/// The names of a menu's items, which are static.
fn menu_names(spec: &Spec) -> Result<KVec<*const c_char>> {
    let mut names = KVec::new();
    if let Shape::Menu(items) = spec.shape {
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
    Ok(names)
}
