//! Ninan, Kulkarni, Shenoy, Ramamritham and Tewari's experiments, §5.2 to §5.9.

mod census;
mod costs;
mod policies;
mod scaling;
mod setup;

use super::lab::Lab;
use super::{Findings, Paper};
use crate::exit::Outcome;

pub const PAPER: Paper = Paper {
    name: "ninan03",
    citation: "Ninan, Kulkarni, Shenoy, Ramamritham and Tewari, on cooperative leases",
    reproduce,
};

fn reproduce(lab: &mut Lab) -> Outcome<Findings> {
    let sections = vec![
        policies::leaders(lab)?,
        policies::renewals(lab)?,
        policies::updates(lab)?,
        policies::rates(lab)?,
        scaling::against_original(lab)?,
        scaling::write_rates(lab)?,
        scaling::trees(lab)?,
        scaling::regions(lab)?,
        costs::section(lab)?,
    ];
    let remark = "The paper's DEC and NLANR traces cannot be had. Generated reads stand in for \
        them, at a twentieth of their rates, so each claim is judged by its direction, and its size \
        is only set beside the paper's. Unless a section says otherwise there are 10 proxies in one \
        region, with eager 30-minute leases, Δ = 0 without acknowledgements, updates to leaders and \
        invalidations to members, under `transport: model`. Control messages are all those without \
        a page. They include two kinds that the paper lacks, and that keep a member from serving \
        for ever after a cut: word of each renewal, and of a place in a flat tree.";
    Ok(Findings { sections, remark: remark.into() })
}
