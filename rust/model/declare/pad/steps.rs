// SPDX-License-Identifier: GPL-2.0

//! The sizes that the steps of a pad can have, given those of the steps around them.

use crate::declare::Pad;
use crate::format::{product, Format, Fraction, Size, Sizes, StreamConfig};
use core::num::NonZeroU64;

/// The least and the greatest size that a rectangle may take.
pub(crate) type Limits = (Size, Size);

/// The sizes from `size` times `least` to `size` times `most`.
#[inline(never)]
fn multiples(size: Size, least: Fraction, most: Fraction) -> Limits {
    let times = |length: u32, ratio: Fraction, up: bool| {
        let divisor = NonZeroU64::new(ratio.denominator.into()).unwrap_or(NonZeroU64::MIN);
        let excess = if up {
            ratio.denominator.saturating_sub(1)
        } else {
            0
        };
        let rounded = product(length, ratio.numerator).saturating_add(excess.into()) / divisor;
        u32::try_from(rounded).unwrap_or(u32::MAX)
    };
    let end = |ratio, up| Size::new(times(size.width, ratio, up), times(size.height, ratio, up));
    (end(least, true), end(most, false))
}

impl Pad {
    /// What leaves the last step of a sink pad that is set to `config`.
    #[inline(always)]
    pub(crate) fn leaving(&self, config: &StreamConfig) -> Format {
        let mut format = config.format;
        format.size = self.canvas.unwrap_or(config.compose.size);
        format
    }

    /// The sizes that may reach a source pad.
    pub(crate) fn intake(&self) -> Sizes {
        if self.crops {
            self.sizes.or_larger()
        } else {
            self.sizes
        }
    }

    /// The size that reaches a source pad when `size` leaves its sink.
    pub(crate) fn arriving(&self, size: Size) -> Size {
        let size = self.resize.map_or(size, |resize| resize(size));
        self.intake().nearest(size)
    }

    /// This pad, for a stream that feeds `sources`: no size leaves a sink that they cannot take.
    ///
    /// The second result has the sizes of its last step, which the methods below take as `output`.
    ///
    /// Nothing can be said of a canvas, of a source that resizes, or of one that takes none of the
    /// sizes. There [`arriving`](Self::arriving) rounds.
    pub(crate) fn narrowed(&self, sources: impl Iterator<Item = Self>) -> (Self, Option<Sizes>) {
        if !self.is_sink() {
            return (*self, self.scaled);
        }
        if let Some(canvas) = self.canvas {
            return (*self, Some(self.sizes.limited(self.sizes.min, canvas)));
        }
        let output = sources
            .filter(|source| source.resize.is_none())
            .fold(self.sizes, |sizes, source| {
                sizes.meet(&source.intake()).unwrap_or(sizes)
            });
        let sizes = match (self.scales, self.crops) {
            (true, _) => self.sizes,
            (false, true) => self.sizes.meet(&output.or_larger()).unwrap_or(self.sizes),
            (false, false) => output,
        };
        (Self { sizes, ..*self }, Some(output))
    }

    /// The largest crop of a picture of size `input`.
    #[inline(always)]
    pub(crate) fn largest_crop(&self, output: Option<&Sizes>, input: Size) -> Size {
        match output {
            Some(output) if !self.scales => output.within(input),
            _ if self.is_source() => self.sizes.within(input),
            // The format of a sink pad is a size for its crop too.
            _ => input,
        }
    }

    /// Those of `output` that a picture of size `crop` can be scaled to.
    #[inline(never)]
    pub(crate) fn scalable(&self, output: &Sizes, crop: Size) -> Sizes {
        self.ratios.map_or(*output, |(least, most)| {
            let (low, high) = multiples(crop, least, most);
            output.limited(low, high)
        })
    }

    /// The sizes that a picture which now has the size `crop` may take, if it is still to be scaled
    /// to `scaled`.
    #[inline(never)]
    pub(crate) fn scalable_from(&self, scaled: Size, crop: Size) -> Limits {
        let Some((least, most)) = self.ratios else {
            return (Size::default(), Size::new(u32::MAX, u32::MAX));
        };
        let inverse = |ratio: Fraction| Fraction::new(ratio.denominator, ratio.numerator);
        match multiples(scaled, inverse(most), inverse(least)) {
            (low, high) if low.fits_in(crop) && crop.fits_in(high) => (low, high),
            _ => (crop, crop),
        }
    }

    /// The size after the crop that scales a picture of size `crop` least.
    #[inline(always)]
    pub(crate) fn unscaled(&self, output: Option<&Sizes>, crop: Size) -> Size {
        match (output, self.canvas) {
            (Some(output), _) => self.nearest_scaled(output, crop, crop),
            (None, Some(canvas)) => crop.min(canvas),
            (None, None) => crop,
        }
    }

    /// The size closest to `wanted` that a picture of size `crop` can be scaled to.
    #[inline(never)]
    pub(crate) fn nearest_scaled(&self, output: &Sizes, crop: Size, wanted: Size) -> Size {
        self.scalable(output, crop).nearest(wanted)
    }
}
