// SPDX-License-Identifier: GPL-2.0

//! Video and metadata capture nodes, over the kernel's videobuf2.
//!
//! The framework serves the node: formats, buffers (mapped, read, exported or imported as
//! dma-buf), and starting and stopping the pipeline that feeds it. A [`Driver`] fills the buffers,
//! which are in `vmalloc` memory.
//!
//! C header: `include/media/videobuf2-v4l2.h`

mod ioctl;
mod queue;
mod streaming;
mod videobuf;

pub use queue::{Buffer, Queue};

use crate::firmware::refusal;
use crate::media::{self, Graph, Stage};
use crate::node::{Owner, Parent, Published, VideoDevice};
use crate::{bindings as b, control::Handler, event::Delivery, ffi, subdev::Subdev};
use crate::{Encoding, Events, Field, FrameLayout, MbusCode, Size, Sizes};
use kernel::{
    error::to_result,
    prelude::*,
    sync::atomic::AtomicFlag,
    sync::{new_mutex, new_spinlock, Arc, Mutex, SetOnce, SpinLock},
    types::Opaque,
};
use streaming::Control;
use subdev_model::LayoutRequest;

/// The frames that a capture node stores.
#[derive(Clone, Copy, Debug)]
pub struct Formats {
    codes: &'static [MbusCode],
    sizes: Sizes,
    default_size: Size,
    fields: &'static [Field],
}

impl Formats {
    /// Progressive frames of these codes, each in its [pixel format](MbusCode::pixel_format).
    ///
    /// The first code is the default. If it is one of metadata, the node captures metadata.
    pub const fn new(codes: &'static [MbusCode], sizes: Sizes) -> Self {
        Self {
            codes,
            sizes,
            default_size: Size::new(640, 480),
            fields: &[Field::None],
        }
    }

    /// Makes the closest size to this one the default, in place of 640x480.
    pub const fn default_size(mut self, size: Size) -> Self {
        self.default_size = size;
        self
    }

    /// Takes these field orders. The first is the default.
    pub const fn fields(mut self, fields: &'static [Field]) -> Self {
        self.fields = fields;
        self
    }

    fn is_metadata(&self) -> bool {
        let first = self.codes.first();
        first.is_some_and(|code| code.encoding() == Encoding::Metadata)
    }

    fn default_request(&self) -> LayoutRequest {
        LayoutRequest {
            size: self.default_size,
            ..Default::default()
        }
    }

    fn negotiate(&self, request: &LayoutRequest) -> Result<FrameLayout> {
        FrameLayout::negotiate(request, self.codes, &self.sizes, self.fields).ok_or(EINVAL)
    }
}

/// The driver of a capture node.
pub trait Driver: Send + 'static {
    /// The frames that the node stores. Asked once.
    fn formats(&self) -> Formats;

    /// Gets ready to fill the buffers of `queue` with frames of `layout`.
    ///
    /// The links are valid, and the sub-devices start after this has succeeded. `source` is the
    /// pad that is linked to the node.
    ///
    /// The driver is stopped before the system sleeps, and started again with a new queue.
    fn start(&mut self, source: Stage<'_>, layout: &FrameLayout, queue: Queue) -> Result;

    /// Undoes a successful [`start`](Self::start). The sub-devices have stopped, and the queue
    /// gives no more buffers.
    fn stop(&mut self);
}

/// What a capture node shows of its sub-devices.
#[derive(Default)]
struct Merged {
    /// Dropped before `subdevs`, whose controls it points to.
    handler: Option<Handler>,
    subdevs: KVec<Arc<Subdev>>,
    events: KVec<Events>,
}

/// A capture node. Open handles keep it after its driver is gone.
///
/// # Invariants
///
/// - It lives in an [`Arc`].
/// - `queue` is initialised, and `control` is its lock and that of the node.
#[pin_data]
#[repr(C)]
pub(crate) struct Capture {
    #[pin]
    video: VideoDevice,
    #[pin]
    pad: Opaque<b::media_pad>,
    #[pin]
    queue: Opaque<b::vb2_queue>,
    #[pin]
    control: Mutex<Control>,
    #[pin]
    buffers: queue::Buffers,
    /// Changes only under the queue lock, while there are no buffers.
    #[pin]
    layout: SpinLock<FrameLayout>,
    /// Whether an application has set the layout.
    chosen: AtomicFlag,
    merged: SetOnce<Merged>,
    formats: Formats,
    graph: Arc<Graph>,
}

