// SPDX-License-Identifier: GPL-2.0

//! The ports through which sub-devices of other drivers feed the graph, and their coming and going.

use super::pipeline::{self, Run};
use super::{Entity, Graph, Link, Locked, MediaPad};
use crate::bindings as b;
use crate::source::{Peer, Source};
use crate::sys::{ffi, log::refusal};
use kernel::{prelude::*, sync::atomic::Relaxed};

/// The hardware behind a [connected](crate::media::Builder::connect) port.
///
/// The framework calls one method at a time, with the graph locked and no sub-device locked, and
/// none after the media device is unregistered.
///
/// # Examples
///
/// ```
/// use kernel::prelude::*;
/// use subdev::media::{Receiver, Source};
///
/// struct Phy {
///     wired_lanes: u8,
/// }
///
/// impl Receiver for Phy {
///     fn prepare(&mut self, source: Source<'_>) -> Result {
///         let lanes = source.csi2()?.map_or(self.wired_lanes, |bus| bus.lanes());
///         if lanes > self.wired_lanes {
///             return Err(EINVAL);
///         }
///         pr_info!("{} lanes at {} Hz\n", lanes, source.link_frequency()?);
///         Ok(())
///     }
/// }
/// ```
#[allow(unused_variables)]
pub trait Receiver: Send + 'static {
    /// A source has arrived. An error refuses it, and fails the probe of whichever came last.
    ///
    /// But a C source that comes last, and that another port has accepted, only loses this link.
    ///
    /// A bridge arrives before its own source, so one in C cannot [tell its bus](Source) yet.
    fn bound(&mut self, source: Source<'_>) -> Result {
        Ok(())
    }

    /// The first pipeline is about to start through this port: its links are valid, and none of its
    /// drivers has been started. This is the time to read the lanes and the link frequency.
    ///
    /// A pipeline that joins one which runs causes no call. System sleep stops every pipeline, so
    /// the call comes again afterwards.
    fn prepare(&mut self, source: Source<'_>) -> Result {
        Ok(())
    }

    /// Undoes a successful [`prepare`](Self::prepare). The sub-devices of the last pipeline through
    /// this port have stopped.
    fn unprepare(&mut self) {}

    /// The source has gone, and the pipelines that it fed have stopped.
    fn unbound(&mut self) {}
}

/// A port that has nothing to do.
impl Receiver for () {}

/// A connected port. It exists only under the graph mutex.
///
/// # Invariants
///
/// `sink` is in the graph. So is `source`, a pad of a sub-device, if there is one.
pub(super) struct Input {
    port: u32,
    sink: *mut b::media_pad,
    link: Link,
    source: Option<*mut b::media_pad>,
    receiver: KBox<dyn Receiver>,
    is_prepared: bool,
}

impl Input {
    fn source(&self) -> Option<MediaPad<'_>> {
        // SAFETY: The pad is in the graph, which is locked.
        self.source.map(|raw| unsafe { MediaPad::new(raw) })
    }

    fn is_crossed_by(&self, run: &Run) -> bool {
        // SAFETY: The pad is in the graph, which is locked.
        let sink = unsafe { MediaPad::new(self.sink) };
        run.enters(sink) && sink.remote() == self.source()
    }
}

/// Calls [`Receiver::prepare`] for each port that `run` is the first to cross.
pub(super) fn prepare(graph: &Graph, inputs: &mut [Input], run: &Run) -> Result {
    for input in inputs.iter_mut().filter(|input| !input.is_prepared) {
        if let Some(source) = input.source.filter(|_| input.is_crossed_by(run)) {
            // SAFETY: The pad is in the graph, which is locked.
            let source = unsafe { MediaPad::new(source) }.source()?;
            let (port, prepared) = (input.port, input.receiver.prepare(source));
            prepared.map_err(|error| graph.failed_start(&format_args!("port {port}"), error))?;
            input.is_prepared = true;
        }
    }
    Ok(())
}

/// Calls [`Receiver::unprepare`] for each port whose last run has stopped.
pub(super) fn unprepare(inputs: &mut [Input], runs: &[Run]) {
    for input in inputs.iter_mut().filter(|input| input.is_prepared) {
        if !(runs.iter()).any(|run| run.is_running() && input.is_crossed_by(run)) {
            input.is_prepared = false;
            input.receiver.unprepare();
        }
    }
}

