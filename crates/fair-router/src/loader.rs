//! From a node's folder to what the cores forward by.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fair_forward::flat::{Channels, FlatTables, Suspect};
use fair_forward::{Route, Side};
use fair_node::{Node, Watch};
use fair_routes::RouteTable;
use fair_wire::ethernet::Mac;
use fair_wire::{Asn, Seconds};

use crate::channels::{ChannelTable, ChannelTables};
use crate::holdings::Holdings;
use crate::links::Neighbours;
use crate::routes::Plan;
use crate::{Config, Error, KernelRoutes, Snapshot, StaticRoute, wire};

/// What only a running router knows.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Live {
    /// The hardware's MAC address for each port.
    pub macs: Vec<Mac>,
    /// The kernel's neighbours, by link and address.
    pub neighbours: BTreeMap<(u16, IpAddr), Mac>,
    /// The host's addresses on any interface, such as a loopback's.
    pub addresses: BTreeSet<IpAddr>,
    /// The kernel's routes. Of two to one prefix the later counts.
    pub routes: Arc<Vec<StaticRoute>>,
    /// More of them, which yield to `routes`. Changing one of these is quick however many there are.
    #[doc(hidden)]
    pub kernel_routes: KernelRoutes,
}

/// Reads a node, again and again, and rebuilds only what has changed.
#[derive(Debug)]
pub struct Loader {
    dir: PathBuf,
    watch: Watch,
    node_watch: Watch,
    routes_watch: Watch,
    node: Node,
    config: Arc<Config>,
    imported: RouteTable,
    holdings: Holdings,
    channels: ChannelTables,
    penalties: Penalties,
    plan: Plan,
    /// The outgoing channels under the imported routes, with the table that they came from.
    routed: Option<(Arc<Channels>, Arc<ChannelTable>)>,
    last: Option<Arc<Snapshot>>,
}

impl Loader {
    /// Reads the node in `dir`.
    pub fn open(dir: &Path, now: Seconds) -> Result<Self, Error> {
        let [whole, changes] = RouteTable::FILES.map(|name| dir.join(name));
        let (watch, node_watch) = (watch_all(dir), Watch::new(dir));
        let routes_watch = Watch::of(whole).also(changes);
        let (node, config) = (Node::open(dir)?, Arc::new(Config::load(dir)?));
        let (mut holdings, penalties) = (Holdings::new(dir), Penalties::read(&node, now)?);
        holdings.refresh(&node, now)?;
        let mut channels = ChannelTables::default();
        channels.update(&node, &holdings, &config, now);
        Ok(Self {
            dir: dir.into(),
            watch,
            node_watch,
            routes_watch,
            imported: RouteTable::load(dir)?,
            channels,
            holdings,
            penalties,
            node,
            config,
            plan: Plan::default(),
            routed: None,
            last: None,
        })
    }

    /// The node as it was last read.
    pub fn node(&self) -> &Node {
        &self.node
    }

    /// The configuration as it was last read.
    pub fn config(&self) -> &Arc<Config> {
        &self.config
    }

    /// Whether anything has changed on disk since the last call. It is cheap.
    pub fn changed(&mut self) -> bool {
        self.watch.changed()
    }

    /// Whether it holds a channel or a penalty that reading the node again would leave out.
    pub fn has_expired(&self, now: Seconds) -> bool {
        self.penalties.suspects.iter().any(|suspect| suspect.until <= now)
            || self.channels.has_expired(now)
    }

    /// Reads the node again. A damaged policy, pin, profile or verdict is
    /// [set aside](Snapshot::set_aside). If anything else is wrong, all but the imported routes
    /// stays as it was.
    pub fn reread(&mut self, now: Seconds) -> Result<(), Error> {
        // Stale routes cost packets, so they do not wait for a mistake elsewhere to be mended.
        let have_routes_changed = self.reread_routes()?;
        let mut node_watch = self.node_watch.clone();
        let has_node_changed = node_watch.changed();
        let (node, config) = (self.node.refreshed()?, Config::load(&self.dir)?);
        if node.asn() != self.node.asn() {
            return Err(needs_restart(&self.dir, "the AS number"));
        }
        check_fixed(&self.dir, &self.config, &config)?;
        let penalties = Penalties::read(&node, now)?;
        // Routes can change several times a second.
        let is_only_routes = have_routes_changed && !has_node_changed && !self.has_expired(now);
        if !is_only_routes {
            self.holdings.refresh(&node, now)?;
        }

        if config != *self.config {
            self.plan.note_change();
        }
        (self.node, self.config, self.node_watch) = (node, Arc::new(config), node_watch);
        self.channels.update(&self.node, &self.holdings, &self.config, now);
        self.penalties = penalties;
        Ok(())
    }

    /// Says whether they have changed.
    fn reread_routes(&mut self) -> Result<bool, Error> {
        let mut watch = self.routes_watch.clone();
        let has_changed = watch.changed();
        if has_changed {
            self.imported.refresh(&self.dir)?;
            (self.routes_watch, self.routed) = (watch, None);
            self.plan.note_change();
        }
        Ok(has_changed)
    }

