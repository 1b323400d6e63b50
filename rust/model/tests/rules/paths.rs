// SPDX-License-Identifier: GPL-2.0

//! Negotiating a whole pipeline from its capture node.

use crate::device::Device;
use proptest::prelude::*;
use subdev_model::{MbusCode::*, *};

const CODES: &[MbusCode] = &[SRGGB10_1X10, UYVY8_1X16, RGB888_1X24];
const SIZES: Sizes = Sizes::range(Size::new(16, 16), Size::new(4096, 4096)).step(2, 2);
const INPUT: Pad = Pad::sink(CODES).sizes(SIZES);
const OUTPUT: Pad = Pad::source().fed_by(&[0]);
const MODES: &[Size] = &[
    Size::new(1920, 1080),
    Size::new(1280, 960),
    Size::new(640, 480),
];

const SENSOR: &[Pad] = &[Pad::origin(&[SRGGB10_1X10]).sizes(Sizes::list(MODES))];
const GENERATOR: &[Pad] = &[Pad::origin(CODES).sizes(SIZES)];
const DEBAYER: &[Pad] = &[INPUT, OUTPUT.converts_to(&[RGB888_1X24, UYVY8_1X16])];
const ONLY_RGB: &[Pad] = &[
    Pad::sink(&[RGB888_1X24]).sizes(SIZES),
    OUTPUT.converts_to(&[UYVY8_1X16]),
];
const SCALER: &[Pad] = &[INPUT.scale(), OUTPUT];
const SHRINKER: &[Pad] = &[
    INPUT,
    OUTPUT
        .scaled_to(SIZES)
        .scale_limits(Fraction::new(1, 2), Fraction::new(1, 1)),
];
const TRIMMER: &[Pad] = &[INPUT, OUTPUT.resize(|size| size.less(Size::new(8, 8)))];
const BINNER: &[Pad] = &[
    INPUT,
    OUTPUT.resize(|size| Size::new(size.width / 2, size.height / 2)),
];
const COARSE: &[Pad] = &[Pad::sink(CODES).sizes(SIZES.step(16, 4)), OUTPUT];

const CAPTURE: Layouts<'static> = Layouts {
    packings: &[Packing::Plain, Packing::Nv12],
    ..Layouts::new(CODES, SIZES)
};

impl Device {
    fn output(&self) -> StreamIndex {
        self.index_of(self.map.declaration().pads().len() as u32 - 1)
    }
}

impl Block for Device {
    type Error = Error;

    fn receive(&mut self, format: &Format) -> Result<Format> {
        let input = self.index_of(0);
        self.editor().set_format(input, &(*format).into())
    }

    fn send(&mut self, request: &FormatRequest) -> Result<Format> {
        let (input, output, rect) = (self.index_of(0), self.output(), Rect::whole(request.size));
        let mut editor = self.editor();
        // Not every block has a compose rectangle.
        let _ = editor.set_selection(
            input,
            SelectionTarget::Compose,
            rect,
            Rounding::Nearest,
            false,
        );
        editor.set_format(output, request)
    }

    fn code_at(&self, index: usize) -> Option<MbusCode> {
        self.view().code_at(self.output(), index).ok()
    }

    fn size_at(&self, code: MbusCode, index: usize) -> Option<Size> {
        Some(self.view().sizes_at(self.output(), code, index).ok()?.1)
    }
}

fn devices(blocks: &[&[Pad]]) -> Vec<Device> {
    Vec::from_iter(blocks.iter().map(|pads| Device::of(pads.to_vec())))
}

fn request(fourcc: &[u8; 4], width: u32, height: u32) -> LayoutRequest {
    LayoutRequest {
        fourcc: u32::from_le_bytes(*fourcc),
        size: Size::new(width, height),
        ..Default::default()
    }
}

/// Negotiates, and checks that the plan gives valid links on blocks that have not been tried out.
/// Returns the layout and what the origin sends.
fn negotiate(blocks: &[&[Pad]], request: &LayoutRequest) -> Option<(FrameLayout, Size)> {
    let (layout, plan) = Path::new(&mut devices(blocks), &CAPTURE).negotiate(request)?;
    let mut fresh = devices(blocks);
    let arriving = plan.apply(&mut fresh).unwrap().unwrap();
    assert_eq!(CAPTURE.receives(&layout, &arriving), Ok(()));
    assert_eq!(CAPTURE.packed(&layout, arriving.code), layout);
    for pair in fresh.windows(2) {
        let sent = pair[0].at(pair[0].output()).format;
        assert_eq!(pair[1].pad(0).format.receives(&sent), Ok(()));
    }
    Some((layout, fresh[0].pad(0).format.size))
}

