// SPDX-License-Identifier: GPL-2.0

//! Controls, on any node.

use crate::{abi::*, enumerate, Node, Result};
use bytemuck::Pod;

impl v4l2_ext_control {
    pub fn new(id: u32, value: i64) -> Self {
        Self {
            id,
            value,
            ..Default::default()
        }
    }

    /// A control whose value is the `size` bytes at `address`.
    pub fn pointer(id: u32, address: u64, size: usize) -> Self {
        Self {
            size: size as u32,
            ..Self::new(id, address as i64)
        }
    }
}

impl Node {
    pub fn control(&self, id: u32) -> Result<i32> {
        Ok(self
            .ask(VIDIOC_G_CTRL, v4l2_control { id, value: 0 })?
            .value)
    }

    /// Sets a control and returns the value that it took.
    pub fn set_control(&self, id: u32, value: i32) -> Result<i32> {
        Ok(self.ask(VIDIOC_S_CTRL, v4l2_control { id, value })?.value)
    }

    pub fn query_control(&self, id: u32) -> Result<v4l2_query_ext_ctrl> {
        self.ask(
            VIDIOC_QUERY_EXT_CTRL,
            v4l2_query_ext_ctrl {
                id,
                ..Default::default()
            },
        )
    }

    /// Every control of the node, without the headings of the classes.
    pub fn controls(&self) -> Result<Vec<v4l2_query_ext_ctrl>> {
        let mut last = 0;
        let mut controls = enumerate(|_| {
            self.query_control(last | V4L2_CTRL_FLAG_NEXT_CTRL | V4L2_CTRL_FLAG_NEXT_COMPOUND)
                .inspect(|control| last = control.id)
        })?;
        controls.retain(|control| control.kind != V4L2_CTRL_TYPE_CTRL_CLASS);
        Ok(controls)
    }

    pub fn menu_item(&self, id: u32, index: u32) -> Result<v4l2_querymenu> {
        self.ask(
            VIDIOC_QUERYMENU,
            v4l2_querymenu {
                id,
                index,
                ..Default::default()
            },
        )
    }

    /// Makes one of the extended control calls in place, and also returns its `error_idx`.
    pub fn ext_controls(
        &self,
        ioctl: Ioctl<v4l2_ext_controls>,
        which: u32,
        controls: &mut [v4l2_ext_control],
    ) -> (Result, u32) {
        let mut list = v4l2_ext_controls {
            which,
            count: controls.len() as u32,
            controls: controls.as_mut_ptr() as u64,
            ..Default::default()
        };
        (self.call(ioctl, &mut list), list.error_idx)
    }

    /// Sets 32-bit controls in one call, and returns the values in the answer.
    pub fn set_controls(&self, values: &[(u32, i32)]) -> Result<Vec<i32>> {
        let mut controls: Vec<_> = values
            .iter()
            .map(|&(id, value)| v4l2_ext_control::new(id, value.into()))
            .collect();
        self.ext_controls(VIDIOC_S_EXT_CTRLS, V4L2_CTRL_WHICH_CUR_VAL, &mut controls)
            .0?;
        Ok(controls
            .iter()
            .map(|control| control.value as i32)
            .collect())
    }

    /// Reads a 64-bit control.
    pub fn control64(&self, id: u32) -> Result<i64> {
        let mut controls = [v4l2_ext_control::new(id, 0)];
        self.ext_controls(VIDIOC_G_EXT_CTRLS, V4L2_CTRL_WHICH_CUR_VAL, &mut controls)
            .0?;
        Ok(controls[0].value)
    }

    /// Makes an extended call on one string, array or compound control, and returns its payload.
    pub fn payload_call<T: Pod>(
        &self,
        ioctl: Ioctl<v4l2_ext_controls>,
        id: u32,
        payload: &[T],
    ) -> Result<Vec<T>> {
        let mut copy = payload.to_vec();
        let control = v4l2_ext_control::pointer(id, copy.as_mut_ptr() as u64, size_of_val(payload));
        self.ext_controls(ioctl, V4L2_CTRL_WHICH_CUR_VAL, &mut [control])
            .0?;
        Ok(copy)
    }

    /// The bytes of the value of a control of any type.
    pub fn control_bytes(&self, control: &v4l2_query_ext_ctrl) -> Result<Vec<u8>> {
        if control.flags & V4L2_CTRL_FLAG_HAS_PAYLOAD == 0 {
            return Ok(self.control64(control.id)?.to_le_bytes().to_vec());
        }
        let size = (control.elem_size * control.elems) as usize;
        self.payload_call(VIDIOC_G_EXT_CTRLS, control.id, &vec![0; size])
    }
}
