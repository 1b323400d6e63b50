// SPDX-License-Identifier: GPL-2.0

//! The ioctls that the tests make, by the type of their argument.

use super::bindings::native as c;
pub use super::structs::*;

ioctls! {
    v4l2_subdev_capability: VIDIOC_SUBDEV_QUERYCAP;
    v4l2_subdev_format: VIDIOC_SUBDEV_G_FMT, VIDIOC_SUBDEV_S_FMT;
    v4l2_subdev_frame_interval: VIDIOC_SUBDEV_G_FRAME_INTERVAL, VIDIOC_SUBDEV_S_FRAME_INTERVAL;
    v4l2_subdev_mbus_code_enum: VIDIOC_SUBDEV_ENUM_MBUS_CODE;
    v4l2_subdev_frame_size_enum: VIDIOC_SUBDEV_ENUM_FRAME_SIZE;
    v4l2_subdev_frame_interval_enum: VIDIOC_SUBDEV_ENUM_FRAME_INTERVAL;
    v4l2_subdev_crop: VIDIOC_SUBDEV_G_CROP, VIDIOC_SUBDEV_S_CROP;
    v4l2_subdev_selection: VIDIOC_SUBDEV_G_SELECTION, VIDIOC_SUBDEV_S_SELECTION;
    v4l2_subdev_routing: VIDIOC_SUBDEV_G_ROUTING, VIDIOC_SUBDEV_S_ROUTING;
    v4l2_subdev_client_capability: VIDIOC_SUBDEV_G_CLIENT_CAP, VIDIOC_SUBDEV_S_CLIENT_CAP;
    u64: VIDIOC_SUBDEV_G_STD, VIDIOC_SUBDEV_S_STD, VIDIOC_SUBDEV_QUERYSTD;
    v4l2_standard: VIDIOC_SUBDEV_ENUMSTD;
    v4l2_edid: VIDIOC_SUBDEV_G_EDID, VIDIOC_SUBDEV_S_EDID;
    v4l2_dv_timings: VIDIOC_SUBDEV_S_DV_TIMINGS, VIDIOC_SUBDEV_G_DV_TIMINGS,
        VIDIOC_SUBDEV_QUERY_DV_TIMINGS;
    v4l2_enum_dv_timings: VIDIOC_SUBDEV_ENUM_DV_TIMINGS;
    v4l2_dv_timings_cap: VIDIOC_SUBDEV_DV_TIMINGS_CAP;

    v4l2_queryctrl: VIDIOC_QUERYCTRL;
    v4l2_query_ext_ctrl: VIDIOC_QUERY_EXT_CTRL;
    v4l2_querymenu: VIDIOC_QUERYMENU;
    v4l2_control: VIDIOC_G_CTRL, VIDIOC_S_CTRL;
    v4l2_ext_controls: VIDIOC_G_EXT_CTRLS, VIDIOC_S_EXT_CTRLS, VIDIOC_TRY_EXT_CTRLS;
    v4l2_event: VIDIOC_DQEVENT;
    v4l2_event_subscription: VIDIOC_SUBSCRIBE_EVENT, VIDIOC_UNSUBSCRIBE_EVENT;
    v4l2_dbg_register: VIDIOC_DBG_G_REGISTER, VIDIOC_DBG_S_REGISTER;
    v4l2_dbg_chip_info: VIDIOC_DBG_G_CHIP_INFO;
    v4l2_capability: VIDIOC_QUERYCAP;
    v4l2_fmtdesc: VIDIOC_ENUM_FMT;
    v4l2_format: VIDIOC_G_FMT, VIDIOC_S_FMT, VIDIOC_TRY_FMT;
    v4l2_frmsizeenum: VIDIOC_ENUM_FRAMESIZES;
    v4l2_frmivalenum: VIDIOC_ENUM_FRAMEINTERVALS;
    v4l2_streamparm: VIDIOC_G_PARM, VIDIOC_S_PARM;
    v4l2_requestbuffers: VIDIOC_REQBUFS;
    v4l2_buffer: VIDIOC_QUERYBUF, VIDIOC_QBUF, VIDIOC_DQBUF;
    v4l2_exportbuffer: VIDIOC_EXPBUF;
    u32: VIDIOC_STREAMON, VIDIOC_STREAMOFF, VIDIOC_G_PRIORITY, VIDIOC_S_PRIORITY;
    (): VIDIOC_LOG_STATUS;

    media_device_info: MEDIA_IOC_DEVICE_INFO;
    media_entity_desc: MEDIA_IOC_ENUM_ENTITIES;
    media_links_enum: MEDIA_IOC_ENUM_LINKS;
    media_link_desc: MEDIA_IOC_SETUP_LINK;
    media_v2_topology: MEDIA_IOC_G_TOPOLOGY;

    dma_heap_allocation_data: DMA_HEAP_IOCTL_ALLOC;
}
