//! When a client reads, or an object is written.

use rand::RngExt;
use rand_distr::Exp1;
use schemars::JsonSchema;
use serde::Deserialize;
use stalebed_types::{Random, Span, Time};

use super::log_keys::LogKeys;

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub(crate) enum Gaps {
    /// Exponential gaps with this mean.
    Poisson(Span),
    /// Gaps drawn uniformly between two lengths.
    Uniform(Span, Span),
    /// Heavy-tailed gaps: the closer the shape is to 1, the heavier.
    Pareto {
        mean: Span,
        shape: f64,
    },
    /// Sessions of `reads` events on average, with exponential gaps of mean `gap` within a session
    /// and of mean `pause` between sessions.
    Sessions {
        reads: f64,
        gap: Span,
        pause: Span,
    },
    /// Equal gaps, from a random phase.
    Fixed(Span),
    /// Exactly this many events, at times drawn uniformly over the run.
    Count(u64),
    /// Events at exactly these times.
    At(Vec<Span>),
    Never,
    /// For an agent's reads, its share of the log's reads. For writes, the write requests in the
    /// log.
    Logged,
    /// A write wherever the log shows that an object's size has changed.
    SizeChanges,
    /// The log's write requests, or else its size changes, or else one write a day to each object.
    Auto,
    /// The events of an access log.
    #[schemars(untagged)]
    Log(Box<LogKeys>),
}

impl Gaps {
    pub fn check(&self) -> Result<(), &'static str> {
        match *self {
            Self::Uniform(low, high) if low > high => Err("the shorter gap comes first"),
            Self::Pareto { shape, .. } if shape <= 1.0 => {
                Err("a Pareto shape must be above 1 to have a mean")
            }
            Self::Sessions { reads, .. } if !(1.0..=1e6).contains(&reads) => {
                Err("a session must have from 1 to 1000000 `reads` on average")
            }
            Self::At(ref times) if !times.is_sorted() => Err("the times must be in order"),
            Self::Log(_) | Self::Logged | Self::SizeChanges | Self::Auto => Err(
                "a log of reads is named in `workload.reads`, like {log: FILE}; only then can an \
                 agent's `reads` be `logged`, or `workload.writes` come from a log",
            ),
            _ if self.mean().is_some_and(|mean| mean < Span::from_nanos(1000)) => {
                Err("the mean gap must be at least 1us; for no events, write `never`")
            }
            _ => Ok(()),
        }
    }

    /// About how many events fall in `duration`.
    pub fn expected(&self, duration: Span) -> f64 {
        match self {
            Self::Count(count) => *count as f64,
            Self::At(times) => times.len() as f64,
            _ => self.mean().map_or(0.0, |mean| duration.secs() / mean.secs()),
        }
    }

    /// Draws the time of the event after `done` others, the last of which was at `last`. Returns
    /// `None` if there is no such event before `end`.
    pub fn next(&self, done: u64, last: Time, end: Time, random: &mut Random) -> Option<Time> {
        let gap = match *self {
            Self::Poisson(mean) => exponential(mean, random),
            Self::Uniform(low, high) => {
                Span::from_nanos(random.random_range(low.nanos()..=high.nanos()))
            }
            Self::Pareto { mean, shape } => mean.scaled(pareto(shape, random)),
            Self::Sessions { reads, gap, pause } => {
                let is_new_session = done == 0 || random.random_bool(1.0 / reads);
                exponential(if is_new_session { pause } else { gap }, random)
            }
            Self::Fixed(gap) if done == 0 => Span::from_nanos(random.random_range(0..gap.nanos())),
            Self::Fixed(gap) => gap,
            // This draws the earliest of the remaining times directly, so that none need be stored.
            Self::Count(count) if done < count => {
                let share = -(-random.sample::<f64, _>(Exp1) / (count - done) as f64).exp_m1();
                let room = end.since(last) - Span::from_nanos(1);
                room.scaled(share).min(room)
            }
            Self::At(ref times) => Time::from(*times.get(done as usize)?).since(last),
            _ => return None,
        };
        Some(last + gap).filter(|&next| next < end)
    }

    fn mean(&self) -> Option<Span> {
        match *self {
            Self::Poisson(mean) | Self::Pareto { mean, .. } | Self::Fixed(mean) => Some(mean),
            Self::Uniform(low, high) => Some((low + high).scaled(0.5)),
            Self::Sessions { reads, gap, pause } => {
                Some(pause.scaled(1.0 / reads) + gap.scaled(1.0 - 1.0 / reads))
            }
            _ => None,
        }
    }
}

pub(crate) fn exponential(mean: Span, random: &mut Random) -> Span {
    mean.scaled(random.sample(Exp1))
}

/// A Pareto variate with mean 1.
pub(super) fn pareto(shape: f64, random: &mut Random) -> f64 {
    (shape - 1.0) / shape * (random.sample::<f64, _>(Exp1) / shape).exp()
}
