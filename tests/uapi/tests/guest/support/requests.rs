// SPDX-License-Identifier: GPL-2.0

//! A valid call of each ioctl, for the rules that hold for all of them.

use bytemuck::Pod;
use std::{any, fmt, ops::Range, rc::Rc};
use uapi::{abi::*, Memory, Pipeline, Result, Subdev};

/// A call that succeeds on a new device. A setter asks for something other than the default.
#[derive(Clone)]
pub struct Request {
    pub name: &'static str,
    pub number: u32,
    pub subdev: Subdev,
    pub argument: Vec<u8>,
    layout: Option<&'static Layout>,
    /// What the argument points to.
    array: Option<Rc<Memory>>,
}

impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on {}", self.name, self.subdev.name())
    }
}

/// The members that hold an address.
pub const POINTERS: [&str; 3] = ["routes", "edid", "controls"];

impl Request {
    fn new<T: Pod>(subdev: &Subdev, ioctl: Ioctl<T>, argument: T) -> Self {
        let (name, number) = *IOCTLS.iter().find(|(_, n)| *n == ioctl.number).unwrap();
        let type_name = any::type_name::<T>().rsplit("::").next();
        Self {
            name,
            number,
            subdev: subdev.clone(),
            argument: bytemuck::bytes_of(&argument).to_vec(),
            layout: LAYOUTS.iter().find(|layout| Some(layout.name) == type_name),
            array: None,
        }
    }

    fn pointing_to<T: Pod>(self, values: &[T]) -> Self {
        let array = Memory::new(values);
        let mut request = self.with_pointer(array.address()).unwrap();
        request.array = Some(Rc::new(array));
        request
    }

    /// Where a member of the argument is, if it has one of that name.
    pub fn member(&self, name: &str) -> Option<Range<usize>> {
        let layout = self.layout?;
        let index = layout
            .offsets
            .iter()
            .position(|(member, _)| *member == name)?;
        let end = layout
            .offsets
            .get(index + 1)
            .map_or(layout.size, |next| next.1);
        Some(layout.offsets[index].1..end)
    }

    pub fn with_bytes(&self, offset: usize, bytes: &[u8]) -> Self {
        let mut request = self.clone();
        request.argument[offset..][..bytes.len()].copy_from_slice(bytes);
        request
    }

    pub fn with(&self, member: &str, value: u32) -> Option<Self> {
        Some(self.with_bytes(self.member(member)?.start, &value.to_ne_bytes()))
    }

    pub fn with_pointer(&self, address: u64) -> Option<Self> {
        let member = POINTERS.iter().find_map(|name| self.member(name))?;
        Some(self.with_bytes(member.start, &address.to_ne_bytes()))
    }

    pub fn is_setter(&self) -> bool {
        self.name.contains("_S_")
    }

    /// Makes the call, and returns the argument as the kernel left it.
    pub fn call(&self) -> Result<Vec<u8>> {
        let mut argument = self.argument.clone();
        self.subdev.raw(self.number, argument.as_mut_ptr() as u64)?;
        Ok(argument)
    }

    /// [`Self::call`] as a 32-bit program.
    pub fn call32(&self) -> Result<Vec<u8>> {
        let memory = Memory::new(&self.argument);
        self.subdev.raw32(self.number, memory.address())?;
        Ok(memory.read())
    }
}

macro_rules! request {
    ($subdev:expr, $ioctl:ident) => {
        Request::new(&$subdev, $ioctl, Default::default())
    };
    ($subdev:expr, $ioctl:ident, $type:ident { $($member:ident: $value:expr),* }) => {
        Request::new(&$subdev, $ioctl, $type { $($member: $value,)* ..Default::default() })
    };
}