#[test]
fn a_size_is_met_through_borders_binning_and_limited_scalers() {
    for (blocks, wanted, origin) in [
        (&[SENSOR, DEBAYER, SCALER][..], (800, 600), (1280, 960)),
        (&[SENSOR, DEBAYER, SCALER], (320, 180), (1920, 1080)),
        (&[SENSOR, DEBAYER, ONLY_RGB], (640, 480), (640, 480)),
        (&[SENSOR, SCALER, TRIMMER, DEBAYER], (400, 300), (640, 480)),
        (
            &[SENSOR, DEBAYER, SHRINKER, SHRINKER],
            (160, 120),
            (640, 480),
        ),
        (&[GENERATOR, TRIMMER], (400, 300), (408, 308)),
        (&[GENERATOR, BINNER], (400, 300), (800, 600)),
        (&[GENERATOR, COARSE, SHRINKER], (410, 302), (416, 304)),
        (&[GENERATOR, TRIMMER, BINNER], (70, 1194), (148, 2396)),
    ] {
        let (layout, sent) = negotiate(blocks, &request(b"NV12", wanted.0, wanted.1)).unwrap();
        let answer = (layout.pixel_format.to_string(), layout.size, sent);
        let [wanted, origin] = [wanted, origin].map(|(width, height)| Size::new(width, height));
        assert_eq!(answer, ("NV12".into(), wanted, origin));
    }
}

#[test]
fn a_path_whose_blocks_share_no_code_or_that_is_too_long_delivers_nothing() {
    assert!(negotiate(&[SENSOR, ONLY_RGB], &request(b"UYVY", 640, 480)).is_none());
    let long = |count| [vec![SENSOR], vec![COARSE; count]].concat();
    assert!(negotiate(&long(MAX_BLOCKS - 1), &request(b"RG10", 640, 480)).is_some());
    assert!(negotiate(&long(MAX_BLOCKS), &request(b"RG10", 640, 480)).is_none());
}

fn sizes(blocks: &[&[Pad]], fourcc: u32) -> Vec<SizeEntry> {
    let mut devices = devices(blocks);
    let mut path = Path::new(&mut devices, &CAPTURE);
    Vec::from_iter((0..).map_while(|index| path.sizes_at(fourcc, index)))
}

#[test]
fn sizes_are_listed_as_a_range_only_where_there_is_one() {
    let list = |blocks: &[&[Pad]]| {
        let entries = sizes(blocks, u32::from_le_bytes(*b"RG10")).into_iter();
        let describe = |it: SizeEntry| {
            if it.min == it.max {
                it.min.to_string()
            } else {
                format!("{}-{}/{}", it.min, it.max, it.step)
            }
        };
        Vec::from_iter(entries.map(describe)).join(" ")
    };
    assert_eq!(list(&[SENSOR, TRIMMER]), "632x472 1272x952 1912x1072");
    assert_eq!(list(&[SENSOR, SCALER, COARSE]), "16x16-4096x4096/16x4");
    // This path cannot make 320x1080, for instance.
    let some = "320x240 640x480 960x540 1280x720 1280x960 1920x1080";
    assert_eq!(list(&[SENSOR, SHRINKER]), some);
    assert_eq!(list(&[SENSOR, DEBAYER]), "");
}

const ORIGINS: [&[Pad]; 2] = [SENSOR, GENERATOR];
const BLOCKS: [&[Pad]; 7] = [DEBAYER, ONLY_RGB, SCALER, SHRINKER, TRIMMER, BINNER, COARSE];

/// The index of an origin, and those of the blocks after it.
fn indices() -> impl Strategy<Value = (usize, Vec<usize>)> {
    (
        0..ORIGINS.len(),
        proptest::collection::vec(0..BLOCKS.len(), 0..4),
    )
}

fn blocks((origin, later): (usize, Vec<usize>)) -> Vec<&'static [Pad]> {
    let later = later.into_iter().map(|index| BLOCKS[index]);
    Vec::from_iter([ORIGINS[origin]].into_iter().chain(later))
}

proptest! {
    #![proptest_config(crate::config())]

    #[test]
    fn an_answer_has_valid_links_and_is_its_own_answer(
        path in indices(),
        fourcc in proptest::sample::select(vec![b"RG10", b"NV12", b"RGB3", b"????"]),
        (width, height) in (0..5000u32, 0..5000u32),
    ) {
        let blocks = blocks(path);
        let mut devices = devices(&blocks);
        let mut path = Path::new(&mut devices, &CAPTURE);
        let formats = Vec::from_iter((0..).map_while(|index| path.format_at(index)));
        let request = request(fourcc, width, height);
        let found = negotiate(&blocks, &request);
        prop_assert_eq!(found.is_some(), !formats.is_empty());
        if let Some((layout, _)) = found {
            let asked = formats.iter().find(|it| it.fourcc() == request.fourcc);
            prop_assert!(asked.is_none_or(|it| *it == layout.pixel_format));
            prop_assert!(formats.contains(&layout.pixel_format));
            prop_assert_eq!(negotiate(&blocks, &layout.into()), found);
        }
    }

    #[test]
    fn each_listed_size_is_answered_with_itself(path in indices(), (x, y) in (0..2048u32, 0..2048u32)) {
        let (fourcc, blocks) = (b"UYVY", blocks(path));
        for SizeEntry { min, max, step } in sizes(&blocks, u32::from_le_bytes(*fourcc)) {
            let pick = |n: u32, min, max, step| min + n % ((max - min) / step + 1) * step;
            let width = pick(x, min.width, max.width, step.width);
            let request = request(fourcc, width, pick(y, min.height, max.height, step.height));
            let (layout, _) = negotiate(&blocks, &request).unwrap();
            prop_assert_eq!((layout.pixel_format.fourcc(), layout.size), (request.fourcc, request.size));
        }
    }
}
