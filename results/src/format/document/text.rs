//! Writes blocks for the terminal.

use super::{Block, Cell, printable};
use crate::format::plain_table;

pub(crate) fn text(blocks: &[Block]) -> String {
    blocks.iter().map(block).collect::<Vec<_>>().join("\n\n")
}

fn block(block: &Block) -> String {
    let items = |lines: &[String]| -> Vec<String> {
        lines.iter().map(|line| format!("  {}", printable(line))).collect()
    };
    match block {
        Block::Verdict { headline, lines, .. } => {
            [vec![printable(headline)], items(lines)].concat().join("\n")
        }
        Block::Heading(text) | Block::Paragraph(text) => printable(text),
        Block::List(lines) => items(lines).join("\n"),
        Block::Table { header, rows, left } => {
            let row = |row: &Vec<Cell>| row.iter().map(|cell| printable(&cell.text)).collect();
            let header = header.iter().map(|name| printable(name)).collect();
            plain_table(header, rows.iter().map(row), *left)
        }
        Block::Fixed(text) => text.clone(),
        Block::Folded { title, blocks, .. } => {
            format!("══ {} ══\n\n{}", printable(title), text(blocks))
        }
    }
}
