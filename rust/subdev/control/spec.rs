// SPDX-License-Identifier: GPL-2.0

//! The description of a control.

use super::{Element, Range};
use crate::sys::prelude::*;
use core::marker::PhantomData;
use subdev_model::Size;

/// The kind of value that a control holds, with what only that kind has.
#[derive(Clone, Copy)]
pub(super) enum Shape {
    Integer,
    Boolean,
    Bitmask,
    Button,
    String,
    Array(&'static [u32]),
    Area(Size),
    Menu(&'static [&'static CStr]),
    /// A menu whose items the control core names.
    StandardMenu,
    IntegerMenu(&'static [i64]),
}

/// A [`Control`] without the Rust type of its value.
#[derive(Clone, Copy)]
pub(super) struct Spec {
    pub(super) id: u32,
    pub(super) kind: b::v4l2_ctrl_type,
    pub(super) name: Option<&'static CStr>,
    pub(super) range: Range,
    pub(super) shape: Shape,
    pub(super) skipped: u64,
    pub(super) flags: u32,
    pub(super) locked_while_streaming: bool,
    pub(super) dependent: bool,
    pub(super) resets_with_size: bool,
    pub(super) adjusted: bool,
}

impl Spec {
    /// Whether the driver is asked for the control's range or its value.
    pub(super) fn is_follower(&self) -> bool {
        self.dependent || self.adjusted
    }

    pub(super) fn is_volatile(&self) -> bool {
        self.flags & b::V4L2_CTRL_FLAG_VOLATILE != 0
    }

    pub(super) fn is_menu(&self) -> bool {
        use Shape::*;
        matches!(self.shape, Menu(_) | StandardMenu | IntegerMenu(_))
    }

    /// The least and the greatest number that the control's type, or that of an element, holds.
    pub(super) fn limits(&self) -> (i64, i64) {
        match self.kind {
            b::V4L2_CTRL_TYPE_INTEGER => (i32::MIN.into(), i32::MAX.into()),
            b::V4L2_CTRL_TYPE_U8 => (0, u8::MAX.into()),
            b::V4L2_CTRL_TYPE_U16 => (0, u16::MAX.into()),
            b::V4L2_CTRL_TYPE_U32 => (0, u32::MAX.into()),
            _ => (i64::MIN, i64::MAX),
        }
    }
}

/// A control whose value is a `T`.
///
/// A standard control gets its name and its usual flags from the kernel. A private one has to be
/// [named](Self::named).
///
/// # Examples
///
/// ```
/// use subdev::control::{id, Control, Range};
///
/// const PATTERN: Control<usize> = Control::menu(id::TEST_PATTERN, &[c"Off", c"Bars"], 0);
/// const MIRROR: Control<bool> = Control::boolean(id::HFLIP, false).locked_while_streaming();
/// const TEMPERATURE: Control<i32> = Control::integer(id::USER_BASE | 0x1f00, Range::new(-40, 125))
///     .named(c"Temperature")
///     .volatile();
/// ```
pub struct Control<T: ?Sized> {
    pub(super) spec: Spec,
    value: PhantomData<fn(&T)>,
}

impl<T: ?Sized> Clone for Control<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized> Copy for Control<T> {}

impl<T: ?Sized> Control<T> {
    const fn new(id: u32, kind: b::v4l2_ctrl_type, range: Range, shape: Shape) -> Self {
        let spec = Spec {
            id,
            kind,
            name: None,
            range,
            shape,
            skipped: 0,
            flags: 0,
            locked_while_streaming: false,
            dependent: false,
            resets_with_size: false,
            adjusted: false,
        };
        Self {
            spec,
            value: PhantomData,
        }
    }

    const fn flag(mut self, flag: u32) -> Self {
        self.spec.flags |= flag;
        self
    }

    /// The `V4L2_CID_*` value.
    pub const fn id(&self) -> u32 {
        self.spec.id
    }

    /// Gives a private control its name.
    pub const fn named(mut self, name: &'static CStr) -> Self {
        self.spec.name = Some(name);
        self
    }

    /// Lets applications only read the control.
    pub const fn read_only(self) -> Self {
        self.flag(b::V4L2_CTRL_FLAG_READ_ONLY)
    }

    /// Refuses changes with `EBUSY` while any stream of the sub-device runs.
    pub const fn locked_while_streaming(mut self) -> Self {
        self.spec.locked_while_streaming = true;
        self
    }

