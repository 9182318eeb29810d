//! How far a sweep has come: a bar on a terminal, and a line now and then in a log.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar};

use crate::output::{STEPS, note, progress_bar};

const BETWEEN_LINES: Duration = Duration::from_secs(10);

pub struct Progress {
    pub bar: ProgressBar,
    runs: usize,
    /// How many runs have ended, and when that was last said.
    ended: Mutex<(usize, Option<Instant>)>,
}

impl Progress {
    pub fn new(name: &str, runs: usize, jobs: usize) -> Self {
        let bar = progress_bar(STEPS * jobs as u64, name).with_message(format!("0 of {runs} runs"));
        Self { bar, runs, ended: Mutex::new((0, None)) }
    }

    pub fn end_run(&self) {
        let (ended, said) = &mut *self.ended.lock().expect("nothing panics while it is held");
        *ended += 1;
        let count = format!("{ended} of {} runs", self.runs);
        let is_due = said.is_none_or(|said| said.elapsed() >= BETWEEN_LINES);
        if self.bar.is_hidden() && is_due && *ended < self.runs {
            *said = Some(Instant::now());
            let (done, all) = (self.bar.position().max(1), self.bar.length().unwrap_or(0));
            let left = self.bar.elapsed().mul_f64(all.saturating_sub(done) as f64 / done as f64);
            note(format!("{count}, about {} left", HumanDuration(left)));
        }
        self.bar.set_message(count);
    }

    pub fn note(&self, text: &str) {
        note(text);
    }
}
