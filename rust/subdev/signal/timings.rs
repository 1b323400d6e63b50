// SPDX-License-Identifier: GPL-2.0

//! The timings of digital video, and those that an input takes.
//!
//! C header: `include/media/v4l2-dv-timings.h`

use crate::sys::{ffi::flag, prelude::*};
use core::ptr::null_mut;
use subdev_model::{Colorspace, Field, Fraction, Signal, Size};

/// How far a requested pixel clock may be from that of the timings it stands for, in hertz.
const CLOCK_TOLERANCE: u32 = 250_000;

/// The pixels between two lines, or the lines between two frames or fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Blanking {
    /// Before the sync pulse.
    pub front_porch: u32,
    /// The pulse. Hardware that measures only the sum puts that here.
    pub sync: u32,
    /// After the pulse.
    pub back_porch: u32,
}

impl Blanking {
    /// The three parts, in their order.
    #[inline]
    pub const fn new(front_porch: u32, sync: u32, back_porch: u32) -> Self {
        Self {
            front_porch,
            sync,
            back_porch,
        }
    }
}

/// The timings of a digital video signal.
///
/// # Examples
///
/// What a receiver has measured of 1080i at 60 fields a second:
///
/// ```
/// use subdev::{Blanking, Size, Timings};
///
/// fn measured() -> Timings {
///     let (line, field) = (Blanking::new(88, 44, 148), Blanking::new(2, 5, 15));
///     Timings::new(Size::new(1920, 1080), 74_250_000, line, field)
///         .interlaced(Blanking::new(2, 5, 16))
///         .positive_sync(true, true)
/// }
/// ```
#[derive(Clone, Copy)]
pub struct Timings(b::v4l2_dv_timings);

impl PartialEq for Timings {
    fn eq(&self, other: &Self) -> bool {
        // SAFETY: Both pointers come from references, and the function only reads them.
        unsafe { b::v4l2_match_dv_timings(&self.0, &other.0, 0, false) }
    }
}

impl Timings {
    /// The timings with this CTA-861 video identification code.
    pub fn from_vic(code: u8) -> Option<Self> {
        let mut raw = c_struct!(v4l2_dv_timings {});
        // SAFETY: The pointer comes from a mutable reference.
        unsafe { b::v4l2_find_dv_timings_cea861_vic(&mut raw, code) }.then_some(Self(raw))
    }

    fn from_bt(bt: b::v4l2_bt_timings) -> Self {
        let mut raw = c_struct!(v4l2_dv_timings {
            type_: b::V4L2_DV_BT_656_1120
        });
        raw.__bindgen_anon_1.bt = bt;
        Self(raw)
    }

    /// Progressive timings with negative sync pulses. The pixel clock is in hertz. No number is
    /// checked.
    pub fn new(size: Size, pixel_clock: u64, horizontal: Blanking, vertical: Blanking) -> Self {
        Self::from_bt(c_struct!(v4l2_bt_timings {
            width: size.width,
            height: size.height,
            pixelclock: pixel_clock,
            hfrontporch: horizontal.front_porch,
            hsync: horizontal.sync,
            hbackporch: horizontal.back_porch,
            vfrontporch: vertical.front_porch,
            vsync: vertical.sync,
            vbackporch: vertical.back_porch,
        }))
    }

    /// Makes the timings interlaced, with this blanking for the bottom field. The size is still the
    /// size of a frame.
    pub fn interlaced(self, bottom: Blanking) -> Self {
        Self::from_bt(b::v4l2_bt_timings {
            interlaced: b::V4L2_DV_INTERLACED,
            il_vfrontporch: bottom.front_porch,
            il_vsync: bottom.sync,
            il_vbackporch: bottom.back_porch,
            ..self.bt()
        })
    }

    /// Says which of the sync pulses are positive.
    pub fn positive_sync(self, horizontal: bool, vertical: bool) -> Self {
        Self::from_bt(b::v4l2_bt_timings {
            polarities: flag(horizontal, b::V4L2_DV_HSYNC_POS_POL)
                | flag(vertical, b::V4L2_DV_VSYNC_POS_POL),
            ..self.bt()
        })
    }

    pub(crate) fn raw(self) -> b::v4l2_dv_timings {
        self.0
    }

    fn bt(&self) -> b::v4l2_bt_timings {
        // SAFETY: Any bits are valid for the members of the union.
        unsafe { self.0.__bindgen_anon_1.bt }
    }

    /// The size of the active picture.
    pub fn size(&self) -> Size {
        Size::new(self.bt().width, self.bt().height)
    }

    /// The pixel clock, in hertz.
    pub fn pixel_clock(&self) -> u64 {
        self.bt().pixelclock
    }

    /// Whether a frame comes as two fields.
    #[inline]
    pub fn is_interlaced(&self) -> bool {
        self.bt().interlaced != 0
    }

    /// The blanking after each line.
    #[inline]
    pub fn horizontal(&self) -> Blanking {
        let bt = self.bt();
        Blanking::new(bt.hfrontporch, bt.hsync, bt.hbackporch)
    }

