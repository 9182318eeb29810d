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
        Demand::Read { client, objects, .. } => Some((at, client, objects)),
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
        ("{sessions: {reads: 4, gap: 1s, pause: 5s}}", 0.75 / 4f64.exp() + 0.25 / 0.8f64.exp()),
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
            plan.deployment.objects.iter().map(|object| object.size.bytes()).collect();
        drawn.sort();
        assert!((drawn[10_000] as f64 / median - 1.0).abs() < 0.05, "{sizes}: {}", drawn[10_000]);
        assert_eq!(plan.deployment.objects.iter().filter(|object| object.perishable).count(), 5000);
    }
}

#[test]
fn each_class_of_objects_has_its_share_and_its_write_rate() {
    let classes = "workload.mutability=[{share: 90%, writes: never}, \
                   {share: 7%, writes: {count: 1}}, {share: 3%, writes: {count: 4}}]";
    let mut writes = [0; 10_000];
    for (_, demand) in plan("coop-leases", &[classes]).workload() {
        if let Demand::Write { object } = demand {
            writes[object.index()] += 1;
        }
    }
    // The shares hold among the thousand most popular objects too.
    for objects in [&writes[..], &writes[..1000]] {
        for (times, percent) in [(0, 90), (1, 7), (4, 3)] {
            let count = objects.iter().filter(|&&count| count == times).count();
            assert!(count.abs_diff(objects.len() * percent / 100) <= 3, "{times}: {count}");
        }
    }
}

#[test]
fn locality_is_the_share_of_reads_that_keep_to_a_readers_own_pages() {
    for (locality, share) in [("0%", 0.05), ("60%", 0.62), ("100%", 1.0)] {
        // The last round of pages is incomplete.
        let keys = [&format!("workload.locality={locality}"), "workload.objects=107"];
        let (mut own, mut all) = (0.0, 0.0);
        for (_, reader, objects) in reads(&plan("coop-leases", &keys)) {
            assert!(objects.end <= 107);
            own += f64::from(objects.start % 20 == reader.0 - 1);
            all += 1.0;
        }
        assert!((own / all - share).abs() < 0.02, "{locality}: {}", own / all);
    }
}

#[test]
fn a_write_model_or_a_locality_that_cannot_be_drawn_is_refused() {
    for (assignment, complaint) in [
        ("workload.mutability.0.share=80%", "the shares add up to 90%"),
        ("workload.mutability=[]", "the shares add up to 0%"),
        ("workload.mutability.1.writes={poisson: 0s}", "the mean gap must be"),
        ("workload.writes=never", "`mutability` replaces `writes`"),
        ("workload.objects=19", "20 readers cannot each have their own"),
    ] {
        let mut scenario = Scenario::open("coop-regions").unwrap();
        scenario.set(assignment).unwrap();
        let error = scenario.plan().unwrap_err().to_string();
        assert!(error.contains(complaint), "{error}");
    }
}
