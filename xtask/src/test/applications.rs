// SPDX-License-Identifier: GPL-2.0

//! The page for application authors, followed as a reader would.
//!
//! Its code blocks come in pairs: commands, and lines that their output has. A block of one
//! `make shell` command stands alone, and the pairs after it are for that guest. A pair with
//! another `make` command is for the host.

use std::{fs, os::unix::fs::symlink, path::Path, process::Command};

use anyhow::{ensure, Context, Result};

use super::{contract, Tally};
use crate::{options, process};

const PAGE: &str = "Documentation/applications.rst";
const SHELL: &str = "make shell";

/// Commands, and what they print.
#[derive(Debug, Default, PartialEq, Eq)]
struct Recipe {
    /// The options of the guest that the commands are for, if they are for one.
    guest: Option<String>,
    commands: String,
    output: String,
}

fn recipes(page: &str) -> Result<Vec<Recipe>> {
    let mut blocks = page.split(".. code-block:: ").skip(1).map(|rest| {
        let lines = rest.lines().skip(2);
        let inside =
            lines.map_while(|line| line.strip_prefix("   ").or(line.is_empty().then_some("")));
        String::from_iter(inside.flat_map(|line| [line, "\n"]))
    });
    let mut recipes = Vec::<Recipe>::new();
    while let Some(block) = blocks.next() {
        if let Some(options) = block.strip_prefix(SHELL) {
            recipes.push(Recipe {
                guest: Some(options.trim().to_owned()),
                ..Recipe::default()
            });
            continue;
        }
        if block.contains("make ") {
            recipes.push(Recipe::default());
        }
        let recipe = recipes.last_mut().context("commands come before a guest")?;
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

fn follow(folder: &Path, recipe: &Recipe) -> Result<()> {
    let commands = match &recipe.guest {
        Some(options) => {
            contract::write_script(
                &folder.join("guest"),
                &format!("set -e; exec 2>&1\n{}", recipe.commands),
            )?;
            format!(r#"make -s -C v4l2-subdev-rs run SCRIPT="$PWD/guest" OUT="$PWD" {options}"#)
        }
        None => recipe.commands.clone(),
    };
    let mut shell = Command::new("sh");
    contract::as_a_user(&mut shell).current_dir(folder);
    let output = process::Run::run(shell.args(["-ec", &commands]), "following the page")?;
    let missing = missing(&recipe.output, &output);
    ensure!(missing.is_none(), "no {missing:?} in:\n{output}");
    Ok(())
}

pub(super) fn check(tally: &mut Tally) -> Result<()> {
    let recipes = recipes(&fs::read_to_string(options::project().join(PAGE))?)?;
    ensure!(!recipes.is_empty(), "{PAGE} has no commands");
    let folder = options::build().join("applications");
    process::empty_folder(&folder)?;
    symlink(options::project(), folder.join("v4l2-subdev-rs"))?;
    for recipe in recipes {
        let options = recipe.guest.as_deref().unwrap_or("CI");
        let place = options.split(' ').next().unwrap_or(options);
        let name = format!("the commands for applications work with {place}");
        tally.check(&name, follow(&folder, &recipe));
    }
    // A link back to the checkout would lead whatever walks through it in a circle.
    process::empty_folder(&folder)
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
