//! Why we differ from the paper, where we know, and the values that each reason explains.
//!
//! A range comes from the arithmetic in its reason, with about a tenth either way for the noise of
//! the workload.

use std::ops::RangeInclusive;

use stalebed_results::store::reproduction::Reason;

/// What the experiments beside a table have shown.
#[derive(Clone, Copy)]
pub struct Evidence {
    /// Whether moving the clients away from their caches gives the paper's ratios of response times.
    pub distant_clients: bool,
}

/// The cells of one row, in some tables and columns, and the means that a reason explains for them.
type Cells = (&'static [u8], &'static str, &'static [&'static str], RangeInclusive<f64>);
/// The same for claims, which are known by their measure.
type Claims = (&'static [u8], &'static str, RangeInclusive<f64>);

struct Explanation {
    cells: &'static [Cells],
    claims: &'static [Claims],
    text: &'static str,
}

const INVALIDATING: &[&str] = &["binv", "sinv", "pinv"];
const RARELY_STALE: &[&str] = &["binv", "sinv", "pinv", "attl"];

const EXPLANATIONS: &[Explanation] = &[
    Explanation {
        cells: &[
            (&[2, 3], "CR", &["sinv", "pinv"], 0.0045..=0.009),
            (&[8, 9], "CR", &["sinv", "pinv"], 0.0045..=0.03),
        ],
        claims: &[
            (&[2, 4], "CR: PINV / BINV", 0.08..=0.16),
            (&[3, 5], "CR: PINV / BINV", 0.01..=0.02),
            (&[7], "CR: PINV / BINV", 0.008..=0.07),
        ],
        text: "By the paper's own Table 1 a pushed page is a hit, which takes 5 ms on the client's \
               link. A first fetch, or a lost packet or push, adds a little. The authors' code in \
               ns-2 agrees with us.",
    },
    Explanation {
        cells: &[(&[2, 8], "TB", INVALIDATING, 5.3..=6.6)],
        claims: &[],
        text: "The paper has 1.1 to 1.6 MB more for these schemes than for OTTL, but 144 writes a \
               day make only about 0.2 MB of invalidation records, and a push replaces a fetch. So \
               all of them should be near OTTL's 6 MB, as they are in ns-2.",
    },
    Explanation {
        cells: &[(&[2], "CR", &["binv"], 0.044..=0.055)],
        claims: &[],
        text: "BINV misses as often as OTTL, and its misses at the server's own leaf take a \
               shorter way, so it should be the faster of the two, as it is in ns-2. The paper has it \
               slower, to one digit.",
    },
    Explanation {
        cells: &[(&[3, 9], "SB", &["pinv"], 520.0..=680.0)],
        claims: &[],
        text: "Five days bring 480 writes. Pushing 1 KiB for each takes 530 KB with headers, and its \
               records 80 KB more, so the paper's figure cannot count every push. ns-2's is far \
               above it too.",
    },
    Explanation {
        cells: &[
            (&[2], "SB", &["binv", "sinv"], 170.0..=210.0),
            (&[3], "SB", &["binv", "sinv"], 200.0..=245.0),
        ],
        claims: &[],
        text: "Each invalidation leaves the server six times, at once and in five heartbeats, which \
               adds 192 bytes to each of OTTL's fetches. The paper's margin over OTTL has room for \
               one to three records of 32 bytes. ns-2 is above the paper as well.",
    },
    Explanation {
        cells: &[(&[3, 9], "TB", &["pinv"], 5.0..=6.0)],
        claims: &[],
        text: "480 pushes over nine links, with their records and 240 reads, come to 5.5 MB. ns-2 \
               agrees with us.",
    },
    Explanation {
        cells: &[
            (&[3, 9], "SR", RARELY_STALE, 0.0..=0.2),
            (&[9], "AS", &["binv", "sinv"], 0.0..=10.0),
            (&[9], "AS", &["attl"], 0.0..=100.0),
            (&[9], "MS", &["attl"], 0.0..=20.0),
        ],
        claims: &[],
        text: "The paper's value rests on one or two stale reads among about 240 (0.42% is one), in \
               one workload that Tables 3 and 9 seem to share. Most of our seeds have none, so our \
               mean is a fraction of one such read.",
    },
    Explanation {
        cells: &[
            (&[8], "CR", &["binv", "ottl"], 0.056..=0.09),
            (&[9], "CR", &["fttl"], 0.65..=0.9),
            (&[9], "CR", &["ottl"], 0.5..=0.72),
        ],
        claims: &[],
        text: "These cells depend on how soon a lost packet is sent again. QUIC probes after a \
               round trip or two, and the paper does not give its TCP's timers. Ours should lie \
               between our value without loss and that of ns-2's TCP with a 0.1 s tick.",
    },
    Explanation {
        cells: &[(&[8], "SH", &["pinv"], 0.0..=0.5)],
        claims: &[],
        text: "The difference is one hit. Pushes to the server's primary cache are reliable, so \
               after the warm-up the server is asked only if a lease is lost just before a read.",
    },
    Explanation {
        cells: &[],
        claims: &[(&[4], "TB: PINV / BINV", 1.0..=1.2)],
        text: "A push is multicast to every child, so it also goes back down the branch that it came \
               up. What that costs depends on the graph, and ours is not the paper's.",
    },
    Explanation {
        cells: &[],
        claims: &[(&[4], "AS: PINV / BINV", 0.001..=0.012)],
        text: "A push that takes d to arrive leaves a mean staleness of d²/2 over the time between \
               writes. PA's response time puts d near 0.3 s in both graphs, which gives 0.075 ms \
               beside BINV's 16 ms. The paper's 0.88 ms needs pushes that take a second, three times \
               its own one-way delay.",
    },
    Explanation {
        cells: &[],
        claims: &[(&[6], "SH: SINV / BINV", 0.06..=0.09)],
        text: "Selective push begins when its counter has climbed to 8, which takes eight refetches \
               after the first fetch, beside BINV's 120. The paper has those eight in Tables 2, 4 and \
               8. It gives no warm-up for this trace, and its two hits suggest that most fell into one.",
    },
    Explanation {
        cells: &[],
        claims: &[(&[7], "SH: BINV / FTTL", 0.86..=1.1)],
        text: "With 21 reads among 120 writes, nearly every read follows a write, and both schemes \
               ask the server. The paper's difference is three hits, in one real sequence of reads. \
               Over random ones, FTTL saves about as many by answering stale as BINV does by knowing.",
    },
];

