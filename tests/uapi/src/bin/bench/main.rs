// SPDX-License-Identifier: GPL-2.0

//! What the framework costs, beside the C core with vimc. `make bench` runs this in a guest where
//! a nanosecond is one instruction.

mod boards;
mod controls;
mod frames;

use bytemuck::Pod;
use nix::libc;
use std::{ffi::CString, fs, os::unix::ffi::OsStrExt};
use uapi::{abi::*, system, Media, Node, Pipeline, Subdev};

/// Background work of the kernel lands in some batches, so the least of several counts.
const BATCHES: usize = 15;
const CALLS: u32 = 200;

fn instructions(mut call: impl FnMut(u32)) -> f64 {
    let batch = |_| {
        let start = system::now();
        (0..CALLS).for_each(&mut call);
        system::now() - start
    };
    let least = (0..BATCHES).map(batch).min().unwrap();
    least.as_nanos() as f64 / f64::from(CALLS)
}

struct Meter {
    /// An ioctl that does not reach a driver.
    empty: f64,
}

impl Meter {
    fn new(node: &Node) -> Self {
        let empty = instructions(|_| node.raw(libc::FIONCLEX as u32, 0).unwrap());
        Self { empty }
    }

    /// The two arguments take turns, so that a setter always changes something. Each call gets a
    /// fresh copy, as the kernel overwrites it.
    fn ioctl<T: Pod>(&self, node: &Node, ioctl: Ioctl<T>, arguments: [T; 2]) -> f64 {
        let call = |turn| {
            node.call(ioctl, &mut { arguments[turn as usize % 2] })
                .unwrap()
        };
        instructions(call) - self.empty
    }

    fn format(
        &self,
        subdev: &Subdev,
        ioctl: Ioctl<v4l2_subdev_format>,
        which: u32,
        stream: u32,
    ) -> f64 {
        let current = subdev.at(which, (0, stream)).format().unwrap();
        let request = |width| v4l2_subdev_format {
            which,
            stream,
            format: v4l2_mbus_framefmt { width, ..current },
            ..Default::default()
        };
        self.ioctl(subdev, ioctl, [800, 640].map(request))
    }

    fn crop(&self, subdev: &Subdev, ioctl: Ioctl<v4l2_subdev_selection>) -> f64 {
        let request = |width| v4l2_subdev_selection {
            which: ACTIVE,
            target: V4L2_SEL_TGT_CROP,
            r: rect(8, 8, width, 240),
            ..Default::default()
        };
        self.ioctl(subdev, ioctl, [320, 400].map(request))
    }

    fn codes(&self, subdev: &Subdev) -> f64 {
        let request = v4l2_subdev_mbus_code_enum {
            which: ACTIVE,
            ..Default::default()
        };
        self.ioctl(subdev, VIDIOC_SUBDEV_ENUM_MBUS_CODE, [request; 2])
    }

    fn open(&self, subdev: &Subdev) -> f64 {
        let path = CString::new(subdev.path().as_os_str().as_bytes()).unwrap();
        let open = |_| {
            drop(
                nix::fcntl::open(
                    &*path,
                    nix::fcntl::OFlag::O_RDWR,
                    nix::sys::stat::Mode::empty(),
                )
                .unwrap(),
            )
        };
        instructions(open) - self.empty
    }

    fn control(&self, side: &Side, ioctl: Ioctl<v4l2_control>) -> f64 {
        let request = |value| v4l2_control {
            id: side.control,
            value,
        };
        self.ioctl(&side.sensor, ioctl, [10, 20].map(request))
    }

    /// Gives Bridge this many routes, and returns the cost of doing so.
    fn routing(&self, bridge: &Subdev, count: u32) -> f64 {
        let mut routes: Vec<_> = (0..count).map(|id| route((0, id), (2, id))).collect();
        let request = v4l2_subdev_routing {
            which: ACTIVE,
            len_routes: count,
            num_routes: count,
            routes: routes.as_mut_ptr() as u64,
            ..Default::default()
        };
        self.ioctl(bridge, VIDIOC_SUBDEV_S_ROUTING, [request; 2])
    }
}

/// The devices of one of the two drivers.
struct Side {
    scaler: Subdev,
    sensor: Subdev,
    /// An integer control of the sensor.
    control: u32,
}

impl Side {
    fn vpipe() -> Self {
        let pipeline = Pipeline::fresh("scaling");
        Self {
            scaler: pipeline.subdev("Scaler"),
            sensor: pipeline.subdev("Sensor"),
            control: V4L2_CID_ANALOGUE_GAIN,
        }
    }

    fn vimc() -> Self {
        let media = Media::find("platform:vimc.0").expect("vimc is loaded");
        Self {
            scaler: media.subdev("Scaler"),
            sensor: media.subdev("Sensor B"),
            control: V4L2_CID_BRIGHTNESS,
        }
    }

