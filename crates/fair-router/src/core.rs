//! What one forwarding thread keeps.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use fair_forward::{
    Buckets, Burst, ChannelState, Frame, NextHop, Probe, ProbeFrame, ProbeRefusal, Router,
    Settings, Sink, Tables, Traffic, Unaccountable,
};
use fair_tb::{Now, Policer, Pool, Shaper};
use fair_wire::{Asn, Seconds, Version};

use crate::buckets::BucketTable;
use crate::{BucketInfo, Error, Snapshot};

/// A core's place among those of its router.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CoreAssignment {
    /// How many cores forward.
    pub cores: u32,
    /// If it takes traffic from internal links: its number among those that do, and their count.
    pub sender: Option<(u32, u32)>,
}

impl CoreAssignment {
    /// The only core.
    pub const ALONE: Self = Self { cores: 1, sender: Some((0, 1)) };
}

/// Which end of a channel this AS is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Direction {
    /// The source.
    Outgoing,
    /// The destination.
    Incoming,
}

impl Direction {
    /// Its name in metrics and reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Outgoing => "outgoing",
            Self::Incoming => "incoming",
        }
    }
}

/// One forwarding thread's router and token buckets.
pub struct Core {
    router: Router,
    snapshot: Arc<Snapshot>,
    cores: u32,
    sender: Option<(u32, u32)>,
    /// The destinations that an embedder has suspended.
    suspended: BTreeSet<Asn>,
    first_second: Seconds,
    is_clock_frozen: bool,
    is_pooled: bool,
    states: States,
}

/// What it keeps for each channel.
#[derive(Default)]
struct States {
    outgoing: Vec<ChannelState<Shaper>>,
    incoming: Vec<ChannelState<Policer>>,
    /// On a wire, as many as `outgoing`.
    last_hops: Vec<[Option<NextHop>; 2]>,
}

impl States {
    #[inline]
    fn buckets(&mut self) -> Buckets<'_> {
        let mut buckets = Buckets::new(&mut self.outgoing, &mut self.incoming);
        buckets.last_hops = &mut self.last_hops;
        buckets
    }
}

impl Core {
    /// `first_second` is the [`Lease`](crate::Lease)'s.
    pub fn new(
        snapshot: Arc<Snapshot>,
        place: CoreAssignment,
        first_second: Seconds,
    ) -> Result<Self, Error> {
        Self::start(snapshot, place, first_second, false)
    }

    /// Like [`new`](Self::new), but it shares each channel's tokens with the other cores instead of
    /// having a part of its own. All of them must be made so, from one [`Loader`](crate::Loader),
    /// and be given one steady clock.
    #[doc(hidden)]
    pub fn pooled(
        snapshot: Arc<Snapshot>,
        place: CoreAssignment,
        first_second: Seconds,
    ) -> Result<Self, Error> {
        Self::start(snapshot, place, first_second, true)
    }

    fn start(
        snapshot: Arc<Snapshot>,
        place: CoreAssignment,
        first_second: Seconds,
        is_pooled: bool,
    ) -> Result<Self, Error> {
        let invalid = |cause: String| Error::Invalid(cause);
        let config = &snapshot.config;
        let shares = || config.share_via.values().flatten().chain([&config.share]);
        if let Some((number, count)) = place.sender
            && shares().any(|share| share.split(number, count).is_err())
        {
            return Err(invalid("too many senders for the share".into()));
        }
        let mut seed = [0; 16];
        getrandom::fill(&mut seed).map_err(|cause| invalid(format!("no randomness: {cause}")))?;
        let mut core = Self {
            router: Router::new(Settings::default(), seed),
            snapshot,
            cores: place.cores.max(1),
            sender: place.sender,
            suspended: BTreeSet::new(),
            first_second,
            is_clock_frozen: false,
            is_pooled,
            states: States::default(),
        };
        core.follow(&BucketTable::default(), &BucketTable::default());
        Ok(core)
    }

    /// Says whether the wall clock that it will be given stands still.
    #[doc(hidden)]
    pub fn with_frozen_clock(mut self, is_frozen: bool) -> Self {
        self.is_clock_frozen = is_frozen;
        self.adjust(|_| {});
        self
    }

    /// What it forwards by.
    pub fn snapshot(&self) -> &Arc<Snapshot> {
        &self.snapshot
    }

    /// Changes over to a later snapshot of the same [`Loader`](crate::Loader). Gives back the old
    /// one, which is better freed by another thread.
    pub fn adopt(&mut self, snapshot: Arc<Snapshot>) -> Arc<Snapshot> {
        let old = std::mem::replace(&mut self.snapshot, snapshot);
        self.follow(&old.outgoing, &old.incoming);
        old
    }

    /// Changes the settings until the next snapshot.
    pub fn adjust(&mut self, change: impl FnOnce(&mut Settings)) {
        let mut settings = self.snapshot.config.settings;
        settings.icmp_rate = settings.icmp_rate.div_ceil(self.cores);
        if let Unaccountable::Limit(limit) = &mut settings.unaccountable {
            limit.rate.0 /= u64::from(self.cores);
        }
        settings.is_clock_frozen = self.is_clock_frozen;
        change(&mut settings);
        self.router.configure(settings);
    }

