//! Shows a study's progress: a bar on a terminal, and an occasional line in a log.

use std::num::NonZeroUsize;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use stalebed_studies::{Context, Progress, workers};

use crate::BUILD;
use crate::output::note;

const BETWEEN_LINES: Duration = Duration::from_secs(10);
const TEMPLATE: &str = "{prefix} {wide_bar} {percent:>3}%  {eta} left  {msg}";

/// The current phase's bar, which clears itself when dropped, and when a line was last printed in
/// place of a hidden bar.
static BAR: Mutex<Option<(ProgressBar, Option<Instant>)>> = Mutex::new(None);

/// The context of a study that shows its progress on standard error. `jobs` is one per core unless
/// it is given.
pub fn context(jobs: Option<NonZeroUsize>) -> Context<'static> {
    let jobs = jobs.map_or_else(workers::cores, NonZeroUsize::get);
    Context { build: BUILD, jobs, progress: &show }
}

/// Prints a line on standard error, above the bar if one is showing.
pub fn note_above_bar(text: &str) {
    show(Progress::Note(text));
}

fn show(progress: Progress<'_>) {
    let mut current = BAR.lock().expect("nothing panics while it is held");
    match (progress, &mut *current) {
        (Progress::Begin { title, steps }, _) => {
            let style = ProgressStyle::with_template(TEMPLATE).expect("it is well formed");
            let bar = ProgressBar::new(steps).with_style(style).with_prefix(title.to_owned());
            *current = Some((bar, None));
        }
        (Progress::Advance(steps), Some((bar, _))) => bar.inc(steps),
        (Progress::Tuning(label), Some((bar, _))) => bar.set_message(label.to_owned()),
        (Progress::Runs { ended, total }, Some((bar, printed))) => {
            let count = format!("{ended} of {total} runs");
            let is_due = printed.is_none_or(|printed| printed.elapsed() >= BETWEEN_LINES);
            if bar.is_hidden() && is_due && (1..total).contains(&ended) {
                *printed = Some(Instant::now());
                let (done, all) = (bar.position().max(1), bar.length().unwrap_or(0));
                let left = bar.elapsed().mul_f64(all.saturating_sub(done) as f64 / done as f64);
                note(format!("{count}, about {} left", HumanDuration(left)));
            }
            bar.set_message(count);
        }
        (Progress::Note(text), Some((bar, _))) => bar.suspend(|| note(text)),
        (Progress::Note(text), None) => note(text),
        (Progress::End, _) | (_, None) => *current = None,
    }
}
