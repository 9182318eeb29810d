//! Presents an analysis for the terminal.

use super::{Analysis, Spread, StaleShare, mean};
use crate::format::{MISSING, percent, plain_table, seconds};

const BARS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

impl Analysis {
    pub fn text(&self) -> String {
        let audience = self.audience.as_ref();
        let users = audience.iter().flat_map(|all| &all.users);
        let server_lags = self.servers.iter().filter_map(|server| server.lag_mean_s);
        let spreads = [
            ("Inconsistency length", self.inconsistency),
            ("  within clusters", self.within_clusters),
            ("  between clusters", self.between_clusters),
            ("Absence", self.absences),
            ("Lag, by server", Spread::of(server_lags)),
            ("Lag, by user", Spread::of(users.filter_map(|user| user.lag_mean_s))),
            ("Consistent period", audience.and_then(|all| all.consistent_periods)),
            ("Inconsistent period", audience.and_then(|all| all.inconsistent_periods)),
        ];
        let rows = spreads.into_iter().filter_map(|(name, spread)| {
            let Spread { count, mean_s, p5_s, p50_s, p95_s, max_s } = spread?;
            let times = [mean_s, p5_s, p50_s, p95_s, max_s].map(seconds);
            Some([name.into(), count.to_string()].into_iter().chain(times).collect())
        });
        let header = ["", "Count", "Mean", "p5", "Median", "p95", "Max"].map(String::from);
        let table = plain_table(header.into(), rows, 1);

        let show = |value: Option<f64>, how: fn(f64) -> String| value.map_or(MISSING.into(), how);
        let ratios = || {
            self.servers.iter().filter_map(|server| Some((server.consistency_ratio?, &server.name)))
        };
        let ttl = match &self.ttl_doubt {
            Some(doubt) => format!("none. These polls do not allow it: {doubt}"),
            None => {
                let [ttl, low, high] =
                    [self.inferred_ttl_s, self.ttl_at_least_s, self.ttl_at_most_s]
                        .map(|value| show(value, seconds));
                format!("{ttl}; the polls put it between {low} and {high}")
            }
        };
        let mut facts = vec![
            format!("Inferred TTL       {ttl}"),
            format!("Stale servers      {} on average", show(self.stale_server_ratio, percent)),
        ];
        let peak = self.stale_servers.iter().map(|share| share.ratio).fold(0.0, f64::max);
        if peak > 0.0 {
            let bar = |share: &StaleShare| BARS[(share.ratio / peak * 7.0).round() as usize];
            let bars: String = self.stale_servers.iter().map(bar).collect();
            facts.push(format!("  over time        {bars} up to {}", percent(peak)));
        }
        if let Some((worst, name)) = ratios().min_by(|a, b| a.0.total_cmp(&b.0)) {
            let mean = mean(ratios().map(|(ratio, _)| ratio));
            facts.push(format!(
                "Consistency ratio  {} on average, and {} at {}",
                show(mean, percent),
                percent(worst),
                name.escape_debug()
            ));
        }
        if let Some(audience) = audience {
            let [redirected, regressed] =
                [audience.redirected_ratio, audience.regressed_ratio].map(percent);
            facts.push(format!(
                "Visits             {redirected} redirected, and {regressed} going back in time"
            ));
        }
        let (servers, interval) = (self.servers.len(), show(self.poll_interval_s, seconds));
        format!(
            "{} polls of {servers} servers, {interval} apart, saw {} versions.\n\n{table}\n\n{}",
            self.polls,
            self.versions,
            facts.join("\n")
        )
    }
}
