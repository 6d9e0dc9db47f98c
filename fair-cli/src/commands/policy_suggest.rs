//! `fair policy suggest`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Args, value_parser};
use fair_capture::Reader;
use fair_lab::suggest::{
    self, Captures, Listed, Losses, MAX_SOURCES, Options, Origins, QUEUE_DELAY, Source, Suggestion,
    Usage,
};
use fair_node::Node;
use fair_policy::MAX_TRANSITS;
use fair_report::rates::{Plot, RatesPage};
use fair_tb::{Bytes, Limit, Rate};
use fair_wire::Prefix;
use serde_json::Value;

use crate::fact::Fact;
use crate::failure::{Failure, Result};
use crate::files::MessageFile;
use crate::output::Output;
use crate::{kind, progress};

/// How many sources get a plot of their own.
const PLOTTED: usize = 12;
/// Where paragraphs are broken.
const WIDTH: usize = 100;

/// Say what rate to grant, from captures of this AS's inbound traffic
///
/// It lists the heaviest sources, each with a CIR (a rate) and a CBS (a burst on top of it) under
/// which none of its packets would have been dropped or delayed. It changes nothing in the node.
#[derive(Args)]
#[command(after_help = "\
Example:
  fair policy suggest border.pcap --prefix 198.51.100.0/24
  fair policy suggest --node as64499 port1.pcap.gz port2.pcap.gz --rules rules.toml --page rates.html
  fair policy suggest --node as64499 border.pcap --cir 100Mbit --cbs 1MB")]
pub(crate) struct SuggestArgs {
    /// pcap or pcapng files in any order, or - for standard input; headers are enough
    #[arg(required = true, value_name = "CAPTURE")]
    captures: Vec<PathBuf>,
    /// A node, whose routes and pins name each source's AS [default: list sources by network]
    #[arg(long, env = "FAIR_NODE", value_name = "DIR")]
    node: Option<PathBuf>,
    /// This AS's prefixes, besides the node's; only traffic to them counts
    #[arg(long, value_delimiter = ',')]
    prefix: Vec<Prefix>,
    /// By how many percent the traffic may grow within the suggested terms
    #[arg(long, default_value = "50", value_name = "PERCENT", value_parser = percent)]
    headroom: u32,
    /// How many transit ASes mark each packet, which sets the size of the FAIR header
    #[arg(long, default_value_t = 5, value_parser = value_parser!(u8).range(..=MAX_TRANSITS as i64))]
    transits: u8,
    /// How many sources to list
    #[arg(long, default_value_t = 20, value_name = "COUNT")]
    #[arg(value_parser = value_parser!(u32).range(1..=MAX_SOURCES as i64))]
    top: u32,
    /// Also say what each source would have lost at this rate, such as 100Mbit
    #[arg(long, requires = "cbs", value_name = "RATE")]
    cir: Option<Rate>,
    /// The burst that goes with --cir, such as 1MB
    #[arg(long, requires = "cir", value_name = "SIZE")]
    cbs: Option<Bytes>,
    /// Write grant rules to paste into node.toml
    #[arg(long, value_name = "FILE")]
    rules: Option<PathBuf>,
    /// Write an HTML page with plots
    #[arg(long, value_name = "FILE")]
    page: Option<PathBuf>,
}

impl SuggestArgs {
    pub(crate) fn run(self) -> Result {
        let tried = self.cir.zip(self.cbs).map(|(rate, burst)| Limit { rate, burst });
        if tried.is_some_and(|terms| terms.rate.0 == 0 || terms.burst.0 == 0) {
            return Err(Failure::new("no policy has a CIR or a CBS of 0"));
        }
        let [rules_at, page_at] =
            [&self.rules, &self.page].map(|it| std::path::absolute(it.as_ref()?).ok());
        if rules_at.is_some() && rules_at == page_at {
            return Err(Failure::new("--rules and --page name the same file"));
        }
        let rules_file = self.rules.as_deref().map(create).transpose()?;
        let page_file = self.page.as_deref().map(create).transpose()?;
        let node = self.node.as_deref().map(Node::open).transpose()?;
        let origins = Origins::new(node.as_ref(), &self.prefix)?;

        self.captures.iter().try_for_each(|path| kind::refuse_unless_capture(path))?;
        let mut captures = Captures::open(&self.captures)?;
        let (transits, headroom, top) = (self.transits, self.headroom, self.top as usize);
        let arrivals = progress::count("Reading packets", None).wrap_iter(&mut captures);
        let found =
            suggest::suggest(arrivals, origins, Options { transits, headroom, top, tried })?;
        let doubt = self.cbs.and_then(fair_node::small_burst);
        let mut output = Output::default().warnings(captures.warnings().iter().chain(&doubt));
        if found.total.packets == 0 {
            return Err(nothing_counts(&found));
        }

        let rules = found.grant_rules();
        output = output.and(describe(&found)).field("rules", rules.as_str());
        if let (Some(file), Some(path)) = (rules_file, &self.rules) {
            file.write(rules.as_bytes())?;
            output = output.line(format!("Wrote grant rules for node.toml to {}.", path.display()));
        }
        if let (Some(file), Some(path)) = (page_file, &self.page) {
            file.write(page(&found, captures.warnings(), rules).html().as_bytes())?;
            output = output.line(format!("Wrote the page to {}.", path.display()));
        }
        Ok(output)
    }
}

