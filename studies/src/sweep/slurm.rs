//! Submits a sweep to Slurm, as a job array whose tasks share the directory, followed by a merge.
//!
//! The tasks read the plan from the directory. So the scripts hold none of a scenario's text, and
//! editing its file while they wait in the queue changes nothing.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{fmt, thread};

use serde_json::{Value, json};
use stalebed_results::file_stem;
use stalebed_results::format::{counted, ranges};
use stalebed_results::store::sweep::{PlannedRun, SweepDirectory, SweepPlan};

use super::shard::Shard;
use crate::{Context, Failure, Result, shell_line, workers};

/// The largest index that Slurm allows unless `MaxArraySize` is raised.
const MAX_TASKS: usize = 1000;

/// Where the nodes find this program and the sweep.
pub struct Paths {
    program: String,
    root: String,
}

impl Paths {
    /// Checks that both paths can stand in a batch script.
    pub fn new(program: PathBuf, out: &Path) -> Result<Self> {
        let unfit = |path: &Path, why| Failure::Input(format!("--slurm: {} {why}", path.display()));
        let text = |path: &Path| path.to_str().map(String::from).ok_or(unfit(path, "is not UTF-8"));
        let root = std::path::absolute(out).map_err(|error| {
            Failure::Input(format!("--slurm: {} is not a valid path: {error}", out.display()))
        })?;
        let paths = Self { program: text(&program)?, root: text(&root)? };
        if paths.root.contains('\\') {
            return Err(unfit(&root, "has a backslash, and Slurm would lose its logs"));
        }
        Ok(paths)
    }
}

/// The batch scripts of the job array and of the merge.
pub struct Scripts {
    root: PathBuf,
    tasks: usize,
    pub array: String,
    pub merge: String,
}

/// A job that sbatch has accepted.
struct SlurmJob {
    id: u64,
    /// The cluster that took the job, if sbatch had several to choose from. An id is valid only in
    /// its cluster.
    cluster: Option<String>,
}

impl SlurmJob {
    /// Reads what `sbatch --parsable` prints, which is `ID` or `ID;CLUSTER`.
    fn parse(line: &str) -> Option<Self> {
        let (id, cluster) = line.split_once(';').unwrap_or((line, ""));
        let cluster = Some(cluster.trim()).filter(|name| !name.is_empty()).map(String::from);
        Some(Self { id: id.trim().parse().ok()?, cluster })
    }

    /// The option that sends one of Slurm's commands to this job's cluster.
    fn cluster_option(&self) -> Option<String> {
        self.cluster.as_ref().map(|name| format!("--clusters={name}"))
    }
}

impl fmt::Display for SlurmJob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "job {}", self.id)?;
        self.cluster.iter().try_for_each(|name| write!(f, " on cluster {name}"))
    }
}

impl Scripts {
    /// Writes the scripts for an array of at most `tasks` tasks, each with `cpus` CPUs. The array
    /// includes only the tasks that have any of the `pending` runs.
    pub fn new(
        plan: &SweepPlan,
        pending: &[PlannedRun],
        paths: Paths,
        tasks: Option<NonZeroUsize>,
        cpus: Option<NonZeroUsize>,
    ) -> Self {
        let count = tasks.map_or(MAX_TASKS, NonZeroUsize::get).min(plan.run_count());
        let tasks: BTreeSet<u64> =
            pending.iter().map(|&run| Shard::of(run, count).number as u64).collect();
        let [program, directory] =
            [&paths.program, &paths.root].map(|path| shell_line([path.clone()]));
        let (name, cpus) = (file_stem(&plan.scenario), cpus.map_or(1, NonZeroUsize::get));
        let array = format!(
            "#!/bin/sh\n\
             #SBATCH --job-name=stalebed-{name}\n\
             #SBATCH --array={}\n\
             #SBATCH --nodes=1\n\
             #SBATCH --cpus-per-task={cpus}\n\
             exec {program} task {directory} \"$SLURM_ARRAY_TASK_ID/{count}\" \"${{SLURM_CPUS_PER_TASK:-1}}\"\n",
            ranges(&Vec::from_iter(tasks.iter().copied()), "-", ",")
        );
        let merge = format!(
            "#!/bin/sh\n\
             #SBATCH --job-name=stalebed-{name}-merge\n\
             exec {program} merge {directory} --out {directory}\n"
        );
        Self { root: paths.root.into(), tasks: tasks.len(), array, merge }
    }

