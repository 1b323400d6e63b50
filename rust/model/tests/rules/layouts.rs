// SPDX-License-Identifier: GPL-2.0

//! The layouts of capture nodes.

use proptest::prelude::*;
use subdev_model::{MbusCode::*, Packing::*, *};

const CODES: &[MbusCode] = &[
    UYVY8_1X16,
    YUYV8_2X8,
    SRGGB10_1X10,
    Y12_1X12,
    Y14_1X14,
    JPEG_1X8,
];
const PACKINGS: &[Packing] = &[
    Plain, Csi2, Compressed, Luma, Yuyv, Nv16, Nv21, Yuv420, Yuv420M,
];
const EVERYTHING: Layouts<'static> = Layouts {
    packings: PACKINGS,
    ..Layouts::new(CODES, Sizes::range(Size::new(1, 1), Size::new(8192, 8192)))
};

fn listed(layouts: &Layouts, chosen: &dyn Fn(MbusCode) -> bool) -> Vec<PixelFormat> {
    Vec::from_iter((0..).map_while(|index| layouts.format_at(chosen, index)))
}

#[test]
fn each_format_is_listed_once_in_the_order_of_the_packings() {
    let names = |chosen: &dyn Fn(MbusCode) -> bool| {
        Vec::from_iter(listed(&EVERYTHING, chosen).iter().map(ToString::to_string)).join(",")
    };
    let planar = "NV16,NV21,YU12,YM12";
    let all = format!("UYVY,YUYV,RG10,Y12 ,Y14 ,pRAA,Y12P,Y14P,JPEG,GREY,{planar}");
    assert_eq!(names(&|_| true), all);
    assert_eq!(
        names(&|code| code == UYVY8_1X16),
        format!("UYVY,GREY,YUYV,{planar}")
    );
    assert_eq!(names(&|code| code == Y8_1X8), "");
}

#[test]
fn the_packing_is_the_one_that_suits_the_code_that_arrives() {
    let request = LayoutRequest {
        fourcc: u32::from_le_bytes(*b"YUYV"),
        ..Default::default()
    };
    let layout = EVERYTHING.negotiate(&request, None).unwrap();
    let packing = |code| {
        let received = EVERYTHING.receives(&layout, &Format::new(code, layout.size));
        received
            .ok()
            .map(|()| EVERYTHING.packed(&layout, code).packing)
    };
    // The node can store a code that it does not know, but cannot reorder one.
    assert_eq!(
        [YUYV8_2X8, UYVY8_1X16, YUYV8_1X16, VYUY8_1X16, Y12_1X12].map(packing),
        [Some(Plain), Some(Yuyv), Some(Plain), None, None]
    );
}

proptest! {
    #![proptest_config(crate::config())]

    #[test]
    fn planes_are_aligned_hold_their_lines_and_follow_each_other(
        format in proptest::sample::select(listed(&EVERYTHING, &|_| true)),
        (width, height) in (0..9000u32, 0..9000u32),
        stride in prop_oneof![0..20_000u32, any::<u32>()],
        alignment in prop_oneof![0..70u16, any::<u16>()],
        pads_lines: bool,
    ) {
        let layouts = Layouts { alignment, pads_lines, ..EVERYTHING };
        let (fourcc, size) = (format.fourcc(), Size::new(width, height));
        let request = LayoutRequest { fourcc, size, stride, ..Default::default() };
        let layout = layouts.negotiate(&request, None).unwrap();
        prop_assert_eq!(layout.pixel_format, format);
        prop_assert_eq!(layouts.negotiate(&layout.into(), None), Some(layout));
        if !pads_lines {
            let unasked = LayoutRequest { stride: 0, ..request };
            prop_assert_eq!(layouts.negotiate(&unasked, None), Some(layout));
        }

        let Size { width, height } = layout.size;
        let (pairs, half) = (width.div_ceil(2), height.div_ceil(2));
        let mut needed = vec![((width * format.bits_per_pixel()).div_ceil(8), height)];
        needed.extend(match layout.packing {
            Nv16 => vec![(2 * pairs, height)],
            Nv21 => vec![(2 * pairs, half)],
            Yuv420 | Yuv420M => vec![(pairs, half); 2],
            _ => vec![],
        });
        prop_assert_eq!(layout.plane(needed.len() as u32), None);
        let mut end = 0;
        for ((line, lines), index) in needed.into_iter().zip(0..) {
            let plane = layout.plane(index).unwrap();
            prop_assert_eq!((plane.offset, plane.stride % u32::from(alignment.max(1))), (end, 0));
            prop_assert!(plane.stride >= line && plane.bytes > 0);
            prop_assert!(layout.packing == Compressed || plane.bytes == plane.stride * lines);
            end += plane.bytes;
        }
        prop_assert_eq!(layout.bytes(), end);
    }
}