    /// The bytes of slab objects for each open handle, the `struct file` included.
    fn handle_memory(&self) -> f64 {
        const HANDLES: u32 = 900;
        let slab = || -> f64 {
            let caches = fs::read_to_string("/proc/slabinfo").unwrap();
            let bytes = caches.lines().skip(2).map(|line| {
                let field = |n| {
                    line.split_whitespace()
                        .nth(n)
                        .unwrap()
                        .parse::<f64>()
                        .unwrap()
                };
                field(1) * field(3)
            });
            bytes.sum()
        };
        let before = slab();
        let open = |_| Node::open(self.scaler.path()).unwrap();
        let _handles: Vec<_> = (0..HANDLES).map(open).collect();
        (slab() - before) / f64::from(HANDLES)
    }
}

fn row(name: &str, ours: f64, theirs: f64, target: Option<f64>) {
    let ratio = ours / theirs;
    let verdict = target.map_or(String::new(), |target| {
        format!(
            "{target:7.2}  {}",
            if ratio <= target { "met" } else { "MISSED" }
        )
    });
    println!("{name:<28}{ours:>10.0}{theirs:>10.0}{ratio:>7.2}{verdict}");
}

fn heading(name: &str, ours: &str, theirs: &str) {
    println!(
        "\n{name:<28}{ours:>10}{theirs:>10}{:>7}{:>7}",
        "ratio", "target"
    );
}

fn main() {
    system::require_guest();
    let (vpipe, vimc) = (Side::vpipe(), Side::vimc());
    let meter = Meter::new(&vpipe.scaler);
    let compare = |name, target, measure: &dyn Fn(&Side) -> f64| {
        row(name, measure(&vpipe), measure(&vimc), target);
    };

    println!(
        "Guest instructions for each call, less an empty ioctl ({:.0}).",
        meter.empty
    );
    heading("", "vpipe", "vimc");
    let format = |side: &Side, ioctl, which| meter.format(&side.scaler, ioctl, which, 0);
    compare("G_FMT", Some(0.4), &|side| {
        format(side, VIDIOC_SUBDEV_G_FMT, ACTIVE)
    });
    compare("G_SELECTION", Some(0.4), &|side| {
        meter.crop(&side.scaler, VIDIOC_SUBDEV_G_SELECTION)
    });
    compare("ENUM_MBUS_CODE", Some(0.4), &|side| {
        meter.codes(&side.scaler)
    });
    compare("S_FMT", Some(0.6), &|side| {
        format(side, VIDIOC_SUBDEV_S_FMT, ACTIVE)
    });
    compare("S_FMT, TRY", Some(0.6), &|side| {
        format(side, VIDIOC_SUBDEV_S_FMT, TRY)
    });
    compare("S_SELECTION", Some(0.6), &|side| {
        meter.crop(&side.scaler, VIDIOC_SUBDEV_S_SELECTION)
    });
    compare("open + close", Some(1.0), &|side| meter.open(&side.scaler));
    compare("G_CTRL", Some(0.4), &|side| {
        meter.control(side, VIDIOC_G_CTRL)
    });
    compare("S_CTRL", Some(0.8), &|side| {
        meter.control(side, VIDIOC_S_CTRL)
    });
    compare("bytes for each handle", None, &Side::handle_memory);

    boards::grow();
    frames::compare();
    controls::imx219(&meter);
    controls::among_many(&meter);

    heading("Bridge", "64 routes", "2 routes");
    let bridge = Pipeline::current("streams").subdev("Bridge");
    for (name, ioctl) in [
        ("G_FMT", VIDIOC_SUBDEV_G_FMT),
        ("S_FMT", VIDIOC_SUBDEV_S_FMT),
    ] {
        let [many, few] = [64, 2].map(|count| {
            meter.routing(&bridge, count);
            meter.format(&bridge, ioctl, ACTIVE, count - 1)
        });
        row(name, many, few, Some(1.2));
    }

    heading("", "Bridge", "Scaler");
    // It has two routes. Its pad lists every code, and that of Scaler two.
    let [many, few] =
        [&bridge, &vpipe.scaler].map(|subdev| meter.format(subdev, VIDIOC_SUBDEV_S_FMT, ACTIVE, 0));
    row("S_FMT", many, few, Some(1.2));

    println!("\nS_ROUTING");
    for count in [2, 8, 16, 32, 64] {
        println!("{count:>3} routes{:>28.0}", meter.routing(&bridge, count));
    }

    println!("\nBytes in memory");
    for module in [
        "v4l2_subdev_rs",
        "vpipe",
        "vimc",
        "v4l2_media_rs",
        "v4l2_virt_rs",
    ] {
        let size = fs::read_to_string(format!("/sys/module/{module}/coresize")).unwrap();
        println!("{module:<28}{:>10}", size.trim());
    }
}
