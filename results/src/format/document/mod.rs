//! A document as a list of blocks, which can be written for the terminal, as Markdown or as HTML.
//!
//! Blocks hold plain text only. Each writer escapes all of it, so no label can become markup.

mod markdown;
mod text;

pub(crate) use markdown::markdown;
pub(crate) use text::text;

use super::printable;

pub(crate) enum Block {
    /// The conclusion, followed by the findings that support it.
    Verdict {
        tone: Tone,
        headline: String,
        lines: Vec<String>,
    },
    Heading(String),
    Paragraph(String),
    List(Vec<String>),
    /// A table whose first `left` columns are aligned left, and the rest right.
    Table {
        header: Vec<String>,
        rows: Vec<Vec<Cell>>,
        left: usize,
    },
    /// Text in a fixed-width font.
    Fixed(String),
    /// A section that the reader can expand, in Markdown and HTML. The terminal always shows it.
    Folded {
        title: String,
        blocks: Vec<Block>,
        open: bool,
    },
}

/// The emphasis of a cell or a verdict.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Tone {
    #[default]
    Plain,
    Good,
    Bad,
    Muted,
}

/// A table's cell. Its text must be clear without its tone, which the terminal does not show.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cell {
    pub text: String,
    pub tone: Tone,
}

impl Tone {
    pub fn cell(self, text: impl Into<String>) -> Cell {
        Cell { text: text.into(), tone: self }
    }
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        Tone::Plain.cell(text)
    }
}

impl Block {
    pub fn table(
        header: impl IntoIterator<Item = impl Into<String>>,
        rows: impl IntoIterator<Item = Vec<Cell>>,
        left: usize,
    ) -> Self {
        let header = header.into_iter().map(Into::into).collect();
        Self::Table { header, rows: rows.into_iter().collect(), left }
    }
}

/// Cuts a long list to its first few lines, and a line that counts the rest.
pub(crate) fn first_few(mut lines: Vec<String>) -> Vec<String> {
    const SHOWN: usize = 10;
    if lines.len() > SHOWN + 1 {
        let more = lines.split_off(SHOWN).len();
        lines.push(format!("and {more} more"));
    }
    lines
}

/// Escapes text for use in an HTML element or a quoted attribute.
pub(crate) fn escape_html(text: &str) -> String {
    let entities = [("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ("\"", "&quot;"), ("'", "&#39;")];
    entities.iter().fold(printable(text), |text, (c, entity)| text.replace(c, entity))
}
