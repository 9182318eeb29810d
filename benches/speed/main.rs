//! Stalebed's speed: against ns-2, on one core and on two, as a run grows tenfold, and on the
//! largest runs.
//!
//! `cargo bench --bench speed` runs every part, and `cargo bench --bench speed -- sweep` one.
//! `STALEBED` names another build to measure.

mod measure;
mod ns2;
mod scale;

use std::env;
use std::process::ExitCode;

const PARTS: [(&str, fn()); 4] = [
    ("ns2", ns2::compare),
    ("sweep", scale::sweep),
    ("growth", scale::growth),
    ("large", scale::large),
];

fn main() -> ExitCode {
    // Cargo adds `--bench`.
    let wanted: Vec<String> = env::args().skip(1).filter(|word| word != "--bench").collect();
    let names = PARTS.map(|(name, _)| name);
    if let Some(unknown) = wanted.iter().find(|word| !names.contains(&word.as_str())) {
        eprintln!("there is no part `{unknown}`; choose among {}", names.join(", "));
        return ExitCode::from(2);
    }
    for (name, part) in PARTS {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            part();
            println!();
        }
    }
    ExitCode::SUCCESS
}
