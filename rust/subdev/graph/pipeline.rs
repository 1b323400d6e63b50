// SPDX-License-Identifier: GPL-2.0

//! Starting and stopping all that feeds a capture node.

use super::{chain::Chain, input, replica, stage::Snapshot, validation};
use super::{Consumer, Graph, Locked, MediaPad, Server, Stage, Terminal, Validation};
use crate::bindings as b;
use crate::device::Claim;
use crate::source::Peer;
use kernel::{
    prelude::*,
    sync::{atomic::Relaxed, Arc},
};
use subdev_model::Endpoint;

/// No pipeline crosses more links, so a graph with a loop cannot keep the walk going.
const MAX_LINKS: usize = 256;

/// A source stream that a run uses.
enum Hop {
    Subdev(Claim),
    Peer { chain: Arc<Chain>, started: bool },
}

impl Hop {
    fn start(&mut self) -> Result {
        match self {
            Self::Subdev(claim) => claim.start(),
            Self::Peer { started: true, .. } => Ok(()),
            Self::Peer { chain, started } => chain.start().inspect(|()| *started = true),
        }
    }

    fn stop(&mut self) {
        match self {
            Self::Subdev(claim) => claim.stop(),
            Self::Peer { chain, started } => {
                if core::mem::take(started) {
                    chain.stop();
                }
            }
        }
    }

    fn chain(&self) -> Option<&Arc<Chain>> {
        match self {
            Self::Subdev(_) => None,
            Self::Peer { chain, .. } => Some(chain),
        }
    }
}

/// The pipeline of one capture node. It exists only under the graph mutex.
pub(super) struct Run {
    consumer: Arc<dyn Consumer>,
    /// The sink pads of the links that the frames cross. They are only ever compared.
    sinks: KVec<*mut b::media_pad>,
    /// Downstream comes first.
    hops: KVec<Hop>,
    snapshots: KVec<Snapshot>,
    /// Whether it has been cut, and the capture node has yet to learn of that.
    unreported: bool,
}

impl Drop for Run {
    fn drop(&mut self) {
        self.cut();
    }
}

impl Run {
    fn stop(&mut self) {
        // Upstream stops first, so that nothing sends to a receiver that has stopped.
        self.hops.iter_mut().rev().for_each(Hop::stop);
    }

    /// Stops and releases all that the run uses.
    pub(super) fn cut(&mut self) {
        self.stop();
        self.hops.clear();
        self.sinks.clear();
        self.unreported = true;
    }

    pub(super) fn ends_at(&self, terminal: &Terminal) -> bool {
        core::ptr::eq(self.consumer.terminal(), terminal)
    }

    pub(super) fn enters(&self, pad: MediaPad<'_>) -> bool {
        self.sinks.contains(&pad.as_raw())
    }

