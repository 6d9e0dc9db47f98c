//! A suggestion as text: what it cannot show, and its grant rules.

use fair_node::Utc;
use fair_tb::Limit;

use super::{MAX_SOURCES, Source, Suggestion};

const DAY: u64 = 86_400;

impl Suggestion {
    /// How long the captures last, with its unit.
    pub fn length(&self) -> String {
        match self.duration.as_secs() {
            0 => format!("{:.1} ms", self.duration.as_secs_f64() * 1e3),
            1..600 => format!("{:.1} s", self.duration.as_secs_f64()),
            seconds @ 600..36_000 => format!("{} min", seconds / 60),
            seconds => format!("{} h", seconds / 3600),
        }
    }

    /// What a reader must know before trusting the terms, a paragraph each.
    pub fn cautions(&self) -> Vec<String> {
        let length = self.length();
        let mut all = vec![match self.duration.as_secs() {
            0 => format!(
                "This is {length} of traffic, too little to measure a rate: the figures are \
                 scaled up to a second, and are a guess. Capture the busiest hour of the week."
            ),
            1..DAY => format!(
                "This is only {length} of traffic. A busier hour, a nightly backup or a \
                 failover may need many times as much: capture the busiest hour of the week."
            ),
            _ => format!(
                "This is {length} of traffic. It cannot show rarer events, such as a software \
                 release or a failover."
            ),
        }];
        all.push(
            "The figures assume that every packet was captured. A sample of 1 in 1000 shows a \
             thousandth of the rate and none of the bursts, and nothing in the file says so."
                .into(),
        );
        all.push("If an attack is in the capture, the suggested terms allow it.".into());
        if !self.knows_direction {
            all.push(
                "Your own outbound traffic is counted too. Name your prefixes with --prefix to \
                 leave it out."
                    .into(),
            );
        }
        if self.without_as > 0 {
            all.push(format!(
                "{} of {} packets are of no known AS, and are listed by network. A grant is for a \
                 whole AS, which may have many networks: use --node, after `fair routes import`.",
                self.without_as, self.total.packets,
            ));
        }
        if self.has_forgotten {
            all.push(format!(
                "There are more than {MAX_SOURCES} sources, so the lightest were forgotten on the \
                 way. The suggested terms allow for that. Other figures of a source, and the \
                 drops, may be too low."
            ));
        }
        all
    }

    /// Rules for `node.toml`: one for each listed AS, and one for all others if there are any.
    pub fn grant_rules(&self) -> String {
        let mut text = format!(
            "# Suggested from {} of traffic that starts at {}, with {}% headroom.\n\
             # The first rule that fits a source applies, so put these before any without `sources`.\n",
            self.length(),
            Utc(self.period.start),
            self.options.headroom,
        );
        for listed in &self.listed {
            if let Source::As(asn) = listed.source {
                let about =
                    format!("Mean {:.2}, peak {:.2}.", listed.usage.mean, listed.usage.peak);
                text += &rule(&about, &format!("sources = [{}]\n", asn.0), listed.usage.terms);
            }
        }
        if let Some(terms) = self.other_terms {
            let about = "Any trusted AS with no rule above. Traffic of no known AS counts as one.";
            text += &rule(about, "", terms);
        }
        text
    }
}

fn rule(comment: &str, sources: &str, Limit { rate, burst }: Limit) -> String {
    format!(
        "\n# {comment}\n[[agent.destination.grant]]\n{sources}cir = \"{rate}\"\ncbs = \"{burst}\"\n"
    )
}
