//! Writes blocks as GitHub's Markdown.

use super::{Block, Cell, Tone, printable};
use crate::format::markdown_table;

pub(crate) fn markdown(blocks: &[Block]) -> String {
    blocks.iter().map(block).collect::<Vec<_>>().join("\n\n")
}

fn block(block: &Block) -> String {
    let list = |lines: &[String]| {
        lines.iter().map(|line| format!("- {}", escape(line))).collect::<Vec<_>>().join("\n")
    };
    match block {
        Block::Verdict { tone, headline, lines } => {
            let sign = match tone {
                Tone::Good => "✅ ",
                Tone::Bad => "❌ ",
                Tone::Plain | Tone::Muted => "",
            };
            format!("{sign}**{}**\n\n{}", escape(headline), list(lines)).trim_end().to_owned()
        }
        Block::Heading(text) => format!("### {}", escape(text)),
        Block::Paragraph(text) => escape(text),
        Block::List(lines) => list(lines),
        Block::Table { header, rows, left } => {
            let header = header.iter().map(|name| escape(name)).collect();
            let rows = rows.iter().map(|row| row.iter().map(cell).collect());
            markdown_table(header, rows.collect(), *left)
        }
        Block::Fixed(text) => {
            let longest = text.split(|c| c != '`').map(str::len).max().unwrap_or(0);
            let fence = "`".repeat(3.max(longest + 1));
            format!("{fence}text\n{text}\n{fence}")
        }
        // The title stands inside an HTML tag, so it is escaped as HTML and not as Markdown.
        Block::Folded { title, blocks, open } => format!(
            "<details{}><summary>{}</summary>\n\n{}\n\n</details>",
            if *open { " open" } else { "" },
            super::escape_html(title),
            markdown(blocks)
        ),
    }
}

fn cell(cell: &Cell) -> String {
    match cell.tone {
        Tone::Bad => format!("**{}**", escape(&cell.text)),
        Tone::Plain | Tone::Good | Tone::Muted => escape(&cell.text),
    }
}

/// Escapes only what could be read as markup where it stands, so the source stays readable.
fn escape(text: &str) -> String {
    let chars: Vec<char> = printable(text).trim().chars().collect();
    let mut escaped = String::new();
    for (at, &c) in chars.iter().enumerate() {
        let (before, after) = (&chars[..at], chars.get(at + 1));
        let follows_word = before.last().is_some_and(|c| c.is_alphanumeric());
        let is_in_word = follows_word && after.is_some_and(|c| c.is_alphanumeric());
        let opens_list = after.is_none_or(|&c| c == ' ' || c == '-')
            && match c {
                '-' | '+' => at == 0,
                '.' | ')' => at > 0 && before.iter().all(char::is_ascii_digit),
                _ => false,
            };
        match c {
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '&' => escaped.push_str("&amp;"),
            // A backslash does not keep GitHub from notifying whoever has that name.
            '@' if !follows_word => escaped.push_str("@&#8203;"),
            '_' if is_in_word => escaped.push(c),
            '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '#' | '$' => escaped.extend(['\\', c]),
            _ if opens_list => escaped.extend(['\\', c]),
            _ => escaped.push(c),
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_is_escaped_and_ordinary_names_are_left_alone() {
        let cases = [
            ("response_p99_s +1.5% -2", "response_p99_s +1.5% -2"),
            ("<script>&lt;", "&lt;script&gt;&amp;lt;"),
            ("a|b\n`c` *d* _e_ \\", r"a\|b \`c\` \*d\* \_e\_ \\"),
            ("![x](y) #1 @all", r"!\[x\](y) \#1 @&#8203;all"),
            ("- a", r"\- a"),
            ("12. a", r"12\. a"),
        ];
        for (text, escaped) in cases {
            assert_eq!(escape(text), escaped);
        }
    }
}
