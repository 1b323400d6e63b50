// SPDX-License-Identifier: GPL-2.0

//! Setting up the cameras of vpipe.

use super::image::Image;
use uapi::{abi::*, Buffers, Pipeline, Reloaded, Size, Subdev, Video};

/// The lines that either sensor reads in a second.
pub const LINE_RATE: i32 = 48_000;

#[must_use]
pub fn load() -> Reloaded {
    Reloaded::with("pipelines=camera,webcam")
}

/// One of the two cameras of the `camera` pipeline.
pub struct Camera {
    pub sensor: Subdev,
    pub receiver: Subdev,
    pub video: Video,
}

impl Camera {
    pub fn open(index: usize) -> Self {
        let pipeline = Pipeline::current("camera");
        Self {
            sensor: pipeline.subdev(["imx219 0-0010", "imx296 1-001a"][index]),
            receiver: pipeline.subdev(&format!("Receiver {index}")),
            video: pipeline.video(&format!("Capture {index}")),
        }
    }

    /// With small frames, of ten bits in two bytes.
    pub fn small(index: usize) -> Self {
        let this = Self::open(index);
        if index == 0 {
            this.configure(MEDIA_BUS_FMT_SRGGB10_1X10, (320, 240), b"RG10");
        } else {
            let window = rect(700, 600, 64, 128);
            this.sensor.active(0).set_crop(window).unwrap();
            this.configure(MEDIA_BUS_FMT_SBGGR10_1X10, window.size(), b"BG10");
        }
        this
    }

    #[track_caller]
    pub fn configure(&self, code: u32, size: Size, fourcc: &[u8; 4]) {
        let request = mbus(code, size.0, size.1);
        let sent = self.sensor.active(0).set_format(request).unwrap();
        assert_eq!((sent.code, sent.size()), (code, size));
        self.receiver.active(0).set_format(sent).unwrap();
        let layout = self.video.layout_call(VIDIOC_S_FMT, fourcc, size, 0);
        assert_eq!(layout.map(|it| (it.fourcc, it.size)), Ok((*fourcc, size)));
    }

    pub fn expose(&self, lines: i32, gain: i32) {
        let values = [(V4L2_CID_EXPOSURE, lines), (V4L2_CID_ANALOGUE_GAIN, gain)];
        assert_eq!(self.sensor.set_controls(&values).unwrap(), [lines, gain]);
    }

    pub fn set_rate(&self, frames: i32) {
        let height = self.sensor.active(0).size().unwrap().1 as i32;
        let blanking = LINE_RATE / frames - height;
        assert_eq!(
            self.sensor.set_control(V4L2_CID_VBLANK, blanking),
            Ok(blanking)
        );
    }

    pub fn bytes(&self) -> Vec<u8> {
        Buffers::mapped(&self.video, 1).unwrap().capture().remove(0)
    }

    /// A frame of a format with two bytes for each sample.
    pub fn image(&self) -> Image<u16> {
        samples(&self.bytes(), self.video.layout().unwrap().size)
    }
}

pub fn samples(bytes: &[u8], (width, height): Size) -> Image<u16> {
    let pixels = bytes.chunks(2).map(|it| u16::from_le_bytes([it[0], it[1]]));
    assert_eq!(pixels.len() as u32, width * height);
    Image {
        width,
        height,
        pixels: pixels.collect(),
    }
}

/// The captures of both pipelines, with small frames at this rate.
pub fn captures(rate: i32) -> [Video; 3] {
    let [first, second] = [0, 1].map(|index| {
        let camera = Camera::small(index);
        camera.set_rate(rate);
        camera.video
    });
    let webcam = Pipeline::current("webcam").video("Capture");
    webcam
        .layout_call(VIDIOC_S_FMT, b"GREY", (160, 120), 0)
        .unwrap();
    let interval = fract(1, rate as u32);
    assert_eq!(webcam.pace(Some(interval)), Ok(interval));
    [first, second, webcam]
}

/// Streams into `count` buffers.
pub fn start(video: &Video, count: u32) -> Buffers {
    let buffers = Buffers::mapped(video, count).unwrap();
    buffers.start().unwrap();
    buffers
}
