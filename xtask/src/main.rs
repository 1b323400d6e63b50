// SPDX-License-Identifier: GPL-2.0

//! The harness: builds the modules in a cached Debian tree and runs them in QEMU.
//!
//! The Makefile calls this program with a target's name, and with options in the environment.
//! The program also starts itself: to enter the tree, and as the guest's init.

mod arch;
mod cache;
mod cargo;
mod cross;
mod deb;
mod debian;
mod demo;
mod doc;
mod editor;
mod extras;
mod init;
mod job;
mod kernel;
mod klog;
mod machine;
mod modules;
mod namespace;
mod options;
mod process;
mod run;
mod series;
mod test;
mod tree;
mod trial;
mod uapi;
mod userland;
mod vm;

use std::{env, process::ExitCode};

use anyhow::{bail, Result};

fn dispatch() -> Result<u8> {
    let mut arguments = env::args_os();
    let name = arguments.next().unwrap_or_default();
    if name == job::INIT {
        return init::main();
    }
    let target = arguments.next().unwrap_or_default();
    match target.to_str().unwrap_or_default() {
        "run" => return run::script(),
        "try" => return trial::run(),
        "test" => return test::run(test::Scope::Usual),
        "test-all" => return test::run(test::Scope::All),
        "soak" => return test::soak(),
        "bench" => return run::bench(),
        "demo" => demo::show()?,
        "deb" => {
            let [modules, program] = deb::build(&cache::open()?)?;
            // Scripts take the output for the path of one package.
            eprintln!("==> also built {}", program.display());
            println!("{}", modules.display());
        }
        "doc" => doc::build()?,
        "rust-analyzer" => editor::describe()?,
        "shell" => run::shell()?,
        "fmt" => test::lint::format(&cache::open()?)?,
        "distclean" => cache::remove()?,
        namespace::ENTER => namespace::enter(arguments)?,
        _ => bail!("unknown target {target:?}; see 'make help'"),
    }
    Ok(0)
}

fn main() -> ExitCode {
    ExitCode::from(dispatch().unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        1
    }))
}
