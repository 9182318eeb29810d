//! Response times and staleness, counted by when each read was issued.

use std::ops::Range;

use stalebed_types::{Span, Time};

use crate::{Distribution, Interval, Metrics};

const INTERVALS: usize = 100;

pub(crate) struct Tally {
    window: Range<Time>,
    pub series: Vec<Interval>,
    pub response: Distribution,
    pub staleness: Distribution,
    hits: u64,
}

impl Tally {
    pub fn new(window: Range<Time>) -> Self {
        let length_s = window.end.since(window.start).secs() / INTERVALS as f64;
        let interval = |n| Interval {
            start_s: window.start.secs() + length_s * n as f64,
            length_s,
            ..Interval::default()
        };
        Self {
            series: (0..INTERVALS).map(interval).collect(),
            window,
            response: Distribution::new(INTERVALS),
            staleness: Distribution::new(INTERVALS),
            hits: 0,
        }
    }

    pub fn answer(&mut self, issued: Time, response: Span, staleness: Span, hit: bool) {
        let Some(index) = self.index(issued) else { return };
        self.hits += u64::from(hit);
        self.response.record(index, response.nanos());
        self.staleness.record(index, staleness.nanos());
        let interval = &mut self.series[index];
        interval.reads += 1;
        interval.stale_reads += u64::from(staleness > Span::ZERO);
        interval.staleness_sum_s += staleness.secs();
        interval.staleness_max_s = interval.staleness_max_s.max(staleness.secs());
        interval.response_sum_s += response.secs();
        interval.response_max_s = interval.response_max_s.max(response.secs());
    }

    pub fn fail(&mut self, issued: Time) {
        if let Some(index) = self.index(issued) {
            self.series[index].failed_reads += 1;
        }
    }

    /// Fills in the metrics of reads. Means and maxima are exact. Percentiles are rounded up to the
    /// histogram's three digits, but never past the maximum.
    pub fn fill(&self, metrics: &mut Metrics) {
        let count = |of: fn(&Interval) -> u64| self.series.iter().map(of).sum::<u64>();
        let reads = count(|part| part.reads);
        let per_read = |total: f64| (reads > 0).then(|| total / reads as f64);
        let mean = |of: fn(&Interval) -> f64| per_read(self.series.iter().map(of).sum());
        let max = |of: fn(&Interval) -> f64| {
            (reads > 0).then(|| self.series.iter().map(of).fold(0.0, f64::max))
        };

        metrics.reads = reads;
        metrics.failed_reads = count(|part| part.failed_reads);
        metrics.stale_reads = count(|part| part.stale_reads);
        metrics.stale_ratio = per_read(metrics.stale_reads as f64);
        metrics.hit_ratio = per_read(self.hits as f64);
        metrics.staleness_mean_s = mean(|part| part.staleness_sum_s);
        metrics.staleness_max_s = max(|part| part.staleness_max_s);
        metrics.staleness_p99_s = quantile(&self.staleness, 0.99, metrics.staleness_max_s);
        metrics.response_mean_s = mean(|part| part.response_sum_s);
        metrics.response_max_s = max(|part| part.response_max_s);
        metrics.response_p50_s = quantile(&self.response, 0.5, metrics.response_max_s);
        metrics.response_p99_s = quantile(&self.response, 0.99, metrics.response_max_s);
    }

    fn index(&self, issued: Time) -> Option<usize> {
        let since_start = |time: Time| u128::from(time.since(self.window.start).nanos());
        let index = || since_start(issued) * INTERVALS as u128 / since_start(self.window.end);
        self.window.contains(&issued).then(|| index() as usize)
    }
}

fn quantile(distribution: &Distribution, quantile: f64, max: Option<f64>) -> Option<f64> {
    Some(distribution.quantile(quantile)?.min(max?))
}
