// SPDX-License-Identifier: GPL-2.0

//! Taking away what comes along when a node is copied from a binding, a board or a web page.

use super::{refuse, Result};

/// The device-tree source in `text`, with each line where it was.
pub(super) fn source(text: &str) -> Result<String> {
    if text.contains('\0') {
        return refuse(1, "the file is UTF-16 or no text at all: save it as UTF-8");
    }
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
    let text = text.replace(['\u{a0}', '\u{202f}'], " ");
    let mut source = String::new();
    let mut has_heading = false;
    for (index, line) in text.split(['\n', '\r']).enumerate() {
        let is_in_comment = || source.rfind("/*") > source.rfind("*/");
        if line.trim_end() == "examples:" || is_heading(line) && !is_in_comment() {
            // Above a binding's first example is its prose or its schema.
            if !has_heading {
                source = "\n".repeat(index);
            }
            has_heading = true;
        } else if !is_foreign(line.trim()) {
            source.push_str(line);
        }
        source.push('\n');
    }
    Ok(source)
}

fn is_heading(line: &str) -> bool {
    line.starts_with("Example") && line.trim_end().ends_with(':')
}

fn is_foreign(line: &str) -> bool {
    let Some(rest) = line.strip_prefix('#') else {
        let marks = ["examples:", "- |", "- |+", "- |-", "…", "[...]"];
        return marks.contains(&line) || line.starts_with("---") || line.starts_with("```");
    };
    let directive = rest.trim_start();
    if directive.starts_with("include") {
        // A board's own files are not at hand, and labels need not exist.
        return !directive.contains("<dt-bindings/");
    }
    // YAML's comments have a space where `#address-cells` has none.
    let known = [
        "define", "undef", "if", "ifdef", "ifndef", "elif", "else", "endif",
    ];
    let word = directive.split_whitespace().next().unwrap_or_default();
    (rest.is_empty() || rest != directive) && !known.contains(&word)
}
