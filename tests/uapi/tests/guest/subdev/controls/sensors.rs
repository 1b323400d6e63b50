// SPDX-License-Identifier: GPL-2.0

//! The controls of raw sensors.

use uapi::{abi::*, Errno, Node, Pipeline, Subdev};

const EXPOSURE: u32 = V4L2_CID_EXPOSURE;
const VBLANK: u32 = V4L2_CID_VBLANK;

/// The longest exposure in the default mode, with this blanking.
const fn longest(vblank: i32) -> i32 {
    1536 + vblank - 4
}

fn sensor() -> Subdev {
    Pipeline::fresh("scaling").subdev("Sensor")
}

#[test]
fn every_camera_sensor_has_what_libcamera_requires_and_flips() {
    let mut names = Vec::new();
    for sensor in Pipeline::all().flat_map(|pipeline| pipeline.subdevs()) {
        if sensor.entity.function != MEDIA_ENT_F_CAM_SENSOR {
            continue;
        }
        let fixed = [
            V4L2_CID_PIXEL_RATE,
            V4L2_CID_CAMERA_ORIENTATION,
            V4L2_CID_CAMERA_SENSOR_ROTATION,
        ];
        let settable = [
            EXPOSURE,
            V4L2_CID_ANALOGUE_GAIN,
            V4L2_CID_HBLANK,
            VBLANK,
            V4L2_CID_HFLIP,
            V4L2_CID_VFLIP,
        ];
        for id in fixed.into_iter().chain(settable) {
            let read_only = sensor.query_control(id).unwrap().flags & V4L2_CTRL_FLAG_READ_ONLY != 0;
            assert_eq!(read_only, fixed.contains(&id), "{id:#x}");
        }
        let targets = [
            V4L2_SEL_TGT_CROP,
            V4L2_SEL_TGT_CROP_DEFAULT,
            V4L2_SEL_TGT_CROP_BOUNDS,
            V4L2_SEL_TGT_NATIVE_SIZE,
        ];
        assert!(sensor.active(0).state().selections.into_keys().eq(targets));
        names.push(sensor.name().to_owned());
    }
    assert_eq!(names, ["Sensor", "Sensor A", "Sensor B", "Imager"]);
}

#[test]
fn exposure_and_blanking_rise_in_one_call_in_either_order_on_either_node() {
    let scaling = Pipeline::fresh("scaling");
    for name in ["Sensor", "Capture"] {
        let node = Node::open(scaling.entity(name).path()).unwrap();
        for request in [
            [(EXPOSURE, 2500), (VBLANK, 1000)],
            [(VBLANK, 1000), (EXPOSURE, 2500)],
        ] {
            node.set_control(VBLANK, 64).unwrap();
            assert_eq!(node.set_control(EXPOSURE, 2500), Ok(longest(64)));
            assert_eq!(
                node.set_controls(&request).unwrap(),
                request.map(|(_, value)| value)
            );
            assert_eq!(
                [node.control(EXPOSURE), node.control(VBLANK)],
                [Ok(2500), Ok(1000)]
            );
            assert_eq!(
                node.query_control(EXPOSURE).unwrap().maximum,
                longest(1000).into()
            );
        }
    }
}

#[test]
fn lower_blanking_clamps_the_exposure_and_subscribers_get_a_range_event() {
    let sensor = sensor();
    sensor
        .set_controls(&[(VBLANK, 1000), (EXPOSURE, 2500)])
        .unwrap();
    let handles = [sensor.reopen(), sensor.clone()];
    for handle in &handles {
        handle.subscribe(V4L2_EVENT_CTRL, EXPOSURE, 0).unwrap();
    }
    sensor.set_control(VBLANK, 100).unwrap();
    assert_eq!(sensor.control(EXPOSURE), Ok(longest(100)));
    // The handle that made the call did not ask for this change, so it is told too.
    for handle in &handles {
        let [event] = handle.pending_events()[..] else {
            panic!("not one event")
        };
        let expected = V4L2_EVENT_CTRL_CH_RANGE | V4L2_EVENT_CTRL_CH_VALUE;
        let control = event.control();
        assert_eq!(control.changes & expected, expected);
        assert_eq!(
            (control.maximum, control.value),
            (longest(100), longest(100).into())
        );
    }
}

#[test]
fn a_new_size_resets_the_blanking_and_a_new_code_does_not() {
    let sensor = sensor();
    sensor
        .set_controls(&[(VBLANK, 1000), (EXPOSURE, 2500)])
        .unwrap();
    sensor
        .active(0)
        .set_format(mbus(MEDIA_BUS_FMT_SGRBG10_1X10, 2048, 1536))
        .unwrap();
    assert_eq!(sensor.control(VBLANK), Ok(1000));
    sensor.active(0).set_size(1024, 768).unwrap();
    let values = [V4L2_CID_HBLANK, VBLANK, EXPOSURE].map(|id| sensor.control(id).unwrap());
    assert_eq!(values, [2400 - 1024, 1600 - 768, 1596]);
}

#[test]
fn a_flip_changes_the_bayer_order_in_formats_and_enumerations() {
    let sensor = sensor();
    for (horizontal, vertical, codes) in [
        (1, 0, [MEDIA_BUS_FMT_SRGGB8_1X8, MEDIA_BUS_FMT_SRGGB10_1X10]),
        (0, 1, [MEDIA_BUS_FMT_SBGGR8_1X8, MEDIA_BUS_FMT_SBGGR10_1X10]),
        (1, 1, [MEDIA_BUS_FMT_SGBRG8_1X8, MEDIA_BUS_FMT_SGBRG10_1X10]),
        (0, 0, [MEDIA_BUS_FMT_SGRBG8_1X8, MEDIA_BUS_FMT_SGRBG10_1X10]),
    ] {
        let old = sensor.active(0).format().unwrap().code;
        sensor
            .set_controls(&[(V4L2_CID_HFLIP, horizontal), (V4L2_CID_VFLIP, vertical)])
            .unwrap();
        for pad in [sensor.trial(0), sensor.active(0)] {
            assert_eq!(pad.format().unwrap().code, codes[0]);
            assert_eq!(pad.codes().unwrap(), codes);
            assert_eq!(pad.sizes(codes[1]).unwrap().len(), 2);
            assert_eq!(pad.size_at(old, 0), Err(Errno::EINVAL));
            assert_eq!(pad.set_format(mbus(codes[1], 0, 0)).unwrap().code, codes[1]);
            assert_eq!(pad.set_format(mbus(old, 0, 0)).unwrap().code, codes[0]);
        }
    }
    assert_ne!(
        sensor.query_control(V4L2_CID_HFLIP).unwrap().flags & V4L2_CTRL_FLAG_MODIFY_LAYOUT,
        0
    );
}

#[test]
fn a_flip_while_streaming_gives_ebusy() {
    let streams = Pipeline::fresh("streams");
    streams.configure(32, 32);
    let sensor = streams.subdev("Sensor A");
    let stream = streams.video("Capture 0").start().unwrap();
    for id in [V4L2_CID_HFLIP, V4L2_CID_VFLIP] {
        assert_eq!(sensor.set_control(id, 1), Err(Errno::EBUSY));
    }
    assert_eq!(
        sensor.active(0).format().unwrap().code,
        MEDIA_BUS_FMT_SGRBG8_1X8
    );
    drop(stream);
    assert_eq!(sensor.set_control(V4L2_CID_HFLIP, 1), Ok(1));
}
