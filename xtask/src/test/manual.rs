// SPDX-License-Identifier: GPL-2.0

//! The commands of the manual, followed as a reader would.
//!
//! A page's code blocks come in pairs: commands, and lines that their output has. They are for the
//! usual guest at first. A block of one `make shell` command stands alone, and the pairs after it
//! are for that guest. A pair with another `make` command is for the host. Blocks of Rust are not
//! commands: [`super::examples`] compiles them.

use std::{fs, os::unix::fs::symlink, path::Path, process::Command};

use anyhow::{ensure, Context, Result};

use super::{contract, guest, Tally};
use crate::{
    modules::Modules,
    options,
    process::{self, Run},
    vm::Vm,
};

/// The pages whose commands are all for the usual guest. The first expects vpipe as it was loaded.
const PAGES: [&str; 4] = ["vpipe", "replicas", "captures", "board"];
const SHELL: &str = "make shell";

/// Commands, and what they print.
#[derive(Debug, Default, PartialEq, Eq)]
struct Recipe {
    /// The options of the guest that the commands are for, if they are for one.
    guest: Option<String>,
    commands: String,
    output: String,
}

impl Recipe {
    fn for_guest(options: &str) -> Self {
        Self {
            guest: Some(options.trim().to_owned()),
            ..Self::default()
        }
    }

    fn script(&self) -> String {
        format!("set -e; exec 2>&1\n{}", self.commands)
    }

    fn judge(&self, output: &str) -> Result<()> {
        let missing = missing(&self.output, output);
        ensure!(missing.is_none(), "no {missing:?} in:\n{output}");
        Ok(())
    }
}

fn read(page: &str) -> Result<Vec<Recipe>> {
    let path = options::project().join(format!("Documentation/{page}.rst"));
    let recipes = recipes(&fs::read_to_string(path)?)?;
    ensure!(!recipes.is_empty(), "{page}.rst has no commands");
    Ok(recipes)
}

fn recipes(page: &str) -> Result<Vec<Recipe>> {
    let blocks = page.split(".. code-block:: ").skip(1);
    let blocks = blocks.filter(|rest| !rest.starts_with("rust\n"));
    let mut blocks = blocks.map(|rest| {
        let lines = rest.lines().skip(2);
        let inside =
            lines.map_while(|line| line.strip_prefix("   ").or(line.is_empty().then_some("")));
        String::from_iter(inside.flat_map(|line| [line, "\n"]))
    });
    let mut recipes = Vec::<Recipe>::new();
    while let Some(block) = blocks.next() {
        if let Some(options) = block.strip_prefix(SHELL) {
            recipes.push(Recipe::for_guest(options));
            continue;
        }
        if block.contains("make ") {
            recipes.push(Recipe::default());
        } else if recipes.is_empty() {
            recipes.push(Recipe::for_guest(""));
        }
        let recipe = recipes.last_mut().context("there is no recipe")?;
        recipe.commands += &block;
        recipe.output += &blocks.next().context("commands have no output")?;
    }
    Ok(recipes)
}

/// The first line of `expected` that `output` lacks, after those before it. Spacing does not count.
fn missing<'a>(expected: &'a str, output: &str) -> Option<&'a str> {
    let squeeze = |text: &str| Vec::from_iter(text.split_whitespace()).join(" ");
    let output = squeeze(output);
    let mut rest = output.as_str();
    expected.lines().find(|line| {
        let found = rest.split_once(&squeeze(line));
        found.inspect(|(_, after)| rest = after).is_none()
    })
}

/// Follows [`PAGES`] in one boot.
pub(super) fn check(tally: &Tally, modules: &Modules) -> Result<()> {
    let mut vm = Vm::new(modules, "")?;
    vm.icount = true;
    let mut tasks = Vec::new();
    for page in PAGES {
        for recipe in read(page)? {
            ensure!(
                recipe.guest.as_deref() == Some(""),
                "{page}.rst is for another guest"
            );
            vm.hidden_task(["bash", "-c", &recipe.script()]);
            tasks.push((page, recipe));
        }
    }
    guest::boot(
        tally,
        modules,
        "manual",
        vm,
        |_, _| (),
        |finished| {
            for ((page, recipe), task) in tasks.iter().zip(finished) {
                tally.check(
                    &format!("the commands of {page}.rst give the answers shown"),
                    || {
                        ensure!(task.status == 0, "status {}:\n{}", task.status, task.stdout);
                        recipe.judge(&task.stdout)
                    },
                );
            }
        },
    )
}

/// Follows a recipe through make, from a `folder` that has the checkout.
fn follow(folder: &Path, recipe: &Recipe) -> Result<()> {
    let commands = match &recipe.guest {
        Some(options) => {
            contract::write_script(&folder.join("guest"), &recipe.script())?;
            format!(r#"make -s -C v4l2-subdev-rs run SCRIPT="$PWD/guest" OUT="$PWD" {options}"#)
        }
        None => recipe.commands.clone(),
    };
    let mut shell = Command::new("sh");
    contract::as_a_user(&mut shell).current_dir(folder);
    recipe.judge(&shell.args(["-ec", &commands]).run("following the page")?)
}

/// Follows a page that starts guests of its own. `name` gets the number and the guest of a recipe.
fn follow_page(
    tally: &Tally,
    page: &str,
    name: impl Fn(u32, Option<&str>) -> String,
) -> Result<()> {
    let folder = options::build().join(format!("pages/{page}"));
    process::empty_folder(&folder)?;
    symlink(options::project(), folder.join("v4l2-subdev-rs"))?;
    for (recipe, number) in read(page)?.iter().zip(1..) {
        let name = name(number, recipe.guest.as_deref());
        tally.check(&name, || follow(&folder, recipe));
    }
    // A link back to the checkout would lead whatever walks through it in a circle.
    process::empty_folder(&folder)
}

pub(super) fn check_applications(tally: &Tally) -> Result<()> {
    follow_page(tally, "applications", |_, guest| {
        let place = guest.and_then(|options| options.split(' ').next());
        format!(
            "the commands for applications work with {}",
            place.unwrap_or("CI")
        )
    })
}

pub(super) fn check_tutorial(tally: &Tally) -> Result<()> {
    follow_page(tally, "tutorial", |number, _| {
        format!("run {number} of the tutorial gives the report shown")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_line_has_to_come_and_in_its_order() {
        assert_eq!(missing("a  b\n\nc\n", "x a\tb\nc"), None);
        assert_eq!(missing("c\na\n", "a c"), Some("a"));
        assert_eq!(missing("a\na\n", "a"), Some("a"));
    }

    #[test]
    fn pairs_belong_to_the_guest_before_them_unless_they_call_make() {
        let blocks = ["make shell A=1", "one", "1", "two", "2", "make run", "3"];
        let page = blocks.map(|block| format!(".. code-block:: sh\n\n   {block}\nText\n"));
        let recipe = |guest: Option<&str>, commands: &str, output: &str| Recipe {
            guest: guest.map(str::to_owned),
            commands: commands.to_owned(),
            output: output.to_owned(),
        };
        assert_eq!(
            recipes(&page.concat()).unwrap(),
            [
                recipe(Some("A=1"), "one\ntwo\n", "1\n2\n"),
                recipe(None, "make run\n", "3\n")
            ]
        );
    }
}
