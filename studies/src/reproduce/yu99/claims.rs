//! What the text of §5 says that the tables show.

use stalebed_results::store::reproduction::{Claim, Expected, Side};

use super::reasons::{self, Evidence};
use super::tables::{Table, measure};
use crate::reproduce::samples::{LESS, MORE, Samples, ratios};

/// A claim about the ratio of two cells in one row.
struct Ratio {
    tables: &'static [u8],
    text: &'static str,
    row: &'static str,
    above: &'static str,
    below: Below,
    side: Side,
}

enum Below {
    Label(&'static str),
    /// The same cell in the table without loss.
    Lossless,
}

const fn versus(
    tables: &'static [u8],
    text: &'static str,
    row: &'static str,
    labels: [&'static str; 2],
    side: Side,
) -> Ratio {
    Ratio { tables, text, row, above: labels[0], below: Below::Label(labels[1]), side }
}

const fn under_loss(
    tables: &'static [u8],
    text: &'static str,
    row: &'static str,
    label: &'static str,
) -> Ratio {
    Ratio { tables, text, row, above: label, below: Below::Lossless, side: MORE }
}

const CLAIMS: &[Ratio] = &[
    versus(&[2, 4, 6], "Invalidation answers faster than polling", "CR", ["binv", "pa"], LESS),
    versus(&[2, 4, 6], "It hits the server less than polling", "SH", ["binv", "pa"], LESS),
    versus(&[2, 4, 6], "It takes less bandwidth than polling", "TB", ["binv", "pa"], LESS),
    versus(
        &[2, 3, 4, 5, 6, 7],
        "Invalidation answers faster than a fixed TTL",
        "CR",
        ["binv", "fttl"],
        LESS,
    ),
    versus(
        &[2, 3, 4, 5, 6, 7],
        "It hits the server less than a fixed TTL",
        "SH",
        ["binv", "fttl"],
        LESS,
    ),
    versus(
        &[2, 4, 6],
        "It hits the server less than an adaptive TTL",
        "SH",
        ["binv", "attl"],
        LESS,
    ),
    versus(&[6], "An adaptive TTL takes more bandwidth", "TB", ["attl", "binv"], MORE),
    versus(&[6], "So does a fixed TTL", "TB", ["fttl", "binv"], MORE),
    versus(&[2, 3, 4, 5, 6, 7], "Pushing answers faster still", "CR", ["pinv", "binv"], LESS),
    versus(&[2, 4, 6], "Pushing is fresher", "AS", ["pinv", "binv"], LESS),
    versus(
        &[2, 4, 6],
        "Pushing costs little bandwidth here",
        "TB",
        ["pinv", "binv"],
        Side::Below(1.1),
    ),
    versus(&[2, 4, 6], "Selective push spares the server", "SH", ["sinv", "binv"], LESS),
    versus(&[3, 5, 7], "Pushing costs much bandwidth here", "TB", ["pinv", "binv"], MORE),
    versus(&[3, 5, 7], "Selective push avoids that cost", "TB", ["sinv", "pinv"], LESS),
    under_loss(&[8, 9], "Loss slows invalidation", "CR", "binv"),
    under_loss(&[8, 9], "Loss slows polling", "CR", "pa"),
    under_loss(&[8, 9], "Loss adds to polling's bandwidth", "TB", "pa"),
    under_loss(&[8], "Loss raises invalidation's worst staleness", "MS", "binv"),
];

/// The claims about table `number`, given the results of every table up to it.
///
/// The size that a claim expects is derived: it is the ratio of two cells that the paper prints.
pub fn about(number: u8, results: &[Samples], evidence: Evidence) -> Vec<Claim> {
    let cell = |number: u8, row: &str, label: &str| {
        let (table, samples) = (Table::numbered(number), &results[usize::from(number) - 2]);
        (table.value(row, label), samples.of(label, |metrics| measure(row, metrics)))
    };
    let judge = |&Ratio { text, row, above, ref below, side, .. }: &Ratio| {
        let (name, below) = match *below {
            Below::Label(label) => (label.to_uppercase(), cell(number, row, label)),
            Below::Lossless => (format!("Table {}", number - 6), cell(number - 6, row, above)),
        };
        let measure = format!("{row}: {} / {name}", above.to_uppercase());
        let (paper, ours) = cell(number, row, above);
        let expected = Expected::Derived(paper / below.0);
        Claim::new(text, &measure, side, expected, &ratios(&ours, &below.1))
            .explained(reasons::for_claim(number, &measure, evidence))
    };
    CLAIMS.iter().filter(|claim| claim.tables.contains(&number)).map(judge).collect()
}
