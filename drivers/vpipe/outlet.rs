// SPDX-License-Identifier: GPL-2.0

//! A running capture, as the clock of its origin sees it.

use crate::{packer::Packer, settings::Settings};
use kernel::prelude::*;
use subdev::capture::{Frame, Queue};

/// What draws the frames of a capture.
pub(crate) trait Painter: Send {
    /// Draws [a slice](crate::slices) of the frame with this sequence number, and tells whether the
    /// frame is whole. `packer` keeps the last frame, so a frame like that one needs no drawing.
    fn draw(&mut self, packer: &mut Packer, sequence: u32, settings: &Settings) -> bool;
}

/// A frame that an origin has begun to send.
pub(crate) struct Begun {
    /// It counts fields, if they come one by one.
    pub(crate) sequence: u32,
    pub(crate) settings: Settings,
    pub(crate) is_faulty: bool,
}

/// Fills the buffers of a capture from one start to the next stop.
pub(crate) struct Outlet {
    pub(crate) queue: Queue,
    painter: KBox<dyn Painter>,
    packer: Packer,
    /// Whether a tick of the clock brings one field, and not a frame.
    alternates: bool,
    /// Whether the frame that has begun is for this capture, and is not in a buffer yet.
    awaits_frame: bool,
}

impl Outlet {
    pub(crate) fn new(
        queue: Queue,
        painter: KBox<dyn Painter>,
        packer: Packer,
        alternates: bool,
    ) -> Self {
        Self {
            queue,
            painter,
            packer,
            alternates,
            awaits_frame: false,
        }
    }

    /// The least number that the clock may go on from.
    pub(crate) fn first_sequence(&self) -> u32 {
        self.queue.first_sequence() << u32::from(self.alternates)
    }

    /// Takes part in the frame that begins if there is a buffer for it, and tells whether there is.
    pub(crate) fn begin(&mut self) -> bool {
        self.awaits_frame = self.queue.has_buffer();
        self.awaits_frame
    }

    /// Draws a slice of a frame, and tells whether the frame is whole.
    pub(crate) fn draw(&mut self, sequence: u32, settings: &Settings) -> bool {
        let sequence = sequence >> u32::from(self.alternates);
        self.painter.draw(&mut self.packer, sequence, settings)
    }

    /// Draws a slice of the frame that it takes part in, and fills a buffer after the last slice.
    /// Tells whether nothing is left to do.
    pub(crate) fn deliver(&mut self, frame: &Begun) -> bool {
        if self.awaits_frame && self.draw(frame.sequence, &frame.settings) {
            self.awaits_frame = false;
            self.fill(frame);
        }
        !self.awaits_frame
    }

    fn fill(&mut self, begun: &Begun) {
        let Some(mut buffer) = self.queue.take() else {
            return;
        };
        let bottom = self.alternates && begun.sequence % 2 != 0;
        let copied = self.packer.copy_to(&mut buffer, bottom);
        let frame = Frame::new(begun.sequence >> u32::from(self.alternates)).bottom_field(bottom);
        buffer.complete(frame.faulty(begun.is_faulty || copied.is_err()));
    }
}
