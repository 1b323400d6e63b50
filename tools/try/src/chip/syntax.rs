// SPDX-License-Identifier: GPL-2.0

//! The grammar of device-tree source. `dtc` cannot read a chip file, whose labels and macros may
//! have no definition.

use super::cells::{self, Cell, Term};
use super::{cursor::Cursor, refuse, Result, MAX_DEPTH};

/// What a name may hold beside letters, digits and `_`.
const NAME: &str = ",.+#?@-";

pub(super) enum Part {
    Text(String),
    Cells {
        bits: u8,
        cells: Vec<Cell>,
    },
    /// A reference outside `<` and `>`, which stands for the node's path.
    Path,
}

pub(super) struct Assignment {
    pub line: usize,
    pub name: String,
    pub parts: Vec<Part>,
}

impl Assignment {
    pub fn cells(&self) -> impl Iterator<Item = &Cell> {
        self.parts.iter().flat_map(|part| match part {
            Part::Cells { cells, .. } => cells.as_slice(),
            _ => &[],
        })
    }
}

/// A node as it is written in one place.
pub(super) struct Block {
    pub line: usize,
    pub labels: Vec<String>,
    /// A node's name, `/`, `&label` or `&/path`.
    pub name: String,
    pub statements: Vec<Statement>,
}

pub(super) enum Statement {
    Set(Assignment),
    Open(Block),
    DeleteProperty(String),
    /// Named as a block is.
    DeleteNode(String),
}

pub(super) fn parse(source: &str) -> Result<Vec<Statement>> {
    let cursor = &mut Cursor::new(source);
    let statements = statements(cursor, 0)?;
    match cursor.rest.is_empty() {
        true => Ok(statements),
        false => refuse(cursor.line, "this `}` closes no node"),
    }
}

fn statements(cursor: &mut Cursor, depth: usize) -> Result<Vec<Statement>> {
    let mut all = Vec::new();
    while !cursor.rest.is_empty() && !cursor.rest.starts_with('}') {
        all.extend(statement(cursor, depth)?);
    }
    Ok(all)
}

fn statement(cursor: &mut Cursor, depth: usize) -> Result<Option<Statement>> {
    // Examples have `...` for what they leave out.
    if cursor.eat("...") || cursor.eat("/omit-if-no-ref/") {
        return Ok(None);
    }
    if cursor.eat("/include/") {
        return cursor.quoted('"').map(|_| None);
    }
    let statement = if cursor.eat("/dts-v1/") || cursor.eat("/plugin/") {
        None
    } else if cursor.eat("/memreserve/") {
        while cursor.word("").is_some() {}
        None
    } else if cursor.eat("/delete-property/") {
        Some(Statement::DeleteProperty(name(cursor)?))
    } else if cursor.eat("/delete-node/") {
        Some(Statement::DeleteNode(name(cursor)?))
    } else {
        Some(definition(cursor, depth)?)
    };
    cursor.expect(";").map(|()| statement)
}

fn name(cursor: &mut Cursor) -> Result<String> {
    if cursor.eat("&") {
        Ok(format!("&{}", cursor.reference()?))
    } else if cursor.eat("/") {
        Ok("/".into())
    } else if let Some(name) = cursor.word(NAME) {
        Ok(name.into())
    } else {
        cursor.unexpected("a node or a property")
    }
}

fn definition(cursor: &mut Cursor, depth: usize) -> Result<Statement> {
    let mut labels = Vec::new();
    let (line, name) = loop {
        cursor.eat("/omit-if-no-ref/");
        let (line, name) = (cursor.line, name(cursor)?);
        if !cursor.eat(":") {
            break (line, name);
        }
        labels.push(name);
    };
    if cursor.eat("{") {
        if depth >= MAX_DEPTH {
            return refuse(line, "the nodes nest too deeply");
        }
        let statements = statements(cursor, depth + 1)?;
        if !cursor.eat("}") {
            return refuse(line, format!("`{name}` has no `}};` at its end"));
        }
        return Ok(Statement::Open(Block {
            line,
            labels,
            name,
            statements,
        }));
    }
    if depth == 0 || name.starts_with(['&', '/']) {
        let cause = format!("`{name}` is outside any node, and no `{{` follows it");
        return refuse(line, cause);
    }
    let mut parts = Vec::new();
    if cursor.eat("=") {
        value(cursor, &mut parts)?;
        while cursor.eat(",") {
            value(cursor, &mut parts)?;
        }
    }
    if cursor.rest.starts_with(['<', '"']) {
        let mark = if parts.is_empty() { "=" } else { "," };
        cursor.expect(mark)?;
    }
    Ok(Statement::Set(Assignment { line, name, parts }))
}

fn value(cursor: &mut Cursor, parts: &mut Vec<Part>) -> Result<()> {
    let line = cursor.line;
    if let Some(text) = cursor.quoted('"')? {
        parts.extend(text.split('\0').map(|text| Part::Text(text.into())));
        return Ok(());
    }
    if cursor.eat("&") {
        parts.push(Part::Path);
        return cursor.reference().map(drop);
    }
    let (bits, cells) = if cursor.eat("/bits/") {
        let bits = cursor.word("").and_then(|bits| bits.parse().ok());
        let Some(bits @ (8 | 16 | 32 | 64)) = bits else {
            return refuse(line, "`/bits/` takes 8, 16, 32 or 64");
        };
        cursor.expect("<")?;
        (bits, cells::list(cursor, bits)?)
    } else if cursor.eat("<") {
        (32, cells::list(cursor, 32)?)
    } else if cursor.eat("[") {
        (8, bytes(cursor)?)
    } else {
        // A macro may stand for a whole value, as LED_FUNCTION_FLASH does.
        let is_macro = cursor.rest.starts_with(|c: char| c.is_ascii_uppercase());
        let Some(name) = is_macro.then(|| cursor.word("")).flatten() else {
            return cursor.unexpected("a \"string\" or <numbers>");
        };
        let term = Term::Unknown(name.into());
        (32, vec![Cell { line, term }])
    };
    parts.push(Part::Cells { bits, cells });
    Ok(())
}

fn bytes(cursor: &mut Cursor) -> Result<Vec<Cell>> {
    let mut cells = Vec::new();
    while let Some(word) = cursor.word("") {
        let line = cursor.last_line;
        for start in (0..word.len()).step_by(2) {
            let pair = word.get(start..start + 2);
            let Some(byte) = pair.and_then(|pair| u64::from_str_radix(pair, 16).ok()) else {
                return refuse(
                    line,
                    format!("`{word}` is not pairs of hex digits, as in [0a 1b]"),
                );
            };
            let term = Term::Number(byte);
            cells.push(Cell { line, term });
        }
    }
    cursor.expect("]").map(|()| cells)
}
