// SPDX-License-Identifier: GPL-2.0

//! `/dev/v4l-subdev*`: its file operations, and the table of its [`ioctl`]s.
//!
//! May use: `bindings`, `sys`, `control`, `event`, `signal`, `device`.
//!
//! C header: `include/media/v4l2-fh.h`

pub mod ioctl;

use crate::device::{Client, Subdev};
use crate::event::{Delivery, Events};
use crate::sys::file::OpenFile;
use crate::sys::prelude::*;
use crate::sys::video::{NodeOwner, Parent, Published, VideoDevice};
use core::ops::Deref;
use kernel::alloc::flags::GFP_KERNEL_ACCOUNT;

/// A sub-device's node. Each time that the sub-device joins a V4L2 device, it gets a new one.
#[pin_data]
#[repr(C)]
struct NodeData {
    #[pin]
    video: VideoDevice,
    #[pin]
    parent: Parent,
    subdev: Arc<Subdev>,
    read_only: bool,
}

// SAFETY: The core guards the `video_device` with its own locks, on any thread.
unsafe impl Send for NodeData {}
// SAFETY: The core locks what it changes in the two C structures, and the other fields are `Sync`.
unsafe impl Sync for NodeData {}
// SAFETY: The type is `repr(C)` and starts with `video`, and only `SubdevNode::new` makes one, in
// an `Arc`.
unsafe impl NodeOwner for NodeData {
    fn parent(&self) -> &Parent {
        &self.parent
    }
}

/// Keeps the node of a sub-device in `/dev`.
pub(crate) struct SubdevNode {
    _events: Option<Delivery>,
    _node: Published<NodeData>,
}

impl SubdevNode {
    /// # Safety
    ///
    /// The entity of `subdev` leaves its graph only after the result is dropped, or with the whole
    /// media device. The graph mutex is not held.
    pub(crate) unsafe fn new(subdev: Arc<Subdev>, read_only: bool) -> Result<Self> {
        let subdev = &subdev;
        let node = pin_init!(NodeData {
            video <- VideoDevice::new(subdev.name()),
            parent <- Parent::new(),
            subdev: subdev.clone(),
            read_only,
        });
        let node = Arc::pin_init(node, GFP_KERNEL)?;
        let raw = node.video.as_raw();
        // SAFETY: The node is new, and keeps the sub-device, and so the handler and the entity.
        // This function requires the same of the graph as `Published::new` does.
        let node = unsafe {
            (*raw).fops = match subdev.declaration.pads() {
                [] => PADLESS_FILE_OPS.as_ptr(),
                _ => FILE_OPS.as_ptr(),
            };
            (*raw).ctrl_handler = (*subdev.as_raw()).ctrl_handler;
            let (kind, entity) = (b::VFL_TYPE_SUBDEV, subdev.entity());
            Published::new(node, kind, entity, &subdev.device, subdev.module)
        }?;
        // SAFETY: The result drops the delivery before the node.
        let deliver = |events: &Events| unsafe { Delivery::new(events, &node, false) };
        Ok(Self {
            _events: subdev.events.as_ref().map(deliver).transpose()?,
            _node: node,
        })
    }
}

/// An open file of a sub-device.
#[pin_data]
#[repr(C)]
struct Handle {
    #[pin]
    raw: Opaque<b::v4l2_fh>,
    client: Client,
}

/// A call on a sub-device's node.
///
/// # Invariants
///
/// The private data of `file` is the [`Handle`] that holds `client`.
#[derive(Clone, Copy)]
struct Call<'a> {
    file: OpenFile<'a>,
    client: &'a Client,
}

impl<'a> Call<'a> {
    /// # Safety
    ///
    /// `raw` was opened by [`open`], and stays open for `'a`.
    unsafe fn new(raw: *mut b::file) -> Self {
        // SAFETY: `open` made the private data a `Handle`, which starts with an added `v4l2_fh`.
        unsafe {
            let file = OpenFile::new(raw);
            let client = &(*file.handle().cast::<Handle>()).client;
            Self { file, client }
        }
    }

    /// Whether the sub-device has any event to subscribe to.
    fn has_events(&self) -> bool {
        self.subdev.handler.is_some() || self.subdev.events.is_some()
    }
}

