// SPDX-License-Identifier: GPL-2.0

//! The virtual channel and the data type of each stream.

use super::Stream;
use crate::hardware::Packets;
use crate::sys::prelude::*;

/// A frame descriptor has room for this many streams.
pub(crate) const MAX_PACKETS: usize = b::V4L2_FRAME_DESC_ENTRY_MAX as usize;

/// Where a stream comes from. Streams with the same sender and channel belong to the same frames.
#[derive(Clone, Copy, PartialEq)]
enum Sender {
    /// All pads of a camera sensor.
    Sensor(*mut b::v4l2_subdev),
    /// Any other source, known by the sink pad that it feeds.
    Pad(u16),
}

/// A stream that leaves a pad.
#[derive(Clone, Copy)]
struct Outgoing {
    /// The sender, and the channel on which the stream has come in.
    from: (Sender, u8),
    packets: Packets,
}

impl Stream<'_> {
    /// How the packets of the stream are marked on a CSI-2 bus.
    ///
    /// On a sink pad, the frame descriptor of the [source](Self::source) gives the answer. Without
    /// one, the packets are those that [suit the code](Packets::of).
    ///
    /// A source stream keeps the data type of its sink stream, unless the code changes. It also
    /// keeps the channel, unless a stream with a lower id on its pad has taken it; then it gets the
    /// lowest free channel. Streams that came in on one channel, such as an image and its metadata,
    /// still share a channel when they leave.
    ///
    /// Fails with the error of the source, and with `ENOSPC` from the ninth stream of a source pad.
    ///
    /// # Examples
    ///
    /// A bridge finds how it has to change the channel of the stream that it is to start:
    ///
    /// ```
    /// use kernel::prelude::*;
    /// use subdev::Stream;
    ///
    /// fn channels(stream: &Stream<'_>) -> Result<(u8, u8)> {
    ///     Ok((stream.sink()?.packets()?.channel, stream.packets()?.channel))
    /// }
    /// ```
    pub fn packets(&self) -> Result<Packets> {
        if self.is_sink() {
            return self.incoming();
        }
        let mut placed = [None; MAX_PACKETS];
        let streams = self.state().streams(self.pad_stream().pad.get().into());
        for (index, stream) in streams.enumerate() {
            let mut outgoing = stream.unplaced()?;
            outgoing.packets.channel = channel(&outgoing, &placed);
            *placed.get_mut(index).ok_or(ENOSPC)? = Some(outgoing);
            if stream.pad_stream() == self.pad_stream() {
                return Ok(outgoing.packets);
            }
        }
        Err(EINVAL)
    }

    /// The packets of a sink stream.
    fn incoming(&self) -> Result<Packets> {
        let described = match self.source() {
            Ok(source) => source.describe(self.pad_stream().stream.get())?.flatten(),
            Err(_) => None,
        };
        Ok(described.unwrap_or_else(|| Packets::of(self.format().code)))
    }

    /// A source stream, with the channel that it would have if it were alone on its pad.
    fn unplaced(&self) -> Result<Outgoing> {
        let sink = self.sink().unwrap_or(*self);
        let mut packets = sink.incoming()?;
        if sink.format().code != self.format().code {
            packets.data_type = Packets::of(self.format().code).data_type;
        }
        let sender = match sink.source().map(|source| source.subdev()) {
            Ok(peer) if peer.is_sensor() => Sender::Sensor(peer.as_raw()),
            _ => Sender::Pad(sink.pad_stream().pad.get()),
        };
        Ok(Outgoing {
            from: (sender, packets.channel),
            packets,
        })
    }
}

/// Chooses the virtual channel of `stream`, given the streams that are `placed` on its pad so far.
fn channel(stream: &Outgoing, placed: &[Option<Outgoing>]) -> u8 {
    let placed = || placed.iter().flatten();
    let on = |channel| placed().filter(move |other| other.packets.channel == channel);
    let differs = |other: &Outgoing| other.packets.data_type != stream.packets.data_type;
    let companions = placed().filter(|other| other.from == stream.from);
    let shared = companions
        .map(|other| other.packets.channel)
        .find(|channel| on(*channel).all(differs));
    let mut wishes = Iterator::chain([stream.packets.channel].into_iter(), 0..u8::MAX);
    let free = || wishes.find(|channel| on(*channel).next().is_none());
    shared.or_else(free).unwrap_or(0)
}
