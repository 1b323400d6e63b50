// SPDX-License-Identifier: GPL-2.0

//! One boot of a guest in QEMU.

use std::{
    borrow::Cow,
    fs::{self, File},
    io::{self, Read, Write},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    sync::atomic::{AtomicUsize, Ordering},
    thread,
    time::{Duration, Instant},
};

use anyhow::{anyhow, bail, Context, Result};

use crate::{
    job::{self, Job},
    machine,
    modules::Modules,
    options, process,
};

/// How long the guest may take to reach its first task, and to leave after its last.
const BOOT_TIMEOUT: Duration = Duration::from_secs(600);
const POLL_PERIOD: Duration = Duration::from_millis(50);

/// Parameters of the kernel. Each unbind waits for grace periods of RCU, and an emulated processor
/// does not speculate.
pub const QUICK: &str = "rcupdate.rcu_expedited=1 mitigations=off";

/// A task for the debug kernel. A scan in the background would slow the others, and report what is
/// only in transit.
pub const STOP_SCANNING: [&str; 3] = ["sh", "-c", "echo scan=off >/sys/kernel/debug/kmemleak"];

/// The folders of the tree that every guest sees.
const SEEN: [&str; 6] = [
    "/project",
    "/build",
    "/kernel",
    job::FOLDER,
    job::WORK,
    job::OUT,
];

/// A guest that has yet to boot.
pub struct Vm<'a> {
    modules: &'a Modules<'a>,
    /// The host's folder that the guest sees as [`job::FOLDER`].
    pub folder: PathBuf,
    job: Job,
    /// The folder of the tree that is its root. It is empty for the tree itself.
    pub root: String,
    /// In MiB.
    pub memory: u32,
    /// The host's folder that the tasks start in.
    pub work: PathBuf,
    pub out: PathBuf,
    pub icount: bool,
    /// Further parameters of the kernel.
    pub parameters: String,
    /// The source of an ACPI table, as the tree sees it, that replaces the one with the cameras.
    pub acpi: Option<String>,
    /// How long each task may take.
    pub timeout: Duration,
    /// The tasks whose output is not shown as it arrives.
    hidden: Vec<usize>,
}

/// A task that ran to its end.
pub struct Finished {
    pub status: u8,
    pub stdout: String,
    pub stderr: String,
}

pub struct Outcome {
    /// The tasks that ended, in order.
    pub tasks: Vec<Finished>,
    /// Why the others did not.
    pub failure: Option<String>,
    /// The kernel's warnings and errors.
    pub log: String,
}

impl Outcome {
    /// Fails, with the kernel log, unless the guest did all that it was asked.
    pub fn complete(&self) -> Result<()> {
        match &self.failure {
            Some(failure) => bail!(
                "{failure}. The kernel log:\n{}",
                process::tail(&self.log, 300)
            ),
            None => Ok(()),
        }
    }
}

/// A file that the guest is writing.
struct Growing {
    file: File,
    contents: Vec<u8>,
    /// How much of that [`Growing::new_lines`] has given.
    given: usize,
}

impl Growing {
    fn open(path: PathBuf) -> Option<Self> {
        let file = File::open(path).ok()?;
        Some(Self {
            file,
            contents: Vec::new(),
            given: 0,
        })
    }

    fn read(&mut self, echo: Option<&mut dyn Write>) -> io::Result<()> {
        let known = self.contents.len();
        self.file.read_to_end(&mut self.contents)?;
        echo.map_or(Ok(()), |echo| {
            echo.write_all(&self.contents[known..])?;
            echo.flush()
        })
    }

    /// The lines that have been completed since the last call.
    fn new_lines(&mut self) -> Cow<'_, str> {
        let rest = &self.contents[self.given..];
        let length = rest
            .iter()
            .rposition(|byte| *byte == b'\n')
            .map_or(0, |last| last + 1);
        self.given += length;
        String::from_utf8_lossy(&rest[..length])
    }

    fn text(&self) -> String {
        String::from_utf8_lossy(&self.contents).into_owned()
    }
}

impl<'a> Vm<'a> {
    /// A guest that loads the framework, and vpipe with `parameters`.
    pub fn new(modules: &'a Modules<'a>, parameters: &str) -> Result<Self> {
        let mut vm = Self::without_modules(modules)?;
        vm.load(["vpipe"].into_iter().chain(parameters.split_whitespace()));
        Ok(vm)
    }

