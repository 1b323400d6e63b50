// SPDX-License-Identifier: GPL-2.0

//! Checks that serve both a constant and a declaration that is made at probe.

/// Whether a description holds together. If not, what is wrong with it.
pub type Checked<T = ()> = Result<T, &'static str>;

/// Returns the message unless the condition holds, or passes on the failure of another check.
macro_rules! ensure {
    ($condition:expr, $message:literal $(,)?) => {
        if !$condition {
            return Err($message);
        }
    };
    ($checked:expr) => {
        if let Err(message) = $checked {
            return Err(message);
        }
    };
}
pub(crate) use ensure;

/// Makes a failed check a compile error.
#[track_caller]
#[inline]
pub(crate) const fn assure(checked: Checked) {
    if let Err(message) = checked {
        panic!("{}", message);
    }
}
