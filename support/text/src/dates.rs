//! Dates and times, however they are spelled.
//!
//! `jiff` parses one known format at a time, and a file does not say which it uses. So the parts of
//! a date are picked out here, and `jiff` does the calendar arithmetic.

use jiff::civil::DateTime;
use jiff::tz::Offset;
use serde::{Deserialize, Serialize};

const SECOND: i64 = 1_000_000_000;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// The offsets in hours of RFC 5322's zones and central Europe's. Most other abbreviations are
/// ambiguous.
const ZONES: [(&str, i32); 14] = [
    ("z", 0),
    ("ut", 0),
    ("utc", 0),
    ("gmt", 0),
    ("est", -5),
    ("edt", -4),
    ("cst", -6),
    ("cdt", -5),
    ("mst", -7),
    ("mdt", -6),
    ("pst", -8),
    ("pdt", -7),
    ("cet", 1),
    ("cest", 2),
];

/// Whether the day or the month comes first in a date like `01/02/2024`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum DayOrder {
    DayFirst,
    MonthFirst,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DateError {
    #[error("is not a time")]
    Unreadable,
    #[error("may have the day or the month first")]
    Ambiguous,
}

/// Reads one file's times, as nanoseconds since 1970. A time without a zone is in UTC.
#[derive(Clone, Debug, Default)]
pub struct Dates {
    /// The order that the user gave, or that was learnt from the first unambiguous date.
    order: Option<DayOrder>,
    /// The last date and its value, cached because a busy log repeats one time on many lines.
    last: Option<(String, i64)>,
}

impl Dates {
    pub fn new(order: Option<DayOrder>) -> Self {
        Self { order, last: None }
    }

    /// Parses a date in ISO 8601, the Common Log Format, HTTP's or C's format, or as spreadsheets
    /// and Kibana write it.
    pub fn date(&mut self, text: &str) -> Result<i64, DateError> {
        if let Some((last, nanos)) = &self.last
            && last == text
        {
            return Ok(*nanos);
        }
        let parts = Parts::scan(text.as_bytes()).ok_or(DateError::Unreadable)?;
        let nanos = parts.nanos(self.day(&parts)?).ok_or(DateError::Unreadable)?;
        let last = self.last.get_or_insert_default();
        text.clone_into(&mut last.0);
        last.1 = nanos;
        Ok(nanos)
    }