fn percent(text: &str) -> std::result::Result<u32, &'static str> {
    let number = text.trim().trim_end_matches('%').trim_end().parse().ok();
    number.filter(|it| *it <= 10_000).ok_or("write a whole percentage from 0 to 10000, such as 50")
}

fn create(path: &Path) -> Result<MessageFile> {
    // `--page *.pcap` is an easy slip.
    if path.is_file() && Reader::open(path).is_ok() {
        let cause = "holds a capture, which would be lost: name another file";
        return Err(fair_files::Error::new(path, cause).into());
    }
    MessageFile::create(path)
}

fn nothing_counts(found: &Suggestion) -> Failure {
    let advice = match found.left_out.outbound + found.left_out.transit {
        0 => "capture unicast IP on a link to another AS",
        _ => "check this AS's prefixes, in node.toml and --prefix",
    };
    let left_out = left_out(found).text();
    Failure::new(format!("no inbound packet to measure (left out: {left_out}): {advice}"))
}

fn describe(found: &Suggestion) -> Output {
    let Options { transits, headroom, tried, .. } = found.options;
    let total = &found.total;
    let rows = found.listed.iter().map(|listed| {
        let row = match listed.source {
            Source::As(asn) => Output::default().field("asn", asn.0),
            network => Output::default().field("network", network.to_string()),
        };
        let row = row.fact("source", listed.source.to_string()).and(usage(&listed.usage));
        let row = row.field("unmetered_bytes", listed.unmetered);
        if tried.is_some() { row.and(losses(listed.losses, listed.usage.packets)) } else { row }
    });
    let mut output = Output::new(headline(found))
        .fact("period", found.period)
        .fact("duration", Shown(found.length(), found.duration.as_secs_f64().into()))
        .fact("packets", total.packets)
        .field("bytes", total.bytes.0)
        .fact("mean", total.mean)
        .fact("peak", total.peak)
        .fact("left_out", left_out(found))
        .fact("headroom", Shown(format!("{headroom}%"), headroom.into()))
        .field("transits", transits)
        .line("")
        .table("sources", rows)
        .field("unlisted_sources", found.unlisted)
        .field("has_forgotten_sources", found.has_forgotten)
        .field("other_terms", found.other_terms.map(|it| terms(it).into_json()))
        .field("cautions", found.cautions())
        .field("units", UNITS.iter().copied().collect::<Value>());
    if let Some(tried) = tried {
        let all = terms(tried).and(losses(found.losses, total.packets));
        output = output.field("tried", all.into_json());
    }
    let legend = tried.map(|_| "DROPPED and DELAYED are under your --cir and --cbs.".into());
    output = legend.into_iter().chain(unlisted(found)).fold(output, Output::line);
    for paragraph in [method(found)].into_iter().chain(outcome(found)) {
        output = wrapped(output.line(""), "", &paragraph);
    }
    let output = output.line("").line("What this cannot show:");
    found.cautions().iter().fold(output, |output, caution| wrapped(output, "- ", caution))
}

/// The unit of each JSON field that is not a count.
const UNITS: [(&str, &str); 10] = [
    ("mean", "bit/s"),
    ("peak", "bit/s"),
    ("cir", "bit/s"),
    ("cbs", "B"),
    ("bytes", "B"),
    ("unmetered_bytes", "B"),
    ("dropped_bytes", "B"),
    ("duration", "s"),
    ("longest_delay", "s"),
    ("headroom", "%"),
];

fn usage(usage: &Usage) -> Output {
    Output::default()
        .fact("packets", usage.packets)
        .field("bytes", usage.bytes.0)
        .fact("mean", usage.mean)
        .fact("peak", usage.peak)
        .and(terms(usage.terms))
}

fn terms(terms: Limit) -> Output {
    Output::default().fact("cir", terms.rate).fact("cbs", terms.burst)
}

fn losses(losses: Losses, packets: u64) -> Output {
    Output::default()
        .fact("dropped", share(losses.dropped, packets))
        .fact("delayed", share(losses.delayed, packets))
        .field("dropped_bytes", losses.dropped_bytes)
        .field("longest_delay", losses.longest_delay.as_secs_f64())
}

