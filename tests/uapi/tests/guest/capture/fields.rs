// SPDX-License-Identifier: GPL-2.0

//! What the Digital Decoder sends of interlaced signals, of those in no table, and as UYVY.

use uapi::{abi::*, Pipeline, Subdev, Video};

/// The decoder, tuned to `signal`, and its capture.
fn tuned(signal: i32) -> (Subdev, Video) {
    let pipeline = Pipeline::fresh("decoder");
    let decoder = pipeline.subdev("Digital Decoder");
    decoder
        .set_control(VPIPE_CID_DIGITAL_SIGNAL, signal)
        .unwrap();
    let timings = decoder.get(VIDIOC_SUBDEV_QUERY_DV_TIMINGS).unwrap();
    decoder.ask(VIDIOC_SUBDEV_S_DV_TIMINGS, timings).unwrap();
    (decoder, pipeline.video("Capture 0"))
}

fn choose(decoder: &Subdev, video: &Video, code: u32, field: u32) -> v4l2_pix_format {
    let request = v4l2_mbus_framefmt {
        field,
        ..mbus(code, 0, 0)
    };
    video
        .accept(decoder.active(0).set_format(request).unwrap())
        .unwrap()
}

#[test]
fn alternate_fields_are_the_even_and_the_odd_lines_of_the_frame_under_one_number() {
    let (decoder, video) = tuned(VPIPE_DIGITAL_SIGNAL_1920X1080I60);
    choose(
        &decoder,
        &video,
        MEDIA_BUS_FMT_UYVY8_1X16,
        V4L2_FIELD_INTERLACED,
    );
    let whole = video.capture().unwrap();
    assert_eq!(whole.buffer.field, V4L2_FIELD_INTERLACED);

    let pix = choose(
        &decoder,
        &video,
        MEDIA_BUS_FMT_UYVY8_1X16,
        V4L2_FIELD_ALTERNATE,
    );
    assert_eq!((pix.height, pix.field), (540, V4L2_FIELD_ALTERNATE));
    let stream = video.start().unwrap();
    let fields = [(); 4].map(|()| stream.frame().unwrap());
    assert!(fields[0].planes[0] != fields[1].planes[0]);
    for (index, field) in fields.iter().enumerate() {
        let expected = (
            index as u32 / 2,
            [V4L2_FIELD_TOP, V4L2_FIELD_BOTTOM][index % 2],
        );
        assert_eq!((field.buffer.sequence, field.buffer.field), expected);
        let lines = whole.planes[0].chunks(2 * 1920).skip(index % 2).step_by(2);
        assert!(lines.eq(field.planes[0].chunks(2 * 1920)), "field {index}");
    }
}

#[test]
fn uyvy_shows_the_picture_that_rgb_does_in_timings_of_no_table() {
    let (decoder, video) = tuned(VPIPE_DIGITAL_SIGNAL_1024X600P60);
    let codes = [MEDIA_BUS_FMT_RGB888_1X24, MEDIA_BUS_FMT_UYVY8_1X16];
    assert_eq!(decoder.active(0).codes().unwrap(), codes);
    let [rgb, uyvy] = codes.map(|code| {
        choose(&decoder, &video, code, V4L2_FIELD_NONE);
        video.capture().unwrap().planes.remove(0)
    });
    assert_eq!((rgb.len(), uyvy.len()), (3 * 1024 * 600, 2 * 1024 * 600));
    assert!(rgb.chunks(3).any(|pixel| pixel != [0, 0, 255]));
    for (index, (rgb, uyvy)) in rgb.chunks(3).zip(uyvy.chunks(2)).enumerate().step_by(97) {
        let [r, g, b] = [0, 1, 2].map(|at| f64::from(rgb[at]) / 255.0);
        let luma = 0.299 * r + 0.587 * g + 0.114 * b;
        let chroma = [(b - luma) / 1.772, (r - luma) / 1.402][index % 2];
        for (byte, exact) in uyvy
            .iter()
            .zip([128.0 + 224.0 * chroma, 16.0 + 219.0 * luma])
        {
            assert!((f64::from(*byte) - exact).abs() < 1.5, "pixel {index}");
        }
    }
}

#[test]
fn a_capture_that_asks_a_progressive_signal_for_fields_is_corrected_and_streams() {
    let (_, video) = tuned(VPIPE_DIGITAL_SIGNAL_640X480P60);
    let defaults = video.format().unwrap();
    assert_eq!(
        (defaults.pixelformat, defaults.field),
        (V4L2_PIX_FMT_RGB24, V4L2_FIELD_NONE)
    );
    for field in [V4L2_FIELD_INTERLACED, V4L2_FIELD_ALTERNATE] {
        assert_eq!(
            video.set_format(v4l2_pix_format { field, ..defaults }),
            Ok(defaults)
        );
    }
    assert_eq!(video.capture().unwrap().buffer.field, V4L2_FIELD_NONE);
}
