// SPDX-License-Identifier: GPL-2.0

//! The direction of imports between the top-level modules of a crate, its rooms.
//!
//! No rooms use each other in a circle, and none uses an item of the crate's root, which would hide
//! the room that it comes from. A room whose `//!` has a paragraph "May use: ..." uses no other
//! than those.
//!
//! Only paths are followed. A method that one room adds to the type of another is not seen.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
};

use anyhow::{anyhow, ensure, Result};
use proc_macro2::{TokenStream, TokenTree};

use crate::options;

const PERMISSION: &str = "May use:";

/// Whether each room has to say what it may use.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Permissions {
    Required,
    Optional,
}

/// A file of a crate, other than its root.
struct Source {
    /// From the crate's folder, and so the path of the module too.
    path: String,
    text: String,
}

impl Source {
    fn room(&self) -> &str {
        self.path.split(['/', '.']).next().unwrap_or_default()
    }

    /// How many times `super` leads from its module to the root.
    fn depth(&self) -> usize {
        self.path.trim_end_matches("/mod.rs").split('/').count()
    }

    /// The rooms that the opening comment allows, if it speaks of that.
    fn permission(&self) -> Option<Vec<&str>> {
        let comment = self.text.lines().filter_map(|l| l.strip_prefix("//!"));
        let lines: Vec<_> = comment
            .skip_while(|line| !line.trim().starts_with(PERMISSION))
            .take_while(|line| !line.is_empty())
            .collect();
        let quoted = lines.iter().flat_map(|l| l.split('`').skip(1).step_by(2));
        (!lines.is_empty()).then(|| quoted.collect())
    }
}

/// A name in the crate's root that a path leads to, and the line of that.
type Mention = (String, usize);

fn mention(token: &TokenTree) -> Mention {
    (token.to_string(), token.span().start().line)
}

fn is(token: Option<&TokenTree>, text: &str) -> bool {
    token.is_some_and(|token| !matches!(token, TokenTree::Group(_)) && token.to_string() == text)
}

/// Follows the path at the start of `tokens`, from a module that is `depth` below the root.
fn follow(tokens: &[TokenTree], depth: usize, found: &mut Vec<Mention>) {
    match tokens {
        [TokenTree::Group(list), ..] => {
            let list: Vec<_> = list.stream().into_iter().collect();
            for path in list.split(|token| is(Some(token), ",")) {
                follow(path, depth, found);
            }
        }
        [first, rest @ ..] => {
            let depth = match first.to_string().as_str() {
                "crate" => 0,
                "super" => depth.saturating_sub(1),
                "self" => depth,
                _ => return found.extend((depth == 0).then(|| mention(first))),
            };
            if is(rest.first(), ":") && is(rest.get(1), ":") {
                follow(&rest[2..], depth, found);
            } else if depth == 0 && is(rest.first(), "as") {
                found.push(mention(first));
            }
        }
        [] => {}
    }
}

/// Finds each path to the root, be it in an import, in an expression or in a macro.
fn scan(stream: TokenStream, depth: usize, found: &mut Vec<Mention>) {
    let tokens: Vec<_> = stream.into_iter().collect();
    for (index, token) in tokens.iter().enumerate() {
        let before = |steps: usize| tokens.get(index.checked_sub(steps)?);
        let continues_path = is(before(1), ":") && is(before(2), ":");
        match token {
            // The paths of such a list start where `follow` has got to.
            TokenTree::Group(_) if continues_path => {}
            TokenTree::Group(group) => {
                let is_module = is(before(2), "mod");
                scan(group.stream(), depth + usize::from(is_module), found);
            }
            _ if continues_path => {}
            _ => follow(&tokens[index..], depth, found),
        }
    }
}

/// Which rooms each room uses, each with the first place where it does.
type Uses<'a> = BTreeMap<&'a str, BTreeMap<String, String>>;

/// Extends `way`, which ends at a room, to one that returns to its start.
fn find_circle<'a>(uses: &'a Uses, way: &mut Vec<&'a str>, seen: &mut BTreeSet<&'a str>) -> bool {
    let next = way.last().and_then(|room| uses.get(room));
    for room in next.into_iter().flat_map(BTreeMap::keys) {
        way.push(room);
        if way[0] == room || (seen.insert(room) && find_circle(uses, way, seen)) {
            return true;
        }
        way.pop();
    }
    false
}

/// All that is wrong with the imports of `sources`. `foreign` rooms have their files elsewhere.
fn faults(sources: &[Source], foreign: &[&str], permissions: Permissions) -> Result<Vec<String>> {
    let doors = sources.iter().filter(|source| !source.path.contains('/'));
    let rooms: BTreeMap<_, _> = doors.map(|door| (door.room(), door.permission())).collect();
    let is_room = |name: &str| rooms.contains_key(name) || foreign.contains(&name);
    let mut faults = Vec::new();
    for (room, permission) in &rooms {
        if permission.is_none() && permissions == Permissions::Required {
            faults.push(format!("{room}.rs: its `//!` lacks \"{PERMISSION}\""));
        }
        for name in permission.iter().flatten().filter(|name| !is_room(name)) {
            faults.push(format!("{room}.rs: it may use `{name}`, which is no room"));
        }
    }

    let mut uses = Uses::new();
    for source in sources {
        let (room, mut found) = (source.room(), Vec::new());
        let Some(permission) = rooms.get(room) else {
            faults.push(format!("{}: there is no {room}.rs", source.path));
            continue;
        };
        let tokens = source.text.parse();
        let tokens = tokens.map_err(|error| anyhow!("{}: {error}", source.path))?;
        scan(tokens, source.depth(), &mut found);
        for (name, line) in found.into_iter().filter(|(name, _)| name != room) {
            let place = format!("{}:{line}", source.path);
            if !is_room(&name) {
                faults.push(format!(
                    "{place}: `{name}` of the crate's root is no room; name the room that has it"
                ));
            } else if permission.as_ref().is_some_and(|to| !to.contains(&&*name)) {
                faults.push(format!(
                    "{place}: `{room}` may not use `{name}`; see the top of {room}.rs"
                ));
            } else {
                uses.entry(room).or_default().entry(name).or_insert(place);
            }
        }
    }

    let circle = uses.keys().find_map(|room| {
        let mut way = vec![*room];
        find_circle(&uses, &mut way, &mut BTreeSet::new()).then_some(way)
    });
    if let Some(way) = circle {
        let step = |pair: &[&str]| format!("{} uses `{}`", uses[pair[0]][pair[1]], pair[1]);
        let steps: Vec<_> = way.windows(2).map(step).collect();
        faults.push(format!("a circle: {}", steps.join(", ")));
    }
    Ok(faults)
}

