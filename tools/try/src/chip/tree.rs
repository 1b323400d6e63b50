// SPDX-License-Identifier: GPL-2.0

//! The nodes of a file, once each `&label { }`, fragment and deletion is applied.

use super::syntax::{Assignment, Block, Part, Statement};
use super::{refuse, Result, MAX_DEPTH};
use std::collections::{HashMap, VecDeque};

#[derive(Default)]
pub(super) struct Branch {
    pub line: usize,
    /// `&label` for a node that the file adds to and does not define.
    pub name: String,
    pub labels: Vec<String>,
    pub properties: Vec<Assignment>,
    pub children: Vec<Branch>,
}

/// Its top holds `/`, the nodes that stand alone, and those that the file only adds to.
pub(super) struct Tree(pub Branch);

impl Tree {
    pub fn new(statements: Vec<Statement>) -> Result<Self> {
        let mut defined = Vec::new();
        collect_labels(&statements, &mut defined);
        let mut tree = Self(Branch::default());
        let mut waiting = VecDeque::from(statements);
        loop {
            // What is added to a node waits for the node, if that comes further down.
            let is_ready = |statement: &Statement| match statement {
                Statement::Open(Block { name, .. }) => name.strip_prefix('&').is_none_or(|label| {
                    !defined.iter().any(|known| known == label) || tree.find(label).is_some()
                }),
                _ => true,
            };
            match waiting.remove(waiting.iter().position(is_ready).unwrap_or(0)) {
                Some(Statement::Open(block)) => {
                    let mut fragments = Vec::new();
                    tree.open(block, &mut fragments)?;
                    for fragment in fragments.into_iter().rev() {
                        waiting.push_front(Statement::Open(fragment));
                    }
                }
                Some(Statement::DeleteNode(name)) => tree.delete(&name),
                Some(_) => {}
                None => return Ok(tree),
            }
        }
    }

    /// The node with this label or path.
    pub fn find(&self, reference: &str) -> Option<&Branch> {
        let route = self.route(reference)?;
        route
            .iter()
            .try_fold(&self.0, |node, index| node.children.get(*index))
    }

    /// Which child to take at each level.
    fn route(&self, reference: &str) -> Option<Vec<usize>> {
        let Some(path) = reference.strip_prefix('/') else {
            return self.0.route(reference);
        };
        let mut node = &self.0;
        let names = std::iter::once("/").chain(path.split_terminator('/'));
        let route = names.map(|name| {
            let index = node.children.iter().position(|child| child.name == name)?;
            node = node.children.get(index)?;
            Some(index)
        });
        route
            .collect::<Option<_>>()
            .or_else(|| self.0.route(reference))
    }

    fn follow(&mut self, route: &[usize]) -> Option<&mut Branch> {
        route
            .iter()
            .try_fold(&mut self.0, |node, index| node.children.get_mut(*index))
    }

    fn open(&mut self, mut block: Block, fragments: &mut Vec<Block>) -> Result<()> {
        let reference = block.name.strip_prefix('&');
        let reference = reference.or((block.name == "/").then_some("/"));
        let route = reference.and_then(|reference| self.route(reference));
        block.labels.extend(reference.map(String::from));
        if let Some((depth, node)) =
            route.and_then(|route| Some((route.len(), self.follow(&route)?)))
        {
            return node.apply(block, depth, fragments);
        }
        // Nodes that stand alone are never merged: two examples may both start with `i2c {`.
        self.0.add(block, 0, fragments)
    }

    fn delete(&mut self, name: &str) {
        let route = self.route(name.trim_start_matches('&')).unwrap_or_default();
        if let Some((index, above)) = route.split_last() {
            self.follow(above)
                .map(|parent| parent.children.remove(*index));
        }
    }
}

/// A later block may replace what an earlier one gave. Within one block, that is a mistake.
fn once(given: &mut HashMap<String, usize>, name: &str, line: usize) -> Result<()> {
    match given.insert(name.into(), line) {
        Some(first) => refuse(
            line,
            format!("`{name}` is given twice: first on line {first}"),
        ),
        None => Ok(()),
    }
}

