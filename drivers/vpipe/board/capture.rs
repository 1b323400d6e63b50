// SPDX-License-Identifier: GPL-2.0

//! The capture nodes of a replica. Each has a clock of its own.

use super::frame;
use crate::origin::Settings;
use crate::pattern::fps;
use crate::slices::Slices;
use kernel::prelude::*;
use subdev::capture::{self, Formats, Frame, Queue};
use subdev::media::PipelinePad;
use subdev::virt::{self, Ticker};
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

/// No frame of these has 4 GiB.
const PICTURE_SIZES: Sizes = Sizes::range(Size::new(1, 1), Size::new(16384, 16384));
const METADATA_SIZES: Sizes = Sizes::range(Size::new(1, 1), Size::new(65536, 4096));

const PICTURES: Formats = Formats::new(CODES.0, PICTURE_SIZES)
    .packings(Record::PACKINGS)
    .fields_if_interlaced(FIELDS)
    .follow_source();
const METADATA: Formats = Formats::new(CODES.1, METADATA_SIZES).follow_source();

/// The first frame interval upstream that a camera could have, or else 30 frames a second.
fn interval(source: PipelinePad<'_>) -> Fraction {
    let stages = core::iter::successors(Some(source), |stage| stage.inputs().next());
    let is_likely = |it: &Fraction| {
        let (time, frames) = (u64::from(it.numerator), u64::from(it.denominator));
        time > 0 && time <= frames.saturating_mul(60) && frames <= time.saturating_mul(1000)
    };
    let mut intervals = stages.filter_map(|stage| stage.interval());
    intervals.find(is_likely).unwrap_or(fps(30))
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
        match self.is_metadata {
            true => METADATA,
            false => PICTURES,
        }
    }

    fn start(&mut self, source: PipelinePad<'_>, layout: &FrameLayout, mut queue: Queue) -> Result {
        let mut memory = virt::frame_memory(layout.bytes() as usize)?;
        let (code, layout) = (source.format().code, *layout);
        // Metadata stays zero.
        let mut undrawn = if self.is_metadata {
            Slices::default()
        } else {
            Slices::new(layout.size.height, layout.size.width)
        };
        let mut settings = Settings::default();
        settings.set_interval(interval(source));
        let alternates = layout.field == Field::Alternate;
        let (mut sequence, mut bottom) = (queue.first_sequence(), false);
        self.clock = Some(Ticker::start_in_steps(c"vpipe", move || {
            if let Some(lines) = undrawn.next() {
                frame::draw(&mut memory, code, &layout, lines);
                return None;
            }
            if let Some(mut buffer) = queue.take() {
                let faulty = buffer.write(0, &memory).is_err();
                buffer.complete(Frame::new(sequence).bottom_field(bottom).faulty(faulty));
                bottom = alternates && !bottom;
                sequence = sequence.wrapping_add((!bottom).into());
            }
            Some(settings.period())
        })?);
        Ok(())
    }

    fn stop(&mut self) {
        self.clock = None;
    }
}
