//! `node.toml`.

use std::net::SocketAddr;
use std::path::Path;

use fair_files::Error;
use fair_files::settings::{self, Text};
use fair_wire::{Asn, Prefix};
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::folder::VERSION;
use crate::{NewNode, Span, normalise};

const DEFAULT_PENALTY: Span = Span(600);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: u32,
    asn: Text<Asn>,
    #[serde(default)]
    prefixes: Vec<Text<Prefix>>,
    #[serde(default)]
    neighbours: Vec<Text<Asn>>,
    penalty: Option<Text<Span>>,
    // Tables that the crates which own them read and check.
    #[serde(rename = "evidence")]
    _evidence: Option<IgnoredAny>,
    #[serde(rename = "agent")]
    _agent: Option<IgnoredAny>,
}

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) asn: Asn,
    pub(crate) prefixes: Vec<Prefix>,
    pub(crate) neighbours: Vec<Asn>,
    pub(crate) penalty: Span,
}

impl Settings {
    pub(crate) fn load(path: &Path) -> Result<Self, Error> {
        let file: File = settings::load(path, VERSION)?;
        Ok(Self {
            asn: file.asn.0,
            prefixes: normalise(file.prefixes.iter().map(|prefix| prefix.0)),
            neighbours: file.neighbours.iter().map(|asn| asn.0).collect(),
            penalty: file.penalty.map_or(DEFAULT_PENALTY, |penalty| penalty.0),
        })
    }

    /// Written as text, for the sake of the comments.
    pub(crate) fn first_text(new: &NewNode) -> String {
        let prefixes: Vec<_> = new.prefixes.iter().map(Prefix::to_string).collect();
        let neighbours: Vec<_> = new.neighbours.iter().map(|asn| asn.0).collect();
        let own = format!(
            "version = {VERSION}\n\
             asn = {}\n\n\
             # This AS's own prefixes, no longer than /24 and /48.\n\
             prefixes = {prefixes:?}\n\n\
             # It endorses a policy only if the traffic is to come from one of these ASes.\n\
             neighbours = {neighbours:?}\n\n\
             # For how long a source is suspicious after this AS has admitted a protest.\n\
             penalty = \"{DEFAULT_PENALTY}\"\n",
            new.asn.0
        );
        if new.with_optional_tables { own + &optional_tables(new) } else { own }
    }
}

/// Commented out, so that a script can append any of them. Each is valid alone.
fn optional_tables(new: &NewNode) -> String {
    let authority = new.contact.split('/').nth(2).filter(|_| new.contact.starts_with("http"));
    let listen = authority.and_then(|it| it.parse().ok());
    let listen = listen.unwrap_or(SocketAddr::from(([127, 0, 0, 1], 7253)));
    let for_all = format!(
        r#"
# The tables below are optional. To use one, take the # from its [name] and its keys, set your own
# values, and run `fair node check`.

# Where `fair agent` listens. Peers call it at the contact URL in this AS's identity.
#[agent]
#listen = "{listen}"
# A command that gets each violation, verdict and failure as JSON on its input, such as
# ["/usr/local/bin/notify", "noc"].
#hook = []
"#
    );
    let for_ends = r#"
# As a source, the agent asks for this rate toward each peer that your hosts send to.
#[agent.source]
#rate = "1Gbit"

# As a destination, the agent protests a flood: "automatic", "approve" to wait for you, or "never".
#[agent.destination]
#protest = "automatic"

# What the agent grants to each peer that asks. `fair policy suggest` finds terms for your traffic.
#[[agent.destination.grant]]
#cir = "1Gbit"
#cbs = "10MB"

# For how long a destination keeps its record of each packet, and in how much space.
#[evidence]
#keep = "12h"
#quota = "100GB"
"#;
    for_all + if new.prefixes.is_empty() { "" } else { for_ends }
}
