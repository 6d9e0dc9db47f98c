//! The `[agent]` table of `node.toml`.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use fair_files::settings::{self, Text};
use fair_node::{Error, Node, Span};
use fair_policy::{Features, MAX_PROBE_ADDRESSES, MAX_VALIDITY, Terms};
use fair_router::Listen;
use fair_tb::{Bytes, Limit, Rate};
use fair_wire::{Asn, Seconds, Shapes};
use serde::Deserialize;

use crate::bmp::settings::Settings as BmpSettings;
use crate::{Format, list};

const PORT: u16 = 7253;
/// The router's is 9253.
const METRICS_PORT: u16 = 9254;
/// Less would leave no time to renew.
const MIN_VALIDITY: Span = Span(10);
const USUAL_VALIDITY: Span = Span(86_400);

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Settings {
    #[serde(deserialize_with = "address")]
    pub(crate) listen: SocketAddr,
    pub(crate) metrics: Text<Listen>,
    #[serde(deserialize_with = "list::command")]
    pub(crate) hook: Vec<String>,
    pub(crate) certificate: Option<PathBuf>,
    pub(crate) key: Option<PathBuf>,
    pub(crate) authorities: Option<PathBuf>,
    pub(crate) timeout: Text<Span>,
    pub(crate) requests_per_second: u32,
    pub(crate) max_protest: Text<Bytes>,
    pub(crate) source: Option<Source>,
    pub(crate) destination: Option<Destination>,
    #[serde(deserialize_with = "list::any")]
    pub(crate) filter: Vec<Filter>,
    pub(crate) bmp: Option<BmpSettings>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, PORT).into(),
            metrics: Text(Listen::IfFree((Ipv4Addr::LOCALHOST, METRICS_PORT).into())),
            hook: Vec::new(),
            certificate: None,
            key: None,
            authorities: None,
            timeout: Text(Span(5)),
            requests_per_second: 50,
            max_protest: Text(Bytes(4_000_000_000)),
            source: None,
            destination: None,
            filter: Vec::new(),
            bmp: None,
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Source {
    pub(crate) rate: Text<Rate>,
    min_rate: Option<Text<Rate>>,
    #[serde(default, deserialize_with = "list::any")]
    pub(crate) always: Vec<Text<Asn>>,
}