fn collect_labels(statements: &[Statement], labels: &mut Vec<String>) {
    for statement in statements {
        if let Statement::Open(block) = statement {
            labels.extend_from_slice(&block.labels);
            collect_labels(&block.statements, labels);
        }
    }
}

impl Branch {
    pub fn property(&self, name: &str) -> Option<&Assignment> {
        self.properties
            .iter()
            .find(|property| property.name == name)
    }

    /// It and all below it, in the order of the file.
    pub fn all(&self) -> Vec<&Branch> {
        let below = self.children.iter().flat_map(Self::all);
        std::iter::once(self).chain(below).collect()
    }

    /// Its first `compatible`.
    pub fn compatible(&self) -> Option<&str> {
        match self.property("compatible")?.parts.first()? {
            Part::Text(text) => Some(text),
            _ => None,
        }
    }

    fn route(&self, label: &str) -> Option<Vec<usize>> {
        if self.labels.iter().any(|own| own == label) {
            return Some(Vec::new());
        }
        let mut children = self.children.iter().enumerate();
        children.find_map(|(index, child)| Some([vec![index], child.route(label)?].concat()))
    }

    fn add(&mut self, block: Block, depth: usize, fragments: &mut Vec<Block>) -> Result<()> {
        let (line, name) = (block.line, block.name.clone());
        if depth >= MAX_DEPTH {
            return refuse(line, "the nodes nest too deeply");
        }
        let mut child = Branch {
            line,
            name,
            ..Branch::default()
        };
        child.apply(block, depth + 1, fragments)?;
        self.children.push(child);
        Ok(())
    }

    fn apply(&mut self, block: Block, depth: usize, fragments: &mut Vec<Block>) -> Result<()> {
        self.labels.extend(block.labels);
        let (mut properties, mut children) = (HashMap::new(), HashMap::new());
        for statement in block.statements {
            match statement {
                Statement::Set(new) => {
                    once(&mut properties, &new.name, new.line)?;
                    match self.properties.iter_mut().find(|old| old.name == new.name) {
                        Some(old) => *old = new,
                        None => self.properties.push(new),
                    }
                }
                Statement::DeleteProperty(name) => {
                    properties.remove(&name);
                    self.properties.retain(|old| old.name != name);
                }
                Statement::DeleteNode(name) => {
                    children.remove(&name);
                    self.children.retain(|old| old.name != name);
                }
                // A boot loader wakes these on request.
                Statement::Open(inner) if inner.name == "__dormant__" => {}
                Statement::Open(mut inner) if inner.name == "__overlay__" => {
                    inner.name = self
                        .target()
                        .map_or(inner.name, |label| format!("&{label}"));
                    fragments.push(inner);
                }
                Statement::Open(inner) if inner.name.starts_with(['&', '/']) => {
                    let (inner, line, outer) = (inner.name, inner.line, block.name);
                    return refuse(line, format!("`{outer}` needs its `}};` before `{inner}`"));
                }
                Statement::Open(inner) => {
                    // Real boards repeat the names of their regulators, and dtc merges those.
                    if inner.name.contains('@') || ["port", "endpoint"].contains(&&*inner.name) {
                        once(&mut children, &inner.name, inner.line)?;
                    }
                    match self.children.iter_mut().find(|old| old.name == inner.name) {
                        Some(old) => old.apply(inner, depth + 1, fragments)?,
                        None => self.add(inner, depth, fragments)?,
                    }
                }
            }
        }
        Ok(())
    }

    /// The label or path that this fragment of an overlay adds to.
    fn target(&self) -> Option<&str> {
        let target = self.property("target").or(self.property("target-path"))?;
        match target.parts.first()? {
            Part::Text(path) => Some(path),
            _ => target.cells().next()?.reference(),
        }
    }
}
