//! Reading a sweep directory, which may be unfinished, damaged or someone else's.

use std::collections::BTreeMap;
use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use indexmap::IndexMap;

use super::{FAILED, Kept, PLAN, PlannedRun, Point, RECEIPT, RUNS, Receipt, RunState, SUMMARIES};
use super::{Sweep, SweepPlan, SweepRun};
use crate::{FORMAT, StoreError, Summary};

impl Sweep {
    /// Whether `directory` claims to be a sweep, and not a run or something else.
    pub fn is_at(directory: &Path) -> bool {
        directory.join(PLAN).exists()
    }

    pub fn load(directory: &Path) -> Result<Self, StoreError> {
        let plan = SweepPlan::load(directory)?;
        // The runs themselves are the record, so one that is removed from among them is missing.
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
        let failed = |cause: String| StoreError::Read { path: path.clone(), cause };
        let Some(text) = read(&path)? else {
            let cause = match directory.is_dir() {
                true => format!("it is not a sweep: it has no {PLAN}"),
                false => "there is no such directory".into(),
            };
            return Err(StoreError::Read { path: directory.to_owned(), cause });
        };
        let value: serde_json::Value = serde_json::from_str(&text)
            .map_err(|error| failed(format!("it is damaged or cut short: {error}")))?;
        match value["format"].as_u64() {
            Some(format) if format == u64::from(FORMAT) => {}
            Some(format) => {
                let cause = format!("it has format {format}, and this build reads format {FORMAT}");
                return Err(failed(cause));
            }
            None => return Err(failed("it was not written by Stalebed".into())),
        }
        let plan: Self = serde_json::from_value(value)
            .map_err(|error| failed(format!("it is not the plan of a sweep: {error}")))?;
        match plan.run_count() {
            1..=Self::MAX_RUNS => Ok(plan),
            count => Err(failed(format!("it is damaged: it plans {count} runs"))),
        }
    }

    /// Why `summary` cannot be the result of `run`.
    fn disowns(&self, run: PlannedRun, summary: &Summary) -> Option<String> {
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
            if let Some(flaw) = flaw(&directory, fingerprint, &plan.settings(run.point))? {
                let cause = format!("{flaw}; remove that directory, and a sweep runs it again");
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
    match plan.disowns(run, &summary) {
        Some(cause) => {
            Err(StoreError::Read { path: directory.unwrap_or(root.join(SUMMARIES)), cause })
        }
        None => Ok(RunState::Done { summary: Box::new(summary), directory }),
    }
}

/// What is wrong with a run directory, going by its receipt.
fn flaw(
    directory: &Path,
    fingerprint: &str,
    settings: &IndexMap<String, String>,
) -> Result<Option<String>, StoreError> {
    let receipt = match read(&directory.join(RECEIPT))?
        .map(|text| serde_json::from_str::<Receipt>(&text))
    {
        Some(Ok(receipt)) => receipt,
        Some(Err(_)) => return Ok(Some(format!("its {RECEIPT} is damaged or cut short"))),
        None => return Ok(Some(format!("it has no {RECEIPT}, so it is no whole run of a sweep"))),
    };
    if receipt.sweep != fingerprint || receipt.settings != *settings {
        return Ok(Some("it is a run of another sweep or another point".into()));
    }
    Ok(receipt.bytes.iter().find_map(|(name, &bytes)| match directory.join(name).metadata() {
        Ok(file) if file.len() == bytes => None,
        Ok(file) => {
            Some(format!("{name:?} is damaged or cut short: {} bytes of {bytes}", file.len()))
        }
        Err(error) => Some(format!("{name:?} is gone: {error}")),
    }))
}

/// By point and seed.
fn kept_summaries(directory: &Path) -> Result<BTreeMap<(usize, u64), Summary>, StoreError> {
    let path = directory.join(SUMMARIES);
    let text = read(&path)?.unwrap_or_default();
    let entry = |line: serde_json::Result<Kept>| match line {
        Ok(Kept { point, summary }) => Ok(((point, summary.seed), summary)),
        Err(error) => Err(StoreError::Read {
            path: path.clone(),
            cause: format!("it is damaged or cut short: {error}"),
        }),
    };
    serde_json::Deserializer::from_str(&text).into_iter().map(entry).collect()
}

/// `None` if there is no such file.
fn read(path: &Path) -> Result<Option<String>, StoreError> {
    match fs::read_to_string(path) {
        Ok(text) => Ok(Some(text)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(StoreError::Read { path: path.to_owned(), cause: error.to_string() }),
    }
}
