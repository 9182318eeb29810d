//! Joins the shards of a sweep.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use stalebed_results::store::sweep::{RunState, Sweep, SweepDirectory};
use stalebed_results::{Clock, Summary};
use stalebed_scenarios::Scenario;

use crate::{Failure, Result, workers};

/// Copies the runs of the sweep directories `parts` into `out`, and returns what `out` then holds.
/// Nothing is written unless all are parts of one sweep.
///
/// # Panics
///
/// Panics if `parts` is empty and `out` holds no sweep.
pub fn merge(parts: &[PathBuf], out: &Path) -> Result<Sweep> {
    let paths = parts.iter().map(PathBuf::as_path).chain(Sweep::is_at(out).then_some(out));
    let parts = paths.map(|path| Ok((path, Sweep::load(path)?))).collect::<Result<Vec<_>>>()?;
    let (widest, Sweep { plan, .. }) =
        parts.iter().rev().max_by_key(|(_, part)| part.plan.seeds.len()).expect("one is required");
    for (path, part) in &parts {
        if let Some(difference) = plan.difference(&part.plan) {
            return Err(mixed(widest, path, &difference));
        }
    }
    check_runs(&parts)?;

    let base = Scenario::parse(&plan.scenario, &plan.base.to_string())?;
    let directory = SweepDirectory::create(out, plan, &base.resolved())?;
    let runs = parts.iter().flat_map(|(_, part)| part.runs());
    for run in runs.filter(|run| !directory.has(run.planned)) {
        workers::check_stop()?;
        match (&run.state, run.directory()) {
            (_, Some(source)) => directory.copy(run.planned, source)?,
            (RunState::Failed(why), _) => directory.add_failure(run.planned, why)?,
            _ => {}
        }
    }
    Ok(directory.collect()?)
}

/// Checks that each finished run has its directory, and that a run found in two parts is the same
/// in both.
fn check_runs(parts: &[(&Path, Sweep)]) -> Result {
    let mut seen = HashMap::new();
    for (path, run) in parts.iter().flat_map(|(path, part)| part.runs().map(move |run| (path, run)))
    {
        let Some(summary) = run.summary() else { continue };
        if run.directory().is_none() {
            let path = path.display();
            return Err(Failure::Input(format!("{path} has only the summaries of its runs")));
        }
        let (other, twin) = *seen.entry(run.planned.name()).or_insert((path, summary));
        if summary.clock == Clock::Virtual && !digests(summary).eq(digests(twin)) {
            let difference = format!("{} has other digests in each", run.planned.name());
            return Err(mixed(other, path, &difference));
        }
    }
    Ok(())
}

fn digests(summary: &Summary) -> impl Iterator<Item = &String> {
    summary.protocols.values().map(|protocol| &protocol.digest)
}

fn mixed(a: &Path, b: &Path, difference: &str) -> Failure {
    let (a, b) = (a.display(), b.display());
    Failure::Input(format!("{a} and {b} are not parts of one sweep: {difference}"))
}
