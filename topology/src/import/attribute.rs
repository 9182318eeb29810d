//! What the keys of nodes and edges mean, and their values. Every format shares them.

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
/// Of a table's several columns of delays, the one that is the most typical is taken.
const STATISTICS: [&str; 7] = ["median", "p50", "", "avg", "mean", "average", "min"];
const ONE_WAY: [&str; 6] = ["delay", "latency", "oneway", "onewaydelay", "onewaylatency", "owd"];
/// A statistic alone is what `ping` prints.
const ROUND_TRIP: [&str; 6] = ["rtt", "ping", "roundtrip", "roundtriptime", "roundtripdelay", ""];

/// A unit is what the key's name gives, in seconds or in bits a second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Attribute {
    Label,
    Latitude,
    Longitude,
    Junction,
    /// A host's bandwidth, up and then down.
    Access {
        way: usize,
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
            "hostbandwidthup" => Self::Access { way: 0, unit: Some(1.0) },
            "hostbandwidthdown" => Self::Access { way: 1, unit: Some(1.0) },
            "bandwidthup" => Self::Access { way: 0, unit: kibibytes },
            "bandwidthdown" => Self::Access { way: 1, unit: kibibytes },
            "linkspeedraw" => Self::Rate { unit: Some(1.0) },
            "packetloss" | "loss" => Self::Loss { is_percent: name.contains('%') },
            "losspercent" | "losspct" | "packetlosspercent" => Self::Loss { is_percent: true },
            "jitter" | "jitterms" => Self::Jitter,
            "dist" | "km" | "distkm" | "distancekm" | "lengthkm" => Self::Km,
            // A plural is no unit: `pings` is a count, and `delays` need not be in seconds.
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

/// From lower case, so it knows only bits.
fn rate_unit(name: &str) -> Option<f64> {
    let bits = ["bits/s", "bit/s", "bits", "bit", "bps"];
    lookup(&RATE_PREFIXES, bits.iter().find_map(|bits| name.strip_suffix(bits))?)
}

/// A delay as it was written.
#[derive(Clone, Copy, Debug)]
pub(super) struct Delay {
    pub number: f64,
    /// In seconds.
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

    /// How people and programs write that there is none.
    pub fn is_missing(self) -> bool {
        let none = ["", "-", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none", "inf"];
        none.iter().any(|word| word.eq_ignore_ascii_case(self.text))
    }

    pub fn number(self) -> Read<f64> {
        match self.split()? {
            (number, "") => Ok(number),
            _ => self.fail("is no number"),
        }
    }

    /// With a sign or a hemisphere. No angle has thousands, so any comma is a decimal one.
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
            None if !own.is_empty() => self.fail("is no delay; write it like `5ms`"),
            own => Ok(Delay { number, unit: own.or(unit), is_round_trip }),
        }
    }

    /// `None` if nothing gives its unit, or if it is zero, as an unknown rate is written.
    pub fn rate(self, unit: Option<f64>) -> Read<Option<Rate>> {
        let (number, own) = self.split()?;
        let ours = || format!("1{own}").parse().ok().map(|one: Rate| one.bit_per_s() as f64);
        let unit = if own.is_empty() { unit } else { ours().or(rate_unit(&own.to_lowercase())) };
        match unit.map(|unit| (number * unit).round()) {
            None if own.is_empty() => Ok(None),
            Some(0.0) => Ok(None),
            Some(bits @ 1.0..=1e15) => Ok(Some(Rate::from_bit_per_s(bits as u64))),
            _ => self.fail("is no rate; write it like `10Mbit/s`"),
        }
    }

    pub fn loss(self, is_percent: bool) -> Read<Ratio> {
        let (number, unit) = self.split()?;
        match number / if is_percent || unit == "%" { 100.0 } else { 1.0 } {
            fraction @ 0.0..=1.0 if matches!(unit, "" | "%") => Ok(Ratio::from_fraction(fraction)),
            _ => self.fail("is no loss; write a fraction from 0 to 1, or a percentage with `%`"),
        }
    }

    /// The number, and the unit after it.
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
