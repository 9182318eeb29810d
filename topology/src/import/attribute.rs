//! The meanings of the keys of nodes and edges, and the parsing of their values, for all formats.

use stalebed_text::{column_key, excerpt, number};
use stalebed_types::{Rate, Ratio};

const TIME_UNITS: [(&str, f64); 5] = [
    ("ns nsec nanosecond nanoseconds", 1e-9),
    ("us µs μs usec microsecond microseconds", 1e-6),
    ("ms msec millisecond milliseconds", 1e-3),
    ("s sec secs second seconds", 1.0),
    ("min mins minute minutes", 60.0),
];
const RATE_PREFIXES: [(&str, f64); 9] = [
    ("", 1.0),
    ("k kilo", 1e3),
    ("m mega", 1e6),
    ("g giga", 1e9),
    ("t tera", 1e12),
    ("ki kibi", (1u64 << 10) as f64),
    ("mi mebi", (1u64 << 20) as f64),
    ("gi gibi", (1u64 << 30) as f64),
    ("ti tebi", (1u64 << 40) as f64),
];
/// Statistics in the names of delay columns. If a table has several, the earliest in this list is
/// used.
const STATISTICS: [&str; 7] = ["median", "p50", "", "avg", "mean", "average", "min"];
const ONE_WAY: [&str; 6] = ["delay", "latency", "oneway", "onewaydelay", "onewaylatency", "owd"];
/// Names of round-trip delays. The empty name is for a bare statistic like `avg`, as `ping` prints
/// it.
const ROUND_TRIP: [&str; 6] = ["rtt", "ping", "roundtrip", "roundtriptime", "roundtripdelay", ""];

/// What a key means. A `unit` is the one that the key's name gives, in seconds or in bits a second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Attribute {
    Label,
    Latitude,
    Longitude,
    Junction,
    /// A host's bandwidth, where `direction` is 0 for up and 1 for down.
    Access {
        direction: usize,
        unit: Option<f64>,
    },
    Delay {
        unit: Option<f64>,
        is_round_trip: bool,
        rank: usize,
    },
    Rate {
        unit: Option<f64>,
    },
    Loss {
        is_percent: bool,
    },
    Jitter,
    Km,
}

impl Attribute {
    pub fn of(name: &str) -> Option<Self> {
        // Shadow 1 gives these in KiB/s.
        let kibibytes = Some(8192.0);
        let key = column_key(Some(name).filter(|name| name.len() < 100)?);
        Some(match key.as_str() {
            "" => return None,
            "label" | "name" => Self::Label,
            "latitude" | "lat" | "latitudedeg" | "latdeg" => Self::Latitude,
            "longitude" | "lon" | "lng" | "long" | "longitudedeg" | "londeg" => Self::Longitude,
            "hyperedge" => Self::Junction,
            "hostbandwidthup" => Self::Access { direction: 0, unit: Some(1.0) },
            "hostbandwidthdown" => Self::Access { direction: 1, unit: Some(1.0) },
            "bandwidthup" => Self::Access { direction: 0, unit: kibibytes },
            "bandwidthdown" => Self::Access { direction: 1, unit: kibibytes },
            "linkspeedraw" => Self::Rate { unit: Some(1.0) },
            "packetloss" | "loss" => Self::Loss { is_percent: name.contains('%') },
            "losspercent" | "losspct" | "packetlosspercent" => Self::Loss { is_percent: true },
            "jitter" | "jitterms" => Self::Jitter,
            "dist" | "km" | "distkm" | "distancekm" | "lengthkm" => Self::Km,
            // A plural's `s` does not mean seconds: `pings` is a count, and `delays` may be in any
            // unit.
            "pings" if is_one_word(name) => return None,
            "delays" | "rtts" | "roundtrips" | "owds" if is_one_word(name) => {
                return Self::delay(&key[..key.len() - 1]);
            }
            key => return Self::rate(key).or_else(|| Self::delay(key)),
        })
    }

    fn rate(key: &str) -> Option<Self> {
        let stems = ["bandwidth", "rate", "capacity"];
        match stems.iter().find_map(|stem| key.strip_prefix(stem))? {
            "" => Some(Self::Rate { unit: None }),
            unit => Some(Self::Rate { unit: Some(rate_unit(unit)?) }),
        }
    }

    fn delay(key: &str) -> Option<Self> {
        let units = TIME_UNITS[..4].iter().flat_map(|&(names, size)| {
            names.split(' ').filter_map(move |name| Some((key.strip_suffix(name)?, Some(size))))
        });
        [(key, None)].into_iter().chain(units).find_map(|(rest, unit)| {
            STATISTICS.iter().enumerate().find_map(|(rank, statistic)| {
                let stem = rest.strip_prefix(statistic).or(rest.strip_suffix(statistic))?;
                let is_round_trip = ROUND_TRIP.contains(&stem) && !rest.is_empty();
                let is_delay = is_round_trip || ONE_WAY.contains(&stem) || (key == "ms");
                is_delay.then_some(Self::Delay { unit, is_round_trip, rank })
            })
        })
    }
}

