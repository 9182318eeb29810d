//! How many objects there may be, and how large they are. An object keeps its size through every write.

use rand::RngExt;
use rand_distr::StandardNormal;
use schemars::JsonSchema;
use serde::Deserialize;
use stalebed_types::{Random, Size};

use super::gaps::pareto;

pub(crate) const MAX_OBJECTS: u32 = 10_000_000;
/// The largest object. Pages are real bytes, which every cache that stores them holds in memory.
pub(crate) const MAX_SIZE: Size = Size::from_bytes(16 << 20);

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub(crate) enum Sizes {
    Fixed(Size),
    Uniform(Size, Size),
    /// A log-normal distribution, where `sigma` is the standard deviation of the size's natural
    /// logarithm.
    Lognormal {
        median: Size,
        sigma: f64,
    },
    Pareto {
        mean: Size,
        shape: f64,
    },
}

impl Sizes {
    pub fn check(&self) -> Result<(), String> {
        match *self {
            Self::Uniform(low, high) if low > high => Err("the smaller size comes first".into()),
            Self::Lognormal { sigma, .. } if sigma < 0.0 => {
                Err("`sigma` cannot be negative".into())
            }
            Self::Pareto { shape, .. } if shape <= 1.0 => {
                Err("a Pareto shape must be above 1 to have a mean".into())
            }
            Self::Fixed(size)
            | Self::Uniform(_, size)
            | Self::Lognormal { median: size, .. }
            | Self::Pareto { mean: size, .. }
                if size > MAX_SIZE =>
            {
                Err(format!("an object can be at most {MAX_SIZE}"))
            }
            _ => Ok(()),
        }
    }

    /// Draws one size, which is at most [`MAX_SIZE`].
    pub fn draw(&self, random: &mut Random) -> Size {
        let scaled =
            |size: Size, by: f64| Size::from_bytes((size.bytes() as f64 * by).round() as u64);
        let size = match *self {
            Self::Fixed(size) => size,
            Self::Uniform(low, high) => {
                Size::from_bytes(random.random_range(low.bytes()..=high.bytes()))
            }
            Self::Lognormal { median, sigma } => {
                scaled(median, (sigma * random.sample::<f64, _>(StandardNormal)).exp())
            }
            Self::Pareto { mean, shape } => scaled(mean, pareto(shape, random)),
        };
        size.min(MAX_SIZE)
    }
}
