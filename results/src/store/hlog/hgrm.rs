//! The percentile text that HdrHistogram's plotters read.

use super::Counts;

/// How many lines are written each time that the share of remaining values halves.
const TICKS: f64 = 5.0;

impl Counts {
    /// The percentile distribution as `.hgrm` text. Values are in milliseconds, as is customary.
    pub fn hgrm(&self) -> String {
        let mut lines =
            vec!["       Value     Percentile TotalCount 1/(1-Percentile)\n".to_owned()];
        let (total, mut level) = (self.count(), 0.0);
        for (value, so_far) in self.cumulative() {
            let line = |level: f64| format!("{:12.3} {level:.12} {so_far:10}", value * 1e3);
            // The levels approach 1 without reaching it, so the loop ends at the last value.
            while level <= so_far as f64 / total as f64 && level < 1.0 - 1e-12 {
                let one_in = 1.0 / (1.0 - level);
                lines.push(format!("{} {one_in:14.2}", line(level)));
                level += 0.5 / TICKS / (one_in.log2() + 1e-9).floor().exp2();
                if so_far == total {
                    break;
                }
            }
            if so_far == total {
                lines.push(line(1.0));
            }
        }
        let [mean, deviation, max] =
            [self.mean(), self.deviation(), self.max()].map(|value| value.unwrap_or(0.0) * 1e3);
        lines.push(format!("#[Mean    = {mean:12.3}, StdDeviation   = {deviation:12.3}]"));
        lines.push(format!("#[Max     = {max:12.3}, Total count    = {total:12}]"));
        lines.join("\n")
    }
}
