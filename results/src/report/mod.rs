//! A stored result as one HTML page, which needs no network and runs no script.

mod comparison;
mod html;
mod plot;
mod reproduction;
mod run;
mod sweep;

use std::fs;
use std::path::{Path, PathBuf};

use self::plot::Figure;
use crate::StoreError;
use crate::compare::Comparison;
use crate::document::Block;
use crate::load::read_versioned;
use crate::reproduction::Reproduction;
use crate::sweep::Sweep;

pub struct Report {
    /// `run`, `sweep`, `comparison` or `reproduction`.
    pub kind: &'static str,
    pub html: String,
    /// Each plot as a file of its own, under a name that is safe anywhere.
    pub svgs: Vec<(String, String)>,
}

struct Page {
    kind: &'static str,
    title: String,
    /// Lines under the title.
    about: Vec<String>,
    parts: Vec<Part>,
}

/// A [`Block`], or what only a page can show.
enum Part {
    Block(Block),
    Figure(Figure),
    /// Side by side, as far as there is room.
    Grid(Vec<Part>),
    /// One above another, in one place of a grid.
    Stack(Vec<Part>),
    /// One at a time, each under its name.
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
    /// `path` is the directory of a run, a sweep, a comparison or reproductions, or one `PAPER.json`.
    pub fn of(path: &Path) -> Result<Self, StoreError> {
        let failed = |cause: String| StoreError::Read { path: path.to_owned(), cause };
        let reproduction = |path: &PathBuf| read_versioned::<Reproduction>(path, "a reproduction");
        let page = if Sweep::is_at(path) {
            sweep::page(&Sweep::load(path)?)?
        } else if Comparison::is_at(path) {
            comparison::page(&Comparison::load(path)?)
        } else if ["summary.json", "detail.json"].iter().any(|name| path.join(name).exists()) {
            run::page(&run::Stored::load(path)?)
        } else {
            let papers = papers(path).map_err(|error| failed(error.to_string()))?;
            if papers.is_empty() {
                return Err(failed("it is no run, sweep, comparison or reproduction".into()));
            }
            reproduction::page(&papers.iter().map(reproduction).collect::<Result<Vec<_>, _>>()?)
        };
        Ok(html::render(&page))
    }
}

/// `reproduce` stores each paper as `PAPER.json` beside `PAPER.md`.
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
