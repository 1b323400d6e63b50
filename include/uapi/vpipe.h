/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * Private controls and the metadata layout of the vpipe virtual pipelines.
 */

#ifndef _UAPI_VPIPE_H
#define _UAPI_VPIPE_H

#include <linux/types.h>
#include <linux/v4l2-controls.h>

#define VPIPE_CID_BASE			(V4L2_CID_USER_BASE | 0xf100)

/* What arrives at the input of Digital Decoder. */
#define VPIPE_CID_DIGITAL_SIGNAL	(VPIPE_CID_BASE + 0)
enum vpipe_digital_signal {
	VPIPE_DIGITAL_SIGNAL_NONE = 0,
	VPIPE_DIGITAL_SIGNAL_640X480P60 = 1,
	VPIPE_DIGITAL_SIGNAL_1280X720P60 = 2,
	VPIPE_DIGITAL_SIGNAL_1920X1080P60 = 3,
	VPIPE_DIGITAL_SIGNAL_1920X1080I60 = 4,
	/* These timings are in no table. */
	VPIPE_DIGITAL_SIGNAL_1024X600P60 = 5,
};

/* What arrives at the input of Analogue Decoder. */
#define VPIPE_CID_ANALOGUE_SIGNAL	(VPIPE_CID_BASE + 1)
enum vpipe_analogue_signal {
	VPIPE_ANALOGUE_SIGNAL_NONE = 0,
	VPIPE_ANALOGUE_SIGNAL_NTSC = 1,
	VPIPE_ANALOGUE_SIGNAL_PAL = 2,
	VPIPE_ANALOGUE_SIGNAL_SECAM = 3,
};

/*
 * Switches that make trouble, on each Receiver of camera, on the Scaler of
 * webcam, and on their captures. All but the stall go off when it has happened.
 */

/* The next frame uses up its sequence number, but fills no buffer. */
#define VPIPE_CID_LOSE_NEXT_FRAME	(VPIPE_CID_BASE + 2)
/* The next buffer has V4L2_BUF_FLAG_ERROR. */
#define VPIPE_CID_FAULTY_NEXT_FRAME	(VPIPE_CID_BASE + 3)
/* No frame comes while this is on. */
#define VPIPE_CID_STALL			(VPIPE_CID_BASE + 4)
/* The next VIDIOC_STREAMON, or restart after system sleep, fails with EIO. */
#define VPIPE_CID_FAIL_NEXT_START	(VPIPE_CID_BASE + 5)

/**
 * struct vpipe_metadata - start of a V4L2_META_FMT_GENERIC_8 buffer
 * @sequence: sequence number of the image buffer that holds the same frame
 * @exposure: value of V4L2_CID_EXPOSURE for that frame
 * @analogue_gain: value of V4L2_CID_ANALOGUE_GAIN for that frame
 *
 * The rest of the buffer is zero.
 */
struct vpipe_metadata {
	__le32 sequence;
	__le32 exposure;
	__le32 analogue_gain;
};

#endif /* _UAPI_VPIPE_H */
