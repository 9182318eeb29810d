//! The scenarios that are built into the binary, and the default CDN.

macro_rules! bundle {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../library/", $name, ".yaml")))),*]
    };
}

/// Each bundled scenario's name and text.
pub const BUNDLED: &[(&str, &str)] = bundle![
    "rd-basic",
    "wd-basic",
    "rd-loss",
    "wd-loss",
    "rd-transit-stub",
    "wd-transit-stub",
    "trace-popular",
    "trace-unpopular",
    "partition",
    "volume-leases",
    "volume-cluster",
    "volume-proxy",
    "volume-million",
    "lease-baselines",
    "coop-leases",
    "coop-regions",
    "live-cdn",
    "cdn-redirect",
    "mechanisms",
    "replacement",
    "mixed-workload",
    "real-nginx",
    "real-varnish",
    "real-squid",
];

const CDN: &str = include_str!("../library/starter/cdn.yaml");
const GENERATED: &str = include_str!("../library/starter/generated.yaml");
const REPLAYED: &str = include_str!("../library/starter/replayed.yaml");

/// Returns the commented text of the default CDN, which `stalebed init` writes and `stalebed run
/// --log` runs. It replays `logs`, or generates its reads if there are none.
pub fn starter(logs: &[String]) -> String {
    let (workload, reads) = match logs {
        [] => (GENERATED.into(), "{poisson: 2s}"),
        _ => (REPLAYED.replace("LOGS", &file_list(logs)), "logged"),
    };
    CDN.replace("READS", reads).replace("WORKLOAD\n", &workload)
}

/// Formats file names as a YAML value, quoted so that they may contain any character.
pub(crate) fn file_list(files: &[String]) -> String {
    match files {
        [only] => serde_json::json!(only).to_string(),
        _ => serde_json::json!(files).to_string(),
    }
}