    /// The blanking after each frame, or after each top field.
    #[inline]
    pub fn vertical(&self) -> Blanking {
        let bt = self.bt();
        Blanking::new(bt.vfrontporch, bt.vsync, bt.vbackporch)
    }

    /// The time between frames, not fields. It is a second for timings that make no sense.
    pub fn interval(&self) -> Fraction {
        // SAFETY: The pointer comes from a reference, and the function checks its divisors.
        let time = unsafe { b::v4l2_calc_timeperframe(&self.0) };
        Fraction::new(time.numerator, time.denominator)
    }

    /// These timings without their reserved fields and their claim to a standard, if valid.
    fn plain(self) -> Option<Self> {
        let (bt, size) = (self.bt(), self.size());

        let positive = b::V4L2_DV_HSYNC_POS_POL | b::V4L2_DV_VSYNC_POS_POL;
        let plain = Self::from_bt(b::v4l2_bt_timings {
            polarities: bt.polarities & positive,
            ..Self::new(size, bt.pixelclock, self.horizontal(), self.vertical()).bt()
        });
        let bottom = Blanking::new(bt.il_vfrontporch, bt.il_vsync, bt.il_vbackporch);
        // The structure is packed, so `match` needs a copy of the field.
        let interlaced = bt.interlaced;
        match interlaced {
            b::V4L2_DV_PROGRESSIVE => Some(plain),
            // Both fields have the same number of lines.
            b::V4L2_DV_INTERLACED if size.height % 2 == 0 => Some(plain.interlaced(bottom)),
            _ => None,
        }
    }

    pub(super) fn signal(&self) -> Signal {
        Signal {
            size: self.size(),
            field: if self.is_interlaced() {
                Field::Interlaced
            } else {
                Field::None
            },
            colorspace: Colorspace::Srgb,
        }
    }
}

/// The timings that a digital input takes.
#[derive(Clone, Copy)]
pub(crate) struct Digital {
    pub(super) sizes: (Size, Size),
    pub(super) clocks: (u64, u64),
    pub(crate) edid_blocks: u32,
    pub(super) interlaced: bool,
    pub(super) custom: bool,
}

impl Digital {
    pub(crate) fn capabilities(&self) -> b::v4l2_dv_timings_cap {
        self.limits(
            b::V4L2_DV_BT_CAP_PROGRESSIVE
                | flag(self.interlaced, b::V4L2_DV_BT_CAP_INTERLACED)
                | flag(self.custom, b::V4L2_DV_BT_CAP_CUSTOM),
        )
    }

    fn limits(&self, capabilities: u32) -> b::v4l2_dv_timings_cap {
        let mut raw = c_struct!(v4l2_dv_timings_cap {
            type_: b::V4L2_DV_BT_656_1120,
        });
        raw.__bindgen_anon_1.bt = c_struct!(v4l2_bt_timings_cap {
            min_width: self.sizes.0.width,
            max_width: self.sizes.1.width,
            min_height: self.sizes.0.height,
            max_height: self.sizes.1.height,
            min_pixelclock: self.clocks.0,
            max_pixelclock: self.clocks.1,
            standards: b::V4L2_DV_BT_STD_CEA861 | b::V4L2_DV_BT_STD_DMT,
            capabilities,
        });
        raw
    }

    /// One of the timings from the kernel's list that are within the limits, and of this kind.
    fn listed(&self, kind: u32, index: u32) -> Option<Timings> {
        let mut entry = c_struct!(v4l2_enum_dv_timings { index });
        // SAFETY: Both pointers come from references, and the callback may be null.
        let status = unsafe {
            b::v4l2_enum_dv_timings_cap(&mut entry, &self.limits(kind), None, null_mut())
        };
        (status == 0).then_some(Timings(entry.timings))
    }

    /// One of the timings that are listed. The progressive ones come first.
    pub(crate) fn nth(&self, index: u32) -> Option<Timings> {
        let progressive = |index| self.listed(b::V4L2_DV_BT_CAP_PROGRESSIVE, index);
        let found = progressive(index);
        if found.is_some() || !self.interlaced {
            return found;
        }
        let before = (0..index).find(|index| progressive(*index).is_none());
        let index = index.checked_sub(before.unwrap_or(index))?;
        self.listed(b::V4L2_DV_BT_CAP_INTERLACED, index)
    }

    /// The supported timings that `request` describes: an entry of the kernel's list, or else, on
    /// an input that takes any timings, the request itself.
    pub(crate) fn find(&self, request: &b::v4l2_dv_timings) -> Option<Timings> {
        let (mut found, cap) = (Timings(*request), self.capabilities());
        // SAFETY: Both pointers come from references, and the callback may be null.
        if unsafe {
            b::v4l2_find_dv_timings_cap(&mut found.0, &cap, CLOCK_TOLERANCE, None, null_mut())
        } {
            return Some(found);
        }
        // SAFETY: Both pointers come from references, and the callback may be null.
        if !self.custom || !unsafe { b::v4l2_valid_dv_timings(request, &cap, None, null_mut()) } {
            return None;
        }
        Timings(*request).plain()
    }
}