    /// Whether one of the `chosen` sub-devices takes part.
    pub(super) fn uses(&self, chosen: impl Fn(Peer<'_>) -> bool) -> bool {
        self.hops.iter().any(|hop| match hop {
            // SAFETY: A sub-device stays in the graph, and so registered, until its runs have ended.
            Hop::Subdev(claim) => chosen(unsafe { Peer::new(claim.subdev().as_raw()) }),
            Hop::Peer { chain, .. } => chain.members().any(&chosen),
        })
    }

    /// Claims every stream upstream of a capture node, and validates the links on the way.
    fn claim(graph: &Locked<'_>, consumer: Arc<dyn Consumer>) -> Result<Self> {
        // SAFETY: A consumer starts pipelines only while its entity is in the graph.
        let first = unsafe { graph.pad(consumer.terminal().entity(), 0) }?;
        let mut run = Self {
            consumer,
            sinks: KVec::new(),
            hops: KVec::new(),
            snapshots: KVec::new(),
            unreported: false,
        };

        // The sink streams to follow, each with the index of its snapshot.
        let mut sinks = KVec::new();
        sinks.push((first, Endpoint::default(), None), GFP_KERNEL)?;
        while let Some(&(sink, at, downstream)) = sinks.get(run.sinks.len()) {
            if sinks.len() > MAX_LINKS {
                return Err(ELOOP);
            }
            run.sinks.push(sink.as_raw(), GFP_KERNEL)?;

            // The claim comes first, so that the stream stays as it is found to be.
            let hop = sink.remote().ok_or(EINVAL).and_then(|source| {
                let at = at.on_pad(source.index());
                Ok((source, at, Self::hop(graph, &run, source, at)?))
            });
            let complain = |fault: &dyn core::fmt::Display| graph.graph.refuse(fault);
            if let Some(fault) = validation::faults(sink).next() {
                return Err(complain(&fault));
            }
            let (source, at, hop) = match hop {
                Err(error) if error == EPIPE => {
                    return Err(match validation::fault_behind(sink) {
                        Some(fault) => complain(&fault),
                        None => complain(&format_args!(
                            "a C driver upstream of {sink} refuses its link"
                        )),
                    })
                }
                // A stream that was missing a moment ago is no more use than one that is missing now.
                Err(error) if error == EINVAL => return Err(EPIPE),
                hop => hop?,
            };

            let snapshots = &mut run.snapshots;
            let (name, index) = (source.entity().name(), snapshots.len());
            match &hop {
                Hop::Subdev(claim) => claim.inspect(|stream| {
                    snapshots.push(Snapshot::new(name, stream, downstream), GFP_KERNEL)?;
                    for input in stream.peers() {
                        let at = input.endpoint();
                        let pad = source.entity().pad(at.pad.get()).ok_or(EINVAL)?;
                        if !pad.is_internal() {
                            sinks.push((pad, at, Some(snapshots.len())), GFP_KERNEL)?;
                        }
                        snapshots.push(Snapshot::new(name, &input, Some(index)), GFP_KERNEL)?;
                    }
                    Ok(())
                })?,
                Hop::Peer { .. } => {
                    let format = validation::format(source, at.stream.get())?;
                    snapshots.push(Snapshot::plain(name, at, format, downstream), GFP_KERNEL)?;
                }
            }
            run.hops.push(hop, GFP_KERNEL)?;
        }
        if graph.graph.replica == Some(Validation::Connected) {
            replica::validate_connected(graph.graph, first)?;
        }
        Ok(run)
    }

    fn hop(graph: &Locked<'_>, run: &Self, source: MediaPad<'_>, at: Endpoint) -> Result<Hop> {
        match source.entity().server()? {
            Server::Subdev(subdev) => return Claim::new(subdev.into(), at).map(Hop::Subdev),
            Server::Peer(_) => {}
            Server::Terminal(_) => return Err(EINVAL),
        }
        let runs = || Iterator::chain(graph.runs().iter(), [run]);
        let chains = || runs().flat_map(|run| &run.hops).filter_map(Hop::chain);
        let chain = match chains().find(|chain| chain.is_of(source, at)) {
            Some(chain) => chain.clone(),
            None => Arc::new(
                Chain::new(source, at, chains().map(|chain| &**chain))?,
                GFP_KERNEL,
            )?,
        };
        Ok(Hop::Peer {
            chain,
            started: false,
        })
    }
}

/// Tells the capture nodes whose runs have been cut. Their locks come before the graph mutex.
pub(super) fn report_cuts(graph: &Graph) {
    let next = || {
        let mut locked = graph.lock();
        let run = locked.runs_mut().iter_mut().find(|run| run.unreported)?;
        run.unreported = false;
        Some(run.consumer.clone())
    };
    core::iter::from_fn(next).for_each(|consumer| consumer.report_cut());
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
        run.ends_at(self.consumer.terminal())
    }

    /// Calls `prepare` to start the capture node's own hardware, then starts each sub-device from
    /// there upstream. A failure cuts the pipeline.
    ///
    /// Does nothing if it has been cut, or while the system is on its way to or from sleep.
    pub(crate) fn start(&self, prepare: impl FnOnce(Stage<'_>) -> Result) -> Result {
        let mut locked = self.graph.lock();
        let (inputs, runs) = locked.inputs_and_runs();
        let run = runs
            .iter_mut()
            .find(|run| self.is_ours(run))
            .ok_or(EINVAL)?;
        if run.hops.is_empty() || self.graph.asleep.load(Relaxed) {
            return Ok(());
        }
        input::prepare(inputs, run)
            .and_then(|()| prepare(Stage::last(&run.snapshots)?))
            .and_then(|()| run.hops.iter_mut().try_for_each(Hop::start))
            .inspect_err(|_| run.cut())
    }

    /// Stops the sub-devices, but keeps them as they are, so that they can start again.
    pub(crate) fn stop(&self) {
        let mut locked = self.graph.lock();
        let runs = locked.runs_mut().iter_mut();
        runs.filter(|run| self.is_ours(run)).for_each(Run::stop);
    }

    /// Whether a sub-device has left the pipeline or has failed, which has stopped all the others.
    pub(crate) fn is_cut(&self) -> bool {
        let locked = self.graph.lock();
        let mut runs = locked.runs().iter();
        runs.any(|run| self.is_ours(run) && run.hops.is_empty())
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        self.graph
            .lock()
            .runs_mut()
            .retain(|run| !self.is_ours(run));
    }
}
