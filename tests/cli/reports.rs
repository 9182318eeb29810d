//! `report`, and its pages in a browser.

use std::fs;
use std::process::Command;

use crate::sandbox::Sandbox;

const SHORT: &str = "partition --engine memory --set duration=40min --set \
    'faults=[{at: 20min, for: 5min, crash: top}]'";
const ODD: &str = r#"--set 'protocols={"<script>alert(1)</script>": {kind: ttl, ttl: 5min},
    "../../=1+1 \"&amp;": {kind: heartbeat, interval: 6s, lease: 30s}}'"#;
/// Each directory, with what its page must show.
const PAGES: [(&str, &[&str]); 4] = [
    (
        "run",
        &["Every guarantee held", "Link load", "Staleness, tail", "against server hits", "20min"],
    ),
    ("sweep", &["Every guarantee held, in 4 runs", "network.defaults.loss", "95% interval"]),
    ("comparison", &["FAILED 1 of 1 gate", "Wasserstein", "Response time, tail"]),
    (
        "paper",
        &[
            "Source not recorded: 1 of 2 cells match",
            "Every judged cell",
            "[1] a reason",
            "Lag by load",
        ],
    ),
];

const PAPER: &str = r#"{"format": 1, "paper": "p", "citation": "<script>", "build": "", "remark": "",
    "problems": [], "sections": [{"title": "Table 1", "method": "", "seeds": 2, "claims": [],
    "cells": [
      {"row": "r", "column": "a", "paper": "0", "ours": {"mean": 0, "margin": 0},
       "middle_95": [0, 0], "verdict": "matches", "reason": null},
      {"row": "r", "column": "b", "paper": "5", "ours": {"mean": 9, "margin": 1},
       "middle_95": [8, 10], "verdict": "differs", "reason": "a reason"}],
    "curves": [{"title": "Lag by load", "x": {"title": "load", "log": true},
      "y": {"title": "lag", "log": false}, "series": [{"name": "<script>", "points": [
        {"x": 1, "y": {"mean": 2, "margin": 3}}, {"x": 100, "y": {"mean": 4, "margin": null}}]}]}]}]}"#;

fn with_results() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("run {SHORT} {ODD} --out run"));
    sandbox.ok(&format!(
        "sweep {SHORT} {ODD} --vary network.defaults.loss=0%,3% --seeds 2 --out sweep"
    ));
    sandbox.run("compare sweep@1 sweep@2 --fail-on 'wire_byte_hops>1%' --out comparison");
    fs::create_dir(sandbox.path("paper")).unwrap();
    sandbox.write("paper/p.json", PAPER);
    sandbox.write("paper/p.md", "");
    sandbox
}

#[test]
fn each_kind_of_page_leads_with_its_verdict_and_keeps_labels_as_text() {
    let sandbox = with_results();
    for (name, words) in PAGES {
        let written = sandbox.json(&format!("report {name} --svg {name}-plots"));
        let html = sandbox.read(&format!("{name}/report.html"));
        assert!(words.iter().all(|word| html.contains(word)), "{name}: {words:?}");
        assert!(html.find(words[0]) < html.find("<table") && html.contains("&lt;script&gt;"));
        for unwanted in ["<script", "http://", "https://", "src=", "NaN", " inf"] {
            let outside_data = html.split("base64,").map(|part| part.split_once('"').unwrap().1);
            assert!(!outside_data.collect::<String>().contains(unwanted), "{name}: {unwanted}");
        }
        let plots = sandbox.list(&format!("{name}-plots"));
        assert_eq!(written["plots"], plots.len());
        assert_eq!(html.matches("<svg").count(), plots.len());
        assert!(plots.iter().all(|plot| html.contains(&format!("download=\"{plot}\""))));
    }
    assert_eq!(sandbox.list(".").len(), 2 * PAGES.len());
}

