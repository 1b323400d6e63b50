// SPDX-License-Identifier: GPL-2.0

//! The capture nodes.

use crate::origin::{Origin, Outlet, Painter, Settings};
use crate::readout::Readout;
use crate::render::Canvas;
use kernel::{prelude::*, sync::Arc};
use subdev::capture::{self, Formats, Frame, Queue};
use subdev::{media::Stage, Encoding, Field, FrameLayout};

/// Fills the buffers of a capture from one start to the next stop.
struct Filler {
    name: &'static CStr,
    queue: Queue,
    painter: KBox<dyn Painter>,
    line_bytes: usize,
    stride: usize,
    is_metadata: bool,
    first_sequence: u32,
    /// Whether a tick of the clock brings one field, and not a frame.
    alternates: bool,
}

impl Outlet for Filler {
    fn name(&self) -> &CStr {
        self.name
    }

    fn take_first_sequence(&mut self) -> u32 {
        core::mem::take(&mut self.first_sequence) << u32::from(self.alternates)
    }

    fn prepare(&mut self, settings: &Settings) {
        self.painter.frame(self.first_sequence, settings);
    }

    fn deliver(&mut self, settings: &Settings, sequence: u32, begin: &mut dyn FnMut() -> bool) {
        let Some(mut buffer) = self.queue.take() else {
            return;
        };
        let faulty = begin();
        let (sequence, bottom) = match self.alternates {
            true => (sequence / 2, sequence % 2 != 0),
            false => (sequence, false),
        };
        let (pitch, length, stride) = (self.painter.pitch(), self.line_bytes, self.stride);
        let frame = self.painter.frame(sequence, settings);
        let mut written = if !self.alternates && pitch == length && stride == length {
            buffer.write(0, frame)
        } else {
            let lines = frame.chunks(pitch).skip(bottom.into());
            let mut lines = lines.step_by(1 + usize::from(self.alternates)).enumerate();
            lines.try_for_each(|(index, line)| {
                buffer.write(index * stride, line.get(..length).ok_or(ERANGE)?)
            })
        };
        if self.is_metadata {
            // The layout is that of `struct vpipe_metadata`.
            let fields = [sequence, settings.exposure, settings.gain];
            written = written.and(buffer.write(0, fields.map(u32::to_le_bytes).as_flattened()));
        }
        let frame = Frame::new(sequence).bottom_field(bottom);
        buffer.complete_as(frame.faulty(faulty || written.is_err()));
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

    fn start(&mut self, source: Stage<'_>, layout: &FrameLayout, queue: Queue) -> Result {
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
        let filler = Filler {
            name: self.name,
            first_sequence: queue.first_sequence(),
            alternates: source.format().field == Field::Alternate,
            queue,
            painter,
            line_bytes: layout.line_bytes() as usize,
            stride: layout.stride as usize,
            is_metadata: source.format().code.encoding() == Encoding::Metadata,
        };
        let outlet = KBox::new(filler, GFP_KERNEL)?;
        origin.outlets.lock().push(outlet, GFP_KERNEL)?;
        Ok(())
    }

    fn stop(&mut self) {
        for origin in self.origins.iter() {
            origin
                .outlets
                .lock()
                .retain(|outlet| outlet.name() != self.name);
        }
    }
}
