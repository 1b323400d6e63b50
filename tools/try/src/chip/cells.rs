// SPDX-License-Identifier: GPL-2.0

//! What stands between `<` and `>`: numbers, expressions and references.

use super::{cursor::Cursor, refuse, Result, MAX_DEPTH};

#[derive(PartialEq)]
pub(super) enum Term {
    Number(u64),
    Reference(String),
    /// A macro that nothing defines, or an expression with one. It is a mistake only where its
    /// value matters.
    Unknown(String),
}

pub(super) struct Cell {
    pub line: usize,
    pub term: Term,
}

impl Cell {
    pub fn number(&self) -> Result<u64> {
        let cause = match &self.term {
            Term::Number(number) => return Ok(*number),
            Term::Reference(label) => format!("expected a number in place of `&{label}`"),
            Term::Unknown(name) => format!(
                "`{name}` is no known macro, and its value matters here: write the value, or \
                 #include its <dt-bindings/...> header"
            ),
        };
        refuse(self.line, cause)
    }

    pub fn reference(&self) -> Option<&str> {
        match &self.term {
            Term::Reference(label) => Some(label),
            _ => None,
        }
    }
}

/// Reads from after a `<` to after its `>`.
pub(super) fn list(cursor: &mut Cursor, bits: u8) -> Result<Vec<Cell>> {
    let mut cells = Vec::new();
    while !cursor.eat(">") {
        let line = cursor.line;
        if cursor.rest.starts_with([';', '<', '=', '}']) {
            cursor.expect(">")?;
        } else if cursor.rest.starts_with(',') {
            return refuse(
                line,
                "between `<` and `>`, only spaces separate the numbers",
            );
        } else if cursor.rest.starts_with(['|', '+', '-', '*', '~']) {
            return refuse(
                line,
                "an expression needs parentheses, as in <(1 | 2)> or <(-1)>",
            );
        }
        let mut term = match cursor.eat("&") {
            true => Term::Reference(cursor.reference()?),
            false => operand(cursor, 0)?,
        };
        if let Term::Number(number) = &mut term {
            // A negative number has all of the bits above set.
            let above = u64::MAX.checked_shl(bits.into()).unwrap_or(0);
            if ![0, above].contains(&(*number & above)) {
                let cause =
                    format!("{number} does not fit in {bits} bits: is `/bits/ 64` missing?");
                return refuse(line, cause);
            }
            *number &= !above;
        }
        cells.push(Cell { line, term });
    }
    Ok(cells)
}

fn operand(cursor: &mut Cursor, depth: usize) -> Result<Term> {
    let (line, start) = (cursor.line, cursor.rest);
    if depth > MAX_DEPTH {
        return refuse(line, "this expression nests too deeply");
    }
    if cursor.eat("(") {
        let term = expression(cursor, depth + 1)?;
        return cursor.expect(")").map(|()| term);
    }
    if let Some(sign) = ["-", "~", "!"].into_iter().find(|sign| cursor.eat(sign)) {
        return Ok(match (sign, operand(cursor, depth + 1)?) {
            ("-", Term::Number(number)) => Term::Number(number.wrapping_neg()),
            ("~", Term::Number(number)) => Term::Number(!number),
            (_, Term::Number(number)) => Term::Number((number == 0).into()),
            (_, unknown) => unknown,
        });
    }
    if let Some(text) = cursor.quoted('\'')? {
        return match text.parse::<char>() {
            Ok(c) => Ok(Term::Number(c.into())),
            Err(_) => refuse(line, "single quotes hold one character"),
        };
    }
    let Some(word) = cursor.word(".") else {
        return cursor.unexpected("a number");
    };
    if word.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
        return match integer(word) {
            Some(number) => Ok(Term::Number(number)),
            None => refuse(
                line,
                format!("`{word}` is no integer such as 26, 0x1a or octal 032"),
            ),
        };
    }
    // After a space, a parenthesis starts the next cell, and holds no arguments.
    if !start
        .strip_prefix(word)
        .is_some_and(|rest| rest.starts_with('('))
    {
        return Ok(Term::Unknown(word.into()));
    }
    let mut call = word.to_string();
    while call == word || call.matches('(').count() > call.matches(')').count() {
        let part = cursor.word("'+-*/%<>|&^~!?:=,.");
        match part.or_else(|| ["(", ")"].into_iter().find(|mark| cursor.eat(mark))) {
            Some(part) => call.push_str(part),
            None => return refuse(line, format!("`)` is missing after `{word}(`")),
        }
    }
    Ok(Term::Unknown(call))
}

