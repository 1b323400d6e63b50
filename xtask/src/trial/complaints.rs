// SPDX-License-Identifier: GPL-2.0

//! The kernel's reports in the log of a trial, each with the check that it came in.

use crate::klog;

/// What the guest's program logs before each check.
const MARK: &str = "try: ";

/// A driver's mistakes that the core only mentions.
const LESSER_SIGNS: [&str; 2] = ["Unbalanced pm_runtime_enable", "usage count underflow"];

/// What only goes on with the report before it.
const ECHOES: [&str; 2] = ["Oops", "Kernel panic"];

/// A line without its time, and without what differs from one report of a fault to the next.
fn message(line: &str) -> &str {
    let text = line.split_once("] ").filter(|_| line.starts_with('['));
    let text = text.map_or(line, |it| it.1);
    text.split(", CPU#").next().unwrap_or(text).trim()
}

fn is_report(line: &str) -> bool {
    // arm64 names the fault a few lines before its oops.
    klog::first_report(line).is_some()
        || line.starts_with("Unable to handle kernel")
        || LESSER_SIGNS.iter().any(|sign| line.contains(sign))
}

/// The function that a line of a trace names, such as ` f+0x1/0x2 [module]`, if it is a module's.
fn function(line: &str) -> Option<String> {
    let (place, module) = line.strip_suffix(']')?.rsplit_once(" [")?;
    let name = place.rsplit_once("+0x")?.0.rsplit([' ', ':']).next()?;
    let module = module.split(' ').next()?;
    let is_boards =
        module.starts_with("try_") || module.starts_with("v4l2_") && name.starts_with("_R");
    (!is_boards && !line.starts_with('?')).then(|| format!("{name} [{module}]"))
}

/// Each report, as its check, its first line, and the first functions of modules in its trace.
fn reports(log: &str) -> Vec<(&str, &str, Vec<String>)> {
    let (mut check, mut reports) = ("the start", Vec::<(_, _, Vec<_>)>::new());
    let mut is_open = false;
    for line in log.lines().map(message) {
        let is_echo = is_open && ECHOES.iter().any(|it| line.contains(it));
        if let Some(title) = line.strip_prefix(MARK) {
            (check, is_open) = (title, false);
        } else if is_report(line) && !is_echo {
            reports.push((check, line, Vec::new()));
            is_open = true;
        } else if let Some((_, _, trace)) = reports.last_mut().filter(|_| is_open) {
            let is_new = |it: &String| !trace.contains(it) && trace.len() < 3;
            trace.extend(function(line).filter(is_new));
        }
    }
    reports
}

/// The lines that tell of the reports in `log`. One that comes again is told once.
pub fn find(log: &str) -> Vec<String> {
    let mut seen = Vec::new();
    let mut lines = Vec::new();
    for (check, headline, trace) in reports(log) {
        if seen.contains(&headline) {
            continue;
        }
        seen.push(headline);
        lines.push(format!("in \"{check}\": {headline}"));
        lines.extend((!trace.is_empty()).then(|| format!("  from {}", trace.join(", "))));
    }
    lines
}

pub fn last(log: &str) -> Option<&str> {
    reports(log).pop().map(|it| it.1)
}

/// What kmemleak has listed, as a part of the log.
pub fn leaks(listing: &str) -> String {
    let mut log = format!("{MARK}leaks\n");
    for line in listing.lines() {
        match line
            .split_once("(size ")
            .filter(|_| line.starts_with("unreferenced"))
        {
            Some((_, size)) => {
                let size = size.trim_end_matches("):");
                log += &format!("kmemleak: suspected memory leaks of {size} bytes\n");
            }
            None => log.extend([line, "\n"]),
        }
    }
    log
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_report_is_told_once_with_its_check_and_the_drivers_functions() {
        let warning = "[ 2.0] WARNING: core.c:9 at put+0x1/0x2, CPU#0: try/70\n\
            [ 2.1]  ? stale+0x1/0x2 [chip]\n[ 2.1]  put+0x1/0x2\n\
            [ 2.1]  chip_remove+0x8/0x20 [chip 0123abcd]\n[ 2.1]  remove+0x1/0x2 [try_board]\n";
        let oops = "[ 4.0] BUG: kernel NULL pointer dereference\n[ 4.0] Oops: 0000 [#1]\n\
            [ 4.0] RIP: 0010:chip_start+0x4/0x9 [chip]\n[ 4.1] Kernel panic - not syncing\n";
        let log = format!("[ 1.0] try: power\n{warning}[ 3.0] try: unbind\n{warning}{oops}");
        assert_eq!(
            find(&log),
            [
                "in \"power\": WARNING: core.c:9 at put+0x1/0x2",
                "  from chip_remove [chip]",
                "in \"unbind\": BUG: kernel NULL pointer dereference",
                "  from chip_start [chip]",
            ]
        );
        assert_eq!(last(&log), Some("BUG: kernel NULL pointer dereference"));
        assert_eq!(find("[ 1.0] try: power\n[ 1.1] chip: an error\n"), [""; 0]);
    }
}
