// SPDX-License-Identifier: GPL-2.0

//! What the sub-devices of vpipe's `camera` and `webcam` offer in a given state, worked out from their
//! numbers. For any other sub-device each function gives `None`.

use super::device::{Device, State};
use super::step::End;
use uapi::{abi::*, Size};

const IMX219: &str = "imx219 0-0010";
const IMX296: &str = "imx296 1-001a";

/// The codes of each depth. A horizontal flip changes bit 0 of the index, and a vertical one bit 1.
const BAYER: [[u32; 4]; 4] = [
    [
        MEDIA_BUS_FMT_SRGGB8_1X8,
        MEDIA_BUS_FMT_SGRBG8_1X8,
        MEDIA_BUS_FMT_SGBRG8_1X8,
        MEDIA_BUS_FMT_SBGGR8_1X8,
    ],
    [
        MEDIA_BUS_FMT_SRGGB10_1X10,
        MEDIA_BUS_FMT_SGRBG10_1X10,
        MEDIA_BUS_FMT_SGBRG10_1X10,
        MEDIA_BUS_FMT_SBGGR10_1X10,
    ],
    [
        MEDIA_BUS_FMT_SRGGB12_1X12,
        MEDIA_BUS_FMT_SGRBG12_1X12,
        MEDIA_BUS_FMT_SGBRG12_1X12,
        MEDIA_BUS_FMT_SBGGR12_1X12,
    ],
    [
        MEDIA_BUS_FMT_SRGGB14_1X14,
        MEDIA_BUS_FMT_SGRBG14_1X14,
        MEDIA_BUS_FMT_SGBRG14_1X14,
        MEDIA_BUS_FMT_SBGGR14_1X14,
    ],
];
const GREY: [u32; 4] = [
    MEDIA_BUS_FMT_Y8_1X8,
    MEDIA_BUS_FMT_Y10_1X10,
    MEDIA_BUS_FMT_Y12_1X12,
    MEDIA_BUS_FMT_Y14_1X14,
];

/// The size of each mode of the IMX219, and the pixels that it reads.
const MODES: [(Size, v4l2_rect); 4] = [
    ((1640, 1232), rect(0, 0, 3280, 2464)),
    ((1280, 720), rect(360, 512, 2560, 1440)),
    ((640, 480), rect(40, 32, 3200, 2400)),
    ((320, 240), rect(40, 32, 3200, 2400)),
];

fn is_of_webcam(device: &Device, name: &str) -> bool {
    device.subject == "webcam" && device.name() == name
}

/// The step of the sizes and the offsets of a sensor's window.
pub fn window_step(device: &Device) -> Option<u32> {
    (device.name() == IMX296).then_some(4)
}

pub fn codes(device: &Device, end: End) -> Option<Vec<u32>> {
    let flipped = |order: usize| {
        let flips = device.control(V4L2_CID_HFLIP) | device.control(V4L2_CID_VFLIP) << 1;
        BAYER.map(|codes| codes[order ^ flips as usize])
    };
    match device.name() {
        IMX219 => Some(flipped(0)[..2].to_vec()),
        IMX296 => Some([flipped(3), GREY].concat()),
        _ if is_of_webcam(device, "Sensor") => Some(vec![MEDIA_BUS_FMT_YUYV8_1X16]),
        _ if is_of_webcam(device, "Scaler") && end.0 == 1 => {
            Some(vec![MEDIA_BUS_FMT_YUYV8_1X16, MEDIA_BUS_FMT_RGB888_1X24])
        }
        _ => None,
    }
}

pub fn sizes(device: &Device, state: &State) -> Option<Vec<Size>> {
    match device.name() {
        IMX219 => Some(MODES.map(|(size, _)| size).to_vec()),
        IMX296 => {
            let (width, height) = state.pads[&(0, 0)].selections[&V4L2_SEL_TGT_CROP].size();
            Some(vec![(width, height), (width / 2, height / 2)])
        }
        _ if is_of_webcam(device, "Sensor") => {
            Some(vec![(1920, 1080), (1280, 960), (1280, 720), (640, 480)])
        }
        _ => None,
    }
}

/// The pixels that a mode reads.
pub fn readout(device: &Device, size: Size) -> Option<v4l2_rect> {
    let mode = MODES
        .iter()
        .find(|mode| mode.0 == size && device.name() == IMX219);
    mode.map(|(_, window)| *window)
}

/// The frames in a second that a mode has.
pub fn rates(device: &Device, size: Size) -> Option<&'static [u32]> {
    let all = &[60, 30, 25, 15, 10, 5];
    is_of_webcam(device, "Sensor").then(|| &all[usize::from(size.1 > 720)..])
}
