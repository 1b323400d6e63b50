// SPDX-License-Identifier: GPL-2.0

//! Video-node-centric devices, whose capture nodes configure the pipeline.

use crate::support::{injector::Injector, stores};
use uapi::board::{Board, Language, MIPID02, MODES, TWO_SENSORS};
use uapi::{abi::*, system, Buffers, Errno, Fixture, Layout, Pipeline, Size, Snapshot, Video};

fn centric(name: &'static str) -> (Fixture, Pipeline) {
    (Fixture::with(name, "centric=1"), Pipeline::current(name))
}

fn state(pipeline: &Pipeline) -> Vec<Snapshot> {
    Vec::from_iter(pipeline.subdevs().iter().map(|it| it.snapshot(ACTIVE)))
}

fn size(pipeline: &Pipeline, name: &str, pad: u32) -> Size {
    pipeline.subdev(name).active(pad).size().unwrap()
}

#[track_caller]
fn set(video: &Video, format: &[u8; 4], size: Size) -> Layout {
    video.layout_call(VIDIOC_S_FMT, format, size, 0).unwrap()
}

const SIZES: [Size; 6] = [
    (0, 0),
    (u32::MAX, u32::MAX),
    (333, 77),
    (18, 3000),
    (640, 480),
    (1281, 719),
];

/// Checks that `TRY_FMT` changes nothing, and that `S_FMT` gives the same answer, for the request
/// and for that answer. Leaves it set.
#[track_caller]
fn try_then_set(pipeline: &Pipeline, video: &Video, format: &[u8; 4], size: Size) -> Layout {
    let before = (state(pipeline), video.layout());
    let tried = video.layout_call(VIDIOC_TRY_FMT, format, size, 0).unwrap();
    assert!((state(pipeline), video.layout()) == before, "{tried:?}");
    assert_eq!(set(video, format, size), tried);
    assert_eq!(set(video, &tried.fourcc, tried.size), tried);
    assert_eq!(video.layout().as_ref(), Ok(&tried));
    tried
}

#[test]
fn try_fmt_changes_nothing_and_its_answer_gives_frames() {
    let (_fixture, pipeline) = centric("stores");
    for video in pipeline.videos() {
        let formats = [b"NV12", b"Y12P", b"YM12", b"RGB3", b"\xff\xff\xff\xff"];
        for (format, size) in formats.iter().cycle().zip(SIZES.repeat(2)) {
            let layout = try_then_set(&pipeline, &video, format, size);
            let frame = stores::frame(&layout.fourcc, layout.size, layout.planes[0].0);
            assert!(
                Buffers::mapped(&video, 1).unwrap().capture() == frame,
                "{layout:?}"
            );
        }
    }
}

#[test]
fn try_fmt_changes_nothing_and_its_answer_starts_behind_any_input_of_a_long_pipeline() {
    let (_fixture, pipeline) = centric("shapes");
    let (video, media) = (pipeline.video("Capture"), pipeline.media());
    for (input, formats) in [
        ("Modes", &[*b"RG10", *b"RGGB", *b"UYVY"][..]),
        ("Window", &[*b"RGGB", *b"UYVY"]),
        ("Camera", &[*b"UYVY", *b"RGB3"]),
    ] {
        media.setup_link(pipeline.link(input, 0), true).unwrap();
        assert_eq!(video.fourccs().unwrap(), formats, "{input}");
        // The format that was set for the last input becomes one that this has.
        assert!(formats.contains(&video.layout().unwrap().fourcc));
        video.start().unwrap();
        for (format, size) in [b"RG10", b"UYVY", b"RGGB", b"RGB3"]
            .iter()
            .cycle()
            .zip(SIZES)
        {
            let layout = try_then_set(&pipeline, &video, format, size);
            assert_eq!(&layout.fourcc == *format, formats.contains(format));
            let _stream = video.start().unwrap();
            assert_eq!(self::size(&pipeline, "Shrinker", 1), layout.size);
        }
        for [min, max, _] in video.sizes(b"UYVY").unwrap() {
            assert_eq!(
                [min, max].map(|it| set(&video, b"UYVY", it).size),
                [min, max]
            );
        }
        media.setup_link(pipeline.link(input, 0), false).unwrap();
        assert_eq!(
            video.layout_call(VIDIOC_TRY_FMT, b"UYVY", (64, 64), 0),
            Err(Errno::EPIPE)
        );
        assert_eq!(
            (video.fourccs(), video.start().err()),
            (Ok(vec![]), Some(Errno::EPIPE))
        );
    }
}

