// SPDX-License-Identifier: GPL-2.0

//! The end of a pipeline: a video node, as the graph sees it.

use super::{Graph, Locked};
use kernel::sync::{new_spinlock, SpinLock};
use subdev_core::graph::{is_ours, Entity, MediaPad, ENTITY_OPS};
use subdev_core::sys::{prelude::*, video::VideoDevice};
use subdev_model::{Format, FrameLayout, Layouts};

/// What takes the frames of a pipeline.
///
/// # Safety
///
/// `video_entity` always gives the same entity. A pipeline is made for the consumer only while that
/// entity is in the graph.
pub(crate) unsafe trait Consumer: Send + Sync {
    fn video_entity(&self) -> &VideoEntity;

    /// Ends its pipeline, if that is [aborted](super::PipelineGuard::is_aborted). The graph mutex
    /// is not held.
    fn abort(&self);
}

/// A video node with one sink pad, and the frames that it expects there.
#[pin_data]
#[repr(C)]
pub(crate) struct VideoEntity {
    #[pin]
    pub(crate) video: VideoDevice,
    #[pin]
    pad: Opaque<b::media_pad>,
    #[pin]
    layout: SpinLock<FrameLayout>,
    pub(crate) layouts: Layouts<'static>,
}

impl VideoEntity {
    pub(crate) fn new<'a>(
        name: &'a CStr,
        layouts: Layouts<'static>,
        layout: FrameLayout,
    ) -> impl PinInit<Self> + 'a {
        pin_init!(Self {
            video <- VideoDevice::new(name),
            pad <- ffi::zeroed_then(|_| ()),
            layout <- new_spinlock!(layout, "subdev::capture::layout"),
            layouts,
        })
    }

    /// The video entity that `entity` is, if it is one of ours.
    pub(crate) fn of(entity: Entity<'_>) -> Option<&Self> {
        let raw = entity.as_raw();
        // SAFETY: The entity is valid, and its type tells what it is part of. The only video nodes
        // with our operations start a `VideoEntity`, which stays alive while it is in the graph.
        unsafe {
            let is_video = (*raw).obj_type == b::MEDIA_ENTITY_TYPE_VIDEO_DEVICE && is_ours(raw);
            is_video.then(|| &*container_of!(raw, b::video_device, entity).cast())
        }
    }

    pub(crate) fn entity(&self) -> *mut b::media_entity {
        // SAFETY: The node is valid.
        unsafe { &raw mut (*self.video.as_raw()).entity }
    }

    /// Adds the entity to `graph`.
    ///
    /// # Safety
    ///
    /// Nothing else knows of the video entity yet. After a success, [`Self::leave`] is called
    /// before the video entity or the graph is dropped.
    pub(crate) unsafe fn join(&self, graph: &Graph) -> Result {
        let (entity, pad) = (self.entity(), self.pad.get());
        // SAFETY: The structures are pinned and ours alone, and point to statics and to each other.
        unsafe {
            (*pad).flags = (b::MEDIA_PAD_FL_SINK | b::MEDIA_PAD_FL_MUST_CONNECT) as c_ulong;
            (*entity).name = self.video.name().as_char_ptr();
            (*entity).obj_type = b::MEDIA_ENTITY_TYPE_VIDEO_DEVICE;
            (*entity).function = b::MEDIA_ENT_F_IO_V4L;
            (*entity).ops = ENTITY_OPS.as_ptr();
            to_result(b::media_entity_pads_init(entity, 1, pad))?;
            to_result(b::media_device_register_entity(graph.media(), entity))
        }
    }

    /// # Safety
    ///
    /// The video entity has joined a graph, and no pipeline ends at it now or later.
    pub(crate) unsafe fn leave(&self) {
        // SAFETY: The entity is in a graph that is still there.
        unsafe { b::media_device_unregister_entity(self.entity()) };
    }

    pub(crate) fn layout(&self) -> FrameLayout {
        *self.layout.lock()
    }

    pub(crate) fn set_layout(&self, layout: FrameLayout) {
        *self.layout.lock() = layout;
    }

    /// Its pad in `graph`, unless it has left that.
    pub(super) fn pad<'a>(&self, graph: &'a Locked<'_>) -> Option<MediaPad<'a>> {
        graph.entities().next()?.find_pad(self.pad.get())
    }

    /// The pad that feeds it in `graph`, which it may have left.
    pub(crate) fn source<'a>(&self, graph: &'a Locked<'_>) -> Option<MediaPad<'a>> {
        self.pad(graph)?.remote()
    }

    /// The format that it would get through its link in `graph`.
    pub(crate) fn offered(&self, graph: &Graph) -> Option<Format> {
        let graph = graph.lock();
        let source = self.source(&graph)?;
        let Some(subdev) = source.entity().local() else {
            return source.format(0).ok();
        };
        // Frames come even from a pad that does not report their format.
        subdev.inspect(|state| Some(state.stream(source.index().into(), 0).ok()?.format()))
    }
}
