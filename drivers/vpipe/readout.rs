// SPDX-License-Identifier: GPL-2.0

//! Turning light into the raw frame that a capture stores.
//!
//! Auto exposure changes the brightness of frame after frame, so that has to be cheap. The light is
//! kept, and tables give the bits of each of its levels.

use crate::optics::{Light, GROUP};
use crate::origin::{Painter, Pixels, Settings};
use crate::pixel;
use kernel::prelude::*;
use subdev::{media::PipelinePad, virt, Flips, FrameLayout};

/// The lines of exposure after which white saturates, without gain.
pub(crate) const FULL_EXPOSURE: u16 = 800;
pub(crate) const UNIT_GAIN: u32 = 1 << 16;

/// For each of four neighbours, and each level of light: its bits in what the four are stored as.
type Tables = [[u64; 256]; 4];

pub(crate) struct Readout {
    light: Light,
    black: u16,
    depth: u32,
    pixel_bits: u32,
    /// The flips, the defocus, the exposure and the gain of `memory`.
    drawn: Option<(Flips, u32, u32, u32)>,
    /// Its lines have the same room to spare as those of the light.
    memory: KVVec<u8>,
    tables: KVBox<Tables>,
}

impl Readout {
    /// Nothing between the sensor and `source` changes the frames.
    pub(crate) fn new(
        mut source: PipelinePad<'_>,
        layout: &FrameLayout,
        pixels: Pixels,
        variant: u32,
    ) -> Result<Self> {
        while let Some(input) = source.inputs().next() {
            source = input;
        }
        let light = Light::new(source, pixels.array, variant)?;
        let pixel_bits = layout.pixel_format.bits_per_pixel();
        let bytes =
            Self::line_bytes(&light, pixel_bits).saturating_mul(layout.size.height as usize);
        Ok(Self {
            light,
            black: pixels.black,
            depth: source.format().code.depth(),
            pixel_bits,
            drawn: None,
            memory: virt::frame_memory(bytes)?,
            tables: KVBox::init(pin_init::init_zeroed(), GFP_KERNEL)?,
        })
    }

    /// The bytes of a line of `light`, with its room to spare.
    fn line_bytes(light: &Light, pixel_bits: u32) -> usize {
        (light.pitch() / GROUP).saturating_mul(pixel_bits as usize)
    }

    #[expect(
        clippy::arithmetic_side_effects,
        reason = "the factors of `light` have 32 of 64 bits each, and `black + range` is 65535"
    )]
    fn fill_tables(&mut self, settings: &Settings) {
        let (black, range) = (u64::from(self.black), u64::from(u16::MAX - self.black));
        let light = u64::from(settings.exposure) * u64::from(settings.gain);
        let step = light.saturating_mul(range) / (255 * u64::from(FULL_EXPOSURE));
        for (table, place) in self.tables.iter_mut().zip(0..4) {
            for (bits, level) in table.iter_mut().zip(0..256) {
                let signal = step.saturating_mul(level) / u64::from(UNIT_GAIN);
                let sample = (black + signal.min(range)) >> 16u32.saturating_sub(self.depth);
                *bits = pixel::placed(sample, place, self.pixel_bits);
            }
        }
    }
}

impl Painter for Readout {
    fn draw(&mut self, _: u32, settings: &Settings) -> bool {
        let flips = settings.picture.flips;
        let wanted = Some((flips, settings.defocus, settings.exposure, settings.gain));
        if self.drawn == wanted {
            return true;
        }
        if !self.light.draw(flips, settings.defocus) {
            return false;
        }
        // This costs little more than the copy to a buffer, and so is not cut into slices.
        self.fill_tables(settings);
        let light = self.light.samples(settings.defocus);
        let (tables, memory) = (&*self.tables, &mut *self.memory);
        // The kernel for arm64 stores a word at once only if its type says that it is aligned.
        match self.pixel_bits {
            8 => store::<u64, 1>(light, tables, memory, |bits| (bits as u64).to_le()),
            10 => store::<u16, 5>(light, tables, memory, |bits| (bits as u16).to_le()),
            12 => store::<u32, 3>(light, tables, memory, |bits| (bits as u32).to_le()),
            14 => store::<u16, 7>(light, tables, memory, |bits| (bits as u16).to_le()),
            _ => store::<u64, 2>(light, tables, memory, |bits| (bits as u64).to_le()),
        }
        self.drawn = wanted;
        true
    }

    fn frame(&self) -> &[u8] {
        &self.memory
    }

    fn pitch(&self) -> usize {
        Self::line_bytes(&self.light, self.pixel_bits)
    }
}

/// Stores each group of samples as `N` words. Most groups repeat the one before, and are only copied.
#[inline(never)]
#[expect(
    clippy::arithmetic_side_effects,
    reason = "`N` words have 128 bits at most, and there are four places"
)]
fn store<W: FromBytes + IntoBytes + Copy, const N: usize>(
    light: &[u8],
    tables: &Tables,
    memory: &mut [u8],
    low_word: impl Fn(u128) -> W,
) {
    let word_bits = 8 * size_of::<W>();
    let four = |levels: u64| {
        let mut bits = 0;
        for (place, table) in tables.iter().enumerate() {
            bits |= table
                .get((levels >> (8 * place)) as usize % 256)
                .unwrap_or(&0);
        }
        u128::from(bits)
    };
    let words = |group: u64| {
        let levels = u64::from_le(group);
        let bits = four(levels) | four(levels >> 32) << (N * word_bits / 2);
        let mut words = [low_word(0); N];
        for (index, word) in words.iter_mut().enumerate() {
            *word = low_word(bits >> (index * word_bits));
        }
        words
    };
    // Both are whole groups, and the allocator aligns them to eight bytes.
    let groups = <[u64]>::ref_from_bytes(light).unwrap_or_default();
    let memory = <[[W; N]]>::mut_from_bytes(memory).unwrap_or_default();
    let mut last = (0, words(0));
    for (stored, group) in memory.iter_mut().zip(groups) {
        if *group != last.0 {
            last = (*group, words(*group));
        }
        *stored = last.1;
    }
}