const DISTANT_CLIENTS: Explanation = Explanation {
    cells: &[],
    claims: &[(&[4], "CR: BINV / PA", 0.045..=0.07), (&[4], "CR: BINV / FTTL", 0.06..=0.09)],
    text: "Our clients are 2 ms from their caches, as in Figure 3. The paper does not say where those \
           of its larger network are, but its PINV takes 0.12 s for what are nearly all hits, so they \
           are far off. The curves reach its ratios as the clients move away.",
};

pub fn for_cell(table: u8, row: &str, label: &str) -> Option<Reason> {
    EXPLANATIONS.iter().find_map(|explanation| {
        let (.., range) = explanation.cells.iter().find(|(tables, own_row, labels, _)| {
            tables.contains(&table) && *own_row == row && labels.contains(&label)
        })?;
        Some(Reason::new(range.clone(), explanation.text))
    })
}

pub fn for_claim(table: u8, measure: &str, evidence: Evidence) -> Option<Reason> {
    let shown = evidence.distant_clients.then_some(&DISTANT_CLIENTS);
    EXPLANATIONS.iter().chain(shown).find_map(|explanation| {
        let is_this = |(tables, own, _): &&Claims| tables.contains(&table) && *own == measure;
        let (.., range) = explanation.claims.iter().find(is_this)?;
        Some(Reason::new(range.clone(), explanation.text))
    })
}
