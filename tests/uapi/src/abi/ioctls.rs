// SPDX-License-Identifier: GPL-2.0

//! Ioctl numbers.

use super::structs::*;

ioctls! {
    VIDIOC_SUBDEV_QUERYCAP = IOR('V', 0, v4l2_subdev_capability);
    VIDIOC_SUBDEV_G_FMT = IOWR('V', 4, v4l2_subdev_format);
    VIDIOC_SUBDEV_S_FMT = IOWR('V', 5, v4l2_subdev_format);
    VIDIOC_SUBDEV_G_FRAME_INTERVAL = IOWR('V', 21, v4l2_subdev_frame_interval);
    VIDIOC_SUBDEV_S_FRAME_INTERVAL = IOWR('V', 22, v4l2_subdev_frame_interval);
    VIDIOC_SUBDEV_ENUM_MBUS_CODE = IOWR('V', 2, v4l2_subdev_mbus_code_enum);
    VIDIOC_SUBDEV_ENUM_FRAME_SIZE = IOWR('V', 74, v4l2_subdev_frame_size_enum);
    VIDIOC_SUBDEV_ENUM_FRAME_INTERVAL = IOWR('V', 75, v4l2_subdev_frame_interval_enum);
    VIDIOC_SUBDEV_G_CROP = IOWR('V', 59, v4l2_subdev_crop);
    VIDIOC_SUBDEV_S_CROP = IOWR('V', 60, v4l2_subdev_crop);
    VIDIOC_SUBDEV_G_SELECTION = IOWR('V', 61, v4l2_subdev_selection);
    VIDIOC_SUBDEV_S_SELECTION = IOWR('V', 62, v4l2_subdev_selection);
    VIDIOC_SUBDEV_G_ROUTING = IOWR('V', 38, v4l2_subdev_routing);
    VIDIOC_SUBDEV_S_ROUTING = IOWR('V', 39, v4l2_subdev_routing);
    VIDIOC_SUBDEV_G_CLIENT_CAP = IOR('V', 101, v4l2_subdev_client_capability);
    VIDIOC_SUBDEV_S_CLIENT_CAP = IOWR('V', 102, v4l2_subdev_client_capability);
    VIDIOC_SUBDEV_G_STD = IOR('V', 23, u64);
    VIDIOC_SUBDEV_S_STD = IOW('V', 24, u64);
    VIDIOC_SUBDEV_ENUMSTD = IOWR('V', 25, v4l2_standard);
    VIDIOC_SUBDEV_G_EDID = IOWR('V', 40, v4l2_edid);
    VIDIOC_SUBDEV_S_EDID = IOWR('V', 41, v4l2_edid);
    VIDIOC_SUBDEV_QUERYSTD = IOR('V', 63, u64);
    VIDIOC_SUBDEV_S_DV_TIMINGS = IOWR('V', 87, v4l2_dv_timings);
    VIDIOC_SUBDEV_G_DV_TIMINGS = IOWR('V', 88, v4l2_dv_timings);
    VIDIOC_SUBDEV_ENUM_DV_TIMINGS = IOWR('V', 98, v4l2_enum_dv_timings);
    VIDIOC_SUBDEV_QUERY_DV_TIMINGS = IOR('V', 99, v4l2_dv_timings);
    VIDIOC_SUBDEV_DV_TIMINGS_CAP = IOWR('V', 100, v4l2_dv_timings_cap);

    VIDIOC_QUERYCTRL = IOWR('V', 36, v4l2_queryctrl);
    VIDIOC_QUERY_EXT_CTRL = IOWR('V', 103, v4l2_query_ext_ctrl);
    VIDIOC_QUERYMENU = IOWR('V', 37, v4l2_querymenu);
    VIDIOC_G_CTRL = IOWR('V', 27, v4l2_control);
    VIDIOC_S_CTRL = IOWR('V', 28, v4l2_control);
    VIDIOC_G_EXT_CTRLS = IOWR('V', 71, v4l2_ext_controls);
    VIDIOC_S_EXT_CTRLS = IOWR('V', 72, v4l2_ext_controls);
    VIDIOC_TRY_EXT_CTRLS = IOWR('V', 73, v4l2_ext_controls);
    VIDIOC_DQEVENT = IOR('V', 89, v4l2_event);
    VIDIOC_SUBSCRIBE_EVENT = IOW('V', 90, v4l2_event_subscription);
    VIDIOC_UNSUBSCRIBE_EVENT = IOW('V', 91, v4l2_event_subscription);
    VIDIOC_DBG_G_REGISTER = IOWR('V', 80, v4l2_dbg_register);
    VIDIOC_DBG_S_REGISTER = IOW('V', 79, v4l2_dbg_register);
    VIDIOC_DBG_G_CHIP_INFO = IOWR('V', 102, v4l2_dbg_chip_info);
    VIDIOC_QUERYCAP = IOR('V', 0, v4l2_capability);
    VIDIOC_ENUM_FMT = IOWR('V', 2, v4l2_fmtdesc);
    VIDIOC_G_FMT = IOWR('V', 4, v4l2_format);
    VIDIOC_S_FMT = IOWR('V', 5, v4l2_format);
    VIDIOC_TRY_FMT = IOWR('V', 64, v4l2_format);
    VIDIOC_ENUM_FRAMESIZES = IOWR('V', 74, v4l2_frmsizeenum);
    VIDIOC_ENUM_FRAMEINTERVALS = IOWR('V', 75, v4l2_frmivalenum);
    VIDIOC_G_PARM = IOWR('V', 21, v4l2_streamparm);
    VIDIOC_S_PARM = IOWR('V', 22, v4l2_streamparm);
    VIDIOC_REQBUFS = IOWR('V', 8, v4l2_requestbuffers);
    VIDIOC_QUERYBUF = IOWR('V', 9, v4l2_buffer);
    VIDIOC_QBUF = IOWR('V', 15, v4l2_buffer);
    VIDIOC_DQBUF = IOWR('V', 17, v4l2_buffer);
    VIDIOC_EXPBUF = IOWR('V', 16, v4l2_exportbuffer);
    VIDIOC_STREAMON = IOW('V', 18, u32);
    VIDIOC_STREAMOFF = IOW('V', 19, u32);
    VIDIOC_G_PRIORITY = IOR('V', 67, u32);
    VIDIOC_S_PRIORITY = IOW('V', 68, u32);
    VIDIOC_LOG_STATUS = IO('V', 70, ());

    MEDIA_IOC_DEVICE_INFO = IOWR('|', 0, media_device_info);
    MEDIA_IOC_ENUM_ENTITIES = IOWR('|', 1, media_entity_desc);
    MEDIA_IOC_ENUM_LINKS = IOWR('|', 2, media_links_enum);
    MEDIA_IOC_SETUP_LINK = IOWR('|', 3, media_link_desc);
    MEDIA_IOC_G_TOPOLOGY = IOWR('|', 4, media_v2_topology);

    DMA_HEAP_IOCTL_ALLOC = IOWR('H', 0, dma_heap_allocation_data);
}
