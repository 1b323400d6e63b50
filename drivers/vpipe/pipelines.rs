// SPDX-License-Identifier: GPL-2.0

//! The entities and links of each pipeline.

use crate::blocks::{self, BAYER, METADATA_SIZE, RGB, SIZES};
use crate::camera::{Camera, Imx219, Imx296, Lens};
use crate::decoder::{self, Decoder};
use crate::sensor::{AnySize, Sensor, TwoModes, WithMetadata};
use crate::trouble::{Trouble, Troubled};
use crate::{capture::Capture, origin::Origin, pattern::Generator, webcam};
use kernel::{prelude::*, sync::Arc};
use subdev::capture::Formats;
use subdev::media::{Builder, CaptureId, Link, PadId, SubdevId};
use subdev::{Field, MbusCode, Packing, Size, Sizes};

/// A media device that vpipe can make.
pub(crate) struct Pipeline {
    /// The name of its platform device.
    pub(crate) device: &'static CStr,
    /// The driver name that it reports, unless the user has chosen one.
    pub(crate) driver: &'static CStr,
    pub(crate) is_video_node_centric: bool,
    pub(crate) build: fn(&mut Builder) -> Result,
}

impl Pipeline {
    const fn new(device: &'static CStr, build: fn(&mut Builder) -> Result) -> Self {
        Self {
            device,
            driver: c"vpipe",
            is_video_node_centric: false,
            build,
        }
    }

    /// Its name in the parameter `pipelines`.
    pub(crate) fn name(&self) -> &'static [u8] {
        let device = self.device.to_bytes();
        device.strip_prefix(b"vpipe-").unwrap_or(device)
    }
}

pub(crate) static PIPELINES: [Pipeline; 7] = [
    Pipeline::new(c"vpipe-scaling", scaling),
    Pipeline::new(c"vpipe-selections", selections),
    Pipeline::new(c"vpipe-streams", streams),
    Pipeline::new(c"vpipe-metadata", metadata),
    Pipeline::new(c"vpipe-decoder", decoders),
    Pipeline {
        // For this name, libcamera takes its simple handler and turns on its software ISP.
        driver: c"qcom-camss",
        ..Pipeline::new(c"vpipe-camera", cameras)
    },
    Pipeline {
        is_video_node_centric: true,
        ..Pipeline::new(c"vpipe-webcam", webcam)
    },
];

const RAW_FRAMES: Formats = Formats::new(BAYER, SIZES).packings(&[Packing::Plain, Packing::Csi2]);
const RGB_FRAMES: Formats = Formats::new(RGB, SIZES);
const DIGITAL_FRAMES: Formats =
    Formats::new(decoder::RGB_OR_YUV, SIZES).fields_if_interlaced(decoder::FIELDS);
const ANALOGUE_FRAMES: Formats = Formats::new(decoder::YUV, SIZES)
    .fields(&[Field::Interlaced])
    .default_size(Size::new(720, 480));
const METADATA: Formats = Formats::new(&[MbusCode::META_8], Sizes::list(&[METADATA_SIZE]));

/// A sub-device that frames come from.
struct Source {
    id: SubdevId,
    origin: Arc<Origin>,
}

fn source<D: subdev::Driver>(
    media: &mut Builder,
    name: &'static CStr,
    variant: u32,
    driver: impl FnOnce(&Arc<Origin>) -> Result<D>,
) -> Result<Source> {
    let origin = Origin::new(name, variant, None, None)?;
    let id = media.add(name, driver(&origin)?)?;
    Ok(Source { id, origin })
}

/// Adds a capture that always gets its frames from `sources`, and shows their controls.
fn capture<const N: usize>(
    media: &mut Builder,
    name: &'static CStr,
    formats: Formats,
    linked_to: PadId,
    sources: [&Source; N],
) -> Result<CaptureId> {
    let driver = Capture::new(name, formats, &sources.map(|source| &source.origin))?;
    let id = media.add_capture(name, driver)?;
    media.link(linked_to, id.pad(), Link::Immutable)?;
    for source in sources {
        media.merge_controls(id, source.id)?;
    }
    Ok(id)
}

fn scaling(media: &mut Builder) -> Result {
    let sensor = source(media, c"Sensor", 0, Sensor::<TwoModes>::driver)?;
    let frontend = media.add(c"Frontend", blocks::FRONTEND)?;
    let scaler = media.add(c"Scaler", blocks::SCALER)?;
    media.link(sensor.id.pad(0), frontend.pad(0), Link::Immutable)?;
    media.link(frontend.pad(1), scaler.pad(0), Link::Immutable)?;
    let capture = capture(media, c"Capture", RAW_FRAMES, scaler.pad(1), [&sensor])?;
    media.merge_controls(capture, frontend)
}

