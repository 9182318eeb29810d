use std::collections::HashMap;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use stalebed_types::{ObjectId, Time};

use super::reader_of;
use crate::{Demand, Plan, Scenario, ScenarioError};

const SCENARIO: &str = "
network: {links: [{between: [origin, 'edge[0..2]']}]}
agents: {origin: {role: server}, 'edge[0..2]': {role: cache, reads: logged}}
workload: {reads: {log: reads.csv}}
protocols: {poll: {kind: ttl, ttl: 0s}}";

/// Plans a replay of `reads`. In `overrides`, `WRITES` stands for the path of a file that holds
/// `writes`.
fn plan(reads: &str, writes: &str, overrides: &[&str]) -> Result<Plan, ScenarioError> {
    let directory = tempfile::tempdir().unwrap();
    let path = |name| directory.path().join(name);
    for (name, text) in [("a.yaml", SCENARIO), ("reads.csv", reads), ("writes.csv", writes)] {
        std::fs::write(path(name), text).unwrap();
    }
    let mut scenario = Scenario::open(path("a.yaml"))?;
    for assignment in overrides {
        scenario.set(&assignment.replace("WRITES", path("writes.csv").to_str().unwrap()))?;
    }
    scenario.plan()
}

/// Lists the workload, like `1.5 /a` for a read and `2 !/a` for a write.
fn events(plan: &Plan) -> String {
    let events = plan.workload().map(|(at, demand)| {
        let (mark, object) = match demand {
            Demand::Read { objects, .. } => ("", ObjectId(objects.start)),
            Demand::Write { object } => ("!", object),
        };
        format!("{} {mark}{}", at.secs(), plan.object_name(object).unwrap())
    });
    Vec::from_iter(events).join(", ")
}

fn replayed(reads: &str, overrides: &[&str]) -> String {
    events(&plan(reads, "", overrides).unwrap())
}

#[test]
fn methods_and_statuses_say_what_is_a_read_and_what_a_write() {
    let log = "time,method,url,status\n10,GET,/a,200\n11,HEAD,/a,200\n12,GET,/b,404\n\
               13,PUT,/a,204\n14,PUT,/a,403\n15,POST,/a,200\n16,PUT,/unread,204\n17,get,/a,304\n";
    assert_eq!(replayed(log, &[]), "0 /a, 3 !/a, 7 /a");
    assert_eq!(replayed(log, &["workload.writes=never"]), "0 /a, 7 /a");
    let keys = ["methods=[GET, head]", "statuses=[200, 4xx]", "write_methods=POST"];
    let keys = keys.map(|key| format!("workload.reads.{key}"));
    assert_eq!(replayed(log, &keys.each_ref().map(String::as_str)), "0 /a, 1 /a, 2 /b, 5 !/a");
}

#[test]
fn requests_with_one_time_are_spread_over_it_and_none_passes_a_write() {
    let log = "time,op,key,count\n5,get,k,2\n5,set,k,1\n5,get,k,1\n6,get,k,0\n7,get,k,1\n";
    assert_eq!(replayed(log, &[]), "0 k, 0.25 k, 0.5 !k, 0.75 k, 2 k");
    assert_eq!(replayed("time,key\n1.001,k\n1.001,k\n", &[]), "0 k, 0.0005 k");
    assert_eq!(replayed("op,key\nget,a\nget,b\n", &[]), "0 a, 0.01 b");
    assert_eq!(replayed("t,key\n9,a\n3,b\n", &["workload.reads.gap=2s"]), "0 a, 2 b");
}

#[test]
fn a_beginning_can_be_skipped_and_silences_shortened() {
    let log = "time,op,key\n0,get,a\n100,get,a\n103,set,a\n500,set,a\n900,get,a\n901,get,a\n";
    let keys = ["workload.reads.skip=99s", "workload.reads.max_gap=10s"];
    assert_eq!(replayed(log, &keys), "1 a, 4 !a, 11 !a, 11 a, 12 a");
    assert_eq!(replayed(log, &["duration=103s"]), "0 a, 100 a");
    let whole = plan(log, "", &[]).unwrap();
    assert_eq!([whole.duration.secs(), whole.warmup.secs()], [902.0, 90.0]);
}

