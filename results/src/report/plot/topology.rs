//! Draws the network, with each link's width showing its load.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use stalebed_oracle::{LinkLoad, ProtocolDetail};

use super::Figure;
use super::canvas::{Canvas, FRAME, INK, MUTED, Spot, shortened, stroke, width_of};
use super::layout::Layout;
use crate::Detail;
use crate::format::bytes;

/// The most nodes that are drawn. More would make the page slow and the picture unreadable.
const MAX_NODES: usize = 1200;
const MAX_NAMED: usize = 12;
const WIDTH: f64 = 540.0;
/// Each role with its shape, colour and size.
const ROLES: [(&str, usize, &str, f64); 6] = [
    ("server", 1, "#d55e00", 7.0),
    ("cache", 0, "#009e73", 6.5),
    ("client", 2, "#e69f00", 5.0),
    ("director", 4, "#cc79a7", 6.5),
    ("resolver", 4, "#0072b2", 5.0),
    ("router", 3, "#667085", 4.5),
];

pub struct Topology<'a> {
    detail: &'a Detail,
    index: FxHashMap<&'a str, usize>,
    layout: Layout,
    /// The load of the busiest link under any protocol.
    heaviest: u64,
}

impl<'a> Topology<'a> {
    /// Lays the network out. Returns `None` if the run lists no nodes.
    pub fn new(detail: &'a Detail) -> Option<Self> {
        let names = detail.nodes.iter().enumerate();
        let index: FxHashMap<_, _> = names.map(|(at, node)| (node.name.as_str(), at)).collect();
        let mut neighbours = vec![Vec::new(); detail.nodes.len()];
        for [a, b] in detail.links.iter().filter_map(|link| ends(&index, &link[0], &link[1])) {
            neighbours[a].push(b);
            neighbours[b].push(a);
        }
        let root = detail.nodes.iter().position(|node| node.role == "server").unwrap_or(0);
        let layout = (!neighbours.is_empty()).then(|| Layout::new(&neighbours, root, MAX_NODES))?;
        let mut topology = Self { detail, index, layout, heaviest: 1 };
        let loads = detail.protocols.values().flat_map(|p| topology.loads(p).into_values());
        topology.heaviest = loads.fold(1, u64::max);
        Some(topology)
    }

    /// The wire bytes between each pair of neighbours, summed over both directions, in ascending
    /// order.
    fn loads(&self, protocol: &ProtocolDetail) -> IndexMap<[usize; 2], u64> {
        let links = self.detail.links.iter().filter_map(|[a, b]| ends(&self.index, a, b));
        let mut loads: IndexMap<_, u64> = links.map(|link| (link, 0)).collect();
        for LinkLoad { from, to, wire_bytes, .. } in &protocol.links {
            if let Some(load) = ends(&self.index, from, to).and_then(|link| loads.get_mut(&link)) {
                *load = load.saturating_add(*wire_bytes);
            }
        }
        loads.sort_by_key(|_, load| *load);
        loads
    }

    pub fn figure(&self, protocol: &ProtocolDetail) -> Figure {
        let (nodes, rows) = (&self.detail.nodes, self.layout.rows);
        let drawn = self.layout.spots.iter().flatten().count();
        let height = rows.map_or(WIDTH - 30.0, |rows| (44.0 * rows as f64).clamp(200.0, 640.0));
        let margin = if rows.is_some() { 48.0 } else { 15.0 };
        let spot = |node: usize| -> Option<Spot> {
            let [x, y] = self.layout.spots[node]?;
            Some([margin + x * (WIDTH - 2.0 * margin), 34.0 + y * height])
        };
        let name = |node: usize| nodes[node].name.as_str();

        let mut canvas = Canvas::default();
        for ([a, b], load) in self.loads(protocol) {
            if let (Some(from), Some(to)) = (spot(a), spot(b)) {
                let tip = format!("{} – {}: {}", name(a), name(b), bytes(load as f64));
                canvas.line(&[from, to], &self.link_style(load), &tip);
            }
        }
        self.nodes(&mut canvas, spot);
        self.legend(&mut canvas, height + 62.0);

        let mut caption = "Bytes on the wire after the warm-up, in both directions. All protocols \
                           share one scale. Point at a link or a node for its name."
            .to_owned();
        if drawn < nodes.len() {
            caption += &format!(" Of {} nodes, the {drawn} most central are drawn.", nodes.len());
        }
        Figure { title: "Link load".into(), caption, size: [WIDTH, height + 74.0], canvas }
    }

