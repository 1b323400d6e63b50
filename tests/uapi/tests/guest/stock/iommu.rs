// SPDX-License-Identifier: GPL-2.0

//! DMA through the IOMMU of the arm64 guest, which otherwise passes addresses on as they are.

use crate::support::edu::{self, frame, WIDE};
use uapi::{system, Buffers, Errno, KernelLog, Loaded, Memory};

const BYTES: usize = 64 * 48;

/// Gives the device a new domain, and frees the old one. It must have no driver.
fn set_domain(kind: &str) {
    system::write(
        format!("/sys/bus/pci/devices/{WIDE}/iommu_group/type"),
        kind,
    )
    .unwrap();
}

#[test]
fn an_exported_buffer_is_freed_after_unbind_or_is_left_alone_if_its_domain_has_gone() {
    for scattered in [0, 1] {
        let _module = Loaded::with("edu", &format!("dma_bits=32 scattered={scattered}"));
        let (mut pipeline, mut log) = (edu::pipeline(WIDE), KernelLog::watch());
        pipeline.unbind().unwrap();
        set_domain("DMA");
        pipeline.bind().unwrap();
        let video = pipeline.video("Capture");
        let buffers = Buffers::mapped(&video, 2).unwrap();
        let [first, second] = [0, 1].map(|index| video.export(index).unwrap());
        assert!(buffers.capture() == [frame(0, BYTES as u32)]);
        pipeline.unbind().unwrap();

        let kept = Memory::map(first, 0, BYTES).unwrap().read::<u8>();
        assert!(kept == frame(0, BYTES as u32));
        assert_eq!(log.lines_with("cannot be freed").len(), 0);
        set_domain("identity");
        assert_eq!(Memory::map(second, 0, BYTES).err(), Some(Errno::ENODEV));
        assert_eq!(log.lines_with("cannot be freed").len(), 1);
    }
}