fn selections(media: &mut Builder) -> Result {
    let generator = |origin: &Arc<Origin>| Ok(Generator::new(origin));
    let a = source(media, c"Pattern A", 0, generator)?;
    let b = source(media, c"Pattern B", 1, generator)?;
    let c = source(media, c"Pattern C", 2, generator)?;
    let d = source(media, c"Pattern D", 3, generator)?;
    let cropper = media.add(c"Cropper", blocks::CROPPER)?;
    let splitter = media.add(c"Splitter", blocks::SPLITTER)?;
    let composer = media.add(c"Composer", blocks::COMPOSER)?;
    media.link(a.id.pad(0), cropper.pad(0), Link::Immutable)?;
    media.link(b.id.pad(0), splitter.pad(0), Link::Immutable)?;
    media.link(c.id.pad(0), composer.pad(0), Link::Immutable)?;
    media.link(d.id.pad(0), composer.pad(1), Link::Immutable)?;
    capture(media, c"Capture 0", RGB_FRAMES, cropper.pad(1), [&a])?;
    capture(media, c"Capture 1", RGB_FRAMES, splitter.pad(1), [&b])?;
    capture(media, c"Capture 2", RGB_FRAMES, splitter.pad(2), [&b])?;
    capture(media, c"Capture 3", RGB_FRAMES, composer.pad(2), [&c, &d])?;
    capture(media, c"Capture 4", RGB_FRAMES, composer.pad(3), [&c, &d])?;
    Ok(())
}

fn streams(media: &mut Builder) -> Result {
    let a = source(media, c"Sensor A", 0, Sensor::<AnySize>::driver)?;
    let b = source(media, c"Sensor B", 1, Sensor::<AnySize>::driver)?;
    let bridge = media.add(c"Bridge", blocks::BRIDGE)?;
    let receiver = media.add(c"Receiver", blocks::RECEIVER)?;
    media.link(a.id.pad(0), bridge.pad(0), Link::Enabled)?;
    media.link(b.id.pad(0), bridge.pad(1), Link::Enabled)?;
    media.link(bridge.pad(2), receiver.pad(0), Link::Enabled)?;
    // The routes decide which sensor a capture gets, so it shows the controls of neither.
    for (name, pad) in [(c"Capture 0", 1), (c"Capture 1", 2)] {
        let driver = Capture::new(name, RAW_FRAMES, &[&a.origin, &b.origin])?;
        let capture = media.add_capture(name, driver)?;
        media.link(receiver.pad(pad), capture.pad(), Link::Enabled)?;
    }
    Ok(())
}

fn metadata(media: &mut Builder) -> Result {
    let imager = source(media, c"Imager", 0, Sensor::<WithMetadata>::driver)?;
    let transmitter = media.add(c"Transmitter", blocks::TRANSMITTER)?;
    let receiver = media.add(c"Receiver", blocks::METADATA_RECEIVER)?;
    media.link(imager.id.pad(0), transmitter.pad(0), Link::Immutable)?;
    media.link(imager.id.pad(1), transmitter.pad(1), Link::Immutable)?;
    media.link(transmitter.pad(2), receiver.pad(0), Link::Immutable)?;
    capture(media, c"Capture", RAW_FRAMES, receiver.pad(1), [&imager])?;
    capture(
        media,
        c"Metadata Capture",
        METADATA,
        receiver.pad(2),
        [&imager],
    )?;
    Ok(())
}

fn decoders(media: &mut Builder) -> Result {
    let mut add = |name, variant, kind, node, formats| {
        let decoder = source(media, name, variant, |origin| Decoder::new(kind, origin))?;
        let capture = capture(media, node, formats, decoder.id.pad(0), [&decoder])?;
        media.forward_events(capture, decoder.id)
    };
    let (digital, analogue) = (&decoder::DIGITAL, &decoder::ANALOGUE);
    add(c"Digital Decoder", 0, digital, c"Capture 0", DIGITAL_FRAMES)?;
    add(
        c"Analogue Decoder",
        1,
        analogue,
        c"Capture 1",
        ANALOGUE_FRAMES,
    )
}

/// Adds the sensor of a camera, and the receiver and the capture after it.
fn camera<C: Camera>(
    media: &mut Builder,
    variant: u32,
    [receiver, node]: [&'static CStr; 2],
) -> Result<(Source, CaptureId)> {
    let trouble = Trouble::new()?;
    let origin = Origin::new(C::NAME, variant, C::RESPONSE, Some(&trouble))?;
    let id = media.add(C::NAME, Sensor::<C>::driver(&origin)?)?;
    let sensor = Source { id, origin };
    let receiver = media.add(receiver, Troubled(C::RECEIVER, trouble))?;
    let capture = capture(media, node, C::FRAMES, receiver.pad(1), [&sensor])?;
    media.link(sensor.id.pad(0), receiver.pad(0), Link::Immutable)?;
    media.merge_controls(capture, receiver)?;
    Ok((sensor, capture))
}

fn cameras(media: &mut Builder) -> Result {
    let (sensor, capture) = camera::<Imx219>(media, 0, [c"Receiver 0", c"Capture 0"])?;
    let lens = media.add(c"Lens", Lens(sensor.origin))?;
    media.attach(sensor.id, lens)?;
    media.merge_controls(capture, lens)?;
    camera::<Imx296>(media, 1, [c"Receiver 1", c"Capture 1"]).map(drop)
}

fn webcam(media: &mut Builder) -> Result {
    let trouble = Trouble::new()?;
    let origin = Origin::new(c"Sensor", 0, None, Some(&trouble))?;
    let id = media.add(origin.name, Generator::camera(&webcam::SENSOR, &origin))?;
    let sensor = Source { id, origin };
    let scaler = media.add(c"Scaler", Troubled(webcam::SCALER, trouble))?;
    media.link(sensor.id.pad(0), scaler.pad(0), Link::Immutable)?;
    let capture = capture(media, c"Capture", webcam::FRAMES, scaler.pad(1), [&sensor])?;
    media.merge_controls(capture, scaler)
}
