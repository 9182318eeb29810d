//! A result as blocks, to be written for the terminal, as Markdown or as HTML.
//!
//! Blocks hold plain text only. Each writer escapes all of it, so no label can become markup.

mod markdown;
mod text;

pub(crate) use markdown::markdown;
pub(crate) use text::text;

pub(crate) enum Block {
    /// The conclusion, with what it rests on.
    Verdict {
        tone: Tone,
        headline: String,
        lines: Vec<String>,
    },
    Heading(String),
    Paragraph(String),
    List(Vec<String>),
    /// The first `left` columns are aligned left, the rest right.
    Table {
        header: Vec<String>,
        rows: Vec<Vec<Cell>>,
        left: usize,
    },
    /// Text in a fixed-width font.
    Fixed(String),
    /// Shown on request, where the medium can do that.
    Folded {
        title: String,
        blocks: Vec<Block>,
        open: bool,
    },
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Tone {
    #[default]
    Plain,
    Good,
    Bad,
    Muted,
}

/// The tone only stresses what the text says.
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

/// Text from a file or a path, made safe to put on one line.
pub fn printable(text: &str) -> String {
    let is_unfit = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.chars().map(|c| if is_unfit(c) { ' ' } else { c }).collect()
}

/// `1 run`, `2 runs`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The first few lines, and how many more there are.
pub(crate) fn first_few(mut lines: Vec<String>) -> Vec<String> {
    const SHOWN: usize = 10;
    if lines.len() > SHOWN + 1 {
        let more = lines.split_off(SHOWN).len();
        lines.push(format!("and {more} more"));
    }
    lines
}

/// For the text of an element, or of a quoted attribute.
pub(crate) fn escape_html(text: &str) -> String {
    let entities = [("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ("\"", "&quot;"), ("'", "&#39;")];
    entities.iter().fold(printable(text), |text, (c, entity)| text.replace(c, entity))
}
