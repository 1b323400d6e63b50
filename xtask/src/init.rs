// SPDX-License-Identifier: GPL-2.0

//! The guest's first process: makes the system usable, loads the modules and does the job.
//!
//! It is one program rather than a script because starting a process over 9p is slow.

mod udev;

use std::{
    fs::{self, File},
    io::{self, Read, Write},
    os::unix::fs::symlink,
    path::Path,
    process::{self, Command, Stdio},
    thread::{self, JoinHandle},
};

use anyhow::{ensure, Context, Result};
use nix::{
    mount::{mount, MsFlags},
    sys::{
        reboot::{reboot, RebootMode},
        signal::{kill, Signal},
        wait::{wait, WaitStatus},
    },
    unistd::{sethostname, Pid},
};

use crate::job::{self, Job};

/// It makes no device, and with what it needs takes most of the time of loading.
const FRAMEWORK: &str = "v4l2_virt_rs";
const MODULES: &str = "/usr/lib/modules";
const SHARE: &str = "trans=virtio,msize=512000";

/// Comes before a task, so that its messages are shown. A guest with a board has only one task.
const ADD_BOARD: &str = r#"[ -z "${BOARD-}" ] || {
    vpipe-board add "$BOARD" >/dev/null && { [ ! -e /run/udev/control ] || udevadm settle; }
}"#;

/// Source, mount point, type and options. `/dev` is mounted already.
const MOUNTS: [(&str, &str, &str, &str); 9] = [
    ("proc", "/proc", "proc", ""),
    ("sysfs", "/sys", "sysfs", ""),
    ("debugfs", "/sys/kernel/debug", "debugfs", ""),
    ("devpts", "/dev/pts", "devpts", ""),
    ("tmpfs", "/dev/shm", "tmpfs", ""),
    ("tmpfs", "/tmp", "tmpfs", ""),
    ("tmpfs", "/run", "tmpfs", ""),
    ("tmpfs", "/root", "tmpfs", ""),
    ("results", job::RESULTS, "9p", SHARE),
];

pub fn main() -> Result<u8> {
    ensure!(process::id() == 1, "this is the guest's init");
    if let Err(error) = work() {
        eprintln!("init: {error:#}");
    }
    nix::unistd::sync();
    // QEMU exits on a reboot, which unlike power-off needs no ACPI.
    match reboot(RebootMode::RB_AUTOBOOT)? {}
}

