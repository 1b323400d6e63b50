// SPDX-License-Identifier: GPL-2.0

//! What becomes of DMA buffers, whatever their driver does. The fixture `engine` is that driver.

use crate::support::{edu::pages, engine::engine, injector::Injector};
use std::sync::atomic::{AtomicU32, Ordering};
use uapi::{abi::*, system, Buffers, Errno, KernelLog, Memory, Pipeline};

/// The buffers that are done: the index and the sequence number of each.
fn done(buffers: &Buffers) -> Vec<(u32, u32)> {
    let filled = std::iter::from_fn(|| buffers.take().ok());
    Vec::from_iter(filled.map(|it| (it.buffer.index, it.buffer.sequence)))
}

/// For each plane that the driver has logged: the address and the length of each segment.
fn segments(log: &mut KernelLog) -> Vec<Vec<(u64, u64)>> {
    let (mut planes, mut wholes) = (Vec::<Vec<_>>::new(), Vec::new());
    for line in log.lines_with("fixtures: segment") {
        let words = Vec::from_iter(line.split(' ').skip(2));
        let number = |index: usize| words[index].parse::<u64>().unwrap();
        planes.resize(number(0) as usize + 1, Vec::new());
        wholes.resize(planes.len(), words[3] == "true");
        planes.last_mut().unwrap().push((number(1), number(2)));
    }
    assert_eq!(
        wholes,
        Vec::from_iter(planes.iter().map(|it| it.len() == 1))
    );
    planes
}

fn lengths(planes: &[Vec<(u64, u64)>]) -> Vec<u64> {
    Vec::from_iter(planes.iter().map(|plane| plane.iter().map(|it| it.1).sum()))
}

#[test]
fn frames_come_in_the_drivers_order_with_its_timestamps_fields_and_error_marks() {
    let (_fixture, video) = engine("");
    let buffers = Buffers::mapped(&video, 4).unwrap();
    let before = system::now();
    buffers.start().unwrap();
    let mut frames = Vec::from_iter((0..4).map(|_| buffers.take().unwrap()));
    // The driver hears of a buffer that is queued later.
    buffers.queue(2).unwrap();
    frames.push(buffers.take().unwrap());
    let first = frames[0].buffer;
    assert!((before.as_secs()..=system::now().as_secs()).contains(&(first.seconds as u64)));
    for ((frame, index), n) in frames.iter().zip([3, 2, 1, 0, 2]).zip(0..) {
        let buffer = frame.buffer;
        assert_eq!((buffer.index, buffer.sequence), (index, n));
        let time = (first.seconds + i64::from(n), first.microseconds);
        assert_eq!((buffer.seconds, buffer.microseconds), time);
        // A progressive layout has no bottom field, whatever the driver says.
        assert_eq!((buffer.field, frame.is_faulty()), (V4L2_FIELD_NONE, n == 2));
    }
}

#[test]
fn alternate_fields_are_marked_as_the_driver_says() {
    let (_fixture, video) = engine("interlaced=1");
    video
        .layout_call(VIDIOC_S_FMT, b"YU12", (720, 240), 0)
        .unwrap();
    let buffers = Buffers::mapped(&video, 3).unwrap();
    buffers.start().unwrap();
    let fields = [(); 3].map(|()| buffers.take().unwrap().buffer.field);
    assert_eq!(fields, [V4L2_FIELD_TOP, V4L2_FIELD_BOTTOM, V4L2_FIELD_TOP]);
}

#[test]
fn the_addresses_of_each_plane_cover_it_exactly() {
    const LUMA: u64 = 640 * 480;
    for scattered in [0, 1] {
        let (_fixture, video) = engine(&format!("scattered={scattered}"));
        let mut log = KernelLog::watch();
        Buffers::mapped(&video, 1).unwrap().capture();
        let planes = segments(&mut log);
        assert_eq!(lengths(&planes), [LUMA, LUMA / 4, LUMA / 4]);
        if scattered == 0 {
            let start = planes[0][0].0;
            assert_eq!(
                (planes[1][0].0, planes[2][0].0),
                (start + LUMA, start + LUMA * 5 / 4)
            );
        }
        video
            .layout_call(VIDIOC_S_FMT, b"NM12", (640, 480), 0)
            .unwrap();
        Buffers::mapped(&video, 1).unwrap().capture();
        assert_eq!(lengths(&segments(&mut log)), [LUMA, LUMA / 2]);
    }
}

#[test]
fn the_segments_of_a_user_pointer_follow_its_pages() {
    let (_fixture, video) = engine("scattered=1");
    let (file, mut log) = (pages(240), KernelLog::watch());
    // Each second page of the file, so that few follow each other in memory.
    let order = Vec::from_iter((0..240).step_by(2));
    let allocate = |_| (Memory::stitch(&file, &order), 100);
    Buffers::at_user_pointers(&video, 1, allocate)
        .unwrap()
        .capture();
    let planes = segments(&mut log);
    assert_eq!(lengths(&planes), [640 * 480, 320 * 240, 320 * 240]);
    assert!(planes[0].len() > 1);
    let mut offset = 100;
    for (address, bytes) in planes.concat() {
        assert_eq!(address % 4096, offset % 4096);
        offset += bytes;
    }
}

