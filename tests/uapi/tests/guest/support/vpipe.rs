// SPDX-License-Identifier: GPL-2.0

//! Setting vpipe up, and looking inside it.

use super::image::{show_ramps, Image};
use std::fs;
use uapi::{abi::*, Pipeline};

pub const FRAME: v4l2_rect = rect(0, 0, 64, 48);

/// The `streams` pipeline, with ramps the size of [`FRAME`].
pub fn sensors() -> Pipeline {
    let streams = Pipeline::fresh("streams");
    show_ramps(&streams, &["Sensor A", "Sensor B"]);
    streams.configure(FRAME.width, FRAME.height);
    streams
}

/// What a sensor of [`sensors`] sends.
pub fn sensor_frame(sensor: u32) -> Image<u8> {
    Image::ramps(sensor, FRAME).mosaic()
}

/// Crops a pad of the sub-device `name`, and has all that is downstream follow.
#[track_caller]
pub fn crop_and_propagate(pipeline: &Pipeline, name: &str, pad: u32, window: v4l2_rect) {
    pipeline.subdev(name).active(pad).set_crop(window).unwrap();
    pipeline.propagate(name);
}

/// The ids of the threads that make vpipe's frames.
pub fn clocks() -> Vec<String> {
    let is_clock =
        |id: &String| fs::read(format!("/proc/{id}/comm")).is_ok_and(|name| name == b"vpipe\n");
    let entries = fs::read_dir("/proc").unwrap();
    let ids = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    ids.filter(is_clock).collect()
}
