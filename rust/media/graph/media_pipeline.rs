// SPDX-License-Identifier: GPL-2.0

//! A stream of a C sub-device, and the sub-devices upstream of it.
//!
//! The framework starts only that C sub-device, which starts the others. But all of them expect to
//! be in a `struct media_pipeline`, whose start validates their links and keeps those as they are.
//!
//! C header: `include/media/media-entity.h`

use super::Locked;
use kernel::sync::atomic::{Atomic, Relaxed};
use subdev_core::call::RemoteSubdev;
use subdev_core::device::Claim;
use subdev_core::graph::{pipeline_entries, Entity, MediaPad};
use subdev_core::sys::prelude::*;
use subdev_model::PadStream;

/// The pipelines that use a stream share this. It is used and dropped only under the graph mutex.
///
/// # Invariants
///
/// `origin` is a source pad of a sub-device, and is in the graph: the pipelines that use it end
/// before it leaves. This holds one start of the C pipeline of that pad.
pub(super) struct MediaPipeline {
    origin: *mut b::media_pad,
    at: PadStream,
    /// How many pipelines have started the stream.
    starts: Atomic<u32>,
    /// The claims keep the Rust sub-devices upstream as they are, also while those are stopped.
    _claims: KVec<Claim>,
}

impl MediaPipeline {
    /// Starts or joins the C pipeline of `origin`. `others` are all that exist in `graph`.
    ///
    /// Gives `None` if a link behind `origin` is missing or invalid. Fails with `EBUSY` if a C
    /// driver runs a pipeline of its own there.
    pub(super) fn new<'a>(
        graph: &Locked<'_>,
        origin: MediaPad<'_>,
        at: PadStream,
        mut others: impl Iterator<Item = &'a Self>,
    ) -> Result<Option<Self>> {
        let running = origin.pipeline();
        if !running.is_null() && !others.any(|other| other.origin().pipeline() == running) {
            return Err(EBUSY);
        }
        let (mut this, mut claims) = (Self::join(origin, at)?, KVec::new());
        for pad in this.iter().flat_map(Self::sources) {
            let Some(subdev) = pad.entity().local() else {
                continue;
            };
            let ids = (0..u64::BITS).filter_map(|id| PadStream::new(pad.index().into(), id));
            for claim in ids.filter_map(|at| Claim::new(subdev.into(), at)) {
                claims.push(claim, GFP_KERNEL)?;
            }
        }
        if !claims.is_empty() {
            // Only the start has shown who takes part, and a format may have changed since.
            drop(this);
            this = Self::join(origin, at)?;
            if let Some(this) = &mut this {
                this._claims = claims;
            }
        }
        Ok(this.filter(|it| it.has_sources(graph)))
    }

    /// Starts the C pipeline of `origin`, unless a link is not valid. The pad is in no pipeline, or
    /// in one of ours.
    fn join(origin: MediaPad<'_>, at: PadStream) -> Result<Option<Self>> {
        let (mut pipeline, mut fresh) = (origin.pipeline(), None);
        if pipeline.is_null() {
            let empty = c_struct!(media_pipeline { allocated: true });
            pipeline = &raw mut **fresh.insert(KBox::new(empty, GFP_KERNEL)?);
        }
        // SAFETY: The graph is locked, and the pipeline is new or that of the pad.
        match to_result(unsafe { b::__media_pipeline_start(origin.as_raw(), pipeline) }) {
            // The last stop frees it with `kfree`, which suits a `KBox`.
            Ok(()) => core::mem::forget(fresh),
            Err(error) if [ENOMEM, EBUSY].contains(&error) => return Err(error),
            Err(_) => return Ok(None),
        }
        // INVARIANT: The pipeline has been started.
        Ok(Some(Self {
            origin: origin.as_raw(),
            at,
            starts: Atomic::new(0),
            _claims: KVec::new(),
        }))
    }

    /// Whether each bridge in the pipeline has its source.
    pub(super) fn has_sources(&self, graph: &Locked<'_>) -> bool {
        let is_complete = graph.is_complete();
        !self
            .sources()
            .any(|pad| lacks_source(pad.entity(), is_complete))
    }

    pub(super) fn origin(&self) -> MediaPad<'_> {
        // SAFETY: The pad is in the graph, which is locked.
        unsafe { MediaPad::new(self.origin) }
    }

    pub(super) fn is_of(&self, origin: MediaPad<'_>, at: PadStream) -> bool {
        (self.origin, self.at) == (origin.as_raw(), at)
    }

    /// The entries of the C pipeline, from the origin outwards, each with its pad.
    ///
    /// The core keeps the entry of a pad that has left the graph, and may have been freed.
    fn entries(&self) -> impl Iterator<Item = (*mut b::media_pipeline_pad, Option<MediaPad<'_>>)> {
        let (pipeline, entity) = (self.origin().pipeline(), self.origin().entity());
        // SAFETY: The pipeline has been started, and the graph is locked.
        unsafe { pipeline_entries(pipeline) }.map(move |entry| {
            // SAFETY: The entry is valid. Its pad is only compared.
            let raw = unsafe { (*entry).pad };
            let pad = entity.find_pad(raw);
            (entry, pad.filter(|pad| pad.pipeline() == pipeline))
        })
    }

    fn sources(&self) -> impl Iterator<Item = MediaPad<'_>> {
        let (mut entries, mut first) = (self.entries(), None);
        core::iter::from_fn(move || loop {
            let (_, Some(pad)) = entries.next()? else {
                continue;
            };
            // `Entity::leave_pipeline` repeats the first pad in the places of others.
            let is_repeated = first == Some(pad);
            first.get_or_insert(pad);
            if !is_repeated && !pad.is_sink() {
                return Some(pad);
            }
        })
    }

    /// The sub-devices that have a source pad in the pipeline.
    pub(super) fn members(&self) -> impl Iterator<Item = RemoteSubdev<'_>> {
        self.sources().filter_map(|pad| pad.entity().subdev())
    }

    /// Has the driver start the stream, unless another pipeline has.
    pub(super) fn start(&self) -> Result {
        let starts = self.starts.load(Relaxed);
        if starts == 0 {
            for (done, pad) in self.sources().enumerate() {
                let undo = |_: &_| self.sources().take(done).for_each(power_down);
                power_up(pad).inspect_err(undo)?;
            }
            let started = self.origin().entity().subdev().ok_or(EINVAL);
            let started = started.and_then(|subdev| subdev.start(self.at));
            started.inspect_err(|_| self.sources().for_each(power_down))?;
        }
        self.starts.store(starts.saturating_add(1), Relaxed);
        Ok(())
    }

    /// Undoes a successful [`start`](Self::start).
    pub(super) fn stop(&self) {
        let starts = self.starts.load(Relaxed).saturating_sub(1);
        self.starts.store(starts, Relaxed);
        if let (0, Some(subdev)) = (starts, self.origin().entity().subdev()) {
            subdev.stop(self.at);
            self.sources().for_each(power_down);
        }
    }
}