impl Graph {
    /// Adds an input without a source. Returns its index.
    ///
    /// # Safety
    ///
    /// `sink` is in the graph, and stays there until [`Self::remove_inputs`] has been called.
    pub(crate) unsafe fn add_input(
        &self,
        port: u32,
        sink: *mut b::media_pad,
        link: Link,
        receiver: KBox<dyn Receiver>,
    ) -> Result<usize> {
        let input = Input {
            port,
            sink,
            link,
            source: None,
            receiver,
            is_prepared: false,
        };
        let mut graph = self.lock();
        let index = graph.inputs_mut().len();
        graph.inputs_mut().push(input, GFP_KERNEL)?;
        Ok(index)
    }

    /// Has every source depart, and drops the receivers.
    pub(crate) fn remove_inputs(&self) {
        self.depart(|_| true);
        let inputs = core::mem::take(self.lock().inputs_mut());
        drop(inputs);
    }

    /// Links pad `index` of a source to an input, if the receiver accepts it.
    ///
    /// # Safety
    ///
    /// `entity` is that of a sub-device in this graph, which [departs](Self::depart) before it
    /// leaves.
    pub(crate) unsafe fn arrive(
        &self,
        input: usize,
        entity: *mut b::media_entity,
        index: u16,
    ) -> Result {
        let mut graph = self.lock();
        // SAFETY: The entity is in this graph.
        let raw = unsafe { graph.pad(entity, index) }?.as_raw();
        let input = graph.inputs_mut().get_mut(input).ok_or(EINVAL)?;
        // SAFETY: The pads are in the graph, which is locked.
        let (source, sink) = unsafe { (MediaPad::new(raw), MediaPad::new(input.sink)) };
        let (name, port) = (source.entity().name(), input.port);
        let refuse = |error| {
            refusal(
                &self.device,
                name,
                error,
                format_args!("port {port} refuses it"),
            )
        };
        input.receiver.bound(source.source()?).map_err(refuse)?;
        let linked = source.link_late(sink, input.link, &self.device);
        linked.inspect_err(|_| input.receiver.unbound())?;
        // INVARIANT: The sub-device departs before it leaves the graph.
        input.source = Some(raw);
        Ok(())
    }

    /// Notes that no source is missing.
    pub(crate) fn complete(&self) {
        let graph = self.lock();
        // A sub-device that is about to go has lost its links already.
        let is_leaving = |entity: Entity<'_>| entity.pads().next().is_some() && !entity.has_links();
        let is_source = |entity: &Entity<'_>| {
            entity
                .subdev()
                .is_some_and(|subdev| subdev.device() != ffi::raw_device(&self.device))
        };
        if !graph.entities().filter(is_source).any(is_leaving) {
            self.whole.store(graph.entities().count(), Relaxed);
        }
    }

    /// Ends the pipelines that the `chosen` sub-devices take part in, and removes their links, so
    /// that no other starts.
    pub(crate) fn depart(&self, chosen: impl Fn(Peer<'_>) -> bool) {
        let doom = |graph: &mut Locked<'_>| {
            let runs = graph.runs_mut().iter_mut();
            runs.filter(|run| run.uses(&chosen)).for_each(Run::doom);
        };
        // A capture stops its own hardware first, while the sources still send.
        doom(&mut self.lock());
        pipeline::abort_doomed(self);
        {
            // Another pipeline may have started since.
            let mut graph = self.lock();
            doom(&mut graph);
            graph.stop_runs(&|run| run.uses(&chosen), Run::cut);

            if let Some(any) = graph.entities().next() {
                any.part_all_from(&chosen);
            }
            // A C driver may follow its links as it stops, so they go only now.
            let is_chosen = |entity: &Entity<'_>| entity.subdev().is_some_and(&chosen);
            for entity in graph.entities().filter(is_chosen) {
                entity.remove_links();
                self.whole.store(0, Relaxed);
            }
            for input in graph.inputs_mut().iter_mut() {
                if input.source().is_some_and(|pad| is_chosen(&pad.entity())) {
                    input.source = None;
                    input.receiver.unbound();
                }
            }
        }
        pipeline::abort_doomed(self);
    }
}
