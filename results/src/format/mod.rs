//! Formats results for people: numbers with three significant digits and a unit, and tables.

pub(crate) mod document;
mod table;
mod unit;

pub use stalebed_text::counted;
pub(crate) use table::markdown_table;
pub use table::plain_table;
pub use unit::Unit;

/// What is shown for a value that does not exist, such as the mean of no reads.
pub const MISSING: &str = "–";

/// Formats a number with three significant digits, or with all the digits before the point if those
/// are more.
pub fn number(value: f64) -> String {
    if value == 0.0 || !value.is_finite() {
        return value.abs().to_string();
    }
    // Rounding may carry into the next power of ten, so the exponent is read after it.
    let rounded = format!("{value:.2e}");
    let exponent: i32 =
        rounded.rsplit('e').next().and_then(|digits| digits.parse().ok()).unwrap_or(0);
    if exponent < -6 { rounded } else { format!("{value:.*}", (2 - exponent).max(0) as usize) }
}

/// Formats a number of seconds in the unit that suits it, from nanoseconds to hours.
pub fn seconds(value: f64) -> String {
    scaled(
        value,
        &[
            (3600.0, 3.0, "h"),
            (1.0, 1.0, "s"),
            (1e-3, 1.0, "ms"),
            (1e-6, 1.0, "µs"),
            (1e-9, 0.0, "ns"),
        ],
    )
}

/// Formats a number of bytes in decimal units, where 1 KB is 1000 B.
pub fn bytes(value: f64) -> String {
    scaled(
        value,
        &[(1e12, 1.0, "TB"), (1e9, 1.0, "GB"), (1e6, 1.0, "MB"), (1e3, 1.0, "KB"), (1.0, 0.0, "B")],
    )
}

pub fn percent(fraction: f64) -> String {
    if fraction == 0.0 { "0".into() } else { format!("{}%", number(fraction * 100.0)) }
}

/// Formats `value` in the first unit that suits it. Each unit is given as its size, the least
/// amount that is written in it, and its name.
fn scaled(value: f64, units: &[(f64, f64, &str)]) -> String {
    match units.iter().find(|(size, least, _)| value.abs() / size >= least * 0.9995) {
        Some((size, _, name)) if value != 0.0 => format!("{} {name}", number(value / size)),
        _ => number(value),
    }
}

/// Replaces control characters with spaces, so that untrusted text is safe to print on one line.
pub fn printable(text: &str) -> String {
    let is_unfit = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.chars().map(|c| if is_unfit(c) { ' ' } else { c }).collect()
}

/// Lists numbers with each consecutive series as one range. With `-` and `,` it gives `1-4,7`.
pub fn ranges(numbers: &[u64], dash: &str, separator: &str) -> String {
    let ranges = numbers.chunk_by(|a, b| a.checked_add(1) == Some(*b)).map(|range| match range {
        [first, .., last] => format!("{first}{dash}{last}"),
        _ => range[0].to_string(),
    });
    Vec::from_iter(ranges).join(separator)
}

/// A scenario's name, followed by its description if it has one.
pub(crate) fn title(name: &str, description: &str) -> String {
    if description.is_empty() { name.to_owned() } else { format!("{name}: {description}") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_digits_are_kept_across_units_and_carries() {
        let cases = [
            (0.0, "0"),
            (0.00806, "8.06 ms"),
            (0.99996, "1.00 s"),
            (9.996, "10.0 s"),
            (1234.4, "1234 s"),
        ];
        for (value, text) in cases {
            assert_eq!(seconds(value), text);
        }
        assert_eq!(bytes(6_904_000.0), "6.90 MB");
        assert_eq!(percent(0.0038), "0.380%");
        assert_eq!(number(-0.012345), "-0.0123");
    }
}