#[test]
fn buffers_that_are_dropped_or_kept_go_back_only_after_the_stop_and_are_then_void() {
    let (_fixture, video) = engine("habit=1");
    let (buffers, mut log) = (Buffers::mapped(&video, 3).unwrap(), KernelLog::watch());
    for _ in 0..2 {
        // The second start completes the buffers of the first, and takes from its queue.
        buffers.start().unwrap();
        assert_eq!(done(&buffers), []);
        assert_eq!(buffers.queue(2), Err(Errno::EINVAL));
        video.stream_off().unwrap();
    }
    let reports = [
        "start: 0 of 0",
        "stop: 2 of 2",
        "start: 0 of 2",
        "stop: 2 of 2",
    ];
    let reports = reports.map(|it| format!("fixtures: {it} have addresses"));
    assert_eq!(log.lines_with("have addresses"), reports);
}

#[test]
fn the_engine_hears_of_a_stop_before_its_source_unless_that_has_failed_to_start() {
    const ORDER: [&str; 3] = [
        "fixtures: order: the engine is stopping, without a buffer: true",
        "fixtures: order: the source stops",
        "fixtures: order: the engine stops",
    ];
    let (_fixture, video) = engine("refusals=1");
    let (buffers, mut log) = (Buffers::mapped(&video, 2).unwrap(), KernelLog::watch());
    assert_eq!(buffers.start(), Err(Errno::ETIMEDOUT));
    assert_eq!(log.lines_with("order: "), ORDER[2..]);
    let stops: [&dyn Fn(); 3] = [&|| video.stream_off().unwrap(), &system::sleep, &|| {
        Pipeline::current("engine").unbind().unwrap()
    }];
    for stop in stops {
        video.stream_on().unwrap();
        stop();
        assert_eq!(log.lines_with("order: "), ORDER);
    }
}

#[test]
fn frames_that_are_done_before_a_start_fails_are_not_delivered() {
    let (_fixture, video) = engine("refusals=1");
    let buffers = Buffers::mapped(&video, 2).unwrap();
    let mut log = KernelLog::watch();
    assert_eq!(buffers.start(), Err(Errno::ETIMEDOUT));
    assert_eq!(
        log.lines_with(r#""Source" does not start: error -110"#)
            .len(),
        1
    );
    video.stream_on().unwrap();
    assert_eq!(done(&buffers), [(1, 0), (0, 1)]);
}

#[test]
fn buffers_that_hardware_has_at_system_sleep_stay_queued_in_their_order() {
    let (_fixture, video) = engine("habit=2");
    let buffers = Buffers::mapped(&video, 3).unwrap();
    buffers.start().unwrap();
    assert_eq!(done(&buffers), []);
    system::sleep();
    assert_eq!(done(&buffers), [(0, 0), (1, 1), (2, 2)]);
}

#[test]
fn each_failed_allocation_in_mmap_leaves_the_buffer_unmapped() {
    const MAPPED: u32 = 1;
    let ((_fixture, video), injector) = (engine("scattered=1"), Injector::new());
    video.request_buffers(V4L2_MEMORY_MMAP, 1).unwrap();
    let is_mapped = || {
        let mut plane = v4l2_plane::default();
        let mut buffer = video.buffer(V4L2_MEMORY_MMAP, 0);
        (buffer.m, buffer.length) = (&raw mut plane as u64, 1);
        video.ask(VIDIOC_QUERYBUF, buffer).unwrap().flags & MAPPED != 0
    };
    let mut failures = 0;
    for nth in 1.. {
        let (memory, struck) = injector.run(nth, || Memory::map(&*video, 0, 4096));
        assert_eq!(is_mapped(), memory.is_ok());
        failures += u32::from(memory.is_err());
        drop(memory);
        assert!(!is_mapped());
        if !struck {
            break;
        }
    }
    assert!(failures > 0);
}

#[test]
fn unbind_may_come_while_buffers_are_being_mapped_read_and_unmapped() {
    for scattered in [0, 1] {
        let (_fixture, _) = engine(&format!("scattered={scattered}"));
        let mut pipeline = Pipeline::current("engine");
        for _ in 0..10 {
            let (video, rounds) = (pipeline.video("Capture"), AtomicU32::new(0));
            video.request_buffers(V4L2_MEMORY_MMAP, 1).unwrap();
            let churn = || {
                let mut last = Memory::map(&*video, 0, 65536).unwrap();
                while let Ok(next) = Memory::map(&*video, 0, 65536) {
                    assert!(std::mem::replace(&mut last, next).read::<u8>() == [0; 65536]);
                    rounds.fetch_add(1, Ordering::Relaxed);
                }
                assert!(last.read::<u8>() == [0; 65536]);
            };
            std::thread::scope(|scope| {
                scope.spawn(churn);
                system::wait_until("it maps", || rounds.load(Ordering::Relaxed) > 3);
                pipeline.unbind().unwrap();
            });
            pipeline.bind().unwrap();
        }
    }
}

#[test]
fn contiguous_memory_takes_no_user_pointers() {
    let (_fixture, video) = engine("");
    assert_eq!(
        video.request_buffers(V4L2_MEMORY_USERPTR, 1),
        Err(Errno::EINVAL)
    );
}
