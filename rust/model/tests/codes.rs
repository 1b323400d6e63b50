// SPDX-License-Identifier: GPL-2.0

//! The table of media bus codes, against the headers of the kernel in `KERNEL_SOURCE`.

use std::{collections::BTreeMap, env, fs, path::PathBuf};
use subdev_model::{BayerOrder, Encoding, Flips, MbusCode, Packing};

fn header(name: &str) -> String {
    let source = env::var_os("KERNEL_SOURCE").expect("KERNEL_SOURCE names a kernel source tree");
    fs::read_to_string(PathBuf::from(source).join("include/uapi/linux").join(name)).unwrap()
}

/// The rest of each line that defines a macro with this prefix.
fn definitions<'a>(header: &'a str, prefix: &'a str) -> impl Iterator<Item = (&'a str, &'a str)> {
    header.lines().filter_map(move |line| {
        let rest = line.strip_prefix("#define")?.trim().strip_prefix(prefix)?;
        rest.split_once(char::is_whitespace)
    })
}

#[test]
fn the_table_has_exactly_the_codes_of_the_header() {
    let header = header("media-bus-format.h");
    let hex = |value: &str| u32::from_str_radix(&value.trim()[2..6], 16).unwrap();
    let theirs: BTreeMap<_, _> = definitions(&header, "MEDIA_BUS_FMT_")
        .map(|(name, value)| (name, hex(value)))
        .collect();
    let ours: BTreeMap<_, _> = MbusCode::ALL.iter().map(|c| (c.name(), c.raw())).collect();
    assert_eq!(ours, theirs);
    for raw in 0..=0x1_0001 {
        let known = theirs.values().any(|value| *value == raw);
        assert_eq!(
            MbusCode::from_raw(raw).map(MbusCode::raw),
            known.then_some(raw)
        );
    }
}

/// The name of each fourcc.
fn pixel_formats() -> BTreeMap<String, String> {
    let header = header("videodev2.h");
    definitions(&header, "V4L2_")
        .filter(|(_, value)| value.trim().starts_with("v4l2_fourcc("))
        .map(|(name, value)| {
            (
                value.split('\'').skip(1).step_by(2).take(4).collect(),
                name.into(),
            )
        })
        .collect()
}

#[test]
fn pixel_formats_are_those_of_the_header() {
    let formats = pixel_formats();
    for code in MbusCode::ALL {
        let Some(format) = code.pixel_format() else {
            continue;
        };
        let name = &formats[&format.to_string()];
        if code.bayer_order().is_some() {
            let suffix = name.strip_prefix("PIX_FMT_").unwrap();
            assert!(
                code.name().replace('_', "").starts_with(suffix),
                "{code} as {name}"
            );
        }
    }
}

#[test]
fn packings_give_the_formats_of_the_header() {
    use {MbusCode::*, Packing::*};
    let formats = pixel_formats();
    let name = |packing: Packing, code| Some(formats[&packing.of(code)?.to_string()].as_str());
    for &code in MbusCode::ALL {
        let expected = match (code.name().split_once('_'), code.encoding()) {
            (Some((raw, "1X10" | "1X12" | "1X14")), Encoding::Bayer(_) | Encoding::Luma) => {
                Some(format!("PIX_FMT_{raw}P"))
            }
            (Some(("RGB888", "1X24")), _) => Some("PIX_FMT_BGR24".into()),
            (Some(("BGR888", "1X24")), _) => Some("PIX_FMT_RGB24".into()),
            _ => name(Plain, code).map(String::from),
        };
        assert_eq!(name(Csi2, code), expected.as_deref(), "{code}");
    }
    for (packing, expected, is_halved) in [
        (Luma, "GREY", true),
        (Yuyv, "YUYV", false),
        (Yvyu, "YVYU", false),
        (Uyvy, "UYVY", false),
        (Vyuy, "VYUY", false),
        (Nv16, "NV16", false),
        (Nv12, "NV12", true),
        (Nv21, "NV21", true),
        (Yuv420, "YUV420", true),
        (Nv12M, "NV12M", true),
        (Yuv420M, "YUV420M", true),
    ] {
        assert_eq!(
            name(packing, VYUY8_2X8),
            Some(&*format!("PIX_FMT_{expected}"))
        );
        assert_eq!(packing.of(YUYV8_1_5X8).is_some(), is_halved);
        assert_eq!(
            [YUYV10_1X20, Y8_1X8, RGB888_1X24].map(|code| packing.of(code)),
            [None; 3]
        );
    }
    assert_eq!(
        [Plain, Compressed].map(|it| name(it, JPEG_1X8)),
        [None, Some("PIX_FMT_JPEG")]
    );
    assert_eq!(Compressed.of(UYVY8_1X16), None);
    for (packing, expected) in [(Rgb24, "PIX_FMT_RGB24"), (Bgr24, "PIX_FMT_BGR24")] {
        let names = [RBG888_1X24, RGB565_1X16, YUV8_1X24].map(|code| name(packing, code));
        assert_eq!(names, [Some(expected), None, None]);
    }
}

#[test]
fn codes_know_their_samples() {
    use MbusCode::*;
    let facts = |code: MbusCode| {
        let stored = code
            .pixel_format()
            .map(|f| (f.to_string(), f.bits_per_pixel()));
        (code.encoding(), code.depth(), code.bus_width(), stored)
    };
    let stored = |name: &str, bits| Some((name.to_owned(), bits));
    let bayer = Encoding::Bayer;
    assert_eq!(
        facts(SGRBG8_1X8),
        (bayer(BayerOrder::Grbg), 8, 8, stored("GRBG", 8))
    );
    assert_eq!(
        facts(SRGGB10_1X10),
        (bayer(BayerOrder::Rggb), 10, 10, stored("RG10", 16))
    );
    assert_eq!(
        facts(SBGGR10_DPCM8_1X8),
        (bayer(BayerOrder::Bggr), 10, 8, stored("bBA8", 8))
    );
    assert_eq!(
        facts(RGB565_2X8_LE),
        (Encoding::Rgb, 6, 8, stored("RGBP", 16))
    );
    assert_eq!(facts(RGB101010_1X7X5_SPWG), (Encoding::Rgb, 10, 5, None));
    assert_eq!(
        facts(UYVY8_1X16),
        (Encoding::Yuv, 8, 16, stored("UYVY", 16))
    );
    assert_eq!(
        facts(Y12_1X12),
        (Encoding::Luma, 12, 12, stored("Y12 ", 16))
    );
    assert_eq!(facts(META_8), (Encoding::Metadata, 8, 8, stored("MET8", 8)));
}

#[test]
fn a_flip_changes_the_bayer_order_and_nothing_else() {
    use MbusCode::*;
    let flips = |horizontal, vertical| Flips {
        horizontal,
        vertical,
    };
    assert_eq!(SGRBG10_1X10.flipped(flips(true, false)), SRGGB10_1X10);
    assert_eq!(SGRBG10_1X10.flipped(flips(false, true)), SBGGR10_1X10);
    assert_eq!(
        SGRBG10_ALAW8_1X8.flipped(flips(true, true)),
        SGBRG10_ALAW8_1X8
    );
    assert_eq!(RGB888_1X24.flipped(flips(true, true)), RGB888_1X24);
    for code in MbusCode::ALL {
        let flipped = code.flipped(flips(true, false));
        assert_eq!(
            (flipped.depth(), flipped.bus_width()),
            (code.depth(), code.bus_width())
        );
        assert_eq!(flipped.flipped(flips(true, false)), *code);
    }
}
