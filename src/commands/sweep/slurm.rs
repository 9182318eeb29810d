//! Handing a sweep to Slurm: a job array whose tasks share the directory, and then a merge.
//!
//! The tasks read the plan from the directory. So the scripts hold none of a scenario's text, and
//! editing its file while they wait in the queue changes nothing.

use std::collections::BTreeSet;
use std::fmt;
use std::io::{BufRead, BufReader};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::Ordering;
use std::thread;
use std::time::Duration;

use serde_json::json;
use stalebed_results::file_stem;
use stalebed_results::sweep::{PlannedRun, SweepDirectory, SweepPlan};

use super::shard::Shard;
use super::verdict::{ShowOptions, judge};
use crate::exit::{Failure, Outcome};
use crate::options::this_program;
use crate::output::{note, print, print_json, shell_line};
use crate::workers;

/// The largest index that Slurm allows unless `MaxArraySize` is raised.
const MAX_TASKS: usize = 1000;

#[derive(clap::Args)]
#[command(next_help_heading = "Slurm")]
pub struct SlurmOptions {
    /// Submit the runs as a job array, and a merge that follows it. The nodes must see DIR and
    /// this program at the same paths
    #[arg(long, conflicts_with = "shard")]
    pub slurm: bool,

    /// How many tasks share the runs [default: one for each run, up to 1000]
    #[arg(long, value_name = "N", requires = "slurm")]
    tasks: Option<NonZeroUsize>,

    /// Pass an option to sbatch, like --sbatch=--time=30
    #[arg(long, value_name = "OPTION", requires = "slurm", allow_hyphen_values = true, value_parser = sbatch_option)]
    sbatch: Vec<String>,

    /// Wait for the merge, and print the table
    #[arg(long, requires = "slurm", conflicts_with = "dry_run")]
    pub wait: bool,
}

fn sbatch_option(option: &str) -> Result<String, &'static str> {
    let ours = ["--array", "-a", "--wrap", "--wait", "-W", "--chdir", "-D"];
    let name = option.split('=').next().unwrap_or(option);
    let name = if name.starts_with("--") { name } else { name.get(..2).unwrap_or(name) };
    match name.starts_with('-') {
        true if ours.contains(&name) => Err("the sweep sets this itself; see --tasks and --wait"),
        true if ["--quiet", "-Q", "--test-only"].contains(&name) => {
            Err("with this, sbatch would not say which job the merge is to follow")
        }
        true => Ok(option.to_owned()),
        false => Err("write one whole option, like --sbatch=--partition=short"),
    }
}

/// Where the nodes find this program and the sweep.
pub struct Paths {
    program: String,
    root: String,
}

impl Paths {
    pub fn new(out: &Path) -> Outcome<Self> {
        let unfit =
            |path: &Path, why: &str| Failure::Input(format!("--slurm: {} {why}", path.display()));
        let text = |path: PathBuf| {
            path.to_str().map(String::from).ok_or_else(|| unfit(&path, "is not UTF-8"))
        };
        let root = std::path::absolute(out)
            .map_err(|error| unfit(out, &format!("is no path: {error}")))?;
        let paths = Self { program: text(this_program()?)?, root: text(root)? };
        match paths.root.contains('\\') {
            true => {
                Err(unfit(paths.root.as_ref(), "has a backslash, and Slurm would lose its logs"))
            }
            false => Ok(paths),
        }
    }
}

/// The two batch scripts.
pub struct Scripts {
    root: PathBuf,
    tasks: usize,
    pub array: String,
    pub merge: String,
}

/// A job that sbatch has accepted.
struct Job {
    id: u64,
    /// Where it went, if sbatch was given clusters to choose from. An id holds only in its cluster.
    cluster: Option<String>,
}

impl Job {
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

impl fmt::Display for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "job {}", self.id)?;
        self.cluster.iter().try_for_each(|name| write!(f, " on cluster {name}"))
    }
}

