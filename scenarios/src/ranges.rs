//! Node names, and ranges of them such as `leaf[0..4]`.

use std::num::IntErrorKind;

/// The most nodes in a scenario.
pub(crate) const MAX_NODES: usize = 4_000_000;
const MAX_NAME: usize = 200;

/// A range of names that differ in a number, like `leaf[0..4]`. It includes both ends.
pub(crate) struct Range<'a> {
    /// The text before the number.
    pub head: &'a str,
    pub first: u64,
    pub last: u64,
    /// The number of digits to pad to with zeros, or 0.
    pub width: usize,
    /// The text after the number.
    pub tail: &'a str,
}

impl<'a> Range<'a> {
    /// Parses a pattern. Returns `None` if it is a single name and no range.
    pub fn parse(pattern: &'a str) -> Result<Option<Self>, String> {
        check_name(pattern)?;
        if !pattern.contains(['[', ']']) {
            return Ok(None);
        }
        // A number that overflows is reported below as too large, and not as bad syntax.
        let number = |text: &str| match text.parse::<u64>() {
            Err(error) if *error.kind() == IntErrorKind::PosOverflow => Some(u64::MAX),
            read => read.ok(),
        };
        let parts = || {
            let (head, rest) = pattern.split_once('[')?;
            let (range, tail) = rest.split_once(']')?;
            let (first, last) = range.split_once("..")?;
            let width = if first.starts_with('0') && first != "0" { first.len() } else { 0 };
            let is_single = !head.contains(']') && !tail.contains(['[', ']']);
            let (first, last) = (number(first)?, number(last)?);
            is_single.then_some(Self { head, first, last, width, tail })
        };
        match parts() {
            None => Err(format!("`{pattern}` is not a range; write one like `leaf[0..4]`")),
            Some(Self { first, last, .. }) if first > last => {
                Err(format!("the range `{pattern}` runs backwards"))
            }
            Some(Self { first, last, .. })
                if last - first >= MAX_NODES as u64 || last == u64::MAX =>
            {
                Err(format!(
                    "`{pattern}` makes more than the {MAX_NODES} nodes that a scenario can have"
                ))
            }
            range => Ok(range),
        }
    }

    pub fn count(&self) -> u64 {
        self.last - self.first + 1
    }

    pub fn name(&self, number: u64) -> String {
        format!("{}{number:02$}{}", self.head, self.tail, self.width)
    }

    pub fn contains(&self, name: &str) -> bool {
        let digits = name.strip_prefix(self.head).and_then(|rest| rest.strip_suffix(self.tail));
        let number = digits.and_then(|digits| digits.parse().ok());
        number.is_some_and(|n| (self.first..=self.last).contains(&n) && self.name(n) == name)
    }
}

/// The names that a pattern stands for.
pub(crate) fn expand(pattern: &str) -> Result<impl Iterator<Item = String>, String> {
    let range = Range::parse(pattern)?;
    let numbers = range.as_ref().map_or(0..=0, |range| range.first..=range.last);
    Ok(numbers.map(move |n| range.as_ref().map_or_else(|| pattern.to_owned(), |it| it.name(n))))
}

/// Checks that a name or a label is fit to print in a table.
pub(crate) fn check_name(name: &str) -> Result<(), String> {
    if name.trim().is_empty() || name.chars().count() > MAX_NAME || name.contains(char::is_control)
    {
        return Err(format!(
            "a name has 1 to {MAX_NAME} characters, none of them a control character"
        ));
    }
    Ok(())
}
