//! Reading and writing a number with its unit.

use std::fmt;

use schemars::{Schema, json_schema};

/// Why a text is not a quantity. The message includes the likely correction.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct QuantityError(pub(crate) String);

/// One kind of quantity, counted in whole base units.
pub(crate) struct Scale {
    pub noun: &'static str,
    /// The units that are printed, largest first, with their size in base units.
    pub units: &'static [(&'static str, u64)],
    /// Other spellings that are read.
    pub aliases: &'static [(&'static str, u64)],
    /// The unit to suggest for a bare number.
    pub usual: &'static str,
    pub max: u64,
}

impl Scale {
    pub fn parse(&self, text: &str) -> Result<u64, QuantityError> {
        let text = text.trim();
        let fail = |why: String| Err(QuantityError(format!("`{text}` {why}")));
        let (number, unit) = split_number(text);
        let Ok(value) = number.parse::<f64>() else {
            return fail(format!("is not a {}; write it like `5{}`", self.noun, self.usual));
        };
        if value < 0.0 {
            return fail(format!("is negative, which a {} cannot be", self.noun));
        }
        if unit.is_empty() && self.usual == "%" && value > 0.0 && value < 1.0 {
            let percent = (value * 1e8).round() / 1e6;
            return fail(format!(
                "has no unit; write `{percent}%` if it is a fraction, or else `{number}%`"
            ));
        }
        if unit.is_empty() {
            let (usual, all) = (self.usual, self.unit_names());
            return fail(format!("has no unit; write it like `{number}{usual}` (units: {all})"));
        }
        if unit.starts_with(',') {
            return fail("has a comma; write a decimal point, and no thousands separator".into());
        }
        let Some((_, size)) = self.units.iter().chain(self.aliases).find(|(name, _)| *name == unit)
        else {
            let (noun, all) = (self.noun, self.unit_names());
            return fail(format!("has the unknown unit `{unit}`; a {noun} takes {all}"));
        };
        let total = (value * *size as f64).round();
        if total > self.max as f64 {
            return fail(format!(
                "is more than the largest {}, {}",
                self.noun,
                self.show(self.max)
            ));
        }
        if total == 0.0 && value > 0.0 {
            return fail(format!("is finer than the smallest {}, {}", self.noun, self.show(1)));
        }
        Ok(total as u64)
    }

    /// The shortest exact spelling, which `parse` reads back.
    pub fn show(&self, value: u64) -> String {
        if value == 0 {
            return format!("0{}", self.usual);
        }
        let smallest = self.units.last().map_or(1, |unit| unit.1);
        self.units
            .iter()
            .filter(|(_, size)| value >= *size || *size == smallest)
            .map(|(name, size)| (value as f64 / *size as f64, name, *size))
            .filter(|(number, _, size)| (number * *size as f64).round() as u64 == value)
            .map(|(number, name, _)| (number.to_string(), name))
            .min_by_key(|(number, _)| number.len())
            .map_or_else(|| value.to_string(), |(number, name)| number + name)
    }

    pub fn write(&self, value: u64, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.show(value))
    }

    /// The JSON Schema that an editor checks the text against. Only `parse` checks the bounds.
    pub fn schema(&self, sign: &str) -> Schema {
        let units: Vec<&str> = self.units.iter().chain(self.aliases).map(|unit| unit.0).collect();
        let number = r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?";
        json_schema!({
            "description": format!("A {} with its unit: {}.", self.noun, self.unit_names()),
            "type": "string",
            "pattern": format!("^ *{sign}?{number} *({}) *$", units.join("|")),
        })
    }

    fn unit_names(&self) -> String {
        self.units.iter().rev().map(|unit| unit.0).collect::<Vec<_>>().join(", ")
    }
}

/// Splits `1.5e3 ms` into `1.5e3` and `ms`.
fn split_number(text: &str) -> (&str, &str) {
    let bytes = text.as_bytes();
    let in_number = |i: usize| match bytes[i] {
        b'0'..=b'9' | b'.' | b'+' | b'-' => true,
        b'e' | b'E' => matches!(bytes.get(i + 1), Some(b'0'..=b'9' | b'+' | b'-')),
        _ => false,
    };
    let end = (0..bytes.len()).find(|&i| !in_number(i)).unwrap_or(bytes.len());
    (&text[..end], text[end..].trim_start())
}

