// SPDX-License-Identifier: GPL-2.0

//! Cropping, scaling and composing.

use uapi::{abi::*, Errno, Pad, Pipeline, Subdev, TARGETS};

const CROP: u32 = V4L2_SEL_TGT_CROP;
const COMPOSE: u32 = V4L2_SEL_TGT_COMPOSE;
const KEEP: u32 = V4L2_SEL_FLAG_KEEP_CONFIG;
const CANVAS: v4l2_rect = rect(0, 0, 1920, 1080);

fn block(name: &str) -> Subdev {
    Pipeline::fresh("selections").subdev(name)
}

/// The splitter with every step in use.
fn busy_splitter() -> Subdev {
    let splitter = block("Splitter");
    splitter.active(0).set_crop(rect(20, 10, 400, 300)).unwrap();
    splitter
        .active(0)
        .set_compose(rect(0, 0, 200, 150))
        .unwrap();
    splitter.active(1).set_crop(rect(10, 20, 100, 50)).unwrap();
    splitter.active(2).set_crop(rect(0, 40, 60, 80)).unwrap();
    splitter
}

fn sources(subdev: &Subdev) -> Vec<(v4l2_rect, v4l2_mbus_framefmt)> {
    let pads = subdev
        .pads(ACTIVE)
        .into_iter()
        .filter(|pad| !subdev.entity.is_sink(pad.pad));
    pads.map(|pad| (pad.crop().unwrap(), pad.format().unwrap()))
        .collect()
}

#[test]
fn the_first_call_on_a_handle_gets_the_default_try_rectangle() {
    let scaler = Pipeline::fresh("scaling").subdev("Scaler");
    scaler.active(0).set_crop(rect(2, 2, 20, 20)).unwrap();
    for target in [CROP, V4L2_SEL_TGT_CROP_BOUNDS, COMPOSE] {
        let handle = Subdev::open_legacy(&scaler.entity).unwrap();
        assert_eq!(handle.trial(0).selection(target), Ok(rect(0, 0, 640, 480)));
    }
}

#[test]
fn each_pad_has_the_targets_of_its_steps_and_no_others() {
    let crops = &[CROP, V4L2_SEL_TGT_CROP_DEFAULT, V4L2_SEL_TGT_CROP_BOUNDS][..];
    let both = &[crops, &[COMPOSE, V4L2_SEL_TGT_COMPOSE_BOUNDS]].concat()[..];
    let sensor = &[crops, &[V4L2_SEL_TGT_NATIVE_SIZE]].concat()[..];
    let (scaling, selections) = (Pipeline::fresh("scaling"), Pipeline::fresh("selections"));
    for (subdev, pads) in [
        (scaling.subdev("Sensor"), &[sensor][..]),
        (scaling.subdev("Scaler"), &[both, &[]]),
        (selections.subdev("Cropper"), &[crops, &[]]),
        (selections.subdev("Splitter"), &[both, crops, crops]),
        (selections.subdev("Composer"), &[both, both, crops, crops]),
    ] {
        let before = subdev.snapshots();
        for (pad, targets) in subdev.pads(ACTIVE).into_iter().zip(pads) {
            for target in TARGETS
                .into_iter()
                .chain([V4L2_SEL_TGT_COMPOSE_PADDED, 4, u32::MAX])
            {
                let expected = targets.contains(&target).then_some(()).ok_or(Errno::EINVAL);
                assert_eq!(
                    pad.selection(target).map(drop),
                    expected,
                    "{pad:?} {target:#x}"
                );
                if expected.is_err() || ![CROP, COMPOSE].contains(&target) {
                    let result = pad.set_selection(target, rect(2, 2, 32, 32), 0);
                    assert_eq!(result, Err(Errno::EINVAL), "{pad:?} {target:#x}");
                }
            }
        }
        assert_eq!(subdev.snapshots(), before);
    }
}

