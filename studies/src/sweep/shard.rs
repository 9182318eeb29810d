//! A share of a sweep's runs.

use std::fmt;
use std::str::FromStr;

use stalebed_results::store::sweep::{PlannedRun, SweepPlan};

/// One of `count` shares of a sweep's runs. Runs are assigned round-robin, so that slow points are
/// spread over the shards.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    /// The shard's number, counted from 1.
    pub number: usize,
    pub count: usize,
}

impl Shard {
    pub const WHOLE: Self = Self { number: 1, count: 1 };

    /// The shard that `run` belongs to, if there are `count` shards.
    pub fn of(run: PlannedRun, count: usize) -> Self {
        Self { number: (run.number - 1) % count + 1, count }
    }

    pub fn has(self, run: PlannedRun) -> bool {
        Self::of(run, self.count) == self
    }

    /// The runs of `plan` that belong to this shard.
    pub fn runs(self, plan: &SweepPlan) -> impl Iterator<Item = PlannedRun> {
        plan.runs().filter(move |&run| self.has(run))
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
