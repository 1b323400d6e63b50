// SPDX-License-Identifier: GPL-2.0

//! Our drivers in a device tree, under the kernel's `rp1-cfe`. Only the arm64 guest has those.

use crate::support::compliance::check;
use crate::support::replica::assert_comes_back;
use crate::support::verdicts::Trial;
use std::{fmt::Debug, fs};
use uapi::board::tree::{Camera, Tree, BRIDGED, DW9714, IMX219, IMX296};
use uapi::board::{Language::*, MODES, MODE_SELECT, RAW10, RAW8};
use uapi::{abi::*, client, system, Buffers, Errno, KernelLog, Subdev};

const CAMERAS: [&Camera; 2] = [&IMX219, &IMX296];

fn lens_client() -> String {
    IMX219.client().replace("-0010", "-000c")
}

fn lens_name() -> String {
    format!("dw9714 {}", lens_client())
}

/// Has the chip go off now and after each stream, rather than a second later.
fn hurry(camera: &Camera) {
    // This fails for a driver that has no delay.
    let _ = system::write(camera.file("power/autosuspend_delay_ms"), "0");
    system::wait_until("the chip is off", || camera.chip.is_off());
}

fn is_streaming(camera: &Camera) -> bool {
    let (register, value) = match camera.name {
        "imx219" => (MODE_SELECT, 1),
        _ => (0x300a, 0),
    };
    camera.chip.registers().get(&register) == Some(&value)
}

/// Starts the sensor in a small mode.
#[track_caller]
fn start(camera: &Camera) -> Buffers {
    let format = camera.sensor().active(0).set_size(640, 480).unwrap();
    let stream = camera.start(format).unwrap();
    assert!(is_streaming(camera));
    stream
}

#[test]
fn each_chip_finds_its_driver_by_compatible() {
    let _tree = Tree::new(Rust);
    for camera in CAMERAS {
        let read = |name| fs::read_to_string(camera.file(name)).unwrap();
        let ours = Rust.module(camera.name);
        assert_eq!((read("name").trim(), &camera.driver()), ("chip", &ours));
        // This is how udev finds the module.
        let alias = read("modalias");
        let modules = client::run("modprobe", ["--resolve-alias", alias.trim()]).success();
        assert!(modules.lines().any(|module| module == ours), "{modules}");
    }
    assert!(system::is_bound("i2c", "dw9714_rs", &lens_client()));
    assert_eq!(
        IMX219.media().ancillary_links(),
        [(IMX219.entity_name(), lens_name())]
    );
}

#[test]
fn the_dump_of_the_receiver_comes_back_from_its_replica() {
    let _tree = Tree::new(Rust);
    drop(start(&IMX219));
    let replica = assert_comes_back(&IMX219.media(), &["device node name /dev/video"]);
    let entities = replica.media.entities().unwrap();
    let inert = Vec::from_iter(entities.iter().filter(|it| it.node.is_none()));
    assert!(matches!(inert[..], [only] if replica.warnings.contains(&only.name)));
    // As the receiver's own has just done.
    let capture = replica.media.video("rp1-cfe-csi2-ch0");
    assert!(capture.capture().is_ok());
}

/// Debian's kernel lets nobody change the routes of `rp1-cfe`, so those of a bridge before it change.
#[test]
fn the_receiver_does_what_check_foresees() {
    let tree = Tree::new(C);
    tree.add_bridge("shape=2");
    Trial::run(&[IMX219, IMX296, BRIDGED].map(|it| it.media()), 24);
}

#[test]
fn the_supplies_clocks_and_lines_of_the_tree_come_in_order() {
    let _tree = Tree::new(Rust);
    for (camera, on, off) in [
        (
            &IMX219,
            "+VANA +VDIG +VDDL +clock +reset",
            "-reset -clock -VDDL -VDIG -VANA",
        ),
        (
            &IMX296,
            "+dvdd +ovdd +avdd +reset +clock",
            "-clock -reset -avdd -ovdd -dvdd",
        ),
    ] {
        hurry(camera);
        camera.chip.take_switches();
        let stream = start(camera);
        assert_eq!(camera.chip.take_switches(), on);
        drop(stream);
        hurry(camera);
        assert_eq!(camera.chip.take_switches(), off);
        assert_eq!(camera.chip.get("misorders"), 0);
    }

    let lens = IMX219.media().subdev(&lens_name());
    lens.set_control(V4L2_CID_FOCUS_ABSOLUTE, 0x123).unwrap();
    assert!(DW9714.take_writes().ends_with(&[(0, 0x12), (1, 0x30)]));
    drop(lens);
    system::wait_until("the lens is off", || DW9714.is_off());
}