fn integer(word: &str) -> Option<u64> {
    let word = word.to_ascii_lowercase();
    let word = word.trim_end_matches(['u', 'l']);
    match word.strip_prefix("0x") {
        Some(digits) => u64::from_str_radix(digits, 16).ok(),
        None if word.starts_with('0') => u64::from_str_radix(word, 8).ok(),
        None => word.parse().ok(),
    }
}

fn expression(cursor: &mut Cursor, depth: usize) -> Result<Term> {
    let condition = binary(cursor, 0, depth)?;
    if !cursor.eat("?") {
        return Ok(condition);
    }
    let then = expression(cursor, depth + 1)?;
    cursor.expect(":")?;
    let otherwise = expression(cursor, depth + 1)?;
    Ok(match condition {
        Term::Number(0) => otherwise,
        Term::Number(_) => then,
        unknown => unknown,
    })
}

type Operation = fn(u64, u64) -> Option<u64>;

/// Each mark, and how tightly it binds. A mark comes before the shorter one that it starts with.
const OPERATORS: [(&str, u8, Operation); 18] = [
    ("||", 1, |a, b| Some((a != 0 || b != 0).into())),
    ("&&", 2, |a, b| Some((a != 0 && b != 0).into())),
    ("|", 3, |a, b| Some(a | b)),
    ("^", 4, |a, b| Some(a ^ b)),
    ("&", 5, |a, b| Some(a & b)),
    ("==", 6, |a, b| Some((a == b).into())),
    ("!=", 6, |a, b| Some((a != b).into())),
    ("<<", 8, |a, b| Some(if b < 64 { a << b } else { 0 })),
    (">>", 8, |a, b| Some(if b < 64 { a >> b } else { 0 })),
    ("<=", 7, |a, b| Some((a <= b).into())),
    (">=", 7, |a, b| Some((a >= b).into())),
    ("<", 7, |a, b| Some((a < b).into())),
    (">", 7, |a, b| Some((a > b).into())),
    ("+", 9, |a, b| Some(a.wrapping_add(b))),
    ("-", 9, |a, b| Some(a.wrapping_sub(b))),
    ("*", 10, |a, b| Some(a.wrapping_mul(b))),
    ("/", 10, u64::checked_div),
    ("%", 10, u64::checked_rem),
];

/// Reads on while the operators bind more tightly than `floor`.
fn binary(cursor: &mut Cursor, floor: u8, depth: usize) -> Result<Term> {
    let mut left = operand(cursor, depth)?;
    // A `>` that ends the list is no operator: the `)` before it is missing.
    while !cursor.rest.starts_with(">;") && !cursor.rest.starts_with(">,") {
        let line = cursor.line;
        let next = OPERATORS
            .iter()
            .find(|(mark, ..)| cursor.rest.starts_with(mark));
        let next = next.filter(|(mark, rank, _)| *rank > floor && cursor.eat(mark));
        let Some((_, rank, operation)) = next else {
            break;
        };
        left = match (left, binary(cursor, *rank, depth + 1)?) {
            (Term::Number(a), Term::Number(b)) => match operation(a, b) {
                Some(number) => Term::Number(number),
                None => return refuse(line, "this divides by zero"),
            },
            (Term::Number(_), unknown) | (unknown, _) => unknown,
        };
    }
    Ok(left)
}
