// SPDX-License-Identifier: GPL-2.0

//! The light that falls on the pixels of a raw sensor.

use crate::picture::{Frame, Picture};
use crate::pixel;
use kernel::prelude::*;
use subdev::{media::Stage, virt, BayerOrder, Flips, Rect, Size};

/// Lines have room for a whole number of groups of this many samples. In any packing, such a group
/// takes as many bytes as a pixel has bits.
pub(crate) const GROUP: usize = 8;

/// Lengths along a line or a column are counted in parts of a sample.
const PARTS: u32 = 256;

/// A step of the lens widens the blur, to each side, by this many parts of a pixel of the array.
const BLUR_STEP: u32 = 25;

/// One linear sample for each pixel of a frame. White is 255.
pub(crate) struct Light {
    array: Size,
    window: Rect,
    size: Size,
    order: Option<BayerOrder>,
    variant: u32,
    /// The flips that `sharp` is drawn with.
    flips: Option<Flips>,
    sharp: KVVec<u8>,
    /// How far the lens was from its best position for `blurred`. Zero if that is not drawn.
    defocus: u32,
    blurred: KVVec<u8>,
    /// The running sums of one line or column.
    sums: KVVec<u32>,
}

impl Light {
    /// `sensor` is the pad of a sensor with an `array` of this size.
    pub(crate) fn new(sensor: Stage<'_>, array: Size, variant: u32) -> Result<Self> {
        let size = sensor.format().size;
        let samples = (size.width as usize).next_multiple_of(GROUP) * size.height as usize;
        let longest = size.width.max(size.height) as usize;
        Ok(Self {
            array,
            window: sensor.crop(),
            size,
            order: sensor.format().code.bayer_order(),
            variant,
            flips: None,
            sharp: virt::frame_memory(samples)?,
            defocus: 0,
            blurred: virt::frame_memory(samples)?,
            sums: KVVec::from_elem(0, longest + 1, GFP_KERNEL)?,
        })
    }

    /// The samples of a line, with its room to spare.
    pub(crate) fn pitch(&self) -> usize {
        (self.size.width as usize).next_multiple_of(GROUP)
    }

    /// The whole frame. Only what differs from the last call is drawn.
    pub(crate) fn samples(&mut self, flips: Flips, defocus: u32) -> &[u8] {
        if self.flips.replace(flips) != Some(flips) {
            self.draw(flips);
            self.defocus = 0;
        }
        if defocus != 0 && defocus != self.defocus {
            self.blur(defocus);
        }
        match defocus {
            0 => &self.sharp,
            _ => &self.blurred,
        }
    }

    /// How many pixels of the array are between two of the frame.
    fn binning(&self) -> u32 {
        let factor = self.window.size.width.checked_div(self.size.width);
        factor.unwrap_or(1).max(1)
    }

    fn draw(&mut self, flips: Flips) {
        let scene = Frame::new(Picture::default(), self.array, self.variant, 0);
        let (window, size, pitch, binning) = (self.window, self.size, self.pitch(), self.binning());
        let place = |index: u32, length: u32, flipped| match flipped {
            true => (length - 1 - index) * binning,
            false => index * binning,
        };
        for (line, y) in self.sharp.chunks_exact_mut(pitch).zip(0..size.height) {
            let top = window.top + place(y, size.height, flips.vertical);
            for (sample, x) in line.iter_mut().zip(0..size.width) {
                let left = window.left + place(x, size.width, flips.horizontal);
                // The colours are meant for a display, whose gamma is about two.
                let linear = scene.landscape(left, top).map(|c| (c * c / 255) as u8);
                *sample = match self.order {
                    Some(order) => pixel::filter(order, linear, (x % 2, y % 2)),
                    None => pixel::grey(linear),
                };
            }
            kernel::task::might_sleep();
        }
    }

    /// Averages along the lines, and then along the columns, each colour apart from the others.
    fn blur(&mut self, defocus: u32) {
        let (width, pitch) = (self.size.width as usize, self.pitch());
        let cell = 1 + usize::from(self.order.is_some());
        let radius = defocus * BLUR_STEP / self.binning() / cell as u32;
        self.defocus = defocus;
        self.blurred.copy_from_slice(&self.sharp);
        for line in self.blurred.chunks_exact_mut(pitch) {
            for first in 0..cell {
                let samples = line.get_mut(first..width).unwrap_or_default();
                average(samples, cell, radius, &mut self.sums);
            }
        }
        for column in 0..width {
            for first in 0..cell {
                let samples = self.blurred.get_mut(first * pitch + column..);
                average(
                    samples.unwrap_or_default(),
                    cell * pitch,
                    radius,
                    &mut self.sums,
                );
            }
        }
    }
}

/// Gives the first of `samples`, and every `step` after it, the mean of those within `radius`.
/// One that is partly within counts in part.
fn average(samples: &mut [u8], step: usize, radius: u32, sums: &mut [u32]) {
    let (mut total, mut length) = (0, 0);
    for (sum, sample) in sums.iter_mut().skip(1).zip(samples.iter().step_by(step)) {
        total += u32::from(*sample);
        length += PARTS;
        *sum = total;
    }
    let sum_to = |place: u32| match sums.get((place / PARTS) as usize..) {
        Some([before, after, ..]) if place < length => {
            before * PARTS + (after - before) * (place % PARTS)
        }
        _ => total * PARTS,
    };
    for (sample, index) in samples.iter_mut().step_by(step).zip(0..) {
        let start = (index * PARTS).saturating_sub(radius);
        let end = length.min((index + 1) * PARTS + radius);
        let span = end.saturating_sub(start).max(1);
        *sample = ((sum_to(end) - sum_to(start) + span / 2) / span) as u8;
    }
    kernel::task::might_sleep();
}
