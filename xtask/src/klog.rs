// SPDX-License-Identifier: GPL-2.0

//! Finding the kernel's complaints in its log.

/// What the first line of a report contains. KASAN's start with `BUG:`, lockdep's with either
/// that or `WARNING:`.
const SIGNS: [&str; 12] = [
    "WARNING:",
    "BUG:",
    "kernel BUG at",
    "Oops",
    "Kernel panic",
    "general protection fault",
    "UBSAN:",
    "rust_kernel: panicked",
    "INFO: task ",
    "INFO: trying to register non-static key",
    "detected stall",
    "suspected memory leaks",
];

/// The log from its first report on, if it has one.
pub fn first_report(log: &str) -> Option<&str> {
    let position = SIGNS.iter().filter_map(|sign| log.find(sign)).min()?;
    let start = log[..position].rfind('\n').map_or(0, |newline| newline + 1);
    Some(&log[start..])
}

#[cfg(test)]
mod tests {
    use super::*;

    const HARMLESS: &str = "[ 1.0] vpipe: loading out-of-tree module taints kernel.\n\
                            [ 2.0] vpipe vpipe-scaling: link validation failed\n";

    #[test]
    fn ordinary_messages_are_no_report() {
        assert_eq!(first_report(HARMLESS), None);
    }

    #[test]
    fn each_checker_is_heard() {
        for report in [
            "[ 3.0] WARNING: drivers/media/mc/mc-entity.c:9 at f+0x1/0x2, CPU#0: a/1\n",
            "[ 3.0] WARNING: possible circular locking dependency detected\n",
            "[ 3.0] BUG: KASAN: slab-use-after-free in f+0x1/0x2\n",
            "[ 3.0] Oops: invalid opcode: 0000 [#1] SMP\n[ 3.1] Kernel panic\n",
            "[ 3.0] kmemleak: 1 new suspected memory leaks (see /sys/kernel/debug/kmemleak)\n",
            "[ 3.0] INFO: task guest:70 blocked for more than 120 seconds.\n",
        ] {
            assert_eq!(first_report(&format!("{HARMLESS}{report}")), Some(report));
        }
    }
}
