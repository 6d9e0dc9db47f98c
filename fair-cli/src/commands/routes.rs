//! `fair routes`.

use std::net::IpAddr;
use std::path::PathBuf;

use clap::{Args, Subcommand};
use fair_node::{Node, Utc};
use fair_policy::Trust;
use fair_routes::{FeedStatus, Route, RouteTable};
use fair_routes_import::Incomplete;
use fair_wire::{Asn, Seconds};

use crate::context::{Context, NodeArg};
use crate::fact::Fact;
use crate::failure::{Failure, Result};
use crate::output::Output;
use crate::progress;

#[derive(Subcommand)]
pub(crate) enum Command {
    Import(Import),
    Show(Show),
}

/// Replace the routing table with MRT table dumps or lists of prefixes
///
/// A list has a prefix on each line, and perhaps its origin AS. With a header such as
/// `prefix,asn,description` it may have any other columns. Files may be packed with gzip or bzip2.
/// The new table holds the best route for each prefix in all of them, and the best through each
/// other neighbouring AS.
#[derive(Args)]
#[command(after_help = "\
Example:
  fair routes import --node as64496 master4.mrt master6.mrt")]
pub(crate) struct Import {
    #[command(flatten)]
    node: NodeArg,
    /// The files, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Replace the table even if a file is cut off or damaged, with what is whole of it
    #[arg(long)]
    partial: bool,
    /// Accept a file that has no routes, such as the dump of an empty table
    #[arg(long)]
    allow_empty: bool,
    /// ASes that do not cooperate, though someone announces the FAIR community in their name
    #[arg(long, value_delimiter = ',', value_name = "ASN")]
    disbelieve: Vec<Asn>,
}

/// Explain the route to an address, or sum up the table
#[derive(Args)]
#[command(after_help = "\
Example:
  fair routes show --node as64496 198.51.100.7")]
pub(crate) struct Show {
    #[command(flatten)]
    node: NodeArg,
    /// An IPv4 or IPv6 address
    address: Option<IpAddr>,
}

impl Command {
    pub(crate) fn run(self, context: &Context) -> Result {
        match self {
            Self::Import(import) => import.run(context.now()),
            Self::Show(show) => show.run(context.now()),
        }
    }
}

impl Import {
    fn run(self, now: Seconds) -> Result {
        let (node, mut import) = (self.node.open()?, fair_routes_import::Import::default());
        fair_files::sweep(node.dir()).unwrap_or_else(crate::output::warn);
        self.disbelieve.iter().for_each(|asn| import.disbelieve(*asn));
        if self.allow_empty {
            import.allow_empty();
        }
        for file in &self.files {
            if let Err(error) = import.read(file, progress::reading("Reading routes", file)?) {
                // Not before: a dump starts with a time, which can look like any kind of file.
                crate::kind::refuse_known(file, "an MRT dump or a list of prefixes")?;
                return Err(error.into());
            }
        }
        let incomplete = if self.partial { Incomplete::Accept } else { Incomplete::Refuse };
        let mut found = import.store(node.dir(), incomplete)?;
        if let Some((sender, _)) = bmp_senders(&node, now).iter().find(|it| it.1.is_none()) {
            let back = "so the agent puts that session's routes back at once";
            found.warnings.push(format!("{sender} has a BMP session, {back}"));
        }
        Ok(Output::new("Replaced the routing table.")
            .fact("prefixes", found.prefixes)
            .fact("ipv4", found.ipv4)
            .fact("ipv6", found.ipv6)
            .fact("entries", found.entries)
            .fact("cooperating_ases", found.cooperating)
            .field("default_routes", found.default_routes)
            .field("as_sets", found.as_sets)
            .field("empty_paths", found.empty_paths)
            .count("malformed_paths", found.malformed_paths)
            .count("skipped_records", found.skipped_records)
            .field("incomplete", found.incomplete)
            .warnings(found.warnings))
    }
}

impl Show {
    fn run(self, now: Seconds) -> Result {
        let node = self.node.open()?;
        let table = RouteTable::load(node.dir())?;
        let Some(address) = self.address else {
            let lost = bmp_senders(&node, now).into_iter().filter_map(|(sender, since)| {
                Some(format!("{sender} has had no BMP session since {}", Utc(since?)))
            });
            return Ok(Output::new("The imported routing table:")
                .fact("prefixes", table.len())
                .fact("cooperating", table.cooperating().to_vec())
                .warnings(lost));
        };
        let mut covering = table.covering(address.into());
        let route = covering.next().ok_or_else(|| {
            let among = format!("among {} imported prefixes", table.len());
            Failure::new(format!("no route to {address} {among}: see `fair routes import`"))
        })?;
        let wider: Vec<_> = covering.map(|route| route.prefix).collect();
        Ok(Output::new(format!("The longest prefix that holds {address}:"))
            .and(explain(route, &table, &node, now))
            .fact("wider_prefixes", wider))
    }
}

/// Each with since when it has had no session. They only feed warnings, so damage is passed over.
fn bmp_senders(node: &Node, now: Seconds) -> Vec<(IpAddr, Option<Seconds>)> {
    let status = FeedStatus::load(node.dir()).ok().flatten();
    status.iter().flat_map(|status| status.senders(now)).collect()
}

fn explain(route: Route<'_>, table: &RouteTable, node: &Node, now: Seconds) -> Output {
    let on_path = |test: &dyn Fn(Asn) -> bool| -> Vec<_> {
        route.path.iter().copied().filter(|asn| test(*asn)).collect()
    };
    // RFC 6811, section 2: no ROA matches a path that ends in an AS_SET, as none matches AS 0.
    let origin = route.origin.or((!route.path.is_empty()).then_some(Asn(0)));
    let validity = |origin| node.trusted().rpki().validate(origin, route.prefix, now).to_string();
    Output::default()
        .fact("prefix", route.prefix)
        .maybe("next_hop", route.next_hop)
        .fact("path", AsPath(route.path))
        .fact("whole_path", route.has_whole_path())
        .maybe("origin", route.origin)
        .maybe("rpki", origin.map(validity))
        .fact("cooperating", on_path(&|asn| table.cooperates(asn)))
        .fact("trusted", on_path(&|asn| node.trusted().identities(asn).next().is_some()))
        .fact("alternative_paths", Alternatives(table.alternatives(route.prefix).collect()))
}

/// Unlike other lists, it is never cut short.
struct AsPath<'a>(&'a [Asn]);

impl Fact for AsPath<'_> {
    fn text(&self) -> String {
        let hops: Vec<_> = self.0.iter().map(Asn::text).collect();
        if hops.is_empty() { "none".into() } else { hops.join(" > ") }
    }

    fn json(&self) -> serde_json::Value {
        self.0.to_vec().json()
    }
}

struct Alternatives<'a>(Vec<Route<'a>>);

impl Fact for Alternatives<'_> {
    fn text(&self) -> String {
        let paths: Vec<_> = self.0.iter().map(|route| AsPath(route.path).text()).collect();
        if paths.is_empty() { "none".into() } else { paths.join(", ") }
    }

    fn json(&self) -> serde_json::Value {
        self.0.iter().map(|route| AsPath(route.path).json()).collect()
    }
}
