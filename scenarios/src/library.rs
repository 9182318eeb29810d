//! The scenarios that are built into the binary.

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