    /// Stores the scripts in the sweep's directory, and submits them with the user's `options` for
    /// sbatch. Pass `wait` if [`Submission::wait`] will be called.
    pub fn submit(
        self,
        directory: &SweepDirectory,
        options: &[String],
        wait: bool,
    ) -> Result<Submission> {
        for (name, script) in [("array", &self.array), ("merge", &self.merge)] {
            let name = format!("slurm/{name}.sh");
            directory.replace(&name, |file| file.write_all(script.as_bytes()))?;
        }
        let (logs, mut options) = (self.root.join("slurm"), options.to_vec());
        let (_, array) = sbatch(&logs, "array.sh", "%A-task%a", &options)?;
        // The merge runs however the array ends, so that it also names the runs that a failed task
        // left undone.
        options.push(format!("--dependency=afterany:{}", array.id));
        // This option comes after the user's, and so overrides any list of clusters among them.
        options.extend(array.cluster_option());
        options.extend(wait.then(|| "--wait".into()));
        let unmerged = format!("{array} will do the runs, but its merge was not submitted");
        let submitted = sbatch(&logs, "merge.sh", "%j-merge", &options);
        let (mut sbatch, merge) = submitted.map_err(|failure| failure.during(&unmerged))?;
        if !wait {
            sbatch.wait().ok();
        }
        Ok(Submission { root: self.root, tasks: self.tasks, array, merge, sbatch })
    }
}

/// A sweep that Slurm has accepted.
pub struct Submission {
    /// The sweep's directory, as an absolute path.
    pub root: PathBuf,
    tasks: usize,
    array: SlurmJob,
    merge: SlurmJob,
    /// The sbatch process that submitted the merge.
    sbatch: Child,
}

impl Submission {
    /// Says which jobs were submitted, and where their output will be.
    pub fn text(&self) -> String {
        let Self { array, merge, root, .. } = self;
        format!(
            "Submitted {array}, an array of {}, and {merge} to merge it.\n\
             The logs will be in {}, and the table in {}.",
            counted(self.tasks, "task"),
            root.join("slurm").display(),
            root.join("table.txt").display()
        )
    }

    pub fn to_json(&self) -> Value {
        json!({
            "array_job": self.array.id, "merge_job": self.merge.id, "cluster": self.array.cluster,
            "tasks": self.tasks, "out": self.root,
        })
    }

    /// Waits for the merge to end. An interruption ends the wait, but leaves the jobs running.
    pub fn wait(&mut self, context: Context<'_>) -> Result {
        while workers::check_stop().is_ok() && matches!(self.sbatch.try_wait(), Ok(None)) {
            thread::sleep(Duration::from_millis(100));
        }
        workers::check_stop().inspect_err(|_| {
            self.sbatch.kill().and_then(|()| self.sbatch.wait()).ok();
            let ids = [&self.array, &self.merge].map(|job| job.id.to_string());
            let words =
                ["scancel".into()].into_iter().chain(self.array.cluster_option()).chain(ids);
            context.note(&format!("The jobs go on. `{}` ends them.", shell_line(words)));
        })
    }
}

/// Starts sbatch in the directory `place`, and returns its process and the job that it submitted.
fn sbatch(place: &Path, script: &str, log: &str, options: &[String]) -> Result<(Child, SlurmJob)> {
    let mut command = Command::new("sbatch");
    // Slurm reads the whole path as a pattern, even the part that is the working directory.
    let log = format!("--output={}/{log}.log", place.display().to_string().replace('%', "%%"));
    command.args(["--parsable", &log]).args(options).arg(script).current_dir(place);
    command.stdin(Stdio::null()).stdout(Stdio::piped());
    let mut child = command.spawn().map_err(|error| {
        Failure::Input(format!("--slurm: cannot start sbatch: {error}; is Slurm installed here?"))
    })?;
    // A cluster may be set up so that sbatch prints other lines before the job's.
    let mut lines = BufReader::new(child.stdout.as_mut().expect("it is piped")).lines();
    let job = lines.find_map(|line| SlurmJob::parse(&line.ok()?));
    job.map(|job| (child, job)).ok_or_else(|| {
        Failure::Input(format!("sbatch did not accept {}", place.join(script).display()))
    })
}
