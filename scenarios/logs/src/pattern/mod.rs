//! Matching lines whose fields are in a set order, with fixed text between them.
//!
//! A field ends where the text after it first appears. If the value up to there cannot be that
//! field's, or the rest of the line then does not fit, the next appearance is tried.

mod syntax;

use std::net::IpAddr;

use memchr::memchr_iter;

use crate::entry::{Entry, Skip};
use crate::names::{Dictionary, Meaning};
use crate::options::Column;
use crate::record::{Choice, Context};

/// The search for a match gives up after the work of this many passes over the line.
const MAX_PASSES: usize = 64;
/// The most bytes in a time.
const MAX_TIME: usize = 80;

#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    tokens: Vec<Token>,
    /// Whether more fields may follow, after white space. Products add new fields at the end.
    is_open_ended: bool,
}

#[derive(Clone, Debug)]
enum Token {
    Literal(String),
    Field(Field),
    /// Marks the next so many tokens as a group that may be absent.
    Optional(usize),
}

#[derive(Clone, Debug)]
struct Field {
    name: String,
    meaning: Option<Meaning>,
    class: Class,
}

/// What a field's value may look like.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Class {
    Text,
    /// Text between quotes, which does not end at an escaped quote.
    Quoted,
    /// Values with `, ` or ` : ` between them, as nginx lists addresses and upstream attempts.
    List,
    Word,
    /// A word without slashes, or a comma-separated list of them. It may be empty.
    Name,
    Address,
    Integer,
    /// A number with any sign or fraction, or `-`.
    Number,
    /// Like a number, but it may be empty.
    Size,
    Status,
    Method,
    /// Text that begins like a path or a URL.
    Path,
    /// A request line without quotes around it.
    Request,
    /// A time that is written as at least this many words.
    Time(usize),
}

impl Class {
    /// The length of the longest value that `rest` can begin with.
    fn limit(self, rest: &str) -> usize {
        let run = |fits: fn(u8) -> bool| rest.bytes().take_while(|&byte| fits(byte)).count();
        match self {
            Self::Text | Self::Quoted | Self::List | Self::Path | Self::Request => rest.len(),
            Self::Word => run(|byte| !byte.is_ascii_whitespace()),
            Self::Name => {
                let ends = |&(at, byte): &(usize, u8)| {
                    byte == b'/' || byte.is_ascii_whitespace() && !rest[..at].ends_with(',')
                };
                rest.bytes().enumerate().find(ends).map_or(rest.len(), |(at, _)| at)
            }
            Self::Address => run(|byte| byte.is_ascii_hexdigit() || b".:".contains(&byte)),
            Self::Integer => run(|byte| byte.is_ascii_digit()),
            Self::Number | Self::Size | Self::Status => {
                run(|byte| byte.is_ascii_digit() || b".-+".contains(&byte))
            }
            Self::Method => run(|byte| byte.is_ascii_uppercase() || b"-_".contains(&byte)),
            Self::Time(_) => rest.floor_char_boundary(MAX_TIME),
        }
    }

    /// Whether `value`, which is within the limit, is a whole value when `after` follows it.
    fn accepts(self, value: &str, after: &str) -> bool {
        match self {
            Self::Text | Self::Size => true,
            Self::Quoted => value.bytes().rev().take_while(|&byte| byte == b'\\').count() % 2 == 0,
            Self::List | Self::Name => {
                !value.ends_with(',') && !value.ends_with(" :") && !after.starts_with(" : ")
            }
            Self::Word | Self::Integer | Self::Number | Self::Method => !value.is_empty(),
            Self::Address => value.parse::<IpAddr>().is_ok(),
            Self::Status => {
                ["-", "-1", "0"].contains(&value)
                    || value.len() == 3 && value.bytes().all(|byte| byte.is_ascii_digit())
            }
            Self::Path => value.starts_with(['/', '*', '-']) || value.starts_with("http"),
            Self::Request => {
                let tail = &value.as_bytes()[value.len().saturating_sub(9)..];
                value == "-" || tail.windows(6).any(|part| part == b" HTTP/")
            }
            Self::Time(words) => {
                value.bytes().any(|byte| byte.is_ascii_digit())
                    && value.split_ascii_whitespace().count() >= words
            }
        }
    }
}

