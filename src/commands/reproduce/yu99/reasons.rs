//! Why we differ from the paper, where we know.
//!
//! A reason applies only in the direction that it explains. The figures for ns-2 are means of
//! five seeds of the authors' classes in ns-2.35, on the same scenario.

use std::cmp::Ordering::{self, Greater, Less};

struct Reason {
    tables: &'static [u8],
    rows: &'static [&'static str],
    labels: &'static [&'static str],
    /// How ours compares with the paper's.
    ours: Ordering,
    text: &'static str,
}

const INVALIDATING: &[&str] = &["binv", "sinv", "pinv"];

const REASONS: &[Reason] = &[
    Reason {
        tables: &[2, 3, 8, 9],
        rows: &["CR"],
        labels: &["sinv", "pinv"],
        ours: Less,
        text: "By the paper's own Table 1 a pushed page is a hit, which takes 5 ms on the client's \
               link. The authors' code in ns-2.35 agrees with us: 0.005 s for PINV in Tables 2 and \
               3, and 0.007 s for SINV in Table 2.",
    },
    Reason {
        tables: &[2, 8],
        rows: &["TB"],
        labels: INVALIDATING,
        ours: Less,
        text: "The paper has 1.1 to 1.6 MB more for these schemes than for OTTL, but 144 writes a \
               day make only about 0.2 MB of invalidation records, and a push replaces a fetch. \
               ns-2.35 agrees with us: 6.07, 5.90 and 5.89 MB for BINV, SINV and PINV in Table 2.",
    },
    Reason {
        tables: &[2],
        rows: &["CR"],
        labels: &["binv"],
        ours: Less,
        text: "BINV misses as often as OTTL, and its misses at the server's own leaf take a \
               shorter way, so it should be the faster of the two. The paper has it slower, to one \
               digit. ns-2.35 gives 0.048 s.",
    },
    Reason {
        tables: &[3, 9],
        rows: &["SB"],
        labels: &["pinv"],
        ours: Greater,
        text: "Five days bring 480 writes, and pushing 1 KiB for each takes more than 490 KB, so \
               the paper's figure cannot count every push. ns-2.35 gives 527 KB, and 566 KB with loss.",
    },
    Reason {
        tables: &[2, 3],
        rows: &["SB"],
        labels: &["binv", "sinv"],
        ours: Greater,
        text: "Each invalidation leaves the server six times, at once and in five heartbeats, which \
               is 192 bytes. The paper's margin over OTTL has room for one to three records of 32 \
               bytes. ns-2.35 is above the paper as well: 176 KB and 245 KB for BINV in Tables 2 and 3.",
    },
    Reason {
        tables: &[3, 9],
        rows: &["TB"],
        labels: &["pinv"],
        ours: Less,
        text: "480 pushes over nine links, with their records and 240 reads, come to 5.5 MB. \
               ns-2.35 agrees with us: 5.43 MB, and 5.55 MB with loss.",
    },
    Reason {
        tables: &[3, 9],
        rows: &["AS", "MS", "SR"],
        labels: &["binv", "sinv", "pinv", "attl"],
        ours: Less,
        text: "The paper's value rests on one or two stale reads among about 240 (0.42% is one), in \
               one workload that Tables 3 and 9 seem to share. Most of our seeds have none, as do \
               most of ns-2.35's.",
    },
    Reason {
        tables: &[8, 9],
        rows: &["CR"],
        labels: &["binv", "ottl", "pa", "attl", "fttl"],
        ours: Less,
        text: "These cells depend on how soon a lost packet is sent again. QUIC probes after a \
               round trip or two, and the paper does not give its TCP's timers. ns-2.35 with a \
               0.1 s tick gives 0.084 s and 0.095 s for BINV and OTTL in Table 8, and 0.84 s and \
               0.67 s for FTTL and OTTL in Table 9.",
    },
    Reason {
        tables: &[8],
        rows: &["SH"],
        labels: &["pinv"],
        ours: Less,
        text: "One hit. Pushes to the server's primary cache are reliable, so after the warm-up the \
               server is asked only if a lease is lost just before a read. ns-2.35 gives 0 as well.",
    },
];

pub fn for_cell(table: u8, row: &str, label: &str, ours: Ordering) -> Option<&'static str> {
    let fits = |reason: &&Reason| {
        reason.tables.contains(&table)
            && reason.rows.contains(&row)
            && reason.labels.contains(&label)
            && reason.ours == ours
    };
    REASONS.iter().find(fits).map(|reason| reason.text)
}

pub fn for_claim(table: u8, row: &str, label: &str) -> Option<&'static str> {
    ((table, row, label) == (4, "TB", "pinv")).then_some(
        "A push is multicast to every child, so it also goes back down the branch that it came \
         up. What that costs depends on the graph, and ours is not the paper's.",
    )
}
