// SPDX-License-Identifier: GPL-2.0

//! Starting and stopping all that feeds a capture node.

use super::stage::{self, Snapshot};
use super::{chain::Chain, input, replica, validation};
use super::{Consumer, Graph, Locked, MediaPad, Server, Stage, Terminal, Validation};
use crate::bindings as b;
use crate::device::Claim;
use crate::source::Peer;
use crate::sys::ffi;
use kernel::{
    prelude::*,
    rbtree::RBTree,
    sync::{atomic::Relaxed, Arc},
};
use subdev_model::Endpoint;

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

    fn name(&self) -> &CStr {
        match self {
            Self::Subdev(claim) => claim.subdev().name(),
            Self::Peer { chain, .. } => chain.origin().entity().name(),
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
    sinks: KVVec<*mut b::media_pad>,
    /// Downstream comes first.
    hops: KVVec<Hop>,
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
        self.hops.iter_mut().rev().for_each(Hop::stop);
        self.is_running = false;
    }

    /// Stops and releases all that the run uses.
    pub(super) fn cut(&mut self) {
        self.stop();
        self.hops.clear();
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
            sinks: KVVec::new(),
            hops: KVVec::new(),
            snapshots: KVVec::new(),
            is_running: false,
            fate: Fate::Sound,
        };

        // The sink streams to follow, each with the index of its snapshot.
        let mut sinks = KVVec::<(_, _, Option<usize>)>::new();
        sinks.push((first, Endpoint::default(), None), GFP_KERNEL)?;
        // The index of the snapshot of each source stream. Ways may fork and join again.
        let mut claimed = RBTree::new();
        while let Some(&(sink, at, downstream)) = sinks.get(run.sinks.len()) {
            kernel::task::might_sleep();
            run.sinks.push(sink.as_raw(), GFP_KERNEL)?;

            // The claim comes first, so that the stream stays as it is found to be.
            let hop = sink.remote().ok_or(EINVAL).and_then(|source| {
                let at = at.on_pad(source.index());
                let is_new = claimed.get(&(source.as_raw(), at.stream.get())).is_none();
                let hop = is_new.then(|| Self::hop(graph, &run, source, at));
                Ok((source, at, hop.transpose()?))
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
            let (name, key) = (source.entity().name(), (source.as_raw(), at.stream.get()));
            let (next, known) = (snapshots.len(), claimed.get(&key).copied());
            if let Some(downstream) = downstream.and_then(|index| snapshots.get_mut(index)) {
                downstream.feed_from(known.unwrap_or(next), 1);
            }
            let Some(hop) = hop else {
                continue;
            };
            claimed.try_create_and_insert(key, next, GFP_KERNEL)?;
            match &hop {
                Hop::Subdev(claim) => claim.inspect(|stream| {
                    let mut snapshot = Snapshot::new(name, stream);
                    snapshot.feed_from(next.saturating_add(1), stream.peers().count());
                    snapshots.push(snapshot, GFP_KERNEL)?;
                    for input in stream.peers() {
                        let at = input.endpoint();
                        let pad = source.entity().pad(at.pad.get()).ok_or(EINVAL)?;
                        if !pad.is_internal() {
                            sinks.push((pad, at, Some(snapshots.len())), GFP_KERNEL)?;
                        }
                        snapshots.push(Snapshot::new(name, &input), GFP_KERNEL)?;
                    }
                    Ok(())
                })?,
                Hop::Peer { .. } => {
                    let format = validation::format(source, at.stream.get())?;
                    snapshots.push(Snapshot::plain(name, at, format), GFP_KERNEL)?;
                }
            }
            run.hops.push(hop, GFP_KERNEL)?;
        }
        // Only a walk that has met a stream twice can have gone in a circle.
        if run.sinks.len() > run.hops.len() {
            if let Some(stage) = stage::find_loop(&run.snapshots)? {
                let (name, pad) = (ffi::text(stage.entity()), stage.endpoint().pad.get());
                graph.graph.complain(format_args!(
                    "the pipeline of {first} does not start: it has a loop through \"{name}\":{pad}"
                ));
                return Err(ELOOP);
            }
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
        let start = |hop: &mut Hop| {
            let started = hop.start();
            let name = ffi::text(hop.name());
            started.map_err(|error| self.graph.failed_start(&format_args!("\"{name}\""), error))
        };
        run.is_running = true;
        // At resume, a source may have left without notice, and a receiver would ask its bridge.
        let whole = (run.hops.iter().filter_map(Hop::chain)).try_for_each(|chain| chain.check());
        let started = whole
            .and_then(|()| input::prepare(&self.graph, inputs, run))
            .and_then(|()| prepare(Stage::last(&run.snapshots)?))
            .and_then(|()| run.hops.iter_mut().try_for_each(start));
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
        self.is(|run| run.hops.is_empty())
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
