//! Writing a sweep directory.
//!
//! Everything appears by a rename, so a writer may be killed at any moment, and several may share
//! one directory. Locks only guard the removal of leftovers and the rewriting of tables, since a
//! cluster's file system may have none.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::{
    DEFAULT_METRICS, FAILED, MANIFEST, Manifest, PLAN, PlannedRun, RUNS, SUMMARIES, SummaryLine,
    Sweep, SweepPlan,
};
use crate::store::staging::{UNFINISHED, draft, replace_file, write_json};
use crate::{Run, Staging, StoreError};

/// A sweep directory that is open for adding runs.
pub struct SweepDirectory {
    root: PathBuf,
    plan: SweepPlan,
    /// A lock that all writers share. It tells a new writer that unfinished files may be in use,
    /// and must not be removed.
    _lock: File,
}

impl SweepDirectory {
    /// Makes the directory `root`, or resumes the same sweep there, in which case `plan` may add
    /// seeds. `scenario` is the plan's base scenario as YAML.
    pub fn create(root: &Path, plan: &SweepPlan, scenario: &str) -> Result<Self, StoreError> {
        let refused = |why: String| StoreError::Refused { path: root.to_owned(), why };
        let plan_path = root.join(PLAN);
        let fill_plan = |file: &mut dyn Write| write_json(file, plan);
        fs::create_dir_all(root).map_err(|cause| StoreError::write(root, cause))?;
        // The directory is listed before the plan is looked for. Another shard writes its plan
        // first, so if the listing has that shard's files, the plan will be found.
        let is_empty = entries(root)
            .map_err(|cause| StoreError::write(root, cause))?
            .iter()
            .all(|e| is_unfinished(e));
        if !Sweep::is_at(root) {
            if !is_empty {
                return Err(refused("it holds other files, and is not a sweep".into()));
            }
            let made = draft(&plan_path, fill_plan)
                .and_then(|draft| Ok(draft.persist_noclobber(&plan_path)?));
            // Failing is fine if another shard has just written the plan.
            if let Err(cause) = made
                && !Sweep::is_at(root)
            {
                return Err(StoreError::write(&plan_path, cause));
            }
        }

        let stored = SweepPlan::load(root)?;
        if let Some(difference) = stored.difference(plan) {
            return Err(refused(format!("it holds another sweep: {difference}")));
        }
        if root.join(SUMMARIES).exists() && !root.join(RUNS).exists() {
            return Err(refused("it has only the summaries of its runs".into()));
        }
        Sweep::load(root)?;
        if let Ok(lock) = File::open(root)
            && lock.try_lock().is_ok()
        {
            remove_unfinished(root);
        }
        let mut directory = Self::open(root)?;
        // The new plan may have more seeds, or name its input files in another directory.
        let seeds = std::cmp::max_by_key(&stored.seeds, &plan.seeds, |seeds| seeds.len()).clone();
        let current = SweepPlan { seeds, ..plan.clone() };
        if current != stored {
            directory.replace(PLAN, |file| write_json(file, &current))?;
            directory.plan = current;
        }
        if !root.join("scenario.yaml").exists() {
            directory.replace("scenario.yaml", |file| file.write_all(scenario.as_bytes()))?;
        }
        Ok(directory)
    }

    /// Opens an existing sweep directory.
    pub fn open(root: &Path) -> Result<Self, StoreError> {
        let plan = SweepPlan::load(root)?;
        let lock = File::open(root).map_err(|cause| StoreError::write(root, cause))?;
        lock.lock_shared().ok();
        fs::create_dir_all(root.join(RUNS)).map_err(|cause| StoreError::write(root, cause))?;
        Ok(Self { root: root.to_owned(), plan, _lock: lock })
    }

    pub fn plan(&self) -> &SweepPlan {
        &self.plan
    }

    pub fn has(&self, run: PlannedRun) -> bool {
        self.path_of(run).exists()
    }

