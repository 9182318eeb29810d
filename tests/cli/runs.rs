//! `run`: what it prints and stores, and that it repeats.

use hdrhistogram::serialization::interval_log::{IntervalLogIterator, LogEntry};

use crate::sandbox::{Sandbox, digests, finish};

/// Runs on both engines at once, so that the cores are busy, and returns the sockets engine's run.
fn on_both_engines(sandbox: &Sandbox, line: &str) -> serde_json::Value {
    let runs = ["sockets", "sockets", "memory"]
        .map(|engine| sandbox.start(&format!("{line} --json --engine {engine}")));
    let [first, second, memory] = runs.map(finish).map(|run| {
        assert_eq!(run.code, Some(0), "{}", run.stderr);
        serde_json::from_str(&run.stdout).unwrap()
    });
    assert_eq!(digests(&first), digests(&second), "{line}");
    assert_eq!(digests(&first), digests(&memory), "{line}");
    first
}

#[test]
fn both_engines_name_a_connection_whose_end_no_fault_explains() {
    let sandbox = Sandbox::new();
    let line = "run rd-basic --only pa --set duration=10min --set network.links.3.delay=6s --json";
    let [sockets, memory] = ["sockets", "memory"].map(|engine| {
        let finished = sandbox.run(&format!("{line} --engine {engine}"));
        let summary: serde_json::Value = serde_json::from_str(&finished.stdout).unwrap();
        assert_eq!((finished.code, summary["valid"].as_bool()), (Some(1), Some(false)));
        summary["protocols"]["pa"]["problems"][0].as_str().unwrap().to_owned()
    });
    assert_eq!(sockets, memory);
    assert!(memory.contains("`origin`") && memory.contains("no answer came for 10s"), "{memory}");
}

#[test]
fn a_seed_gives_the_same_digests_on_both_engines_and_another_seed_gives_others() {
    let sandbox = Sandbox::new();
    let mut seen: Vec<String> = Vec::new();
    for flags in ["", "--seed 2", "--set network.defaults.loss=3%"] {
        let summary =
            on_both_engines(&sandbox, &format!("run rd-basic --set duration=40min {flags}"));
        assert_eq!(summary["protocols"]["binv"]["processes"], 12);
        assert!(digests(&summary).iter().all(|digest| !seen.contains(digest)), "{flags}");
        seen.extend(digests(&summary));
    }
    assert_eq!(sandbox.list("runs").len(), 9, "runs at the same moment each have a directory");
}

#[test]
fn the_engines_agree_where_caches_foresee_their_hits() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "live.yaml",
        "duration: 4min
network: {links: [{between: [origin, 'site[0..3]'], delay: 40ms, loss: 2%}]}
agents:
  origin: {role: server}
  'site[0..1]': {role: cache, users: 3, reads: {poisson: 1s}}
  site2: {role: cache, reads: {poisson: 1s}, service_time: 3ms}
  site3: {role: cache, reads: {fixed: 50ms}}
workload: {objects: 2, popularity: {zipf: 9}, writes: {poisson: 40s}}
faults:
  - {every: 1min, for: 5s, crash: [site0, site3]}
  - {every: 1min, for: 10s, pause: site1}
  - {at: 1min, for: 1min, skew: site0, by: -7s}
  - {at: 1min, for: 1min, skew: site1, by: 7s}
protocols:
  push: {kind: replicate, update: push}
  invalidation: {kind: replicate, update: invalidate, tree: binary, repair: 5s, restart: warm}
  poll: {kind: replicate, update: poll, period: 10s}",
    );
    on_both_engines(&sandbox, "run live.yaml");
}

#[test]
fn the_engines_agree_through_crashes_cuts_and_impairments() {
    let faults = "[{every: 2min, for: 40s, crash: [top, origin, leaf0]}, {every: 3min, for: 20s, pause: leaf1}, \
                  {every: 3min, for: 50s, cut: [router, leaf2]}, {at: 6min, for: 2min, skew: leaf3, by: 1s}]";
    let links = "{delay: 20ms, jitter: 10ms, duplicate: 2%, reorder: {chance: 5%, by: 30ms}, \
                 burst: {enter: 1%, leave: 40%}, police: {rate: 20Mbit/s, burst: 64KB}}";
    let line = format!(
        "run partition --only pinv,direct,pa --set duration=12min --set 'faults={faults}' \
         --set 'network.defaults={links}' --set 'workload.size={{pareto: {{mean: 9KB, shape: 1.2}}}}'"
    );
    let summary = on_both_engines(&Sandbox::new(), &line);
    let pinv = &summary["protocols"]["pinv"];
    assert!(pinv["processes"].as_u64() > Some(15), "crashed agents are new processes");
    assert!(pinv["metrics"]["failed_reads"].as_u64() > Some(0));
    let issued = |label: &str| {
        ["reads", "failed_reads"]
            .map(|key| summary["protocols"][label]["metrics"][key].as_u64().unwrap())
    };
    assert_eq!(issued("pinv").iter().sum::<u64>(), issued("pa").iter().sum::<u64>());
}

