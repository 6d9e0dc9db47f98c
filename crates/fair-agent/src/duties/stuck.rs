//! As a source: telling of destinations that it is held to the default policy of.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use fair_node::Node;
use fair_policy::DefaultPolicy;
use fair_tb::Rate;
use fair_wire::Asn;

use super::upkeep::is_due;
use crate::events::{Event, Kind};
use crate::http::address_of;
use crate::problems::{self, Raised};
use crate::state::{Failure, State};

const LOOK_EVERY: Duration = Duration::from_secs(1);
/// A set-up that works takes less.
const GRACE: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(super) struct StuckMonitor {
    looked: Option<Instant>,
    /// Since when each destination has had no policy, and the problem once it has been told.
    lacking: BTreeMap<Asn, (Instant, Option<Raised>)>,
}

impl StuckMonitor {
    /// `wanted` are the destinations that should have a policy of the rate `asked`.
    pub(super) fn update(
        &mut self,
        state: &State,
        node: &Node,
        wanted: impl Iterator<Item = Asn>,
        asked: Rate,
    ) -> Result<(), Failure> {
        if !is_due(&mut self.looked, LOOK_EVERY) {
            return Ok(());
        }
        let (mut lacking, now) = (BTreeSet::from_iter(wanted), state.now());
        for (peer, ..) in node.accepted_ids(now)? {
            lacking.remove(&peer);
        }
        self.lacking.retain(|peer, _| lacking.contains(peer));
        for peer in lacking {
            let (since, told) = self.lacking.entry(peer).or_insert((Instant::now(), None));
            if told.is_some() || since.elapsed() < GRACE {
                continue;
            }
            let Some(default) = node.default_policy(peer, now)? else { continue };
            let rate = DefaultPolicy::parse(&default.bytes)?.terms.limit.rate;
            let advice = match address_of(node, peer, now) {
                Ok(_) => "`fair status` says why the set-up fails".into(),
                Err(why) => format!("{why}, so agree on one with `fair policy request`"),
            };
            let message = format!(
                "traffic to {peer} is stuck on its default policy of {rate}, for there is no \
                 policy for the {asked} wanted: {advice}"
            );
            *told = Some(state.raise(problems::Kind::DefaultPolicy, &message));
            let event = Event::new(Kind::StuckOnDefault, message).with("destination", peer.0);
            let bits = |rate: Rate| rate.0.saturating_mul(8);
            state.announce(event.with("cir", bits(rate)).with("wanted", bits(asked)));
        }
        Ok(())
    }
}
