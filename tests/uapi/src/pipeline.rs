// SPDX-License-Identifier: GPL-2.0

//! The pipelines of vpipe.

use crate::{abi::*, fixture, system, Entity, Link, Media, Result, Subdev, Video};

/// The name of each pipeline that vpipe makes by default.
pub const PIPELINES: [&str; 5] = ["scaling", "selections", "streams", "metadata", "decoder"];

/// The graph of a media device on the platform bus. It holds no handle open.
#[derive(Clone, Debug)]
pub struct Pipeline {
    pub driver: String,
    pub device: String,
    pub entities: Vec<Entity>,
}

impl Pipeline {
    /// The driver and the device of a pipeline of vpipe, or of the fixture with this name.
    fn names(name: &str) -> (&str, String) {
        match PIPELINES.contains(&name) || ["camera", "webcam"].contains(&name) {
            true => ("vpipe", format!("vpipe-{name}")),
            false => (name, name.into()),
        }
    }

    /// A pipeline in its default state, whatever an earlier test left behind.
    #[track_caller]
    pub fn fresh(name: &str) -> Self {
        let (driver, device) = Self::names(name);
        if driver != "vpipe" {
            fixture::configure("");
        } else {
            system::require(driver);
        }
        if system::is_bound("platform", driver, &device) {
            system::unbind("platform", driver, &device).unwrap();
        }
        system::bind("platform", driver, &device).unwrap();
        Self::find(driver, &device)
    }

    /// A pipeline as it is.
    #[track_caller]
    pub fn current(name: &str) -> Self {
        let (driver, device) = Self::names(name);
        Self::find(driver, &device)
    }

    /// Each pipeline of vpipe in its default state.
    pub fn all() -> impl Iterator<Item = Self> {
        PIPELINES.into_iter().map(Self::fresh)
    }

    /// The media device of a platform or PCI device that `driver` is bound to.
    #[track_caller]
    pub fn find(driver: &str, device: &str) -> Self {
        let mut pipeline = Self {
            driver: driver.into(),
            device: device.into(),
            entities: Vec::new(),
        };
        pipeline.entities = pipeline.media().entities().unwrap();
        pipeline
    }

    pub fn unbind(&self) -> Result {
        system::unbind(self.bus(), &self.driver, &self.device)
    }

    /// Binds the device, and finds its nodes again.
    pub fn bind(&mut self) -> Result {
        system::bind(self.bus(), &self.driver, &self.device)?;
        *self = Self::find(&self.driver, &self.device);
        Ok(())
    }

    pub fn bus_info(&self) -> String {
        format!("{}:{}", self.bus().replace("pci", "PCI"), self.device)
    }

