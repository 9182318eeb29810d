//! Gates: limits on how far a metric may move between the base and the new result. A gate fails
//! when it lacks the values to judge.

use std::str::FromStr;

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use super::{CompareError, Pair};
use crate::format::Unit;

/// A limit on a metric's change. `METRIC>10%` fails on a rise of more than a tenth, and
/// `METRIC<-10%` on such a fall.
#[derive(Clone, Debug)]
pub struct Gate {
    metric: String,
    /// 1 for a limit on rising, -1 for one on falling.
    direction: f64,
    percent: f64,
}

/// Whether one gate passed, and which pairs failed it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct GateResult {
    pub gate: String,
    pub metric: String,
    pub passed: bool,
    pub breaches: Vec<Breach>,
}

/// A pair that failed a gate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Breach {
    /// The pair's name.
    pub pair: String,
    pub why: String,
}

impl FromStr for Gate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parsed = || {
            let (metric, limit) = text.split_once(['>', '<'])?;
            let limit: f64 = limit.trim().strip_suffix('%')?.trim_end().parse().ok()?;
            let direction = if text.contains('>') { 1.0 } else { -1.0 };
            let (metric, percent) = (metric.trim().to_owned(), (limit * direction).abs());
            let is_sound = !metric.is_empty() && limit.is_finite() && limit * direction >= 0.0;
            is_sound.then_some(Self { metric, direction, percent })
        };
        match parsed() {
            Some(gate) if gate.direction < 0.0 && gate.percent >= 100.0 => {
                Err("no metric can fall by more than 100%, so this gate could never fail".into())
            }
            Some(gate) => Ok(gate),
            None => Err("write 'response_p99_s>10%' to limit a rise or 'hit_ratio<-5%' to limit \
                         a fall, in quotes so that the shell leaves it alone"
                .into()),
        }
    }
}

impl Gate {
    /// Checks every pair against the limit. If `sound` is false, because the comparison has
    /// problems, the gate fails whatever the values are.
    pub(super) fn judge(&self, pairs: &[Pair], sound: bool) -> Result<GateResult, CompareError> {
        let Self { metric, direction, percent } = self;
        let gate = format!("{metric}{}{percent}%", if *direction > 0.0 { ">" } else { "<-" });
        let known: IndexSet<&str> =
            pairs.iter().flat_map(|pair| pair.metrics.keys()).map(String::as_str).collect();
        if !known.contains(metric.as_str()) {
            let known = known.into_iter().collect::<Vec<_>>().join(", ");
            let why = format!("`{metric}` is not a metric that both sides have. They have {known}");
            return Err(CompareError::Absent(format!("--fail-on {gate}: {why}")));
        }
        let breach =
            |pair: &Pair| Some(Breach { pair: pair.name.clone(), why: self.why_failed(pair)? });
        let breaches: Vec<Breach> = pairs.iter().filter_map(breach).collect();
        Ok(GateResult {
            gate,
            metric: metric.clone(),
            passed: sound && breaches.is_empty(),
            breaches,
        })
    }

    /// Why `pair` fails this gate, or `None` if it passes.
    fn why_failed(&self, pair: &Pair) -> Option<String> {
        let change = pair.metrics.get(&self.metric).filter(|change| change.complete);
        let Some((change, fraction)) = change.and_then(|c| Some((c, c.fraction()?))) else {
            return Some("a run has no value for it".into());
        };
        (fraction * self.direction > self.percent / 100.0 * (1.0 + 1e-12)).then(|| {
            let [base, new] = [change.base, change.new]
                .map(|side| Unit::of(&self.metric).show(side.map_or(0.0, |side| side.mean)));
            let is_noise = change.beyond_noise == Some(false) && !change.is_in_doubt();
            let noise = if is_noise { ", within noise" } else { "" };
            format!("{base} → {new} ({}{noise})", change.text())
        })
    }
}
