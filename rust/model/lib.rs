// SPDX-License-Identifier: GPL-2.0

//! The negotiation rules of V4L2 sub-devices.
