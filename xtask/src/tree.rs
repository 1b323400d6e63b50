// SPDX-License-Identifier: GPL-2.0

//! A root file system that commands run in.
//!
//! It grows in steps. Each leaves a stamp with a key of its inputs, so a step runs again only if
//! it was interrupted or its inputs changed. In the tree, the checkout is `/project` and its build
//! folder `/build`, wherever they are on the host: Kbuild cannot cope with every path.

use std::{
    fs,
    hash::Hasher,
    path::{Path, PathBuf},
    process::Command,
    time::Instant,
};

use anyhow::{Context, Result};

use crate::{
    namespace, options,
    process::{self, Run},
};

/// Has a folder with a lock for each folder of the tree that a step builds in.
const BUILD_LOCKS: &str = "locks";

pub struct Tree {
    folder: PathBuf,
    /// The host's folders that every command sees, and where.
    binds: Vec<(PathBuf, &'static str)>,
}

/// A short name for `inputs` that stays the same between builds of the harness.
pub fn key(inputs: impl AsRef<[u8]>) -> String {
    let mut hasher = fnv::FnvHasher::default();
    hasher.write(inputs.as_ref());
    format!("{:016x}", hasher.finish())
}

impl Tree {
    /// The tree in `folder`, which may have yet to be filled. It does not see the checkout.
    pub fn new(folder: PathBuf) -> Self {
        Self {
            folder,
            binds: Vec::new(),
        }
    }

    /// Shows the checkout and its build folder to each later command.
    pub fn bind_checkout(&mut self) -> Result<()> {
        fs::create_dir_all(options::build())?;
        self.binds = vec![
            (options::project(), "/project"),
            (options::build(), "/build"),
        ];
        Ok(())
    }

    /// Removes the whole tree, once no step is running.
    pub fn remove(self) -> Result<()> {
        let stamps = self.folder.join("stamps");
        let _lock = process::lock(&stamps)?;
        let mut builds = Vec::new();
        for entry in fs::read_dir(self.folder.join(BUILD_LOCKS))
            .into_iter()
            .flatten()
        {
            builds.push(process::lock(&entry?.path())?);
        }
        // Stamps go first, so that an interrupted removal does not look like a complete tree.
        fs::remove_dir_all(stamps)?;
        remove(&self.folder)
    }

    pub fn root(&self) -> PathBuf {
        self.folder.join("root")
    }

    /// Where the host finds `path` of the tree.
    pub fn host(&self, path: &str) -> PathBuf {
        let path = Path::new(path);
        let inside = |(folder, mount_point): &(PathBuf, &str)| {
            Some(folder.join(path.strip_prefix(mount_point).ok()?))
        };
        let own = || self.root().join(path.strip_prefix("/").unwrap_or(path));
        self.binds.iter().find_map(inside).unwrap_or_else(own)
    }

