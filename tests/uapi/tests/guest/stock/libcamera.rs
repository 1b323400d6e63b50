// SPDX-License-Identifier: GPL-2.0

//! The `camera` pipeline under Debian's libcamera.

use crate::support::cameras::Camera;
use std::{env, fs};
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

/// The processed frames of the first camera, in RGB, after it has been given this exposure and gain.
fn expose_automatically(lines: i32, gain: i32) -> Vec<Vec<u8>> {
    Camera::open(0).expose(lines, gain);
    let file = env::temp_dir().join("processed");
    cam(&[
        &format!("--camera={}", CAMERAS[0]),
        "--stream=width=312,height=240,pixelformat=BGR888",
        "--capture=200",
        &format!("--file={}", file.display()),
    ]);
    let all = fs::read(&file).unwrap();
    fs::remove_file(file).unwrap();
    assert_eq!(all.len(), 200 * 312 * 240 * 3);
    all.chunks(all.len() / 200).map(Vec::from).collect()
}

#[test]
fn auto_exposure_settles_on_the_same_picture_from_a_dark_and_from_a_bright_start() {
    let _module = load();
    let settled = [(1, 0, 0..50), (1596, 232, 180..256)].map(|(lines, gain, at_first)| {
        let frames = expose_automatically(lines, gain);
        let mean =
            |frame: &Vec<u8>| frame.iter().map(|it| usize::from(*it)).sum::<usize>() / frame.len();
        let means = Vec::from_iter(frames.iter().map(mean));
        let last = means[199];
        // The ISP's first frame is black, whatever the sensor has sent.
        assert!(
            means[1..4].iter().any(|it| at_first.contains(it)),
            "{means:?}"
        );
        assert!((90..170).contains(&last), "{means:?}");
        assert!(
            means[160..].iter().all(|it| it.abs_diff(last) <= 5),
            "{means:?}"
        );

        let at = |x: usize, y: usize| &frames[199][(y * 312 + x) * 3..][..3];
        let (sky, hill, sun) = (at(20, 10), at(150, 145), at(234, 45));
        assert!(sky[2] > sky[1] && sky[1] > sky[0], "{sky:?}");
        assert!(hill[1] / 2 > hill[0].max(hill[2]), "{hill:?}");
        assert!(sun[0].min(sun[1]) / 2 > sun[2], "{sun:?}");
        last
    });
    assert!(settled[0].abs_diff(settled[1]) <= 5, "{settled:?}");
}

/// Each of its tests runs with several numbers of requests. One of them has to do here.
#[test]
fn lc_compliance_passes_all_that_needs_no_second_processed_stream() {
    let _module = load();
    for id in CAMERAS {
        let output = client::run("lc-compliance", ["--camera", id, "--filter", "*__5"]).output;
        let tests = output
            .lines()
            .filter_map(|line| line.strip_prefix("[ RUN      ] "));
        let tests = Vec::from_iter(tests);
        assert_eq!(tests.len(), 24, "{output}");
        for test in tests {
            let has = |verdict| output.contains(&format!("[{verdict}] {test} "));
            let excused = match (test.starts_with("MultiStream"), test.contains("/Raw_")) {
                (true, false) => has("  SKIPPED "),
                // libcamera takes the second camera's first format, which is grey, for a processed one.
                (true, true) => id == CAMERAS[1],
                (false, _) => false,
            };
            assert!(has("       OK ") || excused, "{test}:\n{output}");
        }
    }
}