#[test]
fn a_sink_crop_resets_the_compose_and_the_source_crops() {
    let splitter = busy_splitter();
    let format = splitter.active(0).format();
    splitter.active(0).set_crop(rect(40, 40, 320, 200)).unwrap();
    assert_eq!(splitter.active(0).format(), format);
    assert_eq!(splitter.active(0).compose(), Ok(rect(0, 0, 320, 200)));
    for (crop, format) in sources(&splitter) {
        assert_eq!((crop, format.size()), (rect(0, 0, 320, 200), (320, 200)));
    }
}

#[test]
fn a_compose_resets_the_source_crops_and_leaves_the_sink_crop() {
    let splitter = busy_splitter();
    splitter.active(0).set_compose(rect(0, 0, 800, 64)).unwrap();
    assert_eq!(splitter.active(0).crop(), Ok(rect(20, 10, 400, 300)));
    for (crop, format) in sources(&splitter) {
        assert_eq!((crop, format.size()), (rect(0, 0, 800, 64), (800, 64)));
    }
}

#[test]
fn a_source_crop_changes_its_own_pad_only() {
    let splitter = busy_splitter();
    let others = || [0, 2].map(|pad| splitter.active(pad).state());
    let before = others();
    assert_eq!(
        splitter.active(1).set_crop(rect(2, 4, 30, 40)),
        Ok(rect(2, 4, 30, 40))
    );
    assert_eq!(others(), before);
}

#[test]
fn a_source_format_has_the_size_of_the_last_rectangle_whatever_is_asked() {
    let splitter = busy_splitter();
    let [cropper, scaler] = [
        Pipeline::current("selections").subdev("Cropper"),
        Pipeline::fresh("scaling").subdev("Scaler"),
    ];
    cropper.active(0).set_crop(rect(8, 8, 100, 50)).unwrap();
    scaler.active(0).set_compose(rect(0, 0, 100, 50)).unwrap();
    for subdev in [splitter, cropper, scaler] {
        assert_eq!(subdev.active(1).size(), Ok((100, 50)));
        assert_eq!(subdev.active(1).set_size(32, 32).unwrap().size(), (100, 50));
    }
}

#[test]
fn each_step_is_measured_against_the_nearest_earlier_one() {
    let splitter = busy_splitter();
    for target in [V4L2_SEL_TGT_CROP_BOUNDS, V4L2_SEL_TGT_CROP_DEFAULT] {
        assert_eq!(
            splitter.active(0).selection(target),
            Ok(rect(0, 0, 640, 480))
        );
        assert_eq!(
            splitter.active(1).selection(target),
            Ok(rect(0, 0, 200, 150))
        );
    }
    assert_eq!(
        splitter.active(1).set_crop(rect(0, 0, 640, 480)),
        Ok(rect(0, 0, 200, 150))
    );
}

#[test]
fn a_scaler_goes_up_and_down_and_stays_at_the_top_left() {
    let scaler = Pipeline::fresh("scaling").subdev("Scaler");
    for (width, height) in [(16, 16), (8192, 8192), (1280, 100)] {
        let answer = scaler.active(0).set_compose(rect(10, 20, width, height));
        assert_eq!(answer, Ok(rect(0, 0, width, height)));
    }
}

#[test]
fn a_composer_places_each_sink_in_its_bounds() {
    let composer = block("Composer");
    let (first, second) = (composer.active(0), composer.active(1));
    assert_eq!(first.selection(V4L2_SEL_TGT_COMPOSE_BOUNDS), Ok(CANVAS));
    assert_eq!(
        first.set_compose(rect(100, 200, 300, 400)),
        Ok(rect(100, 200, 300, 400))
    );
    assert_eq!(
        second.set_compose(rect(1900, 1000, 320, 240)),
        Ok(rect(1600, 840, 320, 240))
    );
    assert_eq!(first.compose(), Ok(rect(100, 200, 300, 400)));
    for source in [composer.active(2), composer.active(3)] {
        assert_eq!(source.selection(V4L2_SEL_TGT_CROP_BOUNDS), Ok(CANVAS));
        assert_eq!(source.size(), Ok(CANVAS.size()));
    }
}