/// Makes a newtype serialise as text for people and as its number between processes.
macro_rules! serde_as_text {
    ($name:ident, $schema:expr) => {
        impl schemars::JsonSchema for $name {
            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                $schema
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
                if out.is_human_readable() { out.collect_str(self) } else { self.0.serialize(out) }
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                if input.is_human_readable() {
                    String::deserialize(input)?.parse().map_err(serde::de::Error::custom)
                } else {
                    serde::Deserialize::deserialize(input).map(Self)
                }
            }
        }
    };
}

/// Declares a quantity that is read and printed through a [`Scale`].
macro_rules! quantity {
    ($(#[$doc:meta])* $name:ident, $scale:expr) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u64);

        impl $name {
            pub const ZERO: Self = Self(0);
            const SCALE: $crate::quantity::Scale = $scale;
        }

        impl std::str::FromStr for $name {
            type Err = $crate::QuantityError;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                Self::SCALE.parse(text).map(Self)
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                Self::SCALE.write(self.0, f)
            }
        }

        $crate::quantity::serde_as_text!($name, Self::SCALE.schema("[+]"));
    };
}

pub(crate) use {quantity, serde_as_text};

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use crate::{Rate, Ratio, Size, Skew, Span};

    fn error<T: std::str::FromStr<Err = crate::QuantityError>>(text: &str) -> String {
        text.parse::<T>().err().expect("an error").to_string()
    }

    #[test]
    fn bits_and_bytes_are_told_apart() {
        for bits in ["1.5Mbit/s", "1.5 Mbps", "1.5Mb", "1500kbit/s", "1.5e6bit/s", "187.5KB/s"] {
            assert_eq!(bits.parse::<Rate>().unwrap().bit_per_s(), 1_500_000, "{bits}");
        }
        assert_eq!("1KiB".parse(), Ok(Size::from_bytes(1024)));
        assert_eq!("1KB".parse(), Ok(Size::from_bytes(1000)));
        assert!(error::<Size>("1Mb").contains("unknown unit `Mb`"));
    }

    #[test]
    fn errors_give_the_mend() {
        assert!(error::<Span>("50").contains("write it like `50s`"));
        assert!(error::<Ratio>("0.03").contains("has no unit; write `3%`"));
        assert!(error::<Span>("9,5s").contains("decimal point"));
        assert!(error::<Span>("-1s").contains("negative"));
        assert!(error::<Ratio>("101%").contains("100%"));
        assert!(error::<Span>("1e400s").contains("largest"));
        assert!(error::<Span>("0.1ns").contains("finer"));
        assert!(error::<Span>("NaNs").contains("is not a duration"));
    }

    #[test]
    fn quantities_print_as_people_write_them() {
        for text in ["9.5s", "7min", "1d", "50ms", "0s", "90s"] {
            assert_eq!(text.parse::<Span>().unwrap().to_string(), text);
        }
        assert_eq!("-250ms".parse::<Skew>().unwrap().to_string(), "-250ms");
        assert_eq!("0.5%".parse::<Ratio>().unwrap().to_string(), "0.5%");
        assert_eq!(Size::from_bytes(1024).to_string(), "1KiB");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn what_is_printed_is_read_back(n in 0u64..1 << 40) {
            let (span, size) = (Span::from_nanos(n), Size::from_bytes(n));
            prop_assert_eq!(span.to_string().parse(), Ok(span));
            prop_assert_eq!(size.to_string().parse(), Ok(size));
        }

        #[test]
        fn text_is_read_or_named_in_the_error(text in "[-+0-9.eE,]{0,6} ?(s|ms|µs|é|%)?") {
            if let Err(error) = text.parse::<Span>() {
                prop_assert!(error.to_string().contains(text.trim()));
            }
        }
    }
}
