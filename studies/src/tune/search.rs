//! Finds the cheapest value of one parameter that keeps staleness within a limit.
//!
//! Staleness is taken to grow with the parameter. Every value is tried on the same seeds, so the
//! noise moves the whole curve rather than making it jagged.

use crate::Result;

const MAX_STEPS: usize = 24;
/// Bisection ends when the values that meet and miss the limit are within this factor of each
/// other.
const PRECISION: f64 = 1.045;

/// A value of the parameter, with the staleness and the cost that it gave.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Trial {
    pub value: f64,
    pub staleness: f64,
    pub cost: f64,
}

/// Returns the cheapest trial within the limit or, if there is none, the freshest. `try_value`
/// gives `None` for a value that the protocol does not allow.
pub fn search(
    start: Trial,
    least: f64,
    limit: f64,
    mut try_value: impl FnMut(f64) -> Result<Option<Trial>>,
) -> Result<Trial> {
    let meets = |trial: &Trial| trial.staleness <= limit;
    let mut trials = vec![start];
    let mut walk =
        |trials: &mut Vec<Trial>, factor: f64, goes_on: &dyn Fn(&[Trial]) -> bool| -> Result {
            let mut path = vec![start];
            while path.len() <= MAX_STEPS
                && goes_on(&path)
                && let last = path[path.len() - 1].value
                && (factor > 1.0 || last > least)
                && let Some(trial) = try_value((last * factor).max(least))?
            {
                path.push(trial);
            }
            trials.extend(&path[1..]);
            Ok(())
        };
    // Neither staleness nor cost changes while the value is far from the gaps between reads and
    // between writes. So the search goes on through a level stretch.
    let costs_no_more = |path: &[Trial]| match path {
        [.., before, last] => meets(last) && last.cost <= 1.01 * before.cost,
        _ => true,
    };
    let gets_cheaper = |path: &[Trial]| match path {
        [.., before, last] => meets(last) && last.cost < 0.99 * before.cost,
        _ => true,
    };
    if meets(&start) {
        walk(&mut trials, 2.0, &costs_no_more)?;
        // A shorter lease can cost less, as when the cost is the server's state.
        if trials.iter().all(|trial| trial.cost >= start.cost)
            && trials.iter().any(|trial| trial.cost > start.cost)
        {
            walk(&mut trials, 0.5, &gets_cheaper)?;
        }
    } else {
        walk(&mut trials, 0.25, &|path| !path.iter().any(meets))?;
    }

    let cheapest = |trials: &[Trial]| {
        trials.iter().copied().filter(meets).min_by(|a, b| a.cost.total_cmp(&b.cost))
    };
    let Some(best) = cheapest(&trials) else {
        return Ok(trials
            .into_iter()
            .min_by(|a, b| a.staleness.total_cmp(&b.staleness))
            .unwrap_or(start));
    };
    let above = trials.iter().filter(|trial| trial.value > best.value);
    if let Some(next) = above.min_by(|a, b| a.value.total_cmp(&b.value)).filter(|it| !meets(it)) {
        let (mut low, mut high) = (best.value, next.value);
        while high > low * PRECISION
            && let Some(trial) = try_value((low * high).sqrt())?
        {
            *(if meets(&trial) { &mut low } else { &mut high }) = trial.value;
            trials.push(trial);
        }
    }
    Ok(cheapest(&trials).unwrap_or(best))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(start: f64, limit: f64, curves: impl Fn(f64) -> (f64, f64)) -> Trial {
        let trial = |value| Trial { value, staleness: curves(value).0, cost: curves(value).1 };
        search(trial(start), 1e-3, limit, |value| Ok(Some(trial(value)))).unwrap()
    }

    #[test]
    fn the_boundary_is_found_from_either_side() {
        for start in [0.1, 7.0, 500.0] {
            let value = found(start, 100.0, |value| (value * value, 1.0 / value)).value;
            assert!((9.5..=10.0).contains(&value), "{value} from {start}");
        }
    }

    #[test]
    fn level_stretches_at_either_end_do_not_hide_it() {
        for start in [0.002, 1e6] {
            let curves = |value: f64| (value.clamp(5.0, 20.0), 1.0 / value.clamp(5.0, 20.0));
            let value = found(start, 10.0, curves).value;
            assert!((9.5..=10.0).contains(&value), "{value} from {start}");
        }
    }

    #[test]
    fn a_floor_above_the_limit_gives_the_freshest_and_a_cost_can_have_its_least_in_between() {
        let floored = found(8.0, 1.0, |value| (5.0 + value, 1.0 / value));
        assert!(floored.staleness > 1.0 && floored.value == 1e-3, "{floored:?}");
        assert_eq!(found(64.0, 1.0, |value| (0.0, value + 16.0 / value)).value, 4.0);
    }
}
