//! Means and confidence intervals over seeds. Each seed is one sample, since the reads within a run
//! are correlated.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize};
use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::statistics::{Data, OrderStatistics, Statistics};

use crate::format::number;

/// A mean with its 95% confidence interval.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    #[serde(deserialize_with = "number_or_nan")]
    pub mean: f64,
    /// Half the interval's width, by Student's t. It is `None` for a single sample.
    pub margin: Option<f64>,
}

/// JSON has no NaN, so a mean that could not be measured is stored as `null`.
fn number_or_nan<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    Ok(Option::deserialize(deserializer)?.unwrap_or(f64::NAN))
}

impl Estimate {
    /// Like [`Self::of`], for the samples that have a value.
    pub(crate) fn of_present(samples: &[Option<f64>]) -> Option<Self> {
        Self::of(&Vec::from_iter(samples.iter().flatten().copied()))
    }

    /// A value without an interval.
    pub(crate) fn exact(mean: f64) -> Self {
        Self { mean, margin: None }
    }

    /// Returns `None` if there are no samples.
    pub fn of(samples: &[f64]) -> Option<Self> {
        let count = samples.len() as f64;
        let t = StudentsT::new(0.0, 1.0, count - 1.0).ok().map(|t| t.inverse_cdf(0.975));
        let margin = t.map(|t| t * samples.std_dev() / count.sqrt());
        (!samples.is_empty()).then(|| Self { mean: samples.mean(), margin })
    }
}

/// Writes three digits of the mean, and the margin to the same decimal place.
impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mean = number(self.mean);
        let decimals = mean.split_once('.').map_or(0, |(_, decimals)| decimals.len());
        match self.margin.map(|margin| format!("{margin:.decimals$}")) {
            Some(margin) if margin.contains(|digit| matches!(digit, '1'..='9')) => {
                write!(f, "{mean} ±{margin}")
            }
            _ => f.write_str(&mean),
        }
    }
}

/// The 2.5th and the 97.5th percentile of the samples.
pub(crate) fn middle_95(samples: &[f64]) -> [f64; 2] {
    let mut data = Data::new(samples.to_vec());
    [0.025, 0.975].map(|quantile| data.quantile(quantile))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_margin_follows_students_t() {
        let estimate = Estimate::of(&[1.0, 2.0, 3.0, 4.0, 5.0]).unwrap();
        assert_eq!(estimate.mean, 3.0);
        assert!((estimate.margin.unwrap() - 2.776 * 0.5f64.sqrt()).abs() < 1e-3);
        assert_eq!(Estimate::of(&[7.0]), Some(Estimate { mean: 7.0, margin: None }));
        assert_eq!(Estimate::of(&[]), None);
    }
}
