//! Sweeps that vary the name of a file.

use std::fs;

use crate::sandbox::Sandbox;
use crate::sweeps::tables;

const TRACED: &str = "duration: 1min
network: {links: [{between: [origin, edge], trace: slow}]}
agents: {origin: {role: server}, edge: {role: cache, reads: {fixed: 5s}}}
workload: {objects: 1}
protocols: {pa: {kind: ttl, ttl: 0s}}
";

#[test]
fn names_are_found_beside_the_scenario_wherever_that_is() {
    for key in ["network.links.0.trace", "network.links[0].trace", "network.links.*.trace"] {
        let sandbox = Sandbox::new();
        for (home, shard) in [("here", 1), ("there", 2)] {
            fs::create_dir(sandbox.path(home)).unwrap();
            sandbox.write(&format!("{home}/slow"), "50\n");
            sandbox.write(&format!("{home}/fast"), "1\n");
            let scenario = format!("{TRACED}sweep: {{vary: {{'{key}': [slow, fast]}}}}");
            sandbox.write(&format!("{home}/s.yaml"), scenario);
            sandbox.ok(&format!(
                "sweep {home}/s.yaml --engine memory --shard {shard}/2 --out part{shard}"
            ));
        }
        let table = sandbox.ok("merge part1 part2 --out merged");
        assert!(table.contains("fast") && !table.contains("here"), "{table}");
        fs::rename(sandbox.path("here"), sandbox.path("moved")).unwrap();
        sandbox.ok("sweep moved/s.yaml --engine memory --out part1");
        assert_eq!(tables(&sandbox, "merged"), tables(&sandbox, "part1"));
        sandbox.ok("sweep there/s.yaml --engine memory --out whole");
        assert_eq!(tables(&sandbox, "merged"), tables(&sandbox, "whole"));
    }
}

#[test]
fn a_varied_log_that_has_changed_is_not_mixed_in() {
    let sandbox = Sandbox::new();
    sandbox.write("a.csv", "time,url\n0,/a\n1,/a\n");
    sandbox.write("b.csv", "time,url\n0,/b\n2,/b\n");
    let sweep = "sweep --log a.csv --engine memory --only purge --vary workload.reads.log=a.csv,b.csv --out out";
    sandbox.ok(sweep);
    sandbox.ok(&format!("{sweep} --seeds 2"));
    sandbox.write("b.csv", sandbox.read("a.csv"));
    let refused = sandbox.run(&format!("{sweep} --seeds 3"));
    assert_eq!(refused.code, Some(2));
    assert!(refused.stderr.contains("point 2's log of reads"), "{}", refused.stderr);
}

/// Without `name` or `merge-multiple`, where an artifact is unpacked depends on how many there are.
#[test]
fn the_actions_example_unpacks_one_artifact_where_it_would_unpack_several() {
    let workflow = include_str!("../../docs/examples/sweep-matrix.yml");
    let steps = workflow.split("\n      - ");
    let downloads = Vec::from_iter(steps.filter(|step| step.starts_with("uses: actions/download")));
    assert!(!downloads.is_empty());
    for step in downloads {
        assert!(step.contains("name: ") || step.contains("merge-multiple: true"), "{step}");
    }
}
