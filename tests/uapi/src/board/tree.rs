// SPDX-License-Identifier: GPL-2.0

//! The board of the arm64 guest's device tree, with the Raspberry Pi 5's receiver.

use super::{Chip, Language, BOARD};
use crate::{abi::*, client, system, Buffers, Media, Result, Subdev};
use std::{fs, path::Path};

const RECEIVER: &str = "rp1-cfe";
const CAPTURE: &str = "rp1-cfe-csi2-ch0";

/// A sensor of `cameras.dtso`, and the receiver behind it.
pub struct Camera {
    pub name: &'static str,
    pub chip: Chip,
    address: &'static str,
    receiver: &'static str,
}

pub const IMX219: Camera = Camera {
    name: "imx219",
    chip: Chip("imx219_board/imx219"),
    address: "0010",
    receiver: "b8000000.csi",
};

pub const IMX296: Camera = Camera {
    name: "imx296",
    chip: Chip("imx219_board/imx296"),
    address: "001a",
    receiver: "b8100000.csi",
};

/// The IMX219 behind the bridge, for which [`Tree::add_bridge`] loads a driver.
pub const BRIDGED: Camera = Camera {
    name: "imx219",
    chip: Chip("imx219_board/bridged"),
    address: "0011",
    receiver: "b8180000.csi",
};

/// The lens of the IMX219.
pub const DW9714: Chip = Chip("imx219_board/dw9714");

/// The loaded board and its drivers. Dropping it unloads them, so it has to outlive the handles.
pub struct Tree(Language);

impl Tree {
    /// Returns once both cameras are complete.
    pub fn new(language: Language) -> Self {
        let tree = Self(language);
        system::require("fixed");
        system::load(BOARD, "device_tree=1").unwrap();
        for module in tree.modules() {
            system::load(&module, "").unwrap();
        }
        system::require(RECEIVER);
        IMX219.wait();
        IMX296.wait();
        tree
    }

    /// Returns once the third camera is complete too.
    pub fn add_bridge(&self, parameters: &str) {
        system::load("bridge_rs", parameters).unwrap();
        BRIDGED.wait();
    }

    fn modules(&self) -> [String; 3] {
        ["imx219", "imx296", "dw9714"].map(|chip| self.0.module(chip))
    }

    fn unload(&self) -> Result {
        system::unload("rp1_cfe")?;
        if system::is_loaded("bridge_rs") {
            system::unload("bridge_rs")?;
        }
        self.modules()
            .iter()
            .try_for_each(|it| system::unload(it))?;
        system::unbind("platform", BOARD, "cameras")?;
        system::unload(BOARD)
    }
}

impl Drop for Tree {
    fn drop(&mut self) {
        let unloaded = self.unload();
        if !std::thread::panicking() {
            unloaded.unwrap();
        }
    }
}

impl Camera {
    /// The name of the sensor's I2C device.
    pub fn client(&self) -> String {
        let children = fs::read_dir("/sys/bus/platform/devices/cameras").unwrap();
        let mut names = children.map(|child| child.unwrap().file_name().into_string().unwrap());
        let bus = names.find_map(|name| Some(name.strip_prefix("i2c-")?.to_owned()));
        format!("{}-{}", bus.unwrap(), self.address)
    }

    /// A file of that device in sysfs.
    pub fn file(&self, name: &str) -> String {
        format!("/sys/bus/i2c/devices/{}/{name}", self.client())
    }

    /// The name of the sensor's driver.
    pub fn driver(&self) -> String {
        let driver = fs::read_link(self.file("driver")).unwrap();
        driver.file_name().unwrap().to_str().unwrap().to_owned()
    }

    pub fn bus_info(&self) -> String {
        format!("platform:{}", self.receiver)
    }

    pub fn media(&self) -> Media {
        Media::find(&self.bus_info()).expect("the receiver has a media device")
    }

    /// Waits until the receiver has found its sensor, and made its nodes.
    pub fn wait(&self) {
        system::wait_until("the receiver is complete", || {
            let entities = Media::find(&self.bus_info()).and_then(|it| it.entities().ok());
            entities.is_some_and(|all| all.iter().all(|entity| entity.node.is_some()))
        });
    }

    pub fn entity_name(&self) -> String {
        format!("{} {}", self.name, self.client())
    }

    pub fn sensor(&self) -> Subdev {
        self.media().subdev(&self.entity_name())
    }

    /// Runs `media-ctl` on the receiver's media device.
    pub fn media_ctl(&self, arguments: &[&str]) -> String {
        client::run("media-ctl", [&["-d", &self.bus_info()], arguments].concat()).success()
    }

    /// Starts the sensor under a receiver that expects `format`. No frame ever comes.
    pub fn start(&self, format: v4l2_mbus_framefmt) -> Result<Buffers> {
        let media = self.media();
        let (csi2, mut video) = (media.subdev("csi2"), media.video(CAPTURE));
        // The node takes metadata too.
        video.kind = V4L2_BUF_TYPE_VIDEO_CAPTURE;
        let mut links = csi2.entity.links.iter();
        let link = links.find(|link| link.sink.0 == video.entity.id).unwrap();
        media.setup_link(link, true)?;
        csi2.active(0).set_format(format)?;
        video.set_format(v4l2_pix_format {
            width: format.width,
            height: format.height,
            pixelformat: video.pixel_formats(format.code)?[0],
            field: format.field,
            ..Default::default()
        })?;
        video.start()
    }

    /// What the receiver has written to its DMA engine and its configuration, but for addresses.
    pub fn receiver_registers(&self) -> Vec<String> {
        let folder = format!("/sys/kernel/debug/{RECEIVER}:{}", self.receiver);
        let read = |name| fs::read_to_string(Path::new(&folder).join(name)).unwrap();
        let text = read("regs") + &read("csi2_regs");
        let lines = text.lines().filter(|line| !line.contains("ADDR"));
        lines.map(str::to_owned).collect()
    }

    pub fn bind_receiver(&self) {
        system::bind("platform", RECEIVER, self.receiver).unwrap();
    }

    pub fn unbind_receiver(&self) {
        system::unbind("platform", RECEIVER, self.receiver).unwrap();
    }
}
