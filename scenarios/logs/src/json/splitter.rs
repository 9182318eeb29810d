//! Cuts JSON of any size into documents that fit in memory.
//!
//! The splitter follows only strings and brackets, and leaves all other checking to the parser. A
//! top-level value is passed on when it ends. If it grows too large before that, the complete items
//! of its outermost array are passed on as a batch, inside the same keys: `{"records": [a, b, c`
//! gives the batch `{"records": [a, b]}`, and continues as `{"records":[null, c`.

use std::io;
use std::ops::Range;

use memchr::{memchr_iter, memchr2};
use stalebed_text::{Line, MAX_LINE, at_line};

use crate::fragment::{Emit, Extent, Fragment};

/// How much text is held before a batch is cut from it. One record must fit in this.
const MAX_HELD: usize = 4 << 20;
/// A string that is longer than a line may be, such as a body in a HAR file, is replaced by `null`.
/// One that is longer than this is an error.
const MAX_STRING: usize = 256 << 20;
/// The deepest nesting allowed, which is also the limit of `serde_json`.
const MAX_DEPTH: usize = 128;
/// The most bytes of keys above an array. They are repeated in each batch.
const MAX_KEYS: usize = 64 << 10;

#[derive(Clone, Default)]
pub(crate) struct Splitter {
    /// Whether a value may span several lines. If not, only lines that are too long to be read
    /// whole are split, and an error in one line does not affect the next.
    spans_lines: bool,
    value: Value,
}

/// The top-level value that is being gathered.
#[derive(Clone, Default)]
struct Value {
    text: String,
    /// The number of the line on which `text` begins.
    line: u64,
    /// The brackets that are open, from the outermost.
    open: Vec<Bracket>,
    string: Option<OpenString>,
    /// Where the latest string is in `text`. Before a bracket in an object, it is the key.
    last_string: Range<usize>,
    /// How many bytes of the input it has taken.
    length: usize,
    /// Whether an array in it has had an item that may be a record.
    has_items: bool,
    /// The depth of the array from which the latest batch was cut.
    batch_depth: Option<usize>,
}

#[derive(Clone)]
struct Bracket {
    is_array: bool,
    /// Where its key is in the text. It is empty unless the bracket is a member of an object.
    key: Range<usize>,
    /// Where the array's latest whole item ends in the text.
    items_end: Option<usize>,
}

#[derive(Clone)]
struct OpenString {
    start: usize,
    length: usize,
    is_escaped: bool,
}

impl Splitter {
    pub fn new(spans_lines: bool) -> Self {
        Self { spans_lines, value: Value::default() }
    }

    pub fn spans_lines(&self) -> bool {
        self.spans_lines
    }

    pub fn feed(&mut self, fragment: Fragment<'_>, emit: Emit<'_>) -> io::Result<()> {
        let (goes_on, number) = (fragment.extent == Extent::Piece, fragment.line.number);
        if !self.spans_lines && !goes_on && self.value.open.is_empty() {
            return emit(fragment);
        }
        let mut rest = fragment.line.text;
        while !rest.is_empty() {
            if self.value.open.is_empty() {
                rest = rest.trim_start_matches([' ', '\t', ',']);
                if rest.starts_with(['{', '[']) {
                    self.value.line = number;
                } else if goes_on && !rest.is_empty() {
                    return Err(too_long(number));
                } else {
                    return emit(fragment.with_text(rest));
                }
            }
            rest = self.value.advance(rest, number)?;
            if self.value.open.is_empty() {
                self.value.pass_on(&fragment, true, emit)?;
            }
        }
        if !goes_on && fragment.line.is_ended && !self.value.open.is_empty() {
            if !self.spans_lines {
                return self.finish(emit);
            } else if self.value.string.is_some() {
                return Err(at_line(number, "its JSON is damaged: a string is not closed"));
            }
            self.value.text.push('\n');
        }
        while self.value.text.len() > MAX_HELD {
            if !self.value.cut_batch(MAX_DEPTH, &fragment, emit)? {
                let limit = MAX_HELD >> 20;
                let why = format!("a record of JSON is longer than the limit of {limit} MiB");
                return Err(at_line(self.value.line, why));
            }
        }
        Ok(())
    }

    /// At the end of the input, passes on the complete records of an unfinished value, and then the
    /// rest of it as a line that was cut off.
    pub fn finish(&mut self, emit: Emit<'_>) -> io::Result<()> {
        if self.value.open.is_empty() {
            return Ok(());
        }
        // A deeper array than the one that gave the batches would be inside the cut record.
        let (depth, around) = (self.value.batch_depth.unwrap_or(MAX_DEPTH), Fragment::nothing());
        self.value.cut_batch(depth, &around, emit)?;
        self.value.pass_on(&around, false, emit)
    }
}