#[test]
fn a_reset_comes_as_near_to_no_scaling_as_the_hardware_allows() {
    let composer = block("Composer");
    composer
        .active(0)
        .set_compose(rect(100, 200, 300, 400))
        .unwrap();
    composer.active(0).set_size(4000, 600).unwrap();
    assert_eq!(composer.active(0).crop(), Ok(rect(0, 0, 4000, 600)));
    assert_eq!(composer.active(0).compose(), Ok(rect(0, 0, 1920, 600)));
}

#[test]
fn the_answer_is_the_closest_rectangle() {
    let cropper = block("Cropper");
    for (request, answer) in [
        (rect(10, 20, 100, 200), rect(10, 20, 100, 200)),
        (rect(11, 21, 101, 203), rect(10, 20, 100, 202)),
        (rect(-5, -5, 100, 100), rect(0, 0, 100, 100)),
        (rect(600, 400, 100, 100), rect(540, 380, 100, 100)),
        (rect(8, 8, 0, 1), rect(8, 8, 16, 16)),
        (rect(8, 8, 700, 500), rect(0, 0, 640, 480)),
        (
            rect(i32::MAX, i32::MIN, 32, u32::MAX),
            rect(608, 0, 32, 480),
        ),
    ] {
        assert_eq!(cropper.active(0).set_crop(request), Ok(answer));
        assert_eq!(cropper.active(0).crop(), Ok(answer));
    }
}

#[test]
fn ge_and_le_round_the_size_and_never_fail() {
    let splitter = block("Splitter");
    let (up, down) = (V4L2_SEL_FLAG_GE, V4L2_SEL_FLAG_LE);
    for (pad, target, most) in [(1, CROP, 640), (0, CROP, 640), (0, COMPOSE, 8192)] {
        for (flags, request, answer) in [
            (up, 101, 102),
            (down, 101, 100),
            (up, 100, 100),
            (up | down, 101, 100),
            (down, 3, 16),
            (up, 9001, most),
        ] {
            let result = splitter
                .active(pad)
                .set_selection(target, rect(0, 0, request, 33), flags);
            let height = if flags == up { 34 } else { 32 };
            assert_eq!(
                result,
                Ok(rect(0, 0, answer, height)),
                "{target:#x} {flags}"
            );
        }
    }
}

#[test]
fn any_rectangle_ends_inside_its_bounds_and_is_accepted_unchanged() {
    fn check(pad: Pad<'_>, target: u32, request: v4l2_rect, flags: u32) {
        let answer = pad.set_selection(target, request, flags).unwrap();
        let case = format!("{pad:?} {target:#x} {request:?} {flags}: {answer:?}");
        // The bounds of either actual target have its number plus two.
        assert!(
            pad.selection(target + 2).unwrap().contains(&answer),
            "{case}"
        );
        assert!(answer.width >= 16 && answer.height >= 16, "{case}");
        assert_eq!(
            (answer.left | answer.top) as u32 % 2 + (answer.width | answer.height) % 2,
            0,
            "{case}"
        );
        assert_eq!(
            pad.set_selection(target, answer, flags),
            Ok(answer),
            "{case}"
        );
    }
    let mut random = fastrand::Rng::with_seed(2);
    let values = [0, 1, -1, 17, 333, 8191, i32::MAX, i32::MIN];
    for subdev in Pipeline::fresh("selections").subdevs() {
        for (pad, target) in subdev
            .pads(ACTIVE)
            .into_iter()
            .flat_map(|pad| [(pad, CROP), (pad, COMPOSE)])
        {
            for flags in (0..16).filter(|_| pad.selection(target).is_ok()) {
                let [left, top, width, height] = [(); 4].map(|()| random.choice(values).unwrap());
                check(
                    pad,
                    target,
                    rect(left, top, width as u32, height as u32),
                    flags,
                );
            }
        }
    }
}

