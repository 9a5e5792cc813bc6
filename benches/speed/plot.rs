//! Line plots with a logarithmic x axis, as SVG files in `docs/`.

use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;

/// Told apart with any kind of colour blindness.
const COLOURS: [RGBColor; 5] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(90, 90, 90),
];

pub(crate) struct Plot<'a> {
    pub(crate) file: &'a str,
    pub(crate) axes: [&'a str; 2],
    pub(crate) legend: SeriesLabelPosition,
    pub(crate) lines: Vec<(&'a str, Vec<(f64, f64)>)>,
}

impl Plot<'_> {
    /// The least and the greatest of one coordinate.
    pub(crate) fn span(&self, coordinate: impl Fn(&(f64, f64)) -> f64) -> Range<f64> {
        let values = || self.lines.iter().flat_map(|(_, points)| points).map(&coordinate);
        values().fold(f64::MAX, f64::min)..values().fold(f64::MIN, f64::max)
    }

    pub(crate) fn draw<Y>(self, heights: Y) -> Result<()>
    where
        Y: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
    {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs").join(self.file);
        let area = SVGBackend::new(&path, (760, 420)).into_drawing_area();
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area)
            .margin(16)
            .margin_right(36)
            .x_label_area_size(44)
            .y_label_area_size(64)
            .build_cartesian_2d(self.span(|point| point.0).log_scale(), heights)?;
        let (plain, font) = (|value: &f64| format!("{}", *value as f32), ("sans-serif", 16));
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0).label_style(font).x_desc(self.axes[0]).y_desc(self.axes[1]);
        mesh.x_label_formatter(&plain).y_label_formatter(&plain).draw()?;
        for ((name, points), colour) in self.lines.into_iter().zip(COLOURS) {
            let style = colour.stroke_width(2);
            let key = move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style);
            chart.draw_series(LineSeries::new(points, style))?.label(name).legend(key);
        }
        let mut legend = chart.configure_series_labels();
        legend.position(self.legend).label_font(font).background_style(WHITE).draw()?;
        area.present()?;
        println!("\nDrew docs/{}.", self.file);
        Ok(())
    }
}
