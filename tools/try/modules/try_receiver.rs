// SPDX-License-Identifier: GPL-2.0

//! The receiver of `make try`. It takes whatever a sensor sends, and captures a drawn picture.

#![forbid(unsafe_code)]
#![warn(clippy::arithmetic_side_effects, clippy::indexing_slicing)]

mod codes;
#[path = "../../../drivers/vpipe/packer/components.rs"]
mod components;
mod drawing;
#[expect(dead_code, reason = "only the landscape is drawn")]
#[path = "../../../drivers/vpipe/picture.rs"]
mod picture;
#[path = "../../../drivers/vpipe/packer/raw.rs"]
mod raw;

use codes::CODES;
use drawing::Drawing;
use kernel::{device::Bound, platform, prelude::*, time::Delta};
use subdev::capture::{self, Formats, Frame, Queue};
use subdev::media::{Builder, Identity, Link, PipelinePad, Registration};
use subdev::{virt::Ticker, Declaration, Field, FrameLayout, Function, MbusCode, Pad, Size, Sizes};

kernel::module_platform_driver! {
    type: Probed,
    name: "try_receiver",
    description: "A receiver for any camera sensor, which draws its frames",
    license: "GPL",
}

subdev::driver! {
    type: Probed,
    bus: platform,
    of: [c"v4l2-subdev-rs,try-receiver"],
    acpi: [c"TRYR0001"],
    probe: probe,
}

const PERIOD: Delta = Delta::from_millis(33);
const SIZES: Sizes = Sizes::range(Size::new(1, 1), Size::new(16384, 16384));
const FIELDS: &[Field] = &[
    Field::None,
    Field::Top,
    Field::Bottom,
    Field::Interlaced,
    Field::SequentialTopFirst,
    Field::SequentialBottomFirst,
    Field::Alternate,
    Field::InterlacedTopFirst,
    Field::InterlacedBottomFirst,
];
const INPUT: Pad = Pad::sink(CODES)
    .sizes(SIZES)
    .any_field()
    .default_format(MbusCode::SRGGB10_1X10, Size::new(640, 480));

fn probe(device: &platform::Device<Bound>, module: &'static ThisModule) -> Result<Registration> {
    // For this name, libcamera takes its simple handler and turns on its software ISP.
    let identity = Identity::new(c"Try").driver_name(c"qcom-camss");
    let mut media = Builder::new(device.as_ref(), module, identity)?;
    let receiver = media.add(c"Receiver", Bridge)?;
    let capture = media.add_capture(c"Capture", Capture(None))?;
    media.connect(0, receiver.pad(0), Link::Immutable, ())?;
    media.link(receiver.pad(1), capture.pad(), Link::Immutable)?;
    media.register()
}

struct Bridge;

impl subdev::Driver for Bridge {
    fn function(&self) -> Function {
        Function::Bridge
    }

    fn declaration(&self) -> &'static Declaration {
        const PADS: &[Pad] = &[INPUT, Pad::source().fed_by(&[0])];
        &const { Declaration::new(PADS) }
    }
}

struct Capture(Option<Ticker>);

impl capture::Driver for Capture {
    /// The picture is drawn in the format of the node, so a code needs no pixel format of its own.
    fn formats(&self) -> Formats {
        Formats::new(CODES, SIZES)
            .fields(&[Field::None])
            .fields_if_interlaced(FIELDS)
            .follow_source()
            .ignore_link_format()
    }

    fn start(&mut self, _: PipelinePad<'_>, layout: &FrameLayout, queue: Queue) -> Result {
        let mut frames = Frames {
            layout: *layout,
            drawing: None,
            sequence: queue.first_sequence(),
            is_bottom: false,
            queue,
        };
        let step = move || frames.step().then_some(PERIOD);
        self.0 = Some(Ticker::start_in_steps(c"try_receiver", step)?);
        Ok(())
    }

    fn stop(&mut self) {
        self.0 = None;
    }
}

/// The frames from one start to the next stop.
struct Frames {
    layout: FrameLayout,
    /// Most starts get no buffer, so this waits for the first.
    drawing: Option<Drawing>,
    sequence: u32,
    is_bottom: bool,
    queue: Queue,
}

impl Frames {
    /// Draws a little, or fills a buffer. Tells whether all is done until the next frame.
    fn step(&mut self) -> bool {
        if !self.queue.has_buffer() {
            return true;
        }
        if self.drawing.is_none() {
            self.drawing = Drawing::new(&self.layout).ok();
        }
        if self.drawing.as_mut().is_some_and(Drawing::draw_band) {
            return false;
        }
        if let Some(mut buffer) = self.queue.take() {
            let drawing = self.drawing.as_ref().ok_or(ENOMEM);
            let is_faulty = drawing.and_then(|it| it.copy_to(&mut buffer)).is_err();
            let frame = Frame::new(self.sequence).bottom_field(self.is_bottom);
            buffer.complete(frame.faulty(is_faulty));
            self.is_bottom = self.layout.field == Field::Alternate && !self.is_bottom;
            self.sequence = self.sequence.wrapping_add(u32::from(!self.is_bottom));
        }
        true
    }
}