#[test]
fn it_streams_as_loaded_and_its_sub_devices_are_read_only_and_show_what_is_set() {
    let (_fixture, pipeline) = centric("stores");
    let video = pipeline.video("Capture");
    assert_eq!(
        video.get(VIDIOC_QUERYCAP).unwrap().device_caps & V4L2_CAP_IO_MC,
        0
    );
    assert!(
        Buffers::mapped(&video, 1).unwrap().capture() == stores::frame(b"YUYV", (160, 120), 320)
    );
    // The mode is one that need not be scaled up, and then one of the same shape.
    for (wanted, mode) in [
        ((160, 90), (640, 360)),
        ((200, 150), (320, 240)),
        ((400, 300), (640, 360)),
    ] {
        assert_eq!(set(&video, b"pBEE", wanted).size, wanted);
        assert_eq!(
            [0, 1].map(|pad| size(&pipeline, "Scaler", pad)),
            [mode, wanted]
        );
        let camera = pipeline.subdev("Camera");
        let sent = camera.active(0).format().unwrap();
        assert_eq!(
            (sent.code, (sent.width, sent.height)),
            (MEDIA_BUS_FMT_SBGGR14_1X14, mode)
        );
        assert_eq!(camera.active(0).set_format(sent), Err(Errno::EPERM));
        assert_eq!(video.format().unwrap().colorspace, V4L2_COLORSPACE_RAW);
    }
}

#[test]
fn the_lists_have_what_the_pipeline_delivers_also_while_it_streams() {
    let (_fixture, pipeline) = centric("stores");
    let (video, planar) = (pipeline.video("Capture"), pipeline.video("Planar Capture"));
    let _stream = video.start().unwrap();
    let formats = video.fourccs().unwrap();
    assert_eq!((formats.len(), formats.contains(b"RGB3")), (22, false));
    assert_eq!(
        video.sizes(b"NV12"),
        Ok(vec![[(16, 16), (640, 360), (2, 1)]])
    );
    assert_eq!(video.sizes(b"RGB3"), Ok(vec![]));
    // The node has 1280x720 too, which the scaler lacks.
    let listed = [(320, 240), (160, 90), (18, 17)].map(|size| [size, size, (0, 0)]);
    assert_eq!(planar.sizes(b"NM12").unwrap(), listed);
    let two = vec![[fract(1, 30); 2], [fract(1, 60); 2]];
    assert_eq!(planar.intervals(b"NM12", (320, 240)), Ok(two));
    let range = vec![[fract(1, 50), fract(1, 5)]];
    assert_eq!(planar.intervals(b"NM12", (160, 90)), Ok(range));
    assert_eq!(planar.intervals(b"NM12", (162, 90)), Ok(vec![]));
    assert_eq!(planar.intervals(b"RGB3", (160, 90)), Ok(vec![]));
}

#[test]
fn s_parm_sets_the_interval_of_the_sensor_unless_it_streams() {
    let (_fixture, pipeline) = centric("stores");
    let (video, camera) = (pipeline.video("Capture"), pipeline.subdev("Camera"));
    assert_eq!(video.pace(None), Ok(fract(1, 30)));
    for (size, asked, answer) in [
        ((320, 240), fract(1, 100), fract(1, 60)),
        ((320, 240), fract(0, 0), fract(1, 30)),
        ((640, 360), fract(2, 25), fract(2, 25)),
        ((640, 360), fract(u32::MAX, 1), fract(1, 5)),
    ] {
        set(&video, b"YUYV", size);
        assert_eq!(video.pace(Some(asked)), Ok(answer));
        // Another format with the same mode keeps it.
        set(&video, b"Y10 ", size);
        let _stream = video.start().unwrap();
        assert_eq!(video.pace(Some(fract(1, 40))), Err(Errno::EBUSY));
        assert_eq!(
            [video.pace(None), camera.active(0).interval()],
            [Ok(answer); 2]
        );
    }
}

#[test]
fn a_format_that_a_driver_refuses_changes_nothing() {
    let (_fixture, pipeline) = centric("stores");
    let video = pipeline.video("Capture");
    let layout = set(&video, b"YUYV", (200, 150));
    video.pace(Some(fract(1, 60))).unwrap();
    let before = state(&pipeline);
    assert_eq!(
        video.layout_call(VIDIOC_S_FMT, b"Y12P", (222, 300), 0),
        Err(Errno::ERANGE)
    );
    assert!(state(&pipeline) == before);
    assert_eq!(video.layout(), Ok(layout));
}

#[test]
fn each_failed_allocation_in_s_fmt_gives_enomem_and_changes_nothing() {
    let (_fixture, pipeline) = centric("stores");
    let (video, injector) = (pipeline.video("Capture"), Injector::new());
    let before = (state(&pipeline), video.layout());
    for nth in 1.. {
        match injector.run(nth, || {
            video.layout_call(VIDIOC_S_FMT, b"Y12P", (400, 300), 0)
        }) {
            (Err(Errno::ENOMEM), true) => assert!((state(&pipeline), video.layout()) == before),
            // The copy of the request has failed.
            (Err(Errno::EFAULT), true) if video.layout() == before.1 => {}
            // The table of a sub-device falls back on `vmalloc`, and the answer is copied last.
            (Ok(_) | Err(Errno::EFAULT), struck) => {
                assert_eq!(size(&pipeline, "Scaler", 1), (400, 300));
                if !struck {
                    return assert!(nth > 8);
                }
                let layout = before.1.as_ref().unwrap();
                set(&video, &layout.fourcc, layout.size);
            }
            other => panic!("fault {nth}: {other:?}"),
        }
    }
}