/// The requests, on new devices.
#[rustfmt::skip]
pub fn all() -> Vec<Request> {
    let [scaling, selections, streams, decoder] =
        ["scaling", "selections", "streams", "decoder"].map(Pipeline::fresh);
    let (sensor, scaler) = (scaling.subdev("Sensor"), scaling.subdev("Scaler"));
    let (pattern, bridge) = (selections.subdev("Pattern A"), streams.subdev("Bridge"));
    let (digital, analogue) = (decoder.subdev("Digital Decoder"), decoder.subdev("Analogue Decoder"));
    let (raw, rgb) = (MEDIA_BUS_FMT_SGRBG8_1X8, MEDIA_BUS_FMT_RGB888_1X24);
    let (gain, every_capability) = (V4L2_CID_ANALOGUE_GAIN, v4l2_subdev_client_capability { capabilities: 3 });
    let timings = *digital.timings().unwrap().last().unwrap();
    digital.set_edid(&[1; 128]).unwrap();

    vec![
        request!(scaler, VIDIOC_SUBDEV_QUERYCAP),
        request!(scaler, VIDIOC_SUBDEV_G_CLIENT_CAP),
        Request::new(&scaler.reopen(), VIDIOC_SUBDEV_S_CLIENT_CAP, every_capability),
        request!(scaler, VIDIOC_SUBDEV_G_FMT, v4l2_subdev_format { which: ACTIVE }),
        request!(scaler, VIDIOC_SUBDEV_S_FMT, v4l2_subdev_format { which: ACTIVE, format: mbus(raw, 320, 240) }),
        request!(scaler, VIDIOC_SUBDEV_ENUM_MBUS_CODE, v4l2_subdev_mbus_code_enum { which: ACTIVE }),
        request!(scaler, VIDIOC_SUBDEV_ENUM_FRAME_SIZE, v4l2_subdev_frame_size_enum { which: ACTIVE, code: raw }),
        request!(scaler, VIDIOC_SUBDEV_G_SELECTION, v4l2_subdev_selection { which: ACTIVE }),
        request!(scaler, VIDIOC_SUBDEV_S_SELECTION, v4l2_subdev_selection { which: ACTIVE, r: rect(2, 4, 64, 48) }),
        request!(scaler, VIDIOC_SUBDEV_G_CROP, v4l2_subdev_crop { which: ACTIVE }),
        request!(scaler, VIDIOC_SUBDEV_S_CROP, v4l2_subdev_crop { which: ACTIVE, rect: rect(6, 8, 32, 32) }),
        request!(pattern, VIDIOC_SUBDEV_G_FRAME_INTERVAL, v4l2_subdev_frame_interval { which: ACTIVE }),
        request!(pattern, VIDIOC_SUBDEV_S_FRAME_INTERVAL, v4l2_subdev_frame_interval { which: ACTIVE, interval: fract(1, 5) }),
        request!(pattern, VIDIOC_SUBDEV_ENUM_FRAME_INTERVAL, v4l2_subdev_frame_interval_enum { which: ACTIVE, code: rgb, width: 64, height: 64 }),
        request!(bridge, VIDIOC_SUBDEV_G_ROUTING, v4l2_subdev_routing { which: ACTIVE, len_routes: 2 })
            .pointing_to(&[v4l2_subdev_route::default(); 2]),
        request!(bridge, VIDIOC_SUBDEV_S_ROUTING, v4l2_subdev_routing { which: ACTIVE, len_routes: 1, num_routes: 1 })
            .pointing_to(&[route((1, 0), (2, 7))]),
        request!(analogue, VIDIOC_SUBDEV_G_STD),
        Request::new(&analogue, VIDIOC_SUBDEV_S_STD, V4L2_STD_PAL),
        request!(analogue, VIDIOC_SUBDEV_ENUMSTD),
        request!(analogue, VIDIOC_SUBDEV_QUERYSTD),
        request!(digital, VIDIOC_SUBDEV_G_DV_TIMINGS),
        Request::new(&digital, VIDIOC_SUBDEV_S_DV_TIMINGS, timings),
        request!(digital, VIDIOC_SUBDEV_ENUM_DV_TIMINGS),
        request!(digital, VIDIOC_SUBDEV_QUERY_DV_TIMINGS),
        request!(digital, VIDIOC_SUBDEV_DV_TIMINGS_CAP),
        request!(digital, VIDIOC_SUBDEV_G_EDID, v4l2_edid { blocks: 1 }).pointing_to(&[0u8; 128]),
        request!(digital, VIDIOC_SUBDEV_S_EDID, v4l2_edid { blocks: 2 }).pointing_to(&[2u8; 256]),
        request!(sensor, VIDIOC_QUERYCTRL, v4l2_queryctrl { id: gain }),
        request!(sensor, VIDIOC_QUERY_EXT_CTRL, v4l2_query_ext_ctrl { id: gain }),
        request!(sensor, VIDIOC_QUERYMENU, v4l2_querymenu { id: V4L2_CID_TEST_PATTERN }),
        request!(sensor, VIDIOC_G_CTRL, v4l2_control { id: gain }),
        Request::new(&sensor, VIDIOC_S_CTRL, v4l2_control { id: gain, value: 9 }),
        request!(sensor, VIDIOC_G_EXT_CTRLS, v4l2_ext_controls { count: 1 }).pointing_to(&[v4l2_ext_control::new(gain, 0)]),
        request!(sensor, VIDIOC_S_EXT_CTRLS, v4l2_ext_controls { count: 1 }).pointing_to(&[v4l2_ext_control::new(gain, 8)]),
        request!(sensor, VIDIOC_TRY_EXT_CTRLS, v4l2_ext_controls { count: 1 }).pointing_to(&[v4l2_ext_control::new(gain, 7)]),
        request!(sensor, VIDIOC_SUBSCRIBE_EVENT, v4l2_event_subscription { kind: V4L2_EVENT_CTRL, id: gain }),
        request!(sensor, VIDIOC_UNSUBSCRIBE_EVENT, v4l2_event_subscription { kind: V4L2_EVENT_CTRL, id: gain }),
    ]
}