#[test]
fn hosts_and_queries_tell_objects_apart_unless_ignored() {
    let log = "time,client,vhost,url\n1,c,a,/x?1\n2,c,,http://A:80/x?1\n3,c,b,/x?1\n4,c,b,/x?2\n";
    for (ignored, objects) in [("[]", 3), ("host", 2), ("query", 2), ("[host, query]", 1)] {
        let plan = plan(log, "", &[&format!("workload.reads.ignore={ignored}")]).unwrap();
        assert_eq!(plan.deployment.objects.len(), objects, "{ignored}");
    }
}

#[test]
fn the_most_read_object_is_first_and_each_has_its_largest_size() {
    let log = "time,url,status,size\n1,/rare,304,9\n2,/big,200,5000\n3,/big,200,1\n4,/top,200,70\n\
               5,/top,206,30\n6,/top,304,99\n";
    let plan = plan(log, "", &["workload.size=5B", "workload.reads.max_size=2KB"]).unwrap();
    assert_eq!(
        Vec::from_iter(plan.deployment.objects.iter().map(|it| it.size.bytes())),
        [70, 2000, 5]
    );
}

#[test]
fn a_second_file_writes_the_objects_that_it_names() {
    let reads = "time,url\n1700000000,http://a/x\n1700000001,http://b/x\n1700000009,/y\n";
    let from =
        |writes: &str| events(&plan(reads, writes, &["workload.writes={log: WRITES}"]).unwrap());
    let dated =
        "time,url\n1700000005,http://c/y\n1700000004,http://b/x\n1699999999,/y\n1700000006,/z\n";
    assert_eq!(from(dated), "0 a/x, 1 b/x, 4 !b/x, 5 !/y, 9 /y");
    let relative = from("time,method,url\n2,GET,/x\n3,PURGE,/x\n");
    assert_eq!([relative.matches("3 !").count(), relative.matches('!').count()], [2, 2]);
}

#[test]
fn auto_takes_the_best_source_of_writes_that_there_is_and_says_which() {
    for (log, from, expected) in [
        ("t,op,key,size\n0,get,k,1\n2,set,k,2\n8,get,k,2\n", "log", "0 k, 2 !k, 8 k"),
        ("t,op,key,size\n0,get,k,1\n2,set,j,2\n8,get,k,2\n", "size-changes", "0 k, 4 !k, 8 k"),
        ("t,key,sc-bytes\n0,k,1\n8,k,2\n", "model", "0 k, 8 k"),
        ("t,key,size\n0,k,1\n8,k,1\n", "model", "0 k, 8 k"),
    ] {
        let plan = plan(log, "", &["workload.writes=auto"]).unwrap();
        assert_eq!((&*events(&plan), plan.replay.unwrap().writes_from), (expected, from));
    }
    let long = plan("t,key\n0,k\n86400000,k\n", "", &["workload.writes=auto"]).unwrap();
    assert!((900..1100).contains(&events(&long).matches('!').count()));
}

