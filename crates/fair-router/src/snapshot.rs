//! What the cores forward by.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::Arc;

use fair_forward::Side;
use fair_forward::flat::FlatTables;
use fair_wire::{Asn, Seconds};

use crate::buckets::BucketTable;
use crate::channels::{ChannelTable, OutgoingChannel};
use crate::{BucketInfo, Config, Direction};

/// Everything that a router forwards by, at one moment.
#[derive(Debug)]
#[non_exhaustive]
pub struct Snapshot {
    /// The configuration.
    pub config: Arc<Config>,
    /// The tables.
    pub tables: FlatTables,
    /// How many routes they hold.
    pub routes: usize,
    /// How many imported routes were left out because they lead to no neighbour.
    pub unusable_routes: usize,
    /// How many prefixes are suspicious.
    pub suspects: usize,
    /// The files that cannot be used, and that the router does without.
    pub set_aside: Vec<fair_files::Error>,
    /// The router's own addresses: those of its links, then the host's others. A wire has only
    /// those that it probes from.
    pub addresses: Vec<IpAddr>,
    /// Why it is a plain wire, which has no keys and no policies.
    #[doc(hidden)]
    pub fault: Option<String>,
    /// Its AS, or 0 for a plain wire that has never loaded its node.
    #[doc(hidden)]
    pub asn: Asn,
    /// The sources that are under a penalty.
    pub(crate) convicted: BTreeSet<Asn>,
    pub(crate) unresolved: BTreeSet<(u16, IpAddr)>,
    pub(crate) outgoing_table: Arc<ChannelTable>,
    pub(crate) outgoing: Arc<BucketTable>,
    pub(crate) incoming: Arc<BucketTable>,
}

impl Snapshot {
    /// One with these tables, and nothing to count.
    pub(crate) fn new(asn: Asn, config: Arc<Config>, tables: FlatTables) -> Self {
        Self {
            config,
            tables,
            routes: 0,
            unusable_routes: 0,
            suspects: 0,
            set_aside: Vec::new(),
            addresses: Vec::new(),
            fault: None,
            asn,
            convicted: BTreeSet::new(),
            unresolved: BTreeSet::new(),
            outgoing_table: Arc::default(),
            outgoing: Arc::default(),
            incoming: Arc::default(),
        }
    }

    /// Whether the AS is the source of any channel.
    pub fn is_source(&self) -> bool {
        self.outgoing.in_use().next().is_some()
    }

    /// How many channels have a bucket.
    pub fn channels(&self, direction: Direction) -> usize {
        match direction {
            Direction::Outgoing => self.outgoing.in_use().len(),
            Direction::Incoming => self.incoming.in_use().len(),
        }
    }

    /// The channels that the AS is the source of.
    #[doc(hidden)]
    pub fn outgoing_channels(&self) -> impl Iterator<Item = OutgoingChannel<'_>> {
        self.outgoing_table.outgoing_channels()
    }

    /// What the outgoing bucket with this index is for.
    #[doc(hidden)]
    pub fn outgoing_bucket(&self, bucket: u32) -> Option<&BucketInfo> {
        self.outgoing.infos.get(bucket as usize)
    }

    /// Whether `other` has the same configuration, channels and damaged files, and as many suspects.
    #[doc(hidden)]
    pub fn differs_only_in_routes(&self, other: &Self) -> bool {
        let damaged = |it: &Self| Vec::from_iter(it.set_aside.iter().map(ToString::to_string));
        Arc::ptr_eq(&self.outgoing_table, &other.outgoing_table)
            && Arc::ptr_eq(&self.incoming, &other.incoming)
            && (&self.config, self.suspects) == (&other.config, other.suspects)
            && damaged(self) == damaged(other)
    }

    /// The neighbours that have handed over a suspect's packet unflagged since `time`. No source is
    /// expected to flag its own.
    #[doc(hidden)]
    pub fn lapsed_since(&self, time: Seconds) -> impl Iterator<Item = Asn> {
        self.tables.links.iter().filter_map(move |link| match link.side {
            Side::External(neighbour) if link.last_lapse() > time => {
                Some(neighbour).filter(|it| !self.convicted.contains(it))
            }
            _ => None,
        })
    }

    /// What to tell the operator, if it is a plain wire.
    #[doc(hidden)]
    pub fn alert(&self) -> Option<String> {
        let fault = fair_files::printable(self.fault.as_ref()?);
        Some(format!("running as a plain wire, since the node cannot be loaded: {fault}"))
    }

    /// The gateways and named neighbours whose MAC address is unknown, each with its link.
    pub fn unresolved(&self) -> impl Iterator<Item = (u16, IpAddr)> {
        self.unresolved.iter().copied()
    }
}
