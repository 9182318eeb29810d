//! `sweep --slurm`, against a real Slurm of one node that shares nothing with the machine's own,
//! and against a script in place of sbatch where a test needs several clusters.

use std::fs::{self, File, Permissions};
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command, Stdio};

use rustix::process::Signal;

use crate::sandbox::{Finished, Sandbox, finish, wait_for};
use crate::supervision::signal;
use crate::sweeps::{GRID, SHORT, tables};

struct Cluster {
    home: Sandbox,
    daemons: Vec<Child>,
}

impl Cluster {
    fn start() -> Self {
        let mut cluster = Self { home: Sandbox::new(), daemons: Vec::new() };
        let home = cluster.home.path("").display().to_string();
        let user = Command::new("id").arg("-un").output().unwrap().stdout;
        let user = String::from_utf8(user).unwrap().trim().to_owned();
        let listeners = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let [controller, node] = listeners.map(|listener| listener.local_addr().unwrap().port());
        let configuration = format!(
            "ClusterName=test
            SlurmctldHost=localhost(127.0.0.1)
            SlurmctldPort={controller}
            SlurmdPort={node}
            CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
            SlurmUser={user}
            SlurmdUser={user}
            AuthInfo=socket={home}munge.socket
            StateSaveLocation={home}state
            SlurmdSpoolDir={home}spool
            SlurmctldPidFile={home}slurmctld.pid
            SlurmdPidFile={home}slurmd.pid
            ProctrackType=proctrack/linuxproc
            TaskPlugin=task/none
            MpiDefault=none
            MailProg=/bin/true
            SelectType=select/cons_tres
            SelectTypeParameters=CR_CPU
            SchedulerParameters=batch_sched_delay=0,sched_interval=1
            SlurmdParameters=config_overrides
            NodeName=localhost NodeAddr=127.0.0.1 CPUs=4
            PartitionName=main Nodes=localhost Default=YES State=UP\n"
        );
        cluster.home.write("slurm.conf", configuration);
        cluster.home.write("munge.key", format!("{home:>64}"));
        fs::set_permissions(cluster.home.path("munge.key"), Permissions::from_mode(0o600)).unwrap();

        let files = ["socket", "key-file", "pid-file", "seed-file"].into_iter();
        let files = files.zip(["socket", "key", "pid", "seed"]);
        let files = files.map(|(flag, end)| format!("--{flag}={home}munge.{end}"));
        cluster.spawn("munged", files.chain(["--foreground".into(), "--force".into()]));
        wait_for("munged", || cluster.home.path("munge.socket").exists().then_some(()));
        cluster.spawn("slurmctld", ["-D".into()]);
        cluster.spawn("slurmd", ["-D".into()]);
        wait_for("the node", || (cluster.ask("sinfo", "%t") == "idle").then_some(()));
        cluster
    }

    fn spawn(&mut self, daemon: &str, words: impl IntoIterator<Item = String>) {
        let log = File::create(self.home.path(&format!("{daemon}.log"))).unwrap();
        let mut command = Command::new(format!("/usr/sbin/{daemon}"));
        command.args(words).current_dir(self.home.path(""));
        // Slurm can listen on one address only if that is what its host's name stands for.
        command.env("LD_PRELOAD", "libnss_wrapper.so").env("NSS_WRAPPER_HOSTNAME", "localhost");
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(log);
        self.daemons.push(self.configure(command).spawn().expect(daemon));
    }

    /// Points a command at this cluster and not the machine's own.
    fn configure(&self, mut command: Command) -> Command {
        command.env("SLURM_CONF", self.home.path("slurm.conf"));
        command
    }

    fn ask(&self, program: &str, format: &str) -> String {
        let output =
            self.configure(Command::new(program)).args(["-h", "-o", format]).output().unwrap();
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }

    fn run(&self, sandbox: &Sandbox, line: &str) -> Finished {
        self.configure(sandbox.command(line)).output().unwrap().into()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        for daemon in self.daemons.iter_mut().rev() {
            signal(daemon.id(), Signal::TERM);
            daemon.wait().unwrap();
        }
        for daemon in ["munged", "slurmctld", "slurmd"].iter().filter(|_| std::thread::panicking())
        {
            eprintln!("{:?}", fs::read_to_string(self.home.path(&format!("{daemon}.log"))));
        }
    }
}

