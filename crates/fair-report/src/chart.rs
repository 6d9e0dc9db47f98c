//! A rate over time, against what the policy allows.
//!
//! The drawing stretches to any width, so its labels are ordinary text around it.

use fair_tb::{Limit, Rate};
use fair_wire::{Period, Seconds};
use maud::{Markup, html};

use crate::words::{counted, utc};

/// The drawing's own width and height.
const SIZE: f64 = 100.0;
const GAP: f64 = 0.14;
const MAX_COLUMNS: u32 = 120;

/// Bytes by kind. Each packet is of one kind.
#[derive(Clone, Copy, Default)]
pub(crate) struct Volume {
    pub(crate) ordinary: u64,
    /// Of a shape that the policy forbids.
    pub(crate) forbidden: u64,
    /// With the time and sequence number of an earlier record.
    pub(crate) copies: u64,
    /// With a wrong integrity check value.
    pub(crate) unsigned: u64,
}

impl Volume {
    pub(crate) fn total(self) -> u64 {
        kinds(self).iter().fold(0, |sum, (_, _, bytes)| sum.saturating_add(*bytes))
    }
}

/// The bytes of a period, in columns of equal time.
pub(crate) struct Series {
    pub(crate) period: Period,
    /// How many seconds a column holds. The last may hold fewer.
    step: u32,
    columns: Vec<Volume>,
}

impl Series {
    pub(crate) fn new(period: Period) -> Self {
        let step = period.seconds().div_ceil(MAX_COLUMNS).max(1);
        let columns = vec![Volume::default(); period.seconds().div_ceil(step) as usize];
        Self { period, step, columns }
    }

    /// The column of `second`. Panics if that is outside the period.
    pub(crate) fn at(&mut self, second: Seconds) -> &mut Volume {
        &mut self.columns[((second.0 - self.period.start.0) / self.step) as usize]
    }

    /// Each column with its seconds.
    fn columns(&self) -> impl Iterator<Item = (Period, Volume)> {
        (0..).zip(&self.columns).map(|(at, volume)| {
            let start = self.period.start.plus(at * self.step);
            (Period { start, end: start.plus(self.step).min(self.period.end) }, *volume)
        })
    }

    /// How far across the drawing `second` begins.
    fn x(&self, second: Seconds) -> f64 {
        SIZE * f64::from(second.minus(self.period.start.0).0) / f64::from(self.period.seconds())
    }
}

/// Each kind's class, legend and bytes, from the bottom of a bar up.
fn kinds(volume: Volume) -> [(&'static str, &'static str, u64); 4] {
    [
        ("ordinary", "packets", volume.ordinary),
        ("forbidden", "packets of a forbidden shape", volume.forbidden),
        ("copies", "further copies of a packet", volume.copies),
        ("unsigned", "packets with a wrong ICV", volume.unsigned),
    ]
}

/// `marked` is a part of the period to stand out, and its name.
pub(crate) fn chart(series: &Series, limit: Limit, marked: Option<(Period, &str)>) -> Markup {
    let (rate, period, step) = (limit.rate.0, series.period, series.step);
    let with_burst = limit.permitted(step).0 / u64::from(step);
    let peak = series.columns().map(|(period, volume)| mean(volume.total(), period)).max();
    let peak = peak.unwrap_or(0);
    // A vast burst size would flatten all else.
    let shows_burst = with_burst / 4 <= peak.max(rate);
    let top = round_rate(peak.max(if shows_burst { with_burst } else { rate }));
    let summary = format!("A peak of {}, where {} is agreed", a_second(peak), a_second(rate));
    let drawing = html! {
        @if let Some((window, _)) = marked {
            @let left = series.x(window.start);
            rect.window x=(number(left)) y="-4" width=(number(series.x(window.end) - left))
                height="104" {}
        }
        @for (period, volume) in series.columns() { (bar(series, period, volume, top)) }
        @if shows_burst { (line("burst", with_burst, top)) }
        (line("rate", rate, top))
    };
    html! {
        figure {
            (plot(top, a_second, &summary, [period.start, period.end].map(utc), drawing))
            figcaption {
                @for (at, (class, legend, _)) in kinds(Volume::default()).iter().enumerate() {
                    @if series.columns.iter().any(|volume| kinds(*volume)[at].2 > 0) {
                        span { i.(class) {} (legend) }
                    }
                }
                @if let Some((_, name)) = marked { span { i.window {} (name) } }
                span { i.rate {} "agreed rate, " (a_second(rate)) }
                @if shows_burst { span { i.burst {} "with a full burst" } }
                @if step > 1 {
                    span { "Each bar is the mean of " (counted(step.into(), "second")) "." }
                }
            }
        }
    }
}

/// Axes from 0 to `top` and between the two labels `x`, around a drawing of 100 by 100.
pub(crate) fn plot(
    top: u64,
    unit: impl Fn(u64) -> String,
    summary: &str,
    x: [String; 2],
    drawing: Markup,
) -> Markup {
    html! {
        .plot {
            .y { @for value in [top, top / 2, 0] { span { (unit(value)) } } }
            svg viewBox="0 0 100 100" preserveAspectRatio="none" role="img" aria-label=(summary) {
                @for value in [top, top / 2, 0] { (line("grid", value, top)) }
                (drawing)
            }
            .x { @for label in x { span { (label) } } }
        }
    }
}

pub(crate) fn line(class: &str, value: u64, top: u64) -> Markup {
    let y = number(SIZE - height(value as f64, top));
    html! { line.(class) x2="100" y1=(y) y2=(y) {} }
}

fn bar(series: &Series, period: Period, volume: Volume, top: u64) -> Markup {
    let (seconds, left) = (f64::from(period.seconds()), series.x(period.start));
    let width = series.x(period.end) - left;
    let (left, width) = (left + width * GAP / 2.0, number(width * (1.0 - GAP)));
    let mut y = SIZE;
    let pieces =
        kinds(volume).into_iter().filter(|(_, _, bytes)| *bytes > 0).map(|(class, _, bytes)| {
            let height = height(bytes as f64 / seconds, top);
            y -= height;
            (class, number(y), number(height))
        });
    html! {
        g {
            title { (utc(period.start)) ": " (a_second(mean(volume.total(), period))) }
            @for (class, y, height) in pieces {
                rect.(class) x=(number(left)) y=(y) width=(width) height=(height) {}
            }
        }
    }
}

fn mean(bytes: u64, period: Period) -> u64 {
    bytes / u64::from(period.seconds())
}

fn a_second(bytes: u64) -> String {
    format!("{:.2}", Rate(bytes))
}

pub(crate) fn height(rate: f64, top: u64) -> f64 {
    SIZE * rate / top as f64
}

pub(crate) fn number(value: f64) -> String {
    format!("{value:.2}")
}

/// The next rate above `bytes` a second that is round in bits.
pub(crate) fn round_rate(bytes: u64) -> u64 {
    (round_up(bytes.saturating_mul(8).max(10_000)) / 8).max(bytes)
}

/// The next number above `value` that is round, and whose half is.
pub(crate) fn round_up(value: u64) -> u64 {
    let tenth = 10u64.pow(value.max(10).ilog10() - 1);
    let mut round =
        [12, 16, 20, 30, 40, 50, 60, 80, 100].map(|n| tenth.saturating_mul(n)).into_iter();
    round.find(|round| *round > value).unwrap_or(u64::MAX)
}