    /// In a large graph the nodes of a common role shrink, and only those of a rare one are named.
    fn nodes(&self, canvas: &mut Canvas, spot: impl Fn(usize) -> Option<Spot>) {
        let (is_small, mut marks) = (self.layout.rows.is_some(), Vec::new());
        let mut labels: Vec<(Spot, f64)> = Vec::new();
        for (role, shape, colour, radius) in ROLES {
            let nodes = self.detail.nodes.iter().enumerate().filter(|(_, node)| node.role == role);
            let nodes: Vec<_> =
                nodes.filter_map(|(at, node)| Some((spot(at)?, &node.name))).collect();
            let size =
                if is_small { 1.0 } else { (7.0 / (nodes.len() as f64).sqrt()).clamp(0.3, 0.85) };
            for &([x, y], name) in &nodes {
                marks.push(([x, y], shape, radius * size, colour, format!("{name} ({role})")));
                let label = shortened(name, 14);
                let half = width_of(&label) / 2.0;
                let [x, y] = [x.clamp(half, WIDTH - half), y + 14.0];
                let is_clear = |&([a, b], other): &(Spot, f64)| {
                    (x - a).abs() > half + other || (y - b).abs() > 12.0
                };
                if (is_small || nodes.len() <= MAX_NAMED) && labels.iter().all(is_clear) {
                    let backing = stroke("#fff", 12.0) + r#" opacity=".8""#;
                    canvas.line(&[[x - half, y], [x + half, y]], &backing, "");
                    canvas.text([x, y], "middle", INK, &label);
                    labels.push(([x, y], half));
                }
            }
        }
        for (spot, shape, radius, colour, tip) in marks.into_iter().rev() {
            canvas.mark(spot, shape, radius, colour, &tip);
        }
    }

    fn legend(&self, canvas: &mut Canvas, bottom: f64) {
        let roles =
            ROLES.iter().filter(|(role, ..)| self.detail.nodes.iter().any(|n| n.role == *role));
        for (at, &(role, shape, colour, _)) in roles.enumerate() {
            let x = 12.0 + 76.0 * at as f64;
            canvas.mark([x, 12.0], shape, 5.0, colour, "");
            canvas.text([x + 11.0, 12.0], "start", INK, role);
        }
        for (at, load) in
            [0, self.heaviest / 16, self.heaviest / 4, self.heaviest].iter().enumerate()
        {
            let x = 8.0 + 112.0 * at as f64;
            canvas.line(&[[x, bottom], [x + 30.0, bottom]], &self.link_style(*load), "");
            let label = if at == 0 { "unused".into() } else { bytes(*load as f64) };
            canvas.text([x + 38.0, bottom], "start", MUTED, &label);
        }
    }

    /// Width and darkness grow with the square root of the load, so light links stay visible.
    fn link_style(&self, load: u64) -> String {
        if load == 0 {
            return stroke(FRAME, 0.6) + r#" stroke-dasharray="2 3""#;
        }
        let weight = (load as f64 / self.heaviest as f64).sqrt();
        let [r, g, b] = [(170.0, 8.0), (204.0, 58.0), (232.0, 122.0)]
            .map(|(light, dark): (f64, f64)| (light + (dark - light) * weight) as u8);
        let widest = if self.layout.rows.is_some() { 7.0 } else { 4.5 };
        stroke(&format!("#{r:02x}{g:02x}{b:02x}"), 0.6 + widest * weight)
    }
}

/// The indices of a link's two ends, in ascending order.
fn ends(index: &FxHashMap<&str, usize>, a: &str, b: &str) -> Option<[usize; 2]> {
    let (a, b) = (*index.get(a)?, *index.get(b)?);
    Some([a.min(b), a.max(b)])
}
