//! The default CDN: what `stalebed init` writes, and `stalebed run --log` runs.

const CDN: &str = include_str!("../library/starter/cdn.yaml");
const GENERATED: &str = include_str!("../library/starter/generated.yaml");
const REPLAYED: &str = include_str!("../library/starter/replayed.yaml");

/// A commented scenario. It replays `logs`, or without any it generates its reads.
pub fn starter(logs: &[String]) -> String {
    let (workload, reads) = match logs {
        [] => (GENERATED.into(), "{poisson: 2s}"),
        _ => (REPLAYED.replace("LOGS", &file_list(logs)), "logged"),
    };
    CDN.replace("READS", reads).replace("WORKLOAD\n", &workload)
}

/// As YAML, whatever the names have in them.
pub(crate) fn file_list(files: &[String]) -> String {
    match files {
        [only] => serde_json::json!(only).to_string(),
        _ => serde_json::json!(files).to_string(),
    }
}
