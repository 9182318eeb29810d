//! The generators give the rates and shapes that they name.

use stalebed_scenarios::{Demand, Plan, Scenario};
use stalebed_types::{NodeId, Time};

fn plan(name: &str, overrides: &[&str]) -> Plan {
    let mut scenario = Scenario::open(name).unwrap();
    overrides.iter().for_each(|assignment| scenario.set(assignment).unwrap());
    scenario.plan().unwrap()
}

fn reads(plan: &Plan) -> impl Iterator<Item = (Time, NodeId, std::ops::Range<u32>)> {
    plan.workload().filter_map(|(at, demand)| match demand {
        Demand::Read { client, objects } => Some((at, client, objects)),
        Demand::Write { .. } => None,
    })
}

fn times(plan: &Plan, client: &str) -> Vec<f64> {
    let own = reads(plan).filter(|read| plan.graph.name(read.1) == client);
    own.map(|read| read.0.secs()).collect()
}

#[test]
fn gaps_have_their_mean_and_their_tail() {
    // The share of gaps above 4 s, each with a mean of 2 s.
    for (gaps, tail) in [
        ("{poisson: 2s}", (-2.0f64).exp()),
        ("{count: 43200}", (-2.0f64).exp()),
        ("{uniform: [1s, 3s]}", 0.0),
        ("{fixed: 2s}", 0.0),
        ("{pareto: {mean: 2s, shape: 2.5}}", 0.3f64.powf(2.5)),
    ] {
        let times = times(&plan("rd-basic", &[&format!("workload.reads={gaps}")]), "client0");
        let long = times.windows(2).filter(|pair| pair[1] - pair[0] > 4.0).count();
        assert!((times.len() as f64 / 43_200.0 - 1.0).abs() < 0.02, "{gaps}: {}", times.len());
        assert!((long as f64 / times.len() as f64 - tail).abs() < 0.006, "{gaps}: {long}");
    }
}

#[test]
fn the_stand_in_traces_have_the_papers_request_counts() {
    assert_eq!(reads(&plan("trace-popular", &[])).count(), 62_582);
    assert_eq!(reads(&plan("trace-unpopular", &[])).count(), 21);
}

#[test]
fn adding_a_client_or_objects_disturbs_nobody_elses_times() {
    let more = [
        "agents={extra: {role: client, cache: top}, origin: {role: server}, top: {role: cache}, client3: {role: client, cache: top}}",
        "network.links=[{between: [top, origin]}, {between: [top, extra]}, {between: [top, client3]}]",
        "workload.objects=50",
    ];
    let base = times(&plan("rd-basic", &[]), "client3");
    assert_eq!(times(&plan("rd-basic", &more), "client3"), base);
    assert_ne!(times(&plan("rd-basic", &["seed=2"]), "client3"), base);
}

#[test]
fn compound_pages_are_read_whole_by_zipf_popularity() {
    let keys = [
        "workload.objects=30",
        "workload.embedded=2",
        "workload.popularity={zipf: 1}",
        "workload.reads.poisson=5s",
    ];
    let mut counts = [0.0; 10];
    for (_, _, objects) in reads(&plan("rd-basic", &keys)) {
        assert_eq!((objects.start % 3, objects.len()), (0, 3));
        counts[objects.start as usize / 3] += 1.0;
    }
    for (count, rank) in counts.iter().zip(1..) {
        assert!((count * f64::from(rank) / counts[0] - 1.0).abs() < 0.07, "{counts:?}");
    }
}

#[test]
fn sizes_have_their_median_and_a_share_of_objects_is_perishable() {
    for (sizes, median) in [
        ("{lognormal: {median: 4KB, sigma: 1.5}}", 4000.0),
        ("{uniform: [1KB, 3KB]}", 2000.0),
        ("{pareto: {mean: 2KB, shape: 2}}", 1000.0 * 2f64.sqrt()),
    ] {
        let plan = plan(
            "rd-basic",
            &[
                "workload.objects=20000",
                "workload.perishable=25%",
                &format!("workload.size={sizes}"),
            ],
        );
        let mut drawn: Vec<u64> =
            plan.world.objects.iter().map(|object| object.size.bytes()).collect();
        drawn.sort();
        assert!((drawn[10_000] as f64 / median - 1.0).abs() < 0.05, "{sizes}: {}", drawn[10_000]);
        assert_eq!(plan.world.objects.iter().filter(|object| object.perishable).count(), 5000);
    }
}
