// SPDX-License-Identifier: GPL-2.0

//! Formats, their enumerations, and the TRY state.

use std::fs;
use uapi::{abi::*, exerciser, system, Errno, Pad, Pipeline, Subdev};

const RAW8: u32 = MEDIA_BUS_FMT_SGRBG8_1X8;
const RAW10: u32 = MEDIA_BUS_FMT_SGRBG10_1X10;
const RGB: u32 = MEDIA_BUS_FMT_RGB888_1X24;
const YUV: u32 = MEDIA_BUS_FMT_UYVY8_1X16;

/// Runs `check` on every stream of every pad of vpipe, in both states.
fn on_every_pad(check: impl Fn(Pad<'_>)) {
    for subdev in Pipeline::all().flat_map(|pipeline| pipeline.subdevs()) {
        [TRY, ACTIVE]
            .into_iter()
            .flat_map(|which| subdev.pads(which))
            .for_each(&check);
    }
}

fn colours(format: v4l2_mbus_framefmt) -> [u32; 4] {
    let [transfer, matrix, range] = [format.xfer_func, format.ycbcr_enc, format.quantization];
    [
        format.colorspace,
        transfer.into(),
        matrix.into(),
        range.into(),
    ]
}

#[test]
fn any_request_gets_an_answer_that_is_repeated_and_accepted_unchanged() {
    let ones = bytemuck::cast([0xffu8; size_of::<v4l2_mbus_framefmt>()]);
    on_every_pad(|pad| {
        let odd = mbus(RAW10, 333, 77);
        for request in [Default::default(), ones, odd, mbus(YUV, 1 << 31, 1)] {
            let answer = pad.set_format(request).unwrap();
            assert_eq!(pad.format(), Ok(answer), "{pad:?}");
            assert_eq!(pad.set_format(answer), Ok(answer), "{pad:?}");
            for length in [answer.width, answer.height] {
                assert!(
                    (16..=8192).contains(&length) && length % 2 == 0,
                    "{pad:?}: {answer:?}"
                );
            }
            assert!(pad.size_at(answer.code, 0).is_ok(), "{pad:?}: {answer:?}");
            let is_metadata = answer.code == MEDIA_BUS_FMT_META_8;
            assert_eq!(answer.field == V4L2_FIELD_ANY, is_metadata, "{pad:?}");
        }
    });
}

#[test]
fn all_that_the_enumerations_list_is_accepted_unchanged() {
    on_every_pad(|pad| {
        let codes = pad.codes().unwrap();
        assert!(codes.contains(&pad.format().unwrap().code), "{pad:?}");
        // The test of the header's codes takes each one of the long lists.
        for code in codes.iter().copied().step_by(codes.len().div_ceil(8)) {
            let entries = pad.sizes(code).unwrap();
            assert!(!entries.is_empty(), "{pad:?}");
            for entry in entries {
                for size in [
                    (entry.min_width, entry.min_height),
                    (entry.max_width, entry.max_height),
                ] {
                    let answer = pad.set_format(mbus(code, size.0, size.1)).unwrap();
                    assert_eq!((answer.code, answer.size()), (code, size), "{pad:?}");
                }
            }
        }
    });
}

#[test]
fn an_enumeration_refuses_a_code_that_the_pad_lacks_and_an_index_past_its_end() {
    let scaler = Pipeline::fresh("scaling").subdev("Scaler");
    assert_eq!(scaler.active(1).codes(), Ok(vec![RAW8]));
    for (pad, code, index) in [
        (0, RGB, 0),
        (0, 0, 0),
        (0, RAW8, 1),
        (0, RAW8, !0),
        (1, RAW10, 0),
    ] {
        assert_eq!(scaler.active(pad).size_at(code, index), Err(Errno::EINVAL));
    }
    assert_eq!(scaler.active(0).code_at(u32::MAX), Err(Errno::EINVAL));
}

#[test]
fn sizes_are_even_from_16_to_8192_and_a_tie_rounds_down() {
    let scaler = Pipeline::fresh("scaling").subdev("Scaler");
    for (request, answer) in [
        (0, 16),
        (15, 16),
        (17, 16),
        (18, 18),
        (643, 642),
        (8191, 8190),
        (8193, 8192),
        (!0, 8192),
    ] {
        assert_eq!(
            scaler.active(0).set_size(request, 100).unwrap().size(),
            (answer, 100)
        );
        assert_eq!(
            scaler.active(0).set_size(100, request).unwrap().size(),
            (100, answer)
        );
    }
}

#[test]
fn a_sensor_answers_with_its_closest_mode_and_depth() {
    let sensor = Pipeline::fresh("scaling").subdev("Sensor");
    let (pad, full, binned) = (sensor.active(0), (2048, 1536), (1024, 768));
    assert_eq!(pad.codes(), Ok(vec![RAW8, RAW10]));
    let modes = pad.sizes(RAW10).unwrap();
    let modes: Vec<_> = modes
        .iter()
        .map(|mode| (mode.max_width, mode.max_height))
        .collect();
    assert_eq!(modes, [full, binned]);
    for (request, answer) in [
        ((0, 0), binned),
        ((1600, 1200), full),
        ((1280, 960), binned),
        ((!0, !0), full),
    ] {
        assert_eq!(pad.set_size(request.0, request.1).unwrap().size(), answer);
    }
    for (request, answer) in [
        (MEDIA_BUS_FMT_SBGGR10_1X10, RAW10),
        (RGB, RAW8),
        (0xdead, RAW8),
    ] {
        assert_eq!(pad.set_format(mbus(request, 0, 0)).unwrap().code, answer);
    }
}

#[test]
fn code_a_then_b_then_a_each_come_back() {
    let scaling = Pipeline::fresh("scaling");
    for subdev in scaling.subdevs() {
        for code in [RAW8, RAW10, RAW8] {
            assert_eq!(
                subdev
                    .active(0)
                    .set_format(mbus(code, 64, 64))
                    .unwrap()
                    .code,
                code
            );
            assert!(subdev
                .pads(ACTIVE)
                .iter()
                .all(|pad| pad.format().unwrap().code == code));
        }
    }
}

#[test]
fn a_try_state_belongs_to_its_handle() {
    let scaler = Pipeline::fresh("scaling").subdev("Scaler");
    let other = scaler.reopen();
    let before = other.snapshots();
    scaler.trial(0).set_size(100, 100).unwrap();
    scaler.trial(0).set_compose(rect(0, 0, 50, 50)).unwrap();
    assert_eq!(scaler.trial(1).size(), Ok((50, 50)));
    assert_eq!(other.snapshots(), before);
    assert_eq!(scaler.reopen().snapshots(), before);
}

#[test]
fn a_try_state_starts_from_the_defaults_and_never_follows_active() {
    let scaler = Pipeline::fresh("scaling").subdev("Scaler");
    let defaults = scaler.snapshot(ACTIVE);
    let early = scaler.reopen();
    scaler.active(0).set_format(mbus(RAW10, 100, 100)).unwrap();
    for handle in [&early, &scaler, &scaler.reopen()] {
        assert_eq!(handle.snapshot(TRY).pads, defaults.pads);
    }
}

#[test]
fn try_is_adjusted_and_propagated_exactly_as_active_is() {
    let mut random = fastrand::Rng::with_seed(1);
    for subdev in Pipeline::all().flat_map(|pipeline| pipeline.subdevs()) {
        let pads = subdev.pads(ACTIVE);
        for _ in 0..12 {
            let at = random.choice(&pads).unwrap();
            let [left, top, width, height] = [(); 4].map(|()| random.u32(..1500));
            let window = rect(left as i32 - 500, top as i32 - 500, width, height);
            let code = random.choice([RAW8, RAW10, RGB, YUV]).unwrap();
            let (call, flags) = (random.u8(..4), random.u32(..8));
            let [trial, active] = [TRY, ACTIVE].map(|which| {
                let pad = Pad { which, ..*at };
                match call {
                    0 => format!("{:?}", pad.set_format(mbus(code, width, height))),
                    1 => format!("{:?}", pad.set_selection(V4L2_SEL_TGT_CROP, window, flags)),
                    2 => format!(
                        "{:?}",
                        pad.set_selection(V4L2_SEL_TGT_COMPOSE, window, flags)
                    ),
                    _ => format!("{:?}", pad.set_interval(fract(left, width * 10))),
                }
            });
            assert_eq!(trial, active, "{at:?}");
        }
        let [trial, active] = subdev.snapshots();
        assert_eq!(trial.pads, active.pads, "{}", subdev.name());
    }
}

#[test]
fn the_active_state_outlives_close() {
    let scaling = Pipeline::fresh("scaling");
    let format = scaling
        .subdev("Scaler")
        .active(0)
        .set_size(100, 80)
        .unwrap();
    let crop = scaling
        .subdev("Scaler")
        .active(0)
        .set_crop(rect(2, 2, 40, 40));
    assert_eq!(scaling.subdev("Scaler").active(0).format(), Ok(format));
    assert_eq!(scaling.subdev("Scaler").active(0).crop(), crop);
}

#[test]
fn a_sink_format_resets_the_later_steps_and_reaches_every_source() {
    let splitter = Pipeline::fresh("selections").subdev("Splitter");
    // A format that is the same as before resets them too.
    for (width, height) in [(640, 480), (200, 100)] {
        splitter.active(0).set_crop(rect(10, 10, 300, 300)).unwrap();
        splitter.active(0).set_compose(rect(0, 0, 90, 90)).unwrap();
        splitter.active(2).set_crop(rect(4, 4, 20, 20)).unwrap();
        let format = splitter.active(0).set_size(width, height).unwrap();
        assert_eq!(splitter.active(0).compose(), Ok(format.rect()));
        for pad in splitter.pads(ACTIVE) {
            assert_eq!(
                (pad.format(), pad.crop()),
                (Ok(format), Ok(format.rect())),
                "{pad:?}"
            );
        }
    }
}

#[test]
fn a_source_pad_never_changes_a_sink_pad() {
    for subdev in Pipeline::all().flat_map(|pipeline| pipeline.subdevs()) {
        let pads = subdev.pads(ACTIVE).into_iter();
        let (sinks, sources): (Vec<_>, Vec<_>) =
            pads.partition(|pad| subdev.entity.is_sink(pad.pad));
        let state = || sinks.iter().map(|pad| pad.state()).collect::<Vec<_>>();
        let before = state();
        for source in sources {
            source.set_format(mbus(RAW10, 100, 100)).unwrap();
            let _ = source.set_crop(rect(2, 2, 20, 20));
        }
        assert_eq!(state(), before, "{}", subdev.name());
    }
}

#[test]
fn nothing_crosses_a_link() {
    let scaling = Pipeline::fresh("scaling");
    let (subdevs, video) = (scaling.subdevs(), scaling.video("Capture"));
    for changed in &subdevs {
        let others = subdevs
            .iter()
            .filter(|other| other.name() != changed.name());
        let state = || {
            (
                others.clone().map(Subdev::snapshots).collect::<Vec<_>>(),
                video.format(),
            )
        };
        let before = state();
        changed.active(0).set_format(mbus(RAW10, 100, 100)).unwrap();
        assert_eq!(state(), before, "{}", changed.name());
    }
}

#[test]
fn field_any_becomes_none_and_only_some_pads_take_another() {
    let bridge = Pipeline::fresh("streams").subdev("Bridge");
    let scaler = Pipeline::fresh("scaling").subdev("Scaler");
    let field = |subdev: &Subdev, source: u32, field| {
        let request = v4l2_mbus_framefmt {
            field,
            ..mbus(RAW8, 64, 64)
        };
        let answer = subdev.active(0).set_format(request).unwrap().field;
        assert_eq!(subdev.active(source).format().unwrap().field, answer);
        answer
    };
    assert_eq!(
        field(&bridge, 2, V4L2_FIELD_INTERLACED),
        V4L2_FIELD_INTERLACED
    );
    assert_eq!(field(&bridge, 2, V4L2_FIELD_ANY), V4L2_FIELD_NONE);
    assert_eq!(field(&bridge, 2, 999), V4L2_FIELD_NONE);
    assert_eq!(field(&scaler, 1, V4L2_FIELD_INTERLACED), V4L2_FIELD_NONE);
}

#[test]
fn default_colorimetry_suits_the_code_and_follows_the_stream() {
    let bridge = Pipeline::fresh("streams").subdev("Bridge");
    let (full, limited) = (V4L2_QUANTIZATION_FULL_RANGE, V4L2_QUANTIZATION_LIM_RANGE);
    for (code, colorspace, expected) in [
        (
            RAW8,
            0,
            [
                V4L2_COLORSPACE_RAW,
                V4L2_XFER_FUNC_NONE,
                V4L2_YCBCR_ENC_601,
                full,
            ],
        ),
        (
            RGB,
            0,
            [
                V4L2_COLORSPACE_SRGB,
                V4L2_XFER_FUNC_SRGB,
                V4L2_YCBCR_ENC_601,
                full,
            ],
        ),
        (
            YUV,
            0,
            [
                V4L2_COLORSPACE_SRGB,
                V4L2_XFER_FUNC_SRGB,
                V4L2_YCBCR_ENC_601,
                limited,
            ],
        ),
        (
            YUV,
            V4L2_COLORSPACE_REC709,
            [
                V4L2_COLORSPACE_REC709,
                V4L2_XFER_FUNC_709,
                V4L2_YCBCR_ENC_709,
                limited,
            ],
        ),
        (MEDIA_BUS_FMT_META_8, V4L2_COLORSPACE_SRGB, [0; 4]),
    ] {
        let request = v4l2_mbus_framefmt {
            colorspace,
            ..mbus(code, 64, 64)
        };
        assert_eq!(
            colours(bridge.active(0).set_format(request).unwrap()),
            expected
        );
        assert_eq!(colours(bridge.active(2).format().unwrap()), expected);
        assert_eq!(
            colours(bridge.active(2).set_format(mbus(code, 64, 64)).unwrap()),
            expected
        );
    }
}

#[test]
fn a_bayer_format_with_colorspace_raw_comes_back_raw_on_every_pad() {
    let request = v4l2_mbus_framefmt {
        colorspace: V4L2_COLORSPACE_RAW,
        ..mbus(RAW10, 64, 64)
    };
    for subdev in Pipeline::fresh("scaling").subdevs() {
        let srgb = v4l2_mbus_framefmt {
            colorspace: V4L2_COLORSPACE_SRGB,
            ..request
        };
        subdev.active(0).set_format(srgb).unwrap();
        assert_eq!(
            subdev.active(0).set_format(request).unwrap().colorspace,
            V4L2_COLORSPACE_RAW
        );
        for pad in subdev.pads(ACTIVE) {
            assert_eq!(
                pad.format().unwrap().colorspace,
                V4L2_COLORSPACE_RAW,
                "{pad:?}"
            );
        }
    }
}

#[test]
fn the_bridge_and_the_receiver_pass_every_code_of_the_kernel_header() {
    let header =
        system::path_from_env("KERNEL_SOURCE").join("include/uapi/linux/media-bus-format.h");
    let header = fs::read_to_string(header).unwrap();
    let defined = header
        .lines()
        .filter(|line| line.starts_with("#define MEDIA_BUS_FMT_"));
    let value = |line: &str| u32::from_str_radix(&line.split_whitespace().nth(2).unwrap()[2..], 16);
    let mut codes: Vec<_> = defined.map(|line| value(line).unwrap()).collect();
    codes.sort();

    let streams = Pipeline::fresh("streams");
    for (subdev, source) in [
        (streams.subdev("Bridge"), 2),
        (streams.subdev("Receiver"), 1),
    ] {
        let mut listed = subdev.active(0).codes().unwrap();
        listed.sort();
        assert_eq!(listed, codes);
        for &code in &codes {
            assert_eq!(
                subdev
                    .active(0)
                    .set_format(mbus(code, 64, 64))
                    .unwrap()
                    .code,
                code
            );
            assert_eq!(subdev.active(source).format().unwrap().code, code);
        }
    }
}

#[test]
fn a_converting_source_chooses_its_code_until_the_next_sink_format() {
    let converter = exerciser::fresh().subdev("Converter");
    let (sink, source) = (converter.active(0), converter.active(1));
    let format = sink.set_format(mbus(RGB, 64, 48)).unwrap();
    assert_eq!(source.codes(), Ok(vec![RGB, YUV]));

    let answer = source.set_format(mbus(YUV, 200, 200)).unwrap();
    assert_eq!((answer.code, answer.size()), (YUV, (64, 48)));
    assert_eq!(u32::from(answer.quantization), V4L2_QUANTIZATION_LIM_RANGE);
    assert_eq!(sink.format(), Ok(format));
    source.set_crop(rect(0, 0, 32, 32)).unwrap();
    assert_eq!(source.format().unwrap().code, YUV);

    sink.set_format(format).unwrap();
    assert_eq!(source.format(), Ok(format));
}
