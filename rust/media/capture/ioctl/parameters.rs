// SPDX-License-Identifier: GPL-2.0

//! The frame interval of a video-node-centric capture.

use crate::capture::Capture;
use crate::video_centric::{PathResult, VideoCentric};
use subdev_core::sys::{convert::raw_interval, prelude::*};
use subdev_model::Fraction;

impl Capture {
    /// Answers with the interval that `ask` gets from a pipeline which delivers the node's format.
    fn parameters(
        &self,
        call: &mut b::v4l2_streamparm,
        ask: impl FnOnce(&VideoCentric<'_>) -> PathResult<Fraction>,
    ) -> Result {
        self.check_type(call.type_)?;
        self.follow_link();
        let centric = self.video_centric();
        centric.restore()?;
        let can_read = call.type_ == b::V4L2_BUF_TYPE_VIDEO_CAPTURE;
        let buffers = self.formats.read_buffers();
        call.parm.capture = c_struct!(v4l2_captureparm {
            capability: b::V4L2_CAP_TIMEPERFRAME,
            timeperframe: raw_interval(ask(&centric)?),
            readbuffers: if can_read { buffers } else { 0 },
        });
        Ok(())
    }

    pub(super) fn get_parameters(&self, call: &mut b::v4l2_streamparm) -> Result {
        self.parameters(call, |centric| centric.interval())
    }

    pub(super) fn set_parameters(&self, call: &mut b::v4l2_streamparm) -> Result {
        // SAFETY: Any bits are valid for this member of the union.
        let wanted = unsafe { call.parm.capture.timeperframe };
        let wanted = Fraction::new(wanted.numerator, wanted.denominator);
        self.parameters(call, |centric| centric.set_interval(wanted))
    }
}