impl Source {
    pub(crate) fn min_rate(&self) -> Rate {
        self.min_rate.map_or(Rate(0), |rate| rate.0)
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Destination {
    pub(crate) protest: Protesting,
    pub(crate) pause: Text<Span>,
    pub(crate) look_back: Text<Span>,
    pub(crate) max_policies: usize,
    pub(crate) default: Option<Rule>,
    pub(crate) profile: Option<Profile>,
    #[serde(deserialize_with = "list::any")]
    pub(crate) grant: Vec<Rule>,
}

impl Default for Destination {
    fn default() -> Self {
        Self {
            protest: Protesting::Automatic,
            pause: Text(Span(60)),
            look_back: Text(Span(600)),
            max_policies: 16,
            default: None,
            profile: None,
            grant: Vec::new(),
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Profile {
    #[serde(deserialize_with = "list::any")]
    pub(crate) probe: Vec<IpAddr>,
    /// The agent cannot know it, since it does not see all of the AS's routers.
    fragment_header: bool,
    pub(crate) valid_for: Text<Span>,
}

impl Default for Profile {
    fn default() -> Self {
        Self { probe: Vec::new(), fragment_header: false, valid_for: Text(USUAL_VALIDITY) }
    }
}

impl Profile {
    pub(crate) fn features(&self) -> Features {
        if self.fragment_header { Features::FRAGMENT_HEADER } else { Features::NONE }
    }

    fn fault(&self, node: &Node) -> Option<String> {
        match node.own_addresses(&self.probe) {
            Ok(all) if all.len() <= MAX_PROBE_ADDRESSES => None,
            Ok(_) => Some(format!("`probe` holds at most {MAX_PROBE_ADDRESSES} addresses")),
            Err(cause) => Some(format!("`probe`: {cause}")),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) enum Protesting {
    Automatic,
    Approve,
    Never,
}

impl TryFrom<String> for Protesting {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.trim().to_ascii_lowercase().as_str() {
            "automatic" => Ok(Self::Automatic),
            "approve" => Ok(Self::Approve),
            "never" => Ok(Self::Never),
            _ => Err(format!("`{text}`: write `automatic`, `approve` or `never`")),
        }
    }
}

pub(crate) fn address<'de, D: serde::Deserializer<'de>>(input: D) -> Result<SocketAddr, D::Error> {
    let Text::<String>(text) = Text::deserialize(input)?;
    let advice = "write an IP address and a port, such as 192.0.2.1:7253 or [::]:7253";
    text.trim().parse().map_err(|_| serde::de::Error::custom(format!("`{text}`: {advice}")))
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Rule {
    /// `None` is every trusted AS.
    #[serde(default, deserialize_with = "list::optional")]
    sources: Option<Vec<Text<Asn>>>,
    cir: Text<Rate>,
    cbs: Text<Bytes>,
    valid_for: Option<Text<Span>>,
    #[serde(default, deserialize_with = "list::shapes")]
    forbid: Text<Shapes>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Filter {
    pub(crate) format: Text<Format>,
    pub(crate) path: PathBuf,
    #[serde(default, deserialize_with = "list::command")]
    pub(crate) then: Vec<String>,
}

impl Filter {
    fn replaces_own_file(&self, node: &Node) -> bool {
        fair_node::files::node_that_keeps(&node.dir().join(&self.path)).is_some()
    }
}

impl Rule {
    pub(crate) fn is_for(&self, source: Asn) -> bool {
        self.sources.as_ref().is_none_or(|sources| sources.contains(&Text(source)))
    }

    pub(crate) fn valid_for(&self) -> Span {
        self.valid_for.map_or(USUAL_VALIDITY, |span| span.0)
    }

    pub(crate) fn terms(&self, start: Seconds) -> Terms {
        let limit = Limit { rate: self.cir.0, burst: self.cbs.0 };
        Terms::new(start.plus(self.valid_for().0), limit, self.forbid.0)
    }
}

impl Settings {
    pub(crate) fn load(node: &Node) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct File {
            #[serde(default)]
            agent: Settings,
        }
        let path = node.settings_path();
        // The node has checked the version.
        let agent = settings::load::<File>(&path, u32::MAX)?.agent;
        match agent.fault(node).map(String::from).or_else(|| agent.profile()?.fault(node)) {
            Some(fault) => Err(fair_files::Error::new(&path, format!("[agent]: {fault}")).into()),
            None => Ok(agent),
        }
    }

    fn profile(&self) -> Option<&Profile> {
        self.destination.as_ref()?.profile.as_ref()
    }

    fn fault(&self, node: &Node) -> Option<&'static str> {
        let destination = self.destination.as_ref();
        let default = destination.and_then(|it| it.default.as_ref());
        let rules = destination.into_iter().flat_map(|it| &it.grant).chain(default);
        let mut spans =
            rules.clone().map(Rule::valid_for).chain(self.profile().map(|it| it.valid_for.0));
        let is_zero = self.timeout.0 == Span(0)
            || self.requests_per_second == 0
            || self.source.as_ref().is_some_and(|source| source.rate.0 == Rate(0))
            || destination.is_some_and(|it| it.look_back.0 == Span(0))
            || rules.clone().any(|rule| rule.cir.0 == Rate(0) || rule.cbs.0 == Bytes(0));
        if is_zero {
            Some(
                "`timeout`, `requests_per_second`, `rate`, `look_back`, `cir` and `cbs` cannot be 0",
            )
        } else if node.prefixes().is_empty() && (self.source.is_some() || default.is_some()) {
            Some("a source and a default policy need the node's own `prefixes`")
        } else if self.source.as_ref().is_some_and(|it| it.min_rate() > it.rate.0) {
            Some("`min_rate` is above `rate`, and no agent grants more than it is asked for")
        } else if self.hook.first().is_some_and(|program| program.trim().is_empty()) {
            Some("the first word of `hook` must name a program")
        } else if self.listen.port() != 0 && self.metrics.0 == Listen::At(self.listen) {
            Some("`metrics` needs another port than `listen`, which peers reach")
        } else if self.filter.iter().any(|filter| filter.replaces_own_file(node)) {
            Some("a filter's `path` is one of a node's own files, which would be lost")
        } else if self.certificate.is_some() != self.key.is_some() {
            Some("TLS needs both `certificate` and `key`")
        } else if default.is_some_and(|rule| rule.sources.is_some()) {
            Some("the default policy is for every source: take out its `sources`")
        } else if spans.any(|span| !(MIN_VALIDITY..=Span(MAX_VALIDITY)).contains(&span)) {
            Some("`valid_for` must be from 10s to 31d")
        } else {
            None
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Settings, String> {
        settings::parse(text, "node.toml".as_ref(), 1).map_err(|error| error.to_string())
    }

    #[test]
    fn a_list_is_read_however_it_is_written() {
        let rule = |keys: &str| {
            let text = format!("[destination.grant]\ncir = '1Mbit'\ncbs = '5kB'\n{keys}");
            parse(&text).unwrap().destination.unwrap().grant.remove(0)
        };
        let both = Shapes::SYN_FIN | Shapes::CHRISTMAS_TREE;
        for written in ["['syn-fin', 'Christmas-Tree']", "'syn-fin, christmas-tree'"] {
            assert_eq!(rule(&format!("forbid = {written}")).forbid.0, both);
        }
        assert_eq!(rule("forbid = []").forbid.0, Shapes::NONE);
        for written in ["7", "'AS7'", "'8, 7'", "[8, 'as7']"] {
            let rule = rule(&format!("sources = {written}"));
            assert!(rule.is_for(Asn(7)) && !rule.is_for(Asn(9)), "{written}");
        }
        assert!(!rule("sources = []").is_for(Asn(7)) && rule("").is_for(Asn(7)));

        let agent = parse(
            "hook = './notify'\nsource = { rate = '1Gbit', always = 7 }\n\
             bmp = { senders = '192.0.2.1', disbelieve = 8 }\n\
             destination = { protest = 'Never', profile = { probe = '192.0.2.1, ::1' } }",
        );
        let agent = agent.unwrap();
        assert_eq!((agent.hook.len(), agent.profile().unwrap().probe.len()), (1, 2));
        assert_eq!(agent.source.unwrap().always, [Text(Asn(7))]);
        assert_eq!(agent.destination.unwrap().protest, Protesting::Never);
    }

    #[test]
    fn a_value_that_cannot_be_meant_is_refused_with_its_cure() {
        for (text, cure) in [
            ("hook = 'notify --to noc'", "without a shell"),
            ("hook = ['notify', 7]", "all in quotes"),
            ("listen = 7253", "an IP address and a port"),
            ("destination.protest = 'yes'", "`automatic`, `approve` or `never`"),
            ("destination.grant = { cir = '1Mbit', cbs = '5kB', forbid = ['syn'] }", "`syn`"),
            ("destination.grant = { cir = '1Mbit', cbz = '5kB' }", "nearest known key is `cbs`"),
        ] {
            let error = parse(text).unwrap_err();
            assert!(error.contains("line 1") && error.contains(cure), "{error}");
        }
    }

    #[test]
    fn version_1_opens() {
        #[derive(Deserialize)]
        struct File {
            agent: Settings,
        }
        let kept = include_str!("../tests/samples/node-v1.toml");
        let agent = settings::parse::<File>(kept, "node.toml".as_ref(), 1).unwrap().agent;
        assert_eq!((agent.timeout.0, agent.max_protest.0), (Span(7), Bytes(1_000_000_000)));
        assert_eq!(agent.source.unwrap().rate.0, Rate(1_000_000));
        assert_eq!(agent.filter[0].format.0, Format::BirdDrop);
        let destination = agent.destination.unwrap();
        assert_eq!(destination.protest, Protesting::Approve);
        let limit = Limit { rate: Rate(1_000_000), burst: Bytes(100_000) };
        let terms = Terms::new(Seconds(3600), limit, Shapes::SYN_FIN);
        assert_eq!(destination.grant[0].terms(Seconds(0)), terms);
    }
}
