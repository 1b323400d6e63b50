// SPDX-License-Identifier: GPL-2.0

//! Starting and stopping all that feeds a capture node.

use super::graph::{Locked, Pad, Server};
use super::upstream::{Snapshot, Stage};
use super::{check, notifier, Graph};
use crate::{bindings as b, capture::Capture, peer::Peer, stream::Claim, Endpoint};
use kernel::{
    prelude::*,
    sync::atomic::{AtomicFlag, Relaxed},
    sync::Arc,
};

/// No pipeline crosses more links, so a graph with a loop cannot keep the walk going.
const MAX_LINKS: usize = 256;

/// A stream of a C sub-device. The runs that use it share it, and the last one stops it.
///
/// # Invariants
///
/// The sub-device is registered: its runs end before it leaves the graph.
struct PeerStream {
    raw: *mut b::v4l2_subdev,
    at: Endpoint,
    started: AtomicFlag,
}

impl PeerStream {
    fn peer(&self) -> Peer<'_> {
        // SAFETY: The sub-device is registered.
        unsafe { Peer::new(self.raw) }
    }
}

impl Drop for PeerStream {
    fn drop(&mut self) {
        if self.started.load(Relaxed) {
            // The pipeline ends whatever the peer says, and its driver has logged the reason.
            let _ = self.peer().stop(self.at);
        }
    }
}

/// A source stream that a run uses.
enum Hop {
    Subdev(Claim),
    Peer(Arc<PeerStream>),
}

impl Hop {
    fn start(&mut self) -> Result {
        match self {
            Self::Subdev(claim) => claim.start(),
            Self::Peer(stream) if stream.started.load(Relaxed) => Ok(()),
            Self::Peer(stream) => {
                stream.peer().start(stream.at)?;
                stream.started.store(true, Relaxed);
                Ok(())
            }
        }
    }
}

/// The pipeline of one capture node. It exists only under the graph mutex.
pub(super) struct Run {
    capture: Arc<Capture>,
    /// The sink pads of the links that the frames cross. They are only ever compared.
    sinks: KVec<*mut b::media_pad>,
    /// Downstream comes first.
    hops: KVec<Hop>,
    /// Whether it has been cut, and the capture node has yet to learn of that.
    unreported: bool,
}

impl Drop for Run {
    fn drop(&mut self) {
        self.cut();
    }
}

impl Run {
    /// Stops and releases all that the run uses.
    pub(super) fn cut(&mut self) {
        // Upstream stops first, so that nothing sends to a receiver that has stopped.
        while self.hops.pop().is_some() {}
        self.sinks.clear();
        self.unreported = true;
    }

    pub(super) fn enters(&self, pad: Pad<'_>) -> bool {
        self.sinks.contains(&pad.as_raw())
    }

    /// Claims every stream upstream of a capture node, and validates the links on the way.
    fn claim(graph: &Locked<'_>, capture: Arc<Capture>) -> Result<(Self, KVec<Snapshot>)> {
        // SAFETY: A capture starts pipelines only while its entity is in the graph.
        let first = unsafe { graph.pad(capture.entity(), 0) }?;
        let mut run = Self {
            capture,
            sinks: KVec::new(),
            hops: KVec::new(),
            unreported: false,
        };
        let mut snapshots = KVec::new();

        // The sink streams to follow, each with the index of its snapshot.
        let mut sinks = KVec::new();
        sinks.push((first, Endpoint::default(), None), GFP_KERNEL)?;
        while let Some(&(sink, at, downstream)) = sinks.get(run.sinks.len()) {
            if run.sinks.len() == MAX_LINKS {
                return Err(ELOOP);
            }
            run.sinks.push(sink.as_raw(), GFP_KERNEL)?;

            // The claim comes first, so that the stream stays as it is found to be.
            let hop = sink.remote().ok_or(EPIPE).and_then(|source| {
                Ok((
                    source,
                    Self::hop(graph, &run, source, at.on_pad(source.index()))?,
                ))
            });
            if let Some(fault) = check::faults(sink).next() {
                graph
                    .graph
                    .complain(format_args!("link validation failed: {fault}"));
                return Err(EPIPE);
            }
            // A stream that was missing a moment ago is no more use than one that is missing now.
            let (source, hop) = hop.map_err(|error| if error == EINVAL { EPIPE } else { error })?;

            let (name, index) = (source.entity().name(), snapshots.len());
            match &hop {
                Hop::Subdev(claim) => claim.inspect(|stream| {
                    snapshots.push(Snapshot::new(name, stream, downstream), GFP_KERNEL)?;
                    for input in stream.peers() {
                        let at = input.endpoint();
                        let pad = source.entity().pads().nth(at.pad.get().into());
                        sinks.push((pad.ok_or(EINVAL)?, at, Some(snapshots.len())), GFP_KERNEL)?;
                        snapshots.push(Snapshot::new(name, &input, Some(index)), GFP_KERNEL)?;
                    }
                    Ok(())
                })?,
                Hop::Peer(stream) => {
                    let format = stream.peer().format(stream.at)?;
                    let snapshot = Snapshot::plain(name, stream.at, format, downstream);
                    snapshots.push(snapshot, GFP_KERNEL)?;
                }
            }
            run.hops.push(hop, GFP_KERNEL)?;
        }
        Ok((run, snapshots))
    }