    pub fn read(&self, path: &str) -> Result<String> {
        let path = self.host(path);
        fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))
    }

    pub fn write(&self, path: &str, contents: &str) -> Result<()> {
        let path = self.host(path);
        fs::create_dir_all(path.parent().unwrap_or(&path))
            .and_then(|()| fs::write(&path, contents))
            .with_context(|| format!("cannot write {}", path.display()))
    }

    pub fn command(&self, program: &str) -> Command {
        self.command_with(&[], program)
    }

    /// A command that also sees each (host folder, mount point) of `binds`.
    pub fn command_with(&self, binds: &[(PathBuf, &str)], program: &str) -> Command {
        namespace::command(&self.root(), &[&self.binds, binds].concat(), program)
    }

    /// Runs a program in the tree; see [`Run::run`].
    pub fn run(&self, program: &str, arguments: &[&str]) -> Result<String> {
        self.command(program).args(arguments).run(program)
    }

    /// Does `work` unless it was completed for the same `inputs`. These steps run one at a time, as
    /// apt and dpkg have to, and do not nest.
    pub fn step(
        &self,
        name: &str,
        inputs: &str,
        title: &str,
        work: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        self.step_under(&self.folder.join("stamps"), name, inputs, title, work)
    }

    /// As [`Tree::step`], for `work` that uses no apt and builds only what belongs to `folder` of the
    /// tree. It waits only for the steps of that folder.
    pub fn build_step(
        &self,
        folder: &str,
        name: &str,
        inputs: &str,
        title: &str,
        work: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let lock = folder.trim_matches('/').replace('/', "-");
        let lock = self.folder.join(BUILD_LOCKS).join(lock);
        self.step_under(&lock, name, inputs, title, work)
    }

    fn step_under(
        &self,
        lock: &Path,
        name: &str,
        inputs: &str,
        title: &str,
        work: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let stamps = self.folder.join("stamps");
        let stamp = stamps.join(format!("{name}-{}", key(inputs)));
        if stamp.exists() {
            return Ok(());
        }
        let _lock = process::lock(lock)?;
        if stamp.exists() {
            return Ok(());
        }
        eprintln!("==> {title}");
        let start = Instant::now();
        work()?;
        fs::create_dir_all(&stamps)?;
        // A stamp must not reach the disk before the work that it vouches for.
        nix::unistd::syncfs(fs::File::open(&stamps)?)?;
        fs::write(stamp, inputs)?;
        eprintln!("    done in {} s", start.elapsed().as_secs());
        Ok(())
    }
}

/// Removes a folder of a tree. Some of its files belong to a user's subordinate ids.
pub fn remove(folder: &Path) -> Result<()> {
    let mut command = namespace::as_root("rm");
    command.args(["-rf", "--one-file-system", "--"]).arg(folder);
    command.run("removing a tree").map(drop)
}

#[cfg(test)]
mod tests {
    use std::{cell::Cell, env, sync::mpsc, thread, time::Duration};

    use anyhow::bail;

    use super::*;

    #[test]
    fn a_step_repeats_only_after_a_failure_or_for_new_inputs() {
        let folder = env::temp_dir().join(format!("xtask-steps-{}", std::process::id()));
        let tree = Tree::new(folder);
        let runs = Cell::new(0);
        let count = || {
            runs.set(runs.get() + 1);
            Ok(())
        };
        assert!(tree.step("s", "a", "", || bail!("cut off")).is_err());
        for (inputs, expected) in [("a", 1), ("a", 1), ("b", 2), ("a", 2)] {
            tree.step("s", inputs, "", count).unwrap();
            assert_eq!(runs.get(), expected);
        }
        fs::remove_dir_all(tree.folder).unwrap();
    }

    #[test]
    fn a_build_holds_up_neither_apt_nor_the_build_of_another_folder() {
        let folder = env::temp_dir().join(format!("xtask-locks-{}", std::process::id()));
        let tree = &Tree::new(folder);
        let (done, others) = mpsc::channel();
        let run_others = move || -> Result<()> {
            tree.step("names", "", "", || Ok(()))?;
            tree.build_step("/kernel/stock", "stock", "", "", || Ok(()))?;
            Ok(done.send(())?)
        };
        let built = thread::scope(|scope| {
            tree.build_step("/kernel/debug", "debug", "", "", || {
                scope.spawn(run_others);
                Ok(others.recv_timeout(Duration::from_secs(120))?)
            })
        });
        fs::remove_dir_all(&tree.folder).unwrap();
        built.unwrap();
    }

    #[test]
    fn two_runs_that_need_one_build_do_it_once() {
        let folder = env::temp_dir().join(format!("xtask-once-{}", std::process::id()));
        let tree = Tree::new(folder);
        let (done, runs) = mpsc::channel();
        let build = || tree.build_step("/kernel/debug", "debug", "", "", || Ok(done.send(())?));
        thread::scope(|scope| [scope.spawn(build), scope.spawn(build)].map(drop));
        fs::remove_dir_all(&tree.folder).unwrap();
        assert_eq!(runs.try_iter().count(), 1);
    }
}