fn share(part: u64, whole: u64) -> Shown {
    let text = match part as f64 * 100.0 / whole as f64 {
        _ if part == 0 => "0".into(),
        ..0.1 => format!("{part} (<0.1%)"),
        percent => format!("{part} ({percent:.1}%)"),
    };
    Shown(text, part.into())
}

fn left_out(found: &Suggestion) -> Shown {
    let it = found.left_out;
    let kinds = [
        ("outbound", "outbound", it.outbound),
        ("transit", "to other ASes", it.transit),
        ("local", "multicast or link-local", it.local),
        ("not_ip", "not IP or malformed", it.not_ip),
    ];
    let named = kinds.iter().filter(|kind| kind.2 > 0);
    let named = Vec::from_iter(named.map(|(_, words, count)| format!("{count} {words}")));
    Shown(named.text(), kinds.iter().map(|(key, _, count)| (*key, *count)).collect())
}

fn headline(found: &Suggestion) -> String {
    format!("What rate to grant, from {} of traffic", found.length())
}

fn unlisted(found: &Suggestion) -> Option<String> {
    let at_least = if found.has_forgotten { "at least " } else { "" };
    let count = found.unlisted;
    (count > 0).then(|| format!("Not listed: {at_least}{count} more. --top lists them."))
}

fn method(found: &Suggestion) -> String {
    format!(
        "The peak is the busiest second. Under its suggested CIR (rate) and CBS (burst), no packet \
         of a source would have been dropped or delayed, even if each had been {}% larger. All figures include the FAIR \
         header.",
        found.options.headroom
    )
}

/// What the tried terms would have done.
fn outcome(found: &Suggestion) -> Option<String> {
    let (Limit { rate, burst }, losses) = (found.options.tried?, found.losses);
    let terms = format!("With your CIR of {rate} and CBS of {burst} for each source");
    if losses == Losses::default() {
        return Some(format!("{terms}, no packet would have been dropped or delayed."));
    }
    let [dropped, delayed] =
        [losses.dropped, losses.delayed].map(|part| share(part, found.total.packets).0);
    let ms = |delay: Duration| delay.as_secs_f64() * 1e3;
    Some(format!(
        "{terms}, their shapers would have dropped {dropped} of the packets, and delayed {delayed} \
         by up to {:.1} ms. A shaper holds a packet for at most {} ms. TCP would have slowed down, \
         and so lost fewer.",
        ms(losses.longest_delay),
        ms(QUEUE_DELAY),
    ))
}

/// Adds `paragraph` in lines, the first after `bullet`.
fn wrapped(mut output: Output, bullet: &str, paragraph: &str) -> Output {
    let mut line = bullet.to_owned();
    for word in paragraph.split(' ') {
        if line.len() + word.len() > WIDTH {
            output = output.line(line.trim_end());
            line = " ".repeat(bullet.len());
        }
        line = line + word + " ";
    }
    output.line(line.trim_end())
}

fn page(found: &Suggestion, warnings: &[String], rules: String) -> RatesPage {
    let tried = found.options.tried;
    let mut columns = vec!["Source", "Packets", "Mean", "Peak", "CIR", "CBS"];
    columns.extend(tried.iter().flat_map(|_| ["Your terms drop", "and delay"]));
    let row = |Listed { source, usage, losses, .. }: &Listed| {
        let rates = [usage.mean, usage.peak, usage.terms.rate].map(|rate| rate.text());
        let lost = [losses.dropped, losses.delayed].map(|part| share(part, usage.packets).0);
        let cells = [source.to_string(), usage.packets.text()].into_iter().chain(rates);
        cells.chain([usage.terms.burst.text()]).chain(lost).take(columns.len()).collect()
    };
    let plot =
        |title, usage: &Usage, cir, tried| Plot { title, peaks: usage.history.clone(), cir, tried };
    let of_sources = found.listed.iter().take(PLOTTED).map(|it| {
        plot(it.source.to_string(), &it.usage, Some(it.usage.terms.rate), tried.map(|it| it.rate))
    });
    let counted = format!(
        "{} packets were measured, with a mean of {:.2} and a peak of {:.2}. Left out: {}.",
        found.total.packets,
        found.total.mean,
        found.total.peak,
        left_out(found).0,
    );
    RatesPage {
        headline: headline(found),
        summary: [counted, method(found)].into_iter().chain(outcome(found)).collect(),
        cautions: [found.cautions(), warnings.to_vec()].concat(),
        rows: found.listed.iter().map(row).collect(),
        columns,
        footnote: unlisted(found),
        period: found.period,
        step: found.step,
        total: plot("All sources".into(), &found.total, None, None),
        plots: of_sources.collect(),
        rules,
    }
}

/// A value whose text is put together here, and its JSON.
struct Shown(String, Value);

impl Fact for Shown {
    fn text(&self) -> String {
        self.0.clone()
    }

    fn json(&self) -> Value {
        self.1.clone()
    }
}