#[test]
fn a_run_directory_holds_the_summary_the_histograms_and_a_scenario_that_repeats_it() {
    let sandbox = Sandbox::new();
    let line = "run rd-basic --engine memory --only pa --seed 7 --set duration=2h --out out";
    let printed = sandbox.json(line);
    assert_eq!(printed, sandbox.read_json("out/summary.json"));
    assert_eq!(
        sandbox.list("out"),
        ["detail.json", "pa.response.hlog", "pa.staleness.hlog", "scenario.yaml", "summary.json"]
    );
    assert_eq!(
        digests(&sandbox.json("run out/scenario.yaml --engine memory --only pa")),
        digests(&printed)
    );

    let log = sandbox.read("out/pa.response.hlog");
    let entries = IntervalLogIterator::new(log.as_bytes()).map(Result::unwrap);
    let tagged = entries.filter(|entry| matches!(entry, LogEntry::Interval(part) if part.tag().unwrap().as_str() == "pa.response"));
    assert_eq!(tagged.count(), 100);

    assert_eq!(sandbox.run(&line.replace('7', "8")).code, Some(2));
    assert_eq!(printed, sandbox.read_json("out/summary.json"));
}

#[test]
fn no_label_leads_out_of_the_run_directory() {
    let sandbox = Sandbox::new();
    let long = "é".repeat(150);
    let labels = format!(
        "{{'../../up': {{kind: omniscient}}, '-a,b': {{kind: omniscient}}, {long}: {{kind: omniscient}}}}"
    );
    let table = sandbox.ok(&format!(
        "run rd-basic --set duration=10min --set \"protocols={labels}\" --events --out a/b/out"
    ));
    assert!(table.contains("../../up"));
    assert_eq!((sandbox.list("a"), sandbox.list("a/b")), (vec!["b".into()], vec!["out".into()]));
    assert_eq!(sandbox.list("a/b/out").len(), 3 * 3 + 3);
}

#[test]
fn a_skew_beyond_the_allowance_breaks_the_guarantee_and_the_timeline_is_printed() {
    let sandbox = Sandbox::new();
    let faults =
        "faults=[{at: 0s, skew: leaf2, by: -10min}, {at: 20min, for: 10min, cut: [router, leaf2]}]";
    let finished = sandbox.run(&format!(
        "run partition --engine memory --only binv --set duration=35min --set '{faults}' --out out"
    ));
    assert_eq!(finished.code, Some(1));
    for words in [
        "VIOLATED",
        "breaks its bound of 90.0 s",
        "FAULT: cut router ↔ leaf2",
        "LOST: heartbeat",
        "issues the read",
    ] {
        assert!(finished.stdout.contains(words), "{words}\n{}", finished.stdout);
    }
    let stored = sandbox.read("out/binv.timeline.txt");
    let (timeline, command) = stored.split_once("To repeat it: stalebed ").unwrap();
    assert!(sandbox.run(command).stdout.contains(timeline));
    assert!(sandbox.ok("explain out").contains(timeline));
}

#[test]
fn the_real_clock_agrees_with_the_virtual_one() {
    let sandbox = Sandbox::new();
    let line = "run rd-basic --only pa --set duration=5s --set warmup=2s --set workload.reads.poisson=300ms --json";
    let [real, virtual_] = ["real", "virtual"].map(|clock| {
        let summary: serde_json::Value =
            serde_json::from_str(&sandbox.run(&format!("{line} --clock {clock}")).stdout).unwrap();
        summary["protocols"]["pa"].clone()
    });
    assert_eq!(real["metrics"]["reads"], virtual_["metrics"]["reads"].as_u64().unwrap());
    assert!(real["lateness"]["relay_max_s"].as_f64().unwrap() > 0.0);
    assert!(virtual_["lateness"].is_null());
    let [real, virtual_] =
        [real, virtual_].map(|run| run["metrics"]["response_mean_s"].as_f64().unwrap());
    assert!((virtual_ - 0.01..virtual_ * 2.0).contains(&real), "{real} and {virtual_}");
}

#[test]
fn the_engines_agree_under_the_model_transport_and_with_caches_that_read() {
    let faults = "[{at: 0s, skew: leaf3, by: -1s}, {at: 0s, for: 1s, crash: leaf2}, {every: 2min, for: 20s, crash: top}]";
    let line = format!(
        "run partition --only binv,fttl --set duration=10min --set transport=model --set 'faults={faults}' \
         --set network.defaults.loss=3% --set 'agents.leaf[0..4].reads={{poisson: 5s}}'"
    );
    let summary = on_both_engines(&Sandbox::new(), &line);
    assert!(summary["protocols"]["fttl"]["metrics"]["reads"].as_u64() > Some(500));
}
