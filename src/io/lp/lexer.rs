//! The words, numbers and signs of an LP file. What a word is depends on its place, so the parser asks for each kind.

use super::keywords::{Section, keyword};
use super::notes::Notes;
use crate::io::fields::{Fault, excerpt, number};

#[derive(Clone, Copy, PartialEq)]
pub enum Relation {
    AtMost,
    AtLeast,
    Equal,
}

impl Relation {
    pub fn reversed(self) -> Self {
        match self {
            Self::AtMost => Self::AtLeast,
            Self::AtLeast => Self::AtMost,
            Self::Equal => Self::Equal,
        }
    }
}

pub const SEMICOLON: &str =
    "a semicolon ends nothing in this format; that of lp_solve is not supported";

/// The bytes that end a name.
const ENDS_NAME: [bool; 256] = {
    let (mut table, signs, mut k) = ([false; 256], b"+-*^<>=:[]\\", 0);
    while k <= b' ' as usize {
        table[k] = true;
        if k < signs.len() {
            table[signs[k] as usize] = true;
        }
        k += 1;
    }
    table
};

/// Always stands at the start of a word, or at the end of the text.
pub struct Lexer<'a> {
    text: &'a str,
    at: usize,
    /// The line of the next word, and that of the last.
    pub line: usize,
    pub last_line: usize,
    /// Whether names may hold signs, as those of Gurobi do, which puts blanks between all words.
    is_spaced: bool,
    /// Whether a name was seen that only makes sense so.
    pub wants_spaces: bool,
    pub notes: Notes,
    /// The objective's constant, which GLPK writes as a comment.
    pub constant: Option<f64>,
    /// Whether a name may start like a number, as those of HiGHS do, which gives each term a coefficient.
    pub allows_numerals: bool,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, is_spaced: bool) -> Self {
        let (wants_spaces, notes, constant, allows_numerals) = Default::default();
        let mut lexer = Self {
            text,
            at: 0,
            line: 1,
            last_line: 0,
            is_spaced,
            wants_spaces,
            notes,
            constant,
            allows_numerals,
        };
        lexer.advance(0);
        lexer.last_line = 0;
        lexer
    }

    #[inline(always)]
    fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.at..]
    }

    #[inline(always)]
    pub fn peek(&self) -> Option<u8> {
        self.rest().first().copied()
    }

    /// The comments before the next word, if that is the first.
    pub fn passed(&self) -> &'a str {
        &self.text[..self.at]
    }

    #[inline(always)]
    pub fn is_at_new_line(&self) -> bool {
        self.line > self.last_line
    }

    /// Passes so many bytes, and the blanks and comments after them.
    #[inline(always)]
    fn advance(&mut self, length: usize) {
        self.at += length;
        self.last_line = self.line;
        while let Some(byte) = self.peek() {
            match byte {
                b'\\' => self.skip_comment(),
                ..=b' ' => {
                    (self.at, self.line) = (self.at + 1, self.line + usize::from(byte == b'\n'))
                }
                _ => break,
            }
        }
    }

    /// To the end of the line. One that starts with `\*` goes to `*\` instead, if that has the next backslash.
    #[cold]
    fn skip_comment(&mut self) {
        let body = &self.rest()[1..];
        let close = body.starts_with(b"*").then(|| memchr::memchr(b'\\', body)).flatten();
        let start = close.filter(|&close| body[close - 1] == b'*').unwrap_or(0);
        let end =
            if start > 0 { start + 1 } else { memchr::memchr(b'\n', body).unwrap_or(body.len()) };
        self.line += memchr::memchr_iter(b'\n', &body[..start]).count();
        let comment = &self.text[self.at + 1..][..end];
        self.notes.read(comment);
        let words = comment.trim_matches(['*', '\\', ' ']);
        self.constant =
            self.constant.or_else(|| words.strip_prefix("constant term = ")?.parse().ok());
        self.at += 1 + end;
    }

    #[inline(always)]
    pub fn eat(&mut self, byte: u8) -> bool {
        let is_next = self.peek() == Some(byte);
        if is_next {
            self.advance(1);
        }
        is_next
    }

    pub fn starts_with(&self, text: &str) -> bool {
        self.rest()
            .get(..text.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(text.as_bytes()))
    }

    /// The product of the signs that come next, if any does.
    #[inline(always)]
    pub fn sign(&mut self) -> Option<f64> {
        let mut sign = None;
        while let Some(byte @ (b'+' | b'-')) =
            self.peek().filter(|_| self.rest().get(1) != Some(&b'>'))
        {
            sign = Some(sign.unwrap_or(1.0) * if byte == b'-' { -1.0 } else { 1.0 });
            self.advance(1);
        }
        sign
    }

    pub fn relation(&mut self) -> Option<Relation> {
        let (relation, length) = match self.rest() {
            [b'<', b'=', ..] | [b'=', b'<', ..] => (Relation::AtMost, 2),
            [b'>', b'=', ..] | [b'=', b'>', ..] => (Relation::AtLeast, 2),
            [b'=', b'=', ..] => (Relation::Equal, 2),
            [b'<', ..] => (Relation::AtMost, 1),
            [b'>', ..] => (Relation::AtLeast, 1),
            [b'=', ..] => (Relation::Equal, 1),
            _ => return None,
        };
        self.advance(length);
        Some(relation)
    }

    /// A number without a sign, if one comes next. A name may follow it without a blank.
    #[inline(always)]
    pub fn number(&mut self) -> Result<Option<f64>, Fault> {
        let rest = self.rest();
        let run = |start: usize, is_part: fn(&u8) -> bool| {
            start + rest[start..].iter().take_while(|b| is_part(b)).count()
        };
        let mut end = run(0, |byte| byte.is_ascii_digit() || *byte == b'.');
        if end == 0 {
            return Ok(self.word(&["inf", "infinity"]).then_some(f64::INFINITY));
        }
        match rest[end..] {
            [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => end = run(end + 2, u8::is_ascii_digit),
            [b'e' | b'E', b'0'..=b'9', ..] => end = run(end + 1, u8::is_ascii_digit),
            _ => {}
        }
        if rest.get(end) == Some(&b',') {
            end = run(end, |byte| byte.is_ascii_digit() || b".,".contains(byte));
        }
        let value = number(&self.text[self.at..self.at + end])?;
        self.advance(end);
        Ok(Some(value))
    }

    /// Takes the next word if it is one of these, in any letter case.
    #[inline(always)]
    pub fn word(&mut self, words: &[&str]) -> bool {
        let is_next = |word: &&&str| {
            self.starts_with(word)
                && self
                    .rest()
                    .get(word.len())
                    .is_none_or(|&next| next != b'[' && ENDS_NAME[usize::from(next)])
        };
        words.iter().find(is_next).map(|word| self.advance(word.len())).is_some()
    }

    /// A name, if one comes next. Brackets that follow it directly are part of it, as in `x[1,2]`.
    #[inline(always)]
    pub fn name(&mut self) -> Option<&'a str> {
        let rest = self.rest();
        let plain = |start: usize| {
            start + rest[start..].iter().take_while(|&&b| !ENDS_NAME[usize::from(b)]).count()
        };
        let mut end = plain(0);
        if end == 0
            || (!self.allows_numerals && matches!(rest[0], b'0'..=b'9' | b'.' | b'/' | b';' | b','))
        {
            return None;
        }
        while let Some(&byte) = rest.get(end).filter(|&&byte| byte > b' ') {
            end = match byte {
                b'[' => match rest[end..].iter().position(|&byte| byte == b']' || byte <= b' ') {
                    Some(close) if rest[end + close] == b']' => plain(end + close + 1),
                    _ => break,
                },
                b'+' | b'-' | b'*' if self.is_spaced => plain(end + 1),
                _ => {
                    self.wants_spaces |= rest[end..].starts_with(b"---");
                    break;
                }
            };
        }
        let name = &self.text[self.at..self.at + end];
        self.advance(end);
        Some(name)
    }

    /// The length of the next word, and its distance to the colon after it, if there is one on its line.
    fn label_lengths(&self) -> Option<(usize, usize)> {
        /// No program allows a longer name. Without a limit, a line with no blanks would be searched for each term.
        const LONGEST: usize = 512;
        let rest = self.rest();
        let end = rest
            .iter()
            .take(LONGEST)
            .position(|&byte| byte <= b' ' || b":<>=\\".contains(&byte))?;
        let blanks = rest[end..].iter().take_while(|byte| b" \t".contains(byte)).count();
        (end > 0 && rest.get(end + blanks) == Some(&b':')).then_some((end, end + blanks))
    }

    /// The name before a colon, which may be any word.
    pub fn label(&mut self) -> Option<&'a str> {
        let (length, colon) = self.label_lengths()?;
        let label = &self.text[self.at..self.at + length];
        self.advance(colon + 1);
        Some(label)
    }

    pub fn is_at_label(&self) -> bool {
        self.label_lengths().is_some()
    }

    /// The keyword that comes next, and what follows it on its line.
    pub fn keyword(&self) -> Option<(Section, &'a [u8])> {
        let (section, length) = keyword(self.rest())?;
        let after = &self.rest()[length..];
        Some((section, &after[after.iter().take_while(|byte| b" \t".contains(byte)).count()..]))
    }

    /// Whether blanks or other words come before the next on its line.
    pub fn is_indented(&self) -> bool {
        !self.passed().ends_with('\n')
    }

    /// The words from here to the end of the line.
    pub fn words(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let is_blank = |c: char| c == ' ' || c == '\t';
        let words = self.text[self.at..].split(is_blank).filter(|word| !word.is_empty());
        let mut has_ended = false;
        words
            .take_while(move |word| !std::mem::replace(&mut has_ended, word.contains('\n')))
            .filter_map(|word| word.lines().next())
    }

    /// Passes the keyword that comes next, with any colon.
    pub fn skip_keyword(&mut self) {
        self.advance(keyword(self.rest()).map_or(0, |(_, length)| length));
        self.eat(b':');
    }

    /// The message for what comes next, where something else should.
    pub fn unexpected(&self, expected: &str) -> Fault {
        match self.peek() {
            None => {
                format!("the file ends where {expected} should come; it may have been cut short")
            }
            Some(b'/') => {
                "a fraction cannot be read; write it as a decimal number, such as 0.5".to_owned()
            }
            Some(b';') => SEMICOLON.to_owned(),

            _ => format!(
                "found `{}`, but expected {expected}",
                excerpt(self.text[self.at..].lines().next().unwrap_or(""))
            ),
        }
    }
}

/// Whether each parenthesis is closed, as in a name and not in `2 (x + y)`.
pub fn is_balanced(name: &str) -> bool {
    let step = |depth: usize, byte| match byte {
        b'(' => Some(depth + 1),
        b')' => depth.checked_sub(1),
        _ => Some(depth),
    };
    name.bytes().try_fold(0, step) == Some(0)
}
