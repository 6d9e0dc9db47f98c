//! As a destination: keeping the default policy and the profile fresh.

use std::sync::Arc;
use std::time::{Duration, Instant};

use fair_node::{Error, Node, Span, Utc};
use fair_policy::DefaultPolicy;
use fair_wire::Seconds;

use super::Duty;
use super::upkeep::is_due;
use crate::settings::{Profile, Rule};
use crate::state::{Current, Failure, State};

const CHECK_EVERY: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Publisher {
    checked: Option<Instant>,
}

impl Duty for Publisher {
    fn tick(&mut self, state: &Arc<State>, current: &Arc<Current>) -> Result<(), Failure> {
        if is_due(&mut self.checked, CHECK_EVERY) {
            publish(state, current)?;
        }
        Ok(())
    }
}

/// Publishes what is configured, unless the last one says the same and has half its time left.
pub(crate) fn publish(state: &State, Current { node, settings }: &Current) -> Result<(), Error> {
    let Some(settings) = &settings.destination else { return Ok(()) };
    let default = settings.default.as_ref().map_or(Ok(()), |it| publish_default(state, node, it));
    let profile = settings.profile.as_ref().map_or(Ok(()), |it| publish_profile(state, node, it));
    default.and(profile)
}

fn publish_default(state: &State, node: &Node, rule: &Rule) -> Result<(), Error> {
    let now = state.now();
    if let Some(stored) = node.default_policy(node.asn(), now)? {
        let last = DefaultPolicy::parse(&stored.bytes)?;
        let is_same = last.terms == rule.terms(last.start)
            && last.destinations.iter().eq(node.prefixes().iter().copied());
        // Sources take one for a later one only if it starts later.
        if now <= last.start || is_same && is_young(last.start, rule.valid_for(), now) {
            return Ok(());
        }
    }
    let terms = rule.terms(now);
    node.publish_default(&[], &terms, now)?;
    let (rate, expiry) = (terms.limit.rate, Utc(terms.expiry));
    state.log(format!("published a default policy of {rate}, until {expiry}"));
    fair_node::small_burst(terms.limit.burst).iter().for_each(|warning| state.log(warning));
    Ok(())
}

fn publish_profile(state: &State, node: &Node, wanted: &Profile) -> Result<(), Error> {
    let (now, features, valid_for) = (state.now(), wanted.features(), wanted.valid_for.0);
    let addresses = node.own_addresses(&wanted.probe)?;
    // One that is damaged is replaced.
    if let Ok(Some(last)) = node.profile(node.asn(), now)
        && (last.features, last.probe_addresses()) == (features, &addresses)
        && last.validity.seconds() == valid_for.0
        && is_young(last.validity.start, valid_for, now)
    {
        return Ok(());
    }
    let profile = node.publish_profile(features, &addresses, valid_for, now)?;
    let end = fair_policy::Profile::parse(&profile)?.validity.end;
    state.log(format!("published a profile, until {}", Utc(end)));
    Ok(())
}

fn is_young(start: Seconds, valid_for: Span, now: Seconds) -> bool {
    now < start.plus(valid_for.0 / 2)
}
