// SPDX-License-Identifier: GPL-2.0

//! What differs for a 32-bit program.

use super::v4l2_fract;

/// Arm aligns a 64-bit member to eight bytes, and i386 to four.
type Padding = [u32; cfg!(target_arch = "aarch64") as usize];

structs! {
    v4l2_ext_controls {
        which: u32, count: u32, error_idx: u32, request_fd: i32, reserved: u32, controls: u32,
    }
    v4l2_edid { pad: u32, start_block: u32, blocks: u32, reserved: [u32; 5], edid: u32 }
    #[repr(packed)]
    v4l2_standard {
        index: u32, hole as "": Padding, id: u64, name: [u8; 24], frameperiod: v4l2_fract,
        framelines: u32, reserved: [u32; 4], tail as "": Padding,
    }
}

ioctls! {
    VIDIOC_G_EXT_CTRLS = IOWR('V', 71, v4l2_ext_controls);
    VIDIOC_S_EXT_CTRLS = IOWR('V', 72, v4l2_ext_controls);
    VIDIOC_TRY_EXT_CTRLS = IOWR('V', 73, v4l2_ext_controls);
    VIDIOC_SUBDEV_ENUMSTD = IOWR('V', 25, v4l2_standard);
    VIDIOC_SUBDEV_G_EDID = IOWR('V', 40, v4l2_edid);
    VIDIOC_SUBDEV_S_EDID = IOWR('V', 41, v4l2_edid);
}

macro_rules! events {
    ($time:ty) => {
        structs! {
            #[repr(packed)]
            v4l2_event {
                kind as "type": u32, hole as "": super::Padding, data as "u": [u8; 64],
                pending: u32, sequence: u32,
                seconds as "timestamp.tv_sec": $time, nanoseconds as "timestamp.tv_nsec": $time,
                id: u32, reserved: [u32; 8], tail as "": super::Padding,
            }
        }

        ioctls! { VIDIOC_DQEVENT = IOR('V', 89, v4l2_event); }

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
    events!(i32);
}

/// With a 64-bit `time_t`.
pub mod time64 {
    events!(i64);
}
