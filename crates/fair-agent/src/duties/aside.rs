//! Telling of channels that the router has stopped stamping, because its probes found them lost.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fair_router::status::Status;
use fair_wire::Asn;

use super::Duty;
use super::upkeep::is_due;
use crate::events::{Event, Kind};
use crate::state::{Current, Failure, State};

const LOOK_EVERY: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct AsideMonitor {
    looked: Option<Instant>,
    /// The peer, tag and IP version of those at the last look. Each spell is told once.
    aside: BTreeSet<(u32, u8, Option<u8>)>,
}

impl Duty for AsideMonitor {
    fn tick(&mut self, state: &Arc<State>, current: &Arc<Current>) -> Result<(), Failure> {
        if is_due(&mut self.looked, LOOK_EVERY)
            && let Ok(status) = Status::ask(current.node.dir())
        {
            let aside = status.channel_problems.iter().filter(|it| it.problem == "stepped-aside");
            let aside = BTreeSet::from_iter(aside.map(|it| (it.peer, it.tag, it.ip_version)));
            for &(peer, tag, version) in aside.difference(&self.aside) {
                let traffic = version.map_or("traffic".into(), |it| format!("IPv{it} traffic"));
                let message = format!(
                    "the channel to {} with tag {tag} has stepped aside: stamped packets do not \
                     arrive, so its {traffic} leaves plain. Look for a filter or a wrong clock on \
                     the path",
                    Asn(peer)
                );
                let event = Event::new(Kind::SteppedAside, message).with("destination", peer);
                state.announce(event.with("tag", tag).with("ip_version", version));
            }
            self.aside = aside;
        }
        Ok(())
    }
}
