// SPDX-License-Identifier: GPL-2.0

//! Starting and stopping all that feeds a capture node.

use super::media_pipeline::MediaPipeline;
use super::pipeline_pad::Snapshot;
use super::{link_errors, media_pipeline, pipeline_pad, Consumer, Graph, Locked, PipelinePad};
use super::{Validation, VideoEntity};
use core::fmt;
use kernel::{rbtree::RBTree, sync::atomic::Relaxed};
use subdev_core::call::RemoteSubdev;
use subdev_core::device::{Claim, PadName};
use subdev_core::graph::MediaPad;
use subdev_core::sys::prelude::*;
use subdev_model::PadStream;

/// A source stream that a run uses.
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

/// The pipeline of one capture node. It exists only under the graph mutex.
pub(crate) struct Run {
    consumer: Arc<dyn Consumer>,
    /// The sink pads of the links that the frames cross. They are only ever compared.
    sinks: KVVec<*mut b::media_pad>,
    /// Downstream comes first.
    streams: KVVec<EnabledStream>,
    snapshots: KVVec<Snapshot>,
    is_running: bool,
    fate: Fate,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    Sound,
    /// A sub-device is leaving or has failed, and the capture node has yet to learn of that.
    Doomed,
    /// The capture node is being told, or has been.
    Reported,
}

impl Run {
    fn stop(&mut self) {
        // Upstream stops first, so that nothing sends to a receiver that has stopped.
        self.streams.iter_mut().rev().for_each(EnabledStream::stop);
        self.is_running = false;
    }

    /// Stops and releases all that the run uses.
    pub(super) fn cut(&mut self) {
        self.stop();
        self.streams.clear();
        self.sinks.clear();
    }

    pub(super) fn doom(&mut self) {
        if self.fate == Fate::Sound {
            self.fate = Fate::Doomed;
        }
    }

    pub(super) fn is_running(&self) -> bool {
        self.is_running
    }

    pub(crate) fn ends_at(&self, video_entity: &VideoEntity) -> bool {
        core::ptr::eq(self.consumer.video_entity(), video_entity)
    }

    pub(super) fn enters(&self, pad: MediaPad<'_>) -> bool {
        self.sinks.contains(&pad.as_raw())
    }

