//! Histogram logs: ours in other tools, and other tools' in ours.

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, python};

const RUN: &str = "run partition --engine memory --only binv,fttl --set duration=2h --out run";
const LOG: &str = "run/binv.response.hlog";

#[test]
fn a_log_holds_the_summarys_count_and_percentiles() {
    let sandbox = Sandbox::new();
    let metrics = &sandbox.json(RUN)["protocols"]["binv"]["metrics"];
    let log = sandbox.json(&format!("inspect {LOG}"));
    assert_eq!((&log["kind"], &log["intervals"]), (&json!("histograms"), &json!(100)));
    assert_eq!(log["count"], metrics["reads"].as_u64().unwrap());
    assert_eq!(log["p50_s"], metrics["response_p50_s"].as_f64().unwrap());
    assert_eq!(log["p99_s"], metrics["response_p99_s"].as_f64().unwrap());
    let ratio = |a: &Value, b: &Value| a.as_f64().unwrap() / b.as_f64().unwrap();
    assert!((ratio(&log["mean_s"], &metrics["response_mean_s"]) - 1.0).abs() < 1e-3);

    let part = sandbox.json(&format!("inspect {LOG} --unit us --from 5min --until 10min"));
    assert_eq!(part["intervals"], 5);
    assert!((ratio(&part["p50_s"], &log["p50_s"]) - 1e3).abs() < 1e-6);
}

#[test]
fn hgrm_text_rises_to_the_maximum_and_agrees_with_the_log() {
    let sandbox = Sandbox::new();
    sandbox.ok(RUN);
    let log = sandbox.json(&format!("inspect {LOG}"));
    let text = sandbox.ok(&format!("inspect {LOG} --hgrm"));
    let lines = text.lines().skip(2).filter(|line| !line.starts_with('#'));
    let rows: Vec<Vec<f64>> =
        lines.map(|line| line.split_whitespace().map(|n| n.parse().unwrap()).collect()).collect();
    assert!((0..3).all(|column| rows.is_sorted_by_key(|row| row[column])));
    let levels: Vec<f64> = rows.iter().take(8).map(|row| row[1]).collect();
    assert_eq!(levels, [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.55, 0.6]);
    let ms = |name: &str| (log[name].as_f64().unwrap() * 1e6).round() / 1e3;
    assert_eq!(rows[5][0], ms("p50_s"));
    assert_eq!(rows[rows.len() - 1], [ms("max_s"), 1.0, log["count"].as_f64().unwrap()]);
}

#[test]
fn a_log_reads_the_same_however_it_was_saved_and_damage_names_its_line() {
    let sandbox = Sandbox::new();
    sandbox.ok(RUN);
    let (text, expected) = (sandbox.read(LOG), sandbox.json(&format!("inspect {LOG}")));
    let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let resaved = [text.replace('\n', "\r\n"), text.replace('\n', "\r"), text.trim_end().into()];
    for bytes in resaved.map(String::into_bytes).into_iter().chain([utf16]) {
        sandbox.write("other.hlog", bytes);
        assert_eq!(sandbox.json("inspect other.hlog"), expected);
    }
    for (content, cause) in [
        (&text[..text.len() - 9], "line 105"),
        (&text.replacen("Tag=binv.response,369.000,", "", 1), "line 7"),
        ("GET /index.html 200", "no HdrHistogram interval log"),
        ("", "no histograms"),
    ] {
        sandbox.write("other.hlog", content);
        let finished = sandbox.run("inspect other.hlog");
        assert_eq!(finished.code, Some(2));
        assert!(finished.stderr.contains(cause), "{}", finished.stderr);
    }
}

#[test]
#[ignore = "needs PyPI's hdrhistogram"]
fn python_finds_the_same_counts_and_percentiles_in_our_logs() {
    const SCRIPT: &str = "
import json, sys
from hdrh.histogram import HdrHistogram
from hdrh.log import HistogramLogReader
total = HdrHistogram(1, 10**13, 3)
reader = HistogramLogReader(sys.argv[1], total)
while interval := reader.get_next_interval_histogram():
    total.add(interval)
values = [total.get_value_at_percentile(p) / 1e9 for p in (50, 90, 99, 99.9, 100)]
print(json.dumps([total.get_total_count()] + values))";
    let sandbox = Sandbox::new();
    let summary = sandbox.json(&format!("{RUN} --set network.defaults.loss=3%"));
    for label in ["binv", "fttl"] {
        for name in ["response", "staleness"] {
            let log = format!("run/{label}.{name}.hlog");
            let output = python().args(["-c", SCRIPT]).arg(sandbox.path(&log)).output().unwrap();
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
            let theirs: Value = serde_json::from_slice(&output.stdout).unwrap();
            let ours = sandbox.json(&format!("inspect {log}"));
            let fields = ["count", "p50_s", "p90_s", "p99_s", "p999_s", "max_s"];
            assert_eq!(theirs, json!(fields.map(|field| &ours[field])), "{log}");
            let metrics = &summary["protocols"][label]["metrics"];
            assert_eq!(theirs[0], metrics["reads"].as_u64().unwrap());
            let max = metrics[format!("{name}_max_s")].as_f64().unwrap();
            assert_eq!(theirs[3].as_f64().unwrap().min(max), metrics[format!("{name}_p99_s")]);
        }
    }
}

/// The counts are those that HdrHistogram's own tests assert. The values are at the logs' two digits.
#[test]
#[ignore = "needs ../shared/samples/hlog"]
fn shared_logs_of_jhiccup_give_their_known_figures() {
    let inspect = |name: &str, flags: &str| {
        let path =
            format!("{}/../shared/samples/hlog/{name}.logV2.hlog", env!("CARGO_MANIFEST_DIR"));
        Sandbox::new().json(&format!("inspect {} {flags}", shlex::try_quote(&path).unwrap()))
    };
    let figures = |log: &Value| json!(["intervals", "count", "p999_s", "max_s"].map(|f| &log[f]));
    let whole = inspect("jHiccup-2.0.7S", "");
    assert_eq!(figures(&whole), json!([62, 48761, 1.753219071, 1.803550719]));
    for (flags, intervals, count) in
        [("--from 5s --until 20s", 15, 11664), ("--from 40s --until 60s", 20, 15830)]
    {
        let part = inspect("jHiccup-2.0.7S", flags);
        assert_eq!((&part["intervals"], &part["count"]), (&json!(intervals), &json!(count)));
    }
    let tagged = inspect("tagged-Log", "");
    assert_eq!(figures(&tagged), json!([42, 32290, 1.543503871, 1.551892479]));
    assert_eq!(tagged["tags"]["A"]["count"], 16145);
    assert_eq!(tagged["tags"]["A"], tagged["tags"]["untagged"]);
}
