// SPDX-License-Identifier: GPL-2.0

//! The end of a pipeline: a video node, as the graph sees it.

use super::{validation, Entity, Graph, Locked, MediaPad, ENTITY_OPS};
use crate::bindings as b;
use crate::sys::{ffi, video::VideoDevice};
use kernel::{
    error::to_result,
    prelude::*,
    sync::{new_spinlock, SpinLock},
    types::Opaque,
};
use subdev_model::{Format, FrameLayout, Layouts, Mismatch};

/// What takes the frames of a pipeline.
///
/// # Safety
///
/// It always has the same terminal, and a pipeline is made for it only while that is in the graph.
pub(crate) unsafe trait Consumer: Send + Sync {
    /// Its entity.
    fn terminal(&self) -> &Terminal;

    /// Ends its pipeline, if that is [doomed](super::Pipeline::is_doomed). The graph mutex is not held.
    fn abort(&self);
}

/// A video node with one sink pad, and the frames that it expects there.
#[pin_data]
#[repr(C)]
pub(crate) struct Terminal {
    #[pin]
    pub(crate) video: VideoDevice,
    #[pin]
    pad: Opaque<b::media_pad>,
    #[pin]
    layout: SpinLock<FrameLayout>,
    pub(crate) layouts: Layouts<'static>,
}

impl Terminal {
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

    /// # Safety
    ///
    /// `raw` is the node of a terminal that lives for `'a`.
    pub(super) unsafe fn from_video<'a>(raw: *mut b::video_device) -> &'a Self {
        // SAFETY: A terminal starts with its node.
        unsafe { &*raw.cast() }
    }

    pub(crate) fn entity(&self) -> *mut b::media_entity {
        // SAFETY: The node is valid.
        unsafe { &raw mut (*self.video.as_raw()).entity }
    }

    /// Adds the entity to `graph`.
    ///
    /// # Safety
    ///
    /// Nothing else knows of the terminal yet. After a success, [`Self::leave`] is called before
    /// the terminal or the graph is dropped.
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
    /// The terminal has joined a graph, and no pipeline ends at it now or later.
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

    /// Its layout, with the packing that makes that of `source`.
    pub(crate) fn receive(&self, source: &Format) -> Result<FrameLayout, Mismatch> {
        self.layouts.receive(&self.layout(), source)
    }

    /// The pad that feeds it in `graph`, which it may have left.
    pub(super) fn source<'a>(&self, graph: &'a Locked<'_>) -> Option<MediaPad<'a>> {
        let mut pads = graph.entities().flat_map(Entity::pads);
        pads.find(|pad| pad.as_raw() == self.pad.get())?.remote()
    }

    /// The format that it would get through its link in `graph`.
    pub(crate) fn offered(&self, graph: &Graph) -> Option<Format> {
        validation::format(self.source(&graph.lock())?, 0).ok()
    }
}
