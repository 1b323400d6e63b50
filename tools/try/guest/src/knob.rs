// SPDX-License-Identifier: GPL-2.0

//! The controls that an application can set, and values to try them with.

use crate::pipeline::open;
use anyhow::{Context, Result};
use uapi::{abi::*, Entity, Errno, Subdev};

/// The controls that take others over, with their manual and their automatic value.
const AUTOMATICS: [(u32, [u32; 2]); 4] = [
    (
        V4L2_CID_EXPOSURE_AUTO,
        [V4L2_EXPOSURE_MANUAL, V4L2_EXPOSURE_AUTO],
    ),
    (V4L2_CID_AUTOGAIN, [0, 1]),
    (V4L2_CID_AUTO_WHITE_BALANCE, [0, 1]),
    (V4L2_CID_FOCUS_AUTO, [0, 1]),
];
const STEERING: [u32; 2] = [V4L2_CID_AUTO_EXPOSURE_BIAS, V4L2_CID_3A_LOCK];

const PLAIN: [u32; 7] = [
    V4L2_CTRL_TYPE_INTEGER,
    V4L2_CTRL_TYPE_BOOLEAN,
    V4L2_CTRL_TYPE_MENU,
    V4L2_CTRL_TYPE_BUTTON,
    V4L2_CTRL_TYPE_INTEGER64,
    V4L2_CTRL_TYPE_BITMASK,
    V4L2_CTRL_TYPE_INTEGER_MENU,
];

#[derive(Clone)]
pub struct Knob {
    /// The place of its entity among the driver's. An entity's node changes with each bind.
    pub entity: usize,
    pub id: u32,
    pub name: String,
}

pub fn is_menu(control: &v4l2_query_ext_ctrl) -> bool {
    [V4L2_CTRL_TYPE_MENU, V4L2_CTRL_TYPE_INTEGER_MENU].contains(&control.kind)
}

pub fn controls(node: &Subdev) -> Result<Vec<v4l2_query_ext_ctrl>> {
    match node.controls() {
        Err(Errno::ENOTTY) => Ok(Vec::new()),
        controls => controls.context("QUERY_EXT_CTRL"),
    }
}

/// Those with more than one value, and the buttons.
pub fn all(entities: &[Entity]) -> Result<Vec<Knob>> {
    const FIXED: u32 =
        V4L2_CTRL_FLAG_READ_ONLY | V4L2_CTRL_FLAG_DISABLED | V4L2_CTRL_FLAG_HAS_PAYLOAD;
    let mut knobs = Vec::new();
    for (index, entity) in entities.iter().enumerate() {
        for control in controls(&open(entity)?)? {
            let mut knob = Knob {
                entity: index,
                id: control.id,
                name: text(&control.name),
            };
            if index > 0 {
                knob.name += &format!(" of {}", entity.name);
            }
            let is_settable = control.flags & FIXED == 0 && PLAIN.contains(&control.kind);
            // The core does not mark this one as read-only.
            let is_settable = is_settable && control.id != V4L2_CID_FLASH_FAULT;
            if is_settable && (knob.is_button(entities)? || knob.values(entities)?.len() > 1) {
                knobs.push(knob);
            }
        }
    }
    Ok(knobs)
}

impl Knob {
    pub fn node(&self, entities: &[Entity]) -> Result<Subdev> {
        open(entities.get(self.entity).context("no such entity")?)
    }

    pub fn is_button(&self, entities: &[Entity]) -> Result<bool> {
        Ok(self.node(entities)?.query_control(self.id)?.kind == V4L2_CTRL_TYPE_BUTTON)
    }

    /// The items of a menu, or else the middle and the ends of the range that it has now.
    pub fn values(&self, entities: &[Entity]) -> Result<Vec<i64>> {
        let node = self.node(entities)?;
        let control = node.query_control(self.id)?;
        let (least, most) = (control.minimum, control.maximum);
        if is_menu(&control) {
            let exists = |index: &i64| node.menu_item(self.id, *index as u32).is_ok();
            return Ok((least..=most).take(64).filter(exists).collect());
        }
        // A third has bits set in each of its bytes, so that no byte is lost unseen.
        let third = most.abs_diff(least) / 3;
        let third = least.saturating_add_unsigned(third - third % control.step.max(1));
        let mut values = vec![third, least, most];
        values.dedup();
        Ok(values)
    }

    /// The value of a control that cannot be read is its default.
    pub fn get(&self, entities: &[Entity]) -> Result<i64> {
        let node = self.node(entities)?;
        let control = node.query_control(self.id)?;
        if control.flags & V4L2_CTRL_FLAG_WRITE_ONLY != 0 {
            return Ok(control.default_value);
        }
        let value = node.control64(self.id).context("G_EXT_CTRLS")?;
        match control.kind {
            V4L2_CTRL_TYPE_INTEGER64 => Ok(value),
            _ => Ok((value as i32).into()),
        }
    }

    /// The inner result is the answer to `S_EXT_CTRLS`.
    pub fn try_set(&self, entities: &[Entity], value: i64) -> Result<uapi::Result> {
        let (node, mut list) = (
            self.node(entities)?,
            [v4l2_ext_control::new(self.id, value)],
        );
        let (answer, _) = node.ext_controls(VIDIOC_S_EXT_CTRLS, V4L2_CTRL_WHICH_CUR_VAL, &mut list);
        Ok(answer)
    }

    pub fn set(&self, entities: &[Entity], value: i64) -> Result<()> {
        let answer = self.try_set(entities, value)?;
        answer.with_context(|| format!("setting {} to {value}", self.name))
    }

    /// Sets it, and tells whether it did rather than find it locked.
    pub fn set_unless_locked(&self, entities: &[Entity], value: i64) -> Result<bool> {
        match self.try_set(entities, value)? {
            Err(Errno::EBUSY) => Ok(false),
            answer => answer.map(|()| true).context(format!("setting {value}")),
        }
    }

    /// Switches each automatic mode off, or on if this control only steers such a mode.
    pub fn take_over(&self, entities: &[Entity]) -> Result<()> {
        let node = self.node(entities)?;
        for (id, [manual, automatic]) in AUTOMATICS {
            let value = if STEERING.contains(&self.id) {
                automatic
            } else {
                manual
            };
            if id != self.id && node.query_control(id).is_ok() {
                // If it stays as it is, the check of this control says what follows from that.
                let _ = node.set_control(id, value as i32);
            }
        }
        Ok(())
    }
}
