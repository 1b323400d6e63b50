// SPDX-License-Identifier: GPL-2.0

//! Putting a media device together, and taking it apart.

use crate::capture::{Capture, Hooks};
use crate::{with_identity, with_media};
use kernel::{prelude::*, sync::Arc};
use subdev::{capture::Formats, media::Link};
use subdev::{Declaration, Events, Function, MbusCode, Pad, Sizes};

const GREY: &[MbusCode] = &[MbusCode::Y8_1X8];

/// It holds a reference for as long as it lives.
struct Block {
    events: Option<Events>,
    _alive: Arc<()>,
}

fn block(alive: &Arc<()>) -> Block {
    Block {
        events: None,
        _alive: alive.clone(),
    }
}

fn all_dropped(alive: Arc<()>) -> bool {
    Arc::into_unique_or_drop(alive).is_some()
}

impl subdev::Driver for Block {
    fn function(&self) -> Function {
        Function::Bridge
    }

    fn declaration(&self) -> &'static Declaration {
        const PADS: &[Pad] = &[Pad::sink(GREY), Pad::source().fed_by(&[0])];
        &const { Declaration::new(PADS) }
    }

    fn events(&self) -> Option<&Events> {
        self.events.as_ref()
    }
}

impl Hooks for Block {}

fn node(codes: &'static [MbusCode], alive: &Arc<()>) -> Capture<Block> {
    Capture::new(Formats::new(codes, Sizes::ANY), block(alive))
}

#[kunit_tests(subdev_registration)]
mod tests {
    use super::*;
    use subdev::media::{Builder, EntityId, Identity, Validation};
    use subdev::EventKind;

    #[test]
    fn drivers_live_as_long_as_their_registration() -> Result {
        let alive = Arc::new((), GFP_KERNEL)?;
        let witness = Arc::new((), GFP_KERNEL)?;
        with_media(|mut media| {
            let subdev = media.add(c"Block", block(&alive))?;
            let capture = media.add_capture(c"Capture", node(GREY, &alive))?;
            media.add(c"Witness", block(&witness))?;
            media.link(subdev.pad(1), capture.pad(), Link::Immutable)?;
            let registration = media.register()?;
            assert!(!all_dropped(witness));
            drop(registration);
            assert!(all_dropped(alive));
            Ok(())
        })
    }

    #[test]
    fn an_abandoned_builder_drops_its_drivers() -> Result {
        let alive = Arc::new((), GFP_KERNEL)?;
        with_media(|mut media| {
            let subdev = media.add(c"Block", block(&alive))?;
            let capture = media.add_capture(c"Capture", node(GREY, &alive))?;
            media.link(subdev.pad(1), capture.pad(), Link::Enabled)
        })?;
        assert!(all_dropped(alive));
        Ok(())
    }

    #[test]
    fn a_link_leads_from_a_source_pad_to_a_sink_pad() -> Result {
        let alive = Arc::new((), GFP_KERNEL)?;
        with_media(|mut media| {
            let (a, b) = (
                media.add(c"A", block(&alive))?,
                media.add(c"B", block(&alive))?,
            );
            for (from, to) in [(0, 0), (1, 1), (0, 1), (2, 0), (1, u16::MAX)] {
                assert_eq!(
                    media.link(a.pad(from), b.pad(to), Link::Enabled),
                    Err(EINVAL)
                );
            }
            assert_eq!(media.link(a.pad(1), a.pad(0), Link::Disabled), Err(EINVAL));
            media.link(a.pad(1), b.pad(0), Link::Enabled)
        })
    }

    #[test]
    fn a_sink_pad_has_one_enabled_link() -> Result {
        let alive = Arc::new((), GFP_KERNEL)?;
        with_media(|mut media| {
            let (a, b) = (
                media.add(c"A", block(&alive))?,
                media.add(c"B", block(&alive))?,
            );
            let sink = media.add_capture(c"Capture", node(GREY, &alive))?.pad();
            media.link(a.pad(1), sink, Link::Enabled)?;
            assert_eq!(media.link(b.pad(1), sink, Link::Immutable), Err(EBUSY));
            media.link(b.pad(1), sink, Link::Disabled)
        })
    }

