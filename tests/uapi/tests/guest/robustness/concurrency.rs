// SPDX-License-Identifier: GPL-2.0

//! Threads that use one device at the same time.

use super::rig::{self, allow, Stop, SIDE};
use fastrand::Rng;
use std::{
    fmt::Debug,
    fs,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
    time::{Duration, Instant},
};
use uapi::{abi::*, Errno, Node, Pipeline, Subdev, Video, PATIENCE};

/// Has two threads keep writing variants 0 and 1, while this one reads nothing but either whole.
///
/// Reading goes on until it has seen the value change this many times, which shows that the threads
/// did overlap.
#[track_caller]
fn never_torn<T: PartialEq + Debug>(
    changes: usize,
    write: impl Fn(usize, usize) + Sync,
    read: impl Fn() -> T,
) {
    let whole = [0, 1].map(|variant| {
        write(0, variant);
        read()
    });
    assert_ne!(whole[0], whole[1]);
    let (done, start) = (AtomicBool::new(false), Instant::now());
    thread::scope(|scope| {
        let _stop = Stop(&done);
        for writer in 0..2 {
            let (write, done) = (&write, &done);
            scope.spawn(move || {
                for round in (writer..).take_while(|_| !done.load(Relaxed)) {
                    write(writer, round % 2);
                    thread::yield_now();
                }
            });
        }
        let (mut last, mut seen) = (1, 0);
        while seen < changes {
            let value = read();
            let variant = whole.iter().position(|whole| *whole == value);
            let variant = variant.unwrap_or_else(|| panic!("{value:?} is neither of {whole:?}"));
            seen += usize::from(variant != last);
            last = variant;
            assert!(start.elapsed() < PATIENCE, "the writers made no progress");
            thread::yield_now();
        }
    });
}

/// One handle that is shared with the reader, and for the ACTIVE state one that is not.
fn writers(reader: &Subdev, which: u32) -> [Subdev; 2] {
    let second = if which == TRY {
        reader.clone()
    } else {
        reader.reopen()
    };
    [reader.clone(), second]
}

/// Formats that differ in every field.
fn format(variant: usize) -> v4l2_mbus_framefmt {
    let interlaced = v4l2_mbus_framefmt {
        field: V4L2_FIELD_INTERLACED,
        ..mbus(MEDIA_BUS_FMT_UYVY8_1X16, 720, 576)
    };
    [mbus(MEDIA_BUS_FMT_SGRBG8_1X8, 32, 16), interlaced][variant]
}

#[test]
fn a_reader_sees_one_whole_format_or_the_other() {
    let bridge = Pipeline::fresh("streams").subdev("Bridge");
    for which in [TRY, ACTIVE] {
        let nodes = writers(&bridge, which);
        let write = |writer: usize, variant| {
            let answer = nodes[writer].at(which, 0).set_format(format(variant));
            assert_eq!(answer.unwrap().size(), format(variant).size());
        };
        never_torn(200, write, || bridge.at(which, (2, 0)).format().unwrap());
    }
}

#[test]
fn a_reader_never_sees_a_source_pad_lag_behind_its_sink() {
    let pipeline = Pipeline::fresh("streams");
    let nodes = writers(&pipeline.subdev("Bridge"), ACTIVE);
    let write = |writer: usize, variant| {
        nodes[writer].active(0).set_format(format(variant)).unwrap();
    };
    // Only the debugfs file shows all the pads of a sub-device at one moment.
    never_torn(20, write, || {
        let report = fs::read_to_string(rig::report_path(&pipeline)).unwrap();
        report.split_once("\nlinks\n").unwrap().0.to_owned()
    });
}

#[test]
fn a_reader_sees_one_whole_routing_table_or_the_other() {
    let bridge = Pipeline::fresh("streams").subdev("Bridge");
    let long: Vec<_> = (0..8)
        .map(|stream| route((1, stream), (2, stream + 1)))
        .collect();
    let tables = [vec![route((0, 0), (2, 0))], long];
    for which in [TRY, ACTIVE] {
        let nodes = writers(&bridge, which);
        let write = |writer: usize, variant: usize| {
            let table = &tables[variant];
            assert_eq!(nodes[writer].set_routes(which, table).as_ref(), Ok(table));
        };
        never_torn(100, write, || bridge.routes(which).unwrap());
    }
}

#[test]
fn a_reader_sees_the_controls_of_one_call_together() {
    let pipeline = Pipeline::fresh("scaling");
    let (sensor, video) = (pipeline.subdev("Sensor"), pipeline.video("Capture"));
    let nodes: [&Node; 2] = [&sensor, &video];
    let ids = [V4L2_CID_EXPOSURE, V4L2_CID_VBLANK, V4L2_CID_ANALOGUE_GAIN];
    let write = |writer: usize, variant: usize| {
        let values = [[100, 64, 1], [4000, 3000, 2]][variant];
        let call: Vec<_> = ids.into_iter().zip(values).collect();
        assert_eq!(nodes[writer].set_controls(&call).unwrap(), values);
    };
    never_torn(100, write, || {
        let mut values = ids.map(|id| v4l2_ext_control::new(id, 0));
        let (result, _) = sensor.ext_controls(VIDIOC_G_EXT_CTRLS, 0, &mut values);
        result.map(|()| values).unwrap()
    });
}

