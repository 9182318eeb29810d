//! Classes of objects that are written at different rates (Ninan et al., §5.1.2).

use schemars::JsonSchema;
use serde::Deserialize;
use stalebed_types::{ObjectId, Ratio, Seed};

use super::gaps::Gaps;

/// 2⁶⁴ divided by the golden ratio.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct WriteClass {
    pub share: Ratio,
    pub writes: Gaps,
}

/// When each object is written.
#[derive(Debug)]
pub(crate) struct Mutability {
    classes: Vec<WriteClass>,
    seed: Seed,
}

impl Mutability {
    pub fn new(classes: Vec<WriteClass>, seed: Seed) -> Result<Self, String> {
        let percent = 100.0 * classes.iter().map(|class| class.share.fraction()).sum::<f64>();
        if (percent - 100.0).abs() > 1e-6 {
            let percent = (percent.abs() * 1e6).round() / 1e6;
            return Err(format!("the shares add up to {percent}%, and must make 100%"));
        }
        Ok(Self { classes, seed })
    }

    pub fn classes(&self) -> &[WriteClass] {
        &self.classes
    }

    /// Returns the write times of an object's class. Objects are assigned in steps of the golden
    /// ratio, which keeps the shares true in any range of ids, and so at any popularity. The seed
    /// sets the first step.
    pub fn of(&self, object: ObjectId) -> &Gaps {
        let point = GOLDEN.wrapping_mul(object.0.into()).wrapping_add(self.seed.0);
        let mut rest = point as f64 / 2f64.powi(64);
        let class = self.classes.iter().find(|class| {
            rest -= class.share.fraction();
            rest < 0.0
        });
        class.map_or(&Gaps::Never, |class| &class.writes)
    }
}