// SAFETY: The C cores guard their structures with locks that any thread may take, and the other
// fields are immutable or behind locks too.
unsafe impl Send for Capture {}
// SAFETY: As above.
unsafe impl Sync for Capture {}
// SAFETY: The layout is as required, and `Member::new` puts each capture in an `Arc`.
unsafe impl Owner for Capture {
    fn parent(&self) -> &Parent {
        &self.graph.parent
    }
}

impl Capture {
    pub(crate) fn entity(&self) -> *mut b::media_entity {
        // SAFETY: The node is valid.
        unsafe { &raw mut (*self.video.as_raw()).entity }
    }

    pub(crate) fn layout(&self) -> FrameLayout {
        *self.layout.lock()
    }

    /// # Safety
    ///
    /// Nothing else knows of the capture yet.
    unsafe fn init(&self) -> Result {
        let (kind, capability) = if self.formats.is_metadata() {
            (b::V4L2_BUF_TYPE_META_CAPTURE, b::V4L2_CAP_META_CAPTURE)
        } else {
            (b::V4L2_BUF_TYPE_VIDEO_CAPTURE, b::V4L2_CAP_VIDEO_CAPTURE)
        };
        let (video, queue, entity) = (self.video.as_raw(), self.queue.get(), self.entity());
        // SAFETY: The structures are zeroed, pinned and ours alone. They point to statics and to
        // each other, and the graph keeps the device.
        unsafe {
            (*queue).type_ = kind;
            (*queue).io_modes = b::VB2_MMAP | b::VB2_READ | b::VB2_DMABUF;
            (*queue).timestamp_flags = b::V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC;
            (*queue).dev = ffi::raw_device(&self.graph.device);
            (*queue).lock = ffi::raw_mutex(&self.control);
            (*queue).ops = videobuf::OPS.as_ptr();
            (*queue).mem_ops = &raw const b::vb2_vmalloc_memops;
            (*queue).drv_priv = video.cast();
            to_result(b::vb2_queue_init(queue))?;

            (*video).queue = queue;
            (*video).lock = (*queue).lock;
            (*video).fops = ioctl::FILE_OPS.as_ptr();
            (*video).ioctl_ops = ioctl::IOCTL_OPS.as_ptr();
            (*video).device_caps =
                capability | b::V4L2_CAP_STREAMING | b::V4L2_CAP_READWRITE | b::V4L2_CAP_IO_MC;

            (*self.pad.get()).flags =
                (b::MEDIA_PAD_FL_SINK | b::MEDIA_PAD_FL_MUST_CONNECT) as c_ulong;
            (*entity).name = (&raw const (*video).name).cast();
            (*entity).obj_type = b::MEDIA_ENTITY_TYPE_VIDEO_DEVICE;
            (*entity).function = b::MEDIA_ENT_F_IO_V4L;
            (*entity).ops = media::ENTITY_OPS.as_ptr();
            to_result(b::media_entity_pads_init(entity, 1, self.pad.get()))
        }
    }
}

/// Keeps a capture in its media device. Dropping it stops streaming and drops the driver.
///
/// # Invariants
///
/// The entity of the capture is in its graph.
pub(crate) struct Member {
    deliveries: KVec<Delivery>,
    node: Option<Published<Capture>>,
    /// Moves into the capture when the node is published.
    merged: Merged,
    capture: Arc<Capture>,
}