impl Value {
    /// Takes `rest` up to and including the next quote or bracket, and returns what is left.
    fn advance<'a>(&mut self, rest: &'a str, line: u64) -> io::Result<&'a str> {
        if self.string.is_some() {
            return self.advance_in_string(rest, line);
        }
        let mark = rest.bytes().position(|byte| matches!(byte, b'"' | b'{' | b'}' | b'[' | b']'));
        let (taken, rest) = rest.split_at(mark.map_or(rest.len(), |mark| mark + 1));
        self.text.push_str(taken);
        self.length += taken.len();
        match mark.map(|mark| taken.as_bytes()[mark]) {
            Some(b'"') => {
                let start = self.text.len() - 1;
                self.string = Some(OpenString { start, length: 0, is_escaped: false });
            }
            Some(b'{' | b'[') if self.open.len() == MAX_DEPTH => {
                return Err(at_line(
                    line,
                    format!("its JSON is nested more than {MAX_DEPTH} deep"),
                ));
            }
            Some(bracket @ (b'{' | b'[')) => {
                let is_member = self.open.last().is_some_and(|outer| !outer.is_array);
                self.has_items |= !self.open.is_empty() && !is_member;
                let key = if is_member { self.last_string.clone() } else { 0..0 };
                self.open.push(Bracket { is_array: bracket == b'[', key, items_end: None });
            }
            Some(_) => {
                self.open.pop();
                self.end_item();
            }
            None => {}
        }
        Ok(rest)
    }

    fn advance_in_string<'a>(&mut self, rest: &'a str, line: u64) -> io::Result<&'a str> {
        let Some(string) = &mut self.string else { return Ok(rest) };
        let from = usize::from(string.is_escaped);
        let mark = memchr2(b'"', b'\\', &rest.as_bytes()[from..]).map(|mark| from + mark);
        let (taken, rest) = rest.split_at(mark.map_or(rest.len(), |mark| mark + 1));
        string.is_escaped = mark.is_some() && taken.ends_with('\\');
        string.length += taken.len();
        self.length += taken.len();
        match string.length {
            ..=MAX_LINE => self.text.push_str(taken),
            length if length <= MAX_STRING => self.text.truncate(string.start),
            _ => {
                let why = format!("a string is longer than the limit of {} MiB", MAX_STRING >> 20);
                return Err(at_line(line, why));
            }
        }
        if mark.is_some() && !string.is_escaped {
            self.text.push_str(if string.length > MAX_LINE { "null" } else { "" });
            self.last_string = string.start..self.text.len();
            self.string = None;
            self.end_item();
        }
        Ok(rest)
    }

    fn end_item(&mut self) {
        if let Some(array) = self.open.last_mut().filter(|bracket| bracket.is_array) {
            array.items_end = Some(self.text.len());
            self.has_items = true;
        }
    }

    /// Passes on the whole items of the outermost array that has any, unless it is deeper than
    /// `max_depth`. It returns false if there is no such array.
    fn cut_batch(
        &mut self,
        max_depth: usize,
        around: &Fragment<'_>,
        emit: Emit<'_>,
    ) -> io::Result<bool> {
        let mut brackets = self.open.iter().enumerate().take(max_depth + 1);
        let found = brackets.find_map(|(depth, bracket)| Some((depth, bracket.items_end?)));
        let Some((depth, end)) = found else { return Ok(false) };
        let (outer, inner) = self.open.split_at_mut(depth + 1);
        if outer.iter().map(|bracket| bracket.key.len()).sum::<usize>() > MAX_KEYS {
            return Ok(false);
        }
        let mut kept = String::new();
        for bracket in outer.iter_mut() {
            let start = kept.len();
            kept.push_str(self.text.get(bracket.key.clone()).unwrap_or_default());
            (bracket.key, bracket.items_end) = (start..kept.len(), None);
            kept.extend((!bracket.key.is_empty()).then_some(':'));
            kept.push(if bracket.is_array { '[' } else { '{' });
        }
        kept.push_str("null");
        let new_end = kept.len();
        kept.push_str(&self.text[end..]);
        let moved = |position: usize| position.saturating_sub(end) + new_end;
        for bracket in inner {
            bracket.key = moved(bracket.key.start)..moved(bracket.key.end);
            bracket.items_end = bracket.items_end.map(moved);
        }
        self.last_string = moved(self.last_string.start)..moved(self.last_string.end);
        self.string.iter_mut().for_each(|string| string.start = moved(string.start));

        let mut batch = std::mem::replace(&mut self.text, kept);
        batch.truncate(end);
        batch.extend(outer.iter().rev().map(|bracket| if bracket.is_array { ']' } else { '}' }));
        let line = Line { number: self.line, text: &batch, is_ended: true };
        self.line += memchr_iter(b'\n', batch.as_bytes()).count() as u64;
        self.batch_depth = Some(depth);
        emit(Fragment { line, extent: Extent::Batch, ..around.clone() }).map(|()| true)
    }

    /// Passes on all the text that is held, and resets for the next value.
    fn pass_on(&mut self, around: &Fragment<'_>, is_ended: bool, emit: Emit<'_>) -> io::Result<()> {
        let Self { text, line: number, length, has_items, batch_depth, .. } = std::mem::take(self);
        if length > MAX_LINE && !has_items {
            return Err(too_long(number));
        }
        let extent = if batch_depth.is_some() { Extent::Batch } else { Extent::Document };
        emit(Fragment { line: Line { number, text: &text, is_ended }, extent, ..around.clone() })
    }
}

fn too_long(line: u64) -> io::Error {
    io::Error::other(format!("line {line} is longer than the limit of {} MiB", MAX_LINE >> 20))
}
