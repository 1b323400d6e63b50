// SPDX-License-Identifier: GPL-2.0

//! Media devices, and finding nodes through them.

use crate::{abi::*, enumerate, Node, Result, Subdev, Video};
use std::{
    fs,
    ops::Deref,
    path::{Path, PathBuf},
};

#[derive(Clone, Debug)]
pub struct Entity {
    pub id: u32,
    pub name: String,
    pub function: u32,
    /// The flags of each pad.
    pub pads: Vec<u32>,
    /// The links that start here.
    pub links: Vec<Link>,
    pub node: Option<PathBuf>,
}

impl Entity {
    pub fn path(&self) -> &Path {
        self.node
            .as_deref()
            .unwrap_or_else(|| panic!("{} has no node", self.name))
    }

    pub fn is_video(&self) -> bool {
        self.function == MEDIA_ENT_F_IO_V4L
    }

    pub fn is_sink(&self, pad: u32) -> bool {
        self.pads[pad as usize] & MEDIA_PAD_FL_SINK != 0
    }
}

/// A link between two (entity id, pad) pairs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    pub source: (u32, u32),
    pub sink: (u32, u32),
    pub flags: u32,
}

/// A handle on a media device.
#[derive(Clone, Debug)]
pub struct Media(Node);

impl Deref for Media {
    type Target = Node;

    fn deref(&self) -> &Node {
        &self.0
    }
}

impl From<Node> for Media {
    fn from(node: Node) -> Self {
        Self(node)
    }
}

fn node_path(major: u32, minor: u32) -> Option<PathBuf> {
    let device = fs::read_link(format!("/sys/dev/char/{major}:{minor}")).ok()?;
    Some(Path::new("/dev").join(device.file_name()?))
}

impl Media {
    /// Opens the media device with this bus info, if there is one.
    pub fn find(bus_info: &str) -> Option<Self> {
        fs::read_dir("/sys/bus/media/devices")
            .ok()?
            .find_map(|device| {
                let media =
                    Self(Node::open(Path::new("/dev").join(device.ok()?.file_name())).ok()?);
                (text(&media.info().ok()?.bus_info) == bus_info).then_some(media)
            })
    }

    pub fn info(&self) -> Result<media_device_info> {
        self.get(MEDIA_IOC_DEVICE_INFO)
    }

    /// The graph as it is now.
    pub fn entities(&self) -> Result<Vec<Entity>> {
        let mut last = 0;
        enumerate(|_| {
            let id = last | MEDIA_ENT_ID_FLAG_NEXT;
            let entity = self.ask(
                MEDIA_IOC_ENUM_ENTITIES,
                media_entity_desc {
                    id,
                    ..Default::default()
                },
            )?;
            last = entity.id;
            self.describe(&entity)
        })
    }

    fn describe(&self, entity: &media_entity_desc) -> Result<Entity> {
        let mut pads = vec![media_pad_desc::default(); entity.pads.into()];
        // The call takes no length, and a link can appear after the entity was read.
        let mut links = vec![media_link_desc::default(); usize::from(entity.links) + 16];
        let request = media_links_enum {
            entity: entity.id,
            pads: pads.as_mut_ptr() as u64,
            links: links.as_mut_ptr() as u64,
            ..Default::default()
        };
        self.ask(MEDIA_IOC_ENUM_LINKS, request)?;
        let end = |pad: media_pad_desc| (pad.entity, pad.index.into());
        Ok(Entity {
            id: entity.id,
            name: text(&entity.name),
            function: entity.kind,
            pads: pads.iter().map(|pad| pad.flags).collect(),
            links: links
                .iter()
                .filter(|link| link.source.entity == entity.id)
                .map(|link| Link {
                    source: end(link.source),
                    sink: end(link.sink),
                    flags: link.flags,
                })
                .collect(),
            node: node_path(entity.major, entity.minor),
        })
    }

    #[track_caller]
    pub fn entity(&self, name: &str) -> Entity {
        let entity = self
            .entities()
            .unwrap()
            .into_iter()
            .find(|entity| entity.name == name);
        entity.unwrap_or_else(|| panic!("no entity is called {name}"))
    }

    /// Opens a sub-device with every client capability.
    #[track_caller]
    pub fn subdev(&self, name: &str) -> Subdev {
        Subdev::open(&self.entity(name)).unwrap()
    }

    #[track_caller]
    pub fn video(&self, name: &str) -> Video {
        Video::open(&self.entity(name)).unwrap()
    }

    /// The names of the two entities of each ancillary link.
    pub fn ancillary_links(&self) -> Vec<(String, String)> {
        let mut links = [media_v2_link::default(); 64];
        let request = media_v2_topology {
            num_links: links.len() as u32,
            ptr_links: links.as_mut_ptr() as u64,
            ..Default::default()
        };
        self.ask(MEDIA_IOC_G_TOPOLOGY, request).unwrap();
        let entities = self.entities().unwrap();
        let name = |id| {
            let entity = entities.iter().find(|entity| entity.id == id);
            entity.expect("a link ends at an entity").name.clone()
        };
        let links = links.iter();
        links
            .filter(|link| link.flags & MEDIA_LNK_FL_ANCILLARY_LINK != 0)
            .map(|link| (name(link.source_id), name(link.sink_id)))
            .collect()
    }

    /// Enables or disables a link.
    pub fn setup_link(&self, link: &Link, enabled: bool) -> Result {
        let end = |(entity, pad): (u32, u32)| media_pad_desc {
            entity,
            index: pad as u16,
            ..Default::default()
        };
        let request = media_link_desc {
            source: end(link.source),
            sink: end(link.sink),
            flags: link.flags & !MEDIA_LNK_FL_ENABLED | u32::from(enabled),
            reserved: [0; 2],
        };
        self.ask(MEDIA_IOC_SETUP_LINK, request).map(drop)
    }
}
