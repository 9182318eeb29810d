//! What each user sees (liu14 §II-C).

use serde::Serialize;

use super::{Poll, Spread, mean_lag};

/// What the users saw on their successive visits.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Audience {
    /// The share of visits that went to another server than the user's previous one. First visits
    /// do not count.
    pub redirected_ratio: f64,
    /// The share of visits that showed an older version than the user had seen. First visits do not
    /// count.
    pub regressed_ratio: f64,
    pub consistent_periods: Option<Spread>,
    pub inconsistent_periods: Option<Spread>,
    pub users: Vec<User>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct User {
    pub name: String,
    pub visits: usize,
    /// Visits to another server than the visit before.
    pub redirected: usize,
    /// Visits that showed something older than the user had seen.
    pub regressed: usize,
    pub lag_mean_s: Option<f64>,
}

impl Audience {
    /// Returns `None` unless some user visited twice. `created` has the time at which each new
    /// version came to exist.
    pub(super) fn of(names: &[String], by_user: &[Vec<Poll>], created: &[f64]) -> Option<Self> {
        let (mut users, mut periods) = (Vec::new(), [Vec::new(), Vec::new()]);
        for (name, visits) in names.iter().zip(by_user).filter(|(_, visits)| !visits.is_empty()) {
            // A period is a series of visits that all regress, or that all do not. It lasts until
            // the first visit of the other kind, so the last period has no length.
            let (mut newest, mut period, mut regressed) = (0, (false, visits[0].time), 0);
            for visit in visits {
                let goes_back = visit.version < newest;
                if goes_back != period.0 {
                    periods[usize::from(period.0)].push(visit.time - period.1);
                    period = (goes_back, visit.time);
                }
                regressed += usize::from(goes_back);
                newest = newest.max(visit.version);
            }
            let redirected =
                visits.windows(2).filter(|pair| pair[0].server != pair[1].server).count();
            users.push(User {
                name: name.clone(),
                visits: visits.len(),
                redirected,
                regressed,
                lag_mean_s: mean_lag(visits, created),
            });
        }
        let returns: usize = users.iter().map(|user| user.visits - 1).sum();
        let share = |count: fn(&User) -> usize| {
            users.iter().map(count).sum::<usize>() as f64 / returns as f64
        };
        let (redirected_ratio, regressed_ratio) =
            (share(|user| user.redirected), share(|user| user.regressed));
        let [consistent_periods, inconsistent_periods] = periods.map(Spread::of);
        (returns > 0).then_some(Self {
            redirected_ratio,
            regressed_ratio,
            consistent_periods,
            inconsistent_periods,
            users,
        })
    }
}