impl Pattern {
    /// Copies the pattern for one file, and registers its fields in that file's dictionary.
    pub fn registered(&self, names: &mut Dictionary<'_>) -> Self {
        let mut registered = self.clone();
        for token in &mut registered.tokens {
            if let Token::Field(Field { name, meaning, .. }) = token
                && !name.is_empty()
            {
                *meaning = names.as_given(name).or(*meaning).map(|it| names.register(name, it));
            }
        }
        registered
    }

    pub fn has_target(&self) -> bool {
        self.tokens.iter().any(|token| match token {
            Token::Field(field) => field.meaning.is_some_and(|it| it.column == Column::Target),
            _ => false,
        })
    }

    /// Parses a line by the first of `patterns` that it fits.
    pub fn parse<'a>(
        patterns: &[Self],
        line: &'a str,
        context: &mut Context<'_>,
    ) -> Result<Entry<'a>, Skip> {
        for pattern in patterns {
            let budget = MAX_PASSES * (line.len() + pattern.tokens.len());
            let mut search = Search { pattern, budget, choice: Choice::default() };
            if search.fits(0, line) {
                return search.choice.entry(|value| value, "", context);
            }
        }
        Err(Skip::NotInFormat)
    }
}

/// A backtracking match of one line against a pattern.
struct Search<'a, 'line> {
    pattern: &'a Pattern,
    /// How many more bytes may be looked at.
    budget: usize,
    /// The values of the fields, which are entered once the whole line is known to fit.
    choice: Choice<&'line str>,
}

impl<'line> Search<'_, 'line> {
    /// Whether `rest` fits the tokens from `index` on.
    fn fits(&mut self, index: usize, rest: &'line str) -> bool {
        match self.pattern.tokens.get(index) {
            _ if !self.spend(1) => false,
            None => {
                rest.trim_ascii_start().is_empty()
                    || self.pattern.is_open_ended && rest.starts_with([' ', '\t'])
            }
            Some(Token::Literal(text)) => {
                rest.strip_prefix(text).is_some_and(|rest| self.fits(index + 1, rest))
            }
            Some(Token::Optional(length)) => {
                self.fits(index + 1, rest) || self.fits(index + 1 + length, rest)
            }
            Some(Token::Field(field)) => {
                let Some(value) = self.value(field.class, index + 1, rest) else { return false };
                field.meaning.inspect(|&meaning| self.choice.offer(meaning, value, value));
                true
            }
        }
    }

    /// The shortest value at the start of `rest` after which the tokens from `next` on fit.
    fn value(&mut self, class: Class, next: usize, rest: &'line str) -> Option<&'line str> {
        let limit = class.limit(rest);
        let mark = match self.pattern.tokens.get(next) {
            Some(Token::Literal(text)) => text.as_bytes()[0],
            // Only a path may follow a field directly.
            Some(Token::Field(_)) => b'/',
            _ if self.pattern.is_open_ended && class != Class::Text => {
                let word = Class::Word.limit(&rest[..limit]);
                return self.ending_at(word, class, next, rest);
            }
            _ => return self.ending_at(rest[..limit].trim_ascii_end().len(), class, next, rest),
        };
        for end in memchr_iter(mark, &rest.as_bytes()[..rest.len().min(limit + 1)]) {
            if let Some(value) = self.ending_at(end, class, next, rest) {
                return Some(value);
            } else if self.budget == 0 {
                break;
            }
        }
        self.spend(limit);
        None
    }

    /// Returns the value that ends at `end`, if it is valid and the tokens from `next` on fit after
    /// it.
    fn ending_at(
        &mut self,
        end: usize,
        class: Class,
        next: usize,
        rest: &'line str,
    ) -> Option<&'line str> {
        let (value, after) = rest.split_at_checked(end)?;
        (self.spend(1) && class.accepts(value, after) && self.fits(next, after)).then_some(value)
    }

    /// Charges `bytes` to the budget, and returns false once the budget is used up.
    fn spend(&mut self, bytes: usize) -> bool {
        self.budget = self.budget.saturating_sub(bytes);
        self.budget > 0
    }
}