#[test]
fn what_cannot_be_replayed_is_refused_with_the_cause() {
    let good = "time,method,url,status\n1,GET,/a,200\n";
    let counts = format!("t,key,count\n{}", "1,k,1000000\n".repeat(20));
    for (log, assignment, words) in [
        (good, "workload.reads.log=absent.log", "absent.log: No such file"),
        (good, "workload.reads.methods=POST", "has no reads, which are POST with status 200, 203"),
        (good, "workload.reads.methods=GET,HEAD", "write a list"),
        (good, "workload.reads.statuses=2x", "`2x` is not a status"),
        (good, "workload.reads.skip=1h", "passes over all the reads"),
        (good, "workload.reads.max_size=1GB", "at most 16MiB"),
        (good, "workload.reads.poisson=1s", "cannot be used together"),
        (good, "workload.reads.max_gab=1s", "did you mean `max_gap`?"),
        (good, "workload.reads.digest=0", "the log has changed"),
        (good, "workload.writes={log: WRITES}", "writes.csv has no write to an object that"),
        (good, "workload.writes={log: WRITES, skip: 1s}", "belongs under `reads`"),
        (good, "agents.edge[0..2].reads=never", "nobody replays the log"),
        (good, "agents.edge[0..2].reads={log: a}", "is named in `workload.reads`"),
        (good, "workload.reads={poisson: 1s}", "`duration` is missing"),
        ("time,url\n0,/a\n1700000000,/a\n", "seed=1", "from 0 s to 2023-11-14T22:13:20Z"),
        (&counts, "seed=1", "its first 11 lines stand for 11000000 requests"),
    ] {
        let error = plan(log, "time,url\n1,/other\n", &[assignment]).unwrap_err().to_string();
        assert!(error.contains(words), "{assignment}: {error}");
    }
}

#[test]
fn clients_are_shared_evenly_and_a_new_reader_only_takes_from_the_others() {
    let mut counts = [0; 5];
    for client in (0..10_000).map(|number| stalebed_types::Seed(0).numbered(number).0) {
        let [before, after] = [4, 5].map(|readers| reader_of(client, readers));
        assert!(after == before || after == 4);
        counts[after] += 1;
    }
    assert!(counts.iter().all(|count| (1850..2150).contains(count)), "{counts:?}");
}

/// Random lines, each with a time, whether it writes, a key and a client.
fn lines() -> impl Strategy<Value = Vec<(u8, bool, u8, u8)>> {
    prop::collection::vec((0..20u8, prop::bool::weighted(0.3), 0..4u8, 0..6u8), 0..700)
}

fn table(lines: &[(u8, bool, u8, u8)]) -> String {
    let rows = lines.iter().map(|&(at, writes, key, client)| {
        format!("{at},{},k{key},c{client}\n", if writes { "set" } else { "get" })
    });
    ["time,op,key,client\n0,get,first,c\n".to_owned()].into_iter().chain(rows).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 48, ..Default::default() })]

    #[test]
    fn reads_in_any_order_replay_alike_and_each_client_keeps_its_cache(lines in lines()) {
        let mut reads = Vec::from_iter(lines.into_iter().map(|(at, _, key, _)| (at, false, key, key)));
        let count = reads.len() + 1;
        let shuffled = Vec::from_iter(plan(&table(&reads), "", &[]).unwrap().workload());
        reads.sort();
        prop_assert_eq!(&shuffled, &Vec::from_iter(plan(&table(&reads), "", &["seed=9"]).unwrap().workload()));
        prop_assert!(shuffled.len() == count && shuffled.is_sorted_by(|a, b| a.0 < b.0));
        // Each client reads one object here.
        let mut caches = HashMap::new();
        for (_, demand) in shuffled {
            let Demand::Read { client, objects, .. } = demand else { unreachable!() };
            prop_assert_eq!(*caches.entry(objects.start).or_insert(client), client);
        }
    }

    #[test]
    fn the_next_write_is_always_foreseen(lines in lines()) {
        let plan = plan(&table(&lines), "", &["duration=15s"]).unwrap();
        let mut workload = plan.workload();
        let objects = (0..plan.deployment.objects.len() as u32).map(ObjectId);
        let mut foreseen = Vec::from_iter(objects.map(|object| workload.next_write(object)));
        let mut writes = 0;
        while let Some((at, demand)) = workload.next() {
            if let Demand::Write { object } = demand {
                prop_assert_eq!(foreseen[object.index()], at);
                foreseen[object.index()] = workload.next_write(object);
                writes += 1;
            }
        }
        prop_assert!(foreseen.iter().all(|&next| next == Time::NEVER));
        let is_read = |key| lines.iter().any(|line| !line.1 && line.2 == key);
        prop_assert_eq!(writes, lines.iter().filter(|line| line.1 && line.0 < 15 && is_read(line.2)).count());
    }
}

