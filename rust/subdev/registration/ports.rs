// SPDX-License-Identifier: GPL-2.0

//! The ports of a device, through which sub-devices of other drivers feed its sink pads.

use crate::call::{RemoteSubdev, Source};
use crate::graph::{Entity, Link, MediaPad};
use crate::hardware::firmware::EndpointNode;
use crate::sys::prelude::*;
use kernel::sync::{new_mutex, Mutex};

/// The hardware behind a port that `media::Builder::connect` has connected.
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
    /// A source has been bound. An error refuses it, and fails the probe of the driver that came
    /// last.
    ///
    /// The exception is a C source that comes last, and that another port has accepted: it only
    /// loses this link.
    ///
    /// A bridge is bound before its own source, so one in C cannot [tell its bus](Source) yet.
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

/// The two pads of a port are only compared with those of a locked graph, and never followed.
struct ConnectedPort {
    number: u32,
    sink: *mut b::media_pad,
    link: Link,
    receiver: KBox<dyn Receiver>,
    /// The pad that was last linked to `sink`.
    source: Option<*mut b::media_pad>,
    is_prepared: bool,
}

// SAFETY: The receiver is `Send`, and the pointers are only compared.
unsafe impl Send for ConnectedPort {}

impl ConnectedPort {
    /// Its source pad, if the link from that pad is enabled and the sink pad `is_used`.
    fn used_source<'a>(
        &self,
        any: Entity<'a>,
        is_used: &dyn Fn(MediaPad<'_>) -> bool,
    ) -> Option<MediaPad<'a>> {
        let sink = any.find_pad(self.sink).filter(|sink| is_used(*sink))?;
        sink.remote().filter(|it| Some(it.as_raw()) == self.source)
    }
}

/// The connected ports of a media device, or of a chip in another driver's.
///
/// A method that needs the locked graph takes `any` entity of it.
#[pin_data]
pub struct Ports {
    pub(super) device: ARef<Device>,
    #[pin]
    table: Mutex<KVec<ConnectedPort>>,
}

impl Ports {
    /// A device whose ports are not connected yet.
    pub fn new(device: &Device) -> Result<Pin<KBox<Self>>> {
        let ports = pin_init!(Self {
            device: device.into(),
            table <- new_mutex!(KVec::new(), "subdev::ports"),
        });
        KBox::pin_init(ports, GFP_KERNEL)
    }

    /// Connects a port to a sink pad. Fails with `ENXIO` if the firmware leads nothing to the port.
    pub fn add(
        &self,
        number: u32,
        sink: *mut b::media_pad,
        link: Link,
        receiver: KBox<dyn Receiver>,
    ) -> Result {
        EndpointNode::find(&self.device, number, ENXIO)?;
        let port = ConnectedPort {
            number,
            sink,
            link,
            receiver,
            source: None,
            is_prepared: false,
        };
        Ok(self.table.lock().push(port, GFP_KERNEL)?)
    }

    /// Whether no port is connected.
    pub fn is_empty(&self) -> bool {
        self.table.lock().is_empty()
    }

    /// The number and the sink pad of each port, in the order in which they were added.
    pub fn sinks(&self) -> impl Iterator<Item = (u32, *mut b::media_pad)> + '_ {
        let entry = |index: usize| self.table.lock().get(index).map(|it| (it.number, it.sink));
        (0..usize::MAX).map_while(entry)
    }

    /// Links `source` to the port with this index, if the receiver accepts it.
    pub(super) fn bind(&self, index: usize, source: MediaPad<'_>) -> Result {
        let mut table = self.table.lock();
        let port = table.get_mut(index).ok_or(EINVAL)?;
        let (device, name, number) = (&self.device, source.entity().name(), port.number);
        let why = "the entity that it feeds is not in its media device";
        let sink = source.entity().find_pad(port.sink);
        let sink = sink.ok_or_else(|| refusal(device, name, ENOLINK, why))?;
        let refuse = |it| refusal(device, name, it, format_args!("port {number} refuses it"));
        port.receiver.bound(source.source()?).map_err(refuse)?;
        let linked = source.link_async(sink, port.link, device);
        linked.inspect_err(|_| port.receiver.unbound())?;
        port.source = Some(source.as_raw());
        Ok(())
    }

    /// Tells each receiver whose source is among the `chosen` that it has gone.
    pub fn unbind(&self, any: Entity<'_>, chosen: &dyn Fn(RemoteSubdev<'_>) -> bool) {
        for port in self.table.lock().iter_mut() {
            let source = port.source.and_then(|raw| any.find_pad(raw));
            if source.is_some_and(|pad| pad.entity().subdev().is_some_and(chosen)) {
                port.source = None;
                port.receiver.unbound();
            }
        }
    }

    /// Prepares each port whose sink pad `is_used`, unless it has been prepared. An error comes
    /// with the number of its port.
    pub fn prepare(
        &self,
        any: Entity<'_>,
        is_used: &dyn Fn(MediaPad<'_>) -> bool,
    ) -> Result<(), (u32, Error)> {
        for port in self.table.lock().iter_mut().filter(|it| !it.is_prepared) {
            if let Some(source) = port.used_source(any, is_used) {
                let prepared = source.source().and_then(|it| port.receiver.prepare(it));
                prepared.map_err(|error| (port.number, error))?;
                port.is_prepared = true;
            }
        }
        Ok(())
    }

    /// Undoes [`prepare`](Self::prepare) for each port whose sink pad no longer `is_used`.
    pub fn unprepare(&self, any: Entity<'_>, is_used: &dyn Fn(MediaPad<'_>) -> bool) {
        for port in self.table.lock().iter_mut().filter(|it| it.is_prepared) {
            if port.used_source(any, is_used).is_none() {
                port.is_prepared = false;
                port.receiver.unprepare();
            }
        }
    }

    /// Drops the receivers, without the lock held.
    pub fn clear(&self) {
        let table = core::mem::take(&mut *self.table.lock());
        drop(table);
    }
}
