use super::*;

fn claim(expected: Expected, mean: f64) -> Claim {
    Claim::new("A is greater", "A / B", Side::Above(1.0), expected, &[mean; 3])
}

fn reproduction(cells: Vec<Cell>, claims: Vec<Claim>) -> Reproduction {
    let section = Section { title: "Table 1: sizes".into(), cells, claims, ..Section::default() };
    let (paper, citation, build, remark, problems) = Default::default();
    Reproduction { format: 1, paper, citation, build, sections: vec![section], remark, problems }
}

#[test]
fn a_cell_matches_by_spread_by_a_tenth_or_by_rounding() {
    let matches = |paper, samples: &[f64]| {
        Cell::printed("", "", paper, samples).verdict == Agreement::Matches
    };
    let wide: Vec<f64> = (0..=100).map(f64::from).collect();
    assert!(matches("90", &wide) && !matches("99.5", &wide));
    assert!(matches("109", &[100.0]) && !matches("111", &[100.0]));
    assert!(matches("0.01", &[0.014]) && !matches("0.010", &[0.014]));
}

#[test]
fn a_claim_needs_its_whole_interval_on_the_right_side() {
    let holds = |samples: &[f64]| Claim::direction("", "", Side::Below(1.0), samples).holds;
    assert!(holds(&[0.5, 0.6, 0.55]));
    assert!(!holds(&[0.2, 0.99, 0.9]) && !holds(&[0.5]) && !holds(&[f64::NAN, 0.5]));
}

#[test]
fn a_claim_with_a_size_holds_only_within_a_factor_of_two_of_it_or_of_its_range() {
    use ClaimVerdict::{Fails, Holds, OtherSize};
    for (expected, [low, high]) in [
        (Expected::Printed(10.0), [5.0, 20.0]),
        (Expected::Derived(10.0), [5.0, 20.0]),
        (Expected::PrintedRange(4.0, 30.0), [2.0, 60.0]),
    ] {
        let claims = [0.5, low - 0.1, low, high, high + 0.1].map(|mean| claim(expected, mean));
        let verdicts = claims.each_ref().map(|claim| claim.verdict.unwrap());
        assert_eq!(verdicts, [Fails, OtherSize, Holds, Holds, OtherSize]);
        assert_eq!(claims.map(|claim| claim.holds), [false, false, true, true, false]);
    }
    assert!(claim(Expected::Direction, 1e9).holds);
}

#[test]
fn a_reason_explains_only_the_values_in_its_range() {
    for (mean, unexplained) in [(29.0, 2), (30.0, 0), (40.0, 0), (41.0, 2), (f64::NAN, 2)] {
        let reason = || Reason::new(30.0..=40.0, "Our trace is another.");
        let paper = reproduction(
            vec![Cell::printed("hits", "TTL", "10", &[mean]).explained(reason())],
            vec![claim(Expected::Printed(10.0), mean).explained(reason())],
        );
        assert_eq!(paper.unexplained(), unexplained, "{mean}");
        let note = "another. This explains 30 to 40 for TTL hits in Table 1; 30 to 40 for “A is";
        assert_eq!(paper.text().contains(note), unexplained == 0);
    }
}

#[test]
fn a_derived_value_is_neither_counted_nor_shown_as_the_papers() {
    let cells = vec![
        Cell::printed("lag", "a", "5.7", &[5.0]),
        Cell::derived("lag", "b", "10.0", &[10.0]),
        Cell::unjudged("lag", "c", &[15.0]),
    ];
    let sizes = [Expected::Printed(15.0), Expected::Derived(40.0), Expected::Direction];
    let paper = reproduction(cells, sizes.map(|expected| claim(expected, 46.0)).into());
    assert_eq!(
        paper.tally(),
        "Printed in the paper: 0 of 1 cells match, 0 of 1 claims hold, 1 more in direction but not \
         in size. Derived by us: 1 of 1 cells match, 1 of 1 claims hold. Direction only: 1 of 1 \
         claims hold."
    );
    assert!(
        paper.markdown().contains("| lag | printed | 5.7 | – | – |\n|  | derived | – | 10.0 |")
    );
}

#[test]
fn a_measure_that_no_run_could_give_is_stored_and_read_back() {
    let paper = reproduction(Vec::new(), vec![claim(Expected::Direction, f64::NAN)]);
    let read: Reproduction = serde_json::from_value(serde_json::to_value(&paper).unwrap()).unwrap();
    assert_eq!(read.text(), paper.text());
}