    #[test]
    fn a_link_with_flags_has_known_flags_and_leads_from_a_source_pad_to_a_sink_pad() -> Result {
        // `MEDIA_LNK_FL_ENABLED`, `MEDIA_LNK_FL_DYNAMIC` and `MEDIA_LNK_FL_ANCILLARY_LINK`.
        let (enabled, dynamic, ancillary) = (1 << 0, 1 << 2, 2 << 28);
        let alive = Arc::new((), GFP_KERNEL)?;
        with_media(|mut media| {
            let a = media.add(c"A", block(&alive))?;
            let b = media.add(c"B", block(&alive))?;
            for (from, to, flags) in [
                (a.pad(1), b.pad(0), enabled | 1 << 3),
                (a.pad(1), b.pad(0), ancillary),
                (a.pad(0), b.pad(0), enabled),
                (a.pad(1), b.pad(1), enabled),
                (a.pad(0), b.pad(1), enabled),
                (a.pad(1), a.pad(0), 0),
            ] {
                assert_eq!(media.link_with_flags(from, to, flags), Err(EINVAL));
            }
            media.link_with_flags(a.pad(1), b.pad(0), enabled | dynamic)
        })
    }

    #[test]
    fn only_the_last_entity_takes_an_id_above_the_others_and_within_the_limit() -> Result {
        let alive = Arc::new((), GFP_KERNEL)?;
        with_media(|mut media| {
            let a = EntityId::Subdev(media.add(c"A", block(&alive))?);
            media.set_id(a, 100)?;
            let b = EntityId::Subdev(media.add(c"B", block(&alive))?);
            for (entity, id) in [(a, 200), (b, 99), (b, 100), (b, Builder::MAX_ID + 1)] {
                assert_eq!(media.set_id(entity, id), Err(EINVAL));
            }
            media.set_id(b, 101)?;
            media.set_id(b, Builder::MAX_ID)
        })
    }

    #[test]
    fn a_port_cannot_be_connected_to_a_connector() -> Result {
        with_media(|mut media| {
            // `MEDIA_ENT_F_CONN_COMPOSITE`
            let socket = media.add_connector(c"Socket", 0x0003_0003, &[true])?;
            let sink = subdev::media::PadId(socket, 0);
            assert_eq!(media.connect(0, sink, Link::Immutable, ()), Err(EINVAL));
            Ok(())
        })
    }

    #[test]
    fn a_standard_keeps_to_the_bits_that_the_core_can_name() {
        assert_eq!(subdev::Standard::new(1 << 32 | 0x100).id(), 0x100);
    }

    #[test]
    fn a_device_that_validates_every_connected_link_cannot_connect_a_port() -> Result {
        let alive = Arc::new((), GFP_KERNEL)?;
        // The device has no ports, so a call that passes the other checks fails with `ENXIO`.
        for (validation, error) in [
            (Validation::Upstream, ENXIO),
            (Validation::Connected, EINVAL),
        ] {
            with_identity(
                Identity::new(c"KUnit").validation(validation),
                |mut media| {
                    let sink = media.add(c"Block", block(&alive))?.pad(0);
                    assert_eq!(media.connect(0, sink, Link::Immutable, ()), Err(error));
                    Ok(())
                },
            )?;
        }
        Ok(())
    }

    #[test]
    fn a_capture_needs_a_code_that_memory_can_hold() -> Result {
        let alive = Arc::new((), GFP_KERNEL)?;
        with_media(|mut media| {
            for codes in [&[][..], &[MbusCode::FIXED], &[MbusCode::JPEG_1X8]] {
                let driver = node(codes, &alive);
                assert_eq!(media.add_capture(c"Capture", driver).err(), Some(EINVAL));
            }
            Ok(())
        })
    }

    #[test]
    fn events_outlive_the_nodes_that_they_went_to() -> Result {
        let alive = Arc::new((), GFP_KERNEL)?;
        let events = Events::new(&[EventKind::FrameSync])?;
        with_media(|mut media| {
            let silent = media.add(c"Silent", block(&alive))?;
            let driver = Block {
                events: Some(events.clone()),
                ..block(&alive)
            };
            let subdev = media.add(c"Block", driver)?;
            let capture = media.add_capture(c"Capture", node(GREY, &alive))?;
            assert_eq!(media.forward_events(capture, silent), Err(EINVAL));
            media.forward_events(capture, subdev)?;
            media.register().map(drop)
        })?;
        // KASAN reports it if this reaches a node that is gone.
        events.frame_sync(1);
        assert!(all_dropped(alive));
        Ok(())
    }
}
