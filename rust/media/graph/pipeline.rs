// SPDX-License-Identifier: GPL-2.0

//! All that feeds a capture node, and starting and stopping that.

mod claim;
mod guard;

pub(crate) use guard::PipelineGuard;

use super::media_pipeline::MediaPipeline;
use super::pipeline_pad::Snapshot;
use super::{Consumer, Graph, Locked, VideoEntity};
use subdev_core::sys::prelude::*;
use subdev_core::{call::RemoteSubdev, device::Claim, graph::MediaPad};

/// A source stream that a pipeline uses.
enum EnabledStream {
    Local(Claim),
    Remote {
        pipe: Arc<MediaPipeline>,
        started: bool,
    },
}

impl EnabledStream {
    fn start(&mut self) -> Result {
        match self {
            Self::Local(claim) => claim.start(),
            Self::Remote { started: true, .. } => Ok(()),
            Self::Remote { pipe, started } => pipe.start().inspect(|()| *started = true),
        }
    }

    fn stop(&mut self) {
        match self {
            Self::Local(claim) => claim.stop(),
            Self::Remote { pipe, started } => {
                if core::mem::take(started) {
                    pipe.stop();
                }
            }
        }
    }

    fn name(&self) -> &CStr {
        match self {
            Self::Local(claim) => claim.subdev().name(),
            Self::Remote { pipe, .. } => pipe.origin().entity().name(),
        }
    }

    fn pipe(&self) -> Option<&Arc<MediaPipeline>> {
        match self {
            Self::Local(_) => None,
            Self::Remote { pipe, .. } => Some(pipe),
        }
    }
}

/// The pipeline of one capture node. It is used and dropped only under the graph mutex.
pub(crate) struct Pipeline {
    consumer: Arc<dyn Consumer>,
    /// The sink pads of the links that the frames cross. They are only ever compared.
    sinks: KVVec<*mut b::media_pad>,
    /// Downstream comes first.
    streams: KVVec<EnabledStream>,
    snapshots: KVVec<Snapshot>,
    is_running: bool,
    /// There is one once a sub-device is leaving the pipeline, or has failed to start.
    abort: Option<Abort>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Abort {
    /// The capture node has yet to learn of it.
    Requested,
    /// The capture node is being told, or has been.
    Reported,
}

impl Pipeline {
    /// Prepares the ports that the frames cross.
    fn prepare_ports(&self, locked: &Locked<'_>) -> Result {
        // At resume, a source may have left without notice, and a receiver would ask its bridge.
        let mut pipes = self.streams.iter().filter_map(EnabledStream::pipe);
        if !pipes.all(|pipe| pipe.has_sources(locked)) {
            return Err(EPIPE);
        }
        let (graph, any) = (locked.graph, locked.entities().next().ok_or(EPIPE)?);
        let prepared = graph.ports.prepare(any, &|sink| self.enters(sink));
        prepared.map_err(|(port, error)| graph.failed_start(&format_args!("port {port}"), error))
    }

    /// Downstream starts first. After a failure, those that have started are still running.
    fn start(&mut self, graph: &Graph) -> Result {
        self.is_running = true;
        for stream in self.streams.iter_mut() {
            if let Err(error) = stream.start() {
                let name = ffi::text(stream.name());
                return Err(graph.failed_start(&format_args!("\"{name}\""), error));
            }
        }
        Ok(())
    }

    fn stop(&mut self) {
        // Upstream stops first, so that nothing sends to a receiver that has stopped.
        self.streams.iter_mut().rev().for_each(EnabledStream::stop);
        self.is_running = false;
    }

    /// Stops the streams, and gives up the claims on them and on the links.
    pub(super) fn release(&mut self) {
        self.stop();
        self.streams.clear();
        self.sinks.clear();
    }

    /// Marks the pipeline for [`abort_requested`].
    pub(super) fn request_abort(&mut self) {
        self.abort.get_or_insert(Abort::Requested);
    }

    pub(super) fn is_running(&self) -> bool {
        self.is_running
    }

    pub(crate) fn ends_at(&self, video_entity: &VideoEntity) -> bool {
        core::ptr::eq(self.consumer.video_entity(), video_entity)
    }

    /// Whether its frames cross the link into `sink`.
    pub(super) fn enters(&self, sink: MediaPad<'_>) -> bool {
        self.sinks.contains(&sink.as_raw())
    }

    /// Whether one of the `chosen` sub-devices takes part.
    pub(crate) fn uses(&self, chosen: &dyn Fn(RemoteSubdev<'_>) -> bool) -> bool {
        self.streams.iter().any(|stream| match stream {
            EnabledStream::Local(claim) => {
                // SAFETY: A sub-device stays registered until its pipelines have been released.
                chosen(unsafe { RemoteSubdev::new(claim.subdev().as_raw()) })
            }
            EnabledStream::Remote { pipe, .. } => pipe.members().any(chosen),
        })
    }
}

/// Has the capture nodes abort the pipelines for which that has been requested. Each is called
/// without the graph mutex, as its queue lock comes first.
pub(super) fn abort_requested(graph: &Graph) {
    let next = || {
        let mut locked = graph.lock();
        let mut pipelines = locked.pipelines_mut().iter_mut();
        let pipeline = pipelines.find(|it| it.abort == Some(Abort::Requested))?;
        pipeline.abort = Some(Abort::Reported);
        Some(pipeline.consumer.clone())
    };
    core::iter::from_fn(next).for_each(|consumer| consumer.abort());
}
