// SPDX-License-Identifier: GPL-2.0

//! The `camera` pipeline under Debian's libcamera.

use crate::support::cameras::Camera;
use std::{env, fs, process::Command};
use uapi::{client, Reloaded};

const CAMERAS: [&str; 2] = [
    "platform/vpipe-camera imx219",
    "platform/vpipe-camera imx296",
];

/// What libcamera warns of in itself: it has no tuning for either sensor, and does not know
/// `Y14_1X14`.
const ITS_OWN_LACKS: [&str; 3] = [
    ".yaml' not found for IPA module",
    "from tuning file",
    "format 0x202d",
];

fn load() -> Reloaded {
    Reloaded::with("pipelines=camera")
}

/// Runs `cam`, which must have no other complaint.
#[track_caller]
fn cam(arguments: &[&str]) -> String {
    let output = client::run("cam", arguments).success();
    let complains = |line: &&str| {
        [" WARN ", " ERROR "]
            .iter()
            .any(|level| line.contains(level))
    };
    for line in output.lines().filter(complains) {
        assert!(
            ITS_OWN_LACKS.iter().any(|it| line.contains(it)),
            "{line}:\n{output}"
        );
    }
    output
}

#[test]
fn both_cameras_are_listed_and_capture_raw_frames_alone_and_together() {
    let _module = load();
    let list = cam(&["--list"]);
    assert!(
        CAMERAS.iter().all(|id| list.contains(&format!("({id})"))),
        "{list}"
    );

    let file = |index: usize| env::temp_dir().join(format!("camera-{index}.raw"));
    let formats = ["SRGGB10_CSI2P", "SBGGR12"];
    for chosen in [&[0][..], &[1], &[0, 1]] {
        let options = chosen.iter().flat_map(|index| {
            [
                format!("--camera={}", CAMERAS[*index]),
                format!("--stream=role=raw,pixelformat={}", formats[*index]),
                "--capture=5".to_owned(),
                format!("--file={}", file(*index).display()),
            ]
        });
        let options = Vec::from_iter(options);
        cam(&Vec::from_iter(options.iter().map(String::as_str)));
        for index in chosen {
            let camera = Camera::open(*index);
            assert_eq!(
                &camera.video.layout().unwrap().fourcc,
                [b"pRAA", b"BG12"][*index]
            );
            assert!(fs::read(file(*index)).unwrap() == camera.bytes().repeat(5));
            fs::remove_file(file(*index)).unwrap();
        }
    }
}

/// The exposure time times the gain of each frame, and the last frame.
fn expose_automatically(start: (i32, i32)) -> (Vec<f64>, Vec<u8>) {
    Camera::open(0).expose(start.0, start.1);
    let file = env::temp_dir().join("settled.ppm");
    let output = cam(&[
        &format!("--camera={}", CAMERAS[0]),
        "--stream=width=312,height=240,pixelformat=BGR888",
        "--capture=240",
        "--metadata",
        &format!("--file={}", file.display()),
    ]);
    let values = |name| {
        let value = move |line: &str| line.trim().strip_prefix(name)?.parse::<f64>().ok();
        output.lines().filter_map(value)
    };
    let pairs = values("ExposureTime = ").zip(values("AnalogueGain = "));
    let picture = fs::read(&file).unwrap();
    fs::remove_file(file).unwrap();
    (pairs.map(|(time, gain)| time * gain).collect(), picture)
}

#[test]
fn auto_exposure_settles_on_the_same_picture_from_a_dark_and_from_a_bright_start() {
    let _module = load();
    let settled = [(1, 0), (1596, 232)].map(|start| {
        let (exposures, picture) = expose_automatically(start);
        assert_eq!(exposures.len(), 240);
        let last = exposures[239];
        let is_near = |it: &f64| (it / last - 1.0).abs() < 0.1;
        assert!(exposures[200..].iter().all(is_near), "{exposures:?}");
        assert!(!exposures[..40].iter().all(is_near), "{exposures:?}");

        let pixels = &picture[picture.len() - 312 * 240 * 3..];
        let mean = pixels.iter().map(|it| usize::from(*it)).sum::<usize>() / pixels.len();
        assert!((90..170).contains(&mean), "{mean}");
        let at = |x: usize, y: usize| &pixels[(y * 312 + x) * 3..][..3];
        let (sky, hill, sun) = (at(20, 10), at(150, 145), at(234, 45));
        assert!(sky[2] > sky[1] && sky[1] > sky[0], "{sky:?}");
        assert!(hill[1] / 2 > hill[0].max(hill[2]), "{hill:?}");
        assert!(sun[0].min(sun[1]) / 2 > sun[2], "{sun:?}");
        last
    });
    assert!((settled[0] / settled[1] - 1.0).abs() < 0.1, "{settled:?}");
}

/// Each of its tests runs with ten numbers of requests. One of them has to do here.
#[test]
fn lc_compliance_passes_all_that_needs_no_second_processed_stream() {
    let _module = load();
    // libcamera takes the second camera's first format, which is grey, for a processed one.
    for (id, exceptions) in CAMERAS
        .into_iter()
        .zip([&TWO_PROCESSED[..1], &TWO_PROCESSED])
    {
        let mut command = Command::new("lc-compliance");
        let output = client::finish(command.args(["--camera", id, "--filter", "*__5"])).output;
        let tests = output
            .lines()
            .filter_map(|line| line.strip_prefix("[ RUN      ] "));
        let tests = Vec::from_iter(tests);
        assert_eq!(tests.len(), 24, "{output}");
        for test in tests {
            let passed = output.contains(&format!("[       OK ] {test} "));
            let excepted = exceptions
                .iter()
                .copied()
                .flatten()
                .any(|it| test.contains(it));
            assert!(passed || excepted, "{test}:\n{output}");
        }
    }
}

/// The roles that ask for two processed streams, on any camera and on the second.
const TWO_PROCESSED: [&[&str]; 2] = [
    &[
        "/StillCapture_VideoRecording_",
        "/VideoRecording_VideoRecording_",
    ],
    &["/Raw_StillCapture_", "/Raw_VideoRecording_"],
];
