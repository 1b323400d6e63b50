// SPDX-License-Identifier: GPL-2.0

//! The codes that a sensor may send a picture in.

use subdev::{Encoding, MbusCode};

/// Room for every code, and how much of it is used.
#[expect(
    clippy::indexing_slicing,
    reason = "it only makes a constant, as the module is compiled"
)]
const SORTED_OUT: &([MbusCode; MbusCode::ALL.len()], usize) = &{
    let (mut codes, mut count) = ([MbusCode::FIXED; MbusCode::ALL.len()], 0);
    let mut rest = MbusCode::ALL;
    while let [code, tail @ ..] = rest {
        if !matches!(code.encoding(), Encoding::Metadata) {
            codes[count] = *code;
            count += 1;
        }
        rest = tail;
    }
    (codes, count)
};

pub(crate) const CODES: &[MbusCode] = SORTED_OUT.0.split_at(SORTED_OUT.1).0;
