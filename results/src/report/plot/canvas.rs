//! The few shapes that all plots are made of.

use crate::format::document::escape_html;

pub const GRID: &str = "#e6e9ee";
pub const FRAME: &str = "#98a2b3";
pub const INK: &str = "#1c2430";
pub const MUTED: &str = "#667085";

/// A position in a drawing, as x and y.
pub type Spot = [f64; 2];

/// The look of the series with this index: its colour and, for printing in grey, its dashes and
/// marks.
#[derive(Clone, Copy)]
pub struct Pen(pub usize);

impl Pen {
    /// The series' colour. The palette is Okabe and Ito's, which suits colour-blind readers, with
    /// two more.
    pub fn colour(self) -> &'static str {
        const COLOURS: [&str; 9] = [
            "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333", "#7b52ab",
            "#8c6d31",
        ];
        COLOURS[self.0 % COLOURS.len()]
    }

    pub fn stroke(self) -> String {
        let dashes = ["none", "7 3", "2 3", "9 3 2 3"][self.0 % 4];
        format!(r#"{} stroke-dasharray="{dashes}""#, stroke(self.colour(), 1.8))
    }
}

pub fn stroke(colour: &str, width: f64) -> String {
    format!(r#"fill="none" stroke="{colour}" stroke-width="{width:.1}""#)
}

#[derive(Default)]
pub struct Canvas(pub String);

impl Canvas {
    /// Draws an SVG path. `tip` is its tooltip, or empty for none.
    pub fn path(&mut self, data: &str, style: &str, tip: &str) {
        self.0 += &match tip {
            "" => format!(r#"<path d="{data}" {style}/>"#),
            _ => format!(r#"<path d="{data}" {style}><title>{}</title></path>"#, escape_html(tip)),
        };
    }

    pub fn line(&mut self, spots: &[Spot], style: &str, tip: &str) {
        let spots: Vec<_> = spots.iter().map(|[x, y]| format!("{x:.1} {y:.1}")).collect();
        if spots.len() > 1 {
            self.path(&format!("M{}", spots.join("L")), style, tip);
        }
    }

    pub fn rect(&mut self, [left, top]: Spot, [right, bottom]: Spot, fill: &str, tip: &str) {
        let data = format!("M{left:.1} {top:.1}H{right:.1}V{bottom:.1}H{left:.1}z");
        self.path(&data, &format!(r#"fill="{fill}""#), tip);
    }

    /// Draws a marker. `shape` chooses a circle, a square, a triangle, a diamond or an inverted
    /// triangle.
    pub fn mark(&mut self, [x, y]: Spot, shape: usize, radius: f64, fill: &str, tip: &str) {
        let [r, d, wide, tall] = [1.0, 2.0, 1.25, 2.1].map(|n| (n * radius * 10.0).round() / 10.0);
        let outline = match shape % 5 {
            0 => format!("m-{r} 0a{r} {r} 0 1 0 {d} 0a{r} {r} 0 1 0 -{d} 0"),
            1 => format!("m-{r} -{r}h{d}v{d}h-{d}"),
            2 => format!("m0 -{wide}l{wide} {tall}h-{wide}h-{wide}"),
            3 => format!("m0 -{wide}l{wide} {wide}l-{wide} {wide}l-{wide} -{wide}"),
            _ => format!("m0 {wide}l{wide} -{tall}h-{wide}h-{wide}"),
        };
        let style = format!(r##"fill="{fill}" stroke="#fff" stroke-width=".7""##);
        self.path(&format!("M{x:.1} {y:.1}{outline}z"), &style, tip);
    }

    /// Draws text that is vertically centred on `y`. `anchor` is `start`, `middle` or `end`.
    pub fn text(&mut self, [x, y]: Spot, anchor: &str, colour: &str, text: &str) {
        let (y, text) = (y + 4.0, escape_html(text));
        self.0 += &format!(
            r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}" fill="{colour}">{text}</text>"#
        );
    }

    /// Draws text that reads upwards.
    pub fn upright(&mut self, [x, y]: Spot, text: &str) {
        self.0 += &format!(r#"<g transform="translate({x:.1} {y:.1}) rotate(-90)">"#);
        self.text([0.0, 0.0], "middle", INK, text);
        self.0 += "</g>";
    }
}

/// Estimates a text's width in pixels. The real width depends on the reader's font.
pub fn width_of(text: &str) -> f64 {
    text.chars().map(|c| if c < '\u{2e80}' { 6.7 } else { 12.5 }).sum()
}

/// Shortens text to `most` characters by cutting out the middle, since similar names mostly differ
/// at an end.
pub fn shortened(text: &str, most: usize) -> String {
    let chars: Vec<char> = text.chars().collect();
    if chars.len() <= most {
        return text.to_owned();
    }
    let (head, tail) = (&chars[..most / 2], &chars[chars.len() - (most - 1) / 2..]);
    head.iter().chain(&['…']).chain(tail).collect()
}
