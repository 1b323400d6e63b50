// SPDX-License-Identifier: GPL-2.0

//! A stream of a C sub-device, and the chain of sub-devices behind it.
//!
//! The framework starts only the first of those, which starts the others. But all of them expect to
//! be in a `struct media_pipeline`, whose start validates their links and keeps them as they are.
//!
//! C header: `include/media/media-entity.h`

use super::{Entity, MediaPad, Server};
use crate::bindings as b;
use crate::device::Claim;
use crate::source::Peer;
use crate::sys::ffi::{self, c_struct};
use kernel::{
    container_of,
    error::to_result,
    prelude::*,
    sync::atomic::{Atomic, Relaxed},
};
use subdev_model::Endpoint;

/// # Safety
///
/// The pipeline has been started, and its media device stays locked while the result is in use.
unsafe fn entries(
    pipeline: *mut b::media_pipeline,
) -> impl Iterator<Item = *mut b::media_pipeline_pad> {
    // SAFETY: The list holds such entries, and changes only under the graph mutex.
    unsafe {
        ffi::list_nodes(&raw mut (*pipeline).pads)
            .map(|node| container_of!(node, b::media_pipeline_pad, list))
    }
}

impl Entity<'_> {
    /// Takes this entity, which is about to go, out of the pipeline that `member` is in, if any.
    ///
    /// A C receiver stops its pipeline later, and the core then writes to each pad that it started
    /// with. So the first pad, which is the receiver's own, takes the places of this entity's.
    ///
    /// # Safety
    ///
    /// `member` is in the same media device, and is in no pipeline that has been freed.
    pub(crate) unsafe fn leave_pipeline(self, member: MediaPad<'_>) {
        let pipeline = member.pipeline();
        if pipeline.is_null() {
            return;
        }
        let is_own = |raw| self.pads().any(|pad| pad.as_raw() == raw);
        // SAFETY: The pipeline has been started, and the graph is locked. Only a pad of this entity
        // is written to.
        unsafe {
            let first = entries(pipeline).next().map(|entry| (*entry).pad);
            let Some(first) = first.filter(|pad| !is_own(*pad)) else {
                return;
            };
            for entry in entries(pipeline).filter(|entry| is_own((**entry).pad)) {
                (*(*entry).pad).pipe = core::ptr::null_mut();
                (*entry).pad = first;
            }
        }
    }
}

/// The runs that use a stream share this. It is used and dropped only under the graph mutex.
///
/// # Invariants
///
/// `origin` is a source pad of a sub-device, and is in the graph: its runs end before it leaves.
/// This holds one start of the C pipeline of that pad.
pub(super) struct Chain {
    origin: *mut b::media_pad,
    at: Endpoint,
    /// How many runs have started the stream.
    starts: Atomic<u32>,
    /// They hold the Rust sub-devices behind the origin still, also while those are stopped.
    _claims: KVec<Claim>,
}

