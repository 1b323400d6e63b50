// SPDX-License-Identifier: GPL-2.0

//! The capture nodes.

use crate::origin::{Begun, Origin, Outlet, Painter, Settings};
use crate::readout::Readout;
use crate::render::Canvas;
use kernel::{prelude::*, sync::Arc};
use subdev::capture::{self, Formats, Frame, Queue};
use subdev::{media::PipelinePad, Encoding, Field, FrameLayout};

/// Fills the buffers of a capture from one start to the next stop.
struct Filler {
    name: &'static CStr,
    queue: Queue,
    painter: KBox<dyn Painter>,
    line_bytes: usize,
    stride: usize,
    is_metadata: bool,
    /// Whether the frame that has begun is for this capture, and is not in a buffer yet.
    awaits_frame: bool,
    /// Whether a tick of the clock brings one field, and not a frame.
    alternates: bool,
}

impl Filler {
    /// Copies what has been drawn to the next buffer.
    fn fill(&mut self, begun: &Begun) {
        let Some(mut buffer) = self.queue.take() else {
            return;
        };
        let sequence = begun.sequence >> u32::from(self.alternates);
        let bottom = self.alternates && begun.sequence % 2 != 0;
        let (pitch, length, stride) = (self.painter.pitch(), self.line_bytes, self.stride);
        let frame = self.painter.frame();
        let mut written = if !self.alternates && pitch == length && stride == length {
            buffer.write(0, frame)
        } else {
            let lines = frame.chunks(pitch).skip(bottom.into());
            let mut lines = lines
                .step_by(if self.alternates { 2 } else { 1 })
                .enumerate();
            lines.try_for_each(|(index, line)| {
                let offset = index.checked_mul(stride).ok_or(ERANGE)?;
                buffer.write(offset, line.get(..length).ok_or(ERANGE)?)
            })
        };
        if self.is_metadata {
            // The layout is that of `struct vpipe_metadata`.
            let fields = [sequence, begun.settings.exposure, begun.settings.gain];
            written = written.and(buffer.write(0, fields.map(u32::to_le_bytes).as_flattened()));
        }
        let frame = Frame::new(sequence).bottom_field(bottom);
        buffer.complete(frame.faulty(begun.is_faulty || written.is_err()));
    }
}

impl Outlet for Filler {
    fn name(&self) -> &CStr {
        self.name
    }

    fn begin(&mut self) -> bool {
        self.awaits_frame = self.queue.has_buffer();
        self.awaits_frame
    }

    fn draw(&mut self, sequence: u32, settings: &Settings) -> bool {
        self.painter
            .draw(sequence >> u32::from(self.alternates), settings)
    }

    fn deliver(&mut self, frame: &Begun) -> bool {
        if self.awaits_frame && self.draw(frame.sequence, &frame.settings) {
            self.awaits_frame = false;
            self.fill(frame);
        }
        !self.awaits_frame
    }
}

pub(crate) struct Capture {
    name: &'static CStr,
    formats: Formats,
    /// The origins that it can be fed by.
    origins: KVec<Arc<Origin>>,
}

impl Capture {
    pub(crate) fn new(
        name: &'static CStr,
        formats: Formats,
        from: &[&Arc<Origin>],
    ) -> Result<Self> {
        let mut origins = KVec::new();
        for origin in from {
            origins.push(Arc::clone(origin), GFP_KERNEL)?;
        }
        Ok(Self {
            name,
            formats,
            origins,
        })
    }
}

impl capture::Driver for Capture {
    fn formats(&self) -> Formats {
        self.formats
    }

    fn start(&mut self, source: PipelinePad<'_>, layout: &FrameLayout, queue: Queue) -> Result {
        // An origin with pixels is the only one of its capture.
        let origin = self.origins.first().ok_or(EPIPE)?;
        let (origin, painter): (_, KBox<dyn Painter>) = match origin.pixels {
            Some(pixels) => {
                let readout = Readout::new(source, layout, pixels, origin.variant)?;
                (origin.clone(), KBox::new(readout, GFP_KERNEL)?)
            }
            None => {
                let canvas = Canvas::new(source, layout, &self.origins)?;
                let origin = canvas.first_origin()?.clone();
                (origin, KBox::new(canvas, GFP_KERNEL)?)
            }
        };
        let alternates = source.format().field == Field::Alternate;
        let is_resumed = queue.is_resumed();
        // A capture that starts while the system wakes may reset the count before another resumes.
        let least_sequence = queue.first_sequence() << u32::from(alternates);
        let filler = Filler {
            name: self.name,
            awaits_frame: false,
            alternates,
            queue,
            painter,
            line_bytes: layout.line_bytes() as usize,
            stride: layout.stride as usize,
            is_metadata: source.format().code.encoding() == Encoding::Metadata,
        };
        let outlet = KBox::new(filler, GFP_KERNEL)?;
        let mut output = origin.output.lock();
        if output.outlets.is_empty() && !is_resumed {
            output.sequence = 0;
        }
        output.sequence = output.sequence.max(least_sequence);
        Ok(output.outlets.push(outlet, GFP_KERNEL)?)
    }

    fn stop(&mut self) {
        for origin in self.origins.iter() {
            let outlets = &mut origin.output.lock().outlets;
            outlets.retain(|outlet| outlet.name() != self.name);
        }
    }
}
