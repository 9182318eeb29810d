//! `stalebed inspect`. Each kind of file has a module, and a variant of [`Contents`].

mod histograms;

use std::fmt;
use std::path::PathBuf;

use serde::Serialize;

use self::histograms::Histograms;
pub use self::histograms::LogOptions;
use crate::exit::Outcome;
use crate::output::{print, print_json};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stalebed inspect runs/monday/binv.response.hlog
  stalebed inspect runs/monday/binv.response.hlog --hgrm > binv.hgrm
  stalebed inspect other-tool.hlog --unit us --from 30s")]
pub struct Args {
    /// An HdrHistogram interval log, which may be gzipped
    file: PathBuf,

    /// Print JSON
    #[arg(long)]
    json: bool,

    /// Print the percentile text that HdrHistogram's plotters read, in milliseconds
    #[arg(long, conflicts_with = "json")]
    hgrm: bool,

    /// Take only the intervals with this tag, or with none if it is `untagged`
    #[arg(long, value_name = "TAG")]
    tag: Option<String>,

    #[command(flatten)]
    log: LogOptions,
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
enum Contents {
    Histograms(Histograms),
}

impl fmt::Display for Contents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Histograms(histograms) => histograms.fmt(f),
        }
    }
}

pub fn run(args: &Args) -> Outcome {
    let log = histograms::load(&args.file, args.tag.as_deref(), &args.log)?;
    if args.hgrm {
        return print(histograms::hgrm(&log)?);
    }
    let contents = Contents::Histograms(Histograms::of(&log));
    if args.json { print_json(&contents) } else { print(contents) }
}
