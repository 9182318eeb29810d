//! `reproduce`, with too few seeds for its verdicts to count.

use crate::sandbox::Sandbox;

#[test]
fn yu99_sets_fresh_figures_beside_every_cell_of_tables_1_to_9() {
    let sandbox = Sandbox::new();
    let reproduction = sandbox.json("reproduce yu99 --seeds 2 --out out");
    assert_eq!(reproduction, sandbox.read_json("out/yu99.json"));
    assert_eq!(reproduction["problems"].as_array().unwrap().len(), 0);
    let sections = reproduction["sections"].as_array().unwrap();
    let cells = |table: usize| sections[table - 1]["cells"].as_array().unwrap();
    assert_eq!(
        (1..=9).map(|table| cells(table).len()).collect::<Vec<_>>(),
        [12, 49, 49, 49, 49, 49, 49, 49, 49]
    );

    let hits =
        cells(2).iter().find(|cell| cell["row"] == "SH (hits)" && cell["column"] == "PA").unwrap();
    let run = |seed| {
        let summary =
            sandbox.json(&format!("run rd-basic --engine memory --only pa --seed {seed}"));
        summary["protocols"]["pa"]["metrics"]["server_hits"].as_f64().unwrap()
    };
    assert_eq!(hits["paper"], "3300");
    assert_eq!(hits["ours"]["mean"], (run(1) + run(2)) / 2.0);
    assert!(sandbox.read("out/yu99.md").contains("| SH (hits) | paper | 123 | 2684 |"));
}
