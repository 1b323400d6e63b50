// SPDX-License-Identifier: GPL-2.0

//! Link setup, link validation and its log line.

use uapi::{abi::*, exerciser, Errno, KernelLog, Pipeline, Video};

const FAILED: &str = "link validation failed: ";

fn streams() -> Pipeline {
    let streams = Pipeline::fresh("streams");
    streams.configure(32, 32);
    streams
}

/// Checks that `STREAMON` gives `EPIPE` and logs one error, and returns the reason in it.
#[track_caller]
fn reason(video: &Video) -> String {
    let mut log = KernelLog::watch();
    assert_eq!(video.start().err(), Some(Errno::EPIPE));
    let mut records = log.records();
    records.retain(|(_, line)| line.contains(FAILED));
    let [(level, line)] = &records[..] else {
        panic!("not one line: {records:?}")
    };
    assert_eq!(*level, 3, "a console shows errors even with `quiet`");
    line.split_once(FAILED).unwrap().1.to_owned()
}

#[test]
fn ends_that_differ_give_epipe_and_the_log_says_where_and_why() {
    let streams = streams();
    let (bridge, video) = (streams.subdev("Bridge"), streams.video("Capture 1"));
    let good = bridge.active(1).format().unwrap();
    for (format, difference) in [
        (
            v4l2_mbus_framefmt { width: 48, ..good },
            "width is 32 at the source and 48 at the sink",
        ),
        (
            v4l2_mbus_framefmt { height: 16, ..good },
            "height is 32 at the source and 16 at the sink",
        ),
        (
            v4l2_mbus_framefmt {
                code: MEDIA_BUS_FMT_SRGGB8_1X8,
                ..good
            },
            "code is SGRBG8_1X8 at the source and SRGGB8_1X8 at the sink",
        ),
    ] {
        bridge.active(1).set_format(format).unwrap();
        streams.propagate("Bridge");
        assert_eq!(
            reason(&video),
            format!(r#""Sensor B":0 -> "Bridge":1 stream 0: {difference}"#)
        );
    }
    streams.propagate("Sensor B");
    assert!(video.capture().is_ok());
}

#[test]
fn fields_that_differ_give_epipe() {
    let streams = streams();
    let receiver = streams.subdev("Receiver");
    let format = v4l2_mbus_framefmt {
        field: V4L2_FIELD_INTERLACED,
        ..receiver.active(0).format().unwrap()
    };
    receiver.active(0).set_format(format).unwrap();
    assert_eq!(
        reason(&streams.video("Capture 0")),
        r#""Bridge":2 -> "Receiver":0 stream 0: field is NONE at the source and INTERLACED at the sink"#
    );
}

#[test]
fn the_video_node_must_take_the_frames_unconverted() {
    let video = streams().video("Capture 0");
    let good = video.format().unwrap();
    for (format, difference) in [
        (
            v4l2_pix_format { width: 16, ..good },
            "width is 32 at the source and 16 at the sink",
        ),
        (
            v4l2_pix_format { height: 64, ..good },
            "height is 32 at the source and 64 at the sink",
        ),
        (
            v4l2_pix_format {
                pixelformat: V4L2_PIX_FMT_SGRBG10,
                ..good
            },
            "code is SGRBG8_1X8 at the source and BA10 at the sink",
        ),
    ] {
        video.set_format(format).unwrap();
        assert_eq!(
            reason(&video),
            format!(r#""Receiver":1 -> "Capture 0":0 stream 0: {difference}"#)
        );
    }
}

#[test]
fn every_stream_on_a_link_is_checked() {
    let streams = streams();
    streams
        .subdev("Receiver")
        .active((0, 1))
        .set_size(64, 32)
        .unwrap();
    assert_eq!(
        reason(&streams.video("Capture 0")),
        r#""Bridge":2 -> "Receiver":0 stream 1: width is 32 at the source and 64 at the sink"#
    );
}

#[test]
fn both_inputs_of_a_composer_are_checked() {
    let selections = Pipeline::fresh("selections");
    selections.configure(32, 32);
    selections
        .subdev("Pattern D")
        .active(0)
        .set_size(32, 64)
        .unwrap();
    assert!(reason(&selections.video("Capture 3")).starts_with(r#""Pattern D":0 -> "Composer":1"#));
    assert!(selections.video("Capture 0").capture().is_ok());
}

#[test]
fn a_stream_that_a_sink_expects_must_arrive_and_one_that_it_ignores_may() {
    let streams = Pipeline::fresh("streams");
    let (bridge, receiver) = (streams.subdev("Bridge"), streams.subdev("Receiver"));
    let both = bridge.routes(ACTIVE).unwrap();
    bridge.set_routes(ACTIVE, &both[..1]).unwrap();
    for video in streams.videos() {
        assert_eq!(
            reason(&video),
            r#""Bridge":2 -> "Receiver":0 stream 1: the sink expects it, but the source does not send it"#
        );
    }
    bridge.set_routes(ACTIVE, &both).unwrap();
    receiver
        .set_routes(ACTIVE, &[route((0, 0), (1, 0))])
        .unwrap();
    streams.configure(32, 32);
    assert!(streams.video("Capture 0").capture().is_ok());
    assert!(reason(&streams.video("Capture 1"))
        .starts_with(r#""Receiver":2 -> "Capture 1":0 stream 0"#));
}

#[test]
fn field_none_at_one_end_and_no_field_at_the_other_stream() {
    let streams = streams();
    let bare = mbus(MEDIA_BUS_FMT_SGRBG8_1X8, 32, 32);
    let none = v4l2_mbus_framefmt {
        field: V4L2_FIELD_NONE,
        ..bare
    };
    for (source, sink) in [(none, bare), (bare, none)] {
        streams
            .subdev("Bridge")
            .active(0)
            .set_format(source)
            .unwrap();
        streams
            .subdev("Receiver")
            .active(0)
            .set_format(sink)
            .unwrap();
        assert!(streams.video("Capture 0").capture().is_ok());
    }
}

#[test]
fn ends_with_different_colorspaces_stream() {
    let streams = streams();
    let (bridge, receiver) = (streams.subdev("Bridge"), streams.subdev("Receiver"));
    let source = bridge.active(2).format().unwrap();
    let sink = receiver.active(0).set_format(v4l2_mbus_framefmt {
        colorspace: V4L2_COLORSPACE_BT2020,
        ..source
    });
    assert_ne!(sink.unwrap().colorspace, source.colorspace);
    assert!(streams.video("Capture 0").capture().is_ok());
}

#[test]
fn the_log_line_is_rate_limited() {
    let video = Pipeline::fresh("scaling").video("Capture");
    video.request_buffers(V4L2_MEMORY_MMAP, 1).unwrap();
    let mut log = KernelLog::watch();
    for _ in 0..100 {
        assert_eq!(video.stream_on(), Err(Errno::EPIPE));
    }
    assert!((10..100).contains(&log.lines_with(FAILED).len()));
}

#[test]
fn a_disabled_link_gives_epipe_to_its_own_capture_only() {
    let streams = streams();
    let media = streams.media();
    for (from, pad, sink) in [
        ("Sensor B", 0, r#""Bridge":1"#),
        ("Receiver", 2, r#""Capture 1":0"#),
    ] {
        media.setup_link(streams.link(from, pad), false).unwrap();
        assert_eq!(
            reason(&streams.video("Capture 1")),
            format!("{sink} stream 0: no link is enabled")
        );
        assert!(streams.video("Capture 0").capture().is_ok());
        media.setup_link(streams.link(from, pad), true).unwrap();
        assert!(streams.video("Capture 1").capture().is_ok());
    }
}

#[test]
fn only_a_link_that_carries_frames_gives_ebusy() {
    let streams = streams();
    let (media, stream) = (streams.media(), streams.video("Capture 0").start().unwrap());
    for (from, pad) in [("Sensor A", 0), ("Bridge", 2), ("Receiver", 1)] {
        assert_eq!(
            media.setup_link(streams.link(from, pad), false),
            Err(Errno::EBUSY)
        );
    }
    for (from, pad) in [("Sensor B", 0), ("Receiver", 2)] {
        assert_eq!(media.setup_link(streams.link(from, pad), false), Ok(()));
    }
    stream.frame().unwrap();
    drop(stream);
    assert_eq!(media.setup_link(streams.link("Bridge", 2), false), Ok(()));
}

#[test]
fn a_sink_has_one_enabled_link_and_its_frames_come_through_that() {
    let pipeline = exerciser::fresh();
    let (media, spare) = (pipeline.media(), pipeline.link("Spare", 0));
    assert_eq!(media.setup_link(spare, true), Err(Errno::EBUSY));
    media.setup_link(pipeline.link("Source", 0), false).unwrap();
    media.setup_link(spare, true).unwrap();
    let _stream = pipeline.video("Capture 0").start().unwrap();
    let running = |name| exerciser::Journal::of(name).fact(exerciser::Fact::Running);
    assert_eq!(["Source", "Spare"].map(running), [0, 1]);
}