    /// Whether one of the `chosen` sub-devices takes part.
    pub(crate) fn uses(&self, chosen: &dyn Fn(RemoteSubdev<'_>) -> bool) -> bool {
        self.streams.iter().any(|stream| match stream {
            EnabledStream::Local(claim) => {
                // SAFETY: A sub-device stays in the graph, and so registered, until its runs have ended.
                chosen(unsafe { RemoteSubdev::new(claim.subdev().as_raw()) })
            }
            EnabledStream::Remote { pipe, .. } => pipe.members().any(chosen),
        })
    }

    /// Claims every stream upstream of a capture node, and validates the links on the way.
    fn claim(graph: &Locked<'_>, consumer: Arc<dyn Consumer>) -> Result<Self> {
        let first = consumer.video_entity().pad(graph).ok_or(ENODEV)?;
        let mut run = Self {
            consumer,
            sinks: KVVec::new(),
            streams: KVVec::new(),
            snapshots: KVVec::new(),
            is_running: false,
            fate: Fate::Sound,
        };
        // The sink streams to follow, each with the index of its snapshot.
        let mut sinks = KVVec::<(_, _, Option<usize>)>::new();
        sinks.push((first, PadStream::default(), None), GFP_KERNEL)?;
        // The index of the snapshot of each source stream. Ways may fork and join again.
        let mut claimed = RBTree::new();

        while let Some(&(sink, at, downstream)) = sinks.get(run.sinks.len()) {
            kernel::task::might_sleep();
            run.sinks.push(sink.as_raw(), GFP_KERNEL)?;
            let Some(source) = sink.remote() else {
                return Err(refuse(graph.graph, sink));
            };
            let (at, next) = (at.on_pad(source.index()), run.snapshots.len());
            let key = (source.as_raw(), at.stream.get());
            let known = claimed.get(&key).copied();

            // The claim comes first, so that the stream stays as it is found to be.
            let stream = known.is_none().then(|| run.claim_stream(graph, source, at));
            if link_errors(sink).next().is_some() || matches!(stream, Some(Ok(None))) {
                return Err(refuse(graph.graph, sink));
            }
            if let Some(downstream) = downstream.and_then(|index| run.snapshots.get_mut(index)) {
                downstream.feed_from(known.unwrap_or(next), 1);
            }
            let Some(stream) = stream.transpose()?.flatten() else {
                continue;
            };
            claimed.try_create_and_insert(key, next, GFP_KERNEL)?;

            let (name, snapshots) = (source.entity().name(), &mut run.snapshots);
            match &stream {
                EnabledStream::Local(claim) => claim.inspect(|stream| {
                    let mut snapshot = Snapshot::new(name, stream);
                    snapshot.feed_from(next.saturating_add(1), stream.peers().count());
                    snapshots.push(snapshot, GFP_KERNEL)?;
                    for input in stream.peers() {
                        let at = input.pad_stream();
                        let pad = source.entity().pad(at.pad.get()).ok_or(EINVAL)?;
                        if !is_internal(pad) {
                            sinks.push((pad, at, Some(snapshots.len())), GFP_KERNEL)?;
                        }
                        snapshots.push(Snapshot::new(name, &input), GFP_KERNEL)?;
                    }
                    Ok(())
                })?,
                EnabledStream::Remote { .. } => {
                    let format = source.format(at.stream.get()).map_err(|_| EPIPE)?;
                    snapshots.push(Snapshot::plain(name, at, format), GFP_KERNEL)?;
                }
            }
            run.streams.push(stream, GFP_KERNEL)?;
        }

        // Only a walk that has met a stream twice can have gone in a circle.
        if run.sinks.len() > run.streams.len() {
            if let Some(pad) = pipeline_pad::find_loop(&run.snapshots)? {
                let pad = PadName(pad.entity(), pad.pad_stream().pad.get());
                graph.graph.complain(format_args!(
                    "the pipeline of {first} does not start: it has a loop through {pad}"
                ));
                return Err(ELOOP);
            }
        }
        if graph.graph.validation == Validation::Connected {
            media_pipeline::validate_connected(graph.graph, first)?;
        }
        Ok(run)
    }

    /// Gives `None` if `source` does not have the stream, or if a link behind a C driver is not valid.
    fn claim_stream(
        &self,
        graph: &Locked<'_>,
        source: MediaPad<'_>,
        at: PadStream,
    ) -> Result<Option<EnabledStream>> {
        let entity = source.entity();
        if entity.local().is_some() || entity.subdev().is_none() {
            let claim = entity.local().and_then(|it| Claim::new(it.into(), at));
            return Ok(claim.map(EnabledStream::Local));
        }
        let runs = || Iterator::chain(graph.runs().iter(), [self]);
        let pipes = || {
            runs()
                .flat_map(|run| &run.streams)
                .filter_map(EnabledStream::pipe)
        };
        let mut pipe = pipes().find(|pipe| pipe.is_of(source, at)).cloned();
        if pipe.is_none() {
            let new = MediaPipeline::new(graph, source, at, pipes().map(|pipe| &**pipe))?;
            pipe = new.map(|new| Arc::new(new, GFP_KERNEL)).transpose()?;
        }
        let started = false;
        Ok(pipe.map(|pipe| EnabledStream::Remote { pipe, started }))
    }
}

/// Logs why `sink` gets no frames, and returns the error for that.
fn refuse(graph: &Graph, sink: MediaPad<'_>) -> Error {
    let complain =
        |why: &dyn fmt::Display| graph.complain(format_args!("link validation failed: {why}"));
    let is_remote = sink
        .remote()
        .is_some_and(|it| it.entity().local().is_none());
    let behind = || is_remote.then(|| media_pipeline::error_behind(sink))?;
    match link_errors(sink).next().or_else(behind) {
        Some(error) => complain(&error),
        None if is_remote => complain(&format_args!(
            "a C driver upstream of {sink} refuses its link"
        )),
        None => complain(&format_args!("the source of {sink} has just changed")),
    }
    EPIPE
}

/// Whether this is a sink pad that stands for a part of its own entity. `MEDIA_PAD_FL_INTERNAL` means
/// something else on a sub-device without routes.
pub(crate) fn is_internal(pad: MediaPad<'_>) -> bool {
    // SAFETY: The pad is valid, and the graph mutex guards its flags.
    let is_marked = unsafe { (*pad.as_raw()).flags } & super::PAD_FL_INTERNAL as c_ulong != 0;
    let is_routed = || {
        pad.entity()
            .local()
            .is_some_and(|it| it.declaration.has_routing())
    };
    is_marked && !pad.has_links() && is_routed()
}

/// Has the capture nodes end the runs that are doomed. Their locks come before the graph mutex.
pub(super) fn abort_doomed(graph: &Graph) {
    let next = || {
        let mut locked = graph.lock();
        let run = (locked.runs_mut().iter_mut()).find(|run| run.fate == Fate::Doomed)?;
        run.fate = Fate::Reported;
        Some(run.consumer.clone())
    };
    core::iter::from_fn(next).for_each(|consumer| consumer.abort());
}

/// Holds all that feeds a capture node. Dropping it stops and releases that.
pub(crate) struct Pipeline {
    graph: Arc<Graph>,
    consumer: Arc<dyn Consumer>,
}

impl Pipeline {
    /// Claims and validates the pipeline.
    pub(crate) fn new(graph: Arc<Graph>, consumer: Arc<dyn Consumer>) -> Result<Self> {
        {
            let mut locked = graph.lock();
            let run = Run::claim(&locked, consumer.clone())?;
            locked.runs_mut().push(run, GFP_KERNEL)?;
        }
        Ok(Self { graph, consumer })
    }