#[test]
fn captures_that_share_a_sensor_take_turns_or_follow_the_one_that_streams() {
    let (_fixture, pipeline) = centric("stores");
    let (first, second) = (pipeline.video("Capture"), pipeline.video("Planar Capture"));
    set(&first, b"GREY", (64, 48));
    set(&second, b"Y14P", (160, 90));
    let frames = Buffers::mapped(&first, 1).unwrap();
    frames.start().unwrap();
    assert!(frames.wait().planes == stores::frame(b"GREY", (64, 48), 64));

    // What was set for the second stays, and cannot stream now.
    assert_eq!(&second.layout().unwrap().fourcc, b"Y14P");
    assert_eq!(
        Buffers::mapped(&second, 1).unwrap().start(),
        Err(Errno::EPIPE)
    );

    // The sensor sends YUV, and the other output of the scaler is still free.
    let layout = try_then_set(&pipeline, &second, b"Y14P", (18, 17));
    assert_eq!((&layout.fourcc, layout.size), (b"NM12", (18, 17)));
    assert!(Buffers::mapped(&second, 1).unwrap().capture() == stores::frame(b"NM12", (18, 17), 18));
    assert_eq!(second.pace(Some(fract(1, 60))), Ok(fract(1, 30)));
    drop(frames);
    assert_eq!(&set(&second, b"Y14P", (18, 17)).fourcc, b"Y14P");
}

#[test]
fn a_sensor_of_another_driver_is_negotiated_whether_that_is_in_c_or_in_rust() {
    for sensor in [Language::C, Language::Rust] {
        let board = Board::new("");
        system::load("receiver_rs", "centric=1 asks=0").unwrap();
        let video = board.media().video("Capture");
        assert_eq!(video.start().err(), Some(Errno::EPIPE));
        system::load(sensor.sensor_module(), "").unwrap();
        let pipeline = Pipeline::find("test-receiver", "test-receiver");
        drop(video.start().unwrap());

        assert_eq!(video.fourccs(), Ok(vec![*b"RG10", *b"RGGB"]));
        let listed = Vec::from_iter(video.sizes(b"RGGB").unwrap().iter().map(|it| it[0]));
        assert_eq!(listed, [MODES[3], MODES[2], MODES[1], MODES[0]]);
        assert_eq!(video.pace(None), Err(Errno::ENOTTY));
        for (format, asked, mode) in [
            (b"RGGB", (1600, 1200), MODES[2]),
            (b"RG10", (1, 1), MODES[3]),
        ] {
            let layout = try_then_set(&pipeline, &video, format, asked);
            assert_eq!((&layout.fourcc, layout.size), (format, mode));
            let _stream = video.start().unwrap();
            assert!(board.is_streaming());
            assert_eq!(u32::from(board.register16(0x016c)), mode.0);
            assert_eq!(
                board.sensor().active(0).set_size(640, 480),
                Err(Errno::EPERM)
            );
        }
    }
}

#[test]
fn two_sensors_behind_a_bridge_with_routes_are_negotiated_each_by_its_capture() {
    let board = Board::new(TWO_SENSORS);
    for (module, options) in [
        ("imx219_rs", ""),
        ("bridge_rs", "shape=1"),
        ("receiver_rs", "centric=1 asks=0 captures=1"),
    ] {
        system::load(module, options).unwrap();
    }
    let pipeline = Pipeline::find("test-receiver", "test-receiver");
    let videos = ["Capture", "Capture 1"].map(|name| pipeline.video(name));
    for (video, mode) in videos.iter().zip([MODES[1], MODES[2]]) {
        assert_eq!(try_then_set(&pipeline, video, b"RG10", mode).size, mode);
    }
    let _streams = videos.each_ref().map(|video| video.start().unwrap());
    assert_eq!(
        [1, 2].map(|pad| size(&pipeline, "Receiver", pad)),
        [MODES[1], MODES[2]]
    );
    assert_eq!(u32::from(board.register16(0x016c)), MODES[1].0);
}

#[test]
fn behind_a_c_bridge_that_takes_any_format_only_the_sensors_sizes_are_offered() {
    for (parameters, bridge) in [(MIPID02, "mipid02_c"), ("bridge=1", "bridge_c")] {
        let board = Board::new(parameters);
        system::load("imx219_rs", "").unwrap();
        system::load(bridge, "").unwrap();
        system::load("receiver_rs", "centric=1 asks=0").unwrap();
        let video = board.media().video("Capture");
        let listed = Vec::from_iter(video.sizes(b"RG10").unwrap().iter().map(|it| it[0]));
        assert_eq!(listed, [MODES[3], MODES[2], MODES[1], MODES[0]], "{bridge}");
        for (asked, mode) in [((320, 200), MODES[3]), ((1900, 1000), MODES[1])] {
            assert_eq!(set(&video, b"RG10", asked).size, mode);
            let _stream = video.start().unwrap();
            assert_eq!(u32::from(board.register16(0x016c)), mode.0);
        }
    }
}
