// SPDX-License-Identifier: GPL-2.0

//! Running other programs: failures that explain themselves, progress, and locks.

use std::{
    env,
    fs::{self, File},
    io::{self, BufRead, BufReader},
    path::Path,
    process::{Command, ExitStatus, Stdio},
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::{Duration, Instant},
};

use anyhow::{anyhow, ensure, Context, Result};
use nix::{
    errno::Errno,
    fcntl::{Flock, FlockArg, OFlag},
    unistd::pipe2,
};

/// How long a program may run before the user hears about it, and between two reports.
const PROGRESS_PERIOD: Duration = Duration::from_secs(15);

/// How much of a failed program's output is shown.
const TAIL_LINES: usize = 200;

pub trait Run {
    /// Runs the program unseen but for progress under `title`. Returns both of its outputs as one.
    fn attempt(&mut self, title: &str) -> Result<(ExitStatus, String)>;

    /// As [`Run::attempt`], but a failure is an error that quotes the output.
    fn run(&mut self, title: &str) -> Result<String> {
        let (status, output) = self.attempt(title)?;
        let tail = tail(&output, TAIL_LINES);
        ensure!(status.success(), "{title} failed ({status}):\n{tail}");
        Ok(output)
    }
}

impl Run for Command {
    fn attempt(&mut self, title: &str) -> Result<(ExitStatus, String)> {
        let (reader, writer) = pipe2(OFlag::O_CLOEXEC)?;
        let spawned = self
            .stdin(Stdio::null())
            .stdout(writer.try_clone()?)
            .stderr(writer)
            .spawn();
        // The command holds the pipe's writing end, which would keep it from ever ending.
        self.stdout(Stdio::null()).stderr(Stdio::null());
        let mut child =
            spawned.with_context(|| format!("cannot start {:?}", self.get_program()))?;

        let (sender, lines) = mpsc::channel();
        thread::spawn(move || {
            BufReader::new(File::from(reader))
                .split(b'\n')
                .map_while(io::Result::ok)
                .try_for_each(|line| sender.send(line))
        });

        let start = Instant::now();
        let mut report = start + PROGRESS_PERIOD;
        let mut output = String::new();
        loop {
            match lines.recv_timeout(report.saturating_duration_since(Instant::now())) {
                Ok(line) => output.extend([&String::from_utf8_lossy(&line), "\n"]),
                Err(RecvTimeoutError::Timeout) => {
                    let seconds = start.elapsed().as_secs();
                    eprintln!("    {title}, {seconds} s: {:.70}", tail(&output, 1).trim());
                    report += PROGRESS_PERIOD;
                }
                Err(RecvTimeoutError::Disconnected) => return Ok((child.wait()?, output)),
            }
        }
    }
}

/// The last `count` lines of `text`.
pub fn tail(text: &str, count: usize) -> &str {
    let text = text.trim_end();
    let start = text.rmatch_indices('\n').nth(count.saturating_sub(1));
    start.map_or(text, |(index, _)| &text[index + 1..])
}

pub fn installed(program: &str) -> bool {
    let path = env::var_os("PATH").unwrap_or_default();
    env::split_paths(&path).any(|folder| folder.join(program).is_file())
}

pub fn require(program: &str, package: &str) -> Result<()> {
    ensure!(
        installed(program),
        "the harness needs {program}; install it (on Debian: sudo apt-get install {package})"
    );
    Ok(())
}

/// Keeps other runs of the harness out of `folder`, which it creates, until the result is dropped.
pub fn lock(folder: &Path) -> Result<Flock<File>> {
    let file = fs::create_dir_all(folder)
        .and_then(|()| File::create(folder.join("lock")))
        .with_context(|| format!("cannot write to {}", folder.display()))?;
    Flock::lock(file, FlockArg::LockExclusiveNonblock)
        .or_else(|(file, errno)| {
            if errno != Errno::EWOULDBLOCK {
                return Err((file, errno));
            }
            eprintln!("==> waiting for another run that uses {}", folder.display());
            Flock::lock(file, FlockArg::LockExclusive)
        })
        .map_err(|(_, errno)| anyhow!("cannot lock {}: {errno}", folder.display()))
}

/// Makes `folder` exist, empty.
pub fn empty_folder(folder: &Path) -> Result<()> {
    if folder.exists() {
        fs::remove_dir_all(folder)
            .with_context(|| format!("cannot remove {}", folder.display()))?;
    }
    fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tail_keeps_the_last_lines() {
        assert_eq!(tail("a\nb\nc\n", 2), "b\nc");
        assert_eq!(tail("a\nb\n", 5), "a\nb");
        assert_eq!(tail("", 1), "");
    }

    #[test]
    fn a_failure_quotes_both_outputs() {
        let mut command = Command::new("sh");
        command.args(["-c", "echo one; echo two >&2; exit 3"]);
        let error = command.run("counting").unwrap_err().to_string();
        assert_eq!(error, "counting failed (exit status: 3):\none\ntwo");
    }
}
