//! `stalebed report`.

use std::io::Write;
use std::path::{Path, PathBuf};

use serde_json::json;
use stalebed_results::report::Report;
use stalebed_results::store::{Staging, StoreError, replace_file};

use crate::exit::{Failure, Result};
use crate::output::{note, print, print_json};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stalebed report runs/monday
  stalebed report my-sweep --out sweep.html --svg figures
  stalebed compare before after --out change && stalebed report change
  stalebed reproduce yu99 --out yu99 && stalebed report yu99")]
pub struct Args {
    /// The directory of a run, a sweep, a comparison or a reproduction
    directory: PathBuf,

    /// The file to write [default: report.html in that directory]
    #[arg(long, value_name = "FILE.html")]
    out: Option<PathBuf>,

    /// Also make this directory, with each plot as an SVG file
    #[arg(long, value_name = "DIR")]
    svg: Option<PathBuf>,

    /// Print JSON that says what was written
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result {
    let report = Report::of(&args.directory)?;
    let out = args.out.clone().unwrap_or_else(|| match args.directory.is_dir() {
        true => args.directory.join("report.html"),
        false => args.directory.with_extension("html"),
    });
    // An earlier report may be replaced, since it can be made again. Any other file might be a
    // result.
    let is_page = out.extension().is_some_and(|end| end == "html" || end == "htm");
    if out.symlink_metadata().is_ok() && !(is_page && out.is_file()) {
        let out = out.display();
        return Err(Failure::Input(format!("{out} exists and is no .html file; choose another")));
    }
    args.svg.as_deref().map(Staging::check).transpose()?;
    replace_file(&out, |file| file.write_all(report.html.as_bytes()))?;
    let svg = args.svg.as_deref().map(|directory| save_plots(&report, directory)).transpose()?;
    if args.json {
        let (out, svg) = (out.to_string_lossy(), svg.as_deref().map(Path::to_string_lossy));
        let plots = report.svgs.len();
        return print_json(
            &json!({"kind": report.kind, "report": out, "plots": plots, "svg": svg}),
        );
    }
    if let Some(svg) = svg {
        note(format!("Saved {} plots in {}", report.svgs.len(), svg.display()));
    }
    print(out.display())
}

fn save_plots(report: &Report, directory: &Path) -> Result<PathBuf, StoreError> {
    let staging = Staging::new(directory)?;
    for (name, svg) in &report.svgs {
        staging.write(name, |file| writeln!(file, "{svg}"))?;
    }
    staging.publish()
}
