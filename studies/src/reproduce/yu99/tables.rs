//! Tables 2 to 9 as the paper prints them.

use stalebed_oracle::Metrics;

/// The columns, by our labels.
pub const LABELS: [&str; 7] = ["binv", "attl", "fttl", "ottl", "pa", "sinv", "pinv"];

/// The rows, each with its unit.
pub const ROWS: [(&str, &str); 7] = [
    ("AS", "ms"),
    ("MS", "s"),
    ("SR", "%"),
    ("TB", "MB"),
    ("CR", "s"),
    ("SH", "hits"),
    ("SB", "KB"),
];

/// A run's value for a row, in that row's unit.
pub fn measure(row: &str, metrics: &Metrics) -> f64 {
    let value = match row {
        "AS" => metrics.staleness_mean_s.map(|mean| mean * 1e3),
        "MS" => metrics.staleness_max_s,
        "SR" => metrics.stale_ratio.map(|ratio| ratio * 100.0),
        "TB" => Some(metrics.nominal_byte_hops as f64 / 1e6),
        "CR" => metrics.response_mean_s,
        "SH" => Some(metrics.server_hits as f64),
        "SB" => Some(metrics.nominal_server_bytes as f64 / 1e3),
        _ => unreachable!("{row} is not one of the rows"),
    };
    value.unwrap_or(f64::NAN)
}

pub struct Table {
    pub number: u8,
    pub subject: &'static str,
    pub scenario: &'static str,
    rows: [&'static str; 7],
}

impl Table {
    pub fn numbered(number: u8) -> &'static Self {
        &TABLES[usize::from(number) - 2]
    }

    /// Whether its network and workload are the paper's own, so that cells can be compared.
    pub fn is_exact(&self) -> bool {
        !(4..=7).contains(&self.number)
    }

    pub fn printed(&self, row: &str, label: &str) -> &'static str {
        let cells =
            ROWS.iter().zip(self.rows).find(|((name, _), _)| *name == row).map(|(_, cells)| cells);
        let cell = cells.and_then(|cells| {
            cells.split_whitespace().zip(LABELS).find(|(_, column)| *column == label)
        });
        cell.expect("every table has every row and column").0
    }

    pub fn value(&self, row: &str, label: &str) -> f64 {
        self.printed(row, label).parse().expect("every cell is a number")
    }
}

