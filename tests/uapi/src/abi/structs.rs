// SPDX-License-Identifier: GPL-2.0

//! Structures. A union appears as the member that the tests use, and a pointer as an integer.

use super::bindings::native as c;
pub use c::*;

structs! {
    v4l2_rect { left: i32, top: i32, width: u32, height: u32 }
    v4l2_fract { numerator: u32, denominator: u32 }
    v4l2_mbus_framefmt {
        width: u32, height: u32, code: u32, field: u32, colorspace: u32,
        ycbcr_enc as union1.ycbcr_enc: u16, quantization: u16, xfer_func: u16, flags: u16,
        reserved: [u16; 10],
    }

    v4l2_subdev_capability { version: u32, capabilities: u32, reserved: [u32; 14] }
    v4l2_subdev_client_capability { capabilities: u64 }
    v4l2_subdev_format {
        which: u32, pad: u32, format: v4l2_mbus_framefmt, stream: u32, reserved: [u32; 7],
    }
    v4l2_subdev_crop { which: u32, pad: u32, rect: v4l2_rect, stream: u32, reserved: [u32; 7] }
    v4l2_subdev_selection {
        which: u32, pad: u32, target: u32, flags: u32, r: v4l2_rect, stream: u32,
        reserved: [u32; 7],
    }
    v4l2_subdev_mbus_code_enum {
        pad: u32, index: u32, code: u32, which: u32, flags: u32, stream: u32, reserved: [u32; 6],
    }
    v4l2_subdev_frame_size_enum {
        index: u32, pad: u32, code: u32, min_width: u32, max_width: u32, min_height: u32,
        max_height: u32, which: u32, stream: u32, reserved: [u32; 7],
    }
    v4l2_subdev_frame_interval {
        pad: u32, interval: v4l2_fract, stream: u32, which: u32, reserved: [u32; 7],
    }
    v4l2_subdev_frame_interval_enum {
        index: u32, pad: u32, code: u32, width: u32, height: u32, interval: v4l2_fract, which: u32,
        stream: u32, reserved: [u32; 7],
    }
    v4l2_subdev_route {
        sink_pad: u32, sink_stream: u32, source_pad: u32, source_stream: u32, flags: u32,
        reserved: [u32; 5],
    }
    v4l2_subdev_routing {
        which: u32, len_routes: u32, routes: u64, num_routes: u32, reserved: [u32; 11],
    }

    v4l2_edid { pad: u32, start_block: u32, blocks: u32, reserved: [u32; 5], edid: u64 }
    v4l2_standard {
        index: u32, hole as _: u32, id: u64, name: [u8; 24], frameperiod: v4l2_fract,
        framelines: u32, reserved: [u32; 4], tail as _: u32,
    }
    #[repr(packed)]
    v4l2_bt_timings {
        width: u32, height: u32, interlaced: u32, polarities: u32, pixelclock: u64,
        hfrontporch: u32, hsync: u32, hbackporch: u32, vfrontporch: u32, vsync: u32,
        vbackporch: u32, il_vfrontporch: u32, il_vsync: u32, il_vbackporch: u32, standards: u32,
        flags: u32, picture_aspect: v4l2_fract, cea861_vic: u8, hdmi_vic: u8, reserved: [u8; 46],
    }
    v4l2_dv_timings { kind as type_: u32, bt as union1.bt: v4l2_bt_timings, tail as _: u32 }
    v4l2_enum_dv_timings { index: u32, pad: u32, reserved: [u32; 2], timings: v4l2_dv_timings }
    #[repr(packed)]
    v4l2_bt_timings_cap {
        min_width: u32, max_width: u32, min_height: u32, max_height: u32, min_pixelclock: u64,
        max_pixelclock: u64, standards: u32, capabilities: u32, reserved: [u32; 16],
    }
    v4l2_dv_timings_cap {
        kind as type_: u32, pad: u32, reserved: [u32; 2], bt as union1.bt: v4l2_bt_timings_cap,
        tail as _: [u32; 6],
    }

    v4l2_control { id: u32, value: i32 }
    #[repr(packed)]
    v4l2_ext_control { id: u32, size: u32, reserved2: u32, value as union1.value64: i64 }
    v4l2_ext_controls {
        which as union1.which: u32, count: u32, error_idx: u32, request_fd: i32, reserved: u32,
        hole as _: u32, controls: u64,
    }
    v4l2_queryctrl {
        id: u32, kind as type_: u32, name: [u8; 32], minimum: i32, maximum: i32, step: i32,
        default_value: i32, flags: u32, reserved: [u32; 2],
    }
    v4l2_query_ext_ctrl {
        id: u32, kind as type_: u32, name: [u8; 32], minimum: i64, maximum: i64, step: u64,
        default_value: i64, flags: u32, elem_size: u32, elems: u32, nr_of_dims: u32,
        dims: [u32; 4], reserved: [u32; 32],
    }
    v4l2_querymenu { id: u32, index: u32, name as union1.name: [u8; 32], reserved: u32 }

    v4l2_event_subscription { kind as type_: u32, id: u32, flags: u32, reserved: [u32; 5] }
    v4l2_event_ctrl {
        changes: u32, kind as type_: u32, value as union1.value64: i64, flags: u32, minimum: i32,
        maximum: i32, step: i32, default_value: i32, tail as _: u32,
    }
    v4l2_event {
        kind as type_: u32, hole as _: u32, data as u: [u8; 64], pending: u32, sequence: u32,
        seconds as timestamp.tv_sec: i64, nanoseconds as timestamp.tv_nsec: i64, id: u32,
        reserved: [u32; 8], tail as _: u32,
    }

    v4l2_dbg_match { kind as type_: u32, addr as union1.addr: u32, tail as _: [u32; 7] }
    v4l2_dbg_register { chip as match_: v4l2_dbg_match, size: u32, reg: u64, val: u64 }
    v4l2_dbg_chip_info {
        chip as match_: v4l2_dbg_match, name: [u8; 32], flags: u32, reserved: [u32; 32],
    }

    v4l2_capability {
        driver: [u8; 16], card: [u8; 32], bus_info: [u8; 32], version: u32, capabilities: u32,
        device_caps: u32, reserved: [u32; 3],
    }
    v4l2_fmtdesc {
        index: u32, kind as type_: u32, flags: u32, description: [u8; 32], pixelformat: u32,
        mbus_code: u32, reserved: [u32; 3],
    }
    v4l2_pix_format {
        width: u32, height: u32, pixelformat: u32, field: u32, bytesperline: u32, sizeimage: u32,
        colorspace: u32, magic as priv_: u32, flags: u32, ycbcr_enc as union1.ycbcr_enc: u32,
        quantization: u32, xfer_func: u32,
    }
    v4l2_plane_pix_format { sizeimage: u32, bytesperline: u32, reserved: [u16; 6] }
    v4l2_pix_format_mplane {
        width: u32, height: u32, pixelformat: u32, field: u32, colorspace: u32,
        plane_fmt: [v4l2_plane_pix_format; 8], num_planes: u8, flags: u8,
        ycbcr_enc as union1.ycbcr_enc: u8, quantization: u8, xfer_func: u8, reserved: [u8; 7],
    }
    v4l2_plane { bytesused: u32, length: u32, m: u64, data_offset: u32, reserved: [u32; 11] }
    v4l2_frmsizeenum {
        index: u32, pixel_format: u32, kind as type_: u32, values as union1.stepwise: [u32; 6],
        reserved: [u32; 2],
    }
    v4l2_frmivalenum {
        index: u32, pixel_format: u32, width: u32, height: u32, kind as type_: u32,
        values as union1.stepwise: [v4l2_fract; 3], reserved: [u32; 2],
    }
    v4l2_streamparm {
        kind as type_: u32, capability as parm.capture.capability: u32, mode as _: u32,
        interval as parm.capture.timeperframe: v4l2_fract, extended as _: u32,
        readbuffers as parm.capture.readbuffers: u32, tail as _: [[u32; 22]; 2],
    }
    v4l2_meta_format {
        dataformat: u32, buffersize: u32, width: u32, height: u32, bytesperline: u32,
    }
    v4l2_format {
        kind as type_: u32, hole as _: u32, pix as fmt.pix: v4l2_pix_format,
        tail as _: [u64; 19],
    }
    v4l2_requestbuffers {
        count: u32, kind as type_: u32, memory: u32, capabilities: u32, flags: u8,
        reserved: [u8; 3],
    }
    v4l2_buffer {
        index: u32, kind as type_: u32, bytesused: u32, flags: u32, field: u32, hole as _: u32,
        seconds as timestamp.tv_sec: i64, microseconds as timestamp.tv_usec: i64,
        timecode: [u32; 4], sequence: u32, memory: u32, m: u64, length: u32, reserved2: u32,
        request_fd as union1.request_fd: i32, tail as _: u32,
    }
    v4l2_exportbuffer {
        kind as type_: u32, index: u32, plane: u32, flags: u32, fd: i32, reserved: [u32; 11],
    }

    media_device_info {
        driver: [u8; 16], model: [u8; 32], serial: [u8; 40], bus_info: [u8; 32],
        media_version: u32, hw_revision: u32, driver_version: u32, reserved: [u32; 31],
    }
    media_entity_desc {
        id: u32, name: [u8; 32], kind as type_: u32, revision: u32, flags: u32, group_id: u32,
        pads: u16, links: u16, reserved: [u32; 4], major as union1.dev.major: u32,
        minor as union1.dev.minor: u32, tail as _: [u32; 44],
    }
    media_pad_desc { entity: u32, index: u16, hole as _: u16, flags: u32, reserved: [u32; 2] }
    media_link_desc { source: media_pad_desc, sink: media_pad_desc, flags: u32, reserved: [u32; 2] }
    media_links_enum { entity: u32, hole as _: u32, pads: u64, links: u64, reserved: [u32; 4] }
    media_v2_link { id: u32, source_id: u32, sink_id: u32, flags: u32, reserved: [u32; 6] }
    media_v2_topology {
        topology_version: u64, others as _: [u64; 6], num_links: u32, reserved4: u32,
        ptr_links: u64,
    }

    dma_heap_allocation_data { len: u64, fd: u32, fd_flags: u32, heap_flags: u64 }
    vpipe_metadata { sequence: u32, exposure: u32, analogue_gain: u32 }
}
