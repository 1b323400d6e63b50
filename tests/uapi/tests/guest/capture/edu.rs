// SPDX-License-Identifier: GPL-2.0

//! The sample for QEMU's `edu` device: real DMA, and a real interrupt.

use crate::support::edu::{self, frame, pages};
use std::process::{Child, Command, Stdio};
use std::{fs, thread, time::Duration};
use uapi::{abi::*, system, Buffers, Errno, KernelLog, Loaded, Memory, Pipeline};

const BYTES: u32 = 64 * 48;
/// Any transfer that was under way has ended after this.
const TRANSFERS: Duration = Duration::from_millis(400);

fn interrupts() -> u64 {
    let table = fs::read_to_string("/proc/interrupts").unwrap();
    let lines = table.lines().filter(|line| line.ends_with(" edu"));
    // After its number, a line has a count for each processor.
    let words = lines.map(|line| line.split_whitespace().skip(1));
    words
        .flat_map(|words| words.map_while(|word| word.parse::<u64>().ok()))
        .sum()
}

/// A client that streams into mapped buffers, and has had frames.
fn client(pipeline: &Pipeline) -> Child {
    let before = interrupts();
    let mut command = Command::new("v4l2-ctl");
    command
        .arg("--device")
        .arg(pipeline.entity("Capture").path());
    let child = command.arg("--stream-mmap").stderr(Stdio::null()).spawn();
    system::wait_until("the client streams", || interrupts() >= before + 2);
    child.unwrap()
}

#[track_caller]
fn assert_streams(pipeline: &Pipeline) {
    let buffers = Buffers::mapped(&pipeline.video("Capture"), 2).unwrap();
    assert!(buffers.capture() == [frame(0, BYTES)]);
}

#[test]
fn frames_arrive_with_the_right_bytes_and_one_interrupt_each() {
    edu::each(|pipeline, _| {
        let video = pipeline.video("Capture");
        for size in [(64, 48), (20, 18)] {
            video.layout_call(VIDIOC_S_FMT, b"GREY", size, 100).unwrap();
            let (buffers, before) = (Buffers::mapped(&video, 3).unwrap(), interrupts());
            buffers.start().unwrap();
            for n in 0..5 {
                // The device has run out of buffers by then.
                if n >= 3 {
                    buffers.queue(n % 3).unwrap();
                }
                let filled = buffers.wait();
                let buffer = filled.buffer;
                assert_eq!(
                    (buffer.index, buffer.sequence, filled.is_faulty()),
                    (n % 3, n, false)
                );
                assert!(filled.planes == [frame(n, size.0 * size.1)]);
            }
            assert_eq!(interrupts() - before, 5);
        }
    });
}

#[test]
fn a_frame_at_a_user_pointer_is_gathered_from_its_pages() {
    edu::each(|pipeline, kind| {
        let (video, file) = (pipeline.video("Capture"), pages(2));
        if !kind.takes_user_pointers() {
            return assert_eq!(
                video.request_buffers(V4L2_MEMORY_USERPTR, 1),
                Err(Errno::EINVAL)
            );
        }
        let before = interrupts();
        // In one order or the other, the second page does not follow the first.
        for order in [[0, 1], [1, 0]] {
            let allocate = |_| (Memory::stitch(&file, &order), 3000);
            let buffers = Buffers::at_user_pointers(&video, 1, allocate).unwrap();
            assert!(buffers.capture() == [frame(0, BYTES)]);
        }
        assert!(interrupts() - before >= 3);
    });
}

#[test]
fn nothing_is_written_after_streamoff_has_returned() {
    edu::each(|pipeline, _| {
        let video = pipeline.video("Capture");
        let buffers = Buffers::mapped(&video, 8).unwrap();
        buffers.start().unwrap();
        video.stream_off().unwrap();
        let contents = buffers.contents();
        // The first transfer was under way, and the stop has waited for it.
        assert!(contents[0] == frame(0, BYTES));
        thread::sleep(TRANSFERS);
        assert!(buffers.contents() == contents);
        assert!(buffers.capture() == [frame(0, BYTES)]);
    });
}