fn work() -> Result<()> {
    let job = Job::decode(&fs::read_to_string(job::DESCRIPTION)?)?;
    set_up(&job)?;
    if job.has_udev {
        udev::start(|| load(&job::words([FRAMEWORK])))?;
    }
    job.load.iter().try_for_each(|module| load(module))?;
    mount_configfs()?;
    if job.has_udev {
        udev::settle()?;
    } else {
        udev::write_records()?;
    }

    if job.tasks.is_empty() {
        let script = format!(r#"stty rows "$LINES" cols "$COLUMNS"; {ADD_BOARD}; exec bash"#);
        command(&job, "setsid")
            .args(["--ctty", "--wait", "sh", "-c", &script])
            .status()?;
        fs::write(format!("{}/0.status", job::RESULTS), "0\n")?;
    }
    for (index, task) in job.tasks.iter().enumerate() {
        run(&job, task, &format!("{}/{index}", job::RESULTS))?;
    }
    Ok(())
}

/// Loads a module, given as its name and its parameters.
fn load(module: &[String]) -> Result<()> {
    let mut modprobe = Command::new("/usr/sbin/modprobe");
    let status = modprobe.arg("--").args(module).status()?;
    ensure!(status.success(), "cannot load {}", module.join(" "));
    Ok(())
}

fn set_up(job: &Job) -> Result<()> {
    for (source, target, kind, options) in MOUNTS {
        fs::create_dir_all(target)?;
        mount(
            Some(source),
            target,
            Some(kind),
            MsFlags::empty(),
            Some(options),
        )
        .with_context(|| format!("cannot mount {target}"))?;
    }
    mount_out()?;
    bind(&job.modules, MODULES)?;
    symlink("/proc/self/fd", "/dev/fd")?;
    for (number, name) in ["stdin", "stdout", "stderr"].into_iter().enumerate() {
        symlink(format!("/proc/self/fd/{number}"), format!("/dev/{name}"))?;
    }
    bind(job::PROGRAMS, "/usr/local/bin")?;
    set_up_loopback()
}

/// Without a cache, 9p sends the writer's own pages, and fails for those of a DMA heap. It has no
/// shared mappings then either. Each write still waits for the host, so a crash loses none.
fn mount_out() -> Result<()> {
    let (flags, options) = (
        MsFlags::MS_SYNCHRONOUS,
        format!("{SHARE},cache=mmap,ignoreqv"),
    );
    mount(Some("out"), job::OUT, Some("9p"), flags, Some(&*options)).context("cannot mount $OUT")
}

/// Where configfs is a module, vpipe has brought it along. A guest without vpipe may have none.
fn mount_configfs() -> Result<()> {
    let (target, kind) = ("/sys/kernel/config", Some("configfs"));
    if !Path::new(target).exists() {
        return Ok(());
    }
    mount(kind, target, kind, MsFlags::empty(), None::<&str>).context("cannot mount configfs")
}

fn bind(source: &str, target: &str) -> Result<()> {
    let none = None::<&str>;
    mount(Some(source), target, none, MsFlags::MS_BIND, none)
        .with_context(|| format!("cannot mount {source} on {target}"))
}

fn set_up_loopback() -> Result<()> {
    // `IFF_UP` and `IFF_LOOPBACK`. The kernel gives the interface its addresses.
    fs::write("/sys/class/net/lo/flags", "0x9")?;
    fs::write("/run/hosts", "127.0.0.1 localhost guest\n")?;
    bind("/run/hosts", "/etc/hosts")?;
    Ok(sethostname("guest")?)
}

fn command(job: &Job, program: &str) -> Command {
    let mut command = Command::new(program);
    command
        .env_clear()
        .envs(job.environment.iter().cloned())
        .current_dir(job::WORK);
    command
}

/// Copies a task's output to the host. The task gets a pipe, not the file, which
/// `>/dev/stderr` in a script would truncate.
fn relay(mut pipe: impl Read + Send + 'static, mut file: File) -> JoinHandle<io::Result<()>> {
    // Not `io::copy`: its splice holds the pipe's lock while it writes to the host.
    thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        loop {
            match pipe.read(&mut buffer)? {
                0 => return Ok(()),
                length => file.write_all(&buffer[..length])?,
            }
        }
    })
}

fn run(job: &Job, task: &[String], results: &str) -> Result<()> {
    let out = File::create(format!("{results}.out"))?;
    let err = File::create(format!("{results}.err"))?;
    // The shell reports a missing interpreter, and runs a file that has no `#!` itself.
    let mut child = command(job, "/bin/sh")
        .args(["-c", &format!(r#"{ADD_BOARD} && exec "$@""#), "sh"])
        .args(task)
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()?;
    let relays = [
        relay(child.stdout.take().context("no pipe")?, out),
        relay(child.stderr.take().context("no pipe")?, err),
    ];

    // Orphans come to init, so this waits for any process.
    let task = Pid::from_raw(child.id().try_into()?);
    let status = loop {
        match wait()? {
            WaitStatus::Exited(pid, code) if pid == task => break code,
            WaitStatus::Signaled(pid, signal, _) if pid == task => break 128 + signal as i32,
            _ => {}
        }
    };
    // What the task left running would hold the pipes open. There may be nothing.
    let _ = kill(Pid::from_raw(-1), Signal::SIGKILL);
    while wait().is_ok() {}
    for relay in relays {
        relay.join().ok().context("the relay panicked")??;
    }
    Ok(fs::write(
        format!("{results}.status"),
        format!("{status}\n"),
    )?)
}