    fn is_ours(&self, run: &Run) -> bool {
        run.ends_at(self.consumer.video_entity())
    }

    /// Calls `prepare` to start the capture node's own hardware, then starts each sub-device from
    /// there upstream. A failure cuts the pipeline.
    ///
    /// Does nothing if it has been cut, or while the system is on its way to or from sleep.
    pub(crate) fn start(&self, prepare: impl FnOnce(PipelinePad<'_>) -> Result) -> Result {
        let mut locked = self.graph.lock();
        let index = locked.runs().iter().position(|run| self.is_ours(run));
        let (index, graph) = (index.ok_or(EINVAL)?, &*self.graph);
        let run = locked.runs().get(index).ok_or(EINVAL)?;
        if run.streams.is_empty() || graph.asleep.load(Relaxed) {
            return Ok(());
        }
        let prepare_ports = || {
            // At resume, a source may have left without notice, and a receiver would ask its bridge.
            let mut pipes = run.streams.iter().filter_map(EnabledStream::pipe);
            let any = locked
                .any()
                .filter(|_| pipes.all(|pipe| pipe.has_sources(&locked)));
            let prepared = graph
                .ports
                .prepare(any.ok_or(EPIPE)?, &|sink| run.enters(sink));
            prepared
                .map_err(|(port, error)| graph.failed_start(&format_args!("port {port}"), error))
        };
        let prepared = prepare_ports().and_then(|()| prepare(PipelinePad::last(&run.snapshots)?));

        let run = locked.runs_mut().get_mut(index).ok_or(EINVAL)?;
        run.is_running = true;
        let start = |stream: &mut EnabledStream| {
            let started = stream.start();
            let name = ffi::text(stream.name());
            started.map_err(|error| graph.failed_start(&format_args!("\"{name}\""), error))
        };
        let started = prepared.and_then(|()| run.streams.iter_mut().try_for_each(start));
        if started.is_err() {
            run.fate = Fate::Reported;
            locked.stop_runs(&|run| self.is_ours(run), Run::cut);
        }
        started
    }

    /// Stops the sub-devices, but keeps them as they are, so that they can start again.
    pub(crate) fn stop(&self) {
        (self.graph.lock()).stop_runs(&|run| self.is_ours(run), Run::stop);
    }

    /// Stops the sub-devices, and lets go of them.
    pub(crate) fn cut(&self) {
        (self.graph.lock()).stop_runs(&|run| self.is_ours(run), Run::cut);
    }

    fn is(&self, holds: impl Fn(&Run) -> bool) -> bool {
        let locked = self.graph.lock();
        (locked.runs().iter()).any(|run| self.is_ours(run) && holds(run))
    }

    /// Whether it has let go of its sub-devices.
    pub(crate) fn is_cut(&self) -> bool {
        self.is(|run| run.streams.is_empty())
    }

    /// Whether a sub-device is leaving the pipeline, has left it, or has failed to start.
    pub(crate) fn is_doomed(&self) -> bool {
        self.is(|run| run.fate != Fate::Sound)
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        let mut locked = self.graph.lock();
        locked.stop_runs(&|run| self.is_ours(run), Run::cut);
        locked.runs_mut().retain(|run| !self.is_ours(run));
    }
}
