// SPDX-License-Identifier: GPL-2.0

//! The errors of calls, and the checks of declarations.

/// Why a call is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// No such pad, stream, target or entry: `EINVAL`.
    Invalid,
    /// The pad has the stream, but does not report its format: `EINVAL`. As in C, link validation
    /// skips such a stream.
    NoFormat,
    /// The hardware cannot route this way: `ENXIO`.
    Impossible,
    /// More routes than the hardware takes: `E2BIG`.
    TooManyRoutes,
    /// The [`Storage`](crate::Storage) had no room: `ENOMEM`.
    NoMemory,
}

/// The outcome of a call.
pub type Result<T = ()> = core::result::Result<T, Error>;

/// The outcome of checking a declaration. The error says what is wrong with it.
pub type Checked<T = ()> = core::result::Result<T, &'static str>;

/// Returns the message as an error unless the condition holds. With one argument, it stands for the
/// `?` that a `const fn` cannot use.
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
pub(crate) const fn assure(checked: Checked) {
    if let Err(message) = checked {
        panic!("{}", message);
    }
}
