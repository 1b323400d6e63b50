// SPDX-License-Identifier: GPL-2.0

//! Video and metadata capture nodes, over the kernel's videobuf2.
//!
//! The framework serves the node: formats, buffers (mapped, read, exported or imported as
//! dma-buf), and starting and stopping the pipeline that feeds it. A [`Driver`] fills the buffers,
//! which are in `vmalloc` memory.
//!
//! May use: `bindings`, `sys`, `control`, `event`, `device`, `node`, `graph`.
//!
//! C header: `include/media/videobuf2-v4l2.h`

mod ioctl;
mod member;
mod queue;
mod streaming;
mod videobuf;

pub use queue::{Buffer, Queue};

pub(crate) use member::CaptureMember;

use crate::bindings as b;
use crate::control::Handler;
use crate::device::Subdev;
use crate::event::Events;
use crate::graph::{Graph, Stage, Terminal};
use crate::sys::ffi;
use crate::sys::video::{NodeOwner, Parent};
use kernel::{
    error::to_result,
    prelude::*,
    sync::atomic::AtomicFlag,
    sync::{Arc, Mutex, SetOnce},
    types::Opaque,
};
use streaming::Streaming;
use subdev_model::{Encoding, Field, FrameLayout, LayoutRequest, MbusCode, Size, Sizes};

/// The frames that a capture node stores.
///
/// # Examples
///
/// ```
/// use subdev::{capture::Formats, MbusCode, Size, Sizes};
///
/// const SIZES: Sizes = Sizes::range(Size::new(32, 32), Size::new(4096, 4096)).step(16, 2);
/// const FORMATS: Formats = Formats::new(&[MbusCode::UYVY8_1X16, MbusCode::Y8_1X8], SIZES)
///     .default_size(Size::new(1280, 720));
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Formats {
    codes: &'static [MbusCode],
    sizes: Sizes,
    default_size: Size,
    fields: &'static [Field],
    interlaced: &'static [Field],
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
            interlaced: &[],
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

    /// Takes these field orders instead while its source is not progressive. So an application that
    /// asks a progressive source for interlaced frames is corrected, and does not meet `EPIPE`.
    pub const fn fields_if_interlaced(mut self, fields: &'static [Field]) -> Self {
        self.interlaced = fields;
        self
    }

    /// What it takes from a source with this field order.
    fn under(mut self, source: Option<Field>) -> Self {
        if source.is_some_and(|field| field != Field::None) && !self.interlaced.is_empty() {
            self.fields = self.interlaced;
        }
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
///
/// # Examples
///
/// A node that delivers 25 black frames a second:
///
/// ```
/// use kernel::{prelude::*, time::Delta};
/// use subdev::capture::{self, Formats, Queue};
/// use subdev::{media::Stage, virt, virt::Ticker, FrameLayout, MbusCode, Sizes};
///
/// struct Black(Option<Ticker>);
///
/// impl capture::Driver for Black {
///     fn formats(&self) -> Formats {
///         Formats::new(&[MbusCode::Y8_1X8], Sizes::ANY)
///     }
///
///     fn start(&mut self, _: Stage<'_>, layout: &FrameLayout, mut queue: Queue) -> Result {
///         let frame = virt::frame_memory(layout.bytes() as usize)?;
///         let mut sequence = queue.first_sequence();
///         self.0 = Some(Ticker::start(c"black", move || {
///             if let Some(mut buffer) = queue.take() {
///                 if buffer.write(0, &frame).is_ok() {
///                     buffer.complete(sequence);
///                 }
///                 sequence = sequence.wrapping_add(1);
///             }
///             Delta::from_millis(40)
///         })?);
///         Ok(())
///     }
///
///     fn stop(&mut self) {
///         self.0 = None;
///     }
/// }
/// ```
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
/// - `queue` is initialised, and `streaming` is its lock and that of the node.
#[pin_data]
#[repr(C)]
pub(crate) struct Capture {
    /// Its layout changes only under the queue lock, while there are no buffers.
    #[pin]
    terminal: Terminal,
    #[pin]
    queue: Opaque<b::vb2_queue>,
    #[pin]
    streaming: Mutex<Streaming>,
    #[pin]
    buffers: queue::Buffers,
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
// SAFETY: It starts with a terminal, which starts with its node. `CaptureMember::new` puts each
// capture in an `Arc`.
unsafe impl NodeOwner for Capture {
    fn parent(&self) -> &Parent {
        &self.graph.parent
    }
}

impl Capture {
    fn layout(&self) -> FrameLayout {
        self.terminal.layout()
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
        let (video, queue) = (self.video().as_raw(), self.queue.get());
        // SAFETY: The structures are zeroed, pinned and ours alone. They point to statics and to
        // each other, and the graph keeps the device.
        unsafe {
            (*queue).type_ = kind;
            (*queue).io_modes = b::VB2_MMAP | b::VB2_READ | b::VB2_DMABUF;
            (*queue).timestamp_flags = b::V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC;
            (*queue).dev = ffi::raw_device(&self.graph.device);
            (*queue).lock = ffi::raw_mutex(&self.streaming);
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
        }
        Ok(())
    }
}
