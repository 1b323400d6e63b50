// SPDX-License-Identifier: GPL-2.0

//! The modes of a chip, as its node lists them.

use anyhow::{Context, Result};
use serde_json::{json, Value};
use std::fmt;
use subdev_model::MbusCode;
use uapi::{abi::*, Pad};

pub const CROPS: [(u32, &str); 4] = [
    (V4L2_SEL_TGT_CROP, "crop"),
    (V4L2_SEL_TGT_CROP_DEFAULT, "default crop"),
    (V4L2_SEL_TGT_CROP_BOUNDS, "crop bounds"),
    (V4L2_SEL_TGT_NATIVE_SIZE, "native size"),
];

/// The size at which a bridge is tried. It lists all, or none.
const BRIDGE_SIZE: (u32, u32) = (640, 480);

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Mode {
    pub code: u32,
    pub size: (u32, u32),
    /// For a sensor whose crop can be set.
    pub crop: Option<v4l2_rect>,
    /// Whether the node lists exactly this size, and so has to accept it.
    pub is_listed: bool,
    /// Whether the crop is another than the sensor has at first.
    pub is_window: bool,
}

pub fn code_name(code: u32) -> String {
    MbusCode::from_raw(code).map_or(format!("{code:#06x}"), |it| it.name().to_owned())
}

pub fn rectangle(r: v4l2_rect) -> String {
    format!("({},{})/{}x{}", r.left, r.top, r.width, r.height)
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (width, height) = self.size;
        write!(f, "{} {width}x{height}", code_name(self.code))?;
        match self.crop.filter(|_| self.is_window) {
            Some(crop) => write!(f, " at ({},{})", crop.left, crop.top),
            None => Ok(()),
        }
    }
}

impl Mode {
    fn new(code: u32, size: (u32, u32)) -> Self {
        Self {
            code,
            size,
            crop: None,
            is_listed: false,
            is_window: false,
        }
    }

    pub fn pixels(&self) -> u64 {
        u64::from(self.size.0) * u64::from(self.size.1)
    }

    pub fn encode(&self) -> Value {
        let crop = self.crop.map(|r| (r.left, r.top, r.width, r.height));
        json!((self.code, self.size, crop, self.is_window))
    }

    pub fn decode(value: Value) -> Result<Self> {
        let (code, size, crop, is_window): (_, _, Option<_>, _) = serde_json::from_value(value)?;
        Ok(Self {
            crop: crop.map(|(left, top, width, height)| rect(left, top, width, height)),
            is_window,
            ..Self::new(code, size)
        })
    }
}

/// The codes that `pad` lists, or else the one that it has.
fn codes(pad: Pad<'_>) -> Result<Vec<u32>> {
    match pad.codes() {
        Ok(codes) if !codes.is_empty() => Ok(codes),
        _ => Ok(vec![pad.format().context("G_FMT")?.code]),
    }
}

pub fn of_bridge(sink: Pad<'_>) -> Result<Vec<Mode>> {
    let mode = |code| Mode::new(code, BRIDGE_SIZE);
    Ok(codes(sink)?.into_iter().map(mode).collect())
}

/// Each size that is listed for each code, both ends of a range, and two windows if it takes any.
pub fn of_sensor(source: Pad<'_>) -> Result<Vec<Mode>> {
    let (format, windows) = (source.format().context("G_FMT")?, windows(source));
    let crop = source.crop().ok().filter(|_| !windows.is_empty());
    let mut modes = Vec::new();
    for code in codes(source)? {
        let sizes = source.sizes(code).unwrap_or_default();
        let ends = sizes.iter().flat_map(|it| {
            let ends = [(it.max_width, it.max_height), (it.min_width, it.min_height)];
            ends.map(|size| (size, ends[0] == ends[1]))
        });
        for (size, is_listed) in ends.chain(sizes.is_empty().then_some((format.size(), false))) {
            let mode = Mode {
                crop,
                is_listed,
                ..Mode::new(code, size)
            };
            if !modes.contains(&mode) {
                modes.push(mode);
            }
        }
    }
    modes.extend(windows.into_iter().map(|window| Mode {
        crop: Some(window),
        is_window: true,
        ..Mode::new(format.code, (window.width, window.height))
    }));
    Ok(modes)
}

/// The crops that the sensor makes of the middle and of a corner of the one that it has.
fn windows(source: Pad<'_>) -> Vec<v4l2_rect> {
    let trial = source.subdev.trial(source.pad);
    // Some drivers leave the TRY state empty, and bound its crop by its format.
    let _ = source.format().and_then(|format| trial.set_format(format));
    let Ok(whole) = source.crop() else {
        return Vec::new();
    };
    let part = |side: u32, parts: u32| (side / parts) & !15;
    let window = |inset: u32, parts: u32| {
        let left = whole
            .left
            .saturating_add_unsigned(inset * part(whole.width, 4));
        let top = whole
            .top
            .saturating_add_unsigned(inset * part(whole.height, 4));
        let request = rect(
            left,
            top,
            part(whole.width, parts),
            part(whole.height, parts),
        );
        trial.set_crop(request).ok().filter(|it| *it != whole)
    };
    let mut windows = Vec::from_iter([window(1, 2), window(0, 4)].into_iter().flatten());
    windows.dedup();
    windows
}
