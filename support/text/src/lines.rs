//! A file as a stream of lines, or whole.

use std::io::{self, Read};
use std::path::Path;

use memchr::{memchr, memchr_iter, memchr2};

use crate::encoding::{decode, narrow};
use crate::input::Input;
use crate::unpack::Bytes;

/// The longest line of a file that is streamed, in bytes.
pub const MAX_LINE: usize = 1 << 20;
/// The most blank lines in a row. A file with more is refused, since it may never end.
const MAX_BLANK: u64 = 2_000_000;
const CHUNK: usize = 64 << 10;

/// An open text file. It holds one line and one chunk in memory.
pub struct Lines<'a> {
    bytes: Bytes<'a>,
    buffer: Vec<u8>,
    /// Where the next line begins in `buffer`.
    start: usize,
    has_ended: bool,
    /// Whether a lone CR ends a line. In a file with LF line ends, it is only a byte that a client
    /// sent.
    ends_at_cr: bool,
    /// The number of the last line that was returned.
    number: u64,
    /// How many blank lines in a row were just returned.
    blank: u64,
    spare: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Line<'a> {
    /// The line's number, from 1.
    pub number: u64,
    /// The text without its line end.
    pub text: &'a str,
    /// False for a last line that has no line end, and so may have been cut off.
    pub is_ended: bool,
}

impl<'a> Lines<'a> {
    /// Opens a file. `-` is standard input.
    pub fn open(path: &Path) -> io::Result<Self> {
        Input::open(path)?.into_lines()
    }

    pub fn new(bytes: impl Read + 'a) -> io::Result<Self> {
        Input::new(bytes)?.into_lines()
    }

    pub(crate) fn of_unpacked(bytes: Bytes<'a>) -> io::Result<Self> {
        let mut lines = Self {
            bytes: narrow(bytes)?,
            buffer: Vec::new(),
            start: 0,
            has_ended: false,
            ends_at_cr: false,
            number: 0,
            blank: 0,
            spare: String::new(),
        };
        lines.fill()?;
        let [cr, lf] = [b'\r', b'\n'].map(|end| memchr_iter(end, &lines.buffer).count());
        lines.ends_at_cr = cr > 2 * lf;
        Ok(lines)
    }

    /// About the first 64 KiB, for detecting the kind of file. Call this before reading any line.
    pub fn head(&self) -> String {
        joined(&self.buffer)
    }

    pub fn next_line(&mut self) -> io::Result<Option<Line<'_>>> {
        let (length, taken) = loop {
            let rest = &self.buffer[self.start..];
            let end = self.line_end();
            match end {
                _ if end.unwrap_or(rest.len()) > MAX_LINE => {
                    return Err(self.too_long(rest.contains(&0)));
                }
                // The CR is the buffer's last byte, and an LF may follow it.
                Some(end) if rest[end..] == *b"\r" && !self.has_ended => self.fill()?,
                Some(end) => break (end, end + 1 + usize::from(rest[end..].starts_with(b"\r\n"))),
                None if !self.has_ended => self.fill()?,
                None if rest.is_empty() => return Ok(None),
                None => break (rest.len(), rest.len()),
            }
        };
        let mut line = &self.buffer[self.start..][..length];
        while let [rest @ .., b'\r'] = line {
            line = rest;
        }
        self.start += taken;
        self.number += 1;
        self.blank = if line.trim_ascii_start().is_empty() { self.blank + 1 } else { 0 };
        if self.blank > MAX_BLANK {
            let first = self.number - MAX_BLANK;
            let why =
                format!("from line {first} it has more than {MAX_BLANK} blank lines in a row");
            return Err(io::Error::other(why));
        }
        let text = decode(line, &mut self.spare);
        Ok(Some(Line { number: self.number, text, is_ended: taken > length }))
    }

    /// The next line, or the next piece of a line that is too long for [`Self::next_line`]. The
    /// flag is true if the line goes on in the piece after this one.
    pub fn next_piece(&mut self) -> io::Result<Option<(Line<'_>, bool)>> {
        loop {
            let (end, held) = (self.line_end(), self.buffer.len() - self.start);
            if end.unwrap_or(held) > MAX_LINE {
                break;
            } else if end.is_some() || self.has_ended {
                return Ok(self.next_line()?.map(|line| (line, false)));
            }
            self.fill()?;
        }
        let rest = &self.buffer[self.start..];
        let begins_character = |&at: &usize| rest[at] & 0xc0 != 0x80;
        let length = (MAX_LINE - 3..=MAX_LINE).rfind(begins_character).unwrap_or(MAX_LINE);
        self.start += length;
        let text = decode(&rest[..length], &mut self.spare);
        Ok(Some((Line { number: self.number + 1, text, is_ended: false }, true)))
    }

    /// Reads the whole file, with LF between its lines, which may be of any length. `limit` is in
    /// bytes.
    pub fn into_text(mut self, limit: u64) -> io::Result<String> {
        // A NUL is refused, because YAML's scanner would take it for the end of the file.
        let mut checked = 0;
        while checked < self.buffer.len() {
            if let Some(at) = memchr(0, &self.buffer[checked..]) {
                let line = joined(&self.buffer[..checked + at]).matches('\n').count() + 1;
                return Err(io::Error::other(format!("line {line} is not text")));
            }
            checked = self.buffer.len();
            if checked as u64 > limit {
                return Err(too_large(limit));
            }
            self.fill()?;
        }
        Ok(joined(&self.buffer))
    }

    /// The length of the next line, if the buffer holds its end.
    fn line_end(&self) -> Option<usize> {
        let rest = &self.buffer[self.start..];
        if self.ends_at_cr { memchr2(b'\r', b'\n', rest) } else { memchr(b'\n', rest) }
    }

    fn fill(&mut self) -> io::Result<()> {
        if self.has_ended {
            return Ok(());
        }
        self.buffer.drain(..std::mem::take(&mut self.start));
        let read = self.bytes.by_ref().take(CHUNK as u64).read_to_end(&mut self.buffer);
        self.has_ended = CHUNK
            > read.map_err(|error| match self.number {
                0 => error,
                line => io::Error::new(error.kind(), format!("after line {line}: {error}")),
            })?;
        Ok(())
    }

    fn too_long(&self, is_binary: bool) -> io::Error {
        let (line, limit) = (self.number + 1, MAX_LINE >> 20);
        let hint = if is_binary { ", and is not text" } else { "" };
        io::Error::other(format!("line {line} is longer than the limit of {limit} MiB{hint}"))
    }
}

/// A whole file, as [`Lines::into_text`] gives it. `-` is standard input.
pub fn read_text(path: &Path, limit: u64) -> io::Result<String> {
    Lines::open(path)?.into_text(limit)
}

fn too_large(limit: u64) -> io::Error {
    let why = format!("it is larger than the limit of {} MiB", limit >> 20);
    io::Error::new(io::ErrorKind::FileTooLarge, why)
}

/// Decodes bytes as text with LF for every line end.
fn joined(mut bytes: &[u8]) -> String {
    let (mut text, mut spare) = (String::with_capacity(bytes.len()), String::new());
    while let Some(end) = memchr2(b'\r', b'\n', bytes) {
        text += decode(&bytes[..end], &mut spare);
        text.push('\n');
        // A CRLF file that was converted once more has CR CR LF.
        let ends = [&b"\r\r\n"[..], b"\r\n"].into_iter();
        let rest = ends.filter_map(|line_end| bytes[end..].strip_prefix(line_end)).next();
        bytes = rest.unwrap_or(&bytes[end + 1..]);
    }
    text + decode(bytes, &mut spare)
}