    /// Parses a date, or a number of `unit`s, where `unit` is in nanoseconds. Without a unit the
    /// number is in seconds, or in whichever of ms, µs and ns puts it before the year 5000.
    pub fn moment(&mut self, text: &str, unit: Option<i64>) -> Result<i64, DateError> {
        let (integer, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
        let (integer, fraction) = match integer.parse::<u64>() {
            // As milliseconds this would be after the year 2500, so it is a date like
            // 20240102030405.
            Ok(19_700_101_000_000..21_000_000_000_000) if unit.is_none() => return self.date(text),
            Ok(integer) if fraction.bytes().all(|byte| byte.is_ascii_digit()) => {
                (integer, billionths(fraction.as_bytes()))
            }
            _ => match self.date(text) {
                Err(DateError::Unreadable) => match crate::numbers::number(text, true) {
                    Ok(number) if number >= 0.0 => (number as u64, (number.fract() * 1e9) as i64),
                    _ => return Err(DateError::Unreadable),
                },
                date => return date,
            },
        };
        let unit = unit.unwrap_or(match integer.checked_ilog10().unwrap_or(0) {
            ..11 => SECOND,
            11..14 => 1_000_000,
            14..17 => 1000,
            _ => 1,
        });
        let whole = i64::try_from(integer).ok().and_then(|integer| integer.checked_mul(unit));
        let nanos = whole.and_then(|whole| whole.checked_add(fraction.checked_mul(unit)? / SECOND));
        nanos.ok_or(DateError::Unreadable)
    }

    /// The year, month and day.
    fn day(&mut self, parts: &Parts) -> Result<[u32; 3], DateError> {
        let year = |(value, digits): (u32, usize)| match (digits, value) {
            (4, _) => Ok(value),
            (2, ..69) => Ok(2000 + value),
            (2, _) => Ok(1900 + value),
            _ => Err(DateError::Unreadable),
        };
        match (parts.month, &parts.numbers[..parts.count]) {
            (Some(month), &[(year, 4), (day, _)]) | (None, &[(year, 4), (month, _), (day, _)]) => {
                Ok([year, month, day])
            }
            (Some(month), &[(day, _), last]) => Ok([year(last)?, month, day]),
            (None, &[(a, _), (b, _), last]) => {
                let year = year(last)?;
                self.order = self.order.or(match (a, b) {
                    _ if parts.has_dots => Some(DayOrder::DayFirst),
                    (13..=31, ..=12) => Some(DayOrder::DayFirst),
                    (..=12, 13..=31) => Some(DayOrder::MonthFirst),
                    _ => None,
                });
                match self.order {
                    Some(DayOrder::DayFirst) => Ok([year, b, a]),
                    None if a != b && a.max(b) <= 12 => Err(DateError::Ambiguous),
                    _ => Ok([year, a, b]),
                }
            }
            _ => Err(DateError::Unreadable),
        }
    }
}

/// The parts of a date and time, before the order of day and month is decided.
#[derive(Default)]
struct Parts {
    /// The date's numbers in their order, each with its number of digits.
    numbers: [(u32, usize); 3],
    /// How many of `numbers` are filled.
    count: usize,
    /// Whether the numbers are separated by dots, as in `5.3.2024`, where the day comes first.
    has_dots: bool,
    /// The month, if it was given by its name.
    month: Option<u32>,
    clock: Option<[u32; 3]>,
    nanos: i64,
    offset_s: i32,
}

impl Parts {
    fn scan(mut rest: &[u8]) -> Option<Self> {
        let mut parts = Self::default();
        while let Some(&byte) = rest.first() {
            let has_day = parts.count + usize::from(parts.month.is_some()) == 3;
            match byte {
                b'0'..=b'9' => parts.digits(&mut rest, has_day)?,
                b'A'..=b'Z' | b'a'..=b'z' => {
                    parts.word(take(&mut rest, u8::is_ascii_alphabetic))?
                }
                b'+' | b'-' if parts.clock.is_some() && has_day => {
                    // Go repeats the zone by its name, and JavaScript and Java in brackets.
                    return Some(Self { offset_s: offset(rest)?, ..parts });
                }
                b' ' | b'\t' | b'/' | b'-' | b'.' | b',' | b':' | b'_' | b'[' | b']' | b'@' => {
                    parts.has_dots |= byte == b'.' && parts.count == 1;
                    rest = &rest[1..];
                }
                // Spreadsheets put a narrow space before AM.
                _ => rest = rest.strip_prefix("\u{202f}".as_bytes())?,
            }
        }
        Some(parts)
    }

    fn digits(&mut self, rest: &mut &[u8], has_day: bool) -> Option<()> {
        let mut digits = take(rest, u8::is_ascii_digit);
        if self.count == 0 && matches!(digits.len(), 8 | 14) {
            let [year, month, day] = [0..4, 4..6, 6..8].map(|part| value(&digits[part]));
            (self.numbers, self.count) = ([(year?, 4), (month?, 2), (day?, 2)], 3);
            digits = &digits[8..];
            if digits.is_empty() {
                return Some(());
            }
        }
        if digits.len() == 6 && self.count == 3 && self.clock.is_none() {
            self.clock = Some([value(&digits[..2])?, value(&digits[2..4])?, value(&digits[4..])?]);
        } else if digits.len() <= 2 && self.clock.is_none() && rest.first() == Some(&b':') {
            let mut clock = [value(digits)?, 0, 0];
            for part in &mut clock[1..] {
                if eat(rest, b":") {
                    *part = value(take(rest, u8::is_ascii_digit))?;
                }
            }
            self.clock = Some(clock);
        } else if has_day {
            return None;
        } else {
            *self.numbers.get_mut(self.count)? = (value(digits)?, digits.len());
            self.count += 1;
            return Some(());
        }
        if eat(rest, b".,") {
            self.nanos = billionths(take(rest, u8::is_ascii_digit));
        }
        Some(())
    }

