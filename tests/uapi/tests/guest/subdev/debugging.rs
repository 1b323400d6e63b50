// SPDX-License-Identifier: GPL-2.0

//! The status log, the debug registers and debugfs.

use nix::libc;
use std::{fs, io, thread};
use uapi::exerciser::{self, Callback, Journal};
use uapi::{abi::*, Errno, KernelLog, Pipeline};

fn report(pipeline: &Pipeline) -> io::Result<String> {
    fs::read_to_string(format!(
        "/sys/kernel/debug/v4l2_subdev_rs/{}",
        pipeline.device
    ))
}

#[test]
fn log_status_shows_formats_and_controls_and_asks_the_driver() {
    let pipeline = exerciser::fresh();
    let (source, journal) = (pipeline.subdev("Source"), Journal::of("Source"));
    source.active(0).set_size(100, 50).unwrap();
    source.set_control(exerciser::cid::INTEGER, 35).unwrap();
    let (mut log, calls) = (KernelLog::watch(), journal.calls(Callback::LogStatus));
    source.raw(VIDIOC_LOG_STATUS.number, 0).unwrap();
    let text = log.lines_with("Source: ").join("\n");
    let places = [
        "START STATUS",
        "RGB888_1X24/100x50",
        "Integer: 35",
        "END STATUS",
    ]
    .map(|part| text.find(part));
    assert!(places[0].is_some() && places.is_sorted(), "{text}");
    assert_eq!(journal.calls(Callback::LogStatus), calls + 1);
}

#[test]
fn log_status_in_a_loop_does_not_flood_the_log() {
    let (spare, mut log) = (exerciser::fresh().subdev("Spare"), KernelLog::watch());
    (0..200).for_each(|_| spare.get(VIDIOC_LOG_STATUS).unwrap());
    assert!((1..=20).contains(&log.lines_with("START STATUS").len()));
}

#[test]
fn debug_registers_reach_the_driver() {
    let spare = exerciser::fresh().subdev("Spare");
    spare.set_register(0xfff, u64::MAX - 1).unwrap();
    let request = v4l2_dbg_register {
        reg: 0xfff,
        ..Default::default()
    };
    let answer = spare.ask(VIDIOC_DBG_G_REGISTER, request).unwrap();
    assert_eq!((answer.val, answer.size), (u64::MAX - 1, 8));
    assert_eq!(spare.register(u64::MAX), Err(Errno::EINVAL));
    assert_eq!(spare.set_register(0x1000, 0), Err(Errno::EINVAL));
    let scaler = Pipeline::fresh("scaling").subdev("Scaler");
    assert_eq!(
        (scaler.register(0), scaler.set_register(0, 0)),
        (Err(Errno::ENOTTY), Err(Errno::ENOTTY))
    );
}

#[test]
fn debug_registers_are_for_administrators_only() {
    let spare = exerciser::fresh().subdev("Spare");
    let as_user = thread::spawn(move || {
        // SAFETY: The call takes no pointer. Unlike the C library's, it changes only this thread.
        assert_eq!(
            unsafe { libc::syscall(libc::SYS_setresuid, 1000, 1000, 1000) },
            0
        );
        (spare.register(0xfff), spare.set_register(0xfff, 0))
    });
    assert_eq!(
        as_user.join().unwrap(),
        (Err(Errno::EPERM), Err(Errno::EPERM))
    );
}

#[test]
fn chip_info_names_the_sub_device_and_tells_whether_it_has_registers() {
    let both = V4L2_CHIP_FL_READABLE | V4L2_CHIP_FL_WRITABLE;
    let scaler = Pipeline::fresh("scaling").subdev("Scaler");
    for (subdev, flags) in [(exerciser::fresh().subdev("Spare"), both), (scaler, 0)] {
        let mut request = v4l2_dbg_chip_info {
            flags: !0,
            reserved: [!0; 32],
            ..Default::default()
        };
        assert_eq!(
            subdev.ask(VIDIOC_DBG_G_CHIP_INFO, request),
            Err(Errno::EINVAL)
        );
        request.chip.kind = V4L2_CHIP_MATCH_SUBDEV;
        let answer = subdev.ask(VIDIOC_DBG_G_CHIP_INFO, request).unwrap();
        assert_eq!(
            (text(&answer.name).as_str(), answer.flags, answer.reserved),
            (subdev.name(), flags, [0; 32])
        );
    }
}

#[test]
fn debugfs_shows_every_stream_with_its_rectangles_and_routes() {
    for pipeline in Pipeline::all() {
        for subdev in pipeline.subdevs() {
            let _ = subdev.active(0).set_crop(rect(2, 4, 100, 50));
            let text = report(&pipeline).unwrap();
            let heading = format!("\"{}\"\n", subdev.name());
            let section = text
                .split("entity ")
                .find(|part| part.starts_with(&heading))
                .unwrap();
            let state = subdev.snapshot(ACTIVE);
            for route in state.routes.unwrap_or_default() {
                let ((a, b), (c, d)) = (route.sink(), route.source());
                assert!(
                    section.contains(&format!("route {a}/{b} -> {c}/{d} active")),
                    "{section}"
                );
            }
            for ((pad, stream), state) in state.pads {
                let line = section
                    .lines()
                    .find(|line| line.contains(&format!(" {pad}/{stream}: ")))
                    .unwrap();
                assert!(
                    line.contains(&format!("/{}x{} ", state.format.width, state.format.height)),
                    "{line}"
                );
                for (name, target) in [
                    ("crop", V4L2_SEL_TGT_CROP),
                    ("compose", V4L2_SEL_TGT_COMPOSE),
                ] {
                    if let Some(v4l2_rect {
                        left,
                        top,
                        width,
                        height,
                    }) = state.selections.get(&target)
                    {
                        assert!(
                            line.contains(&format!("{name} ({left},{top})/{width}x{height}")),
                            "{line}"
                        );
                    }
                }
            }
        }
    }
}

#[test]
fn debugfs_tells_which_links_would_fail_and_why() {
    let scaling = Pipeline::fresh("scaling");
    let failing = || {
        let text = report(&scaling).unwrap();
        let lines = text
            .lines()
            .filter_map(|line| line.strip_prefix("  would fail: "));
        lines.map(str::to_owned).collect::<Vec<_>>()
    };
    assert_eq!(
        failing(),
        [
            r#""Sensor":0 -> "Frontend":0 stream 0: width is 2048 at the source and 640 at the sink"#,
            r#""Frontend":1 -> "Scaler":0 stream 0: width is 638 at the source and 640 at the sink"#,
        ]
    );
    scaling.configure(1024, 768);
    assert_eq!(failing(), [""; 0]);
    assert_eq!(report(&scaling).unwrap().matches("  ok: ").count(), 3);
}

#[test]
fn debugfs_marks_running_streams_and_its_file_goes_with_the_device() {
    let mut streams = Pipeline::fresh("streams");
    streams.configure(32, 32);
    let stream = streams.video("Capture 1").start().unwrap();
    // The sensor, and both ends of one route in the bridge and in the receiver.
    assert_eq!(report(&streams).unwrap().matches(" running").count(), 5);
    streams.unbind().unwrap();
    assert_eq!(
        report(&streams).unwrap_err().kind(),
        io::ErrorKind::NotFound
    );
    streams.bind().unwrap();
    assert_eq!(report(&streams).unwrap().matches(" running").count(), 0);
    drop(stream);
}
