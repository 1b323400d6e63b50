// SPDX-License-Identifier: GPL-2.0

//! Stepping through device-tree source. What makes a word depends on where it stands, so the parser
//! asks for what it expects.

use super::{refuse, Result};

const CURLY_QUOTES: [char; 5] = ['“', '”', '„', '‘', '’'];
const CURLY: &str = "a curly quote, as word processors make them: type a straight \"";

pub(super) struct Cursor<'a> {
    /// Starts with no space and no comment.
    pub rest: &'a str,
    /// Where `rest` starts.
    pub line: usize,
    /// Where the last thing taken was, which is the line that lacks a `;`.
    pub last_line: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(rest: &'a str) -> Self {
        let mut cursor = Self {
            rest,
            line: 1,
            last_line: 1,
        };
        cursor.move_to(rest);
        cursor
    }

    fn move_to(&mut self, mut rest: &'a str) {
        self.last_line = self.line;
        loop {
            let blank = rest.strip_prefix(char::is_whitespace);
            let after = blank.or_else(|| Some(rest.strip_prefix("/*")?.split_once("*/")?.1));
            if let Some(after) = after {
                let skipped = rest.strip_suffix(after).unwrap_or_default();
                self.line = self.line.saturating_add(skipped.matches('\n').count());
                rest = after;
            } else if ["//", "# ", "#include"]
                .iter()
                .any(|start| rest.starts_with(start))
            {
                // With `# 12 "<stdin>"`, cpp gives the number of the next line.
                let (text, after) = rest.split_once('\n').unwrap_or((rest, ""));
                let marked = text
                    .strip_prefix("# ")
                    .and_then(|text| text.split(' ').next());
                let marked = marked.and_then(|number| number.parse().ok());
                self.line = marked.unwrap_or(self.line.saturating_add(1));
                rest = after;
            } else {
                self.rest = rest;
                return;
            }
        }
    }

    pub fn eat(&mut self, mark: &str) -> bool {
        // A comment that is still here has no end, and is no division.
        let rest = self
            .rest
            .strip_prefix(mark)
            .filter(|_| !self.rest.starts_with("/*"));
        rest.map(|rest| self.move_to(rest)).is_some()
    }

    pub fn expect(&mut self, mark: &str) -> Result<()> {
        match self.eat(mark) {
            true => Ok(()),
            false => self.fail(self.last_line, &format!("`{mark}` is missing")),
        }
    }

    /// Refuses what comes next.
    pub fn unexpected<T>(&self, wanted: &str) -> Result<T> {
        let line = if self.rest.is_empty() {
            self.last_line
        } else {
            self.line
        };
        self.fail(line, &format!("expected {wanted}"))
    }

    fn fail<T>(&self, line: usize, cause: &str) -> Result<T> {
        let next = self.rest.split_whitespace().next().unwrap_or_default();
        match next.chars().next() {
            None => refuse(line, format!("{cause} before the end of the file")),
            Some(first) if CURLY_QUOTES.contains(&first) => refuse(self.line, CURLY),
            Some(_) if next.starts_with("/*") => refuse(self.line, "this comment has no `*/`"),
            Some(first) if !first.is_ascii_graphic() => {
                let code = u32::from(first);
                refuse(
                    self.line,
                    format!("the character U+{code:04X} cannot stand here"),
                )
            }
            Some(_) => refuse(line, format!("{cause} before `{next:.40}`")),
        }
    }

    /// Takes letters, digits, `_` and the `others`, if any come next.
    pub fn word(&mut self, others: &str) -> Option<&'a str> {
        let is_part = |c: char| c.is_ascii_alphanumeric() || c == '_' || others.contains(c);
        let rest = self.rest.trim_start_matches(is_part);
        let word = self
            .rest
            .strip_suffix(rest)
            .filter(|word| !word.is_empty())?;
        self.move_to(rest);
        Some(word)
    }

    /// The `label` of `&label`, or the `/path` of `&{/path}`, after the `&`.
    pub fn reference(&mut self) -> Result<String> {
        let is_path = self.eat("{");
        let Some(name) = self.word(if is_path { "/,.+@-" } else { "" }) else {
            return self.unexpected("a label");
        };
        if is_path {
            self.expect("}")?;
        }
        Ok(name.into())
    }

    /// Takes a string or a character, if one that starts with `quote` comes next.
    pub fn quoted(&mut self, quote: char) -> Result<Option<String>> {
        let Some(rest) = self.rest.strip_prefix(quote) else {
            return Ok(None);
        };
        let (mut chars, mut text) = (rest.chars(), String::new());
        loop {
            match chars.next() {
                None | Some('\n') if text.contains(CURLY_QUOTES) => {
                    return refuse(self.line, CURLY)
                }
                None | Some('\n') => {
                    return refuse(self.line, format!("the closing {quote} is missing"))
                }
                Some('\\') => match escape(&mut chars) {
                    Some(c) => text.push(c),
                    None => return refuse(self.line, "this `\\` starts no escape"),
                },
                Some(c) if c == quote => break,
                Some(c) => text.push(c),
            }
        }
        self.move_to(chars.as_str());
        Ok(Some(text))
    }
}

/// The character that what follows a backslash stands for.
fn escape(chars: &mut std::str::Chars) -> Option<char> {
    let all = chars.as_str();
    let (digits, radix, most) = match chars.next()? {
        'x' => (chars.as_str(), 16, 2),
        '0'..='7' => (all, 8, 3),
        '\n' => return None,
        c => {
            let named = "abtnvfr".chars().zip('\x07'..).find(|(name, _)| *name == c);
            return Some(named.map_or(c, |(_, control)| control));
        }
    };
    let count = digits
        .chars()
        .take(most)
        .take_while(|c| c.is_digit(radix))
        .count();
    let (digits, rest) = digits.split_at_checked(count)?;
    *chars = rest.chars();
    u8::from_str_radix(digits, radix).ok().map(char::from)
}