impl Member {
    pub(crate) fn new(graph: Arc<Graph>, name: &CStr, driver: KBox<dyn Driver>) -> Result<Self> {
        let formats = driver.formats();
        let layout =
            formats
                .negotiate(&formats.default_request())
                .map_err(|error| match formats.codes {
                    [] => refusal(&graph.device, name, error, "it has no code"),
                    [code, ..] => {
                        let code = code.name();
                        refusal(
                            &graph.device,
                            name,
                            error,
                            format_args!(
                            "no uncompressed pixel format stores {code}, or another of its codes"
                        ),
                        )
                    }
                })?;
        let control = Control::new(driver);
        let capture = pin_init!(Capture {
            video <- VideoDevice::new(name),
            pad <- ffi::zeroed_then(|_| ()),
            queue <- ffi::zeroed_then(|_| ()),
            control <- new_mutex!(control, "subdev::capture::queue"),
            buffers <- queue::Buffers::new(),
            layout <- new_spinlock!(layout, "subdev::capture::layout"),
            chosen: AtomicFlag::new(false),
            merged: SetOnce::new(),
            formats,
            graph,
        });
        let capture = Arc::pin_init(capture, GFP_KERNEL)?;
        // SAFETY: The capture is new. It keeps the graph, and the result takes the entity out.
        unsafe {
            capture.init()?;
            to_result(b::media_device_register_entity(
                capture.graph.media(),
                capture.entity(),
            ))?;
        }
        Ok(Self {
            deliveries: KVec::new(),
            node: None,
            merged: Merged::default(),
            capture,
        })
    }

    pub(crate) fn entity(&self) -> *mut b::media_entity {
        self.capture.entity()
    }

    pub(crate) fn capture(&self) -> &Arc<Capture> {
        &self.capture
    }

    pub(crate) fn merge_controls(&mut self, subdev: &Arc<Subdev>) -> Result {
        let Some(theirs) = &subdev.handler else {
            return Ok(());
        };
        self.merged.subdevs.push(subdev.clone(), GFP_KERNEL)?;
        let ours = self.merged.handler.take().map_or_else(Handler::new, Ok)?;
        // SAFETY: `merged` keeps the sub-device, and so its handler, for longer than its own.
        unsafe { self.merged.handler.insert(ours).merge(theirs) }
    }

    pub(crate) fn forward_events(&mut self, events: Events) -> Result {
        Ok(self.merged.events.push(events, GFP_KERNEL)?)
    }

    /// Creates the node. Fails with `EBUSY` the second time.
    pub(crate) fn publish(&mut self) -> Result {
        let capture = &self.capture;
        if !capture.merged.populate(core::mem::take(&mut self.merged)) {
            return Err(EBUSY);
        }
        let merged = capture.merged.as_ref().ok_or(EINVAL)?;
        let (graph, entity) = (&capture.graph, capture.entity());
        // SAFETY: This is the only attempt to register the node, which `init` has prepared. The
        // capture keeps the handler. The node is dropped before the entity leaves the graph.
        let node = self.node.insert(unsafe {
            if let Some(handler) = &merged.handler {
                (*capture.video.as_raw()).ctrl_handler = handler.as_raw();
            }
            Published::new(
                capture.clone(),
                b::VFL_TYPE_VIDEO,
                entity,
                &graph.device,
                graph.module,
            )
        }?);
        for events in merged.events.iter() {
            // SAFETY: The deliveries are dropped before the node.
            let delivery = unsafe { events.deliver_to(node, true) }?;
            self.deliveries.push(delivery, GFP_KERNEL)?;
        }
        Ok(())
    }

    /// Removes the node, stops streaming and drops the driver, unless that has been done.
    pub(crate) fn close(&mut self) {
        let (capture, queue) = (&self.capture, self.capture.queue.get());
        self.deliveries.clear();
        if core::mem::replace(&mut capture.control.lock().closing, true) {
            return;
        }
        self.node = None;

        let mut control = capture.control.lock();
        // SAFETY: The queue is initialised and locked. Its callbacks borrow the data of the lock,
        // which is not borrowed here meanwhile. Buffers that are mapped or exported keep their
        // memory.
        unsafe {
            b::vb2_queue_release(queue);
            (*queue).owner = core::ptr::null_mut();
        }
        let driver = control.driver.take();
        drop(control);
        drop(driver);
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        self.close();
        // SAFETY: The entity is in the graph, which the capture keeps.
        unsafe { b::media_device_unregister_entity(self.entity()) };
    }
}
