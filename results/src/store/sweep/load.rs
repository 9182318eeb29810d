//! Reading a sweep directory, which may be unfinished, damaged or someone else's.

use std::collections::BTreeMap;
use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use indexmap::IndexMap;

use super::{
    FAILED, MANIFEST, Manifest, PLAN, PlannedRun, Point, RUNS, RunState, SUMMARIES, SummaryLine,
    Sweep, SweepPlan, SweepRun,
};
use crate::store::load::{damaged, read_versioned};
use crate::{StoreError, Summary};

impl Sweep {
    /// Whether `directory` has a `sweep.json`.
    pub fn is_at(directory: &Path) -> bool {
        directory.join(PLAN).exists()
    }

    pub fn load(directory: &Path) -> Result<Self, StoreError> {
        let plan = SweepPlan::load(directory)?;
        // If `runs/` exists it is authoritative, so a run that was removed from it counts as
        // missing even if its summary remains.
        let has_runs = directory.join(RUNS).exists();
        let mut kept = if has_runs { BTreeMap::new() } else { kept_summaries(directory)? };
        let mut points: Vec<Point> = (1..=plan.point_count())
            .map(|number| Point { number, settings: plan.settings(number), runs: Vec::new() })
            .collect();
        let fingerprint = plan.fingerprint();
        for planned in plan.runs() {
            let kept = kept.remove(&(planned.point, planned.seed));
            let state = state(directory, &plan, &fingerprint, planned, kept)?;
            points[planned.point - 1].runs.push(SweepRun { planned, state });
        }
        Ok(Self { plan, points })
    }
}

impl SweepPlan {
    pub fn load(directory: &Path) -> Result<Self, StoreError> {
        let path = directory.join(PLAN);
        if let Ok(false) = path.try_exists() {
            let cause = match directory.is_dir() {
                true => format!("it is not a sweep: it has no {PLAN}"),
                false => "there is no such directory".into(),
            };
            return Err(StoreError::read(directory, cause));
        }
        let plan: Self = read_versioned(&path, "the plan of a sweep")?;
        match plan.run_count() {
            1..=Self::MAX_RUNS => Ok(plan),
            count => Err(StoreError::read(&path, format!("it is damaged: it plans {count} runs"))),
        }
    }

    /// Why `summary` cannot be the result of `run`, or `None` if it can.
    fn mismatch(&self, run: PlannedRun, summary: &Summary) -> Option<String> {
        let facts = [
            ("build", summary.build.clone(), self.build.clone()),
            ("scenario", summary.scenario.clone(), self.scenario.clone()),
            ("engine", summary.engine.to_string(), self.engine.to_string()),
            ("clock", summary.clock.to_string(), self.clock.to_string()),
            ("seed", summary.seed.to_string(), run.seed.to_string()),
        ];
        let (what, found, planned) = facts.into_iter().find(|(_, a, b)| a != b)?;
        Some(format!("{} has the {what} {found:?}, and the sweep's is {planned:?}", run.name()))
    }
}

fn state(
    root: &Path,
    plan: &SweepPlan,
    fingerprint: &str,
    run: PlannedRun,
    kept: Option<Summary>,
) -> Result<RunState, StoreError> {
    let directory = root.join(RUNS).join(run.name());
    let (summary, directory) = match kept {
        _ if directory.exists() => {
            if let Some(defect) = defect(&directory, fingerprint, &plan.settings(run.point))? {
                let cause = format!("{defect}; remove that directory, and a sweep runs it again");
                return Err(StoreError::Read { path: directory, cause });
            }
            (Summary::load(&directory)?, Some(directory))
        }
        Some(summary) => (summary, None),
        None => {
            let why = read(&root.join(FAILED).join(format!("{}.txt", run.name())))?;
            return Ok(why.map_or(RunState::Missing, |why| RunState::Failed(why.trim().into())));
        }
    };
    match plan.mismatch(run, &summary) {
        Some(cause) => Err(StoreError::read(&directory.unwrap_or(root.join(SUMMARIES)), cause)),
        None => Ok(RunState::Done { summary: Box::new(summary), directory }),
    }
}

/// Checks a run directory against its `point.json`, and returns what is wrong with it.
fn defect(
    directory: &Path,
    fingerprint: &str,
    settings: &IndexMap<String, String>,
) -> Result<Option<String>, StoreError> {
    let text = read(&directory.join(MANIFEST))?;
    let manifest: Manifest = match text.as_deref().map(serde_json::from_str) {
        Some(Ok(manifest)) => manifest,
        Some(Err(_)) => return Ok(Some(format!("its {MANIFEST} is damaged or cut short"))),
        None => {
            return Ok(Some(format!("it has no {MANIFEST}, so it is not a whole run of a sweep")));
        }
    };
    if manifest.sweep != fingerprint || manifest.settings != *settings {
        return Ok(Some("it is a run of another sweep or another point".into()));
    }
    Ok(manifest.bytes.iter().find_map(|(name, &bytes)| match directory.join(name).metadata() {
        Ok(file) if file.len() == bytes => None,
        Ok(file) => {
            Some(format!("{name:?} is damaged or cut short: {} bytes of {bytes}", file.len()))
        }
        Err(error) => Some(format!("{name:?} is gone: {error}")),
    }))
}

/// Reads `summaries.jsonl`, keyed by point and seed.
fn kept_summaries(directory: &Path) -> Result<BTreeMap<(usize, u64), Summary>, StoreError> {
    let path = directory.join(SUMMARIES);
    let text = read(&path)?.unwrap_or_default();
    let entry = |line: serde_json::Result<SummaryLine>| match line {
        Ok(SummaryLine { point, summary }) => Ok(((point, summary.seed), summary)),
        Err(error) => Err(damaged(&path, error)),
    };
    serde_json::Deserializer::from_str(&text).into_iter().map(entry).collect()
}

/// Reads a file, or returns `None` if it does not exist.
fn read(path: &Path) -> Result<Option<String>, StoreError> {
    match fs::read_to_string(path) {
        Ok(text) => Ok(Some(text)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(StoreError::read(path, error)),
    }
}
