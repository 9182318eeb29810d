//! GT-ITM's `.alt` format, which `sgb2alt` prints: the counts, the vertices and the edges, each
//! under a heading.

use stalebed_text::excerpt;

use super::attribute::Value;
use super::draft::{Draft, Edge, Node};
use super::model::{Format, Result, SiteKind, at};

#[derive(Clone, Copy)]
enum Section {
    Title,
    Graph,
    Vertices,
    Edges,
}

fn heading(line: &str) -> Option<Section> {
    let (name, _) = line.split_once('(').unwrap_or((line, ""));
    let sections =
        [("GRAPH", Section::Graph), ("VERTICES", Section::Vertices), ("EDGES", Section::Edges)];
    sections.iter().find(|section| section.0.eq_ignore_ascii_case(name.trim())).map(|found| found.1)
}

pub(super) fn is_like(head: &str) -> bool {
    let opens = |line: &str| matches!(heading(line), Some(Section::Graph | Section::Vertices));
    head.lines().take(50).any(|line| line.contains('(') && opens(line))
}

pub(super) fn read(text: &str, draft: &mut Draft) -> Result<Format> {
    let (mut section, mut declared) = (Section::Title, None);
    for (text, line) in text.lines().zip(1..) {
        let mut words = text.split_whitespace();
        let [first, second, third] = [(); 3].map(|()| words.next());
        let Some(first) = first.filter(|first| !first.starts_with('#')) else { continue };
        let unlike = |what| at(line, format!("`{}` is not {what}", excerpt(text.trim())));
        match (heading(text), section, second, third) {
            (Some(Section::Graph), ..) if declared.is_some() => {
                return Err(at(line, "a second graph begins here"));
            }
            (Some(next), ..) => section = next,
            (_, Section::Title, ..) => {}
            (_, Section::Graph, ..) => {
                let counts = first.parse::<usize>().ok().zip(second.and_then(|n| n.parse().ok()));
                declared = Some((line, counts.ok_or_else(|| unlike("`NODES EDGES …`"))?));
            }
            (_, Section::Vertices, Some(name), _) if first.parse::<i128>().is_ok() => {
                let kind =
                    if name.starts_with("T:") { SiteKind::Transit } else { Default::default() };
                draft
                    .declare(first, Node { label: Some(excerpt(name)), kind, ..Node::at(line) })?;
            }
            (_, Section::Vertices, ..) => return Err(unlike("`INDEX NAME …`")),
            (_, Section::Edges, Some(target), Some(length)) => {
                let delay = Value::new(length).delay(None, false).ok().filter(|d| d.number >= 0.0);
                let delay = Some(delay.ok_or_else(|| unlike("`FROM TO LENGTH …`"))?);
                draft.join([first, target], Edge { delay, ..Edge::at(line) })?;
            }
            (_, Section::Edges, ..) => return Err(unlike("`FROM TO LENGTH …`")),
        }
    }
    let (nodes, edges) = (draft.nodes.len(), draft.edges.len());
    match declared {
        // The generator counts each edge from both ends, and lists it once.
        Some((line, (all, ends))) if all != nodes || ![edges, 2 * edges].contains(&ends) => {
            let why = format!(
                "{all} nodes and {} edges are promised, and there are {nodes} and {edges}; \
                 is the file cut short?",
                ends / 2
            );
            Err(at(line, why))
        }
        _ => Ok(Format::GtItm),
    }
}
