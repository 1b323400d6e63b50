// SPDX-License-Identifier: GPL-2.0

//! Module parameters that hold text.

use core::cell::UnsafeCell;
use kernel::module_param::KernelParam;
use subdev_core::sys::prelude::*;

/// The longest text that any parameter can have, with its terminator.
const SIZE: usize = 256;

/// A module parameter that holds text, and is set at load. [`string_parameter!`] declares one.
///
/// If it is given several times, as by `modprobe.d` and the command line, the last value holds.
///
/// [`string_parameter!`]: crate::string_parameter
pub struct StringParameter {
    text: UnsafeCell<[u8; SIZE]>,
    longest: u8,
}

// SAFETY: Only `set` writes the text. The module loader calls that before the module's `init`, and
// nothing calls it later, as the parameter has no file in sysfs.
unsafe impl Sync for StringParameter {}

impl StringParameter {
    #[doc(hidden)]
    pub const fn new(longest: u8) -> Self {
        Self {
            text: UnsafeCell::new([0; SIZE]),
            longest,
        }
    }

    /// The text, unless none was given.
    pub fn get(&self) -> Option<&CStr> {
        // SAFETY: Nothing writes the text any more: `set` runs only before the module's `init`.
        let text = CStr::from_bytes_until_nul(unsafe { &*self.text.get() }).ok();
        text.filter(|text| !text.is_empty())
    }

    /// The entry for the module's table of parameters.
    #[doc(hidden)]
    pub const fn entry(&'static self, name: &'static str) -> KernelParam {
        assert!(matches!(name.as_bytes(), [.., 0]));
        KernelParam::new(c_struct!(kernel_param {
            name: name.as_ptr(),
            ops: OPS.as_ptr(),
            level: -1,
            __bindgen_anon_1: b::kernel_param__bindgen_ty_1 {
                arg: core::ptr::from_ref(self).cast_mut().cast(),
            },
        }))
    }

    /// The bytes of a line for `modinfo`.
    #[doc(hidden)]
    pub const fn info<const N: usize>(line: &str) -> [u8; N] {
        match line.as_bytes().first_chunk() {
            Some(bytes) => *bytes,
            None => [0; N],
        }
    }
}

static OPS: Operations<b::kernel_param_ops> =
    Operations(c_struct!(kernel_param_ops { set: Some(set) }));

/// # Safety
///
/// `entry` was made by [`StringParameter::entry`], and `value` is null or a C string. Nothing else
/// uses the parameter during the call.
unsafe extern "C" fn set(value: *const c_char, entry: *const b::kernel_param) -> c_int {
    if value.is_null() {
        return EINVAL.to_errno();
    }
    // SAFETY: `value` is not null, and so is a C string. `StringParameter::entry` has made `arg`
    // from a static reference to a parameter.
    let (value, parameter) = unsafe {
        let parameter = &*(*entry).__bindgen_anon_1.arg.cast::<StringParameter>();
        (CStr::from_char_ptr(value), parameter)
    };
    if value.count_bytes() > parameter.longest.into() {
        return ENOSPC.to_errno();
    }
    // SAFETY: There is no other reference to the text: the loader sets one parameter at a time, and
    // the module's `init` has yet to run.
    ffi::set_name(unsafe { &mut *parameter.text.get() }, value.to_bytes());
    0
}

/// Declares a [`StringParameter`] of a loadable module.
///
/// A text of more than 31 bytes fails the load with `ENOSPC`. A fourth argument sets another
/// limit, of at most 255.
///
/// # Examples
///
/// ```
/// subdev::string_parameter!(LABEL, "label", "What the device calls itself");
///
/// fn label() -> &'static core::ffi::CStr {
///     LABEL.get().unwrap_or(c"Camera")
/// }
/// ```
#[macro_export]
macro_rules! string_parameter {
    ($static:ident, $name:literal, $description:literal) => {
        $crate::string_parameter!($static, $name, $description, 31);
    };
    ($static:ident, $name:literal, $description:literal, $longest:literal) => {
        static $static: $crate::StringParameter = $crate::StringParameter::new($longest);

        const _: () = {
            #[link_section = "__param"]
            #[used(compiler)]
            static ENTRY: ::kernel::module_param::KernelParam = $static.entry(concat!($name, "\0"));

            const LINES: &str = concat!(
                "parmtype=",
                $name,
                ":string\0parm=",
                $name,
                ":",
                $description,
                "\0"
            );
            #[link_section = ".modinfo"]
            #[used(compiler)]
            static INFO: [u8; LINES.len()] = $crate::StringParameter::info(LINES);
        };
    };
}
