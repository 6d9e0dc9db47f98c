//! `fair demo`.

mod prose;
mod scene;

use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use fair_demo::{Attack, Capture, Passage};
use fair_policy::Policy;
use fair_wire::Shapes;
use serde_json::json;

use self::prose::Prose;
use super::forward::Reasons;
use crate::context::{Context, shell_word};
use crate::describe;
use crate::fact::Fact;
use crate::failure::Result;
use crate::output::Output;

/// Watch a flood cross four ASes and be proven. Start here
///
/// It needs no root, no DPDK and no network: the packets go through each AS's real data path in
/// memory.
#[derive(Args)]
#[command(after_help = "\
Examples:
  fair demo
  fair demo --attack replay --out demo
  fair demo --capture traffic.pcap")]
pub(crate) struct Demo {
    /// Use this capture's IP packets as the traffic, moved onto the lab's prefixes
    #[arg(long, value_name = "FILE")]
    capture: Option<PathBuf>,
    /// Who cheats, and how
    #[arg(long, value_name = "NAME", default_value = "flood", value_parser = attacks())]
    attack: Attack,
    /// Keep the nodes, captures, protest, verdicts and report in this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

fn attacks() -> impl TypedValueParser<Value = Attack> {
    let values = Attack::ALL.iter().map(|it| PossibleValue::new(it.name()).help(it.summary()));
    PossibleValuesParser::new(values)
        .map(|name| Attack::ALL.iter().copied().find(|it| it.name() == name).unwrap_or_default())
}

impl Demo {
    pub(crate) fn run(self, context: &Context) -> Result {
        let mut demo = fair_demo::Demo::new(self.attack);
        demo.capture = self.capture.as_deref().map(Capture::open).transpose()?;
        demo.out.clone_from(&self.out);
        let warnings = demo.capture.as_ref().map_or(Vec::new(), |it| it.warnings().into());
        let story = demo.play(context.now())?;
        let policy = Policy::parse(&story.policy)?;

        let mut output = opening(self.attack, &policy, self.capture.is_none());
        if let Some((passage, path)) = story.passage.as_ref().zip(self.capture.as_deref()) {
            output = output.and(capture(passage, path));
        }
        let mut scenes = Vec::new();
        for (number, played) in (1..).zip(&story.scenes) {
            output = output.and(scene::text(number, played, policy.terms.limit));
            scenes.push(scene::json(played));
        }
        let main = story.main_trial().map(scene::outcome).unwrap_or_default();
        Ok(main
            .into_iter()
            .fold(output, |output, (key, value)| output.field(&key, value))
            .field("attack", self.attack.name())
            .field("grant", describe::grant(&policy).into_json())
            .field("scenes", scenes)
            .and(closing(self.out.as_deref(), context))
            .warnings(warnings))
    }
}

fn opening(attack: Attack, policy: &Policy<'_>, is_ntp: bool) -> Output {
    let (path, terms) = (&policy.request.path, policy.terms);
    let (source, destination) = (path.source(), path.destination());
    let all = [source].into_iter().chain(path.transits()).chain([destination]);
    let traffic = match (is_ntp, attack) {
        (true, Attack::Flood) => format!(
            "An attacker sends requests to NTP servers in {source} in the name of a victim in \
             {destination}. The replies, over IPv4 and IPv6, are up to 200 times larger. "
        ),
        _ => String::new(),
    };
    let shapes = match terms.forbidden {
        Shapes::NONE => String::new(),
        forbidden => format!(", and no {forbidden} packets"),
    };
    Output::new(format!("FAIR demo: {}. {}.", attack.name(), attack.summary()))
        .line("")
        .line(format!("    {}", Vec::from_iter(all.map(|asn| asn.to_string())).join(" ---> ")))
        .line("    source       transit      transit      destination")
        .line("")
        .paragraph(
            0,
            format!(
                "{traffic}The two ends have signed a policy: at most {:.2}, in bursts of up to \
                 {:.2}{shapes}.",
                terms.limit.rate, terms.limit.burst
            ),
        )
}

fn capture(passage: &Passage, path: &Path) -> Output {
    let Passage { packets, ipv4, ipv6, intact, fragmented, changed, .. } = *passage;
    let name = if path == Path::new("-") { "standard input".into() } else { path.text() };
    let (other, stopped) = (packets - ipv4 - ipv6, Reasons::from(&passage.stopped));
    let mut output = Output::new("")
        .line("0. The capture crosses all four ASes, slowly enough to keep the policy")
        .paragraph(3, format!("{packets} packets were read from {name}."))
        .entry("Sent", format!("{ipv4} IPv4, {ipv6} IPv6, {other} other"))
        .entry("Delivered", format!("{intact} byte for byte, but for TTL and header checksum"));
    if fragmented > 0 {
        output = output.entry("", format!("{fragmented} of them once reassembled"));
    }
    if changed > 0 {
        output = output.entry("Changed", changed);
    }
    let next = match intact {
        0 => "None of them can pass, so the story is told with NTP replies instead.",
        _ => "From here on, hosts send the delivered packets over and over.",
    };
    let counts = json!({
        "packets": packets, "ipv4": ipv4, "ipv6": ipv6, "other": other, "delivered": intact,
        "fragmented": fragmented, "changed": changed, "stopped": stopped.json(),
    });
    output.entry("Stopped", stopped.text()).paragraph(3, next).field("capture", counts)
}

fn closing(out: Option<&Path>, context: &Context) -> Output {
    let Some(out) = out else {
        return Output::new("")
            .line("Keep the files with `--out DIR`. See other attacks with `fair demo --help`.");
    };
    let now = context.pinned_time.map_or(String::new(), |now| format!(" --now {}", now.0.0));
    let dir = shell_word(out);
    Output::new("")
        .line(format!("The files are in {dir}. Open report.html there, or try:"))
        .line(format!(
            "  fair protest verify --node {dir}/as64497 {dir}/protest -o {dir}/again{now}"
        ))
        .line(format!(
            "  fair protest conclude --node {dir}/as64499 {dir}/protest {dir}/*.verdict{now}"
        ))
        .line(format!("  fair suspects list --node {dir}/as64498{now}"))
        .field("out", out.json())
}