    /// A guest in which `modules` are there to be loaded, but are not.
    pub fn without_modules(modules: &'a Modules<'a>) -> Result<Self> {
        static BOOTS: AtomicUsize = AtomicUsize::new(0);
        let boot = BOOTS.fetch_add(1, Ordering::Relaxed);
        let folder = options::build().join(format!("jobs/{}-{boot}", std::process::id()));
        process::empty_folder(&folder)?;
        fs::create_dir(folder.join("results"))?;
        fs::create_dir(folder.join("bin"))?;
        let userland = modules.kernel.userland;

        let mut vm = Self {
            modules,
            folder,
            job: Job::default(),
            root: userland.root(),
            memory: machine::USUAL_MEMORY,
            work: options::project(),
            out: options::out()?,
            icount: false,
            parameters: String::new(),
            acpi: None,
            timeout: options::timeout(600)?,
            hidden: Vec::new(),
        };
        vm.job.modules = modules.folder();
        vm.program(&userland.init()?, "init")?;
        vm.program(&userland.vpipe_board()?, "bin/vpipe-board")?;
        for (name, value) in [
            ("PATH", "/usr/local/bin:/usr/sbin:/usr/bin"),
            ("HOME", "/root"),
            ("LANG", "C.UTF-8"),
            // There is no GPU.
            ("LIBCAMERA_SOFTISP_MODE", "cpu"),
            ("V4L2_RS_GUEST", "1"),
            ("PROJECT", "/project"),
            ("KERNEL_SOURCE", &modules.kernel.source.folder()),
            ("OUT", job::OUT),
            ("V4L_UTILS_32", &(userland.folder32() + "/usr/bin")),
        ] {
            vm.set(name, value);
        }
        if let Some(seed) = options::text("SEED") {
            vm.set("SEED", &seed);
        }
        Ok(vm)
    }

