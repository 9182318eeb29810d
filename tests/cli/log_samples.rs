//! Real logs, against counts that were made without Stalebed.

use serde_json::{Value, json};

use crate::sandbox::Sandbox;

fn sample(name: &str) -> String {
    let path = format!("{}/../shared/samples/logs/{name}", env!("CARGO_MANIFEST_DIR"));
    shlex::try_quote(&path).unwrap().into()
}

#[test]
#[ignore = "reads ../shared"]
fn shared_logs_have_their_published_counts() {
    let sandbox = Sandbox::new();
    for (name, requests, clients, objects, span_s, out_of_order) in [
        ("tsv-nasa-19950801-34k.tsv.gz", 33_996, 2582, 2220, 53_520.0, 0),
        ("epa-http-1995-48k.log.gz", 47_748, 2333, 6561, 86_382.0, 15),
        ("clf-nasa-jul95-7k.log", 7084, 857, 959, 2_381_544.0, 0),
        ("combined-apache-elastic-10k.log.gz", 10_000, 1753, 1498, 298_859.0, 4915),
        ("squid-2010-webreadr.log", 121, 4, 18, 42.967, 1),
        ("w3c-iis-2015.log", 210, 12, 115, 81_804.0, 0),
        ("w3c-cloudfront-2011.log", 100, 1, 81, 124.0, 3),
        ("w3c-cloudfront-2019-tabheader.log", 3, 1, 1, 0.0, 0),
        ("cachelib-kv-1.csv", 99, 0, 52, 8.0, 0),
    ] {
        let found = sandbox.json(&format!("inspect {}", sample(name)));
        let fields =
            ["kind", "requests", "clients", "objects", "skipped", "span_s", "out_of_order"];
        assert_eq!(
            Value::from_iter(fields.map(|field| found[field].clone())),
            json!(["log", requests, clients, objects, 0, span_s, out_of_order]),
            "{name}"
        );
    }
}

#[test]
#[ignore = "reads ../shared"]
fn shared_nasa_log_shows_what_cooperative_leases_save_and_cost() {
    let (sandbox, log) = (Sandbox::new(), sample("tsv-nasa-19950801-34k.tsv.gz"));
    let run = sandbox.json(&format!("run coop-leases --log {log} --engine memory"));
    let ratio = |metric: &str| {
        let of = |label: &str| run["protocols"][label]["metrics"][metric].as_f64().unwrap();
        of("cooperative") / of("original")
    };
    assert_eq!(ratio("reads"), 1.0);
    assert!(ratio("server_notifications") < 1.0 && ratio("server_state_mean") < 1.0);
    assert!(ratio("control_messages") > 1.0);
}

#[test]
#[ignore = "reads ../shared"]
fn shared_inputs_in_every_layout_give_their_counts_and_run() {
    let inputs = format!("{}/../shared/inputs", env!("CARGO_MANIFEST_DIR"));
    let expected = std::fs::read_to_string(format!("{inputs}/expected.json")).unwrap();
    let expected: serde_json::Map<String, Value> = serde_json::from_str(&expected).unwrap();
    let logs = Vec::from_iter(expected.iter().filter(|(_, counts)| counts["requests"].is_u64()));
    assert!(logs.len() > 20);
    let sandbox = Sandbox::new();
    for (name, counts) in logs {
        let file = shlex::try_quote(&format!("{inputs}/{name}")).unwrap().into_owned();
        let survey = sandbox.json(&format!("inspect {file}"));
        let replay = &sandbox.json(&format!("run --log {file} --engine memory"))["replay"];
        for (key, count) in counts.as_object().unwrap() {
            let found = match &key[..] {
                "objects_read" => &replay["objects"],
                "reads" | "writes_from" => &replay[key],
                _ => &survey[key],
            };
            assert_eq!(found, count, "{name}: {key}");
        }
    }
}
