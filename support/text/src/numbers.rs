//! Numbers as spreadsheets in any country write them.

/// The thousands separators other than a point or a comma.
const GAPS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NumberError {
    #[error("is not a number")]
    Unreadable,
    #[error(
        "may have a decimal comma or a thousands comma; write it with a point, or with neither"
    )]
    Ambiguous,
}

/// Parses a finite number with a decimal point or comma, and perhaps with thousands separators.
///
/// `1,234` is ambiguous unless `has_decimal_commas` is set, as it is for a table with semicolons.
pub fn number(text: &str, has_decimal_commas: bool) -> Result<f64, NumberError> {
    let parse = |text: &str| text.parse().ok().filter(|number: &f64| number.is_finite());
    if let Some(number) = parse(text) {
        return Ok(number);
    }
    let (sign, text) = match text.strip_prefix(['-', '−']) {
        Some(rest) => (-1.0, rest),
        None => (1.0, text.strip_prefix('+').unwrap_or(text)),
    };
    let is_single = |&at: &usize| text.matches(&text[at..=at]).count() == 1;
    let (integer, fraction) = match text.rfind(['.', ',']).filter(is_single) {
        Some(at) => (&text[..at], &text[at + 1..]),
        None => (text, "0"),
    };
    let is_plain = integer.bytes().all(|byte| byte.is_ascii_digit());
    if is_plain && text.contains(',') && !has_decimal_commas && grouped(text).is_some() {
        return Err(NumberError::Ambiguous);
    }
    let integer = if is_plain { Some(integer.to_owned()) } else { grouped(integer) };
    let number =
        integer.filter(|_| !text.is_empty()).and_then(|i| parse(&format!("{i}.{fraction}")));
    number.map(|number| sign * number).ok_or(NumberError::Unreadable)
}

/// Parses a count. A count has no fraction, so `1,234` and `1.234` both mean 1234.
pub fn whole(text: &str) -> Option<u64> {
    text.parse().ok().or_else(|| grouped(text)?.parse().ok()).or_else(|| {
        let number = number(text, true).ok()?;
        (number >= 0.0 && number.fract() == 0.0).then_some(number as u64)
    })
}

/// Removes the thousands separators, if the digits are in groups of three with one kind of
/// separator.
fn grouped(text: &str) -> Option<String> {
    let mark = text.chars().find(|c| GAPS.contains(c) || ['.', ','].contains(c))?;
    let fits = |(index, group): (usize, &str)| {
        let is_right = match index {
            0 => (1..=3).contains(&group.len()) && !group.starts_with('0'),
            _ => group.len() == 3,
        };
        is_right && group.bytes().all(|byte| byte.is_ascii_digit())
    };
    text.split(mark).enumerate().all(fits).then(|| text.replace(mark, ""))
}