    fn word(&mut self, word: &[u8]) -> Option<()> {
        let is = |name: &str| word.eq_ignore_ascii_case(name.as_bytes());
        let begins = |name: &&str| word.len() >= 3 && name.get(..word.len()).is_some_and(is);
        if is("t") {
        } else if let Some(month) = MONTHS.iter().position(begins) {
            self.month = Some(month as u32 + 1);
        } else if let Some((_, hours)) = ZONES.iter().find(|(name, _)| is(name)) {
            self.offset_s = hours * 3600;
        } else if is("am") || is("pm") {
            let [hour, ..] = self.clock.as_mut().filter(|[hour, ..]| *hour <= 12)?;
            *hour = *hour % 12 + if is("pm") { 12 } else { 0 };
        } else if !WEEKDAYS.iter().any(begins)
            && !["st", "nd", "rd", "th", "at"].into_iter().any(is)
        {
            return None;
        }
        Some(())
    }

    fn nanos(&self, [year, month, day]: [u32; 3]) -> Option<i64> {
        let [hour, minute, second] = self.clock.unwrap_or_default();
        // `jiff` has no leap seconds.
        let second = if second == 60 { 59 } else { second };
        let [month, day, hour, minute, second] =
            [month, day, hour, minute, second].map(|part| i8::try_from(part).unwrap_or(-1));
        let civil =
            DateTime::new(year.try_into().ok()?, month, day, hour, minute, second, 0).ok()?;
        let stamp = Offset::from_seconds(self.offset_s).ok()?.to_timestamp(civil).ok()?;
        stamp.as_second().checked_mul(SECOND)?.checked_add(self.nanos)
    }
}

/// Parses a zone's offset like `+0200`, `-04:00` or `+02`, in seconds.
fn offset(text: &[u8]) -> Option<i32> {
    let (&sign, mut rest) = text.split_first()?;
    let digits = take(&mut rest, u8::is_ascii_digit);
    let (hours, minutes) = match digits.len() {
        4 => digits.split_at(2),
        1 | 2 if eat(&mut rest, b":") => (digits, take(&mut rest, u8::is_ascii_digit)),
        1 | 2 => (digits, &b"0"[..]),
        _ => return None,
    };
    let seconds = (value(hours)? * 3600 + value(minutes).filter(|&m| m < 60)? * 60) as i32;
    let is_done = rest.first().is_none_or(|byte| b" []".contains(byte));
    is_done.then_some(if sign == b'-' { -seconds } else { seconds })
}

/// Passes over the next byte if it is one of these.
fn eat(rest: &mut &[u8], bytes: &[u8]) -> bool {
    rest.first().is_some_and(|byte| bytes.contains(byte)) && rest.split_off_first().is_some()
}

fn take<'a>(rest: &mut &'a [u8], fits: impl Fn(&u8) -> bool) -> &'a [u8] {
    let (taken, after) = rest.split_at(rest.iter().take_while(|byte| fits(byte)).count());
    *rest = after;
    taken
}

fn value(digits: &[u8]) -> Option<u32> {
    let sum = || digits.iter().fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0'));
    (1..=4).contains(&digits.len()).then(sum)
}

/// Converts the digits after a decimal point to billionths.
fn billionths(digits: &[u8]) -> i64 {
    (0..9).fold(0, |sum, at| sum * 10 + digits.get(at).map_or(0, |digit| i64::from(digit - b'0')))
}