#[test]
fn a_reader_sees_one_whole_range_of_a_control_or_the_other() {
    let camera = uapi::dials::fresh().subdev("Camera");
    // The width bounds both the greatest gain and the default one.
    let write = |_, variant: usize| {
        camera.active(0).set_size([32, 640][variant], 240).unwrap();
    };
    never_torn(100, write, || {
        let gain = camera.query_control(V4L2_CID_GAIN).unwrap();
        (gain.maximum, gain.default_value)
    });
}

/// Breaks one thing about the `streams` pipeline, and mends it after a moment.
fn disturb(pipeline: &Pipeline, subdevs: &[Subdev], rng: &mut Rng) {
    let busy = [Errno::EBUSY];
    let pause = |rng: &mut Rng| thread::sleep(Duration::from_millis(rng.u64(..10)));
    // A stream that started meanwhile does not depend on what was broken, but may keep it busy.
    let insist = |mend: &dyn Fn() -> uapi::Result| {
        while allow(mend(), &busy).is_none() {
            thread::sleep(Duration::from_millis(10));
        }
    };
    let (sensor, router) = (&subdevs[rng.usize(..2)], &subdevs[rng.usize(2..4)]);
    match rng.u32(..5) {
        0 => {
            let resize = |side| sensor.active(0).set_size(side, side).map(drop);
            if allow(resize(2 * SIDE), &busy).is_some() {
                pause(rng);
                insist(&|| resize(SIDE));
            }
        }
        1 => {
            let flip = |value| sensor.set_control(V4L2_CID_HFLIP, value).map(drop);
            if allow(flip(1), &busy).is_some() {
                pause(rng);
                insist(&|| flip(0));
            }
        }
        2 => {
            let links: Vec<_> = pipeline.links().collect();
            let (media, link) = (pipeline.media(), links[rng.usize(..links.len())]);
            if allow(media.setup_link(link, false), &busy).is_some() {
                pause(rng);
                insist(&|| media.setup_link(link, true));
            }
        }
        3 => {
            let routes = router.routes(ACTIVE).unwrap();
            if allow(router.set_routes(ACTIVE, &routes), &busy).is_some() {
                for route in routes {
                    let small = mbus(MEDIA_BUS_FMT_SGRBG8_1X8, SIDE, SIDE);
                    // A stream can only be running if another thread has mended it already.
                    allow(router.active(route.sink()).set_format(small), &busy);
                }
            }
        }
        _ => {
            let values = [
                (V4L2_CID_EXPOSURE, rng.i32(1..999)),
                (V4L2_CID_TEST_PATTERN, 0),
            ];
            sensor.set_controls(&values).unwrap();
            router.trial(0).set_size(rng.u32(..), rng.u32(..)).unwrap();
        }
    }
    pause(rng);
}

/// Streams for a frame, unless a link is not valid just now. Returns whether it has.
fn capture_between_changes(video: &Video, lane: u32, subdevs: &[Subdev]) -> bool {
    let Some(stream) = allow(video.start(), &[Errno::EPIPE]) else {
        return false;
    };
    let [_, _, bridge, receiver] = subdevs else {
        panic!("the pipeline has four sub-devices");
    };
    let path = [
        subdevs[lane as usize].active(0),
        bridge.active(lane),
        bridge.active((2, lane)),
        receiver.active((0, lane)),
        receiver.active(1 + lane),
    ];
    let frame = stream.frame().unwrap();
    assert_eq!(frame.planes[0].len(), (SIDE * SIDE) as usize);
    for pad in path {
        let format = pad.format().unwrap();
        let valid = (MEDIA_BUS_FMT_SGRBG8_1X8, (SIDE, SIDE));
        assert_eq!((format.code, format.size()), valid, "{pad:?} is running");
    }
    true
}

#[test]
fn a_stream_runs_only_on_valid_links_while_threads_change_everything() {
    const STREAMS: usize = 15;
    let pipeline = &rig::fresh_and_small("streams");
    let open = || ["Sensor A", "Sensor B", "Bridge", "Receiver"].map(|name| pipeline.subdev(name));
    let (shared, own) = (&open(), &open());
    let (done, start) = (&AtomicBool::new(false), Instant::now());
    let mut rng = Rng::with_seed(rig::seed());
    thread::scope(|scope| {
        let _stop = Stop(done);
        for subdevs in [shared, shared, own] {
            let mut rng = rng.fork();
            scope.spawn(move || {
                while !done.load(Relaxed) {
                    disturb(pipeline, subdevs, &mut rng);
                }
            });
        }
        let lanes = [0, 1].map(|lane| {
            let mut rng = rng.fork();
            scope.spawn(move || {
                let (video, mut streams) = (pipeline.video(&format!("Capture {lane}")), 0);
                while streams < STREAMS {
                    streams += usize::from(capture_between_changes(&video, lane, shared));
                    thread::sleep(Duration::from_millis(rng.u64(..60)));
                    assert!(start.elapsed() < PATIENCE, "only {streams} streams started");
                }
            })
        });
        for lane in lanes {
            lane.join().unwrap();
        }
    });
    assert!(!rig::is_streaming(pipeline));
    assert_eq!(rig::clocks(), 0);
    for video in pipeline.videos() {
        video.capture().unwrap();
    }
}
