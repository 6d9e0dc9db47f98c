//! The page of `fair policy suggest`: each source's traffic beside the terms that it kept.

use fair_tb::Rate;
use fair_wire::Period;
use maud::{Markup, PreEscaped, html};

use crate::chart::{height, line, number, plot, round_rate};
use crate::page::document;
use crate::words::{counted, utc};

/// What the page shows. All text is escaped.
#[derive(Clone, Debug)]
pub struct RatesPage {
    /// Its title.
    pub headline: String,
    /// The paragraphs under that.
    pub summary: Vec<String>,
    /// What the figures cannot show.
    pub cautions: Vec<String>,
    /// The table's headings.
    pub columns: Vec<&'static str>,
    /// Its cells.
    pub rows: Vec<Vec<String>>,
    /// A line under it.
    pub footnote: Option<String>,
    /// When the traffic starts and ends.
    pub period: Period,
    /// How many seconds a bar stands for.
    pub step: u64,
    /// All traffic.
    pub total: Plot,
    /// That of the heaviest sources.
    pub plots: Vec<Plot>,
    /// The text to paste into `node.toml`.
    pub rules: String,
}

/// Some traffic over time.
#[derive(Clone, Debug)]
pub struct Plot {
    /// Whose it is.
    pub title: String,
    /// The busiest second of each step.
    pub peaks: Vec<Rate>,
    /// The suggested rate.
    pub cir: Option<Rate>,
    /// The rate that the operator has tried.
    pub tried: Option<Rate>,
}

impl RatesPage {
    /// The whole document, which has no scripts and loads nothing.
    pub fn html(&self) -> String {
        let bars = match self.step {
            1 => "Each bar is one second.".into(),
            step => format!("Each bar is the busiest of {}.", counted(step, "second")),
        };
        let body = html! {
            style { (PreEscaped(include_str!("rates.css"))) }
            header {
                p.kicker { "FAIR policy suggestion" }
                h1 { (self.headline) }
                @for paragraph in &self.summary { p { (paragraph) } }
            }
            section.claimed {
                h2 { "What this cannot show" }
                ul { @for caution in &self.cautions { li { (caution) } } }
            }
            section {
                h2 { "Suggested terms" }
                .scrolls { (self.table()) }
                @if let Some(footnote) = &self.footnote { p.note { (footnote) } }
            }
            section {
                h2 { "Traffic" }
                p.note { (bars) " Gaps between the captures are left out. Each plot has its own scale." }
                (self.figure(&self.total, [self.period.start, self.period.end].map(utc)))
                .sources {
                    @for plot in &self.plots { (self.figure(plot, ["start", "end"].map(Into::into))) }
                }
            }
            section {
                h2 { "Grant rules for node.toml" }
                pre { code { (self.rules) } }
            }
        };
        document(&self.headline, body).into_string()
    }

    fn table(&self) -> Markup {
        html! {
            table.terms {
                tr { @for column in &self.columns { th { (column) } } }
                @for row in &self.rows { tr { @for cell in row { td { (cell) } } } }
            }
        }
    }

    fn figure(&self, Plot { title, peaks, cir, tried }: &Plot, ends: [String; 2]) -> Markup {
        let shown = |rate| format!("{:.2}", Rate(rate));
        let peak = peaks.iter().max().map_or(0, |rate| rate.0);
        let needed = peak.max(cir.map_or(0, |rate| rate.0));
        // A far higher rate would flatten all else.
        let drawn = tried.filter(|rate| rate.0 / 4 <= needed);
        let top = round_rate(needed.max(drawn.map_or(0, |rate| rate.0)));
        let width = 100.0 / peaks.len() as f64;
        let drawing = html! {
            @for (at, rate) in peaks.iter().enumerate().filter(|(_, rate)| rate.0 > 0) {
                @let height = height(rate.0 as f64, top);
                rect.ordinary x=(number(width * (at as f64 + 0.07))) y=(number(100.0 - height))
                    width=(number(width * 0.86)) height=(number(height))
                {
                    title { "After " (at as u64 * self.step) " s: " (shown(rate.0)) }
                }
            }
            @if let Some(rate) = cir { (line("rate", rate.0, top)) }
            @if let Some(rate) = drawn { (line("tried", rate.0, top)) }
        };
        html! {
            figure {
                h3 { (title) }
                (plot(top, shown, &format!("{title}: up to {}", shown(peak)), ends, drawing))
                figcaption {
                    @if let Some(rate) = cir { span { i.rate {} "suggested CIR, " (rate) } }
                    @if let Some(rate) = drawn { span { i.tried {} "your CIR, " (rate) } }
                }
            }
        }
    }
}