impl Chain {
    /// `others` are the chains that exist in the graph.
    ///
    /// Fails with `EPIPE` if a link behind `origin` is missing or invalid, and with `EBUSY` if a C
    /// driver runs a pipeline of its own there.
    pub(super) fn new<'a>(
        origin: MediaPad<'_>,
        at: Endpoint,
        mut others: impl Iterator<Item = &'a Self>,
    ) -> Result<Self> {
        let running = origin.pipeline();
        if !running.is_null() && !others.any(|other| other.origin().pipeline() == running) {
            return Err(EBUSY);
        }
        let (mut this, mut claims) = (Self::join(origin, at)?, KVec::new());
        for pad in this.sources() {
            if let Ok(Server::Subdev(subdev)) = pad.entity().server() {
                let wiring = subdev.active.lock().table.wiring.clone();
                for slot in wiring.slots_on(at.on_pad(pad.index()).pad) {
                    let at = wiring.endpoint(slot).map_err(ffi::errno)?;
                    claims.push(Claim::new(subdev.into(), at)?, GFP_KERNEL)?;
                }
            }
        }
        if !claims.is_empty() {
            // Only the start has shown who takes part, and a format may have changed since.
            drop(this);
            this = Self::join(origin, at)?;
            this._claims = claims;
        }
        this.check().map(|()| this)
    }

    /// Starts the C pipeline of `origin`, which is none or one of ours.
    fn join(origin: MediaPad<'_>, at: Endpoint) -> Result<Self> {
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
            Err(_) => return Err(EPIPE),
        }
        // INVARIANT: The pipeline has been started.
        Ok(Self {
            origin: origin.as_raw(),
            at,
            starts: Atomic::new(0),
            _claims: KVec::new(),
        })
    }

    /// Fails if a bridge lacks its source.
    pub(super) fn check(&self) -> Result {
        let starved = self.sources().any(|pad| pad.entity().is_starved());
        (!starved).then_some(()).ok_or(EPIPE)
    }

    pub(super) fn origin(&self) -> MediaPad<'_> {
        // SAFETY: The pad is in the graph, which is locked.
        unsafe { MediaPad::new(self.origin) }
    }

    pub(super) fn is_of(&self, origin: MediaPad<'_>, at: Endpoint) -> bool {
        (self.origin, self.at) == (origin.as_raw(), at)
    }

    /// The entries of the C pipeline, from the origin outwards, each with its pad.
    ///
    /// The core keeps the entry of a pad that has left the graph, and may have been freed.
    fn entries(&self) -> impl Iterator<Item = (*mut b::media_pipeline_pad, Option<MediaPad<'_>>)> {
        let (pipeline, entity) = (self.origin().pipeline(), self.origin().entity());
        // SAFETY: The pipeline has been started, and the graph is locked.
        unsafe { entries(pipeline) }.map(move |entry| {
            // SAFETY: The entry is valid. Its pad is only compared.
            let raw = unsafe { (*entry).pad };
            let mut pads = entity.neighbours().flat_map(Entity::pads);
            (
                entry,
                pads.find(|pad| pad.as_raw() == raw && pad.pipeline() == pipeline),
            )
        })
    }

    fn sources(&self) -> impl Iterator<Item = MediaPad<'_>> {
        let pads = self.entries().filter_map(|(_, pad)| pad);
        pads.filter(|pad| !pad.is_sink())
    }

    /// The sub-devices that send into the chain.
    pub(super) fn members(&self) -> impl Iterator<Item = Peer<'_>> {
        self.sources().filter_map(|pad| pad.entity().subdev())
    }

    /// Has the driver start the stream, unless another run has.
    pub(super) fn start(&self) -> Result {
        let starts = self.starts.load(Relaxed);
        if starts == 0 {
            for (done, pad) in self.sources().enumerate() {
                let undo = |_: &_| self.sources().take(done).for_each(release);
                acquire(pad).inspect_err(undo)?;
            }
            let started = self.origin().entity().subdev().ok_or(EINVAL);
            let started = started.and_then(|peer| peer.start(self.at));
            started.inspect_err(|_| self.sources().for_each(release))?;
        }
        self.starts.store(starts.saturating_add(1), Relaxed);
        Ok(())
    }

    /// Undoes a successful [`start`](Self::start).
    pub(super) fn stop(&self) {
        let starts = self.starts.load(Relaxed).saturating_sub(1);
        self.starts.store(starts, Relaxed);
        if let (0, Some(peer)) = (starts, self.origin().entity().subdev()) {
            peer.stop(self.at);
            self.sources().for_each(release);
        }
    }
}

fn halt(entity: Entity<'_>, peer: Peer<'_>) {
    peer.halt();
    // The core keeps no record of the streams that `s_stream`, or a bridge of ours, has started.
    if let Ok(Server::Subdev(subdev)) = entity.server() {
        subdev.active.lock().disable_all(0);
    }
}

/// Counts a use of the pad's sub-device. The first finds it stopped, whatever its last receiver has
/// left behind, and powered.
fn acquire(pad: MediaPad<'_>) -> Result {
    let entity = pad.entity();
    if let (0, Some(peer)) = (entity.count_use(0), entity.subdev()) {
        halt(entity, peer);
        peer.set_power(true)?;
    }
    entity.count_use(1);
    Ok(())
}

/// Undoes [`acquire`]. A bridge that has failed to stop may not have stopped its source.
fn release(pad: MediaPad<'_>) {
    let entity = pad.entity();
    if let (0, Some(peer)) = (entity.count_use(-1), entity.subdev()) {
        halt(entity, peer);
        // Nothing more can be done for a chip that stays on.
        let _ = peer.set_power(false);
    }
}

impl Drop for Chain {
    fn drop(&mut self) {
        // SAFETY: The pipeline has been started, and the graph is locked.
        let is_last = unsafe { (*self.origin().pipeline()).start_count } == 1;
        // The last stop writes to each pad of the list, so those that are gone make way for the
        // origin.
        for (entry, _) in self.entries().filter(|(_, pad)| is_last && pad.is_none()) {
            // SAFETY: The entry is valid, and the graph is locked.
            unsafe { (*entry).pad = self.origin };
        }
        // SAFETY: The graph is locked, and this holds a start. If it is the last, each pad of the
        // list is valid.
        unsafe { b::__media_pipeline_stop(self.origin) };
    }
}
