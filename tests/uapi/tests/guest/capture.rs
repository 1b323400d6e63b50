// SPDX-License-Identifier: GPL-2.0

//! Capture nodes, and the frames that arrive there.

mod fields;
mod metadata;
mod pixels;
mod streaming;
mod video;
