// SPDX-License-Identifier: GPL-2.0

//! Capture nodes, and the frames that arrive there.

mod centric;
mod dma;
mod edu;
mod fields;
mod layouts;
mod metadata;
mod pixels;
mod streaming;
mod video;
