//! What earlier releases stored. The directories in tests/fixtures/ are never renewed.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use crate::sandbox::Sandbox;

/// A sandbox with copies of the directories that were stored in format 1.
fn format_1() -> Sandbox {
    fn copy(from: &Path, to: &Path) {
        fs::create_dir_all(to).unwrap();
        for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
            let (from, to) = (entry.path(), to.join(entry.file_name()));
            if from.is_dir() { copy(&from, &to) } else { _ = fs::copy(from, to).unwrap() }
        }
    }
    let sandbox = Sandbox::new();
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1"), &sandbox.path(""));
    sandbox
}

#[test]
fn a_run_of_format_1_opens_whole_and_its_scenario_still_runs() {
    let sandbox = format_1();
    let stored = sandbox.read_json("run/summary.json");
    let reads = &stored["protocols"]["binv"]["metrics"]["reads"];
    assert_eq!(&sandbox.json("inspect run/binv.response.hlog")["count"], reads);
    sandbox.ok("compare run run --fail-on 'response_p99_s>0%'");
    sandbox.ok("report run --out run.html");
    assert!(sandbox.read("run.html").matches("<svg").count() >= 4);

    let again = sandbox.json("run run/scenario.yaml --engine memory --out again");
    let metrics = stored["protocols"]["binv"]["metrics"].as_object().unwrap();
    for field in stored.as_object().unwrap().keys() {
        assert!(again.get(field).is_some(), "`{field}` is gone");
    }
    for metric in metrics.keys() {
        assert!(again["protocols"]["binv"]["metrics"].get(metric).is_some(), "`{metric}` is gone");
    }
    sandbox.ok("compare run again");
}

#[test]
fn a_sweep_of_format_1_opens_whole_and_gives_the_same_tables() {
    let sandbox = format_1();
    sandbox.ok("compare sweep sweep --fail-on 'server_hits>0%'");
    sandbox.ok("report sweep --out sweep.html");
    assert!(sandbox.read("sweep.html").contains("<svg"));

    sandbox.ok("merge sweep --out merged");
    let rows = |name: &str| -> Vec<BTreeMap<String, String>> {
        csv::Reader::from_path(sandbox.path(name))
            .unwrap()
            .deserialize()
            .map(Result::unwrap)
            .collect()
    };
    let tables = sandbox.list("sweep").into_iter().filter(|name| name.ends_with(".csv"));
    let tables: Vec<String> = tables.collect();
    assert!(!tables.is_empty());
    for table in tables {
        let merged = rows(&format!("merged/{table}"));
        for row in rows(&format!("sweep/{table}")) {
            let has_row = |other: &BTreeMap<_, _>| {
                row.iter().all(|(column, value)| other.get(column) == Some(value))
            };
            assert!(merged.iter().any(has_row), "{table} lost {row:?}");
        }
    }
}