/// Checks the crate whose root is the file `root` of the checkout.
pub(super) fn check(root: &str, foreign: &[&str], permissions: Permissions) -> Result<()> {
    let folder = root.rsplit_once('/').map_or("", |(folder, _)| folder);
    let mut sources = Vec::new();
    for file in options::sources(folder, "rs")? {
        // Each file of `tests` belongs to another crate.
        if file != Path::new(root) && !file.starts_with(format!("{folder}/tests")) {
            sources.push(Source {
                path: file.strip_prefix(folder)?.to_string_lossy().into_owned(),
                text: fs::read_to_string(options::project().join(&file))?,
            });
        }
    }
    ensure!(!sources.is_empty(), "{root} has no modules");
    let faults = faults(&sources, foreign, permissions)?;
    ensure!(faults.is_empty(), "{}", faults.join("\n"));
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(files: &[(&str, &str)], permissions: Permissions) -> Vec<String> {
        let source = |(path, text): &(&str, &str)| Source {
            path: (*path).to_owned(),
            text: (*text).to_owned(),
        };
        let sources: Vec<_> = files.iter().map(source).collect();
        faults(&sources, &["ffi"], permissions).unwrap()
    }

    /// The faults of `text` as a file in the lower of two rooms.
    fn below(text: &str) -> Vec<String> {
        let files = [
            (
                "low.rs",
                "//! A job.\n//!\n//! May use:\n//! `ffi`.\n//!\n//! `high`",
            ),
            ("low/part.rs", text),
            ("high.rs", "//! May use: `low`.\nuse crate::low;"),
        ];
        check(&files, Permissions::Required)
    }

    #[test]
    fn each_way_to_name_a_forbidden_room_is_found() {
        for text in [
            "use crate::high::Thing;",
            "pub(crate) use crate::{ffi::{self, a}, high};",
            "use crate::{{high as h}};",
            "use super::super::high::*;",
            "use super::{a, super::high};",
            "use {crate::high, core::fmt};",
            "use self::super::super::high;",
            "fn f(x: crate::high::Thing) {}",
            "fn f() { g::<crate::high::Thing>(); }",
            "macro_rules! m { () => { $crate::high::f() }; }",
            "mod inner { use super::super::super::high; }",
        ] {
            let fault = "low/part.rs:2: `low` may not use `high`; see the top of low.rs";
            assert_eq!(below(&format!("\n{text}")), [fault], "{text}");
        }
    }

    #[test]
    fn what_stays_in_a_room_or_is_only_text_passes() {
        for text in [
            "use crate::{ffi, low::high};",
            "use super::high;",
            "mod inner { use super::super::high; }",
            "pub(crate) fn f(&self) { self.g(self as usize) }",
            "pub(super) struct S(pub(crate) u8);",
            "/// See [`crate::high`].\nconst A: &str = \"crate::high\"; // crate::high",
        ] {
            assert_eq!(below(text), [""; 0], "{text}");
        }
    }

    #[test]
    fn the_root_is_no_way_around() {
        for text in ["use crate::Thing;", "use crate::*;", "use crate as all;"] {
            let faults = below(text);
            assert!(
                matches!(&faults[..], [one] if one.contains("is no room")),
                "{text}"
            );
        }
    }

    #[test]
    fn a_circle_is_refused_even_if_its_rooms_allow_it() {
        let files = [
            ("a.rs", "use crate::b;"),
            ("b.rs", "//! May use: `c`.\nuse crate::c;"),
            ("c.rs", "use super::d;"),
            ("d.rs", ""),
            ("d/part/mod.rs", "use super::super::b;"),
        ];
        let fault = "a circle: b.rs:2 uses `c`, c.rs:1 uses `d`, d/part/mod.rs:1 uses `b`";
        assert_eq!(check(&files, Permissions::Optional), [fault]);
        assert_eq!(check(&files[..4], Permissions::Optional), [""; 0]);
    }

    #[test]
    fn a_new_room_has_to_say_what_it_may_use() {
        let files = [
            ("a.rs", "//! A job."),
            ("b/mod.rs", ""),
            ("c.rs", "//! May use: `d`"),
        ];
        assert_eq!(
            check(&files, Permissions::Required),
            [
                "a.rs: its `//!` lacks \"May use:\"",
                "c.rs: it may use `d`, which is no room",
                "b/mod.rs: there is no b.rs"
            ]
        );
    }
}
