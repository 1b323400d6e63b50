// SPDX-License-Identifier: GPL-2.0

//! The frames of the fixture `stores`, laid out as the specification says of each pixel format.

use uapi::{abi::*, Pipeline, Size, Video};

/// The samples as CSI-2 packs them: a group has their high bytes, and then their low bits.
pub fn pack(samples: &[u32], depth: u32) -> Vec<u8> {
    let (extra, pixels) = (depth - 8, if depth == 12 { 2 } else { 4 });
    let mut bytes = Vec::new();
    for group in samples.chunks(pixels) {
        let mut group = group.to_vec();
        group.resize(pixels, 0);
        bytes.extend(group.iter().map(|sample| (sample >> extra) as u8));
        let low = |bits: u32, sample: &u32| bits << extra | sample & ((1 << extra) - 1);
        let lows = group.iter().rev().fold(0, low).to_le_bytes();
        bytes.extend(&lows[..pixels * extra as usize / 8]);
    }
    bytes
}

/// The lines, with zeros up to the stride.
pub fn padded(lines: impl Iterator<Item = Vec<u8>>, stride: u32) -> Vec<u8> {
    let pad = |mut line: Vec<u8>| {
        assert!(line.len() <= stride as usize);
        line.resize(stride as usize, 0);
        line
    };
    lines.flat_map(pad).collect()
}

/// The code that the camera sends for a pixel format, and the bits of a raw sample.
pub fn source(format: &[u8; 4]) -> (u32, u32) {
    match format {
        b"RG10" | b"pRAA" => (MEDIA_BUS_FMT_SRGGB10_1X10, 10),
        b"GB12" | b"pGCC" => (MEDIA_BUS_FMT_SGBRG12_1X12, 12),
        b"BG14" | b"pBEE" => (MEDIA_BUS_FMT_SBGGR14_1X14, 14),
        b"Y10 " | b"Y10P" => (MEDIA_BUS_FMT_Y10_1X10, 10),
        b"Y12 " | b"Y12P" => (MEDIA_BUS_FMT_Y12_1X12, 12),
        b"Y14 " | b"Y14P" => (MEDIA_BUS_FMT_Y14_1X14, 14),
        b"JPEG" => (MEDIA_BUS_FMT_JPEG_1X8, 8),
        _ => (MEDIA_BUS_FMT_YUYV8_1X16, 8),
    }
}

/// Has the sub-devices send what `video` stores as `format`.
pub fn feed(pipeline: &Pipeline, video: &Video, format: &[u8; 4], (width, height): Size) {
    let (camera, scaler) = (pipeline.subdev("Camera"), pipeline.subdev("Scaler"));
    let sent = camera
        .active(0)
        .set_format(mbus(source(format).0, 320, 240));
    scaler.active(0).set_format(sent.unwrap()).unwrap();
    let output = scaler.active(1 + u32::from(video.is_multi_planar()));
    output.set_size(width, height).unwrap();
}

/// The pieces of memory of an uncompressed frame whose first plane has this stride.
pub fn frame(format: &[u8; 4], (width, height): Size, stride: u32) -> Vec<Vec<u8>> {
    let depth = source(format).1;
    let luma = |y| Vec::from_iter((0..width).map(|x| (37 * x + 101 * y) % (1 << depth)));
    let sample = |letter, x: u32, y: u32| match letter {
        b'U' => (3 * x + 5 * y + 1) as u8,
        _ => (7 * x + 11 * y + 2) as u8,
    };
    let plane = |lines, stride, line: &dyn Fn(u32) -> Vec<u8>| padded((0..lines).map(line), stride);
    let chroma = |letters: &[u8], lines, stride| {
        let pair = |x, y| letters.iter().map(move |letter| sample(*letter, x, y));
        plane(lines, stride, &|y| {
            (0..width / 2).flat_map(|x| pair(x, y)).collect()
        })
    };
    let grey = || {
        plane(height, stride, &|y| {
            luma(y).iter().map(|it| *it as u8).collect()
        })
    };
    let half = height.div_ceil(2);
    let planes = match format {
        [b'p', ..] | [b'Y', _, _, b'P'] => vec![plane(height, stride, &|y| pack(&luma(y), depth))],
        _ if depth > 8 => vec![plane(height, stride, &|y| {
            luma(y)
                .iter()
                .flat_map(|it| (*it as u16).to_le_bytes())
                .collect()
        })],
        b"GREY" => vec![grey()],
        b"NV16" => vec![grey(), chroma(b"UV", height, stride)],
        b"NV12" | b"NM12" => vec![grey(), chroma(b"UV", half, stride)],
        b"NV21" => vec![grey(), chroma(b"VU", half, stride)],
        b"YU12" | b"YM12" => vec![
            grey(),
            chroma(b"U", half, stride / 2),
            chroma(b"V", half, stride / 2),
        ],
        // The name of an interleaved format is the order of its samples.
        order => vec![plane(height, stride, &|y| {
            let mut lumas = luma(y).into_iter();
            let letters = (0..width / 2).flat_map(|x| order.map(|letter| (letter, x)));
            let byte = |(letter, x)| match letter {
                b'Y' => lumas.next().unwrap() as u8,
                _ => sample(letter, x, y),
            };
            letters.map(byte).collect()
        })],
    };
    match format[1] {
        b'M' => planes,
        _ => vec![planes.concat()],
    }
}
