// SPDX-License-Identifier: GPL-2.0

//! The way from the first source to the receiver's capture node, and its frames.

use crate::mode::{self, Mode};
use anyhow::{ensure, Context, Result};
use subdev_model::{Encoding, MbusCode};
use uapi::{abi::*, Buffers, Entity, Subdev, Video};

const STAND_IN: &str = "Stand-in";

/// Whether an entity is the board's, and not the driver's.
pub fn is_boards(entity: &Entity) -> bool {
    ["Receiver", "Capture"].contains(&entity.name.as_str()) || entity.name.starts_with(STAND_IN)
}

pub fn open(entity: &Entity) -> Result<Subdev> {
    Subdev::open_legacy(entity).with_context(|| format!("opening the node of {}", entity.name))
}

/// A link, by the entities and the pads at its ends.
struct Hop {
    source: (Entity, u32),
    sink: (Entity, u32),
}

pub struct Pipeline {
    /// From the first source on. The last ends at the receiver.
    hops: Vec<Hop>,
    video: Video,
    /// The format that the buffer was made for.
    buffer: Option<(v4l2_mbus_framefmt, Buffers)>,
}

pub struct Frame {
    pub format: v4l2_pix_format,
    /// As `try_host::picture` names them.
    pub samples: String,
    pub bytes: Vec<u8>,
}

/// The pixel format that the receiver stores a code in, and the samples of that. A code that has no
/// format in which the receiver can draw is stored as RGB.
fn storage(code: u32) -> (u32, String) {
    let own = MbusCode::from_raw(code).and_then(|code| {
        let format = code.pixel_format()?;
        let depth = code.depth().min(format.bits_per_pixel());
        let samples = match (code.encoding(), format.to_string().as_str()) {
            (Encoding::Bayer(order), _) => format!("{order:?}{depth}").to_uppercase(),
            (Encoding::Luma, _) => format!("GREY{depth}"),
            (_, name @ ("YUYV" | "YVYU" | "UYVY" | "VYUY" | "AYUV")) => name.to_owned(),
            (_, name @ ("YUV3" | "RGB3" | "BGR3")) => name.replace('3', ""),
            (_, "BA24" | "BX24") => "ARGB".to_owned(),
            (_, "RGBP") => "lh".to_owned(),
            (_, "RGBR") => "hl".to_owned(),
            _ => return None,
        };
        Some((format.fourcc(), samples))
    });
    own.unwrap_or((V4L2_PIX_FMT_RGB24, "RGB".to_owned()))
}

impl Pipeline {
    pub fn find(entities: &[Entity]) -> Result<Self> {
        let named = |name| entities.iter().find(|it| it.name == name).context(name);
        let (mut sink, mut hops) = (named("Receiver")?, Vec::new());
        // A driver's links may make a loop.
        while hops.len() < entities.len() {
            let links = entities.iter().flat_map(|entity| {
                let links = entity.links.iter();
                links.map(move |link| (entity, link))
            });
            let mut links = links.filter(|(_, link)| link.flags & MEDIA_LNK_FL_ENABLED != 0);
            let Some((source, link)) = links.find(|(_, link)| link.sink.0 == sink.id) else {
                break;
            };
            hops.push(Hop {
                source: (source.clone(), link.source.1),
                sink: (sink.clone(), link.sink.1),
            });
            sink = source;
        }
        hops.reverse();
        ensure!(!hops.is_empty(), "no source pad is linked to the receiver");
        ensure!(
            hops.iter().any(|hop| !is_boards(&hop.source.0)),
            "the chip is no lens and no flash, but its node has no endpoint that could lead to a \
             receiver: add `port {{ endpoint {{ }}; }};` with the properties of its bus"
        );
        Ok(Self {
            hops,
            video: Video::open(named("Capture")?)?,
            buffer: None,
        })
    }

    pub fn has_stand_in(&self) -> bool {
        self.hops[0].source.0.name.starts_with(STAND_IN)
    }

    /// The hop on whose source a mode is set.
    fn chooser(&self) -> usize {
        if self.has_stand_in() {
            0
        } else {
            self.hops.len() - 1
        }
    }

    /// The node and the pad that feed the receiver.
    pub fn output(&self) -> Result<(Subdev, u32)> {
        let (entity, pad) = &self.hops[self.hops.len() - 1].source;
        Ok((open(entity)?, *pad))
    }

    pub fn modes(&self) -> Result<Vec<Mode>> {
        let Hop { source, sink } = &self.hops[self.chooser()];
        match self.has_stand_in() {
            true => mode::of_bridge(open(&sink.0)?.active(sink.1)),
            false => mode::of_sensor(open(&source.0)?.active(source.1)),
        }
    }

    /// Returns what the chip answers: on its source pad, or on the sink pad of a bridge.
    pub fn set(&self, mode: &Mode) -> Result<v4l2_mbus_framefmt> {
        let chooser = self.chooser();
        self.propagate(0..chooser)?;
        let (entity, pad) = &self.hops[chooser].source;
        let node = open(entity)?;
        if let Some(crop) = mode.crop {
            node.active(*pad).set_crop(crop).context("S_SELECTION")?;
        }
        let request = v4l2_mbus_framefmt {
            field: V4L2_FIELD_NONE,
            ..mbus(mode.code, mode.size.0, mode.size.1)
        };
        let answer = node.active(*pad).set_format(request).context("S_FMT")?;
        match self.has_stand_in() {
            true => self.propagate(0..1),
            false => Ok(answer),
        }
    }

    /// Gives the sink of each of these hops the format of its source. Returns the last answer.
    fn propagate(&self, hops: std::ops::Range<usize>) -> Result<v4l2_mbus_framefmt> {
        let mut answer = Default::default();
        for Hop { source, sink } in &self.hops[hops] {
            let format = open(&source.0)?.active(source.1).format();
            let format = format.with_context(|| format!("G_FMT on {}", source.0.name))?;
            let set = open(&sink.0)?.active(sink.1).set_format(format);
            answer = set.with_context(|| format!("S_FMT on {}", sink.0.name))?;
        }
        Ok(answer)
    }

    /// Starts without a buffer in the queue, so that nothing is drawn until [`Self::frame`].
    pub fn start(&mut self) -> Result<()> {
        let last = self.hops.len() - 1;
        if self.has_stand_in() {
            self.propagate(1.min(last)..last)?;
        }
        let format = self.propagate(last..last + 1)?;
        if self.buffer.as_ref().map(|it| it.0) != Some(format) {
            self.buffer = None;
            self.video.set_format(v4l2_pix_format {
                width: format.width,
                height: format.height,
                pixelformat: storage(format.code).0,
                field: format.field,
                ..Default::default()
            })?;
            let buffer = Buffers::mapped(&self.video, 1).context("allocating a buffer")?;
            self.buffer = Some((format, buffer));
        }
        self.video.stream_on().context("STREAMON")
    }

    pub fn stop(&self) -> Result<()> {
        self.video.stream_off().context("STREAMOFF")
    }

    pub fn frame(&self) -> Result<Frame> {
        let (format, buffer) = self.buffer.as_ref().context("nothing has started")?;
        buffer.queue(0).context("QBUF")?;
        ensure!(self.video.becomes_ready(), "no frame comes");
        let mut filled = buffer.take().context("DQBUF")?;
        ensure!(!filled.is_faulty(), "the frame is marked as faulty");
        Ok(Frame {
            format: self.video.format()?,
            samples: storage(format.code).1,
            bytes: filled.planes.swap_remove(0),
        })
    }
}