#[test]
fn keep_config_on_a_crop_leaves_the_scaled_size_and_the_sources() {
    let splitter = busy_splitter();
    let before = sources(&splitter);
    assert_eq!(
        splitter
            .active(0)
            .set_selection(CROP, rect(2, 2, 32, 32), KEEP),
        Ok(rect(2, 2, 32, 32))
    );
    assert_eq!(splitter.active(0).compose(), Ok(rect(0, 0, 200, 150)));
    assert_eq!(sources(&splitter), before);
}

#[test]
fn keep_config_on_a_compose_leaves_room_for_every_source_crop() {
    let splitter = busy_splitter();
    let before = sources(&splitter);
    for (request, answer) in [(rect(0, 0, 16, 16), rect(0, 0, 110, 120)), (CANVAS, CANVAS)] {
        assert_eq!(
            splitter.active(0).set_selection(COMPOSE, request, KEEP),
            Ok(answer)
        );
        assert_eq!(
            splitter.active(1).selection(V4L2_SEL_TGT_CROP_BOUNDS),
            Ok(answer)
        );
        assert_eq!(sources(&splitter), before);
    }
}

#[test]
fn keep_config_only_moves_a_rectangle_that_sets_the_source_size() {
    let selections = Pipeline::fresh("selections");
    for (subdev, pad) in [
        (selections.subdev("Cropper"), 0),
        (selections.subdev("Splitter"), 1),
    ] {
        subdev.active(pad).set_crop(rect(0, 0, 100, 80)).unwrap();
        let answer = subdev
            .active(pad)
            .set_selection(CROP, rect(600, 10, 32, 32), KEEP);
        assert_eq!(answer, Ok(rect(540, 10, 100, 80)));
        assert_eq!(subdev.active(1).size(), Ok((100, 80)));
    }
}

#[test]
fn keep_config_on_a_composer_moves_a_picture_under_the_source_crops() {
    let composer = block("Composer");
    composer.active(2).set_crop(rect(500, 500, 64, 64)).unwrap();
    let (before, place) = (sources(&composer), rect(10, 10, 32, 32));
    assert_eq!(
        composer.active(1).set_selection(COMPOSE, place, KEEP),
        Ok(place)
    );
    assert_eq!(sources(&composer), before);
    composer.active(1).set_compose(place).unwrap();
    assert_eq!(composer.active(2).crop(), Ok(CANVAS));
}

#[test]
fn the_old_crop_calls_are_the_crop_target() {
    let splitter = block("Splitter");
    for which in [TRY, ACTIVE] {
        let pad = splitter.at(which, 0);
        assert_eq!(
            pad.set_old_crop(rect(3, 5, 101, 51)),
            Ok(rect(2, 4, 100, 50))
        );
        assert_eq!(pad.crop(), Ok(rect(2, 4, 100, 50)));
        assert_eq!(splitter.at(which, 1).old_crop(), Ok(rect(0, 0, 100, 50)));
        assert_eq!(pad.set_crop(rect(8, 8, 32, 32)), pad.old_crop());
    }
    let cropper = Pipeline::current("selections").subdev("Cropper");
    assert_eq!(cropper.active(1).old_crop(), Err(Errno::EINVAL));
}

#[test]
fn a_sensor_reads_its_whole_array_in_both_modes() {
    let sensor = Pipeline::fresh("scaling").subdev("Sensor");
    let (pad, array) = (sensor.active(0), rect(0, 0, 2048, 1536));
    for size in [(2048, 1536), (1024, 768)] {
        pad.set_size(size.0, size.1).unwrap();
        assert_eq!(pad.set_crop(rect(8, 8, 64, 64)), Ok(array));
        assert!(pad.state().selections.into_values().eq([array; 4]));
        assert_eq!(pad.size(), Ok(size));
    }
}