#[test]
fn a_method_that_is_named_as_a_read_is_no_write() {
    let log = "time,method,url\n0,GET,/a\n1,PUT,/a\n2,DELETE,/a\n3,GET,/a\n";
    assert_eq!(replayed(log, &["workload.reads.methods=[GET, PUT]"]), "0 /a, 1 /a, 2 !/a, 3 /a");
}

#[test]
fn sizes_that_count_headers_show_no_writes() {
    for (unchanged, has_write) in [("-", true), ("0", true), ("180", false)] {
        let answers = ["200 1500", "200 1499", "200 1499", &format!("304 {unchanged}")];
        let line = |(second, answer)| {
            format!("c - - [05/Mar/2024:10:00:0{second} +0000] \"GET /a HTTP/1.1\" {answer}\n")
        };
        let log = String::from_iter(answers.iter().enumerate().map(line));
        assert_eq!(
            replayed(&log, &["workload.writes=auto", "workload.reads.statuses=200"]).contains('!'),
            has_write,
            "{unchanged}"
        );
    }
}

#[test]
fn sizes_that_go_up_and_down_show_no_writes_unless_they_are_known_to_be_the_bodys() {
    let log = |name: &str, size: fn(u64) -> u64| {
        let rows = (0..60).map(|second| format!("{second},/a,{}\n", size(second)));
        format!("time,url,{name}\n{}", String::from_iter(rows))
    };
    let fluctuation = |second| 1300 + stalebed_types::Seed(second).numbered(0).0 % 40;
    for (log, writes, from, words) in [
        (log("size", fluctuation), "auto", "model", "goes up and down"),
        (log("size", fluctuation), "size-changes", "size-changes", "many may be false"),
        (log("size", |second| 1300 + second), "auto", "size-changes", "keeps the size"),
        (log("body_bytes_sent", fluctuation), "auto", "size-changes", "keeps the size"),
        (log("bytes", |second| 1300 + second / 30), "auto", "model", "may include headers"),
        (log("bytes", |second| 1300 + second / 30), "size-changes", "size-changes", "1, inferred"),
    ] {
        let account =
            plan(&log, "", &[&format!("workload.writes={writes}")]).unwrap().replay.unwrap();
        let text = account.text.join("\n");
        assert!(account.writes_from == from && text.contains(words), "{words}: {text}");
    }
}

#[test]
fn a_key_that_needs_a_missing_column_is_refused_unless_the_run_was_stored_so() {
    let (bare, sized) = ("time,url\n1,/a\n", "time,url,sc-bytes\n1,/a,7\n");
    for (log, assignment, words) in [
        (bare, "workload.reads.statuses=200", "`statuses` needs each request's status"),
        (bare, "workload.reads.write_methods=PUT", "`write_methods` needs each request's method"),
        (bare, "workload.writes=logged", "`logged` needs each request's method"),
        (bare, "workload.writes=size-changes", "`size-changes` needs each request's size"),
        (sized, "workload.writes=size-changes", "`sc-bytes` in reads.csv includes the headers"),
        (bare, "workload.writes={log: WRITES, statuses: 200}", "none was found in writes.csv"),
    ] {
        let error = plan(log, bare, &[assignment]).unwrap_err().to_string();
        assert!(error.contains(words), "{assignment}: {error}");
        let digest = plan(log, bare, &[]).unwrap().replay.unwrap().digest;
        let stored = plan(log, bare, &[assignment, &format!("workload.reads.digest={digest}")]);
        assert!(stored.unwrap().warnings[0].to_string().contains(words), "{assignment}");
    }
    let error = plan(bare, "", &["workload.reads.methods=GET"]).unwrap_err().to_string();
    assert!(error.contains("`methods` needs each request's method"), "{error}");
    assert_eq!(replayed(bare, &["workload.reads.statuses=all"]), "0 /a");
}
