// SPDX-License-Identifier: GPL-2.0

//! Unbinding while threads use every kind of node, and loading and unloading the modules.

use super::rig::{self, allow, Stop, FRAMEWORK, MODULES};
use fastrand::Rng;
use nix::poll::PollFlags;
use std::{
    fs,
    sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    thread,
    time::Duration,
};
use uapi::{abi::*, system, Errno, Media, Node, Pipeline, Result, Subdev, Video};
use uapi::{PATIENCE, PIPELINES};

/// Lets the unbinding thread have its share of two processors.
const BREATH: Duration = Duration::from_millis(2);

fn negotiate(subdev: &Subdev, rng: &mut Rng) -> Result {
    let which = rng.u32(TRY..=ACTIVE);
    // No step follows the last pad, so setting its own format keeps the links valid.
    let pad = subdev.at(which, subdev.entity.pads.len() as u32 - 1);
    let result = match rng.u32(..4) {
        0 => pad.set_format(pad.format()?).map(drop),
        1 => subdev
            .routes(TRY)
            .and_then(|routes| subdev.set_routes(TRY, &routes))
            .map(drop),
        2 => subdev
            .set_control(V4L2_CID_ANALOGUE_GAIN, rng.i32(0..256))
            .map(drop),
        _ => subdev.subscribe(V4L2_EVENT_CTRL, V4L2_CID_ANALOGUE_GAIN, 0),
    };
    match result {
        // The stream runs, or the sub-device has no routes or no such control.
        Err(Errno::EBUSY | Errno::ENOTTY | Errno::EINVAL) => Ok(()),
        result => result,
    }
}

fn stream(video: &Video, rng: &mut Rng) -> Result {
    if rng.u32(..4) == 0 {
        video.stream_off()?;
        video.queue(0)?;
        return video.stream_on();
    }
    video.ask(VIDIOC_DQBUF, video.buffer(V4L2_MEMORY_MMAP, 0))?;
    video.queue(0)
}

fn query_graph(media: &Media, pipeline: &Pipeline) -> Result {
    // The file goes first, and then the entities one by one.
    let _ = fs::read(rig::report_path(pipeline));
    match media.entities().map(drop) {
        // A media node says ENODEV only while it is going, and EIO once it is gone.
        Err(Errno::EIO) => Err(Errno::ENODEV),
        result => result,
    }
}

/// The handles of one cycle.
struct Handles {
    subdevs: Vec<Subdev>,
    video: Video,
    media: Media,
}

/// Unbinds a pipeline at a random moment once the threads are at work.
fn unbind_once(pipeline: &Pipeline, rng: &mut Rng) -> Handles {
    rig::small(pipeline);
    let capture = pipeline.entities.iter().find(|entity| entity.is_video());
    let handles = Handles {
        subdevs: pipeline.subdevs(),
        video: Video::open(capture.unwrap()).unwrap(),
        media: pipeline.media(),
    };
    let Handles {
        subdevs,
        video,
        media,
    } = &handles;
    video.request_buffers(V4L2_MEMORY_MMAP, 1).unwrap();
    let _mapping = video.map(0).unwrap();
    video.queue(0).and_then(|()| video.stream_on()).unwrap();
    video.set_blocking();
    let (listener, watcher) = (subdevs[0].reopen(), video.reopen());
    listener.set_blocking();

    let mut paths: Vec<_> = pipeline
        .entities
        .iter()
        .map(|entity| entity.path())
        .collect();
    paths.push(media.path());
    let (started, unbound) = (AtomicUsize::new(0), AtomicBool::new(false));
    let workers: [&(dyn Fn(&mut Rng) -> Result + Sync); 4] = [
        &|rng| negotiate(rng.choice(subdevs).unwrap(), rng),
        &|rng| stream(video, rng),
        &|_| query_graph(media, pipeline),
        &|rng| {
            let gone = [Errno::ENOENT, Errno::ENODEV, Errno::ENXIO];
            allow(Node::open(rng.choice(&paths).unwrap()), &gone);
            if unbound.load(Relaxed) {
                Err(Errno::ENODEV)
            } else {
                Ok(())
            }
        },
    ];
    thread::scope(|scope| {
        for (index, work) in workers.into_iter().enumerate() {
            let (mut rng, started) = (rng.fork(), &started);
            scope.spawn(move || {
                started.fetch_add(1, Relaxed);
                let error = loop {
                    if let Err(error) = work(&mut rng) {
                        break error;
                    }
                    thread::sleep(BREATH);
                };
                assert_eq!(
                    error,
                    Errno::ENODEV,
                    "worker {index} on {}",
                    pipeline.device
                );
            });
        }
        scope.spawn(|| assert_eq!(listener.dequeue_event(), Err(Errno::ENODEV)));
        scope.spawn(|| {
            let events = watcher.poll(PollFlags::POLLPRI, PATIENCE);
            assert!(events.contains(PollFlags::POLLHUP), "poll gave {events:?}");
        });

        let _stop = Stop(&unbound);
        system::wait_until("the threads run", || started.load(Relaxed) == workers.len());
        thread::sleep(Duration::from_millis(rng.u64(..40)));
        pipeline.unbind().unwrap();
    });
    handles
}

pub fn unbind_under_load(cycles: usize) {
    let mut rng = Rng::with_seed(rig::seed());
    let mut pipelines = PIPELINES.map(Pipeline::fresh);
    // `selections` has the most nodes and `decoder` the largest frames, so their turn comes seldom.
    let turns = [0, 1, 2, 3, 4, 0, 2, 3, 0, 2, 3, 0, 2, 3, 0];
    for (cycle, turn) in (1..=cycles).zip(turns.into_iter().cycle()) {
        let pipeline = &mut pipelines[turn];
        let handles = unbind_once(pipeline, &mut rng);
        // Half of the time the next device comes while the last one's handles are still open.
        let _kept = rng.bool().then_some(handles);
        pipeline.bind().unwrap();
        if cycle % 100 == 0 {
            println!("{cycle} of {cycles}");
        }
    }
    assert_eq!(rig::clocks(), 0);
    println!("SEED={}: {cycles} unbind cycles", rig::seed());
}

#[test]
fn unbind_under_load_ends_every_call() {
    unbind_under_load(10);
}

/// Loads the framework and vpipe, captures a frame, and unloads them.
pub fn load_and_unload(cycles: usize) {
    let _restore = rig::Restore;
    rig::unload_with_users(FRAMEWORK);
    let nodes = || {
        let count = |folder| fs::read_dir(folder).unwrap().count();
        ["/sys/class/video4linux", "/sys/bus/media/devices"].map(count)
    };
    let others = nodes();
    // Probing takes most of the time, so each cycle binds one pipeline.
    for _ in 0..cycles {
        for module in MODULES {
            system::load(module, "").unwrap();
        }
        system::load_unbound("vpipe");
        let pipeline = Pipeline::fresh("scaling");
        rig::small(&pipeline);
        let frame = pipeline.video("Capture").capture().unwrap();
        assert_eq!(frame.planes[0].len(), (rig::SIDE * rig::SIDE) as usize);
        system::unload("vpipe").unwrap();
        for module in MODULES.iter().rev() {
            system::unload(module).unwrap();
        }
        assert_eq!(nodes(), others);
        for trace in [
            "/sys/kernel/debug/v4l2_subdev_rs",
            "/sys/devices/platform/vpipe-scaling",
        ] {
            assert!(!fs::exists(trace).unwrap(), "{trace}");
        }
    }
    println!("{cycles} load and unload cycles");
}

#[test]
fn the_modules_unload_without_a_trace_and_load_again() {
    load_and_unload(2);
}
