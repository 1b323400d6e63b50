// SPDX-License-Identifier: GPL-2.0

//! Turning a captured frame into a PNG.
