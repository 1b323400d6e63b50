// SPDX-License-Identifier: GPL-2.0

//! Frames of 8192x8192, and other ways to use up memory.

use crate::support::image::{ramp, show_ramps};
use nix::mount::{mount, MsFlags};
use std::{fs, thread};
use uapi::{abi::*, system, Errno, Pipeline};

const SIDE: u32 = 8192;

/// The number after `name` in a file that has one on each line.
fn figure(file: &str, name: &str) -> u64 {
    let text = fs::read_to_string(file).unwrap();
    let mut words = text.split_whitespace().skip_while(|word| *word != name);
    words.nth(1).unwrap().parse().unwrap()
}

/// The bytes that the kernel has taken with `vmalloc`, which buffers and drawn frames come from.
fn allocated() -> u32 {
    (figure("/proc/meminfo", "VmallocUsed:") * 1024) as u32
}

/// Nobody has been killed, and a sixteenth of the memory is left, but for what others have taken.
#[track_caller]
fn assert_memory_is_left() {
    let [total, left] = ["MemTotal:", "MemAvailable:"].map(|it| figure("/proc/meminfo", it));
    assert!(left > total / 20, "{left} of {total} KiB");
    assert_eq!(figure("/proc/vmstat", "oom_kill"), 0);
}

#[test]
fn the_largest_frame_streams_in_its_buffer_and_one_frame_more() {
    let streams = Pipeline::fresh("streams");
    show_ramps(&streams, &["Sensor A"]);
    streams.configure(SIDE, SIDE);
    let (video, before, frame) = (streams.video("Capture 0"), allocated(), SIDE * SIDE);
    let stream = video.prepare(1).unwrap();
    video.stream_on().unwrap();
    assert_eq!(video.dequeue(V4L2_MEMORY_MMAP).unwrap().bytesused, frame);
    assert!((frame..2 * frame + frame / 8).contains(&(allocated() - before)));

    // The last line of a GRBG frame has blue and green in turn.
    let last: Vec<_> = (0..SIDE)
        .map(|x| ramp(0, x, SIDE - 1)[2 - x as usize % 2])
        .collect();
    assert!(
        stream.memory[0][0]
            .0
            .read_part::<u8>((frame - SIDE) as usize, last.len())
            == last
    );
    drop(stream);
    assert!(allocated() < before + frame / 8);
}

#[test]
fn two_users_who_run_out_of_memory_get_enomem_and_the_next_call_works() {
    let selections = Pipeline::fresh("selections");
    selections.configure(SIDE, SIDE);
    let [video, first, second] =
        ["Capture 0", "Capture 1", "Capture 2"].map(|name| selections.video(name));
    video.request_buffers(V4L2_MEMORY_MMAP, 1).unwrap();

    // 32 frames are 6 GiB, which is more than the guest has. Two users ask at once.
    let granted = thread::scope(|scope| {
        let users = [&first, &second];
        let users = users.map(|it| scope.spawn(|| it.request_buffers(V4L2_MEMORY_MMAP, 32)));
        users.map(|user| user.join().unwrap().unwrap_or(0))
    });
    assert!(
        (1..32).contains(&granted.iter().sum::<u32>()),
        "{granted:?}"
    );
    assert_memory_is_left();
    let composed = selections.video("Capture 3");
    composed.set_format(video.format().unwrap()).unwrap();
    assert_eq!(
        composed.request_buffers(V4L2_MEMORY_MMAP, 1),
        Err(Errno::ENOMEM)
    );
    assert_eq!(video.stream_on(), Err(Errno::ENOMEM));

    drop((first, second));
    assert_eq!(video.stream_on(), Ok(()));
}

#[test]
fn exported_buffers_count_against_new_ones_but_not_against_empty_slots() {
    let streams = Pipeline::fresh("streams");
    streams.configure(SIDE, 1792);
    let (video, mut exported) = (streams.video("Capture 0"), Vec::new());
    let refusal = loop {
        match video.request_buffers(V4L2_MEMORY_MMAP, 32) {
            Ok(count) => exported.extend((0..count).map(|index| video.export(index).unwrap())),
            Err(error) => break error,
        }
        video.request_buffers(V4L2_MEMORY_MMAP, 0).unwrap();
    };
    assert!(refusal == Errno::ENOMEM && exported.len() > 32);
    assert_memory_is_left();
    for kind in [V4L2_MEMORY_DMABUF, V4L2_MEMORY_USERPTR] {
        assert_eq!(video.request_buffers(kind, 32), Ok(32));
    }
}

#[test]
fn the_try_states_of_handles_are_charged_to_their_cgroup() {
    const ROOT: &str = "/tmp/cgroups";
    let receiver = Pipeline::fresh("streams").subdev("Receiver");
    let table = Vec::from_iter((0..128).map(|n| route((0, n % 64), (1 + n / 64, n % 64))));
    let join = |group: &str| system::write(format!("{ROOT}/{group}/cgroup.procs"), "0").unwrap();
    fs::create_dir(ROOT).unwrap();
    let kind = Some("cgroup2");
    mount(kind, ROOT, kind, MsFlags::empty(), None::<&str>).unwrap();
    system::write(format!("{ROOT}/cgroup.subtree_control"), "+memory").unwrap();
    fs::create_dir(format!("{ROOT}/user")).unwrap();

    join("user");
    let before = figure("/proc/meminfo", "SUnreclaim:") * 1024;
    let handles = Vec::from_iter((0..500).map(|_| receiver.reopen()));
    for handle in &handles {
        handle.set_routes(TRY, &table).unwrap();
    }
    let taken = figure("/proc/meminfo", "SUnreclaim:") * 1024 - before;
    let charged = figure(&format!("{ROOT}/user/memory.stat"), "slab_unreclaimable");
    join(".");
    assert!(
        taken > 4 << 20 && charged > taken * 3 / 4,
        "{charged} of {taken}"
    );
}
