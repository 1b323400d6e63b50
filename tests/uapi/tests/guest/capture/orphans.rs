// SPDX-License-Identifier: GPL-2.0

//! DMA buffers that are still mapped or exported when their driver goes.

use crate::support::engine::engine;
use std::fs;
use uapi::{abi::*, Memory, Pipeline};

const BYTES: usize = 3 * 4096;

#[test]
fn what_is_written_to_a_mapping_after_unbind_shows_in_no_other() {
    for scattered in [0, 1] {
        let (_fixture, video) = engine(&format!("scattered={scattered}"));
        video.request_buffers(V4L2_MEMORY_MMAP, 1).unwrap();
        let [writer, reader] =
            [video.clone(), video.reopen()].map(|it| Memory::map(&*it, 0, BYTES).unwrap());
        Pipeline::current("engine").unbind().unwrap();
        writer.fill(0x5a);
        assert!(reader.read::<u8>() == [0; BYTES]);
    }
}

#[test]
fn an_exported_buffer_keeps_its_contents_after_unbind() {
    for scattered in [0, 1] {
        let (_fixture, video) = engine(&format!("scattered={scattered}"));
        video.request_buffers(V4L2_MEMORY_MMAP, 1).unwrap();
        let exported = video.export(0).unwrap();
        let early = Memory::map(&exported, 0, BYTES).unwrap();
        early.fill(0x5a);
        Pipeline::current("engine").unbind().unwrap();
        let late = Memory::map(&exported, 0, BYTES).unwrap();
        assert!([early, late].map(|it| it.read::<u8>()) == [[0x5a; BYTES]; 2]);
    }
}

#[test]
fn dma_debugging_sees_an_exported_buffer_go_when_it_is_closed_after_unbind() {
    let mappings = || {
        let dump = fs::read_to_string("/sys/kernel/debug/dma-api/dump").unwrap();
        dump.matches(" engine ").count()
    };
    for scattered in [0, 1] {
        let (_fixture, video) = engine(&format!("scattered={scattered}"));
        video.request_buffers(V4L2_MEMORY_MMAP, 1).unwrap();
        let exported = video.export(0).unwrap();
        Pipeline::current("engine").unbind().unwrap();
        assert!(mappings() > 0);
        drop(exported);
        assert_eq!(mappings(), 0);
    }
}
