// SPDX-License-Identifier: GPL-2.0

//! The capture nodes of a replica. Each has an origin and a clock of its own.

use crate::outlet::{Outlet, Painter};
use crate::picture::{Frame, Picture};
use crate::{clock::Clock, origin::Origin, packer::Packer, pattern::fps};
use crate::{settings::Settings, slices::Slices};
use kernel::prelude::*;
use subdev::capture::{self, Formats, Queue};
use subdev::{media::PipelinePad, virt::Ticker};
use subdev::{Encoding, Field, Fraction, FrameLayout, MbusCode, Size, Sizes};
use subdev_replica::Record;

/// The codes of pictures, and then those of metadata.
const CODES: (&[MbusCode], &[MbusCode]) = {
    let mut metadata = MbusCode::ALL;
    while let [code, rest @ ..] = metadata {
        if matches!(code.encoding(), Encoding::Metadata) {
            break;
        }
        metadata = rest;
    }
    MbusCode::ALL.split_at(MbusCode::ALL.len() - metadata.len())
};

const FIELDS: &[Field] = {
    use Field::*;
    &[
        None,
        Top,
        Bottom,
        Interlaced,
        SequentialTopFirst,
        SequentialBottomFirst,
        Alternate,
        InterlacedTopFirst,
        InterlacedBottomFirst,
    ]
};

/// A frame of any of these sizes has less than 4 GiB.
const PICTURE_SIZES: Sizes = Sizes::range(Size::new(1, 1), Size::new(16384, 16384));
const METADATA_SIZES: Sizes = Sizes::range(Size::new(1, 1), Size::new(65536, 4096));

const PICTURES: Formats = Formats::new(CODES.0, PICTURE_SIZES)
    .packings(Record::PACKINGS)
    .fields_if_interlaced(FIELDS)
    .follow_source();
const METADATA: Formats = Formats::new(CODES.1, METADATA_SIZES).follow_source();

/// The first frame interval upstream that a camera could have, or else 30 frames a second.
fn interval(source: PipelinePad<'_>) -> Fraction {
    let pads = core::iter::successors(Some(source), |pad| pad.inputs().next());
    let is_likely = |it: &Fraction| {
        let (time, frames) = (u64::from(it.numerator), u64::from(it.denominator));
        time > 0 && time <= frames.saturating_mul(60) && frames <= time.saturating_mul(1000)
    };
    let mut intervals = pads.filter_map(|pad| pad.interval());
    intervals.find(is_likely).unwrap_or(fps(30))
}

/// Draws these lines of the landscape, at the size of the capture.
struct Landscape(Slices);

impl Painter for Landscape {
    fn draw(&mut self, packer: &mut Packer, _: u32, _: &Settings) -> bool {
        let frame = Frame::new(Picture::default(), packer.size(), 0, 0);
        for y in self.0.next().unwrap_or_default() {
            packer.pack_line(y, |colours| {
                for (colour, x) in colours.iter_mut().zip(0..) {
                    *colour = frame.colour(x, y);
                }
            });
        }
        self.0.is_done()
    }
}

pub(super) struct Capture {
    is_metadata: bool,
    clock: Option<Ticker>,
}

impl Capture {
    pub(super) fn new(is_metadata: bool) -> Self {
        Self {
            is_metadata,
            clock: None,
        }
    }
}

impl capture::Driver for Capture {
    fn formats(&self) -> Formats {
        if self.is_metadata {
            METADATA
        } else {
            PICTURES
        }
    }

    fn start(&mut self, source: PipelinePad<'_>, layout: &FrameLayout, queue: Queue) -> Result {
        // Metadata stays zero.
        let lines = if self.is_metadata {
            0
        } else {
            layout.size.height
        };
        let painter = KBox::new(Landscape(Slices::new(lines, layout.size.width)), GFP_KERNEL)?;
        let packer = Packer::new(layout, layout.size)?;
        let outlet = Outlet::new(queue, painter, packer, layout.field == Field::Alternate);

        let origin = Origin::new(c"", 0, None, None)?;
        origin.settings.lock().set_interval(interval(source));
        origin.attach(c"", outlet)?;
        // No buffer is ready until the pipeline has started, and a tick may take a minute.
        self.clock = Some(Clock::new(&origin, None).drawing_ahead().start()?);
        Ok(())
    }

    fn stop(&mut self) {
        self.clock = None;
    }
}
