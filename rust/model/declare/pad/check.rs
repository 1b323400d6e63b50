// SPDX-License-Identifier: GPL-2.0

//! Whether the parts of a pad fit together.

use crate::declare::Pad;
use crate::format::{ensure, Checked};

impl Pad {
    /// Checks what no single method can, because the methods may be called in any order.
    pub(crate) const fn check(&self) -> Checked {
        ensure!(
            self.sizes.list.is_empty() || !(self.crops || self.composes),
            "the pad crops or scales, but has a list of sizes and not a range"
        );
        ensure!(self.check_modes());
        if let Some(array) = &self.pixel_array {
            ensure!(array.check());
            ensure!(
                !(self.follows_signal && array.is_windowed()),
                "the pad follows a signal, but has a window"
            );
        }
        ensure!(
            self.is_source() || self.supports(self.default_code, self.default_size),
            "the default format is not among the pad's codes and sizes"
        );
        if let Some(canvas) = self.canvas {
            ensure!(
                self.sizes.contains(canvas),
                "the canvas is not among the pad's sizes"
            );
        }
        const_for!((_, code, size) in self.stream_defaults => {
            ensure!(
                self.supports(*code, *size),
                "a stream's default format is not among the pad's codes and sizes"
            );
        });
        ensure!(
            self.ratios.is_none() || self.scales,
            "the pad has scale limits, but does not scale"
        );
        ensure!(
            !self.selects || (!self.adapts && self.map_code.is_none()),
            "the pad selects an input, but has steps of its own"
        );
        ensure!(
            self.conversions.is_none() || (self.codes.is_empty() && self.fed_by.len() < 2),
            "the codes of the pad depend on its sink, but it has several, or `converts_to` too"
        );
        Ok(())
    }

    const fn check_modes(&self) -> Checked {
        const_for!(code in self.codes => {
            ensure!(self.has_mode(*code, None), "a code of the pad has no mode");
        });
        const_for!(mode in self.modes => {
            ensure!(!self.follows_signal, "the pad follows a signal, but has modes");
            ensure!(
                self.intervals.exist() || mode.intervals.exist() == self.has_intervals(),
                "some modes have intervals, but another has none and neither has the pad"
            );
            ensure!(
                mode.readout.is_none()
                    || matches!(&self.pixel_array, Some(array) if !array.is_windowed()),
                "a mode reads pixels, but the pad has no pixel array, or a window or binning"
            );
            ensure!(
                mode.colorimetry.is_none() || self.is_origin(),
                "a mode has a colorimetry, but the pad is no origin"
            );
        });
        Ok(())
    }
}
