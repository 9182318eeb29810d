//! What a scenario file means, and what is said about a bad one.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use stalebed_protocols::Role;
use stalebed_scenarios::{BUNDLED, Effect, Plan, Scenario};
use stalebed_types::Span;

const SMALL: &str = "\
duration: 1h
network:
  defaults: {delay: 5ms}
  links:
    - {between: [origin, top]}
    - {between: [top, \"leaf[0..1]\"]}
    - {between: [\"user[0..3]\", \"leaf[0..1]\"]}
agents:
  origin: {role: server}
  top: {role: cache}
  \"leaf[0..1]\": {role: cache, parent: top}
  \"user[0..3]\": {role: client, cache: \"leaf[0..1]\"}
workload:
  reads: {poisson: 1min}
protocols:
  hb: {kind: heartbeat, interval: 6s}
";

fn plan(text: &str, overrides: &[&str]) -> Result<Plan, String> {
    let mut scenario = Scenario::parse("s.yaml", text).map_err(|error| error.to_string())?;
    let applied = overrides.iter().try_for_each(|assignment| scenario.set(assignment));
    applied.and_then(|()| scenario.plan()).map_err(|error| error.to_string())
}

#[test]
fn every_bundled_scenario_is_clean_and_survives_being_resolved() {
    for (name, _) in BUNDLED {
        let scenario = Scenario::open(name).unwrap();
        let plan = scenario.plan().unwrap();
        assert_eq!(plan.warnings, [""; 0]);
        assert!(!plan.description.is_empty());
        let again = Scenario::parse(name, &scenario.resolved()).unwrap();
        assert_eq!(again.to_json(), scenario.to_json());
        assert_eq!(again.plan().unwrap().protocols, plan.protocols);
    }
}

#[test]
fn a_mistake_is_reported_with_its_line_and_its_fix() {
    let cases = [
        ("delay: 5ms", "dealy: 5ms", 3, "did you mean `delay`?"),
        ("delay: 5ms", "delay: 5", 3, "has no unit"),
        ("delay: 5ms", "delay: ", 3, "found nothing"),
        ("delay: 5ms", "delay: 5ms, delay: 6ms", 3, "duplicate key `delay`"),
        ("delay: 5ms", "rate: 0bit/s", 3, "cannot be zero"),
        ("duration: 1h", "duration: 1h\nwarmup: 2h", 1, "includes the warm-up"),
        ("duration: 1h", "version: 2\nnovelty: 1", 1, "version 1, not 2"),
        ("[origin, top]", "[origin, top, leaf0]", 5, "expected 2 items"),
        ("[origin, top]", "[orign, top]", 9, "`origin` is unreachable"),
        ("[origin, top]", "[leaf0, top]", 6, "linked already"),
        ("[top, \"leaf[0..1]\"]", "[top, \"leaf[1..0]\"]", 6, "backwards"),
        ("[\"user[0..3]\",", "[\"user[0..2]\",", 7, "cannot pair up"),
        ("parent: top", "parent: tpo", 11, "unknown node `tpo`; did you mean `top`?"),
        ("parent: top", "parent: origin", 11, "must name a cache"),
        ("top: {role: cache}", "top: {role: cache, parent: leaf1}", 10, "cycle: top → leaf1 → top"),
        ("top: {role: cache}", "top: {role: cache, parent: top}", 10, "cycle: top → top"),
        ("top: {role: cache}", "top: {role: cach}", 10, "did you mean `cache`?"),
        ("top: {role: cache}", "top: {}", 10, "`role` is missing"),
        ("top: {role: cache}", "top: {role: cache, peers: leaf0}", 11, "cannot be named as a peer"),
        ("{role: server}", "{role: server, parent: top}", 9, "unknown key `parent`"),
        ("{role: server}", "{role: server, primary: [top, leaf0]}", 9, "one hierarchy"),
        ("poisson: 1min", "poisson: 0s", 14, "at least 1us"),
        ("poisson: 1min", "poisson: 1us", 14, "is the unit right?"),
        ("interval: 6s", "interval: 6s, lease: 5s", 16, "run out between heartbeats"),
        ("interval: 6s", "delta: true", 16, "no effect without `push`"),
        ("kind: heartbeat", "kind: ttl", 16, "unknown key `interval`"),
        ("6s}\n", "6s}\nfaults: [{at: 1s, cut: [origin, leaf0]}]", 17, "no link between"),
        ("6s}\n", "6s}\nfaults: [{at: 1s, crash: top, pause: top}]", 17, "exactly one of"),
        ("6s}\n", "6s}\nfaults: [{every: 1s, crash: top}]", 17, "needs `for`"),
        ("6s}\n", "6s}\n---\nseed: 2", 18, "second document"),
        ("  top: {", "\ttop: {", 10, "not YAML"),
    ];
    for (old, new, line, words) in cases {
        assert!(SMALL.contains(old), "{old}");
        let error = plan(&SMALL.replacen(old, new, 1), &[]).expect_err(new);
        assert!(error.starts_with(&format!("s.yaml:{line}:")) && error.contains(words), "{error}");
    }
}

#[test]
fn a_no_break_space_is_harmless_or_is_named_as_the_cause() {
    let expected = plan(SMALL, &[]).unwrap();
    let mut named = 0;
    for (at, _) in SMALL.match_indices(' ') {
        let text = format!("{}\u{a0}{}", &SMALL[..at], &SMALL[at + 1..]);
        let line = SMALL[..at].split('\n').count();
        let column = SMALL[..at].rsplit('\n').next().unwrap().len() + 1;
        match plan(&text, &[]) {
            Ok(read) => {
                assert_eq!(read.graph.names(), expected.graph.names(), "{text}");
                assert_eq!(read.protocols, expected.protocols, "{text}");
            }
            Err(error) => {
                let cause = format!("no-break space (U+00A0) at line {line}, column {column},");
                assert!(error.contains(&cause), "{error}");
                named += 1;
            }
        }
    }
    assert!(named > 50, "{named}");
    let error = plan(&SMALL.replace("role: server", "role\u{202f}: server"), &[]).unwrap_err();
    assert!(error.contains("no-break space (U+202F) at line 9"), "{error}");
}

#[test]
fn a_no_break_space_inside_a_value_or_a_comment_is_not_blamed_for_another_mistake() {
    let text =
        format!("description: \"a,\u{a0}b\" # c:\u{a0}d\n{SMALL}").replace("5ms", "5\u{a0}ms");
    assert_eq!(plan(&text, &[]).unwrap().description, "a,\u{a0}b");
    let error = plan(&text.replace("delay", "dealy"), &[]).unwrap_err();
    assert!(error.contains("`dealy`") && !error.contains("no-break"), "{error}");
}

#[test]
fn a_description_may_be_empty() {
    for value in ["", " ~", " null", " ''", " # to be written"] {
        let scenario = Scenario::parse("s", &format!("description:{value}\n{SMALL}")).unwrap();
        assert_eq!(scenario.outline().unwrap().description, "");
        assert_eq!(plan(&scenario.resolved(), &[]).unwrap().description, "");
    }
    let error = plan(&format!("description: [a, b]\n{SMALL}"), &[]).unwrap_err();
    assert!(error.starts_with("s.yaml:1:") && error.contains("in quotes"), "{error}");
}

#[test]
fn a_bad_override_is_reported_at_its_flag() {
    for assignment in [
        "network.defaults.los=3%",
        "network.defaults.loss=3",
        "network.links.9.delay=1ms",
        "protocols.hbb.interval=1s",
        "protocols.*.ttl=1s",
        "agents.top.parent=nobody",
        "agents.leaf0.capacity=1KB",
        "seed",
        "seed=",
        "a..b=1",
    ] {
        let error = plan(SMALL, &[assignment]).expect_err(assignment);
        assert!(error.starts_with(&format!("--set {assignment}:")), "{error}");
    }
}

#[test]
fn overrides_reach_lists_ranges_and_keys_that_were_left_out() {
    let overrides = [
        "network.links.0.forward.delay=7ms",
        "network.links[1].loss=2%",
        "agents.leaf[0..1].capacity=1MB",
        "protocols.pa={kind: ttl, ttl: 1s}",
        "protocols.*.ttl=2s",
        "protocols.hb=null",
        "description=a: b # c",
    ];
    let plan = plan(SMALL, &overrides).unwrap();
    assert_eq!([0, 1].map(|link| plan.links[link].delay), [7, 5].map(Span::from_millis));
    assert_eq!(plan.links[2].loss.to_string(), "2%");
    assert!(
        matches!(plan.deployment.agents[3], Role::Cache { limits, .. } if limits.capacity.is_some())
    );
    assert_eq!(plan.protocols.len(), 1);
    assert_eq!(serde_json::to_value(&plan.protocols).unwrap()["pa"]["ttl"]["ttl"], "2s");
    assert_eq!(plan.description, "a: b # c");
}

#[test]
fn a_shorter_range_is_shared_out_in_blocks() {
    let plan = plan(SMALL, &[]).unwrap();
    let caches = plan.deployment.agents.iter().filter_map(|role| match role {
        Role::Client { cache, .. } => Some(plan.graph.name(*cache)),
        _ => None,
    });
    assert_eq!(caches.collect::<Vec<_>>(), ["leaf0", "leaf0", "leaf1", "leaf1"]);
}

#[test]
fn labels_stay_text_and_aliases_merge() {
    let more = "  no: &a {kind: ttl, ttl: 1s}\n  1e3: {<<: *a, ttl: 2s}\n  007: *a\n  'null': *a\n";
    let scenario = Scenario::parse("s", &format!("{SMALL}{more}")).unwrap();
    let plan = Scenario::parse("s", &scenario.resolved()).unwrap().plan().unwrap();
    assert_eq!(plan.protocols.keys().collect::<Vec<_>>(), ["hb", "no", "1e3", "007", "null"]);
    assert_ne!(plan.protocols["no"], plan.protocols["1e3"]);
}

#[test]
fn an_anchor_may_stand_on_a_key_or_under_a_key_of_ones_own() {
    let anchored = SMALL
        .replace("[top, \"leaf[0..1]\"]", "[top, &leaves \"leaf[0..1]\"]")
        .replace("  \"leaf[0..1]\": {role: cache,", "  *leaves : {<<: [*cache, *other],")
        .replace("  top: {", "  &top top: {")
        .replace("parent: top", "parent: *top");
    let text = format!("x-mine: [&cache {{role: cache}}, &other {{role: client}}]\n{anchored}");
    assert_eq!(
        plan(&text, &[]).unwrap().deployment.agents,
        plan(SMALL, &[]).unwrap().deployment.agents
    );
}

#[test]
fn runaway_nesting_and_aliases_are_refused() {
    let laughs = (0..30).map(|n| format!("a{}: &a{0} [*a{n}, *a{n}, *a{n}]\n", n + 1));
    for text in [
        "[".repeat(10_000),
        format!("a0: &a0 x\n{}", laughs.collect::<String>()),
        "a: &a [*a]".into(),
    ] {
        assert!(plan(&text, &[]).unwrap_err().starts_with("s.yaml:"));
    }
}

#[test]
fn what_looks_like_a_mistake_is_warned_of() {
    let plan = plan(
        SMALL,
        &[
            "faults=[{at: 2h, crash: top}]",
            "network.links.0={between: [origin, top], changes: [{at: 1h, loss: 1%}]}",
        ],
    );
    assert_eq!(plan.unwrap().warnings.len(), 2);
    let idle = self::plan(
        SMALL,
        &["workload.perishable=5%", "workload.change=5%", "agents.user[0..3].demands=true"],
    );
    assert_eq!(idle.unwrap().warnings.len(), 3);
    for idle in [
        "agents.top.region=east",
        "agents.top.tolerates=1s",
        "agents.user[0..3].reads={fixed: 1s}",
        "network.defaults.jitter=6ms",
        "protocols.hb={kind: ttl, ttl: 1s, piggyback: 0}",
        "protocols.hb={kind: cooperative-lease, regions: each, fanout: 2}",
    ] {
        assert_eq!(self::plan(SMALL, &[idle]).unwrap().warnings.len(), 1, "{idle}");
    }
    let stray =
        self::plan(&SMALL.replace("agents:", "    - {between: [top, laef0]}\nagents:"), &[]);
    assert!(stray.unwrap().warnings[0].contains("did you mean `leaf0`?"));
}

#[test]
fn random_faults_come_at_their_rate_and_skews_add_up() {
    let faults = "faults=[{every: 2s, for: 1s, crash: 'leaf[0..1]'}, \
                  {at: 1s, for: 9s, skew: top, by: -2s}, {at: 5s, skew: top, by: -1s}, \
                  {at: 1min, partition: [leaf0, 'user[0..1]']}]";
    let plan = plan(SMALL, &[faults]).unwrap();
    let crashes =
        plan.faults.iter().filter(|fault| matches!(fault.effect, Effect::Crash(_))).count();
    assert!((2300..2500).contains(&crashes), "{crashes}");
    assert_eq!(plan.greatest_skew(), Span::from_secs(3));
    assert!(
        plan.faults
            .iter()
            .any(|fault| matches!(&fault.effect, Effect::Cut(links) if links.len() == 2))
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..Default::default() })]

    #[test]
    fn ranges_are_counted_as_they_expand(first in 0..120usize, more in 0..30usize, width in 0..4usize) {
        let range = format!("user[{first:0width$}..{}]", first + 2 * more + 1);
        let scenario = Scenario::parse("s", &SMALL.replace("user[0..3]", &range)).unwrap();
        let plan = scenario.plan().unwrap();
        prop_assert_eq!(scenario.headcount().unwrap().0, plan.deployment.agents.len());
        prop_assert_eq!(&plan.graph.names()[4], &format!("user{first:0width$}"));
    }

    #[test]
    fn a_damaged_file_gives_a_plan_or_an_error_with_a_place(
        at in 0..SMALL.len(),
        cut in 0..6usize,
        insert in "[-\\[\\]{}:,&*!|>#'\" \n\t0-9a-zé.]{0,3}",
    ) {
        let text = format!("{}{insert}{}", &SMALL[..at], &SMALL[(at + cut).min(SMALL.len())..]);
        if let Err(error) = plan(&text, &[]) {
            prop_assert!(error.starts_with("s.yaml:") && error.contains("\n  line "), "{}", error);
        }
    }
}
