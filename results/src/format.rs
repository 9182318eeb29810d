//! Numbers as people read them: about three significant digits, with a unit.

/// Stands for a mean or a share of nothing.
pub const MISSING: &str = "–";

/// Three significant digits, and all digits before the point.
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

/// K is 1000.
pub fn bytes(value: f64) -> String {
    scaled(
        value,
        &[(1e12, 1.0, "TB"), (1e9, 1.0, "GB"), (1e6, 1.0, "MB"), (1e3, 1.0, "KB"), (1.0, 0.0, "B")],
    )
}

pub fn percent(fraction: f64) -> String {
    if fraction == 0.0 { "0".into() } else { format!("{}%", number(fraction * 100.0)) }
}

/// Takes the first unit of which there are at least so many.
fn scaled(value: f64, units: &[(f64, f64, &str)]) -> String {
    match units.iter().find(|(size, least, _)| value.abs() / size >= least * 0.9995) {
        Some((size, _, name)) if value != 0.0 => format!("{} {name}", number(value / size)),
        _ => number(value),
    }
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
