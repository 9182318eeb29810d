//! Writes a page as HTML.

use base64::prelude::{BASE64_STANDARD, Engine};

use super::plot::Figure;
use super::{Page, Part, Report};
use crate::format::document::{Block, Cell, Tone, escape_html as escape};

/// The start of every page. Its security policy keeps the browser from running or fetching
/// anything, even if escaping fails.
const HEAD: &str = r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">"#;

/// A name in a table is kept on one line up to this many characters.
const SHORT: usize = 24;

#[derive(Default)]
struct Writer {
    svgs: Vec<(String, String)>,
    /// The names of the tabs that enclose the part being written, outermost first. They go into the
    /// plots' file names.
    within: Vec<String>,
    tab_groups: usize,
}

pub(super) fn render(page: &Page) -> Report {
    let mut writer = Writer::default();
    let (kind, title, body) = (page.kind, escape(&page.title), writer.parts(&page.parts));
    let (about, style) = (each("p", &page.about), include_str!("style.css"));
    let html = format!(
        "{HEAD}\n<title>{title} · Stalebed</title>\n<style>\n{style}</style>\n</head>\n<body>\n\
         <header><div class=\"kind\">Stalebed {kind}</div><h1>{title}</h1>{about}</header>\n\
         <main>\n{body}\n</main>\n</body>\n</html>\n"
    );
    Report { kind, html, svgs: writer.svgs }
}

impl Writer {
    fn parts(&mut self, parts: &[Part]) -> String {
        parts.iter().map(|part| self.part(part)).collect::<Vec<_>>().join("\n")
    }

    fn part(&mut self, part: &Part) -> String {
        match part {
            Part::Block(inner) => block(inner),
            Part::Figure(figure) => self.figure(figure),
            Part::Grid(parts) => format!("<div class=\"grid\">{}</div>", self.parts(parts)),
            Part::Stack(parts) => format!("<div>{}</div>", self.parts(parts)),
            Part::Tabs(tabs) if tabs.len() == 1 => self.parts(&tabs[0].1),
            Part::Tabs(tabs) => self.tabs(tabs),
        }
    }

    /// Writes tabs as radio buttons, so that the style sheet can switch them without a script.
    fn tabs(&mut self, tabs: &[(String, Vec<Part>)]) -> String {
        self.tab_groups += 1;
        let (group, mut html) = (self.tab_groups, String::new());
        for (index, (name, parts)) in tabs.iter().enumerate() {
            self.within.push(name.clone());
            let (name, panel) = (escape(name), self.parts(parts));
            self.within.pop();
            let (id, checked) = (format!("tab{group}-{index}"), [" checked", ""][index.min(1)]);
            html += &format!(
                "<input type=\"radio\" name=\"tab{group}\" id=\"{id}\"{checked}>\
                 <label for=\"{id}\">{name}</label><div class=\"panel\">{panel}</div>\n"
            );
        }
        format!("<div class=\"tabs\">{html}</div>")
    }

    fn figure(&mut self, figure: &Figure) -> String {
        let words = format!("{} {}", figure.title, self.within.join(" ")).to_ascii_lowercase();
        let words = words.split(|c: char| !c.is_ascii_alphanumeric()).filter(|w| !w.is_empty());
        let slug: String = words.collect::<Vec<_>>().join("-").chars().take(80).collect();
        let name = format!("{:02}-{slug}.svg", self.svgs.len() + 1);
        let file = figure.svg(true);
        let html = format!(
            "<figure><figcaption><b>{}</b><a download=\"{name}\" \
             href=\"data:image/svg+xml;base64,{}\">Save SVG</a></figcaption>{}<p>{}</p></figure>",
            escape(&figure.title),
            BASE64_STANDARD.encode(&file),
            figure.svg(false),
            escape(&figure.caption)
        );
        self.svgs.push((name, file));
        html
    }
}

fn block(part: &Block) -> String {
    match part {
        Block::Verdict { tone, headline, lines } => format!(
            "<section class=\"verdict {}\"><strong>{}</strong><ul>{}</ul></section>",
            class(*tone),
            escape(headline),
            each("li", lines)
        ),
        Block::Heading(text) => format!("<h2>{}</h2>", escape(text)),
        Block::Paragraph(text) => format!("<p>{}</p>", escape(text)),
        Block::List(lines) => format!("<ul class=\"notes\">{}</ul>", each("li", lines)),
        Block::Table { header, rows, left } => table(header, rows, *left),
        Block::Fixed(text) => {
            format!("<pre>{}</pre>", text.lines().map(escape).collect::<Vec<_>>().join("\n"))
        }
        Block::Folded { title, blocks, open } => format!(
            "<details{}><summary>{}</summary>{}</details>",
            if *open { " open" } else { "" },
            escape(title),
            blocks.iter().map(block).collect::<String>()
        ),
    }
}

fn table(header: &[String], rows: &[Vec<Cell>], left: usize) -> String {
    let cell = |tag: &str, at: usize, text: &str, tone: Tone| {
        let place = match (at < left, text.chars().count() > SHORT) {
            (true, true) => "left long",
            (true, false) => "left",
            (false, _) => "",
        };
        // The margin is a separate element, so that it can wrap where the table is short of room.
        let text = match text.split_once(" ±").filter(|_| at >= left) {
            Some((mean, margin)) => {
                format!("<span>{}</span> <small>±{}</small>", escape(mean), escape(margin))
            }
            None => format!("<span>{}</span>", escape(text)),
        };
        match format!("{place} {}", class(tone)).trim() {
            "" => format!("<{tag}>{text}</{tag}>"),
            classes => format!("<{tag} class=\"{classes}\">{text}</{tag}>"),
        }
    };
    let names = header.iter().enumerate().map(|(at, name)| cell("th", at, name, Tone::Plain));
    let row = |row: &Vec<Cell>| {
        let cells = row.iter().enumerate().map(|(at, c)| cell("td", at, &c.text, c.tone));
        format!("<tr>{}</tr>\n", cells.collect::<String>())
    };
    format!(
        "<div class=\"table{}\"><table><thead><tr>{}</tr></thead><tbody>{}</tbody></table></div>",
        if header.len() <= 3 { " narrow" } else { "" },
        names.collect::<String>(),
        rows.iter().map(row).collect::<String>()
    )
}

fn each(tag: &str, lines: &[String]) -> String {
    lines.iter().map(|line| format!("<{tag}>{}</{tag}>", escape(line))).collect()
}

fn class(tone: Tone) -> &'static str {
    match tone {
        Tone::Plain => "",
        Tone::Good => "good",
        Tone::Bad => "bad",
        Tone::Muted => "muted",
    }
}