/// Starts and stops the sensor in its present format, and returns what the receiver has made of it.
fn stream(camera: &Camera) -> impl Debug + PartialEq {
    let mut kernel = KernelLog::watch();
    let format = camera.sensor().active(0).format().unwrap();
    let stream = camera.start(format).unwrap();
    assert!(is_streaming(camera), "{format:?}");
    let rates = kernel.lines_with("Link rate");
    assert_eq!(rates.len(), 1, "{format:?}");
    let seen = (graph(camera), camera.receiver_registers(), rates);
    drop(stream);
    assert!(!is_streaming(camera), "{format:?}");
    hurry(camera);
    seen
}

/// What `media-ctl -p` prints, but for the differences that the manual lists.
fn graph(camera: &Camera) -> Vec<String> {
    let is_digit = |it: char| it.is_ascii_digit();
    let line = |line: &str| match line.trim() {
        // Our node comes when the sensor is bound, before the receiver's, and takes two ids.
        line if line.starts_with("- entity") => line.split_once(':').unwrap().1.to_owned(),
        line if line.starts_with("device node") => line.trim_end_matches(is_digit).to_owned(),
        // The kernel's driver leaves the encoding open.
        line if camera.name == "imx296" => line.replace(" ycbcr:601", ""),
        line => line.to_owned(),
    };
    camera.media_ctl(&["-p"]).lines().map(line).collect()
}

/// The receiver sees no difference between the kernel's driver and ours, after each of `settings`.
fn assert_alike<T: Copy + Debug>(camera: &Camera, settings: &[T], set: impl Fn(&Subdev, T)) {
    let [theirs, ours] = [C, Rust].map(|language| {
        let _tree = Tree::new(language);
        let debugging = "module rp1_cfe format \"Link rate\" +p";
        system::write("/proc/dynamic_debug/control", debugging).unwrap();
        hurry(camera);
        let at_first = graph(camera);
        let run = |setting: &T| {
            set(&camera.sensor(), *setting);
            (format!("{setting:?}"), stream(camera))
        };
        (at_first, Vec::from_iter(settings.iter().map(run)))
    });
    assert_eq!(ours, theirs);
}

#[test]
fn the_imx219_agrees_with_the_c_driver_in_each_mode() {
    let settings = [(RAW10, 0), (RAW8, 1)].map(|it| MODES.map(|size| (it, size)));
    assert_alike(
        &IMX219,
        &settings.concat(),
        |sensor, ((code, flip), (width, height))| {
            sensor.set_control(V4L2_CID_HFLIP, flip).unwrap();
            sensor
                .active(0)
                .set_format(mbus(code, width, height))
                .unwrap();
        },
    );
}

#[test]
fn the_imx296_agrees_with_the_c_driver_whole_binned_and_cropped() {
    let whole = rect(0, 0, 1456, 1088);
    let settings = [
        (whole, (1456, 1088)),
        (whole, (728, 544)),
        (rect(88, 184, 1280, 720), (1280, 720)),
    ];
    assert_alike(&IMX296, &settings, |sensor, (window, (width, height))| {
        sensor.active(0).set_crop(window).unwrap();
        sensor.active(0).set_size(width, height).unwrap();
    });
}

#[test]
fn a_format_that_the_receiver_does_not_expect_keeps_the_sensor_off() {
    let _tree = Tree::new(Rust);
    for camera in CAMERAS {
        hurry(camera);
        camera.chip.take_switches();
        let format = camera.sensor().active(0).format().unwrap();
        for wrong in [
            v4l2_mbus_framefmt {
                width: 320,
                ..format
            },
            v4l2_mbus_framefmt {
                code: MEDIA_BUS_FMT_SGRBG8_1X8,
                ..format
            },
        ] {
            assert_eq!(camera.start(wrong).err(), Some(Errno::EPIPE));
        }
        assert_eq!(camera.chip.take_switches(), "");
        start(camera);
    }
}

#[test]
fn both_cameras_run_at_once_and_hold_their_formats() {
    let _tree = Tree::new(Rust);
    let [first, _second] = CAMERAS.map(start);
    for camera in CAMERAS {
        let changed = camera.sensor().active(0).set_size(9999, 9999);
        assert_eq!(changed, Err(Errno::EBUSY));
    }
    drop(first);
    assert_eq!(CAMERAS.map(is_streaming), [false, true]);
}

