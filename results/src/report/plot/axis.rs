//! Where a value lies along an axis, and which values are written on it.

use crate::format::Unit;

pub struct Axis {
    pub title: String,
    pub unit: Unit,
    pub spacing: Spacing,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Spacing {
    /// A linear axis that includes zero.
    Linear,
    /// A logarithmic axis, on which zero is drawn at the edge.
    Log,
    /// A logarithmic axis with a separate tick for zero, if any value is zero.
    LogWithZero,
    /// [`Self::LogWithZero`] if the values span many powers of ten, and else linear.
    Fitting,
    /// A linear axis of seconds into a run, with ticks in round units of time.
    Time,
    /// A linear axis with these positions and names as its ticks.
    Named(Vec<(f64, String)>),
}

/// An axis that has been fitted to its values. Positions run from 0 to 1.
pub struct Scale {
    range: [f64; 2],
    pub is_log: bool,
    pub ticks: Vec<(f64, String)>,
}

impl Axis {
    pub fn new(title: impl Into<String>, unit: Unit, spacing: Spacing) -> Self {
        Self { title: title.into(), unit, spacing }
    }

    /// Chooses the range and the ticks for `values`. `reach` has the upper ends of their confidence
    /// intervals, which the range makes room for.
    pub(super) fn fit(&self, values: &[f64], reach: &[f64]) -> Scale {
        let positive = extent(values.iter().filter(|&&value| value > 0.0));
        let has_zero = values.iter().any(|&value| value <= 0.0);
        let is_signed = values.iter().any(|&value| value < 0.0);
        let [low, high] = extent(values.iter()).unwrap_or([0.0; 2]);
        let top = extent(reach.iter()).map_or(high, |[_, top]| top.max(high));
        let top = if self.unit == Unit::Share { top.min(1.0).max(high) } else { top };
        match (&self.spacing, positive) {
            (Spacing::Log, Some(range)) => self.log(range, false),
            (Spacing::LogWithZero, Some([least, _])) => self.log([least, top], has_zero),
            (Spacing::Fitting, Some([least, most])) if most > 200.0 * least && !is_signed => {
                self.log([least, top], has_zero)
            }
            (Spacing::Time, _) => time([low, high]),
            (Spacing::Named(ticks), _) => {
                let [low, high] = extent(ticks.iter().map(|(at, _)| at)).unwrap_or([0.0; 2]);
                let margin = if high > low { (high - low) * 0.07 } else { 1.0 };
                Scale { range: [low - margin, high + margin], is_log: false, ticks: ticks.clone() }
            }
            _ => self.linear([low.min(0.0), top.max(0.0)]),
        }
    }

    fn linear(&self, [low, high]: [f64; 2]) -> Scale {
        if high <= low {
            return Scale { range: [0.0, 1.0], is_log: false, ticks: vec![(0.0, "0".into())] };
        }
        let step = round_up((high - low) / 6.0);
        let [first, last] = [(low / step).floor(), (high / step - 1e-9).ceil()];
        let ticks = (first as i32..=last as i32).map(|n| self.tick(f64::from(n) * step));
        Scale { range: [first * step, last * step], is_log: false, ticks: ticks.collect() }
    }

    fn log(&self, [least, most]: [f64; 2], with_zero: bool) -> Scale {
        let top = if self.unit == Unit::Share && most <= 1.0 { most } else { most * 1.02 };
        let [low, high] = [1.0 / round_up(1.05 / least), round_up(top)];
        let decades = (high / low).log10();
        let multiples: &[f64] = if decades < 2.2 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let powers = (low.log10().floor() as i32..=high.log10().ceil() as i32).rev();
        let powers = powers.filter(|power| power % (decades / 7.0).ceil().max(1.0) as i32 == 0);
        let values = powers.flat_map(|power| multiples.iter().map(move |m| m * 10f64.powi(power)));
        let values = values.filter(|value| (low * 0.999..=high * 1.001).contains(value));
        let mut ticks: Vec<_> =
            values.chain(with_zero.then_some(0.0)).map(|v| self.tick(v)).collect();
        ticks.sort_by(|a, b| a.0.total_cmp(&b.0));
        let gap = if with_zero { decades * 0.14 } else { 0.0 };
        Scale { range: [low.log10() - gap, high.log10()], is_log: true, ticks }
    }

    fn tick(&self, value: f64) -> (f64, String) {
        (value, self.unit.terse(value))
    }
}

impl Scale {
    pub fn at(&self, value: f64) -> f64 {
        let ([low, high], place) = (self.range, if self.is_log { value.log10() } else { value });
        let share = (place - low) / (high - low);
        if share.is_nan() { 0.0 } else { share.clamp(0.0, 1.0) }
    }
}

fn time([from, until]: [f64; 2]) -> Scale {
    let units = [(86_400.0, "d"), (3600.0, "h"), (60.0, "min"), (1.0, "s"), (1e-3, "ms")];
    let length = (until - from).max(1e-3);
    let (size, name) = units.into_iter().find(|(size, _)| length >= 4.0 * size).unwrap_or(units[4]);
    let step = round_up(length / size / 13.0).max(1.0);
    let [first, last] = [(from / size / step).ceil(), (until / size / step + 1e-9).floor()];
    let tick = |n: f64| (n * step * size, format!("{} {name}", n * step));
    let ticks = (0..20).map(|n| first + f64::from(n)).take_while(|&n| n <= last).map(tick);
    Scale { range: [from, from + length], is_log: false, ticks: ticks.collect() }
}

/// The least and the greatest of the finite values.
pub(super) fn extent<'a>(values: impl Iterator<Item = &'a f64>) -> Option<[f64; 2]> {
    let ranges = values.filter(|value| value.is_finite()).map(|&value| [value; 2]);
    ranges.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

/// Rounds up to 1, 2 or 5 times a power of ten.
fn round_up(value: f64) -> f64 {
    let value = value.clamp(1e-100, 1e100);
    let power = 10f64.powf(value.log10().floor());
    let multiple = [1.0, 2.0, 5.0].into_iter().find(|m| m * power >= value * (1.0 - 1e-9));
    multiple.unwrap_or(10.0) * power
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spacing_keeps_values_in_order_and_apart_with_few_distinct_ticks() {
        let sets: [&[f64]; 6] =
            [&[], &[0.0], &[3.0], &[0.0, 1e-9, 4e5], &[0.61, 0.637], &[0.0, 999.0, 1000.0]];
        for spacing in [Spacing::Linear, Spacing::Log, Spacing::LogWithZero, Spacing::Fitting] {
            for values in sets {
                let scale = Axis::new("", Unit::Seconds, spacing.clone()).fit(values, &[]);
                let places: Vec<f64> = values.iter().map(|&value| scale.at(value)).collect();
                let is_linear_and_wide = !scale.is_log && values.contains(&1e-9);
                assert!(is_linear_and_wide || places.is_sorted_by(|a, b| a < b), "{values:?}");
                assert!((1..=10).contains(&scale.ticks.len()), "{spacing:?} {values:?}");
                assert!(scale.ticks.windows(2).all(|pair| pair[0].1 != pair[1].1), "{values:?}");
            }
        }
    }
}