pub const TABLES: [Table; 8] = [
    Table {
        number: 2,
        subject: "a read-dominated page",
        scenario: "rd-basic",
        rows: [
            "   8.06   8.37   11.9   0.00   0.00   0.34   0.09",
            "   4.95  17.00   8.43   0.00   0.00   1.08   0.21",
            "   0.38   0.15   0.27   0.00   0.00   0.06   0.05",
            "   6.90   8.73   8.42   5.75   9.33   7.35   7.38",
            "   0.06   0.53   0.48   0.05   0.61   0.04   0.04",
            "    123   2684   2324    124   3300      8      0",
            "  158.4  694.1  617.4  147.9  824.2  153.9  153.6",
        ],
    },
    Table {
        number: 3,
        subject: "a write-dominated page",
        scenario: "wd-basic",
        rows: [
            "   1.22  544.4   13.1   0.00   0.00   1.22   0.00",
            "   0.29  76.19   3.11   0.00   0.00   0.29   0.00",
            "   0.42   0.84   0.42   0.00   0.00   0.42   0.00",
            "   1.40   1.41   1.41   1.35   1.42   1.40   6.16",
            "   0.41   0.60   0.61   0.46   0.62   0.41   0.26",
            "    155    224    230    151    236    149      1",
            "  184.7  193.7  194.9  179.1  197.2  184.8  275.4",
        ],
    },
    Table {
        number: 4,
        subject: "a read-dominated page in a larger network",
        scenario: "rd-transit-stub",
        rows: [
            "   15.6   16.2   17.5   0.00   0.00   2.47   0.88",
            "   6.44  26.46  10.47   0.00   0.00   1.25   0.94",
            "   0.54   0.12   0.34   0.00   0.00   0.26   0.16",
            "  18.16  23.04  22.67  15.55  23.83  19.45  19.53",
            "   0.18   0.49   0.44   0.12   0.53   0.12   0.12",
            "    124   2290   1880    126   2583      8      1",
            "  158.6  607.2  560.9  150.3  694.5  154.0  153.6",
        ],
    },
    Table {
        number: 5,
        subject: "a write-dominated page in a larger network",
        scenario: "wd-transit-stub",
        rows: [
            "   0.00   0.00   0.00   0.00   0.00   0.00   0.00",
            "   0.00   0.00   0.00   0.00   0.00   0.00   0.00",
            "   0.00   0.00   0.00   0.00   0.00   0.00   0.00",
            "   6.38   6.47   6.45   6.24   6.48   6.38  26.68",
            "   0.76   0.91   0.89   0.76   0.91   0.76   0.68",
            "    131    192    186    130    193    131      1",
            "  156.1  156.8  156.5  154.2  161.0  156.1  274.8",
        ],
    },
    Table {
        number: 6,
        subject: "a popular page",
        scenario: "trace-popular",
        rows: [
            "   1.32   1.36   1.65   0.00   0.00   0.05   0.01",
            "   4.69  10.90   8.76   0.00   0.00   2.11   0.18",
            "   0.07   0.04   0.06   0.00   0.00   0.01   0.01",
            "  27.16  75.15  62.07  22.03  91.75  27.07  27.07",
            "   0.01   0.45   0.33   0.01   0.60   0.01   0.01",
            "    119  39087  25182    119  58124      2      1",
            "   72.6   8342   5380   41.8  12381   64.8   64.1",
        ],
    },
    Table {
        number: 7,
        subject: "an unpopular page",
        scenario: "trace-unpopular",
        rows: [
            "   0.00   0.00   0.00   0.00   0.00   0.00   0.00",
            "   0.00   0.00   0.00   0.00   0.00   0.00   0.00",
            "   0.00   0.00   0.00   0.00   0.00   0.00   0.00",
            "  279.8  281.8  279.2  279.2  283.0  279.8 2781.5",
            "   0.61   0.80   0.80   0.77   0.83   0.61   0.55",
            "     18     19     21     17     21     18      0",
            "   42.5   43.1   43.5   42.6   43.5   42.5  217.5",
        ],
    },
    Table {
        number: 8,
        subject: "a read-dominated page with 3% loss",
        scenario: "rd-loss",
        rows: [
            "   9.88   12.5   12.2   0.00   0.00   0.73   0.43",
            "   7.15  20.77  11.42   0.00   0.00   1.81   1.38",
            "   0.41   0.27   0.30   0.00   0.00   0.09   0.06",
            "   7.16   9.19   8.88   6.01   9.92   7.56   7.58",
            "   0.09   0.74   0.67   0.09   0.93   0.05   0.05",
            "    128   2543   2154    128   3260      8      1",
            "  198.7  754.5  669.8  180.5  936.3  194.8  192.3",
        ],
    },
    Table {
        number: 9,
        subject: "a write-dominated page with 3% loss",
        scenario: "wd-loss",
        rows: [
            "   34.9  544.4  333.1   0.00   0.00   34.9   1.22",
            "   4.40  76.19  76.19   0.00   0.00   4.40   0.29",
            "   0.84   0.84   0.84   0.00   0.00   0.84   0.42",
            "   1.59   1.57   1.54   1.50   1.59   1.59   6.27",
            "   0.53   0.93   0.95   0.75   0.89   0.53   0.36",
            "    155    239    222    151    239    149      1",
            "  224.3  236.5  219.1  223.0  238.8  212.1  316.4",
        ],
    },
];