    /// Also loads a module, given as its name and its parameters.
    pub fn load<'b>(&mut self, module: impl IntoIterator<Item = &'b str>) {
        self.job.load.push(job::words(module));
    }

    pub fn set(&mut self, name: &str, value: &str) {
        self.job
            .environment
            .push((name.to_owned(), value.to_owned()));
    }

    /// Has Debian's udev run in the guest, which gets one task at most. Its root needs
    /// [`crate::userland::add_udev`].
    pub fn add_udev(&mut self) -> Result<()> {
        self.job.has_udev = true;
        let script = options::project().join("xtask/guest/modprobe.sh");
        self.program(&script, "bin/modprobe").map(drop)
    }

    /// Has the guest make a replica of the dump in `path`, before its first task or its shell.
    pub fn add_board(&mut self, path: &Path) -> Result<()> {
        // The replica is named after the file.
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        fs::create_dir(self.folder.join("board"))?;
        let path = self.program(path, &format!("board/{name}"))?;
        self.set("BOARD", &path);
        Ok(())
    }

    /// Gives the guest a program of the host, and returns its path there.
    pub fn program(&self, path: &Path, name: &str) -> Result<String> {
        fs::copy(path, self.folder.join(name))
            .with_context(|| format!("cannot copy {}", path.display()))?;
        Ok(format!("{}/{name}", job::FOLDER))
    }

    /// Gives the guest a file with `contents`, and returns its path there.
    pub fn file(&self, name: &str, contents: &str) -> Result<String> {
        fs::write(self.folder.join(name), contents)?;
        Ok(format!("{}/{name}", job::FOLDER))
    }

    /// Adds a task whose output is shown, and returns its index in [`Outcome::tasks`].
    pub fn task<'b>(&mut self, words: impl IntoIterator<Item = &'b str>) -> usize {
        self.job.tasks.push(job::words(words));
        self.job.tasks.len() - 1
    }

    /// As [`Vm::task`], but the output is only collected.
    pub fn hidden_task<'b>(&mut self, words: impl IntoIterator<Item = &'b str>) -> usize {
        let index = self.task(words);
        self.hidden.push(index);
        index
    }

    fn qemu(&self, console: &str) -> Result<Command> {
        fs::write(self.folder.join("job.json"), self.job.encode())?;
        let kernel = &self.modules.kernel;
        // Under fixed names, no path of the user's is ever parsed as part of a QEMU option.
        let mut binds = vec![
            (self.folder.clone(), job::FOLDER),
            (self.work.clone(), job::WORK),
            (self.out.clone(), job::OUT),
        ];
        // A root that is a folder of the tree gets to see what the tree itself would.
        let root = &self.root;
        for folder in ["usr/lib/modules", "usr/local/bin"] {
            fs::create_dir_all(kernel.tree.host(&format!("{root}/{folder}")))?;
        }
        let mirrors = SEEN.map(|folder| format!("{root}{folder}"));
        if !root.is_empty() {
            let inside = |folder: &str| kernel.tree.root().join(&folder[1..]);
            binds.extend(
                SEEN.map(inside)
                    .into_iter()
                    .zip(mirrors.iter().map(String::as_str)),
            );
        }
        let (line, acpi) = (&self.parameters, self.acpi.as_deref());
        let mut qemu = machine::qemu(kernel, &binds, self.icount, self.memory, line, acpi)?;
        qemu.args(["-chardev", &format!("{console},id=console")])
            .args(["-serial", "chardev:console"]);
        // Linux resets a virtio device at suspend, which 9p does not survive, unless the device
        // says that it keeps its state. Only one behind a PCI Express port can say so.
        qemu.args(["-device", "pcie-root-port,id=shares,chassis=1"]);
        let shares = [
            ("root", "/dev/root", &*format!("{root}/,readonly=on")),
            ("results", "results", job::RESULTS),
            ("out", "out", job::OUT),
        ];
        for (function, (id, tag, path)) in shares.into_iter().enumerate() {
            let share = format!("local,id={id},security_model=none,multidevs=remap,path={path}");
            let device = format!(
                "virtio-9p-pci,fsdev={id},mount_tag={tag},bus=shares,addr=0.{function},\
                 multifunction=on,x-pcie-pm-no-soft-reset=on"
            );
            qemu.args(["-fsdev", &share, "-device", &device]);
        }
        // For samples/edu. The first has its usual 28 address bits, and the second 32.
        qemu.args([
            "-device",
            "edu,addr=10",
            "-device",
            "edu,addr=11,dma_mask=0xffffffff",
        ]);
        Ok(qemu)
    }

    fn result(&self, task: usize, kind: &str) -> PathBuf {
        self.folder.join(format!("results/{task}.{kind}"))
    }

    fn status(&self, task: usize) -> Option<u8> {
        let text = fs::read_to_string(self.result(task, "status")).ok()?;
        text.strip_suffix('\n')?.parse().ok()
    }

    fn text(&self, name: &str) -> String {
        let bytes = fs::read(self.folder.join(name)).unwrap_or_default();
        String::from_utf8_lossy(&bytes).replace('\r', "")
    }

    /// Boots with the console on the terminal, until the user leaves the shell.
    pub fn interact(self) -> Result<()> {
        // With `mux`, Ctrl-A X ends QEMU; without `signal`, Ctrl-C goes to the guest.
        self.qemu("stdio,mux=on,signal=off")?.status()?;
        self.status(0)
            .map(drop)
            .context("the guest stopped before the shell ended")
    }

    /// Boots and runs the tasks.
    pub fn run(self) -> Result<Outcome> {
        self.watch(|_, _| ())
    }

    /// As [`Vm::run`]. `watcher` gets each line of standard output as it arrives, after the index of
    /// its task.
    pub fn watch(self, mut watcher: impl FnMut(usize, &str)) -> Result<Outcome> {
        let messages = File::create(self.folder.join("qemu.log"))?;
        let mut qemu = self
            .qemu(&format!("file,path={}/console.log", job::FOLDER))?
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(messages)
            .spawn()?;
        let mut tasks = Vec::new();
        let followed = self.follow_all(&mut qemu, &mut tasks, &mut watcher);
        qemu.kill()?;
        qemu.wait()?;
        Ok(Outcome {
            tasks,
            failure: followed.err().map(|error| error.to_string()),
            log: self.text("console.log") + &self.text("qemu.log"),
        })
    }

    fn follow_all(
        &self,
        qemu: &mut Child,
        tasks: &mut Vec<Finished>,
        watcher: &mut impl FnMut(usize, &str),
    ) -> Result<()> {
        for task in 0..self.job.tasks.len() {
            tasks.push(self.follow(qemu, task, |line| watcher(task, line))?);
        }
        // The guest has yet to write back `$OUT`, and may still crash.
        self.poll(qemu, BOOT_TIMEOUT, "the shutdown", |stopped| {
            Ok(stopped.then_some(()))
        })?;
        if self.text("console.log").contains("Kernel panic") {
            bail!("the kernel panicked");
        }
        Ok(())
    }

    fn follow(
        &self,
        qemu: &mut Child,
        task: usize,
        mut watcher: impl FnMut(&str),
    ) -> Result<Finished> {
        let (mut out, mut err) = self.poll(qemu, BOOT_TIMEOUT, "the boot", |_| {
            let open = |kind| Growing::open(self.result(task, kind));
            Ok(open("out").zip(open("err")))
        })?;
        let shown = !self.hidden.contains(&task);
        self.poll(qemu, self.timeout, "the program", |_| {
            // The status is written last, so with it in hand the output is complete.
            let status = self.status(task);
            out.read(shown.then_some(&mut io::stdout()))?;
            err.read(shown.then_some(&mut io::stderr()))?;
            out.new_lines().lines().for_each(&mut watcher);
            Ok(status.map(|status| Finished {
                status,
                stdout: out.text(),
                stderr: err.text(),
            }))
        })
    }

    /// Calls `check`, telling it whether QEMU has stopped, until it has an answer.
    fn poll<T>(
        &self,
        qemu: &mut Child,
        timeout: Duration,
        subject: &str,
        mut check: impl FnMut(bool) -> Result<Option<T>>,
    ) -> Result<T> {
        let start = Instant::now();
        loop {
            let stopped = qemu.try_wait()?.is_some();
            if let Some(answer) = check(stopped)? {
                return Ok(answer);
            }
            if stopped {
                let panicked = self.text("console.log").contains("Kernel panic");
                let event = if panicked {
                    "the kernel panicked"
                } else {
                    "the guest stopped"
                };
                return Err(anyhow!("{event} during {subject}"));
            }
            if start.elapsed() > timeout {
                bail!(
                    "{subject} hung, and was ended after {} s",
                    timeout.as_secs()
                );
            }
            thread::sleep(POLL_PERIOD);
        }
    }
}

impl Drop for Vm<'_> {
    fn drop(&mut self) {
        // What stays behind is only clutter, which `make clean` removes.
        let _ = fs::remove_dir_all(&self.folder);
    }
}