#[test]
#[ignore = "needs slurmctld, slurmd, slurm-client, munge and libnss-wrapper"]
fn slurm_gives_the_same_tables_as_one_machine() {
    let (cluster, sandbox) = (Cluster::start(), Sandbox::new());
    let label =
        r#"--set 'protocols.<script>$(touch x)={kind: ttl, ttl: 1s}' --only '<script>$(touch x)'"#;
    let sweep = format!("sweep {SHORT} {GRID} {label}");
    let table = sandbox.ok(&format!("{sweep} --out whole"));

    let out = "it's $(touch x) `touch x` 5%a\n#SBATCH -p none";
    let quoted = shlex::try_quote(out).unwrap();
    let submitted = cluster.run(&sandbox, &format!("{sweep} --slurm --json --out {quoted}"));
    assert_eq!(submitted.code, Some(0), "{}", submitted.stderr);
    assert!(submitted.stdout.contains("\"tasks\": 9"));
    wait_for("the jobs", || cluster.ask("squeue", "%i").is_empty().then_some(()));
    assert_eq!(tables(&sandbox, out), tables(&sandbox, "whole"));
    assert_eq!(sandbox.list("."), [out, "whole"]);
    assert_eq!(sandbox.list(&format!("{out}/slurm")).len(), 2 + 9 + 1);

    // Only the tasks that have work are submitted, here after a refusal.
    sandbox.ok(&format!("{sweep} --shard 2/3 --out rest"));
    let rest = format!("{sweep} --slurm --tasks 3 --jobs 2 --wait --out rest");
    let refused = cluster.run(&sandbox, &format!("{rest} --sbatch=--partition=none"));
    assert_eq!(refused.code, Some(2));
    assert!(refused.stderr.contains("invalid partition"), "{}", refused.stderr);
    let waited = cluster.run(&sandbox, &format!("{rest} --sbatch=--time=5"));
    assert_eq!((waited.code, waited.stdout), (Some(0), table), "{}", waited.stderr);
    assert!(waited.stderr.contains("an array of 2 tasks"));
}

/// Notes each call, and answers as sbatch does: with the cluster only if it was given any. Like
/// sbatch it keeps the last `--clusters`, and from a list it chooses differently for each job.
const SBATCH: &str = r#"#!/bin/sh
clusters=$SBATCH_CLUSTERS
for word; do case $word in --clusters=*) clusters=${word#*=};; --wait) waits=yes;; esac; done
echo "Welcome; this site prints a banner"
case $word in
  array.sh) job="41${clusters:+;${clusters##*,}}";;
  merge.sh) job="42${clusters:+;${clusters%%,*}}";;
esac
echo "$job"
echo "$job $*" >> "$CALLS"
[ -z "$waits" ] || exec sleep 100
"#;

#[test]
fn the_merge_and_the_advice_to_cancel_follow_the_array_to_its_cluster() {
    for (flags, variable, cluster) in [
        ("", "", None),
        ("--sbatch=--clusters=east,west", "", Some("west")),
        ("", "east,west", Some("west")),
    ] {
        let sandbox = Sandbox::new();
        // A program written by this process could still be open in another test's child.
        sandbox.write("script", SBATCH);
        let mut install = Command::new("install");
        assert!(
            install.args(["script", "sbatch"].map(|f| sandbox.path(f))).status().unwrap().success()
        );
        let sweep = |more: &str| {
            let mut command =
                sandbox.command(&format!("sweep {SHORT} --seeds 2 --slurm {flags} {more}"));
            command.env("PATH", format!("{}:/usr/bin:/bin", sandbox.path("").display()));
            command.env("CALLS", sandbox.path("calls")).env("SBATCH_CLUSTERS", variable);
            command.spawn().unwrap()
        };

        let submitted = finish(sweep("--json --out first"));
        let facts: serde_json::Value =
            serde_json::from_str(&submitted.stdout).expect(&submitted.stderr);
        assert_eq!((&facts["array_job"], &facts["merge_job"]), (&41.into(), &42.into()));
        assert_eq!(facts.get("cluster"), Some(&cluster.into()));
        let calls = sandbox.read("calls");
        let merge = calls.lines().nth(1).unwrap();
        let job = cluster.map_or("42 ".into(), |name| format!("42;{name} "));
        assert!(merge.starts_with(&job) && merge.contains("--dependency=afterany:41 "), "{calls}");

        let waiting = sweep("--wait --out second");
        wait_for("the merge", || (sandbox.read("calls").lines().count() == 4).then_some(()));
        signal(waiting.id(), Signal::INT);
        let Finished { code, stderr, .. } = finish(waiting);
        let advice = stderr.split('`').find(|part| part.starts_with("scancel")).expect(&stderr);
        let option = cluster.map(|name| format!("--clusters={name}"));
        let words = ["scancel"].into_iter().chain(option.as_deref()).chain(["41", "42"]);
        assert_eq!(shlex::split(advice).unwrap(), Vec::from_iter(words));
        assert_eq!(code, Some(130));
    }
}