impl Deref for Call<'_> {
    type Target = Client;

    fn deref(&self) -> &Client {
        self.client
    }
}

/// The core sends the ioctls of 32-bit programs to `unlocked_ioctl` too, with their own numbers.
static FILE_OPS: Operations<b::v4l2_file_operations> =
    Operations(c_struct!(v4l2_file_operations {
        open: Some(open),
        release: Some(release),
        poll: Some(poll),
        unlocked_ioctl: Some(unlocked_ioctl),
    }));

static PADLESS_FILE_OPS: Operations<b::v4l2_file_operations> =
    Operations(b::v4l2_file_operations {
        unlocked_ioctl: Some(padless_ioctl),
        ..FILE_OPS.0
    });

/// # Safety
///
/// Called by the core for a new file of a [`NodeData`].
unsafe extern "C" fn open(file: *mut b::file) -> c_int {
    // SAFETY: The core holds the node from before this call until the file is released.
    let node = unsafe { NodeData::from_file(file) };
    let add = || {
        let client = Client::new(node.subdev.clone(), node.read_only)?;
        let handle = pin_init!(Handle {
            // SAFETY: The slot is valid, and the node outlives the handle.
            raw <- ffi::zeroed_then(|raw| unsafe { b::v4l2_fh_init(raw, node.video.as_raw()) }),
            client,
        });
        let handle = KBox::pin_init(handle, GFP_KERNEL_ACCOUNT)?;
        // SAFETY: The handle is never moved. It becomes the file's private data until `release`.
        unsafe {
            let handle = KBox::into_raw(Pin::into_inner_unchecked(handle));
            b::v4l2_fh_add(handle.cast(), file);
        }
        Ok(())
    };
    let opened = node.subdev.open();
    ffi::status(opened.and_then(|()| add().inspect_err(|_| node.subdev.close())))
}

/// # Safety
///
/// Called by the core, once, at the last close of a file that [`open`] accepted.
unsafe extern "C" fn release(file: *mut b::file) -> c_int {
    // SAFETY: The private data is the box from `open`, and no other call on the file is running.
    // The controls that it may be subscribed to live as long as its client.
    unsafe {
        let handle = OpenFile::new(file).handle();
        b::v4l2_fh_del(handle, file);
        b::v4l2_fh_exit(handle);
        let handle = KBox::from_raw(handle.cast::<Handle>());
        handle.client.subdev.close();
    }
    0
}

/// # Safety
///
/// Called by the core for a file that [`open`] accepted.
unsafe extern "C" fn poll(file: *mut b::file, table: *mut b::poll_table_struct) -> b::__poll_t {
    // SAFETY: `open` accepted the file, and the core keeps it open during the call.
    let call = unsafe { Call::new(file) };
    if !call.has_events() {
        return b::C_EPOLLERR;
    }
    // SAFETY: The handle, and with it the wait queue, lives as long as the file.
    unsafe {
        b::subdev_rs_poll_wait(file, call.file.handle(), table);
        // The node may have been unregistered between the core's check and the start of the wait.
        if !b::subdev_rs_video_is_registered(call.file.node()) {
            b::C_EPOLLERR | b::C_EPOLLHUP | b::C_EPOLLPRI
        } else if b::v4l2_event_pending(call.file.handle()) != 0 {
            b::C_EPOLLPRI
        } else {
            0
        }
    }
}

/// # Safety
///
/// Called by the core for a file that [`open`] accepted.
#[inline(never)]
unsafe extern "C" fn unlocked_ioctl(
    file: *mut b::file,
    number: c_uint,
    argument: c_ulong,
) -> c_long {
    // SAFETY: `open` accepted the file, and the core keeps it open during the call.
    let call = unsafe { Call::new(file) };
    ioctl::dispatch(call, number, argument)
}

/// # Safety
///
/// Called by the core for a file that [`open`] accepted.
unsafe extern "C" fn padless_ioctl(
    file: *mut b::file,
    number: c_uint,
    argument: c_ulong,
) -> c_long {
    if ioctl::needs_pad(number) {
        return ENOTTY.to_errno() as c_long;
    }
    // SAFETY: The core passes a file that `open` accepted.
    unsafe { unlocked_ioctl(file, number, argument) }
}
