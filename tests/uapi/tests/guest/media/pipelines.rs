// SPDX-License-Identifier: GPL-2.0

//! The names, graphs and defaults of vpipe, which outside scripts rely on.

use uapi::{abi::*, Errno, Pipeline, Reloaded, PIPELINES};

const GRAPHS: [&[&str]; 5] = [
    &[
        "Sensor:0 -> 0:Frontend",
        "Frontend:1 -> 0:Scaler",
        "Scaler:1 -> 0:Capture",
    ],
    &[
        "Pattern A:0 -> 0:Cropper",
        "Pattern B:0 -> 0:Splitter",
        "Pattern C:0 -> 0:Composer",
        "Pattern D:0 -> 1:Composer",
        "Cropper:1 -> 0:Capture 0",
        "Splitter:1 -> 0:Capture 1",
        "Splitter:2 -> 0:Capture 2",
        "Composer:2 -> 0:Capture 3",
        "Composer:3 -> 0:Capture 4",
    ],
    &[
        "Sensor A:0 -> 0:Bridge",
        "Sensor B:0 -> 1:Bridge",
        "Bridge:2 -> 0:Receiver",
        "Receiver:1 -> 0:Capture 0",
        "Receiver:2 -> 0:Capture 1",
    ],
    &[
        "Imager:0 -> 0:Transmitter",
        "Imager:1 -> 1:Transmitter",
        "Transmitter:2 -> 0:Receiver",
        "Receiver:1 -> 0:Capture",
        "Receiver:2 -> 0:Metadata Capture",
    ],
    &[
        "Digital Decoder:0 -> 0:Capture 0",
        "Analogue Decoder:0 -> 0:Capture 1",
    ],
];

fn assert_identity(driver: &str) {
    for name in PIPELINES {
        let (pipeline, bus) = (Pipeline::fresh(name), format!("platform:vpipe-{name}"));
        let info = pipeline.media().info().unwrap();
        assert_eq!([text(&info.driver), text(&info.bus_info)], [driver, &bus]);
        for video in pipeline.videos() {
            let info = video.get(VIDIOC_QUERYCAP).unwrap();
            assert_eq!([text(&info.driver), text(&info.bus_info)], [driver, &bus]);
            let expected = V4L2_CAP_STREAMING | V4L2_CAP_READWRITE | V4L2_CAP_IO_MC;
            assert_eq!(info.device_caps & expected, expected);
        }
    }
}

#[test]
fn media_and_video_devices_report_the_driver_name_of_the_parameter() {
    let module = Reloaded::with("driver_name=mxc-isi");
    assert_identity("mxc-isi");
    drop(module);
    assert_identity("vpipe");
}

#[test]
fn each_graph_has_its_links_enabled_and_immutable_except_in_streams() {
    for (pipeline, expected) in Pipeline::all().zip(GRAPHS) {
        assert_eq!(pipeline.graph(), expected);
        let media = pipeline.media();
        for link in pipeline.links() {
            let (flags, disabling) = match pipeline.device.as_str() {
                "vpipe-streams" => (MEDIA_LNK_FL_ENABLED, Ok(())),
                _ => (
                    MEDIA_LNK_FL_ENABLED | MEDIA_LNK_FL_IMMUTABLE,
                    Err(Errno::EINVAL),
                ),
            };
            assert_eq!(
                (link.flags, media.setup_link(link, false)),
                (flags, disabling)
            );
        }
    }
}

#[test]
fn pads_default_to_640x480_unless_said_otherwise() {
    for pipeline in Pipeline::all() {
        let code = match pipeline.device.as_str() {
            "vpipe-selections" | "vpipe-decoder" => MEDIA_BUS_FMT_RGB888_1X24,
            _ => MEDIA_BUS_FMT_SGRBG8_1X8,
        };
        let has_metadata = pipeline.device == "vpipe-metadata";
        for subdev in pipeline.subdevs() {
            for pad in subdev.pads(ACTIVE) {
                let expected = match (subdev.name(), pad.pad, pad.stream) {
                    ("Sensor", ..) => (code, (2048, 1536)),
                    ("Frontend", 1, _) => (code, (638, 478)),
                    ("Composer", 2 | 3, _) => (code, (1920, 1080)),
                    ("Analogue Decoder", ..) => (MEDIA_BUS_FMT_UYVY8_1X16, (720, 480)),
                    ("Imager" | "Transmitter", 1, _) | ("Receiver", 2, _) | (_, _, 1)
                        if has_metadata =>
                    {
                        (MEDIA_BUS_FMT_META_8, (16, 16))
                    }
                    _ => (code, (640, 480)),
                };
                let format = pad.format().unwrap();
                assert_eq!((format.code, format.size()), expected, "{pad:?}");
            }
        }
    }
}

#[test]
fn the_bridge_gathers_two_streams_and_the_receiver_scatters_them() {
    let streams = Pipeline::fresh("streams");
    let routes = |name| streams.subdev(name).routes(ACTIVE).unwrap();
    assert_eq!(
        routes("Bridge"),
        [route((0, 0), (2, 0)), route((1, 0), (2, 1))]
    );
    assert_eq!(
        routes("Receiver"),
        [route((0, 0), (1, 0)), route((0, 1), (2, 0))]
    );
}

#[test]
fn the_frontend_trims_two_pixels_at_any_size() {
    let frontend = Pipeline::fresh("scaling").subdev("Frontend");
    for (request, sink) in [(0, 18), (101, 100), (u32::MAX, 8192)] {
        assert_eq!(
            frontend
                .active(0)
                .set_size(request, request)
                .unwrap()
                .size(),
            (sink, sink)
        );
        assert_eq!(frontend.active(1).size(), Ok((sink - 2, sink - 2)));
    }
}

#[test]
fn the_sample_sequence_gives_the_specified_sizes() {
    let [sensor, frontend, scaler] = &Pipeline::fresh("scaling").subdevs()[..] else {
        panic!("not three sub-devices")
    };
    let row = || {
        let compose = scaler.active(0).compose().unwrap();
        assert_eq!((compose.left, compose.top), (0, 0));
        let size = |subdev: &uapi::Subdev, pad: u32| subdev.active(pad).size().unwrap();
        [
            size(sensor, 0),
            size(frontend, 0),
            size(frontend, 1),
            size(scaler, 0),
            compose.size(),
            size(scaler, 1),
        ]
    };
    let (full, trimmed, default, scaled) = ((2048, 1536), (2046, 1534), (640, 480), (1280, 960));
    assert_eq!(
        row(),
        [full, default, (638, 478), default, default, default]
    );
    frontend.active(0).set_size(2048, 1536).unwrap();
    assert_eq!(row(), [full, full, trimmed, default, default, default]);
    scaler.active(0).set_size(2046, 1534).unwrap();
    assert_eq!(row(), [full, full, trimmed, trimmed, trimmed, trimmed]);
    scaler.active(0).set_compose(rect(0, 0, 1280, 960)).unwrap();
    assert_eq!(row(), [full, full, trimmed, trimmed, scaled, scaled]);
}
