//! Networks from other tools' files.
//!
//! Each format's reader fills a `Draft` with the nodes and edges as the file has them. `normalize`
//! then merges parallel edges, fills in what the file leaves out, and lists what it assumed.

mod alt;
mod attribute;
mod draft;
mod gml;
mod graphml;
mod json;
mod lengths;
mod matrix;
mod model;
mod node_link;
mod normalize;
mod placement;
mod table;
#[cfg(test)]
mod tests;

use self::draft::Draft;
use self::model::Result;
pub use self::model::{
    Census, Format, ImportError, LinkProperties, Reading, Site, SiteLink, Topology,
};
pub use self::placement::{Placer, Rule};
#[expect(deprecated, reason = "the earlier name stays at its path")]
pub use crate::compat::Way;

impl Topology {
    /// The largest file, in bytes.
    pub const MAX_FILE: u64 = 64 << 20;

    /// Whether a file that begins with `head` is meant as a topology, and not as a log.
    pub fn is_like(head: &str) -> bool {
        let has_syntax = [node_link::is_like, gml::is_like, graphml::is_like, alt::is_like]
            .iter()
            .any(|is_like| is_like(head));
        let header = table::header(head);
        has_syntax || matrix::is_like(head, header.as_ref()) || header.is_some_and(table::is_no_log)
    }

    /// Reads a topology, and detects its format from the text.
    pub fn read(text: &str, reading: &Reading) -> Result<Self> {
        let head = &text[..text.floor_char_boundary(1 << 20)];
        let (mut draft, header) = (Draft::default(), table::header(head));
        let read = match head {
            _ if node_link::is_like(head) => node_link::read,
            _ if graphml::is_like(head) => graphml::read,
            _ if alt::is_like(head) => alt::read,
            _ if gml::is_like(head) => gml::read,
            _ if matrix::is_like(head, header.as_ref()) => matrix::read,
            _ if header.is_some() => table::read,
            _ if head.trim_start().starts_with('{') => node_link::read,
            _ if head.trim().is_empty() => return Err(ImportError("it is empty".into())),
            _ => {
                return Err(ImportError(
                    "it is not GML, GraphML, GT-ITM's .alt or NetworkX's node-link JSON, nor a \
                     matrix of delays, nor a table with the columns `latitude` and `longitude` or \
                     `from`, `to` and `delay`"
                        .into(),
                ));
            }
        };
        let format = read(text, &mut draft)?;
        normalize::normalize(draft, format, reading)
    }
}
