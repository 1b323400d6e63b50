// SPDX-License-Identifier: GPL-2.0

//! The user's options, which arrive in the environment, and the folders of the checkout.

use std::{
    env, fs,
    path::{self, Path, PathBuf},
    time::Duration,
};

use anyhow::{bail, Context, Result};

/// An option's value. An empty one counts as unset.
pub fn text(name: &str) -> Option<String> {
    path(name).map(|value| value.to_string_lossy().into_owned())
}

pub fn path(name: &str) -> Option<PathBuf> {
    let value = env::var_os(name)?;
    (!value.is_empty()).then(|| value.into())
}

/// The absolute path of what an option names, which must exist.
pub fn existing(name: &str) -> Result<Option<PathBuf>> {
    let resolve = |path: PathBuf| {
        fs::canonicalize(&path).with_context(|| format!("{name}={}", path.display()))
    };
    path(name).map(resolve).transpose()
}

pub fn flag(name: &str) -> Result<bool> {
    match text(name).as_deref() {
        None | Some("0") => Ok(false),
        Some("1") => Ok(true),
        Some(other) => bail!("{name}={other}: use 1 or 0"),
    }
}

pub fn timeout(default_seconds: u64) -> Result<Duration> {
    let Some(value) = text("TIMEOUT") else {
        return Ok(Duration::from_secs(default_seconds));
    };
    match value.parse() {
        Ok(seconds @ 1..) => Ok(Duration::from_secs(seconds)),
        _ => bail!("TIMEOUT={value}: give a positive number of seconds"),
    }
}

/// The checkout. Cargo names it at run time, so a moved or copied checkout finds itself.
pub fn project() -> PathBuf {
    let mut folder = path("CARGO_MANIFEST_DIR").unwrap_or(env!("CARGO_MANIFEST_DIR").into());
    folder.pop();
    folder
}

/// Where this checkout's intermediate files go.
pub fn build() -> PathBuf {
    project().join("build")
}

/// Where results go. The folder exists on return.
pub fn out() -> Result<PathBuf> {
    let folder = path("OUT").unwrap_or_else(|| project().join("out"));
    fs::create_dir_all(&folder).with_context(|| format!("OUT={}", folder.display()))?;
    Ok(path::absolute(folder)?)
}

pub fn cache() -> Result<PathBuf> {
    let usual = || path("XDG_CACHE_HOME").or_else(|| Some(path("HOME")?.join(".cache")));
    let folder = path("CACHE")
        .or_else(|| Some(usual()?.join("v4l2-subdev-rs")))
        .context("HOME is not set; name a folder for the Debian tree with CACHE=")?;
    Ok(path::absolute(folder)?)
}

/// The files under `folder` of the checkout that end in `.extension`, relative to the checkout.
pub fn sources(folder: &str, extension: &str) -> Result<Vec<PathBuf>> {
    const NOT_SOURCES: [&str; 4] = [".git", "build", "out", "target"];
    let project = project();
    let mut found = Vec::new();
    let mut pending = vec![PathBuf::from(folder)];
    while let Some(folder) = pending.pop() {
        let entries = fs::read_dir(project.join(&folder))
            .with_context(|| format!("cannot list {}", folder.display()))?;
        for entry in entries {
            let entry = entry?;
            let path = folder.join(entry.file_name());
            if !entry.file_type()?.is_dir() {
                found.extend(
                    path.extension()
                        .is_some_and(|e| e == extension)
                        .then_some(path),
                );
            } else if !NOT_SOURCES.iter().any(|name| path == Path::new(name)) {
                pending.push(path);
            }
        }
    }
    found.sort();
    Ok(found)
}