    fn bus(&self) -> &'static str {
        match self.device.starts_with("0000:") {
            true => "pci",
            false => "platform",
        }
    }

    #[track_caller]
    pub fn media(&self) -> Media {
        Media::find(&self.bus_info())
            .unwrap_or_else(|| panic!("{} has no media device", self.device))
    }

    #[track_caller]
    pub fn entity(&self, name: &str) -> &Entity {
        let entity = self.entities.iter().find(|entity| entity.name == name);
        entity.unwrap_or_else(|| panic!("{} has no entity called {name}", self.device))
    }

    pub fn entity_by_id(&self, id: u32) -> &Entity {
        self.entities.iter().find(|entity| entity.id == id).unwrap()
    }

    /// Opens a sub-device with every client capability.
    #[track_caller]
    pub fn subdev(&self, name: &str) -> Subdev {
        Subdev::open(self.entity(name)).unwrap()
    }

    #[track_caller]
    pub fn video(&self, name: &str) -> Video {
        Video::open(self.entity(name)).unwrap()
    }

    pub fn subdevs(&self) -> Vec<Subdev> {
        let entities = self.entities.iter().filter(|entity| !entity.is_video());
        entities
            .map(|entity| Subdev::open(entity).unwrap())
            .collect()
    }

    pub fn videos(&self) -> Vec<Video> {
        let entities = self.entities.iter().filter(|entity| entity.is_video());
        entities
            .map(|entity| Video::open(entity).unwrap())
            .collect()
    }

    /// The links, with the flags that they had when the device was found.
    pub fn links(&self) -> impl Iterator<Item = &Link> {
        self.entities.iter().flat_map(|entity| &entity.links)
    }

    /// Each link, as `source:pad -> pad:sink`.
    pub fn graph(&self) -> Vec<String> {
        let name = |id| &self.entity_by_id(id).name;
        let link = |Link { source, sink, .. }: &Link| {
            format!(
                "{}:{} -> {}:{}",
                name(source.0),
                source.1,
                sink.1,
                name(sink.0)
            )
        };
        self.links().map(link).collect()
    }

    /// The link that leaves a pad.
    #[track_caller]
    pub fn link(&self, name: &str, pad: u32) -> &Link {
        self.entity(name)
            .links
            .iter()
            .find(|link| link.source.1 == pad)
            .unwrap()
    }

    /// Carries the formats of an entity's source pads down the graph, as an application does.
    ///
    /// A pad that already agrees is left alone, and so keeps its selections.
    #[track_caller]
    pub fn propagate(&self, name: &str) {
        let source = self.subdev(name);
        let pads = source.pads(ACTIVE);
        for link in &source.entity.links {
            let entity = self.entity_by_id(link.sink.0);
            for pad in pads.iter().filter(|pad| pad.pad == link.source.1) {
                let format = pad.format().unwrap();
                if entity.is_video() {
                    let video = self.video(&entity.name);
                    if video.kind == V4L2_BUF_TYPE_VIDEO_CAPTURE {
                        video.accept(format).unwrap();
                    }
                    continue;
                }
                let subdev = self.subdev(&entity.name);
                let sink = subdev.active((link.sink.1, pad.stream));
                if sink.format().is_ok_and(|current| current != format) {
                    sink.set_format(format).unwrap();
                }
            }
            if !entity.is_video() {
                self.propagate(&entity.name);
            }
        }
    }

    /// Makes every link valid, with frames as near to this size as the sources allow.
    #[track_caller]
    pub fn configure(&self, width: u32, height: u32) {
        let is_source = |entity: &&Entity| {
            !entity.pads.is_empty() && entity.pads.iter().all(|pad| pad & MEDIA_PAD_FL_SINK == 0)
        };
        for entity in self.entities.iter().filter(is_source) {
            self.subdev(&entity.name)
                .active(0)
                .set_size(width, height)
                .unwrap();
            self.propagate(&entity.name);
        }
    }
}

/// vpipe loaded with parameters. Dropping it loads the module without any, and binds no pipeline.
pub struct Reloaded(());

impl Reloaded {
    #[must_use]
    pub fn with(parameters: &str) -> Self {
        system::unload("vpipe").unwrap();
        let guard = Self(());
        system::load("vpipe", parameters).unwrap();
        guard
    }
}

impl Drop for Reloaded {
    fn drop(&mut self) {
        if system::is_loaded("vpipe") {
            system::unload("vpipe").expect("every handle is closed before the guard is dropped");
        }
        system::load_unbound("vpipe");
    }
}

/// Keeps a module loaded with these parameters. Declare it before any handle.
pub struct Loaded(&'static str);

impl Loaded {
    #[must_use]
    pub fn with(module: &'static str, parameters: &str) -> Self {
        if system::is_loaded(module) {
            system::unload(module).unwrap();
        }
        system::load(module, parameters).unwrap();
        Self(module)
    }
}

impl Drop for Loaded {
    fn drop(&mut self) {
        // The last `close` may end a moment after its process has.
        if !std::thread::panicking() {
            system::wait_until("the module unloads", || system::unload(self.0).is_ok());
        }
    }
}
