//! Presents results to people: a run as a table, and any stored result as one HTML page, which
//! needs no network and runs no script.

mod comparison;
mod html;
mod plot;
mod reproduction;
mod run;
mod sweep;
mod table;

use std::fs;
use std::path::{Path, PathBuf};

use self::plot::Figure;
use crate::StoreError;
use crate::compare::Comparison;
use crate::format::document::Block;
use crate::store::load::read_versioned;
use crate::store::reproduction::Reproduction;
use crate::store::sweep::Sweep;

pub use self::table::{summary_table, summary_text};

/// A finished page, with its plots.
pub struct Report {
    /// `run`, `sweep`, `comparison` or `reproduction`.
    pub kind: &'static str,
    pub html: String,
    /// Each plot as a standalone file: a name that is safe on any file system, and the SVG text.
    pub svgs: Vec<(String, String)>,
}

struct Page {
    kind: &'static str,
    title: String,
    /// Lines under the title.
    about: Vec<String>,
    parts: Vec<Part>,
}

/// A piece of a page: a [`Block`], or a plot or a layout that only HTML can show.
enum Part {
    Block(Block),
    Figure(Figure),
    /// Parts that stand side by side, as far as there is room.
    Grid(Vec<Part>),
    /// Parts that stand one above another, in one cell of a grid.
    Stack(Vec<Part>),
    /// Named tabs, of which one is shown at a time.
    Tabs(Vec<(String, Vec<Part>)>),
}

impl Part {
    fn heading(text: impl Into<String>) -> Self {
        Self::Block(Block::Heading(text.into()))
    }

    fn paragraph(text: impl Into<String>) -> Self {
        Self::Block(Block::Paragraph(text.into()))
    }

    fn folded(title: impl Into<String>, blocks: Vec<Block>) -> Self {
        Self::Block(Block::Folded { title: title.into(), blocks, open: false })
    }

    fn figures(figures: impl IntoIterator<Item = Figure>) -> Self {
        Self::Grid(figures.into_iter().map(Self::Figure).collect())
    }
}

impl Report {
    /// Makes the report for `path`, which is the directory of a run, a sweep, a comparison or
    /// reproductions, or one `PAPER.json`.
    pub fn of(path: &Path) -> Result<Self, StoreError> {
        let reproduction = |path: &PathBuf| read_versioned::<Reproduction>(path, "a reproduction");
        let page = if Sweep::is_at(path) {
            sweep::page(&Sweep::load(path)?)?
        } else if Comparison::is_at(path) {
            comparison::page(&Comparison::load(path)?)
        } else if ["summary.json", "detail.json"].iter().any(|name| path.join(name).exists()) {
            run::page(&run::RunDirectory::load(path)?)
        } else {
            let papers = papers(path).map_err(|error| StoreError::read(path, error))?;
            if papers.is_empty() {
                return Err(StoreError::read(
                    path,
                    "it holds no run, sweep, comparison or reproduction",
                ));
            }
            reproduction::page(&papers.iter().map(reproduction).collect::<Result<Vec<_>, _>>()?)
        };
        Ok(html::render(&page))
    }
}

/// Finds the reproductions at `path`. `reproduce` stores each as `PAPER.json` beside `PAPER.md`.
fn papers(path: &Path) -> std::io::Result<Vec<PathBuf>> {
    let is_json = |path: &PathBuf| path.extension().is_some_and(|extension| extension == "json");
    if path.is_file() {
        return Ok([path.to_owned()].into_iter().filter(is_json).collect());
    }
    let entries = fs::read_dir(path)?.map(|entry| Ok(entry?.path()));
    let mut papers = entries.collect::<std::io::Result<Vec<_>>>()?;
    papers.retain(|path| is_json(path) && path.with_extension("md").exists());
    papers.sort();
    Ok(papers)
}