    fn follow(&mut self, old_outgoing: &BucketTable, old_incoming: &BucketTable) {
        self.adjust(|_| {});
        let Snapshot { config, outgoing, incoming, .. } = &*self.snapshot;
        if let Some((number, count)) = self.sender {
            // Only after a clock has stepped back is the second of these not long past.
            let first_second = self.first_second.max(outgoing.retired_until);
            renew(&mut self.states.outgoing, old_outgoing, outgoing, |info, pool| {
                let shares = config
                    .share_of(info.first_hop)
                    .and_then(|share| Some([share, share.split(number, count).ok()?]));
                let mut state = match shares {
                    Some(shares) if self.is_pooled && count > 1 => {
                        ChannelState::outgoing_pooled(info.limit, shares, count, pool.clone())
                    }
                    Some([_, own]) => ChannelState::outgoing(info.limit, own),
                    None => ChannelState::without_share(info.limit),
                };
                state.suspend(self.suspended.contains(&info.peer));
                state.restart(first_second);
                state
            });
            if !config.wires.is_empty() {
                self.states.last_hops.resize(self.states.outgoing.len(), [None; 2]);
            }
        }
        renew(&mut self.states.incoming, old_incoming, incoming, |info, pool| {
            match self.is_pooled && self.cores > 1 {
                true => ChannelState::incoming_pooled(info.limit, self.cores, pool.clone()),
                false => ChannelState::incoming(info.limit),
            }
        });
    }

    /// [`Router::forward`] by the current snapshot.
    #[inline]
    pub fn forward(&mut self, burst: Burst<'_, impl Frame>, sink: &mut impl Sink) {
        self.router.forward(burst, &self.snapshot.tables, self.states.buckets(), sink);
    }

    /// The same, by `tables` that stand in front of the current snapshot's and keep its channels.
    #[inline]
    pub fn forward_by(
        &mut self,
        burst: Burst<'_, impl Frame>,
        tables: &impl Tables,
        sink: &mut impl Sink,
    ) {
        self.router.forward(burst, tables, self.states.buckets(), sink);
    }

    /// Stops stamping toward `destination` on this core, or starts again. It holds for later
    /// policies too, until the core is dropped. See [`ChannelState::suspend`].
    pub fn suspend(&mut self, destination: Asn, is_suspended: bool) {
        match is_suspended {
            true => self.suspended.insert(destination),
            false => self.suspended.remove(&destination),
        };
        let states = self.states.outgoing.iter_mut().zip(&self.snapshot.outgoing.infos);
        for (state, _) in states.filter(|(_, info)| info.peer == destination) {
            state.suspend(is_suspended);
        }
    }

    /// Sends one IP version of an outgoing bucket's packets plain, or stamps them again.
    #[doc(hidden)]
    pub fn step_aside(&mut self, bucket: u32, version: Version, is_aside: bool) {
        if let Some(state) = self.states.outgoing.get_mut(bucket as usize) {
            state.step_aside(version, is_aside);
        }
    }

    /// [`Router::probe`] by the current snapshot.
    #[doc(hidden)]
    pub fn probe(&mut self, probe: &Probe, now: Now) -> Result<ProbeFrame, ProbeRefusal> {
        self.router.probe(probe, now, &self.snapshot.tables, self.states.buckets())
    }

    /// For the [`Lease`](crate::Lease).
    pub fn last_stamped(&self) -> Seconds {
        self.router.last_stamped()
    }

    /// How many token buckets it has.
    pub fn buckets(&self) -> usize {
        self.states.outgoing.len() + self.states.incoming.len()
    }

    /// What this core has seen of each channel. One that has expired stays until its index is
    /// needed.
    pub fn traffic(&self) -> impl Iterator<Item = (Direction, &BucketInfo, Traffic)> {
        self.traffic_in(0..self.buckets())
    }

    /// A part of [`traffic`](Self::traffic), for a core that must not pause for long.
    pub fn traffic_in(
        &self,
        buckets: Range<usize>,
    ) -> impl Iterator<Item = (Direction, &BucketInfo, Traffic)> {
        let Snapshot { outgoing, incoming, .. } = &*self.snapshot;
        buckets.map_while(|at| match at.checked_sub(self.states.outgoing.len()) {
            None => Some((
                Direction::Outgoing,
                outgoing.infos.get(at)?,
                self.states.outgoing[at].traffic(),
            )),
            Some(at) => Some((
                Direction::Incoming,
                incoming.infos.get(at)?,
                self.states.incoming.get(at)?.traffic(),
            )),
        })
    }
}

/// Keeps the state of every bucket that is still for the same policy.
fn renew<S>(
    states: &mut Vec<S>,
    old: &BucketTable,
    new: &BucketTable,
    fresh: impl Fn(&BucketInfo, &Arc<Pool>) -> S,
) {
    if std::ptr::eq(old, new) {
        return;
    }
    let fresh = |index: usize| fresh(&new.infos[index], &new.pools[index]);
    for (index, ((state, old), new)) in
        states.iter_mut().zip(&old.infos).zip(&new.infos).enumerate()
    {
        if old.serial != new.serial {
            *state = fresh(index);
        }
    }
    states.extend((states.len()..new.infos.len()).map(fresh));
}
