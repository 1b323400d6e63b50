// SPDX-License-Identifier: GPL-2.0

//! Every code of `include/uapi/linux/media-bus-format.h`, in the order of its value.

use super::{BayerOrder::*, Encoding::*, Info};
use crate::format::PixelFormat;

macro_rules! pixel_format {
    () => {
        None
    };
    ($fourcc:literal, $bits:literal) => {
        Some(PixelFormat::new($fourcc, $bits))
    };
}

macro_rules! codes {
    ($(
        $name:ident = $value:literal, $encoding:expr, $depth:literal, $width:literal
        $(=> $fourcc:literal / $bits:literal)?;
    )*) => {
        /// How samples travel on a link: one of the `MEDIA_BUS_FMT_*` codes.
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum MbusCode {
            $(#[doc = concat!("`MEDIA_BUS_FMT_", stringify!($name), "`")] $name,)*
        }

        impl MbusCode {
            /// Every code.
            pub const ALL: &'static [Self] = &[$(Self::$name),*];
        }

        /// The facts of each code, at the index of its variant.
        pub(super) const TABLE: &[Info] = &[$(Info {
            name: stringify!($name),
            raw: $value,
            encoding: $encoding,
            depth: $depth,
            bus_width: $width,
            pixel_format: pixel_format!($($fourcc, $bits)?),
        }),*];
    };
}

// Name = value, encoding, depth, bus width => pixel format / bits for each pixel in memory.
codes! {
    FIXED = 0x0001, Opaque, 0, 0;
    RGB444_2X8_PADHI_BE = 0x1001, Rgb, 4, 8;
    RGB444_2X8_PADHI_LE = 0x1002, Rgb, 4, 8 => b"XR12" / 16;
    RGB555_2X8_PADHI_BE = 0x1003, Rgb, 5, 8;
    RGB555_2X8_PADHI_LE = 0x1004, Rgb, 5, 8 => b"XR15" / 16;
    BGR565_2X8_BE = 0x1005, Rgb, 6, 8;
    BGR565_2X8_LE = 0x1006, Rgb, 6, 8;
    RGB565_2X8_BE = 0x1007, Rgb, 6, 8 => b"RGBR" / 16;
    RGB565_2X8_LE = 0x1008, Rgb, 6, 8 => b"RGBP" / 16;
    RGB666_1X18 = 0x1009, Rgb, 6, 18;
    RGB888_1X24 = 0x100a, Rgb, 8, 24 => b"RGB3" / 24;
    RGB888_2X12_BE = 0x100b, Rgb, 8, 12 => b"RGB3" / 24;
    RGB888_2X12_LE = 0x100c, Rgb, 8, 12 => b"RGB3" / 24;
    ARGB8888_1X32 = 0x100d, Rgb, 8, 32 => b"BA24" / 32;
    RBG888_1X24 = 0x100e, Rgb, 8, 24;
    RGB888_1X32_PADHI = 0x100f, Rgb, 8, 32 => b"BX24" / 32;
    RGB666_1X7X3_SPWG = 0x1010, Rgb, 6, 3;
    RGB888_1X7X4_SPWG = 0x1011, Rgb, 8, 4;
    RGB888_1X7X4_JEIDA = 0x1012, Rgb, 8, 4;
    BGR888_1X24 = 0x1013, Rgb, 8, 24 => b"BGR3" / 24;
    GBR888_1X24 = 0x1014, Rgb, 8, 24;
    RGB666_1X24_CPADHI = 0x1015, Rgb, 6, 24;
    RGB444_1X12 = 0x1016, Rgb, 4, 12 => b"XR12" / 16;
    RGB565_1X16 = 0x1017, Rgb, 6, 16 => b"RGBP" / 16;
    RGB101010_1X30 = 0x1018, Rgb, 10, 30;
    RGB121212_1X36 = 0x1019, Rgb, 12, 36;
    RGB161616_1X48 = 0x101a, Rgb, 16, 48 => b"RGB6" / 48;
    BGR888_3X8 = 0x101b, Rgb, 8, 8 => b"BGR3" / 24;
    RGB888_3X8 = 0x101c, Rgb, 8, 8 => b"RGB3" / 24;
    RGB888_3X8_DELTA = 0x101d, Rgb, 8, 8;
    RGB666_1X30_CPADLO = 0x101e, Rgb, 6, 30;
    RGB888_1X30_CPADLO = 0x101f, Rgb, 8, 30;
    RGB666_1X36_CPADLO = 0x1020, Rgb, 6, 36;
    RGB888_1X36_CPADLO = 0x1021, Rgb, 8, 36;
    RGB565_1X24_CPADHI = 0x1022, Rgb, 6, 24;
    BGR666_1X18 = 0x1023, Rgb, 6, 18;
    BGR666_1X24_CPADHI = 0x1024, Rgb, 6, 24;
    RGB666_2X9_BE = 0x1025, Rgb, 6, 9;
    RGB101010_1X7X5_SPWG = 0x1026, Rgb, 10, 5;
    RGB101010_1X7X5_JEIDA = 0x1027, Rgb, 10, 5;
    RGB202020_1X60 = 0x1028, Rgb, 20, 60;
    Y8_1X8 = 0x2001, Luma, 8, 8 => b"GREY" / 8;
    UYVY8_1_5X8 = 0x2002, Yuv, 8, 8;
    VYUY8_1_5X8 = 0x2003, Yuv, 8, 8;
    YUYV8_1_5X8 = 0x2004, Yuv, 8, 8;
    YVYU8_1_5X8 = 0x2005, Yuv, 8, 8;
    UYVY8_2X8 = 0x2006, Yuv, 8, 8 => b"UYVY" / 16;
    VYUY8_2X8 = 0x2007, Yuv, 8, 8 => b"VYUY" / 16;
    YUYV8_2X8 = 0x2008, Yuv, 8, 8 => b"YUYV" / 16;
    YVYU8_2X8 = 0x2009, Yuv, 8, 8 => b"YVYU" / 16;
    Y10_1X10 = 0x200a, Luma, 10, 10 => b"Y10 " / 16;
    YUYV10_2X10 = 0x200b, Yuv, 10, 10 => b"Y210" / 32;
    YVYU10_2X10 = 0x200c, Yuv, 10, 10;
    YUYV10_1X20 = 0x200d, Yuv, 10, 20 => b"Y210" / 32;
    YVYU10_1X20 = 0x200e, Yuv, 10, 20;
    UYVY8_1X16 = 0x200f, Yuv, 8, 16 => b"UYVY" / 16;
    VYUY8_1X16 = 0x2010, Yuv, 8, 16 => b"VYUY" / 16;
    YUYV8_1X16 = 0x2011, Yuv, 8, 16 => b"YUYV" / 16;
    YVYU8_1X16 = 0x2012, Yuv, 8, 16 => b"YVYU" / 16;
    Y12_1X12 = 0x2013, Luma, 12, 12 => b"Y12 " / 16;
    YDYUYDYV8_1X16 = 0x2014, Yuv, 8, 16;
    UV8_1X8 = 0x2015, Yuv, 8, 8 => b"UV8 " / 8;
    YUV10_1X30 = 0x2016, Yuv, 10, 30;
    AYUV8_1X32 = 0x2017, Yuv, 8, 32 => b"AYUV" / 32;
    UYVY10_2X10 = 0x2018, Yuv, 10, 10;
    VYUY10_2X10 = 0x2019, Yuv, 10, 10;
    UYVY10_1X20 = 0x201a, Yuv, 10, 20;
    VYUY10_1X20 = 0x201b, Yuv, 10, 20;
    UYVY12_2X12 = 0x201c, Yuv, 12, 12;
    VYUY12_2X12 = 0x201d, Yuv, 12, 12;
    YUYV12_2X12 = 0x201e, Yuv, 12, 12 => b"Y212" / 32;
    YVYU12_2X12 = 0x201f, Yuv, 12, 12;
    UYVY12_1X24 = 0x2020, Yuv, 12, 24;
    VYUY12_1X24 = 0x2021, Yuv, 12, 24;
    YUYV12_1X24 = 0x2022, Yuv, 12, 24 => b"Y212" / 32;
    YVYU12_1X24 = 0x2023, Yuv, 12, 24;
    VUY8_1X24 = 0x2024, Yuv, 8, 24;
    YUV8_1X24 = 0x2025, Yuv, 8, 24 => b"YUV3" / 24;
    UYYVYY8_0_5X24 = 0x2026, Yuv, 8, 24;
    UYYVYY10_0_5X30 = 0x2027, Yuv, 10, 30;
    UYYVYY12_0_5X36 = 0x2028, Yuv, 12, 36;
    YUV12_1X36 = 0x2029, Yuv, 12, 36;
    YUV16_1X48 = 0x202a, Yuv, 16, 48;
    UYYVYY16_0_5X48 = 0x202b, Yuv, 16, 48;
    Y10_2X8_PADHI_LE = 0x202c, Luma, 10, 8 => b"Y10 " / 16;
    Y14_1X14 = 0x202d, Luma, 14, 14 => b"Y14 " / 16;
    Y16_1X16 = 0x202e, Luma, 16, 16 => b"Y16 " / 16;
    SBGGR8_1X8 = 0x3001, Bayer(Bggr), 8, 8 => b"BA81" / 8;
    SGRBG8_1X8 = 0x3002, Bayer(Grbg), 8, 8 => b"GRBG" / 8;
    SBGGR10_2X8_PADHI_BE = 0x3003, Bayer(Bggr), 10, 8;
    SBGGR10_2X8_PADHI_LE = 0x3004, Bayer(Bggr), 10, 8 => b"BG10" / 16;
    SBGGR10_2X8_PADLO_BE = 0x3005, Bayer(Bggr), 10, 8;
    SBGGR10_2X8_PADLO_LE = 0x3006, Bayer(Bggr), 10, 8;
    SBGGR10_1X10 = 0x3007, Bayer(Bggr), 10, 10 => b"BG10" / 16;
    SBGGR12_1X12 = 0x3008, Bayer(Bggr), 12, 12 => b"BG12" / 16;
    SGRBG10_DPCM8_1X8 = 0x3009, Bayer(Grbg), 10, 8 => b"BD10" / 8;
    SGRBG10_1X10 = 0x300a, Bayer(Grbg), 10, 10 => b"BA10" / 16;
    SBGGR10_DPCM8_1X8 = 0x300b, Bayer(Bggr), 10, 8 => b"bBA8" / 8;
    SGBRG10_DPCM8_1X8 = 0x300c, Bayer(Gbrg), 10, 8 => b"bGA8" / 8;
    SRGGB10_DPCM8_1X8 = 0x300d, Bayer(Rggb), 10, 8 => b"bRA8" / 8;
    SGBRG10_1X10 = 0x300e, Bayer(Gbrg), 10, 10 => b"GB10" / 16;
    SRGGB10_1X10 = 0x300f, Bayer(Rggb), 10, 10 => b"RG10" / 16;
    SGBRG12_1X12 = 0x3010, Bayer(Gbrg), 12, 12 => b"GB12" / 16;
    SGRBG12_1X12 = 0x3011, Bayer(Grbg), 12, 12 => b"BA12" / 16;
    SRGGB12_1X12 = 0x3012, Bayer(Rggb), 12, 12 => b"RG12" / 16;
    SGBRG8_1X8 = 0x3013, Bayer(Gbrg), 8, 8 => b"GBRG" / 8;
    SRGGB8_1X8 = 0x3014, Bayer(Rggb), 8, 8 => b"RGGB" / 8;
    SBGGR10_ALAW8_1X8 = 0x3015, Bayer(Bggr), 10, 8 => b"aBA8" / 8;
    SGBRG10_ALAW8_1X8 = 0x3016, Bayer(Gbrg), 10, 8 => b"aGA8" / 8;
    SGRBG10_ALAW8_1X8 = 0x3017, Bayer(Grbg), 10, 8 => b"agA8" / 8;
    SRGGB10_ALAW8_1X8 = 0x3018, Bayer(Rggb), 10, 8 => b"aRA8" / 8;
    SBGGR14_1X14 = 0x3019, Bayer(Bggr), 14, 14 => b"BG14" / 16;
    SGBRG14_1X14 = 0x301a, Bayer(Gbrg), 14, 14 => b"GB14" / 16;
    SGRBG14_1X14 = 0x301b, Bayer(Grbg), 14, 14 => b"GR14" / 16;
    SRGGB14_1X14 = 0x301c, Bayer(Rggb), 14, 14 => b"RG14" / 16;
    SBGGR16_1X16 = 0x301d, Bayer(Bggr), 16, 16 => b"BYR2" / 16;
    SGBRG16_1X16 = 0x301e, Bayer(Gbrg), 16, 16 => b"GB16" / 16;
    SGRBG16_1X16 = 0x301f, Bayer(Grbg), 16, 16 => b"GR16" / 16;
    SRGGB16_1X16 = 0x3020, Bayer(Rggb), 16, 16 => b"RG16" / 16;
    SBGGR20_1X20 = 0x3021, Bayer(Bggr), 20, 20;
    SGBRG20_1X20 = 0x3022, Bayer(Gbrg), 20, 20;
    SGRBG20_1X20 = 0x3023, Bayer(Grbg), 20, 20;
    SRGGB20_1X20 = 0x3024, Bayer(Rggb), 20, 20;
    JPEG_1X8 = 0x4001, Jpeg, 8, 8 => b"JPEG" / 0;
    S5C_UYVY_JPEG_1X8 = 0x5001, Jpeg, 8, 8 => b"S5CI" / 0;
    AHSV8888_1X32 = 0x6001, Hsv, 8, 32 => b"HSV4" / 32;
    METADATA_FIXED = 0x7001, Metadata, 0, 0;
    META_8 = 0x8001, Metadata, 8, 8 => b"MET8" / 8;
    META_10 = 0x8002, Metadata, 10, 10 => b"MC1A" / 10;
    META_12 = 0x8003, Metadata, 12, 12 => b"MC1C" / 12;
    META_14 = 0x8004, Metadata, 14, 14 => b"MC1E" / 14;
    META_16 = 0x8005, Metadata, 16, 16 => b"MC1G" / 16;
    META_20 = 0x8006, Metadata, 20, 20 => b"MC1K" / 20;
    META_24 = 0x8007, Metadata, 24, 24 => b"MC1O" / 24;
}