    /// Stores a run that has ended.
    pub fn add(&self, planned: PlannedRun, run: &Run) -> Result<(), StoreError> {
        let staging = Staging::new(&self.path_of(planned))?;
        staging.write_run(run)?;
        let sizes = entries(staging.path()).and_then(|files| {
            files.iter().map(|file| Ok((name_of(file), file.metadata()?.len()))).collect()
        });
        let manifest = Manifest {
            sweep: self.plan.fingerprint(),
            settings: self.plan.settings(planned.point),
            bytes: sizes.map_err(|cause| StoreError::write(&self.path_of(planned), cause))?,
        };
        staging.write_json(MANIFEST, &manifest)?;
        self.publish(planned, staging)
    }

    /// Copies a run directory from another part of the same sweep.
    pub fn copy(&self, planned: PlannedRun, source: &Path) -> Result<(), StoreError> {
        let staging = Staging::new(&self.path_of(planned))?;
        let paths = entries(source).map_err(|error| StoreError::read(source, error))?;
        for path in paths.iter().filter(|path| path.is_file()) {
            let mut file = File::open(path).map_err(|error| StoreError::read(path, error))?;
            staging.write(&name_of(path), |copy| io::copy(&mut file, copy).map(drop))?;
        }
        self.publish(planned, staging)
    }

    /// Records why a run has no result.
    pub fn add_failure(&self, run: PlannedRun, why: &str) -> Result<(), StoreError> {
        self.replace(&failure_name(run), |file| writeln!(file, "{why}"))
    }

    /// Loads the runs that are stored now, and rewrites the summaries and tables from them.
    pub fn collect(&self) -> Result<Sweep, StoreError> {
        // Writers take turns, so that the last to write has seen all the others' runs.
        let _lock = File::open(self.root.join(RUNS)).inspect(|runs| drop(runs.lock()));
        let sweep = Sweep::load(&self.root)?;
        self.replace(SUMMARIES, |file| {
            sweep.runs().try_for_each(|run| {
                let Some(summary) = run.summary().cloned() else { return Ok(()) };
                serde_json::to_writer(
                    &mut *file,
                    &SummaryLine { point: run.planned.point, summary },
                )?;
                writeln!(file)
            })
        })?;
        for (name, table) in [("results", sweep.results()), ("means", sweep.means())] {
            self.replace(&format!("{name}.csv"), |file| table.write_csv(file))?;
            self.replace(&format!("{name}.json"), |file| write_json(file, &table))?;
        }
        self.replace("table.txt", |file| writeln!(file, "{}", sweep.table(&DEFAULT_METRICS)))?;
        Ok(sweep)
    }

    /// Writes or replaces a file in the directory, atomically.
    pub fn replace(
        &self,
        name: &str,
        fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), StoreError> {
        replace_file(&self.root.join(name), fill)
    }

    fn path_of(&self, run: PlannedRun) -> PathBuf {
        self.root.join(RUNS).join(run.name())
    }

    fn publish(&self, run: PlannedRun, staging: Staging) -> Result<(), StoreError> {
        staging.publish_once()?;
        // The result supersedes any record of an earlier failure. Usually there is none to remove.
        fs::remove_file(self.root.join(failure_name(run))).ok();
        Ok(())
    }
}

fn failure_name(run: PlannedRun) -> String {
    format!("{FAILED}/{}.txt", run.name())
}

/// Removes what killed writers have left. What cannot be removed does no harm.
fn remove_unfinished(root: &Path) {
    let places = [root.to_owned(), root.join(RUNS), root.join(FAILED)];
    for path in places.iter().flat_map(|place| entries(place).unwrap_or_default()) {
        if is_unfinished(&path) {
            fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path)).ok();
        }
    }
}

fn is_unfinished(path: &Path) -> bool {
    name_of(path).starts_with(UNFINISHED)
}

fn entries(directory: &Path) -> io::Result<Vec<PathBuf>> {
    fs::read_dir(directory)?.map(|entry| Ok(entry?.path())).collect()
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}