#[test]
fn a_chip_that_fails_to_start_gives_the_receiver_its_error() {
    let _tree = Tree::new(Rust);
    for camera in CAMERAS {
        let format = camera.sensor().active(0).format().unwrap();
        camera.chip.set("fail_at", 5);
        assert_eq!(camera.start(format).err(), Some(Errno::EREMOTEIO));
        assert!(camera.chip.is_off());
        start(camera);
    }
}

#[test]
fn the_sensors_and_the_lens_pass_v4l2_compliance() {
    let _tree = Tree::new(Rust);
    for program in ["v4l2-compliance".into(), client::narrow("v4l2-compliance")] {
        for (camera, lens) in [(&IMX219, Some(lens_name())), (&IMX296, None)] {
            // Only in a media device does the program test the pads.
            let output = client::run(&program, ["-m", &camera.bus_info()]).output;
            let part = |name: &str| check(&output, camera.media().entity(name).path(), &[]);
            let sensor = part(&camera.entity_name());
            assert!(
                sensor.contains("test Active VIDIOC_SUBDEV_G/S_FMT: OK\n"),
                "{sensor}"
            );
            if let Some(lens) = lens.as_deref().map(part) {
                assert!(lens.contains("test VIDIOC_G/S_CTRL: OK\n"), "{lens}");
            }
        }
    }
}

#[test]
fn the_receiver_can_be_unbound_and_bound_again() {
    let _tree = Tree::new(Rust);
    for camera in CAMERAS {
        drop(start(camera));
        let sensor = camera.sensor();
        let format = sensor.active(0).format();
        camera.unbind_receiver();
        assert_eq!(sensor.active(0).format(), Err(Errno::ENODEV));
        camera.bind_receiver();
        camera.wait();
        assert_eq!(camera.sensor().active(0).format(), format);
        start(camera);
    }
}

/// `rp1-cfe` keeps its pointer to a sensor that has gone, so it has to be bound anew too.
#[test]
fn a_sensor_can_be_unbound_and_bound_again_with_its_receiver() {
    let _tree = Tree::new(Rust);
    for camera in CAMERAS {
        drop(start(camera));
        let (sensor, driver) = (camera.sensor(), camera.driver());
        system::unbind("i2c", &driver, &camera.client()).unwrap();
        assert_eq!(sensor.active(0).format(), Err(Errno::ENODEV));
        assert!(camera.chip.is_off());
        camera.unbind_receiver();
        system::bind("i2c", &driver, &camera.client()).unwrap();
        camera.bind_receiver();
        camera.wait();
        start(camera);
    }
}

#[test]
fn a_rust_bridge_streams_between_either_sensor_and_the_receiver() {
    for language in [C, Rust] {
        let tree = Tree::new(language);
        tree.add_bridge("shape=2 first_channel=2");
        let debugging = "module rp1_cfe format \"Link rate\" +p";
        system::write("/proc/dynamic_debug/control", debugging).unwrap();
        let (bridge, mut log) = (BRIDGED.media().subdev("Bridge bridge"), KernelLog::watch());
        let unfit = bridge.active(0).format().unwrap();
        assert_eq!(BRIDGED.start(unfit).err(), Some(Errno::EPIPE));
        assert_eq!(log.lines_with("width is 3280 at the source").len(), 1);

        for (code, (width, height), data_type) in [(RAW10, MODES[3], 0x2b), (RAW8, MODES[1], 0x2a)]
        {
            let format = BRIDGED
                .sensor()
                .active(0)
                .set_format(mbus(code, width, height));
            let format = bridge.active(0).set_format(format.unwrap()).unwrap();
            let stream = BRIDGED.start(format).unwrap();
            assert!(BRIDGED.chip.is_streaming());
            assert_eq!(BRIDGED.chip.register16(0x016c), width as u16);
            assert_eq!(log.lines_with("Link rate 912 Mbps").len(), 1);
            assert_eq!(bridge.active(0).set_format(format), Err(Errno::EBUSY));

            // The receiver filters by the channel, in bits 5 and 6, and by the type above those.
            let registers = BRIDGED.receiver_registers();
            let control = registers
                .iter()
                .find(|line| line.contains("CSI2_CH_CTRL(0)"));
            let control = control.unwrap().rsplit("0x").next().unwrap();
            let control = u32::from_str_radix(control, 16).unwrap();
            assert_eq!((control >> 5 & 3, control >> 7 & 0x3f), (2, data_type));
            drop(stream);
            assert!(!BRIDGED.chip.is_streaming());
        }
    }
}
