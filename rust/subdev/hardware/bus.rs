// SPDX-License-Identifier: GPL-2.0

//! The bus between two chips: MIPI CSI-2, or parallel.
//!
//! C headers: `include/media/v4l2-mediabus.h`, `include/media/mipi-csi2.h`

use crate::sys::prelude::*;
use subdev_model::{Encoding, MbusCode};

/// How a MIPI CSI-2 D-PHY bus is wired, as a [`firmware::Port`](super::firmware::Port) tells it.
#[derive(Clone, Copy)]
pub struct Csi2 {
    pub(super) raw: b::v4l2_mbus_config_mipi_csi2,
    /// If this is zero, `v4l2_get_link_freq` reads the link frequency control instead.
    pub(super) link_frequency: u64,
}

impl Csi2 {
    /// The number of data lanes.
    #[inline]
    pub fn lanes(&self) -> u8 {
        self.raw.num_data_lanes
    }

    /// The place of a lane on the chip. Lane 0 is the clock, and the data lanes follow.
    #[inline]
    pub fn position(&self, lane: u8) -> Option<u8> {
        let Some(data) = lane.checked_sub(1) else {
            return Some(self.raw.clock_lane);
        };
        let position = self.raw.data_lanes.get(usize::from(data));
        position.copied().filter(|_| data < self.lanes())
    }

    /// Whether the two wires of a lane are exchanged. Lanes count as for [`Self::position`].
    #[inline]
    pub fn is_inverted(&self, lane: u8) -> bool {
        self.raw.lane_polarities.get(usize::from(lane)) == Some(&true)
    }

    /// This bus with only its first `lanes` data lanes in use: at least one, and at most all.
    #[inline]
    pub fn with_lanes(mut self, lanes: u8) -> Self {
        self.raw.num_data_lanes = lanes.max(1).min(self.lanes());
        self
    }

    /// This bus at a link frequency in hertz, which receivers then take in place of the control.
    #[inline]
    pub fn with_link_frequency(mut self, hertz: u64) -> Self {
        // `v4l2_get_link_freq` returns a signed number, and a negative one would be an error.
        self.link_frequency = hertz.min(i64::MAX as u64);
        self
    }

    pub(crate) fn from_raw(raw: &b::v4l2_mbus_config) -> Option<Self> {
        if raw.type_ != b::V4L2_MBUS_CSI2_DPHY {
            return None;
        }
        Some(Self {
            // SAFETY: For `V4L2_MBUS_CSI2_DPHY`, `mipi_csi2` is the member that is in use.
            raw: unsafe { raw.bus.mipi_csi2 },
            link_frequency: raw.link_freq,
        })
    }
}

/// How a parallel or BT.656 bus is wired, as the [firmware](super::firmware::parallel) tells it.
#[derive(Clone, Copy)]
pub struct Parallel {
    pub(super) raw: b::v4l2_mbus_config_parallel,
    /// `V4L2_MBUS_PARALLEL` or `V4L2_MBUS_BT656`.
    pub(super) bus_type: b::v4l2_mbus_type,
}

impl Parallel {
    /// Whether codes among the data mark lines and frames, in place of sync signals.
    #[inline]
    pub fn is_bt656(&self) -> bool {
        self.bus_type == b::V4L2_MBUS_BT656
    }

    /// The number of data lines, or zero if the firmware does not tell.
    #[inline]
    pub fn width(&self) -> u8 {
        self.raw.bus_width
    }

    /// This bus with this many data lines in use.
    #[inline]
    pub fn with_width(mut self, lines: u8) -> Self {
        self.raw.bus_width = lines;
        self
    }

    /// How many of the chip's lowest data lines are left out.
    #[inline]
    pub fn shift(&self) -> u8 {
        self.raw.data_shift
    }

    /// Whether the horizontal sync signal is active high.
    #[inline]
    pub fn hsync_is_high(&self) -> bool {
        self.raw.flags & b::C_V4L2_MBUS_HSYNC_ACTIVE_HIGH != 0
    }

    /// Whether the vertical sync signal is active high.
    #[inline]
    pub fn vsync_is_high(&self) -> bool {
        self.raw.flags & b::C_V4L2_MBUS_VSYNC_ACTIVE_HIGH != 0
    }

    /// Whether the receiver samples the data on the rising edge of the pixel clock.
    #[inline]
    pub fn samples_on_rise(&self) -> bool {
        self.raw.flags & b::C_V4L2_MBUS_PCLK_SAMPLE_RISING != 0
    }
}

/// The bus that leaves a source pad, as its [driver](crate::device::Driver::bus_in) uses it.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Bus {
    /// MIPI CSI-2 on a D-PHY.
    Csi2(Csi2),
    /// Parallel, or BT.656.
    Parallel(Parallel),
}

impl Bus {
    pub(crate) fn to_raw(self) -> b::v4l2_mbus_config {
        let mut raw = c_struct!(v4l2_mbus_config {});
        match self {
            Self::Csi2(bus) => {
                raw.type_ = b::V4L2_MBUS_CSI2_DPHY;
                raw.link_freq = bus.link_frequency;
                raw.bus.mipi_csi2 = bus.raw;
            }
            Self::Parallel(bus) => {
                raw.type_ = bus.bus_type;
                raw.bus.parallel = bus.raw;
            }
        }
        raw
    }
}

/// How the packets of a stream are marked on a CSI-2 bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Packets {
    /// The virtual channel.
    pub channel: u8,
    /// The data type: a `MIPI_CSI2_DT_*` value.
    pub data_type: u8,
}

impl Packets {
    /// The first user defined data type, for codes that have no type in the standard.
    const USER_DEFINED: u32 = 0x30;

    /// The packets that carry `code` on the first channel.
    pub fn of(code: MbusCode) -> Self {
        use MbusCode::*;

        let plain = code.depth() == code.bus_width();
        let is_raw = plain && matches!(code.encoding(), Encoding::Bayer(_) | Encoding::Luma);
        let data_type = match (code, code.depth()) {
            (_, 8) if is_raw => b::MIPI_CSI2_DT_RAW8,
            (_, 10) if is_raw => b::MIPI_CSI2_DT_RAW10,
            (_, 12) if is_raw => b::MIPI_CSI2_DT_RAW12,
            (_, 14) if is_raw => b::MIPI_CSI2_DT_RAW14,
            (_, 16) if is_raw => b::MIPI_CSI2_DT_RAW16,
            (_, 20) if is_raw => b::MIPI_CSI2_DT_RAW20,
            (UYVY8_1X16 | VYUY8_1X16 | YUYV8_1X16 | YVYU8_1X16, _) => b::MIPI_CSI2_DT_YUV422_8B,
            (UYVY10_1X20 | VYUY10_1X20 | YUYV10_1X20 | YVYU10_1X20, _) => {
                b::MIPI_CSI2_DT_YUV422_10B
            }
            (RGB565_1X16, _) => b::MIPI_CSI2_DT_RGB565,
            (RGB888_1X24 | BGR888_1X24, _) => b::MIPI_CSI2_DT_RGB888,
            _ if code.encoding() == Encoding::Metadata => b::MIPI_CSI2_DT_EMBEDDED_8B,
            _ => Self::USER_DEFINED,
        };
        Self {
            channel: 0,
            data_type: data_type as u8,
        }
    }
}
