//! Classes of objects that are written at different rates (ninan03 §5.1.2).

use schemars::JsonSchema;
use serde::Deserialize;
use stalebed_types::{ObjectId, Ratio, Seed};

use super::Gaps;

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

    /// Steps of the golden ratio keep the shares true within any run of objects, and so among the
    /// popular and the unpopular alike. The seed decides where the steps begin.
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
