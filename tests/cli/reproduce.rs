//! `reproduce`, with too few seeds for its verdicts to count.

use std::process::Command;

use serde_json::{Value, json};

use crate::sandbox::Sandbox;

const NS2_RUNS: &str = include_str!("../../studies/src/reproduce/yu99/ns2.csv");

/// The cells or the claims of every section.
fn all<'a>(reproduction: &'a Value, list: &'a str) -> impl Iterator<Item = &'a Value> {
    let sections = reproduction["sections"].as_array().unwrap().iter();
    sections.flat_map(move |section| section[list].as_array().unwrap())
}

/// Asserts that every cell and claim has a source, that it has the paper's value unless that source
/// is `direction`, and that the totals count each source separately.
#[track_caller]
fn assert_sources_and_totals(reproduction: &Value) {
    let mut counted = 0;
    for source in ["printed", "derived", "direction"] {
        let of = |list| all(reproduction, list).filter(|entry| entry["source"] == source);
        let with = |list, verdict| of(list).filter(|entry| entry["verdict"] == verdict).count();
        let totals = json!({
            "judged_cells": with("cells", "matches") + with("cells", "differs"),
            "matching_cells": with("cells", "matches"),
            "claims": of("claims").count(),
            "holding_claims": with("claims", "holds"),
            "other_size_claims": with("claims", "other-size"),
        });
        assert_eq!(reproduction["totals"][source], totals);
        assert!(of("cells").all(|cell| (cell["paper"] == "–") == (source == "direction")));
        assert!(of("claims").all(|claim| claim["paper"].is_null() == (source == "direction")));
        counted += of("cells").count() + of("claims").count();
    }
    assert_eq!(counted, all(reproduction, "cells").chain(all(reproduction, "claims")).count());
    assert!(counted > 10);
}

#[test]
fn a_quick_run_says_so_gives_everything_a_source_and_can_be_drawn() {
    let sandbox = Sandbox::new();
    for paper in ["iyengar03", "liu14", "ninan03", "yin99"] {
        let reproduction =
            sandbox.json(&format!("reproduce {paper} --quick --seeds 2 --out {paper}"));
        assert_sources_and_totals(&reproduction);
        assert_eq!(reproduction["quick"], true);
        assert!(reproduction["remark"].as_str().unwrap().starts_with("This is a quick run"));
        sandbox.ok(&format!("report {paper}"));
    }
}

#[test]
fn a_reproduction_that_was_stored_without_sources_is_drawn_and_claims_none() {
    let sandbox = Sandbox::new();
    let stored = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-1/reproduction");
    sandbox.ok(&format!("report '{stored}' --out page.html"));
    let page = sandbox.read("page.html");
    assert!(page.contains("Source not recorded: 6 of 6 cells match"));
    assert!(page.contains("An endless lease is invalidation") && !page.contains("Printed in"));
}

#[test]
#[ignore = "needs ns-2"]
fn the_stored_runs_of_ns2_are_what_its_script_gives() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/ns2/tables");
    let chosen = [("TABLES", "2 9"), ("SCHEMES", "SINV FTTL"), ("SEEDS", "40")];
    let output = Command::new(script).envs(chosen).output().unwrap();
    let fresh = String::from_utf8(output.stdout).unwrap();
    assert_eq!(fresh.lines().count(), 5, "{}", String::from_utf8_lossy(&output.stderr));
    for line in fresh.lines() {
        assert!(NS2_RUNS.lines().any(|stored| stored == line), "{line}");
    }
}

#[test]
fn yu99_sets_fresh_figures_beside_every_cell_of_tables_1_to_9() {
    let sandbox = Sandbox::new();
    let reproduction = sandbox.json("reproduce yu99 --seeds 2 --out out");
    assert_eq!(reproduction, sandbox.read_json("out/yu99.json"));
    assert_eq!(reproduction["problems"].as_array().unwrap().len(), 0);
    let sections = reproduction["sections"].as_array().unwrap();
    let cells = |table: usize| sections[table - 1]["cells"].as_array().unwrap();
    assert_eq!(
        (1..=9).map(|table| cells(table).len()).collect::<Vec<_>>(),
        [12, 49, 49, 49, 49, 49, 49, 49, 49]
    );

    let hits =
        cells(2).iter().find(|cell| cell["row"] == "SH (hits)" && cell["column"] == "PA").unwrap();
    let run = |seed| {
        let summary =
            sandbox.json(&format!("run rd-basic --engine memory --only pa --seed {seed}"));
        summary["protocols"]["pa"]["metrics"]["server_hits"].as_f64().unwrap()
    };
    assert_eq!(hits["paper"], "3300");
    assert_eq!(hits["ours"]["mean"], (run(1) + run(2)) / 2.0);
    assert!(sandbox.read("out/yu99.md").contains("| SH (hits) | printed | 123 | 2684 |"));
    assert!(cells(1).iter().all(|cell| cell["source"] == "derived"));
    assert_sources_and_totals(&reproduction);

    let stored = NS2_RUNS.lines().filter(|line| line.starts_with("2,PA,")).take(2);
    let stored: f64 =
        stored.map(|line| line.split(',').nth(8).unwrap().parse::<f64>().unwrap()).sum();
    assert_eq!(hits["peer"]["value"]["mean"], stored / 2.0);
    let matching = all(&reproduction, "cells").filter(|cell| cell["peer"]["verdict"] == "matches");
    let sentence = format!("matches {} by the same rule, over 2 seeds", matching.count());
    assert!(reproduction["remark"].as_str().unwrap().contains(&sentence));
}
