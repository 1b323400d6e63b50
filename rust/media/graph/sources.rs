// SPDX-License-Identifier: GPL-2.0

//! What a media device does as the sub-devices of other drivers come and go.

use super::{pipeline, Graph, Locked, Pipeline};
use kernel::sync::atomic::Relaxed;
use subdev_core::call::RemoteSubdev;
use subdev_core::graph::{Entity, MediaDevice, MediaPad};
use subdev_core::registration::{Owner, Ports};
use subdev_core::sys::prelude::*;

impl MediaDevice for Graph {
    fn is_read_only(&self) -> bool {
        self.read_only
    }

    unsafe fn is_streaming(&self, sink: MediaPad<'_>) -> bool {
        // SAFETY: The trait requires that `sink` is in this graph, so the graph mutex is held.
        let pipelines = unsafe { &*self.pipelines.get() };
        pipelines.iter().any(|it| it.enters(sink))
    }

    fn unbind(&self, chosen: &dyn Fn(RemoteSubdev<'_>) -> bool) {
        let request_aborts = |graph: &mut Locked<'_>| {
            for pipeline in graph
                .pipelines_mut()
                .iter_mut()
                .filter(|it| it.uses(chosen))
            {
                pipeline.request_abort();
            }
        };
        // A capture stops its own hardware first, while the sources still send.
        request_aborts(&mut self.lock());
        pipeline::abort_requested(self);

        // Another pipeline may have started since.
        let mut graph = self.lock();
        request_aborts(&mut graph);
        graph.stop_pipelines(&|it| it.uses(chosen), Pipeline::release);
        if let Some(any) = graph.entities().next() {
            any.unbind_sources(chosen);
            // A C driver may follow its links as it stops, so they go only now.
            let is_chosen = |entity: &Entity<'_>| entity.subdev().is_some_and(chosen);
            for entity in graph.entities().filter(is_chosen) {
                entity.remove_links();
                self.complete_count.store(0, Relaxed);
            }
            self.ports.unbind(any, chosen);
        }
        drop(graph);
        pipeline::abort_requested(self);
    }

    fn complete(&self) {
        let (graph, own) = (self.lock(), ffi::raw_device(&self.device));
        // A sub-device that is about to go has lost its links already.
        let is_leaving = |entity: Entity<'_>| entity.pads().next().is_some() && !entity.has_links();
        let is_source = |entity: &Entity<'_>| entity.subdev().is_some_and(|it| it.device() != own);
        if !graph.entities().filter(is_source).any(is_leaving) {
            self.complete_count.store(graph.entities().count(), Relaxed);
        }
    }
}

impl Owner for Graph {
    fn ports(&self) -> &Ports {
        &self.ports
    }

    fn release(&self, chosen: &dyn Fn(RemoteSubdev<'_>) -> bool) {
        self.unbind(chosen);
    }
}
