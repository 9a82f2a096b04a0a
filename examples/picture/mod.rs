//! Draws the examples' series as SVG.

/// One panel for each series.
pub fn picture(series: &[(&str, Vec<f64>)]) -> String {
    let panel = |(k, (name, values)): (usize, &(&str, Vec<f64>))| {
        let (low, high) =
            values.iter().fold((0.0_f64, 0.0_f64), |(low, high), &v| (low.min(v), high.max(v)));
        let (top, width) = (20 + 120 * k, 540.0 / values.len() as f64);
        let point = |(step, value): (usize, &f64)| {
            format!("{:.1},{:.1} ", width * step as f64, 90.0 * (high - value) / (high - low))
        };
        let line: String = values.iter().enumerate().map(point).collect();
        format!(
            "<g transform='translate(50 {top})'><rect width='540' height='90' fill='none' stroke='silver'/><text y='-5'>{name}</text>\
             <g text-anchor='end'><text x='-4' y='10'>{high:.1}</text><text x='-4' y='90'>{low:.1}</text></g>\
             <polyline points='{line}' fill='none' stroke='navy'/></g>"
        )
    };
    let (panels, height): (String, _) =
        (series.iter().enumerate().map(panel).collect(), 120 * series.len());
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 600 {height}' font-family='sans-serif' font-size='12'>{panels}</svg>"
    )
}
