//! What each user sees (liu14 §II-C).

use serde::Serialize;

use super::{Poll, Spread, mean_lag};

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Audience {
    /// Of the visits after each user's first.
    pub redirected_ratio: f64,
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
    /// `None` unless someone visited twice.
    pub(super) fn of(names: &[String], by_user: &[Vec<Poll>], births: &[f64]) -> Option<Self> {
        let (mut users, mut periods) = (Vec::new(), [Vec::new(), Vec::new()]);
        for (name, visits) in names.iter().zip(by_user).filter(|(_, visits)| !visits.is_empty()) {
            // A period runs from its first visit to the first of the other kind. The last has no end.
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
                lag_mean_s: mean_lag(visits, births),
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
