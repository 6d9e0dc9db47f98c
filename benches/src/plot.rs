//! Ratios of packet rates against frame sizes, as SVG.

const COLOURS: [&str; 3] = ["#777", "#0b62a4", "#c65102"];
const LEFT: f64 = 60.0;
const RIGHT: f64 = 620.0;
const TOP: f64 = 40.0;
const BOTTOM: f64 = 300.0;

/// Each point is a size and each contender's ratio to the last of them.
pub(crate) fn svg(names: [&str; 3], points: &[(usize, [f64; 3])]) -> String {
    let highest = points.iter().flat_map(|(_, rates)| *rates).fold(1.0, f64::max);
    let ceiling = (highest * 4.0) as usize + 1;
    let x = |at: usize| LEFT + 20.0 + (RIGHT - LEFT - 40.0) * at as f64 / (points.len() - 1) as f64;
    let y = |rate: f64| BOTTOM - (BOTTOM - TOP) * rate * 4.0 / ceiling as f64;
    let text = |x: f64, y: f64, anchor: &str, colour: &str, text: &str| {
        format!(
            "<text x='{x:.0}' y='{y:.0}' text-anchor='{anchor}' fill='{colour}'>{text}</text>\n"
        )
    };

    let mut svg = String::from(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 640 350' font-family='sans-serif' \
         font-size='13'>\n<rect width='640' height='350' fill='white'/>\n",
    );
    for rate in (0..=ceiling).map(|quarters| quarters as f64 / 4.0) {
        svg += &format!("<path d='M{LEFT} {:.0}H{RIGHT}' stroke='#ddd'/>\n", y(rate));
        svg += &text(LEFT - 8.0, y(rate) + 4.0, "end", "#333", &format!("{rate:.2}"));
    }
    for (at, (size, _)) in points.iter().enumerate() {
        svg += &text(x(at), BOTTOM + 18.0, "middle", "#333", &size.to_string());
    }
    svg += &text(
        10.0,
        22.0,
        "start",
        "#333",
        "packet rate as a ratio to l3fwd: full table, one core, virtual ports",
    );
    svg += &text((LEFT + RIGHT) / 2.0, BOTTOM + 40.0, "middle", "#333", "frame size in bytes");
    for (line, (name, colour)) in names.iter().zip(COLOURS).enumerate() {
        let corners = points
            .iter()
            .enumerate()
            .map(|(at, (_, it))| format!("{:.1},{:.1} ", x(at), y(it[line])));
        let corners: String = corners.collect();
        svg += &format!(
            "<polyline points='{corners}' fill='none' stroke='{colour}' stroke-width='2'/>\n"
        );
        svg += &text(LEFT + 20.0, BOTTOM - 46.0 + 18.0 * line as f64, "start", colour, name);
    }
    svg + "</svg>\n"
}
