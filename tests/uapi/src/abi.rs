// SPDX-License-Identifier: GPL-2.0

//! The kernel's structures, constants and ioctl numbers for 64 bits, under their C names.
//!
//! `bindgen.sh` generates the constants and the numbers from the headers. The structures are views
//! of the generated ones without their unions, and a wrong size or offset does not compile.

#![allow(non_camel_case_types)]

use std::marker::PhantomData;

#[allow(
    warnings,
    unsafe_op_in_unsafe_fn,
    clippy::all,
    clippy::undocumented_unsafe_blocks
)]
mod bindings {
    /// The C types of a 32-bit program. i386 aligns a 64-bit member to four bytes only.
    mod narrow {
        pub use std::ffi::*;
        pub use {c_ulonglong as c_longlong, i32 as c_long, u32 as c_ulong};
        #[cfg(target_arch = "x86_64")]
        pub type c_ulonglong = [u32; 2];
    }

    include!("../../../build/uapi/bindings.rs");
}

/// Declares views of the structures in the module `c`. `field as member` names the generated
/// member, and `as _` marks padding.
macro_rules! structs {
    (@check $name:ident $field:ident) => { structs!(@check $name $field $field) };
    (@check $name:ident $field:ident _) => {};
    (@check $name:ident $field:ident $($member:ident).+) => {
        assert!(std::mem::offset_of!($name, $field) == std::mem::offset_of!(c::$name, $($member).+))
    };
    ($($(#[$attribute:meta])* $name:ident {
        $($field:ident $(as $member:tt $(. $inner:ident)*)?: $type:ty),* $(,)?
    })*) => {
        $(
            #[repr(C)]
            $(#[$attribute])*
            #[derive(Clone, Copy, Debug, PartialEq, Eq)]
            pub struct $name { $(pub $field: $type),* }

            const _: () = {
                assert!(size_of::<$name>() == 0 $(+ size_of::<$type>())*);
                assert!(size_of::<$name>() == size_of::<c::$name>());
                $(structs!(@check $name $field $($member $(. $inner)*)?);)*
            };

            // SAFETY: `default` only compiles if every field is valid as zeros.
            unsafe impl bytemuck::Zeroable for $name {}
            // SAFETY: The fields are integers or made of them, and the assertion excludes padding.
            unsafe impl bytemuck::Pod for $name {}

            impl Default for $name {
                fn default() -> Self {
                    Self { $($field: bytemuck::Zeroable::zeroed()),* }
                }
            }
        )*

        /// The layout of each structure in this module.
        pub const LAYOUTS: &[$crate::abi::Layout] = &[$($crate::abi::Layout {
            name: stringify!($name),
            size: size_of::<$name>(),
            offsets: &[$((stringify!($field), std::mem::offset_of!($name, $field))),*],
        }),*];
    };
}

/// Gives the ioctls of the module `c` the types of their arguments.
macro_rules! ioctls {
    ($($type:ty: $($name:ident),+;)*) => {
        $($(pub const $name: $crate::abi::Ioctl<$type> = $crate::abi::Ioctl::new(c::$name);)+)*

        /// The name and number of each ioctl in this module.
        pub const IOCTLS: &[(&str, u32)] = &[$($((stringify!($name), $name.number),)+)*];
    };
}

pub mod compat;
mod ioctls;
mod structs;

// The ioctls hide their generated namesakes, and so do the structures, which come along with them.
pub use ioctls::*;

/// The header shows this one to the kernel only.
pub const V4L2_META_FMT_GENERIC_8: u32 = u32::from_le_bytes(*b"MET8");
/// Short for `V4L2_SUBDEV_FORMAT_TRY`.
pub const TRY: u32 = V4L2_SUBDEV_FORMAT_TRY;
/// Short for `V4L2_SUBDEV_FORMAT_ACTIVE`.
pub const ACTIVE: u32 = V4L2_SUBDEV_FORMAT_ACTIVE;

/// The direction bit of an ioctl whose argument the kernel reads.
pub const IOW: u32 = 1 << 30;
/// The direction bit of an ioctl whose argument the kernel writes.
pub const IOR: u32 = 2 << 30;

/// Where the members of a C structure are.
pub struct Layout {
    pub name: &'static str,
    pub size: usize,
    pub offsets: &'static [(&'static str, usize)],
}