#[test]
fn a_bad_result_is_never_reported_as_a_good_one() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("run {SHORT} --only binv --out run"));
    let summary = sandbox.read("run/summary.json");
    for (sound, unsound, words) in [
        (r#""valid": true"#, r#""valid": false"#, "This run is invalid"),
        (r#""complete": true"#, r#""complete": false"#, "This run did not finish"),
        (r#""held""#, r#""violated""#, "A guarantee was violated"),
    ] {
        sandbox.write("run/summary.json", summary.replace(sound, unsound));
        sandbox.ok("report run");
        assert!(
            sandbox.read("run/report.html").contains(&format!("verdict bad\"><strong>{words}"))
        );
    }
    sandbox.ok(&format!("sweep {SHORT} --only pa --seeds 2 --shard 1/2 --out half"));
    sandbox.ok("report half");
    assert!(sandbox.read("half/report.html").contains("invalid: 1 of 2 runs"));
}

#[test]
fn what_cannot_be_read_or_written_is_named_and_harms_nothing() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("run {SHORT} --only pa --out run"));
    sandbox.ok("report run");
    let (page, summary) = (sandbox.read("run/report.html"), sandbox.read("run/summary.json"));
    let refused = |line: &str, words: &str| {
        let finished = sandbox.run(line);
        assert_eq!(finished.code, Some(2), "{line}");
        assert!(finished.stderr.contains(words), "{line}: {}", finished.stderr);
    };
    refused("report run --out run/summary.json", "no .html file");
    refused("report run --out run/summary.json/page.html", "cannot write");
    refused("report run --svg run", "never overwritten");
    refused("report .", "no run, sweep, comparison or reproduction");
    refused("report absent", "absent");
    for name in ["summary.json", "detail.json", "scenario.yaml", "pa.staleness.hlog"] {
        let (path, whole) = (format!("run/{name}"), sandbox.read(&format!("run/{name}")));
        sandbox.write(&path, &whole[..whole.len() / 2]);
        refused("report run", name);
        sandbox.write(&path, whole);
    }
    assert_eq!(
        (sandbox.read("run/report.html"), sandbox.read("run/summary.json")),
        (page, summary)
    );
}

/// Loads the page in a frame, and writes what the browser made of it into its own body.
const PROBE: &str = r#"<body><iframe width="1200" height="900" src="PAGE/report.html"></iframe><script>
onload = () => {
  const page = frames[0].document, all = (what) => [...page.querySelectorAll(what)];
  const isShown = (node) => node.getBoundingClientRect().width > 100;
  const tabs = all(".tabs > label").filter((tab) => tab.offsetWidth > 0);
  const switched = tabs.filter((tab) => (tab.click(), isShown(tab.nextElementSibling)));
  const saved = all("a[download]").map((link) =>
    new DOMParser().parseFromString(atob(link.href.split(",")[1]), "image/svg+xml"));
  document.body.textContent = "FOUND" + JSON.stringify({
    first: page.querySelector("main > *").className,
    plots: all("svg").filter(isShown).length,
    stuck_tabs: tabs.length - switched.length,
    broken_files: saved.filter((svg) => svg.querySelector("parsererror")).length,
    scripts: page.scripts.length,
    fetched: frames[0].performance.getEntriesByType("resource").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    has_label: page.body.textContent.includes("<scr" + "ipt>"),
  }) + "FOUND";
};
</script>"#;

#[test]
#[ignore = "needs chromium"]
fn chromium_shows_each_page_switches_its_tabs_and_parses_its_saved_plots() {
    let sandbox = with_results();
    for (name, _) in PAGES {
        sandbox.ok(&format!("report {name}"));
        sandbox.write("probe.html", PROBE.replace("PAGE", name));
        let mut chromium = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
        chromium.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run"]);
        chromium.args(["--disable-background-networking", "--disable-component-update"]);
        chromium.args(["--disable-sync", "--allow-file-access-from-files", "--dump-dom"]);
        // Chromium does not start as root with its sandbox on.
        chromium.args(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
        chromium.arg(format!("--user-data-dir={}", sandbox.path("profile").display()));
        let output = chromium.arg(sandbox.path("probe.html")).output().unwrap();
        let dom = String::from_utf8(output.stdout).unwrap();
        let found = dom.split("FOUND").nth(1).and_then(|json| serde_json::from_str(json).ok());
        let found: serde_json::Value =
            found.unwrap_or_else(|| panic!("{dom}\n{}", String::from_utf8_lossy(&output.stderr)));
        assert!(found["first"].as_str().unwrap().starts_with("verdict"), "{name}: {found}");
        assert!(
            found["plots"].as_u64().unwrap() >= 2 && found["has_label"] == true,
            "{name}: {found}"
        );
        for zero in ["stuck_tabs", "broken_files", "scripts", "fetched", "overflow"] {
            assert_eq!(found[zero], 0, "{name}: {zero}");
        }
    }
}

#[test]
fn every_role_is_drawn_and_a_network_too_large_to_draw_has_its_busiest_links() {
    let sandbox = Sandbox::new();
    let large = "volume-million --set 'hierarchy.tree.degrees=[30, 1000]' --set duration=2s";
    let routed = "cdn-redirect --only dns-load --set duration=3min --set faults=null";
    for (name, run, words) in [
        ("routed", routed, ["(director)", "(resolver)"]),
        ("large", large, ["Busiest", "0s · seed"]),
    ] {
        sandbox.ok(&format!("run {run} --engine memory --out {name}"));
        sandbox.ok(&format!("report {name}"));
        let html = sandbox.read(&format!("{name}/report.html"));
        assert!(words.iter().all(|word| html.contains(word)), "{name}");
    }
}
