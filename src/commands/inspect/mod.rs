//! `stalebed inspect`. Each kind of file has a module, and a variant of [`Contents`].

mod histograms;
mod logs;
mod networks;

use std::fmt;
use std::path::PathBuf;

use serde::Serialize;
use stalebed_emulator::Trace;
use stalebed_results::store::hlog;
use stalebed_text::Input;
use stalebed_topology::import::{Reading, Topology};

use self::histograms::Histograms;
pub use self::histograms::LogOptions;
use self::logs::AccessLog;
use self::networks::{LinkTrace, TopologyFacts};
use crate::exit::{Failure, Result};
use crate::log_options::SyntaxOptions;
use crate::output::{print, print_json};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stalebed inspect access.log access.log.1 access.log.2.gz
  stalebed inspect trace.csv --column time=1,target=3
  stalebed inspect /var/log/nginx --log-format '$remote_addr $msec $status $request_uri'
  stalebed inspect Geant2012.graphml
  stalebed inspect Geant2012.graphml --dot | neato -Tsvg > geant.svg
  stalebed inspect runs/monday/binv.response.hlog
  stalebed inspect runs/monday/binv.response.hlog --hgrm > binv.hgrm
  stalebed inspect other-tool.hlog --unit us --from 30s")]
pub struct Args {
    /// One or more access logs, a topology, a link's trace, or an HdrHistogram interval log. Any
    /// may be compressed, access logs may be in a directory or an archive, and `-` is standard
    /// input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,

    /// Print JSON
    #[arg(long)]
    json: bool,

    /// Print the percentile text that HdrHistogram's plotters read, in milliseconds
    #[arg(long, conflicts_with = "json")]
    hgrm: bool,

    /// Print a topology in Graphviz's DOT
    #[arg(long, conflicts_with_all = ["json", "hgrm", "tag", "unit", "from", "until"])]
    dot: bool,

    /// Read only the intervals with this tag. `untagged` selects those that have none
    #[arg(long, value_name = "TAG")]
    tag: Option<String>,

    #[command(flatten)]
    log: LogOptions,

    #[command(flatten)]
    syntax: SyntaxOptions,
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
enum Contents {
    Histograms(Histograms),
    Log(AccessLog),
    Topology(TopologyFacts),
    LinkTrace(LinkTrace),
}

impl fmt::Display for Contents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Histograms(histograms) => histograms.fmt(f),
            Self::Log(log) => log.fmt(f),
            Self::Topology(network) => network.fmt(f),
            Self::LinkTrace(trace) => trace.fmt(f),
        }
    }
}

pub fn run(args: &Args) -> Result {
    // The file is opened only once, since it may be a pipe.
    let file = &args.files[0];
    let bad = |why: &dyn fmt::Display| Failure::Input(format!("{}: {why}", file.display()));
    let input = Input::open(file).map_err(|why| bad(&why))?;
    let (name, mut surveyor) = (file.display().to_string(), args.syntax.surveyor());
    if surveyor.needs_input(&name, &input) && !args.asks_for_histograms() && !args.dot {
        let first = surveyor.read_input(&name, input);
        return args.show(&Contents::Log(AccessLog::read(surveyor, first, &args.files[1..])?));
    }
    let lines = input.into_lines().map_err(|why| bad(&why))?;
    let (head, extension) = (lines.head(), file.extension().unwrap_or_default());
    // If options for access logs are given, the file is not taken for a network, whatever it looks
    // like.
    let may_be_network = !args.syntax.is_given();
    let is_histograms =
        args.asks_for_histograms() || extension == "hlog" || hlog::Log::is_like(&head);
    let is_topology = args.dot
        || ["gml", "graphml", "alt"].iter().any(|known| extension.eq_ignore_ascii_case(known))
        || (may_be_network && Topology::is_like(&head));
    let contents = if is_histograms && !args.dot {
        args.refuse_log_options()?;
        let log = histograms::load(lines, file, args.tag.as_deref(), &args.log)?;
        if args.hgrm {
            return print(histograms::hgrm(&log)?);
        }
        Contents::Histograms(Histograms::of(&log))
    } else if is_topology {
        args.refuse_log_options()?;
        let text = lines.into_text(Topology::MAX_FILE).map_err(|why| bad(&why))?;
        let topology = Topology::read(&text, &Reading::default()).map_err(|why| bad(&why))?;
        if args.dot {
            let name = file.file_stem().unwrap_or_default().to_string_lossy();
            return print(networks::dot(&name, &topology));
        }
        Contents::Topology(TopologyFacts::of(topology))
    } else if may_be_network && Trace::is_like(&head) {
        args.refuse_log_options()?;
        let text = lines.into_text(Trace::MAX_FILE).map_err(|why| bad(&why))?;
        Contents::LinkTrace(LinkTrace::of(&Trace::read(&text).map_err(|why| bad(&why))?))
    } else {
        let first = surveyor.read(&name, lines);
        Contents::Log(AccessLog::read(surveyor, first, &args.files[1..])?)
    };
    args.show(&contents)
}

impl Args {
    fn show(&self, contents: &Contents) -> Result {
        if self.json { print_json(contents) } else { print(contents) }
    }

    fn asks_for_histograms(&self) -> bool {
        self.hgrm || self.tag.is_some() || self.log.is_given()
    }

    fn refuse_log_options(&self) -> Result {
        let why = match self.files.len() {
            2.. => "only access logs can be inspected together",
            _ if self.syntax.is_given() => "these options are for access logs",
            _ => return Ok(()),
        };
        Err(Failure::Input(format!(
            "{why}, and {} is read as another kind of file",
            self.files[0].display()
        )))
    }
}