impl SlurmOptions {
    /// Only the tasks that have any of the `pending` runs are submitted.
    pub fn scripts(
        &self,
        plan: &SweepPlan,
        pending: &[PlannedRun],
        paths: Paths,
        cpus: Option<NonZeroUsize>,
    ) -> Scripts {
        let count = self.tasks.map_or(MAX_TASKS, NonZeroUsize::get).min(plan.run_count());
        let tasks: BTreeSet<usize> =
            pending.iter().map(|&run| Shard::of(run, count).number).collect();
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
            ranges(&tasks)
        );
        let merge = format!(
            "#!/bin/sh\n\
             #SBATCH --job-name=stalebed-{name}-merge\n\
             exec {program} merge {directory} --out {directory}\n"
        );
        Scripts { root: paths.root.into(), tasks: tasks.len(), array, merge }
    }

    pub fn submit(
        &self,
        directory: &SweepDirectory,
        scripts: &Scripts,
        show: &ShowOptions,
    ) -> Outcome {
        for (name, script) in [("array", &scripts.array), ("merge", &scripts.merge)] {
            let name = format!("slurm/{name}.sh");
            directory.replace(&name, |file| file.write_all(script.as_bytes()))?;
        }
        let (root, logs) = (&scripts.root, scripts.root.join("slurm"));
        let (_, array) = self.sbatch(&logs, "array.sh", "%A-task%a", &[])?;
        // After any ending, so that the merge also names what a failed task has left undone.
        let mut options = vec![format!("--dependency=afterany:{}", array.id)];
        // This follows the user's options, and so replaces any list of clusters among them.
        options.extend(array.cluster_option());
        options.extend(self.wait.then(|| "--wait".into()));
        let (mut waiter, merge) =
            self.sbatch(&logs, "merge.sh", "%j-merge", &options).map_err(|failure| {
                failure
                    .during(&format!("{array} will do the runs, but its merge was not submitted"))
            })?;
        let told = format!(
            "Submitted {array}, an array of {}, and {merge} to merge it.\n\
             The logs will be in {}, and the table in {}.",
            if scripts.tasks == 1 { "1 task".into() } else { format!("{} tasks", scripts.tasks) },
            logs.display(),
            root.join("table.txt").display()
        );
        if !self.wait {
            waiter.wait().ok();
            let facts = json!({
                "array_job": array.id,
                "merge_job": merge.id,
                "cluster": array.cluster,
                "tasks": scripts.tasks,
                "out": root,
            });
            return if show.json { print_json(&facts) } else { print(told) };
        }
        note(told);
        let stopped = || workers::stop_flag().load(Ordering::Relaxed);
        while !stopped() && matches!(waiter.try_wait(), Ok(None)) {
            thread::sleep(Duration::from_millis(100));
        }
        if stopped() {
            waiter.kill().and_then(|()| waiter.wait()).ok();
            let ids = [&array, &merge].map(|job| job.id.to_string());
            let words = ["scancel".into()].into_iter().chain(array.cluster_option()).chain(ids);
            note(format!("The jobs go on. `{}` ends them.", shell_line(words)));
            return Err(Failure::Interrupted);
        }
        // The merge itself may have been cancelled.
        let sweep = directory.collect()?;
        show.show(&sweep)?;
        judge(&sweep, Shard::WHOLE, root)
    }

    /// Starts sbatch in `place`, and returns it with the job that it submitted.
    fn sbatch(
        &self,
        place: &Path,
        script: &str,
        log: &str,
        options: &[String],
    ) -> Outcome<(Child, Job)> {
        let mut command = Command::new("sbatch");
        // Slurm reads the whole path as a pattern, even the part that is the working directory.
        let log = format!("--output={}/{log}.log", place.display().to_string().replace('%', "%%"));
        command
            .args(["--parsable", &log])
            .args(&self.sbatch)
            .args(options)
            .arg(script)
            .current_dir(place);
        let mut child =
            command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().map_err(|error| {
                Failure::Input(format!(
                    "--slurm: cannot start sbatch: {error}; is Slurm installed here?"
                ))
            })?;
        // A site may have sbatch print other lines before the job's.
        let mut lines = BufReader::new(child.stdout.as_mut().expect("it is piped")).lines();
        let job = lines.find_map(|line| Job::parse(&line.ok()?));
        job.map(|job| (child, job)).ok_or_else(|| {
            Failure::Input(format!("sbatch did not accept {}", place.join(script).display()))
        })
    }
}

/// Like `1-4,7`.
fn ranges(numbers: &BTreeSet<usize>) -> String {
    let numbers = Vec::from_iter(numbers.iter().copied());
    let ranges = numbers.chunk_by(|a, b| a + 1 == *b).map(|range| match range {
        [first, .., last] => format!("{first}-{last}"),
        one => one[0].to_string(),
    });
    ranges.collect::<Vec<_>>().join(",")
}
