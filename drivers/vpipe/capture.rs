// SPDX-License-Identifier: GPL-2.0

//! The capture nodes.

use crate::origin::{Origin, Outlet, Settings};
use crate::render::Canvas;
use kernel::{prelude::*, sync::Arc};
use subdev::capture::{self, Buffer, Formats, Queue};
use subdev::{media::Stage, Encoding, Field, FrameLayout};

/// Fills the buffers of a capture from one start to the next stop.
struct Filler {
    name: &'static CStr,
    queue: Queue,
    canvas: Canvas,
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

    fn deliver(&mut self, settings: &Settings, sequence: u32, begin: &mut dyn FnMut()) {
        let Some(mut buffer) = self.queue.take() else {
            return;
        };
        begin();
        let line_bytes = self.canvas.line_bytes();
        let (sequence, bottom) = match self.alternates {
            true => (sequence / 2, sequence % 2 != 0),
            false => (sequence, false),
        };
        let written = if self.is_metadata {
            copy(&mut buffer, self.canvas.blank(), line_bytes, self.stride).and_then(|()| {
                // The layout is that of `struct vpipe_metadata`.
                let fields = [sequence, settings.exposure, settings.gain];
                buffer.write(0, fields.map(u32::to_le_bytes).as_flattened())
            })
        } else if self.alternates {
            if bottom {
                buffer.mark_bottom_field();
            }
            let lines = self
                .canvas
                .frame(sequence, settings.picture)
                .chunks(line_bytes);
            let mut lines = lines.skip(bottom.into()).step_by(2).enumerate();
            lines.try_for_each(|(index, line)| buffer.write(index * self.stride, line))
        } else {
            copy(
                &mut buffer,
                self.canvas.frame(sequence, settings.picture),
                line_bytes,
                self.stride,
            )
        };
        if written.is_ok() {
            buffer.complete(sequence);
        }
    }
}

fn copy(buffer: &mut Buffer<'_>, frame: &[u8], line_bytes: usize, stride: usize) -> Result {
    if line_bytes == stride {
        return buffer.write(0, frame);
    }
    let mut lines = frame.chunks(line_bytes).enumerate();
    lines.try_for_each(|(index, line)| buffer.write(index * stride, line))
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
        let canvas = Canvas::new(source, layout, &self.origins)?;
        let origin = canvas.first_origin()?.clone();
        let filler = Filler {
            name: self.name,
            first_sequence: queue.first_sequence(),
            alternates: source.format().field == Field::Alternate,
            queue,
            canvas,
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
