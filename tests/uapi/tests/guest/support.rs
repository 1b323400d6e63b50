// SPDX-License-Identifier: GPL-2.0

//! What the tests of several subjects use. There are no tests here.

pub mod cameras;
pub mod compliance;
pub mod edu;
pub mod engine;
pub mod image;
pub mod injector;
pub mod pair;
pub mod replica;
pub mod requests;
pub mod stores;
pub mod verdicts;
pub mod vpipe;
