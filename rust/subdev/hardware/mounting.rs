// SPDX-License-Identifier: GPL-2.0

//! How a camera is mounted.

use crate::control::{id, Control, Controls, Range};
use kernel::prelude::*;

/// Where a camera looks, seen from the device that it is part of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Orientation {
    /// Towards the user.
    Front,
    /// Away from the user.
    Back,
    /// The camera is not fixed to the device.
    External,
}

/// How a camera is mounted, as far as that is known.
///
/// # Examples
///
/// A camera on a cable, unless the firmware knows better:
///
/// ```
/// use kernel::{device::Device, prelude::*};
/// use subdev::sensor::{Mounting, Orientation};
///
/// fn mounting(device: &Device) -> Result<Mounting> {
///     let mut mounting = subdev::firmware::mounting(device)?;
///     mounting.orientation.get_or_insert(Orientation::External);
///     Ok(mounting)
/// }
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mounting {
    /// Where it looks.
    pub orientation: Option<Orientation>,
    /// How far its picture has to be turned counter-clockwise, in degrees.
    pub rotation: Option<u16>,
}

impl Mounting {
    /// Adds a read-only control for the orientation and one for the rotation, if they are known.
    pub fn add_controls(&self, controls: &mut Controls) -> Result {
        if let Some(orientation) = self.orientation {
            let control = Control::standard_menu(id::CAMERA_ORIENTATION, 3, orientation as usize);
            controls.add(control.read_only())?;
        }
        if let Some(degrees) = self.rotation {
            let control = Control::integer(id::CAMERA_SENSOR_ROTATION, Range::only(degrees.into()));
            controls.add(control.read_only())?;
        }
        Ok(())
    }
}
