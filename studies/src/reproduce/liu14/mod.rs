//! Liu, Shen, Chandler and Li's experiments (§III), and their measurements of a real CDN (§II).

mod costs;
mod crawl;
pub(super) mod lags;
mod lengths;
mod users;
mod watch;

use super::lab::Lab;
use super::{Findings, Paper};
use crate::Result;

pub const PAPER: Paper = Paper {
    name: "liu14",
    citation: "Liu, Shen, Chandler and Li, \"Measuring and Evaluating Live Content Consistency in a Large-Scale CDN\"",
    quick: "The match lasts a tenth of the paper's time and has a tenth of its updates, so total \
            costs are a tenth too.",
    reproduce,
};

const SEEDS: u64 = 5;

fn reproduce(lab: &mut Lab) -> Result<Findings> {
    let match_day = lags::run(lab)?;
    let mut sections = vec![
        lags::inconsistency(&match_day),
        lags::ttl(lab)?,
        lags::polling_levels(lab)?,
        costs::total(lab, &match_day)?,
        costs::by_ttl(lab)?,
        costs::rare_visits(lab)?,
        lags::narrow_uplink(lab)?,
    ];
    sections.extend(crawl::sections(lab)?);
    sections.push(users::section(lab)?);
    let remark = "The paper's sites, update times and crawl cannot be had, so generated ones stand \
        in, and the runs use the model transport. Lag is the mean time from a write until a server \
        has it, or a user has seen it. §II measures a commercial CDN, and is repeated here on a CDN \
        that has only the TTL which the paper found in it. Four figures cannot be had at all, since \
        they describe that CDN's own machines: Figure 7 (how its ten origins differ), 10a (their \
        response times), 10b (how long its servers were absent) and 10d (how they slow down around \
        an absence).";
    Ok(Findings { sections, remark: remark.into() })
}
