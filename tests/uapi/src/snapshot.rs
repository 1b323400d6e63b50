// SPDX-License-Identifier: GPL-2.0

//! All that an application can read from a sub-device, to compare before and after a call.

use crate::{abi::*, Errno, Pad, Result, Subdev};
use std::collections::{BTreeMap, BTreeSet};

/// The selection targets that a sub-device can have.
pub const TARGETS: [u32; 7] = [
    V4L2_SEL_TGT_CROP,
    V4L2_SEL_TGT_CROP_DEFAULT,
    V4L2_SEL_TGT_CROP_BOUNDS,
    V4L2_SEL_TGT_NATIVE_SIZE,
    V4L2_SEL_TGT_COMPOSE,
    V4L2_SEL_TGT_COMPOSE_DEFAULT,
    V4L2_SEL_TGT_COMPOSE_BOUNDS,
];

#[derive(Clone, Debug, PartialEq)]
pub struct PadState {
    pub format: v4l2_mbus_framefmt,
    /// The rectangle of each target that the pad has.
    pub selections: BTreeMap<u32, v4l2_rect>,
    pub interval: Option<v4l2_fract>,
}

/// The TRY or ACTIVE state of a sub-device.
#[derive(Clone, Debug, PartialEq)]
pub struct Snapshot {
    pub routes: Option<Vec<v4l2_subdev_route>>,
    pub pads: BTreeMap<(u32, u32), PadState>,
    /// This and what follows have no TRY counterpart, and are empty there.
    pub controls: Vec<(v4l2_query_ext_ctrl, Option<Vec<u8>>)>,
    pub standard: Option<u64>,
    pub timings: Option<v4l2_dv_timings>,
    pub edid: Option<Vec<u8>>,
}

/// The answer, unless the sub-device has no such thing.
#[track_caller]
fn optional<T>(result: Result<T>) -> Option<T> {
    match result {
        Ok(value) => Some(value),
        Err(Errno::ENOTTY | Errno::EINVAL | Errno::ENODATA) => None,
        Err(error) => panic!("reading the state gave {error}"),
    }
}

impl Pad<'_> {
    pub fn state(self) -> PadState {
        PadState {
            format: self
                .format()
                .unwrap_or_else(|error| panic!("{self:?}: G_FMT gave {error}")),
            selections: TARGETS
                .into_iter()
                .filter_map(|target| Some((target, optional(self.selection(target))?)))
                .collect(),
            interval: optional(self.interval()),
        }
    }
}

impl Subdev {
    /// Each (pad, stream) that has state.
    pub fn pads(&self, which: u32) -> Vec<Pad<'_>> {
        let pairs: BTreeSet<_> = match optional(self.routes(which)) {
            Some(routes) => routes
                .iter()
                .filter(|route| route.is_active())
                .flat_map(|route| [route.sink(), route.source()])
                .collect(),
            None => (0..self.entity.pads.len() as u32)
                .map(|pad| (pad, 0))
                .collect(),
        };
        pairs.into_iter().map(|pair| self.at(which, pair)).collect()
    }

    pub fn snapshot(&self, which: u32) -> Snapshot {
        let pads = self.pads(which);
        let mut snapshot = Snapshot {
            routes: optional(self.routes(which)),
            pads: pads
                .iter()
                .map(|pad| ((pad.pad, pad.stream), pad.state()))
                .collect(),
            controls: Vec::new(),
            standard: None,
            timings: None,
            edid: None,
        };
        if which == ACTIVE {
            for control in optional(self.controls()).unwrap_or_default() {
                let stable =
                    control.flags & (V4L2_CTRL_FLAG_VOLATILE | V4L2_CTRL_FLAG_WRITE_ONLY) == 0;
                let value = stable.then(|| self.control_bytes(&control).unwrap());
                snapshot.controls.push((control, value));
            }
            snapshot.standard = optional(self.get(VIDIOC_SUBDEV_G_STD));
            snapshot.timings = optional(self.get(VIDIOC_SUBDEV_G_DV_TIMINGS));
            snapshot.edid = optional(self.edid(0, 8));
        }
        snapshot
    }

    /// The TRY state of this handle and the ACTIVE state, indexed by `which`.
    pub fn snapshots(&self) -> [Snapshot; 2] {
        [TRY, ACTIVE].map(|which| self.snapshot(which))
    }
}