/// Whether a C sub-device in a started C pipeline lacks an input that it would start.
///
/// Such a driver counts on its receiver to wait for every source, and follows a null or stale
/// pointer without one. But a sink pad may also stand for a connector: that of a decoder, or
/// one that has no link although no source is missing.
fn lacks_source(entity: Entity<'_>, is_complete: bool) -> bool {
    // SAFETY: The entity is valid, and so are its operations if it has any.
    let operations = unsafe { (*entity.as_raw()).ops.as_ref() };
    let needs_source = |pad: &MediaPad<'_>| pad.is_sink() && (pad.has_links() || !is_complete);
    let sinks = || entity.pads().filter(needs_source);
    let unlinked = |pad: MediaPad<'_>| pad.remote().is_none();
    if entity.subdev().is_some_and(RemoteSubdev::is_decoder) {
        false
    } else if operations.is_some_and(|operations| operations.has_pad_interdep.is_some()) {
        // Its routes have brought only the pads in use into the pipeline.
        sinks().any(|pad| !pad.pipeline().is_null() && unlinked(pad))
    } else {
        sinks().next().is_some() && sinks().all(unlinked)
    }
}

/// Changes the count of the started streams that need the entity, and returns the new one.
fn count_use(entity: Entity<'_>, change: c_int) -> c_int {
    // SAFETY: The entity is valid, and the graph mutex guards the count.
    unsafe {
        (*entity.as_raw()).use_count = (*entity.as_raw()).use_count.saturating_add(change);
        (*entity.as_raw()).use_count
    }
}

fn halt(entity: Entity<'_>, subdev: RemoteSubdev<'_>) {
    subdev.halt();
    // The core keeps no record of the streams that `s_stream`, or a bridge of ours, has started.
    entity.local().inspect(|subdev| subdev.disable_streams());
}

/// Counts a use of the pad's sub-device. The first use powers it, after stopping whatever its last
/// receiver has left running.
fn power_up(pad: MediaPad<'_>) -> Result {
    let entity = pad.entity();
    if let (0, Some(subdev)) = (count_use(entity, 0), entity.subdev()) {
        halt(entity, subdev);
        subdev.set_power(true)?;
    }
    count_use(entity, 1);
    Ok(())
}

/// Undoes [`power_up`]. A bridge that has failed to stop may not have stopped its source.
fn power_down(pad: MediaPad<'_>) {
    let entity = pad.entity();
    if let (0, Some(subdev)) = (count_use(entity, -1), entity.subdev()) {
        halt(entity, subdev);
        // Nothing more can be done for a chip that stays on.
        let _ = subdev.set_power(false);
    }
}

impl Drop for MediaPipeline {
    fn drop(&mut self) {
        // SAFETY: The pipeline has been started, and the graph is locked.
        let is_last = unsafe { (*self.origin().pipeline()).start_count } == 1;
        // The last stop writes to each pad of the list, so the origin takes the places of those
        // that are gone.
        for (entry, _) in self.entries().filter(|(_, pad)| is_last && pad.is_none()) {
            // SAFETY: The entry is valid, and the graph is locked.
            unsafe { (*entry).pad = self.origin };
        }
        // SAFETY: The graph is locked, and this holds a start. If it is the last, each pad of the
        // list is valid.
        unsafe { b::__media_pipeline_stop(self.origin) };
    }
}
