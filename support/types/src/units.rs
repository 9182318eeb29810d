//! Sizes, rates, ratios and distances.

use rand::RngExt;

use crate::quantity::{Scale, quantity};
use crate::{Random, Span};

const K: u64 = 1_000;
const M: u64 = 1_000_000;
const G: u64 = 1_000_000_000;

quantity! {
    /// A number of bytes. `KB` is 1000 and `KiB` is 1024.
    Size,
    Scale {
        noun: "size",
        units: &[
            ("GiB", 1 << 30),
            ("GB", G),
            ("MiB", 1 << 20),
            ("MB", M),
            ("KiB", 1 << 10),
            ("KB", K),
            ("B", 1),
        ],
        aliases: &[("kB", K), ("TB", K * G), ("TiB", 1 << 40)],
        usual: "B",
        max: 1 << 50,
    }
}

impl Size {
    pub const fn from_bytes(bytes: u64) -> Self {
        Self(bytes)
    }

    /// The size of a buffer.
    pub const fn of(bytes: &[u8]) -> Self {
        Self(bytes.len() as u64)
    }

    pub const fn bytes(self) -> u64 {
        self.0
    }
}

impl std::ops::Add for Size {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl std::ops::Sub for Size {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl std::ops::Mul<u64> for Size {
    type Output = Self;

    fn mul(self, times: u64) -> Self {
        Self(self.0 * times)
    }
}

quantity! {
    /// A link's speed. `Mbit/s`, `Mbps` and ns-2's `Mb` are bits; `MB/s` is bytes.
    Rate,
    Scale {
        noun: "rate",
        units: &[("Gbit/s", G), ("Mbit/s", M), ("kbit/s", K), ("bit/s", 1)],
        aliases: &[
            ("Gbps", G), ("Mbps", M), ("kbps", K), ("Kbps", K), ("bps", 1),
            ("Gb/s", G), ("Mb/s", M), ("kb/s", K), ("Kb/s", K), ("Kbit/s", K),
            ("Gbit", G), ("Mbit", M), ("kbit", K), ("Gb", G), ("Mb", M), ("kb", K), ("Kb", K),
            ("GB/s", 8 * G), ("MB/s", 8 * M), ("KB/s", 8 * K), ("kB/s", 8 * K), ("B/s", 8),
            ("GiB/s", 8 << 30), ("MiB/s", 8 << 20), ("KiB/s", 8 << 10),
        ],
        usual: "Mbit/s",
        max: 10_000 * G,
    }
}

impl Rate {
    pub const fn from_bit_per_s(bits: u64) -> Self {
        Self(bits)
    }

    pub const fn bit_per_s(self) -> u64 {
        self.0
    }

    /// The serialisation delay, rounded up so that no packet takes zero time.
    pub fn time_to_send(self, size: Size) -> Span {
        Span::from_nanos(size.0.saturating_mul(8 * G).div_ceil(self.0.max(1)))
    }
}

const WHOLE: u64 = 100 * G;

quantity! {
    /// A share or a probability, from 0% to 100%.
    Ratio,
    Scale { noun: "percentage", units: &[("%", G)], aliases: &[], usual: "%", max: WHOLE }
}

impl Ratio {
    pub const ALL: Self = Self(WHOLE);

    pub const fn from_percent(percent: u64) -> Self {
        Self(percent * G)
    }

    /// The nearest share, held within 0% and 100%.
    pub fn from_fraction(fraction: f64) -> Self {
        Self((fraction * WHOLE as f64).round() as u64).min(Self::ALL)
    }

    pub fn fraction(self) -> f64 {
        self.0 as f64 / WHOLE as f64
    }

    /// This share of `count`, rounded up.
    pub fn of(self, count: u64) -> u64 {
        (u128::from(count) * u128::from(self.0)).div_ceil(WHOLE.into()) as u64
    }

    /// Tosses a coin with this chance. A chance of zero draws nothing from `random`.
    pub fn happens(self, random: &mut Random) -> bool {
        self.0 > 0 && random.random_range(0..WHOLE) < self.0
    }
}

quantity! {
    /// The length of a link.
    Distance,
    Scale { noun: "distance", units: &[("km", K), ("m", 1)], aliases: &[], usual: "km", max: K * G }
}

impl Distance {
    pub fn from_km(km: f64) -> Self {
        Self((km * 1e3).round() as u64)
    }

    pub fn km(self) -> f64 {
        self.0 as f64 / 1e3
    }
}
