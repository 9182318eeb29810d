//! Tables for the terminal and in Markdown.

use comfy_table::{CellAlignment, LineStyle, Table, TableStyle};

/// Lays out a table for the terminal. The first `left` columns are aligned left, and the rest
/// right.
pub fn plain_table(
    header: Vec<String>,
    rows: impl IntoIterator<Item = Vec<String>>,
    left: usize,
) -> String {
    let mut table = Table::new();
    table.load_style(TableStyle::new().header_separator(LineStyle::none().fill('─')));
    table.set_header(header).add_rows(rows);
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((if index == 0 { 0 } else { 2 }, 0));
        let alignment = if index < left { CellAlignment::Left } else { CellAlignment::Right };
        column.set_cell_alignment(alignment);
    }
    table.trim_fmt()
}

/// Like [`plain_table`], in Markdown. The cells are not escaped.
pub(crate) fn markdown_table(header: Vec<String>, rows: Vec<Vec<String>>, left: usize) -> String {
    let rule = (0..header.len()).map(|at| if at < left { "---" } else { "--:" }.into()).collect();
    let lines = [header, rule].into_iter().chain(rows);
    Vec::from_iter(lines.map(|cells| format!("| {} |", cells.join(" | ")))).join("\n")
}