    /// Joins what was last read with what is `live`.
    pub fn snapshot(&mut self, live: &Live) -> Arc<Snapshot> {
        let mut snapshot = match self.config.wires.is_empty() {
            true => self.routed_snapshot(live),
            false => Snapshot {
                routes: self.imported.len(),
                addresses: self.config.probe_from.clone(),
                ..Snapshot::new(self.node.asn(), self.config.clone(), wire::tables(&self.config))
            },
        };
        let (outgoing, incoming) = (&self.channels.outgoing, &self.channels.incoming);
        self.routed.take_if(|(_, then)| !Arc::ptr_eq(then, outgoing));
        let (routed, _) = self
            .routed
            .get_or_insert_with(|| (outgoing.with_routes(&self.imported), outgoing.clone()));

        let tables = &mut snapshot.tables;
        tables.masters = self.node.masters().to_vec();
        tables.set_channels(
            &[self.node.prefixes(), &self.channels.guarded].concat(),
            routed.clone(),
            incoming.channels.clone(),
        );
        tables.set_suspects(self.penalties.suspects.iter().copied());
        if let Some(last) = &self.last {
            tables.path_mtus = last.tables.path_mtus.clone();
            keep_lapses(
                &last.tables,
                tables,
                &self.penalties.suspects,
                self.config.settings.probation != 0,
            );
        }
        let snapshot = Snapshot {
            set_aside: [&self.channels.set_aside[..], &self.penalties.damaged].concat(),
            convicted: self.penalties.sources.clone(),
            outgoing_table: outgoing.clone(),
            suspects: self.penalties.suspects.len(),
            outgoing: outgoing.buckets.clone(),
            incoming: incoming.buckets.clone(),
            ..snapshot
        };
        self.last.insert(Arc::new(snapshot)).clone()
    }

    /// One that has only the links, the routes and the addresses.
    fn routed_snapshot(&mut self, live: &Live) -> Snapshot {
        self.plan.update(&self.config, &self.imported, live);
        let neighbours = Neighbours::new(&self.config, live);
        let mut tables = FlatTables::default();
        tables.links = neighbours.links(&self.config, live);
        tables.routes = self.plan.resolve(&neighbours);
        let gateways = tables.routes.targets.iter().filter_map(|route| match *route {
            Route::Unresolved { link, gateway } => Some((link, gateway?)),
            _ => None,
        });
        let named = self.config.neighbours.iter().map(|named| (named.link, named.address));
        let unresolved = gateways.chain(named.filter(|key| !neighbours.0.contains_key(key)));
        let mut addresses = Vec::from_iter(
            self.config.links.iter().flat_map(|link| &link.addresses).map(|own| own.addr()),
        );
        addresses
            .extend(Vec::from_iter(live.addresses.iter().filter(|it| !addresses.contains(it))));
        Snapshot {
            addresses,
            unresolved: unresolved.collect(),
            routes: self.plan.prefixes(),
            unusable_routes: self.plan.unusable(),
            ..Snapshot::new(self.node.asn(), self.config.clone(), tables)
        }
    }
}

/// Watches all that a [`Loader`] reads.
pub(crate) fn watch_all(dir: &Path) -> Watch {
    let names = [crate::FILE].into_iter().chain(RouteTable::FILES);
    names.fold(Watch::new(dir), |watch, name| watch.also(dir.join(name)))
}

/// Refuses a change to what a running router cannot change.
pub(crate) fn check_fixed(dir: &Path, old: &Config, new: &Config) -> Result<(), Error> {
    let fixed = [
        // Cores change over one by one, so two shares could overlap for a moment.
        ("the share", new.share == old.share),
        ("`share_via`", new.share_via == old.share_via),
        ("a [[port]]", new.ports == old.ports),
        ("a [[wire]]", new.wires == old.wires),
        ("which ports have internal links", new.internal_ports() == old.internal_ports()),
        ("[dpdk], [kernel] or [metrics]", new.machine == old.machine),
    ];
    let changed = fixed.iter().find(|(_, is_same)| !is_same);
    changed.map_or(Ok(()), |(what, _)| Err(needs_restart(dir, what)))
}

fn needs_restart(dir: &Path, what: &str) -> Error {
    let cause = format!("a change to {what} needs a restart");
    fair_files::Error::new(&dir.join(crate::FILE), cause).into()
}

#[derive(Debug)]
struct Penalties {
    suspects: Vec<Suspect>,
    sources: BTreeSet<Asn>,
    damaged: Vec<fair_files::Error>,
}

impl Penalties {
    fn read(node: &Node, now: Seconds) -> Result<Self, Error> {
        let (penalties, damaged) = node.read_penalties(now)?;
        let sources = penalties.iter().map(|penalty| penalty.source).collect();
        let suspects = penalties.into_iter().flat_map(|penalty| {
            let (neighbour, until) = (penalty.neighbour, penalty.until);
            penalty.prefixes.into_iter().map(move |prefix| Suspect { prefix, neighbour, until })
        });
        Ok(Self { suspects: suspects.collect(), sources, damaged })
    }
}

/// A neighbour's failure to flag is remembered, unless its suspects have been lifted.
fn keep_lapses(old: &FlatTables, new: &FlatTables, suspects: &[Suspect], has_probation: bool) {
    for lapsed in old.links.iter().filter(|link| link.last_lapse() != Seconds(0)) {
        if suspects.iter().any(|suspect| Side::External(suspect.neighbour) == lapsed.side) {
            for link in new.links.iter().filter(|it| (it.side, it.mac) == (lapsed.side, lapsed.mac))
            {
                link.note_lapse(lapsed.last_lapse());
                if has_probation {
                    link.suspect_until(lapsed.suspicious_until());
                }
            }
        }
    }
}
