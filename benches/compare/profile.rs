//! Dolan and Moré's performance profile, as SVG.

const SIZE: (f64, f64) = (640.0, 400.0);
/// The plot's left, right, top and bottom.
const FRAME: (f64, f64, f64, f64) = (60.0, 620.0, 20.0, 350.0);
/// The ratios run from 1 to 2 to this power.
const DOUBLINGS: u32 = 8;
const COLOURS: [&str; 5] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"];

fn place(doublings: f64, share: f64) -> (f64, f64) {
    (
        FRAME.0 + (FRAME.1 - FRAME.0) * doublings / f64::from(DOUBLINGS),
        FRAME.3 - (FRAME.3 - FRAME.2) * share,
    )
}

fn text((x, y): (f64, f64), attributes: &str, words: &str) -> String {
    format!("<text x='{x:.0}' y='{y:.0}' {attributes}>{words}</text>\n")
}

fn grid_line((x1, y1): (f64, f64), (x2, y2): (f64, f64)) -> String {
    format!("<path d='M{x1:.0} {y1:.0}L{x2:.0} {y2:.0}' stroke='#ddd'/>\n")
}

/// `times[p][s]` is solver s's time on problem p, if it solved it.
pub fn draw(names: &[&str], times: &[Vec<Option<f64>>]) -> String {
    let (width, height, end) = (SIZE.0, SIZE.1, f64::from(DOUBLINGS));
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {width} {height}' width='{width}' font-family='sans-serif' font-size='13'>\n<rect width='100%' height='100%' fill='white'/>\n"
    );
    for k in 0..=DOUBLINGS {
        let (x, y) = place(k.into(), 0.0);
        svg += &(grid_line((x, y), place(k.into(), 1.0))
            + &text((x, y + 18.0), "text-anchor='middle'", &(1 << k).to_string()));
    }
    for percent in (0..=100).step_by(20) {
        let (x, y) = place(0.0, f64::from(percent) / 100.0);
        svg += &(grid_line((x, y), (FRAME.1, y))
            + &text((x - 6.0, y + 4.0), "text-anchor='end'", &format!("{percent}%")));
    }
    let caption = format!(
        "Share of {} problems solved within this multiple of the fastest solver's time",
        times.len()
    );
    svg += &text((0.5 * (FRAME.0 + FRAME.1), height - 10.0), "text-anchor='middle'", &caption);
    for (s, (name, colour)) in names.iter().zip(COLOURS).enumerate() {
        let doublings = |row: &Vec<Option<f64>>| {
            Some((row[s]? / row.iter().flatten().copied().fold(f64::INFINITY, f64::min)).log2())
        };
        let mut steps: Vec<f64> =
            times.iter().filter_map(doublings).filter(|&d| d <= end).collect();
        steps.sort_by(f64::total_cmp);
        let corners =
            steps.iter().zip(1..).map(|(&d, k)| place(d, f64::from(k) / times.len() as f64));
        let path: String = corners.map(|(x, y)| format!("H{x:.1}V{y:.1}")).collect();
        svg += &format!(
            "<path d='M{} {}{path}H{}' fill='none' stroke='{colour}' stroke-width='2'/>\n",
            FRAME.0, FRAME.3, FRAME.1
        );
        svg += &text(
            (FRAME.1 - 80.0, FRAME.3 - 95.0 + 20.0 * s as f64),
            &format!("fill='{colour}' font-weight='bold'"),
            name,
        );
    }
    svg + "</svg>\n"
}
