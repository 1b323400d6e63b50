// SPDX-License-Identifier: GPL-2.0

//! The examples in the framework's comments and in the manual compile, as parts of a third-party
//! driver.
//!
//! rustdoc would make a program of each, which a kernel crate cannot be. cargo runs those of
//! `rust/model`.

use std::{fmt::Write, fs};

use anyhow::{bail, ensure, Context, Result};

use super::Tally;
use crate::{
    kernel::Kernel,
    modules, options,
    process::{self, Run},
};

const FENCE: &str = "```";

const ROOT: &str = "//! The examples.
#![deny(warnings)]
#![allow(dead_code)]
#![forbid(unsafe_code)]
const __LOG_PREFIX: &[u8] = b\"examples\\0\";
";

/// What the examples of the manual may use without importing it.
const IMPORTS: &str = "#[allow(unused_imports)] use { \
    kernel::{clk::Hertz, prelude::*, time::Delta}, \
    subdev::{*, capture::Formats, cci::*, control::*, media::*, power::*}};";

/// A file with only the examples of `source`, each as the body of a function, and their number.
///
/// Each line keeps its place, so the compiler names the line of the comment.
fn extract(source: &str) -> Result<(String, usize)> {
    let (mut code, mut count) = (String::new(), 0);
    // Inside a block: whether it is Rust.
    let mut block = None;
    for (number, line) in (1..).zip(source.lines()) {
        let line = line.trim_start();
        let comment = line.strip_prefix("///").or(line.strip_prefix("//!"));
        ensure!(
            comment.is_some() || block.is_none(),
            "line {number}: a block has not been closed"
        );
        let text = comment.unwrap_or_default().trim_start();
        match (text.strip_prefix(FENCE), block) {
            (Some("" | "rust"), None) => {
                write!(code, "fn line_{number}() {{")?;
                (block, count) = (Some(true), count + 1);
            }
            (Some("text"), None) => block = Some(false),
            (Some(kind), None) => bail!("line {number}: a block is Rust or `text`, not `{kind}`"),
            (Some(_), Some(is_rust)) => {
                code.extend(is_rust.then_some('}'));
                block = None;
            }
            // rustdoc hides the lines that start so.
            (None, Some(true)) if text == "#" => {}
            (None, Some(true)) => code += text.strip_prefix("# ").unwrap_or(text),
            (None, _) => {}
        }
        code.push('\n');
    }
    ensure!(block.is_none(), "a block has not been closed");
    Ok((code, count))
}

/// A file with only the Rust blocks of a `page` of the manual, and their number.
///
/// The blocks are items of one module, so they may use each other. Each line keeps its place.
fn extract_page(page: &str) -> (String, usize) {
    let (mut code, mut count) = (IMPORTS.to_owned(), 0);
    let mut inside = false;
    for line in page.lines() {
        inside &= line.is_empty() || line.starts_with(' ');
        if line.trim() == ".. code-block:: rust" {
            (inside, count) = (true, count + 1);
        } else if inside {
            code += line;
        }
        code.push('\n');
    }
    (code, count)
}

pub(super) fn check(tally: &Tally, kernel: &Kernel) -> Result<()> {
    let _lock = process::lock(&kernel.tree.host("/build/examples"))?;
    let source = kernel.tree.host("/build/examples/source");
    process::empty_folder(&source)?;

    let (mut root, mut total) = (ROOT.to_owned(), 0);
    let mut files = options::sources("Documentation", "rst")?;
    for folder in ["rust/api", "rust/subdev", "rust/media", "rust/virt"] {
        files.extend(options::sources(folder, "rs")?);
    }
    for (index, file) in files.iter().enumerate() {
        let text = fs::read_to_string(options::project().join(file))?;
        let (code, count) = if file.starts_with("Documentation") {
            extract_page(&text)
        } else {
            extract(&text).with_context(|| file.display().to_string())?
        };
        let copy = source.join(file);
        fs::create_dir_all(copy.parent().unwrap_or(&source))?;
        fs::write(copy, code)?;
        writeln!(root, "#[path = {file:?}]\nmod file_{index};")?;
        total += count;
    }
    ensure!(total > 0, "there are no examples");
    fs::write(source.join("examples.rs"), root)?;
    modules::write_kbuild(&source, "obj-m := examples.o")?;

    let mut make = modules::make_driver(kernel, &source, "/build/examples/objects")?;
    tally.check(
        &format!("the {total} examples of the manual and the API reference compile"),
        || make.arg("examples.o").run("rustc").map(drop),
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn examples_keep_their_lines_and_their_hidden_code() {
        let source = "//! ```\n//! # use a;\n//! #\n//! #[b]\n//! ```\nc\n\
                      /// ```text\n/// d\n/// ```\n  /// ```rust\n  /// e\n  /// ```\n/// f\n";
        let code = "fn line_1() {\nuse a;\n\n#[b]\n}\n\n\n\n\nfn line_10() {\ne\n}\n\n";
        assert_eq!(extract(source).unwrap(), (code.to_owned(), 2));
    }

    #[test]
    fn only_the_rust_blocks_of_a_page_are_taken() {
        let page = ".. code-block:: rust\n\n   a\n\n   b\nText\n.. code-block:: sh\n\n   c\n";
        let code = format!("{IMPORTS}\n\n   a\n\n   b\n\n\n\n\n");
        assert_eq!(extract_page(page), (code, 1));
    }

    #[test]
    fn no_example_is_passed_over() {
        for source in [
            "/// ```ignore\n/// ```",
            "/// ```\nf();\n/// ```",
            "/// ```",
        ] {
            assert!(extract(source).is_err(), "{source}");
        }
    }
}
