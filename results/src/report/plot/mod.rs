//! Plots as SVG. They carry their own styles, so a saved one looks as it does on the page.

mod axis;
mod canvas;
mod chart;
mod layout;
mod time_series;
mod topology;

pub(super) use axis::{Axis, Spacing};
pub(super) use chart::{Chart, Dot, Draw, Series};
pub(super) use time_series::TimeSeries;
pub(super) use topology::Topology;

use self::canvas::Canvas;
use crate::format::document::escape_html;

pub(super) struct Figure {
    pub title: String,
    pub caption: String,
    size: [f64; 2],
    canvas: Canvas,
}

impl Figure {
    /// The figure as SVG. With `is_file` it declares its namespace, as a standalone file must.
    pub fn svg(&self, is_file: bool) -> String {
        let namespace = if is_file { r#" xmlns="http://www.w3.org/2000/svg""# } else { "" };
        let ([width, height], title, body) = (self.size, escape_html(&self.title), &self.canvas.0);
        format!(
            "<svg{namespace} viewBox=\"0 0 {width:.0} {height:.0}\" width=\"{width:.0}\" \
             height=\"{height:.0}\" role=\"img\" aria-label=\"{title}\" font-size=\"12\" \
             font-family=\"Helvetica, Arial, sans-serif\" fill=\"#1c2430\">\
             <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>{body}</svg>"
        )
    }
}
