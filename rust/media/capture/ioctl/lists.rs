// SPDX-License-Identifier: GPL-2.0

//! The enumerations of a capture node.

use crate::capture::Capture;
use crate::video_centric::{IntervalEntry, PathError, PathResult};
use subdev_core::sys::{convert::raw_interval, prelude::*};
use subdev_model::{Fraction, LayoutRequest, MbusCode, Size, SizeEntry};

/// A pipeline that lacks a source has nothing to list.
fn listed<T>(entry: PathResult<Option<T>>) -> Result<T> {
    match entry {
        Err(PathError::NoPath) => Err(EINVAL),
        entry => entry?.ok_or(EINVAL),
    }
}

impl Capture {
    pub(super) fn enumerate_formats(&self, call: &mut b::v4l2_fmtdesc) -> Result {
        let (index, filter) = (call.index as usize, call.mbus_code);
        let chosen = |code: MbusCode| filter == 0 || filter == code.raw();
        let format = if self.is_video_centric() {
            self.video_centric().format_at(index)
        } else {
            Ok(self.video_entity.layouts.format_at(&chosen, index))
        };
        call.pixelformat = listed(format)?.fourcc();
        Ok(())
    }

    pub(super) fn enumerate_sizes(&self, call: &mut b::v4l2_frmsizeenum) -> Result {
        let (layouts, index) = (&self.video_entity.layouts, call.index as usize);
        layouts.format(call.pixel_format).ok_or(EINVAL)?;
        let SizeEntry { min, max, step } = if self.is_video_centric() {
            listed(self.video_centric().sizes_at(call.pixel_format, index))?
        } else {
            let (min, max) = layouts.sizes.entry(index).ok_or(EINVAL)?;
            let step = layouts.sizes.steps();
            SizeEntry { min, max, step }
        };
        if min == max {
            let Size { width, height } = min;
            call.type_ = b::V4L2_FRMSIZE_TYPE_DISCRETE;
            call.__bindgen_anon_1.discrete = b::v4l2_frmsize_discrete { width, height };
        } else {
            call.type_ = b::V4L2_FRMSIZE_TYPE_STEPWISE;
            call.__bindgen_anon_1.stepwise = b::v4l2_frmsize_stepwise {
                min_width: min.width,
                max_width: max.width,
                step_width: step.width,
                min_height: min.height,
                max_height: max.height,
                step_height: step.height,
            };
        }
        Ok(())
    }

    pub(super) fn enumerate_intervals(&self, call: &mut b::v4l2_frmivalenum) -> Result {
        let request = LayoutRequest {
            fourcc: call.pixel_format,
            size: Size::new(call.width, call.height),
            ..Default::default()
        };
        let entry = self.video_centric().intervals_at(&request, call.index);
        match listed(entry.map(Some))? {
            IntervalEntry::Discrete(interval) => {
                call.type_ = b::V4L2_FRMIVAL_TYPE_DISCRETE;
                call.__bindgen_anon_1.discrete = raw_interval(interval);
            }
            IntervalEntry::Continuous(shortest, longest) => {
                call.type_ = b::V4L2_FRMIVAL_TYPE_CONTINUOUS;
                call.__bindgen_anon_1.stepwise = b::v4l2_frmival_stepwise {
                    min: raw_interval(shortest),
                    max: raw_interval(longest),
                    step: raw_interval(Fraction::new(1, 1)),
                };
            }
        }
        Ok(())
    }

    pub(super) fn enumerate_inputs(&self, call: &mut b::v4l2_input) -> Result {
        if call.index != 0 {
            return Err(EINVAL);
        }
        ffi::set_name(&mut call.name, self.video_entity.video.name().to_bytes());
        call.type_ = b::V4L2_INPUT_TYPE_CAMERA;
        Ok(())
    }
}
