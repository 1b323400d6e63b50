// SPDX-License-Identifier: GPL-2.0

//! The Rust types of control values.

use crate::bindings as b;
use kernel::prelude::*;
use subdev_model::Size;

mod sealed {
    #[allow(unnameable_types)]
    pub trait Sealed {}
}

/// The type of the value of a [`Control`](super::Control).
pub trait Value: sealed::Sealed {
    /// How a driver gets the value: numbers as they are, texts and arrays by reference.
    type Ref<'a>: Default;

    /// Reads a value from the bytes that the control core stores.
    #[doc(hidden)]
    fn read(bytes: &[u8]) -> Option<Self::Ref<'_>>;
}

/// The type of the elements of an [array](super::Control::array) control.
pub trait Element: sealed::Sealed + zerocopy::FromBytes + zerocopy::Immutable + 'static {
    #[doc(hidden)]
    const KIND: u32;
}

macro_rules! values {
    ($($type:ty as $reference:ty = |$bytes:ident| $read:expr;)*) => {$(
        impl sealed::Sealed for $type {}

        impl Value for $type {
            type Ref<'a> = $reference;

            fn read($bytes: &[u8]) -> Option<Self::Ref<'_>> {
                $read
            }
        }
    )*};
}

values! {
    i32 as i32 = |bytes| bytes.try_into().ok().map(i32::from_ne_bytes);
    i64 as i64 = |bytes| bytes.try_into().ok().map(i64::from_ne_bytes);
    u32 as u32 = |bytes| bytes.try_into().ok().map(u32::from_ne_bytes);
    usize as usize = |bytes| u32::read(bytes).map(|index| index as usize);
    bool as bool = |bytes| i32::read(bytes).map(|value| value != 0);
    () as () = |_bytes| Some(());
    CStr as &'a CStr = |bytes| CStr::from_bytes_until_nul(bytes).ok();
    Size as Size = |bytes| {
        let (width, height) = bytes.split_at_checked(size_of::<u32>())?;
        Some(Size::new(u32::read(width)?, u32::read(height)?))
    };
}

impl sealed::Sealed for u8 {}
impl sealed::Sealed for u16 {}

macro_rules! elements {
    ($($type:ty => $kind:ident,)*) => {$(
        impl Element for $type {
            const KIND: u32 = b::$kind;
        }
    )*};
}

elements! {
    u8 => V4L2_CTRL_TYPE_U8,
    u16 => V4L2_CTRL_TYPE_U16,
    u32 => V4L2_CTRL_TYPE_U32,
    i32 => V4L2_CTRL_TYPE_INTEGER,
    i64 => V4L2_CTRL_TYPE_INTEGER64,
}

impl<T: Element> sealed::Sealed for [T] {}

impl<T: Element> Value for [T] {
    type Ref<'a> = &'a [T];

    fn read(bytes: &[u8]) -> Option<&[T]> {
        <[T] as zerocopy::FromBytes>::ref_from_bytes(bytes).ok()
    }
}
