//! Yin, Alvisi, Dahlin and Lin's experiments (§4), at their sizes.

pub(super) mod figures;
mod setup;
mod volumes;

use super::lab::Lab;
use super::{Findings, Paper};
use crate::Result;

pub const PAPER: Paper = Paper {
    name: "yin99",
    citation: "Yin, Alvisi, Dahlin and Lin, \"Hierarchical Cache Consistency in a WAN\"",
    quick: "Of each hierarchy only about a hundredth is built, and a tenth as many reads are measured.",
    reproduce,
};

fn reproduce(lab: &mut Lab) -> Result<Findings> {
    let mut sections = figures::sections(lab)?;
    sections.push(volumes::section(lab)?);
    let remark = "Figures 1 to 7 cannot be read from the paper's text, so only the directions of their \
        claims are judged. Every client and consistency server is an agent, on the model transport, \
        with a volume lease T of 10 s. A frequency is reads per active client and T. Latency is the \
        mean over all reads, hits included. Measuring begins after 2 T, or for a dynamic hierarchy \
        after six reads a client, since clients hear of a join or a split only when they read.";
    Ok(Findings { sections, remark: remark.into() })
}