    fn hop(graph: &Locked<'_>, run: &Self, source: Pad<'_>, at: Endpoint) -> Result<Hop> {
        let raw = match source.entity().server()? {
            Server::Subdev(subdev) => return Claim::new(subdev.into(), at).map(Hop::Subdev),
            Server::Peer(peer) => peer.as_raw(),
            Server::Capture(_) => return Err(EINVAL),
        };
        for hop in Iterator::chain(graph.runs().iter(), [run]).flat_map(|run| &run.hops) {
            match hop {
                Hop::Peer(stream) if (stream.raw, stream.at) == (raw, at) => {
                    return Ok(Hop::Peer(stream.clone()))
                }
                _ => {}
            }
        }
        let started = AtomicFlag::new(false);
        // INVARIANT: The sub-device is in the graph.
        let stream = Arc::new(PeerStream { raw, at, started }, GFP_KERNEL)?;
        Ok(Hop::Peer(stream))
    }
}

/// Tells the capture nodes whose runs have been cut. Their locks come before the graph mutex.
pub(super) fn report_cuts(graph: &Graph) {
    let next = || {
        let mut locked = graph.lock();
        let run = locked.runs_mut().iter_mut().find(|run| run.unreported)?;
        run.unreported = false;
        Some(run.capture.clone())
    };
    core::iter::from_fn(next).for_each(|capture| capture.report_cut());
}

/// Keeps the pipeline of a capture node running.
pub(crate) struct Pipeline {
    graph: Arc<Graph>,
    capture: Arc<Capture>,
}

impl Pipeline {
    /// Validates the pipeline, calls `prepare` to start the capture node's own hardware, then
    /// starts each sub-device from there upstream. On failure every one of those is stopped again.
    pub(crate) fn start(
        graph: Arc<Graph>,
        capture: Arc<Capture>,
        prepare: impl FnOnce(Stage<'_>) -> Result,
    ) -> Result<Self> {
        {
            let mut locked = graph.lock();
            locked.runs_mut().reserve(1, GFP_KERNEL)?;
            let (mut run, snapshots) = Run::claim(&locked, capture.clone())?;
            notifier::prepare(&mut locked, &run)?;
            prepare(Stage::last(&snapshots)?)?;
            run.hops.iter_mut().try_for_each(Hop::start)?;
            locked.runs_mut().push(run, GFP_KERNEL)?;
        }
        Ok(Self { graph, capture })
    }

    /// Whether a sub-device has left the pipeline, which has stopped all the others.
    pub(crate) fn is_cut(&self) -> bool {
        let locked = self.graph.lock();
        let mut runs = locked.runs().iter();
        runs.any(|run| Arc::ptr_eq(&run.capture, &self.capture) && run.hops.is_empty())
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        let mut locked = self.graph.lock();
        locked
            .runs_mut()
            .retain(|run| !Arc::ptr_eq(&run.capture, &self.capture));
    }
}
