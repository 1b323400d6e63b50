// SPDX-License-Identifier: GPL-2.0

//! What differs for a 32-bit program.

use super::{bindings::time32 as c, v4l2_fract};

/// Arm aligns a 64-bit member to eight bytes, and i386 to four.
type Padding = [u32; cfg!(target_arch = "aarch64") as usize];

structs! {
    v4l2_ext_controls {
        which as union1.which: u32, count: u32, error_idx: u32, request_fd: i32, reserved: u32,
        controls: u32,
    }
    v4l2_edid { pad: u32, start_block: u32, blocks: u32, reserved: [u32; 5], edid: u32 }
    #[repr(packed)]
    v4l2_standard {
        index: u32, hole as _: Padding, id: u64, name: [u8; 24], frameperiod: v4l2_fract,
        framelines: u32, reserved: [u32; 4], tail as _: Padding,
    }
}

ioctls! {
    v4l2_ext_controls: VIDIOC_G_EXT_CTRLS, VIDIOC_S_EXT_CTRLS, VIDIOC_TRY_EXT_CTRLS;
    v4l2_standard: VIDIOC_SUBDEV_ENUMSTD;
    v4l2_edid: VIDIOC_SUBDEV_G_EDID, VIDIOC_SUBDEV_S_EDID;
}

macro_rules! events {
    ($time:ty) => {
        structs! {
            #[repr(packed)]
            v4l2_event {
                kind as type_: u32, hole as _: super::Padding, data as u: [u8; 64],
                pending: u32, sequence: u32,
                seconds as timestamp.tv_sec: $time, nanoseconds as timestamp.tv_nsec: $time,
                id: u32, reserved: [u32; 8], tail as _: super::Padding,
            }
        }

        ioctls! { v4l2_event: VIDIOC_DQEVENT; }

        impl From<v4l2_event> for crate::abi::v4l2_event {
            fn from(event: v4l2_event) -> Self {
                Self {
                    kind: event.kind,
                    data: event.data,
                    pending: event.pending,
                    sequence: event.sequence,
                    seconds: event.seconds.into(),
                    nanoseconds: event.nanoseconds.into(),
                    id: event.id,
                    reserved: event.reserved,
                    ..Default::default()
                }
            }
        }
    };
}

/// With a 32-bit `time_t`.
pub mod time32 {
    use super::c;
    events!(i32);
}

/// With a 64-bit `time_t`.
pub mod time64 {
    use crate::abi::bindings::time64 as c;
    events!(i64);
}
