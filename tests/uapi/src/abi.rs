// SPDX-License-Identifier: GPL-2.0

//! The kernel's structures, constants and ioctl numbers for 64 bits, under their C names.
//!
//! Each macro also records what it declares. The `abi` tests hand those records to the C compiler
//! with the kernel's headers, so a wrong size, offset or value fails a test.

#![allow(non_camel_case_types)]

use std::marker::PhantomData;

/// Declares structures. `field as "member"` names the C member, and "" marks padding.
macro_rules! structs {
    (@member $field:ident) => { stringify!($field) };
    (@member $field:ident $member:literal) => { $member };
    ($($(#[$attribute:meta])* $name:ident {
        $($field:ident $(as $member:literal)?: $type:ty),* $(,)?
    })*) => {
        $(
            #[repr(C)]
            $(#[$attribute])*
            #[derive(Clone, Copy, Debug, PartialEq, Eq)]
            pub struct $name { $(pub $field: $type),* }

            const _: () = assert!(size_of::<$name>() == 0 $(+ size_of::<$type>())*);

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
            offsets: &[$(
                (structs!(@member $field $($member)?), std::mem::offset_of!($name, $field))
            ),*],
        }),*];
    };
}

macro_rules! constants {
    ($($type:ty { $($name:ident = $value:expr),* $(,)? })*) => {
        $($(pub const $name: $type = $value;)*)*

        /// The name and value of each constant in this module.
        pub const CONSTANTS: &[(&str, u64)] = &[$($((stringify!($name), $name as u64),)*)*];
    };
}

macro_rules! ioctls {
    ($($name:ident = $direction:ident($group:literal, $number:literal, $type:ty);)*) => {
        $(pub const $name: $crate::abi::Ioctl<$type> =
            $crate::abi::Ioctl::new($crate::abi::$direction, $group, $number);)*

        /// The name and number of each ioctl in this module.
        pub const IOCTLS: &[(&str, u32)] = &[$((stringify!($name), $name.number)),*];
    };
}

pub mod compat;
mod constants;
mod ioctls;
mod structs;

pub use constants::*;
pub use ioctls::*;
pub use structs::*;

/// Short for `V4L2_SUBDEV_FORMAT_TRY`.
pub const TRY: u32 = V4L2_SUBDEV_FORMAT_TRY;
/// Short for `V4L2_SUBDEV_FORMAT_ACTIVE`.
pub const ACTIVE: u32 = V4L2_SUBDEV_FORMAT_ACTIVE;

const IO: u32 = 0;
/// The direction bit of an ioctl whose argument the kernel reads.
pub const IOW: u32 = 1 << 30;
/// The direction bit of an ioctl whose argument the kernel writes.
pub const IOR: u32 = 2 << 30;
const IOWR: u32 = IOW | IOR;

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
    const fn new(direction: u32, group: char, number: u32) -> Self {
        Self {
            number: direction | (size_of::<T>() as u32) << 16 | (group as u32) << 8 | number,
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
