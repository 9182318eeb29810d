//! A share of a sweep's runs.

use std::fmt;
use std::str::FromStr;

use stalebed_results::sweep::PlannedRun;

/// Runs are dealt out in turn, so that slow points are spread over the shards.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    /// From 1.
    pub number: usize,
    pub count: usize,
}

impl Shard {
    pub const WHOLE: Self = Self { number: 1, count: 1 };

    /// The one among `count` shards that has `run`.
    pub fn of(run: PlannedRun, count: usize) -> Self {
        Self { number: (run.number - 1) % count + 1, count }
    }

    pub fn has(self, run: PlannedRun) -> bool {
        Self::of(run, self.count) == self
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = text.split_once('/').map(|(number, count)| (number.parse(), count.parse()));
        match parts {
            Some((Ok(number), Ok(count))) if (1..=count).contains(&number) => {
                Ok(Self { number, count })
            }
            _ => Err("write it as I/N with I from 1 to N, like 2/3"),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}