    /// Marks a control that [changes the format](subdev_model::Pad::map_code). It is locked while
    /// streaming.
    pub const fn modifies_layout(self) -> Self {
        self.flag(b::V4L2_CTRL_FLAG_MODIFY_LAYOUT)
            .locked_while_streaming()
    }
}

/// The methods of the controls that hold one integer.
macro_rules! numbers {
    ($($type:ty)*) => {$(
        impl Control<$type> {
            /// Replaces the range, for a control whose range is known only at probe.
            #[inline]
            pub const fn range(mut self, range: Range) -> Self {
                self.spec.range = range;
                self
            }

            /// Makes the control read-only, and has each read ask
            /// [`Driver::read_control`](crate::device::Driver::read_control).
            #[inline]
            pub const fn volatile(self) -> Self {
                self.flag(b::V4L2_CTRL_FLAG_VOLATILE).read_only()
            }
        }
    )*};
}
numbers!(i32 i64);

/// The methods of integers and menus.
macro_rules! followers {
    ($($type:ty)*) => {$(
        impl Control<$type> {
            /// Takes the range from
            /// [`Driver::control_range`](crate::device::Driver::control_range). The range of a menu
            /// says which of its items are offered.
            ///
            /// The driver is asked when the ACTIVE state changes, and when a control changes that
            /// it has read for an earlier answer. A request is checked against the range that
            /// results from the whole call, so one call can widen a range and use it.
            #[inline]
            pub const fn dependent(mut self) -> Self {
                self.spec.dependent = true;
                self
            }

            /// Makes the control [dependent](Self::dependent), and sets it to its default whenever
            /// the size of an ACTIVE format changes, on any pad.
            #[inline]
            pub const fn resets_with_size(mut self) -> Self {
                self.spec.resets_with_size = true;
                self.dependent()
            }

            /// Lets [`Driver::adjust_control`](crate::device::Driver::adjust_control) choose the
            /// value: for each request, and whenever the driver would be asked for the range of a
            /// [dependent](Self::dependent) control.
            ///
            /// This is how a driver rounds a time to whole lines or, with
            /// [`read_only`](Self::read_only), has the link frequency follow the mode.
            #[inline]
            pub const fn adjusted(mut self) -> Self {
                self.spec.adjusted = true;
                self
            }
        }
    )*};
}
followers!(i32 i64 usize);

impl Control<i32> {
    /// A 32-bit integer.
    #[inline]
    pub const fn integer(id: u32, range: Range) -> Self {
        Self::new(id, b::V4L2_CTRL_TYPE_INTEGER, range, Shape::Integer)
    }
}

impl Control<i64> {
    /// A 64-bit integer.
    #[inline]
    pub const fn integer64(id: u32, range: Range) -> Self {
        Self::new(id, b::V4L2_CTRL_TYPE_INTEGER64, range, Shape::Integer)
    }
}

impl Control<bool> {
    /// A switch.
    #[inline]
    pub const fn boolean(id: u32, default: bool) -> Self {
        let range = Range::new(0, 1).default(default as i64);
        Self::new(id, b::V4L2_CTRL_TYPE_BOOLEAN, range, Shape::Boolean)
    }
}

impl Control<()> {
    /// An action. It counts as [changed](crate::device::State::changed) when it is pressed.
    #[inline]
    pub const fn button(id: u32) -> Self {
        Self::new(id, b::V4L2_CTRL_TYPE_BUTTON, Range::only(0), Shape::Button)
    }
}

impl Control<u32> {
    /// A set of the bits in `mask`.
    #[inline]
    pub const fn bitmask(id: u32, mask: u32, default: u32) -> Self {
        let range = Range::new(0, mask as i64).default((default & mask) as i64);
        Self::new(id, b::V4L2_CTRL_TYPE_BITMASK, range, Shape::Bitmask)
    }
}

impl Control<usize> {
    #[inline]
    const fn indexed(id: u32, kind: u32, items: usize, default: usize, shape: Shape) -> Self {
        let range = Range::new(0, (items as i64).saturating_sub(1)).default(default as i64);
        Self::new(id, kind, range, shape)
    }

    /// A choice between named items. The value is an index.
    #[inline]
    pub const fn menu(id: u32, items: &'static [&'static CStr], default: usize) -> Self {
        let shape = Shape::Menu(items);
        Self::indexed(id, b::V4L2_CTRL_TYPE_MENU, items.len(), default, shape)
    }

    /// A choice between the first `items` items of a standard menu.
    #[inline]
    pub const fn standard_menu(id: u32, items: usize, default: usize) -> Self {
        let shape = Shape::StandardMenu;
        Self::indexed(id, b::V4L2_CTRL_TYPE_MENU, items, default, shape)
    }

    /// A choice between numbers. The value is an index.
    #[inline]
    pub const fn integer_menu(id: u32, items: &'static [i64], default: usize) -> Self {
        let (kind, shape) = (b::V4L2_CTRL_TYPE_INTEGER_MENU, Shape::IntegerMenu(items));
        Self::indexed(id, kind, items.len(), default, shape)
    }

    /// Leaves out the items whose bits are set in `mask`.
    #[inline]
    pub const fn skip(mut self, mask: u64) -> Self {
        self.spec.skipped = mask;
        self
    }
}

impl Control<CStr> {
    /// A text of up to `max_length` bytes, empty at first.
    #[inline]
    pub const fn string(id: u32, max_length: u16) -> Self {
        let range = Range::new(0, max_length as i64);
        Self::new(id, b::V4L2_CTRL_TYPE_STRING, range, Shape::String)
    }
}

impl<T: Element> Control<[T]> {
    /// An array with up to four dimensions. The range is that of each element.
    pub const fn array(id: u32, dimensions: &'static [u32], range: Range) -> Self {
        Self::new(id, T::KIND, range, Shape::Array(dimensions))
    }
}

impl Control<Size> {
    /// A compound control that holds a width and a height.
    #[inline]
    pub const fn area(id: u32, default: Size) -> Self {
        let shape = Shape::Area(default);
        Self::new(id, b::V4L2_CTRL_TYPE_AREA, Range::only(0), shape)
    }
}
