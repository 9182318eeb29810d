//! Ninan, Kulkarni, Shenoy, Ramamritham and Tewari's experiments, §5.2 to §5.9.

mod census;
mod costs;
mod notifications;
mod policies;
mod reasons;
pub(super) mod scaling;
mod setup;

use super::lab::Lab;
use super::{Findings, Paper};
use crate::Result;

pub const PAPER: Paper = Paper {
    name: "ninan03",
    citation: "Ninan, Kulkarni, Shenoy, Ramamritham and Tewari, on cooperative leases",
    quick: "It has a twentieth of the reads and of the objects that are stated below.",
    reproduce,
};

fn reproduce(lab: &mut Lab) -> Result<Findings> {
    let sections = vec![
        policies::leaders(lab)?,
        policies::renewals(lab)?,
        notifications::updates(lab)?,
        notifications::rates(lab)?,
        scaling::against_original(lab)?,
        scaling::write_rates(lab)?,
        scaling::trees(lab)?,
        scaling::regions(lab)?,
        costs::section(lab)?,
    ];
    let remark = "The paper's DEC and NLANR traces cannot be had. Generated reads stand in for \
        them, at the paper's rates and for its numbers of requests: 750,000 unless a section says \
        otherwise. The text that we have lacks the traces' other statistics. Claims are judged on \
        the stand-ins of `coop-leases` and `coop-regions`, which have 10,000 objects with Zipf \
        popularity 0.8; in NLANR's, 90% of reads go to objects of the proxy's own. Where a size \
        depends on those values, a curve varies them. Unless a section says otherwise there are 10 \
        proxies in one region, with the writes of §5.1.2, eager 30-minute leases, Δ = 0 without \
        acknowledgements, updates to leaders and invalidations to members, under `transport: model`. \
        Control messages are all those without a page. They include two kinds that the paper \
        lacks, and that keep a member from serving for ever after a cut: word of each renewal, and \
        of a place in a flat tree. Leases whose length a policy chooses (`lease_by`) are not run, \
        since the paper has no experiment with them.";
    Ok(Findings { sections, remark: remark.into() })
}