/// Whether the last letter belongs to the word before it, as it does not in `rtt_s` or `rttS`.
fn is_one_word(name: &str) -> bool {
    let mut last = name.trim().chars().rev();
    matches!(
        (last.next(), last.next()),
        (Some('s'), Some('a'..='z')) | (Some('S'), Some('A'..='Z'))
    )
}

fn lookup(table: &[(&str, f64)], name: &str) -> Option<f64> {
    table.iter().find(|(names, _)| names.split(' ').any(|known| known == name)).map(|row| row.1)
}

/// The bits a second in a unit. The name is in lower case, so it cannot mean bytes.
fn rate_unit(name: &str) -> Option<f64> {
    let bits = ["bits/s", "bit/s", "bits", "bit", "bps"];
    lookup(&RATE_PREFIXES, bits.iter().find_map(|bits| name.strip_suffix(bits))?)
}

/// A delay as it was written.
#[derive(Clone, Copy, Debug)]
pub(super) struct Delay {
    pub number: f64,
    /// The unit in seconds, if the value or its key gives one.
    pub unit: Option<f64>,
    pub is_round_trip: bool,
}

/// A value in a file.
#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    pub text: &'a str,
    pub has_decimal_commas: bool,
}

pub(super) type Read<T> = Result<T, String>;

impl<'a> Value<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text: text.trim(), has_decimal_commas: false }
    }

    /// Whether the value is one of the usual placeholders for a missing one.
    pub fn is_missing(self) -> bool {
        let none = ["", "-", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none", "inf"];
        none.iter().any(|word| word.eq_ignore_ascii_case(self.text))
    }

    pub fn number(self) -> Read<f64> {
        match self.split()? {
            (number, "") => Ok(number),
            _ => self.fail("is not a number"),
        }
    }

    /// Parses degrees with a sign or a hemisphere. No angle has thousands, so any comma is a
    /// decimal one.
    pub fn degrees(self) -> Read<f64> {
        let (number, rest) = Self { has_decimal_commas: true, ..self }.split()?;
        match rest.trim_start_matches(['°', ' ']) {
            "" | "N" | "E" => Ok(number),
            "S" | "W" => Ok(-number),
            _ => self.fail("is not in decimal degrees"),
        }
    }

    pub fn delay(self, unit: Option<f64>, is_round_trip: bool) -> Read<Delay> {
        let (number, own) = self.split()?;
        match lookup(&TIME_UNITS, &own.to_lowercase()) {
            None if !own.is_empty() => self.fail("is not a delay; write it like `5ms`"),
            own => Ok(Delay { number, unit: own.or(unit), is_round_trip }),
        }
    }

    /// Parses a rate. Returns `None` if it has no unit, or is zero, which files write for an
    /// unknown rate.
    pub fn rate(self, unit: Option<f64>) -> Read<Option<Rate>> {
        let (number, own) = self.split()?;
        let ours = || format!("1{own}").parse().ok().map(|one: Rate| one.bit_per_s() as f64);
        let unit = if own.is_empty() { unit } else { ours().or(rate_unit(&own.to_lowercase())) };
        match unit.map(|unit| (number * unit).round()) {
            None if own.is_empty() => Ok(None),
            Some(0.0) => Ok(None),
            Some(bits @ 1.0..=1e15) => Ok(Some(Rate::from_bit_per_s(bits as u64))),
            _ => self.fail("is not a rate; write it like `10Mbit/s`"),
        }
    }

    pub fn loss(self, is_percent: bool) -> Read<Ratio> {
        let (number, unit) = self.split()?;
        match number / if is_percent || unit == "%" { 100.0 } else { 1.0 } {
            fraction @ 0.0..=1.0 if matches!(unit, "" | "%") => Ok(Ratio::from_fraction(fraction)),
            _ => self
                .fail("is not a loss rate; write a fraction from 0 to 1, or a percentage with `%`"),
        }
    }

    /// Splits the value into its number and the unit after it.
    pub fn split(self) -> Read<(f64, &'a str)> {
        let end = self.text.rfind(|c: char| c.is_ascii_digit() || c == '.').map_or(0, |at| at + 1);
        let (digits, unit) = self.text.split_at(end);
        let number = number(digits, self.has_decimal_commas).or_else(|why| self.fail(why))?;
        Ok((number, unit.trim()))
    }

    pub fn fail<T>(self, why: impl std::fmt::Display) -> Read<T> {
        Err(format!("`{}` {why}", excerpt(self.text)))
    }
}
