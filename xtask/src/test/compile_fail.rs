// SPDX-License-Identifier: GPL-2.0

//! The misuses that the driver API turns into compile errors.
//!
//! Each file of `tests/compile-fail` is compiled as a third-party driver. It must fail with the
//! text of each of its `// ERROR: text` comments; one that has none must compile.

use std::{fmt::Write, fs};

use anyhow::{ensure, Context, Result};

use super::Tally;
use crate::{
    kernel::Kernel,
    modules, options,
    process::{self, Run},
};

const MARKER: &str = "// ERROR:";

/// The source without its expectations, and those. The compiler quotes the lines that it
/// complains about, so an expectation left in place would meet itself.
fn split(source: &str) -> (String, Vec<&str>) {
    let mut code = String::new();
    let mut expected = Vec::new();
    for line in source.lines() {
        let parts = line.split_once(MARKER);
        code.extend([parts.map_or(line, |(code, _)| code), "\n"]);
        expected.extend(parts.map(|(_, text)| text.trim()));
    }
    (code, expected)
}

fn judge(expected: &[&str], compiled: bool, output: &str) -> Result<()> {
    if expected.is_empty() {
        ensure!(compiled, "it must compile:\n{output}");
        return Ok(());
    }
    ensure!(!compiled, "it compiled");
    for text in expected {
        ensure!(
            output.contains(text),
            "the compiler did not say {text:?}:\n{output}"
        );
    }
    Ok(())
}

pub(super) fn check(tally: &Tally, kernel: &Kernel) -> Result<()> {
    let cases = options::sources("tests/compile-fail", "rs")?;
    ensure!(!cases.is_empty(), "there are no cases");
    let _lock = process::lock(&kernel.tree.host("/build/compile-fail"))?;
    let source = kernel.tree.host("/build/compile-fail/source");
    let into = "/build/compile-fail/objects";
    process::empty_folder(&source)?;
    process::empty_folder(&kernel.tree.host(into))?;

    // Kbuild takes longer to start than a case to compile, so it gets them all, and each has a log.
    let (mut kbuild, mut texts) = (String::new(), Vec::new());
    for case in cases {
        let name = case.file_stem().context("a case has no name")?;
        let name = name.to_string_lossy().into_owned();
        let text = fs::read_to_string(options::project().join(&case))?;
        fs::write(source.join(format!("{name}.rs")), split(&text).0)?;
        writeln!(
            kbuild,
            "obj-m += {name}.o\nRUSTFLAGS_{name}.o := 2>{into}/{name}.log"
        )?;
        texts.push((name, text));
    }
    modules::write_kbuild(&source, &kbuild)?;
    let (_, output) = modules::make_driver(kernel, &source, into)?
        .arg("--keep-going")
        .args(texts.iter().map(|(name, _)| format!("{name}.o")))
        .attempt("rustc")?;

    for (name, text) in &texts {
        tally.check(&format!("compile-fail {name}"), || {
            let log = kernel.tree.read(&format!("{into}/{name}.log"));
            let compiled = kernel.tree.host(&format!("{into}/{name}.o")).exists();
            judge(&split(text).1, compiled, &log.context(output.clone())?)
        });
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_compiler_never_sees_the_expectations() {
        let (code, expected) = split("f(a); // ERROR: moved\n// ERROR: E0382\ng();\n");
        assert_eq!(code, "f(a); \n\ng();\n");
        assert_eq!(expected, ["moved", "E0382"]);
    }

    #[test]
    fn a_case_must_fail_for_every_reason_that_it_gives() {
        assert!(judge(&["a", "b"], false, "a b").is_ok());
        assert!(judge(&["a", "b"], false, "a").is_err());
        assert!(judge(&["a"], true, "a").is_err());
        assert!(judge(&[], true, "").is_ok());
        assert!(judge(&[], false, "").is_err());
    }
}
