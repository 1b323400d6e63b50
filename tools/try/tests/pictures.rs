// SPDX-License-Identifier: GPL-2.0

//! The colours of the PNG that a frame becomes.

use std::{fs::File, path::Path};
use try_host::picture::{write_png, Frame};

/// Writes a frame of this width, height and stride, and reads its pixels back.
fn pixels(samples: &str, size: [u32; 3], bytes: &[u8]) -> anyhow::Result<Vec<[u8; 3]>> {
    let [width, height, stride] = size;
    let name = format!("{samples}-{width}x{height}.png");
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    write_png(
        &Frame {
            width,
            height,
            stride,
            samples,
            bytes,
        },
        &path,
    )?;
    let mut reader = png::Decoder::new(File::open(path)?).read_info()?;
    let mut rgb = vec![0; reader.output_buffer_size()];
    let info = reader.next_frame(&mut rgb)?;
    assert_eq!((info.width, info.height), (width, height));
    Ok(rgb
        .chunks(3)
        .map(|pixel| pixel.try_into().unwrap())
        .collect())
}

#[test]
fn each_bayer_order_and_depth_gives_the_colour_up_to_odd_edges() {
    for order in ["RGGB", "GRBG", "GBRG", "BGGR"] {
        for depth in [8, 10, 12, 16] {
            let mut bytes = Vec::new();
            for y in 0..3 {
                for x in 0..5 {
                    let value: u16 = match order.as_bytes()[y % 2 * 2 + x % 2] {
                        b'R' => 250,
                        b'G' => 120,
                        _ => 30,
                    };
                    let word = (value << (depth - 8)).to_le_bytes();
                    bytes.extend(&word[..if depth == 8 { 1 } else { 2 }]);
                }
                bytes.resize((y + 1) * 12, 0xff);
            }
            let samples = format!("{order}{depth}");
            let pixels = pixels(&samples, [5, 3, 12], &bytes).unwrap();
            assert_eq!(pixels, [[250, 120, 30]; 15], "{samples}");
        }
    }
}

#[test]
fn each_order_of_bytes_gives_red_and_then_blue() {
    for (samples, bytes) in [
        ("RGB", &[255, 0, 0, 0, 0, 255][..]),
        ("BGR", &[0, 0, 255, 255, 0, 0]),
        ("ARGB", &[9, 255, 0, 0, 9, 0, 0, 255]),
        ("hl", &[0xf8, 0, 0, 0x1f]),
        ("lh", &[0, 0xf8, 0x1f, 0]),
        ("YUV", &[81, 90, 240, 41, 240, 110]),
        ("AYUV", &[9, 81, 90, 240, 9, 41, 240, 110]),
    ] {
        let pixels = pixels(samples, [2, 1, 8], bytes).unwrap();
        assert_eq!(pixels, [[255, 0, 0], [0, 0, 255]], "{samples}");
    }
    assert_eq!(
        pixels("hl", [1, 1, 2], &[0x07, 0xe0]).unwrap(),
        [[0, 255, 0]]
    );
}

#[test]
fn two_pixels_share_their_colour_and_an_odd_one_borrows() {
    for (samples, bytes) in [
        ("YUYV", [81, 90, 16, 240, 81, 90]),
        ("YVYU", [81, 240, 16, 90, 81, 240]),
        ("UYVY", [90, 81, 240, 16, 90, 81]),
        ("VYUY", [240, 81, 90, 16, 240, 81]),
    ] {
        let pixels = pixels(samples, [3, 1, 6], &bytes).unwrap();
        assert_eq!(pixels, [[255, 0, 0], [179, 0, 0], [255, 0, 0]], "{samples}");
    }
}

#[test]
fn lines_follow_the_stride() {
    assert_eq!(
        pixels("GREY8", [1, 2, 3], &[7, 0, 0, 9]).unwrap(),
        [[7; 3], [9; 3]]
    );
    assert_eq!(
        pixels("GREY10", [1, 2, 2], &[0, 2, 0, 8]).unwrap(),
        [[128; 3], [255; 3]]
    );
    assert_eq!(pixels("RGGB8", [1, 1, 1], &[5]).unwrap(), [[5; 3]]);
}

#[test]
fn a_frame_that_cannot_be_is_refused() {
    for (samples, size, cause) in [
        ("GREY8", [4, 3, 4], "only 2 of the frame's 3 lines"),
        ("GREY8", [u32::MAX; 3], "only 0 of"),
        ("RGB", [4, 1, 0], "line of 0 bytes"),
        ("RGB", [0, 1, 0], "no pixels"),
        ("RGGB7", [2, 2, 2], "RGGB7"),
        ("", [2, 2, 2], "no picture"),
    ] {
        let error = pixels(samples, size, &[0; 11]).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
