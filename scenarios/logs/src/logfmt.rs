//! logfmt: a line of `key=value` pairs, in which a value with spaces has quotes around it.

use crate::entry::{Entry, Skip, word};
use crate::record::{Choice, Context};

/// A line with fewer pairs than this is prose or a setting.
const MIN_PAIRS: usize = 3;

/// Parses one line. Words that are not pairs, like a leading level or time, are passed over.
pub(crate) fn parse<'a>(line: &'a str, context: &mut Context<'_>) -> Result<Entry<'a>, Skip> {
    let (mut rest, mut choice, mut pairs) = (line.trim_ascii(), Choice::default(), 0);
    while !rest.is_empty() {
        let is_in_key = |byte: &u8| byte.is_ascii_alphanumeric() || b"_-.@".contains(byte);
        let (key, after) = rest.split_at(rest.bytes().take_while(is_in_key).count());
        let after_equals = after.strip_prefix('=').filter(|_| !key.is_empty());
        rest = after_equals.unwrap_or(rest);
        let value = value(&mut rest).ok_or(Skip::NotInFormat)?;
        if after_equals.is_some() {
            context.names.meaning(key).inspect(|&meaning| choice.offer(meaning, value, value));
            pairs += 1;
        }
        rest = rest.trim_ascii_start();
    }
    match choice.weight() {
        2.. => choice.entry(|value| value, "", context),
        _ if pairs >= MIN_PAIRS => Err(Skip::NoRequest),
        _ => Err(Skip::NotInFormat),
    }
}

/// Takes a word or a quoted string from `rest`. Returns `None` if the quote is never closed.
fn value<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let Some(inside) = rest.strip_prefix('"') else {
        let is_empty = rest.starts_with(|c: char| c.is_ascii_whitespace());
        return Some(if is_empty { "" } else { word(rest) });
    };
    let mut is_escaped = false;
    let end = inside.bytes().position(|byte| {
        let ends = byte == b'"' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        ends
    })?;
    *rest = &inside[end + 1..];
    Some(&inside[..end])
}