#[test]
fn a_client_can_be_killed_and_the_driver_unbound_under_one_with_a_transfer_under_way() {
    edu::each(|mut pipeline, _| {
        let mut killed = client(&pipeline);
        killed.kill().unwrap();
        killed.wait().unwrap();
        assert_streams(&pipeline);

        let mut deserted = client(&pipeline);
        pipeline.unbind().unwrap();
        deserted.wait().unwrap();
        pipeline.bind().unwrap();
        assert_streams(&pipeline);
    });
}

#[test]
fn mapped_buffers_are_blank_after_unbind_also_those_of_an_earlier_request() {
    edu::each(|pipeline, _| {
        let video = pipeline.video("Capture");
        let mut earlier = Buffers::mapped(&video, 1).unwrap();
        earlier.start().unwrap();
        earlier.wait();
        let (orphan, _) = earlier.memory.remove(0).remove(0);
        drop(earlier);
        assert!(orphan.read::<u8>() == frame(0, BYTES));

        let buffers = Buffers::mapped(&video, 8).unwrap();
        buffers.start().unwrap();
        buffers.wait();
        pipeline.unbind().unwrap();
        assert_eq!(buffers.take().err(), Some(Errno::ENODEV));
        assert!(buffers.contents() == vec![vec![0; BYTES as usize]; 8]);
        assert!(orphan.read::<u8>() == [0; BYTES as usize]);
    });
}

#[test]
fn it_works_on_an_interrupt_line_where_messages_are_forbidden() {
    let _module = Loaded::with("edu", "dma_bits=32");
    let mut pipeline = edu::pipeline(edu::WIDE);
    let folder = format!("/sys/bus/pci/devices/{}", edu::WIDE);
    for messages in [false, true] {
        pipeline.unbind().unwrap();
        system::write(format!("{folder}/msi_bus"), &u8::from(messages).to_string()).unwrap();
        pipeline.bind().unwrap();
        assert_eq!(fs::exists(format!("{folder}/msi_irqs")).unwrap(), messages);
        assert_streams(&pipeline);
    }
}

#[test]
fn streaming_goes_on_after_system_sleep() {
    let _module = Loaded::with("edu", "dma_bits=32");
    let buffers = Buffers::mapped(&edu::pipeline(edu::WIDE).video("Capture"), 8).unwrap();
    buffers.start().unwrap();
    system::sleep();
    for n in 0..8 {
        let filled = buffers.wait();
        assert_eq!((filled.buffer.index, filled.buffer.sequence), (n, n));
        assert!(filled.planes == [frame(n, BYTES)]);
    }
}

#[test]
fn a_device_that_reaches_no_memory_is_refused_with_a_line() {
    let mut log = KernelLog::watch();
    let _module = Loaded::with("edu", "dma_bits=12");
    assert!(!system::is_bound("pci", "edu", edu::WIDE));
    let lines = log.lines_with("no memory is in reach of DMA with 12 bits");
    assert_eq!(lines.len(), 2);
}

#[test]
fn dma_debugging_sees_each_buffer_come_and_go_and_finds_no_error() {
    let debugger = |name| fs::read_to_string(format!("/sys/kernel/debug/dma-api/{name}")).unwrap();
    edu::each(|pipeline, _| {
        let entries = || debugger("dump").matches(&pipeline.device).count();
        let (video, own) = (pipeline.video("Capture"), entries());
        let buffers = Buffers::mapped(&video, 4).unwrap();
        assert_eq!(entries(), own + 4);
        // A child of this process has the mappings too, for a moment.
        let mut child = Command::new("true");
        // SAFETY: The closure does nothing. With one, the child is forked and not spawned.
        unsafe { std::os::unix::process::CommandExt::pre_exec(&mut child, || Ok(())) };
        assert!(child.status().unwrap().success());
        video.request_buffers(V4L2_MEMORY_MMAP, 0).unwrap();
        assert_eq!(entries(), own + 4);
        drop(buffers);
        assert_eq!(entries(), own);

        let buffers = Buffers::mapped(&video, 4).unwrap();
        buffers.start().unwrap();
        pipeline.unbind().unwrap();
        assert_eq!((entries(), debugger("error_count").trim()), (0, "0"));
    });
}
