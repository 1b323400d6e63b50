// SPDX-License-Identifier: GPL-2.0

//! The bus between two chips: MIPI CSI-2, or parallel.
//!
//! C headers: `include/media/v4l2-mediabus.h`, `include/media/mipi-csi2.h`

use crate::bindings as b;
use crate::sys::ffi::c_struct;
use subdev_model::{Encoding, MbusCode};

/// How a MIPI CSI-2 D-PHY bus is wired, as a [`firmware::Port`](crate::firmware::Port) tells it.
#[derive(Clone, Copy)]
pub struct Csi2(pub(crate) b::v4l2_mbus_config_mipi_csi2);

impl Csi2 {
    /// The number of data lanes.
    pub fn lanes(&self) -> u8 {
        self.0.num_data_lanes
    }

    /// Whether the clock lane keeps running between packets.
    pub fn has_continuous_clock(&self) -> bool {
        self.0.flags & b::C_V4L2_MBUS_CSI2_NONCONTINUOUS_CLOCK == 0
    }

    pub(crate) fn to_raw(self) -> b::v4l2_mbus_config {
        let mut raw = c_struct!(v4l2_mbus_config {
            type_: b::V4L2_MBUS_CSI2_DPHY,
        });
        raw.bus.mipi_csi2 = self.0;
        raw
    }

    pub(crate) fn from_raw(raw: &b::v4l2_mbus_config) -> Option<Self> {
        if raw.type_ != b::V4L2_MBUS_CSI2_DPHY {
            return None;
        }
        // SAFETY: The type tells which member of the union is in use.
        Some(Self(unsafe { raw.bus.mipi_csi2 }))
    }
}

/// How a parallel or BT.656 bus is wired, as the [firmware](crate::firmware::parallel) tells it.
#[derive(Clone, Copy)]
pub struct Parallel {
    pub(super) raw: b::v4l2_mbus_config_parallel,
    pub(super) bt656: bool,
}

impl Parallel {
    /// Whether codes among the data mark lines and frames, and no wires do.
    #[inline]
    pub fn is_bt656(&self) -> bool {
        self.bt656
    }

    /// The number of data lines, or zero if the firmware does not tell.
    #[inline]
    pub fn width(&self) -> u8 {
        self.raw.bus_width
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

    pub(crate) fn to_raw(self) -> b::v4l2_mbus_config {
        let mut raw = c_struct!(v4l2_mbus_config {
            type_: match self.bt656 {
                true => b::V4L2_MBUS_BT656,
                false => b::V4L2_MBUS_PARALLEL,
            },
        });
        raw.bus.parallel = self.raw;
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
    /// The first user defined data type, for what the standard has no type of its own for.
    const USER_DEFINED: u32 = 0x30;

    /// The packets that carry `code` on the first channel.
    pub(crate) fn of(code: MbusCode) -> Self {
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