/// An ioctl that takes a pointer to a `T`.
#[derive(Clone, Copy)]
pub struct Ioctl<T> {
    pub number: u32,
    argument: PhantomData<T>,
}

impl<T> Ioctl<T> {
    const fn new(number: u32) -> Self {
        assert!(argument_size(number) == size_of::<T>());
        Self {
            number,
            argument: PhantomData,
        }
    }
}

/// The size of the argument that an ioctl number stands for.
pub const fn argument_size(number: u32) -> usize {
    (number >> 16 & 0x3fff) as usize
}

/// The text in a NUL-terminated array.
pub fn text(bytes: &[u8]) -> String {
    let text = std::ffi::CStr::from_bytes_until_nul(bytes).expect("a terminated string");
    text.to_string_lossy().into_owned()
}

pub const fn rect(left: i32, top: i32, width: u32, height: u32) -> v4l2_rect {
    v4l2_rect {
        left,
        top,
        width,
        height,
    }
}

pub const fn fract(numerator: u32, denominator: u32) -> v4l2_fract {
    v4l2_fract {
        numerator,
        denominator,
    }
}

/// A bus format that leaves the field order and the colorimetry to the driver.
pub fn mbus(code: u32, width: u32, height: u32) -> v4l2_mbus_framefmt {
    v4l2_mbus_framefmt {
        code,
        width,
        height,
        ..Default::default()
    }
}

/// An active route between two (pad, stream) pairs.
pub fn route(sink: (u32, u32), source: (u32, u32)) -> v4l2_subdev_route {
    v4l2_subdev_route {
        sink_pad: sink.0,
        sink_stream: sink.1,
        source_pad: source.0,
        source_stream: source.1,
        flags: V4L2_SUBDEV_ROUTE_FL_ACTIVE,
        reserved: [0; 5],
    }
}

impl v4l2_subdev_route {
    pub fn inactive(self) -> Self {
        Self { flags: 0, ..self }
    }

    pub fn is_active(&self) -> bool {
        self.flags & V4L2_SUBDEV_ROUTE_FL_ACTIVE != 0
    }

    pub fn sink(&self) -> (u32, u32) {
        (self.sink_pad, self.sink_stream)
    }

    pub fn source(&self) -> (u32, u32) {
        (self.source_pad, self.source_stream)
    }
}

impl v4l2_rect {
    pub fn size(&self) -> (u32, u32) {
        (self.width, self.height)
    }

    pub fn contains(&self, inner: &Self) -> bool {
        let end = |start: i32, length: u32| i64::from(start) + i64::from(length);
        inner.left >= self.left
            && inner.top >= self.top
            && end(inner.left, inner.width) <= end(self.left, self.width)
            && end(inner.top, inner.height) <= end(self.top, self.height)
    }
}

impl v4l2_mbus_framefmt {
    pub fn size(&self) -> (u32, u32) {
        (self.width, self.height)
    }

    /// The whole frame as a rectangle.
    pub fn rect(&self) -> v4l2_rect {
        rect(0, 0, self.width, self.height)
    }
}

impl v4l2_buffer {
    pub fn time(&self) -> std::time::Duration {
        std::time::Duration::new(self.seconds as u64, self.microseconds as u32 * 1000)
    }
}

impl v4l2_event {
    /// The payload of a control event.
    pub fn control(&self) -> v4l2_event_ctrl {
        bytemuck::pod_read_unaligned(&self.data[..size_of::<v4l2_event_ctrl>()])
    }

    /// The payload of a frame sync or source change event.
    pub fn word(&self) -> u32 {
        bytemuck::pod_read_unaligned(&self.data[..4])
    }
}

impl v4l2_format {
    /// The union as a metadata format.
    pub fn meta(&self) -> v4l2_meta_format {
        bytemuck::pod_read_unaligned(
            &bytemuck::bytes_of(&self.pix)[..size_of::<v4l2_meta_format>()],
        )
    }
}
